import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from theory import assert_counts, assert_distribution, assert_mean, master_equation, methods_in

import rxdsl

ROUTES = pd.DataFrame({"from": ["Lyon", "Lyon", "Nice"], "to": ["Nice", "Pau", "Lyon"], "weight": [3, 1, 2]})
TOWNS = pd.DataFrame({"id": ["Lyon", "Nice", "Pau"], "size": [1, 2, 0]})
SIR = """
param beta = 0
species S = patch.size each, I = 1 at "Lyon"
S + I -> 2 I @ beta / (1 + patch.size)
I -> 0 @ 0.5
move S, I @ 1
at 0: beta = 3
"""


def patches():
    return rxdsl.read_network(ROUTES, directed=True, nodes=TOWNS)


@pytest.mark.parametrize("method", methods_in("patches"))
def test_against_the_master_equation(method):
    def moves(state):
        def plus(*changes):
            return tuple(count + sum(by for at, by in changes if at == index) for index, count in enumerate(state))

        for patch, size in enumerate(TOWNS["size"]):
            yield 3 / (1 + size) * state[patch] * state[3 + patch], plus((patch, -1), (3 + patch, 1))
            yield 0.5 * state[3 + patch], plus((3 + patch, -1))
        for source, target, share in (0, 1, 0.75), (0, 2, 0.25), (1, 0, 1):
            for first in 0, 3:
                yield share * state[first + source], plus((first + source, -1), (first + target, 1))

    how = {"until": 1, "every": 1, "runs": 20_000, "seed": 1, "method": method, "per_node": True, "events": True}
    result = rxdsl.parse(SIR).run(patches=patches(), **how)
    final = result.final_per_node
    assert list(final["patch"].values) == ["Lyon", "Nice", "Pau"]
    states = map(tuple, np.hstack([final["S"], final["I"]]).tolist())
    assert_distribution(states, master_equation((1, 2, 0, 1, 0, 0), moves, 1))
    assert (result.per_node["I"].sum("patch") == result["I"]).all()
    trips = result.events[result.events["rule"] == "move_I"]
    assert set(zip(trips["node"], trips["partner"], strict=True)) == set(zip(ROUTES["from"], ROUTES["to"], strict=True))


def start(text, runs=1, **arguments):
    return (
        rxdsl.parse(text).run(until=0, runs=runs, seed=2, patches=patches(), per_node=True, **arguments).final_per_node
    )


def test_scattering_and_transfers_choose_uniformly():
    final = start("species A = 30, S = 10 * patch.size each, V\nat 0: 40% of S -> V", 20_000)
    assert_counts(final["A"].sel(patch="Pau"), stats.binom(30, 1 / 3))
    assert_counts(final["V"].sel(patch="Lyon"), stats.hypergeom(30, 10, 12))
    assert (final["A"].sum("patch") == 30).all() and (final["V"].sum("patch") == 12).all()


def test_an_override_keeps_the_placement_or_gives_its_own():
    final = start('species A = 1 each, B = 1 at "Nice", C', initial={"A": 4, "B": 5, "C": {"Pau": 6}})
    assert [final[name].values[0].tolist() for name in "ABC"] == [[4, 4, 4], [0, 5, 0], [0, 0, 6]]


def test_the_kernel_does_not_grow_with_the_patches():
    text = "param n = 2\nspecies X = 1 each\nX -> 0 @ 1\nmove X @ 1\npatches lattice(rows=n, columns=n, periodic=true)"
    model = rxdsl.parse(text)
    assert_mean(model.run(until=1, runs=50, seed=3, params={"n": 100}).final["X"], 10_000 * np.exp(-1))
    assert model.compile().source == rxdsl.parse(text.replace("n = 2", "n = 100")).compile().source


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('species B = 1 at "Lyons"', "did you mean `Lyon`"),
        ("species B = patch.size / 2 each", "in patch `Lyon` is 0.5"),
        ("species B = rest", "no meaning in patches"),
        ("A -> 0 @ patch.area", "no column `area`"),
        ("A[i] -> A[i] @ degree(i)", "needs a network"),
        ("at 1: A = 0", "cannot set the count"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(rxdsl.ModelError, match=message) as caught:
        start(f"species A\n{text}")
    assert caught.value.line == 2


def test_faults_name_the_patch_or_the_edge():
    with pytest.raises(rxdsl.SimulationError, match="is inf in patch `Pau`"):
        rxdsl.parse("species A\n0 -> A @ 1 / patch.size").run(until=1, patches=patches())
    with pytest.raises(rxdsl.DataError, match="between `0` and `1` has the weight -1"):
        rxdsl.parse("species A\nmove A @ 1").run(until=1, patches=nx.Graph([(0, 1, {"weight": -1})]))
