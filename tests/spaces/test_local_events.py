"""Events that draw, and events that tell nodes or patches apart."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from theory import EXACT, assert_counts, assert_law

import rxdsl
from rxdsl.formats.models.reader import converted

MEAN_FIELD_TOO = ["auto", "tau-leap", "ode"]


def parse(text):
    return rxdsl.parse(text.replace("; ", "\n"))


def final(text, until=5, **how):
    return parse(text).run(until, seed=1, per_node=True, **how).final_per_node


@pytest.mark.parametrize("method", EXACT)
def test_a_division_halves_a_poisson_count(method):
    model = parse("species M; 0 -> M @ 8; at 1: M = binomial(n=M, p=0.5)")
    assert_counts(model.run(1, runs=2000, seed=1, method=method).final["M"], stats.poisson(4))


def test_the_mean_field_takes_the_mean_of_a_draw_or_refuses():
    model = parse("species S = 40, V; at 1 every 1: binomial(n=S, p=0.1) of S -> V; at 3: 2 of V -> 0")
    assert model.run(3, method="ode").final["V"].item() == pytest.approx(40 * (1 - 0.9**3) - 2)
    assert "ode" not in parse("species S; at 1: S = min(poisson(mean=3), 2)").methods()


@pytest.mark.parametrize("action", ["X = binomial(n=X, p=0.5)", "binomial(n=X, p=0.5) of X -> 0"])
def test_a_run_without_an_end_stops_when_no_draw_can_change_it(action):
    result = parse(f"species X = 1; at 1 every 1: {action}").run(math.inf, runs=2000, seed=1)
    assert_counts(result.stop_time.astype(int), stats.geom(0.5))


def test_a_removal_can_be_converted(tmp_path):
    path = tmp_path / "m.xml"
    path.write_text(converted(parse("species I = 7; at 1: 5 of I -> 0")._definition, path))
    assert rxdsl.load(path).run(2).final["I"] == 2
    with pytest.raises(rxdsl.ModelError, match="an event that draws"):
        converted(parse("species I; at 1: I = poisson(mean=1)")._definition, tmp_path / "m.xml")


PEOPLE = pd.DataFrame({"id": [*"abcde"], "age": [10, 70, 80, 90, 30]})
CHAIN = rxdsl.read_network(list(zip("abcd", "bcde", strict=True)), nodes=PEOPLE)


def test_nodes_are_chosen_by_a_condition_or_by_name():
    text = 'species S = rest, V, I = nodes("d"); at 1: 50% of S where age > 65 -> V; at 2: nodes("a", "d") -> V'
    vaccinated = final(text, network=CHAIN, runs=2000)["V"]
    assert (vaccinated.sum("node") == 3).all() and vaccinated.sel(node=["a", "d"]).all()
    assert_counts(vaccinated.sel(node="b") * 1, stats.bernoulli(0.5))


def test_a_swept_label_names_another_node():
    text = "param first = 0; species S = rest, I; at 1: nodes(first) -> I; network path(3)"
    assert (final(text, sweep={"first": [0, 1, 2]})["I"].squeeze() == np.eye(3)).all()


@pytest.mark.parametrize("method", MEAN_FIELD_TOO)
def test_transfers_within_and_between_patches(method):
    text = (
        "species X = 100 each, Y; patches lattice(1, 3); at 1: 30% of X at 0 -> X at 2, 5 of X at 1 -> Y; "
        "at 2: 100% of X where X > 120 -> Y at 0; at 3: 20 of X where column == 1 -> 0; at 4 in each patch: X = X + patch.column"
    )
    counts = final(text, method=method).squeeze()
    assert counts["X"].values == pytest.approx([70, 76, 2]) and counts["Y"].values == pytest.approx([130, 5, 0])


def test_those_who_change_their_patch_keep_their_clocks():
    model = parse(
        "species X = 1 at 0, D; X -> D after uniform(low=1, high=2); at 0.5: 1 of X -> X at 1; patches path(2)"
    )
    log = model.run(3, runs=1000, seed=1, events=True).events
    assert_law(log["time"], stats.uniform(1, 1).cdf)
    assert (log["node"] == 1).all()


@pytest.mark.parametrize("method", MEAN_FIELD_TOO)
def test_each_patch_has_its_own_trigger_and_its_own_time(method):
    text = (
        "param least = 1000; patch open = 1, again = 99; species X; patches lattice(1, 2); "
        "0 -> X @ 1000 * (1 + patch.column) * patch.open; when t >= patch.again in each patch: patch.open = 1; "
        "when X >= least in each patch: patch.open = 0, patch.again = t + 2"
    )
    result = parse(text).run(4, 0.25, runs=100, seed=1, per_node=True, method=method).per_node.mean("run")
    assert result["X"].sel(time=4).values == pytest.approx([2000, 4000], rel=0.01)
    assert result["open"].sel(time=[0.75, 2.75]).values.tolist() == [[1, 0], [0, 1]]


def test_variables_follow_a_sweep_and_are_saved(tmp_path):
    model = parse("param k = 1; patch a = k + patch.column, X = 2 * patch.a; species X; patches lattice(1, 2)")
    model.run(1, 1, per_node=True, sweep={"k": [1, 5]}).save(tmp_path / "r.nc")
    kept = rxdsl.load_result(tmp_path / "r.nc").final_per_node.squeeze()
    assert kept["a"].values.tolist() == [[1, 2], [5, 6]] and (kept["patch.X"] == 2 * kept["a"]).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("patch v = 1; at 1: patch.v = 2", "write `in each patch`"),
        ("patch v = 1; at 1 in each patch: patch.w = 2", "`patch.w` is no patch variable"),
        ("param k = 1; at 1 in each patch: k = 2", "all patches share `k`"),
        ("at 1 in each patch: 1 of X -> X at 1", "within each patch"),
        ("at 1: 1 of X at 0 -> X at 0", "moves `X` to itself"),
        ("at 1: X -> Y", "does not say who changes"),
        ("at 1: 1 of X at 7 -> Y; patches path(2)", "there is no patch `7`"),
        ("at 1: X = 3; patches path(2)", "or write `in each patch`"),
        ("at 1: nodes(0) -> Y; patches path(2)", "needs a network"),
        ("at 1: 1 of X -> 0; network path(1)", "cannot remove individuals of `X` on a network"),
        ("at 1: 1 of X at 0 -> Y; network path(1)", "needs patches"),
        ("patch row = 1; patches lattice(1, 2)", "both a patch variable and a column"),
        ("index age = 1 to 3; at 1: 1 of X where age > 2 -> Y", "write `node.age`"),
        ("when poisson(mean=1) > 0: X = 0", "cannot be random"),
    ],
)
def test_a_fault_is_named(text, words):
    with pytest.raises(rxdsl.ModelError, match=re.escape(words)):
        parse(f"species X = 1, Y; {text}").run(2)


def test_a_fault_in_one_patch_names_it():
    with pytest.raises(rxdsl.SimulationError, match="sets `X` to -1 in patch `1`"):
        final("species X; at 1 in each patch: X = -patch.column; patches lattice(1, 2)")


def test_the_label_of_a_node_follows_its_parameter():
    model = parse("param k = 0; species S = rest, I; at 1 every 1: nodes(2 * k) -> I, k = k + 1; network ring(9)")
    assert np.flatnonzero(model.run(4, per_node=True).final_per_node["I"][0]).tolist() == [0, 2, 4, 6]
    assert model.run(5.5).final["I"].item() == 5
    with pytest.raises(rxdsl.SimulationError, match="no node `10` for an event at t = 6"):
        model.run(6)


@pytest.mark.parametrize("method", MEAN_FIELD_TOO)
def test_the_label_of_a_patch_follows_its_parameter(method):
    model = parse(
        "param k = 0; species X = 8 at 0; at 1 every 1: k = k + 1, 50% of X at k -> X at k + 1; patches path(4)"
    )
    assert model.run(3, per_node=True, method=method).final_per_node["X"].values.tolist() == [[4, 2, 1, 1]]
    with pytest.raises(rxdsl.Error, match="no patch `4`"):
        model.run(4, method=method)


@pytest.mark.parametrize("method", MEAN_FIELD_TOO)
def test_an_action_sees_the_moment_that_its_condition_saw(method):
    text = "param due = 9; species X = 1 each, Y, N = 0 each; patches path(2); at 0.1: due = t + 0.2; "
    text += "when t >= due: 100% of X where t >= due and degree > 0 -> Y; when t >= due in each patch: N = t >= due"
    assert [parse(text).run(1, method=method).final[name].item() for name in "YN"] == [2, 2]
