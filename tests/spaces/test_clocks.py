"""Clocks, delays and varying rates in each space."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from theory import assert_counts, assert_distribution, assert_law, assert_mean, final_states, master_equation

import rxdsl
from rxdsl.planning import METHODS


def firings(result, rule):
    return result.events[result.events["rule"] == rule]


INDIVIDUALS = """
param lag = 2, pace = 1
species X, Cat = 1, Food = 1000, Kits, G = 1, M, Ticks, Old = 2, Slow = 1, Keep = 1, S = 4, V
0 -> X @ 10
X -> 0 after uniform(low=1, high=3)
Cat + Food -> Cat @ 0.01
litter: Cat -> Cat + Kits after fixed(1)
make: G -> G + M @ 4 delay fixed(lag)
0 -> Ticks after fixed(0.75)
cull: Old -> 0 @ 1
aged: Old -> 0 after fixed(1)
again: Slow -> 0 after fixed(pace, restart=true)
once: Keep -> 0 after fixed(pace)
at 0.5: pace = 2, 50% of S -> V
S -> 0 after fixed(1)
V -> 0 after fixed(1)
"""


def test_individuals_in_a_population():
    model = rxdsl.parse(INDIVIDUALS)
    result = model.run(until=4, every=0.25, runs=4000, seed=1, events=True)
    assert list(result) == list(model._definition.species) and result.events["node"].isna().all()
    assert_counts(result.final["X"], stats.poisson(20))
    assert_counts(result.final["M"], stats.poisson(4 * 2))
    assert (
        (result["M"].sel(time=2) == 0).all()
        and (result.final["Kits"] == 4).all()
        and (result.final["Ticks"] == 5).all()
    )
    assert_mean(np.bincount(firings(result, "aged")["run"], minlength=4000), 2 / math.e)
    assert set(firings(result, "again")["time"].round(9)) == {2.5} and set(
        firings(result, "once")["time"].round(9)
    ) == {1}
    assert (result["S"].sel(time=1) == 0).all() and (result["V"].sel(time=[1.25, 1.5]) == [2, 0]).all()
    for change in {"threads": 1, "every": 0.001}, {"initial": {"X": 0}, "record": "X"}:
        assert model.run(**{"until": 4, "runs": 30, "seed": 1} | change).event_count.equals(result.event_count[:30])


def test_room_for_individuals_grows_without_changing_a_run():
    model = rxdsl.parse("param k = 1\nspecies X, Spare\n0 -> X @ k\nX -> 0 after uniform(low=1, high=3)")
    cramped, roomy = (model.run(until=3, seed=1, params={"k": 2e4}, initial={"Spare": n}) for n in (0, 10**5))
    assert cramped["X"].equals(roomy["X"]) and abs(cramped.final["X"] - 40_000) < 900


def test_an_individual_keeps_its_clock_when_it_moves():
    text = "species A = 3 at 0, B\nA -> B after fixed(2)\nmove A @ 1\npatches path(2)"
    result = rxdsl.parse(text).run(times=[1.999, 2], runs=5000, seed=1, per_node=True)
    assert (result["B"] == [0, 3]).all()
    assert_counts(result.final_per_node["B"].sel(patch=1), stats.binom(3, (1 - math.exp(-4)) / 2))


def test_rates_that_vary_in_time(tmp_path):
    (tmp_path / "k.csv").write_text("time,k\n1,2\n2,0\n3,4\n")
    (tmp_path / "m.rxn").write_text("""
        param end = 1e9
        series flat = steps("k.csv"), ramp = linear("k.csv")
        species A, B, C, D, E = 5, F = 1, G, H = 1, Two = 2
        0 -> A @ flat
        0 -> B @ ramp
        wave: 0 -> C @ 3 * sin(t)^2 + 0 * sqrt(end - t)
        0 -> D @ if(t > pi and t < pi + 1e-9, 2e9, 0)
        E -> 0 @ (t - 1)^2 / 9
        ripe: F[i] -> G[i] @ 2 * age(i)
        meet: H[i] + Two[j] -> G[i] + Two[j] @ age(i)
        observe k = ramp
    """)
    model = rxdsl.load(tmp_path / "m.rxn")
    result = model.run(until=4, every=0.5, runs=10_000, seed=1, events=True)
    for name, mean in {"A": 4 + 0 + 4, "B": 2 + 1 + 2 + 4, "C": 6 - 0.75 * math.sin(8), "D": 2}.items():
        assert_counts(result.final[name], stats.poisson(mean))
    assert_counts(result.final["E"], stats.binom(5, math.exp(-28 / 27)))
    for rule in "ripe", "meet":
        assert_law(firings(result, rule)["time"], stats.weibull_min(2).cdf)
    assert result["k"].values[0].tolist() == [2, 2, 2, 1, 0, 2, 4, 4, 4] and model.methods() == [
        "next-reaction",
        "fixed-step",
    ]
    with pytest.raises(rxdsl.SimulationError, match=r"rate of `wave` is NaN at t = 2\.5"):
        model.run(until=4, params={"end": 2.5})


def test_a_rate_that_has_ended_for_good_lets_the_run_be_absorbed():
    result = rxdsl.parse("species X\n0 -> X @ 5 * (t < 1) + exp(-t)").run(until=math.inf, runs=3000, seed=1)
    assert_counts(result.final["X"], stats.poisson(6))


@pytest.mark.parametrize("method", ["next-reaction", "laplace"])
def test_memory_keeps_the_rate(method):
    text = "species P = 1, X\nP -> P + X after random_rate(uniform(low=0.2, high=3), memory=0.6)\nstop when X == 2"
    times = rxdsl.parse(text).run(until=math.inf, runs=50_000, seed=1, method=method, events=True).events["time"].values
    assert_mean(times[::2] * (times[1::2] - times[::2]), 0.6 / 0.6 + 0.4 * (math.log(15) / 2.8) ** 2)


def test_nmga_improves_with_more_clocks_and_with_its_order():
    model = rxdsl.parse("param k = 2\nspecies A\nA -> 0 after weibull(shape=k, scale=1)")

    def error(count, order, shape=2):
        how = {"runs": 200_000 // count, "params": {"k": shape}, "initial": {"A": count}, "options": {"order": order}}
        result = model.run(times=[1], seed=1, method="nmga", **how)
        assert not result.exact
        return abs(result.final["A"].mean() / count - 1 / math.e)

    assert error(5, 1) > 4 * max(error(5, 2), error(200, 1))
    assert max(error(1, 1), error(1, 1, 0.5), error(200, 1, 0.5)) < 0.015  # hazards of zero and infinity at age 0


ERLANG = """
species S = rest, I = nodes(0), R
S + I -> 2 I after gamma(shape=2, scale=0.3)
I -> S after gamma(shape=2, scale=0.6)
2 I -> I + R after exponential(rate=0.7)
S -> R @ 0.2
"""


@pytest.mark.parametrize("method", ["next-reaction", "event-driven", "nmga-exact"])
@pytest.mark.parametrize("directed", [False, True])
def test_clocks_on_nodes_and_edges_against_a_master_equation_of_their_stages(method, directed):
    graph = (nx.DiGraph if directed else nx.Graph)([(0, 1), (1, 2), (2, 0)])
    arcs = list(graph.to_directed().edges)

    def moves(state):
        """Each gamma clock has two stages. `halfway` holds the nodes and the arcs in their second."""
        letters, halfway = state

        def turn(node, letter):
            kept = frozenset(one for one in halfway if one != node and not (isinstance(one, tuple) and node in one))
            return letters[:node] + letter + letters[node + 1 :], kept

        for node, letter in enumerate(letters):
            if letter != "R":
                staged = turn(node, "S") if node in halfway else (letters, halfway | {node})
                yield (1 / 0.6, staged) if letter == "I" else (0.2, turn(node, "R"))
        for arc in arcs:
            if letters[arc[0]] + letters[arc[1]] == "IS":
                yield 1 / 0.3, turn(arc[1], "I") if arc in halfway else (letters, halfway | {arc})
            elif letters[arc[0]] + letters[arc[1]] == "II":
                yield 0.7 if directed else 0.35, turn(arc[1], "R")

    law = {}
    for (letters, _), p in master_equation(("ISS", frozenset()), moves, 2).items():
        law[letters] = law.get(letters, 0) + p
    final = (
        rxdsl.parse(ERLANG)
        .run(times=[2], runs=20_000, seed=1, method=method, network=graph, per_node=True)
        .final_per_node
    )
    letters = np.array(list("SIR"))[np.argmax([final[name].values for name in "SIR"], axis=0)]
    assert_distribution(map("".join, letters), law)


@pytest.mark.parametrize("more", ["", "at 0.7: 30% of I -> S"])
def test_event_driven_agrees_with_next_reaction(more):
    """Without the event, a scheduled infection is certain, and later ones are never scheduled."""
    model = rxdsl.parse(f"""
        species S = rest, E, I = 3, R
        S + I -> E + I after weibull(shape=2, scale=1.5)
        E -> I @ 3
        I -> R after fixed(1)
        R -> S @ 0.5
        network barabasi_albert(30, 2)
        {more}
    """)
    one, other = (model.run(until=4, runs=20_000, seed=1, method=name) for name in ("auto", "next-reaction"))
    assert one.method == "event-driven"
    for statistic in (lambda r: r.final["I"]), (lambda r: r.event_count), (lambda r: r.stop_time):
        assert stats.ttest_ind(statistic(one), statistic(other)).pvalue > 1e-5


def test_ages_on_a_network():
    text = "species S = rest, E = nodes(0), I, R\nE -> I after fixed(1)\nS[i] + I[j] -> R[i] + I[j] @ 2 * age(j)\nnetwork path(2)"
    assert_law(rxdsl.parse(text).run(until=math.inf, runs=5000, seed=1).stop_time, stats.weibull_min(2, loc=1).cdf)


TICKS = """
param p = 0.5
species A = nodes(0), B = rest, C
clock wake per node after exponential(rate=degree(i))
clock meet per edge after exponential(rate=0.5)
A[i] + B[j] -> A[i] + A[j] on wake(i) chance p
A + B -> A + C on wake chance 0.5
B + C -> 2 C on meet
network star(3)
"""


@pytest.mark.parametrize("method", ["next-reaction", "laplace"])
def test_named_clocks(method):
    def moves(state):
        """Each node wakes and picks a given neighbour at rate 1. The centre is always A."""
        a, b, c = state
        yield 0.5 * b, (a + 1, b - 1, c)
        yield (0.5 * 0.5 + 0.5) * b, (a, b - 1, c + 1)

    model = rxdsl.parse(TICKS)
    result = model.run(until=1, runs=20_000, seed=1, method=method)
    assert_distribution(final_states(result, "ABC"), master_equation((1, 2, 0), moves, 1))
    absorbed = model.run(until=math.inf, runs=5000, seed=1, method=method, initial={"A": 0, "C": [0]})
    assert_law(absorbed.stop_time, lambda t: (1 - np.exp(-0.5 * t)) ** 2)
    with pytest.raises(rxdsl.SimulationError, match="chance of `r1` is 2"):
        model.run(until=9, runs=50, seed=1, method=method, params={"p": 2})


def test_rules_that_read_neighbours_and_restart():
    text = """
        species S = rest, I = nodes(0), E = nodes(2)
        E -> I after fixed(0.25)
        S[i] -> I[i] after fixed(1 / neighbors(i, I), restart=true)
        network path(3)
    """
    assert rxdsl.parse(text).run(until=9).stop_time[0] == 0.75


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A + B -> 0 after fixed(1)", "`@ k delay LAW`"),
        ("A -> B @ 1 delay fixed(1)\nnetwork path(2)", "no meaning on a network"),
        ("clock c per node after fixed(1)", "needs a network"),
        ("A -> B on wake", "no clock `wake`"),
        ("A -> B @ age", "age"),
        ("A[i] + B[j] -> B[i] + B[j] @ age(i) * age(j)", "one age"),
        ("A -> B after fixed(t, restart=true)", "whenever the time changes"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(rxdsl.ModelError, match=message) as caught:
        rxdsl.parse(f"species A = 1, B = 1\n{text}").run(until=1)
    assert caught.value.line == 2


@pytest.mark.parametrize(
    ("content", "message", "line"),
    [
        ("t,k\n1,2\n1,3", "has a row already", 3),
        ("1,2\n2,x", "not a number", 2),
        ("1\n2", "a time and a value", 1),
        ("t,k", "no rows", 1),
    ],
)
def test_bad_series(tmp_path, content, message, line):
    (tmp_path / "k.csv").write_text(content)
    with pytest.raises(rxdsl.DataError, match=message) as caught:
        rxdsl.parse(f'species X\nseries k = steps("{(tmp_path / "k.csv").as_posix()}")')
    assert caught.value.line == line


def test_fixed_waits_meet_decimal_times():
    result = rxdsl.parse("species X\n0 -> X after fixed(0.1)").run(30, 0.1)
    assert result["X"].values[0].tolist() == list(range(301))


@pytest.mark.parametrize("method", ["event-driven", "next-reaction"])
def test_clocks_that_tie_fire_in_random_order(method):
    text = "species S = rest, I = nodes(0), R\nS + I -> 2 I after fixed(0.3)\nI -> R after fixed(0.3)\nnetwork star(10)"
    assert_counts(rxdsl.parse(text).run(9, runs=3000, seed=1, method=method).final["R"], stats.randint(1, 11))


def test_fixed_transmissions_cross_a_large_graph_in_generations():
    """Thousands of bookings tie, and most are void when they come due."""
    graph = nx.gnm_random_graph(5000, 15000, seed=1)
    model = rxdsl.parse("species S = rest, I\nS + I -> 2 I after fixed(0.1)")
    result = model.run(times=np.arange(12) / 10, network=graph, initial={"I": [0]}, method="event-driven", seed=1)
    distances = list(nx.single_source_shortest_path_length(graph, 0).values())
    assert result["I"][0].values.tolist() == np.bincount(distances, minlength=12).cumsum().tolist()


@pytest.mark.parametrize(
    ("timing", "law"),
    [
        ("after weibull(shape=2, scale=2)", stats.weibull_min(2, scale=2)),
        ("after pareto(shape=1.5, scale=0.5)", stats.pareto(1.5, scale=0.5)),
        ("after exponential(mean=2)", stats.expon(scale=2)),
        ("after gamma(shape=2, scale=1)", stats.gamma(2)),
        ("@ 0.5", stats.expon(scale=2)),
    ],
)
def test_a_hub_infects_those_whose_waits_end_before_its_own(timing, law):
    """Draws that would come too late are not worked out, which must leave the others their law."""
    model = rxdsl.parse(f"species S = rest, I, E, R\ninfection: S + I -> E + I {timing}\nI -> R after fixed(1.5)")
    star = nx.star_graph(20_000)
    result = model.run(math.inf, network=star, initial={"I": [0]}, method="event-driven", seed=1, events=True)
    times = firings(result, "infection")["time"].to_numpy()
    assert (np.diff(times) >= 0).all()
    assert stats.binomtest(len(times), 20_000, law.cdf(1.5)).pvalue > 1e-5
    assert_law(times, lambda time: law.cdf(time) / law.cdf(1.5))


@pytest.mark.parametrize("space", ["network", "contacts"])
def test_a_node_may_have_more_edges_than_there_are_nodes(space):
    """It has an edge to each other node in each of three layers."""
    rows = pd.DataFrame([(0, leaf, 0, 9, layer) for leaf in range(1, 41) for layer in "abc"])
    rows.columns = ["i", "j", "start", "end", "layer"]
    if space == "network":
        graph = rxdsl.read_network(rows[["i", "j", "layer"]], layer="layer")
    else:
        graph = rxdsl.read_contacts(rows, "i j start end layer", layer="layer", origin=0)
    model = rxdsl.parse("species S = rest, I = nodes(0), E\nS + I -> E + I @ 0.1")
    for method in model.methods(**{space: graph}):
        if METHODS[method].exact:
            result = model.run(until=2, runs=300, seed=1, method=method, **{space: graph})
            assert_counts(result.final["E"].values, stats.binom(40, -math.expm1(-0.6)))
