"""Keeping a state and going on from it. tests/reference holds this to the law of one long run in every space."""

import math
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from theory import assert_counts, assert_mean

import rxdsl
from rxdsl.methods import METHODS

SAVED = Path(__file__).parents[1] / "formats" / "saved"
BIRTHS = "param k = 5\nspecies X\n0 -> X @ k\n"
RELAY = "species S = rest, I = nodes(0)\nS + I -> 2 I after fixed(1)\n"


def go_on(text, first, second, then=None, runs=1, method=None, **changes):
    state = rxdsl.parse(text).run(first, runs=runs, seed=1, keep_state=True, method=method).state
    return rxdsl.parse(then or text).run(second, resume=state, seed=1, method=method, **changes)


@pytest.mark.parametrize("method", ["direct", "rssa", "tau-leap"])
def test_no_random_number_comes_again(method):
    assert_counts(go_on(BIRTHS, 1, 2, runs=5000, method=method).final["X"], stats.poisson(10))


def test_each_method_goes_on_or_says_that_it_cannot():
    model = rxdsl.parse("species X = 5\nX -> 0 after exponential(rate=1)")
    for name in set(model.methods()) - {"next-reaction"}:
        with pytest.raises(rxdsl.MethodError, match=r"state(.|\n)*next-reaction"):
            model.run(1, keep_state=True, method=name)
    assert [name for name, method in METHODS.items() if not method.can_go_on] == ["event-driven", "fixed-step"]


def test_copies_of_a_state_go_on_independently():
    model = rxdsl.parse(BIRTHS)
    first = model.run(1, runs=9, seed=1, keep_state=True)
    later = model.run(2, resume=first.state[[3] * 5000], seed=1)
    assert later["X"].time[0] == 1 and len(first.state[first.final["X"] > 4]) == (first.final["X"] > 4).sum()
    assert_counts(later.final["X"] - first.final["X"].values[3], stats.poisson(5))
    assert model.run(2, resume=first.state[3], runs=5000, seed=1)["X"].equals(later["X"])


@pytest.mark.parametrize("method", [None, "ode"])
def test_parameters_events_and_conditions_carry_over(method):
    text = "param a = 1, b = 2 * a, c = 3 * a, d = 0\nspecies X, N\nat 1 every 1: X = X + b\nat 2: c = 7\n"
    text += "when X >= 1: N = N + 1\nat 9: d = 1, a = a"
    final = go_on(text, 2, 3, method=method, params={"a": 10}, record=["X", "N", "b", "c"]).final
    assert {name: final[name].item() for name in final} == {"X": 24, "N": 1, "b": 20, "c": 7}
    scenario = go_on(text, 2, 2, text + "\nspecies V\nat 2: 1 of X -> V", method=method).final
    assert (scenario["X"].item(), scenario["V"].item()) == (3, 1)


def test_an_absorbed_run_still_has_its_events():
    text = "param k = 0\nspecies X, Y\nX -> Y @ k\nat 1: k = 4"
    assert go_on(text, 2, 3, record="k").final["k"].item() == 4


def test_a_stopped_run_stays_stopped_until_its_condition_changes():
    model = rxdsl.parse("param level = 3\nspecies X\n0 -> X @ 1\nstop when X >= level")
    first = model.run(math.inf, runs=3000, seed=1, keep_state=True)
    assert model.run(math.inf, resume=first.state).stop_time.equals(first.stop_time)
    assert_mean(model.run(math.inf, resume=first.state, seed=1, params={"level": 5}).stop_time, 5)


def test_new_parameters_restart_only_the_clocks_that_follow_them():
    text = "param d = 2\nspecies A = 1, B = 1\nA -> 0 after fixed(d)\nB -> 0 after fixed(d, restart=true)"
    assert go_on(text, 1, 9, events=True, params={"d": 3}).events["time"].tolist() == [2, 4]
    assert go_on(text, 1, 9, events=True).events["time"].tolist() == [2, 2]


def test_the_graph_comes_along_or_is_replaced(tmp_path):
    model = rxdsl.parse(RELAY)
    model.run(1.5, network=nx.path_graph(5), keep_state=True).save(tmp_path / "r.nc")
    assert model.run(9, resume=tmp_path / "r.nc", events=True).events["time"].tolist() == [2, 3, 4]
    other = nx.Graph([(4, 1), (2, 1), (3, 4), (0, 1)])
    log = model.run(9, resume=tmp_path / "r.nc", network=other, events=True).events
    assert log[["time", "node"]].values.tolist() == [[2, 2], [2.5, 4], [3.5, 3]]
    with pytest.raises(rxdsl.Error, match="is not in"):
        model.run(9, resume=tmp_path / "r.nc", network=nx.path_graph("abcde"))


def test_the_place_in_the_contacts_is_saved(tmp_path):
    rows = pd.DataFrame({"i": [0], "j": [1], "start": [1], "end": [2]})
    contacts = rxdsl.read_contacts(rows, loop=True, origin=0, offset="random")
    model = rxdsl.parse("species S = rest, I = nodes(0)\nS + I -> 2 I @ 1")
    model.run(1, runs=4000, seed=1, contacts=contacts, keep_state=True).save(tmp_path / "r.nc")
    assert_mean(model.run(2, resume=tmp_path / "r.nc", seed=1).final["I"], 2 - math.exp(-1))


def test_states_get_more_room_for_their_clocks(monkeypatch):
    text = "species X = 20, Y\nX -> Y after fixed(2)"
    monkeypatch.setattr("rxdsl.runtime.keeping.FIRST_ROOM", 4)
    assert (go_on(text, 1, 2, runs=7).final["Y"] == 20).all()


@pytest.mark.parametrize(
    ("then", "how", "words"),
    [
        (None, {"start": 0}, "no `start`"),
        (None, {"initial": {"X": 1}}, "no initial `X`"),
        (None, {"runs": 3}, "has 2 runs"),
        (None, {"params": pd.DataFrame({"k": [1, 2, 3]})}, "3 rows"),
        ("species Y", {}, "some `X`"),
        ("species X, Y = 1", {}, "must start empty"),
        ("species X\nnetwork ring(3)", {}, "well-mixed"),
    ],
)
def test_what_does_not_fit_a_state(then, how, words):
    state = rxdsl.parse(BIRTHS).run(5, runs=2, keep_state=True).state
    with pytest.raises(rxdsl.Error, match=words):
        rxdsl.parse(then or BIRTHS).run(6, resume=state, **how)


def test_no_state_and_no_such_run():
    result = rxdsl.parse(BIRTHS).run(5, keep_state=True)
    with pytest.raises(rxdsl.Error, match="keep_state"):
        rxdsl.parse(BIRTHS).run(1).state  # noqa: B018
    with pytest.raises(rxdsl.Error, match="from 0 to 0"):
        result.state[[1]]
    with pytest.raises(rxdsl.Error, match="not a duration"):
        rxdsl.parse(BIRTHS).run(2, resume=result.state)


def test_a_state_of_format_3_goes_on():
    old = rxdsl.load_result(SAVED / "format-3.nc")
    assert old.params["wait"].values.tolist() == [1, 2]
    later = rxdsl.parse(old.final.attrs["model"]).run(9, resume=old.state, events=True)
    assert later.events["time"].tolist() == [2, 3, 2, 4, 6] and (later.final["R"] == 0).all()
    assert np.array_equal(later["new"].time, np.arange(1.5, 9.1, 0.5))
