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
from rxdsl.errors import DataNotice, ModelWarning
from rxdsl.planning import METHODS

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
    monkeypatch.setattr("rxdsl.runtime.states.buffers.FIRST_ROOM", 4)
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


def firings(result):
    return sorted(set(zip(result.events["rule"], result.events["time"], strict=True)))


@pytest.mark.parametrize(
    ("first", "then", "expected"),
    [
        ("slow: I -> R after fixed(5)", "drug: I -> R after fixed(1)\nslow: I -> R after fixed(7)", [("drug", 4)]),
        ("slow: I -> R after fixed(5)", "idle: I -> R after fixed(9)\nslow: I -> R after fixed(7)", [("slow", 5)]),
        ("I -> R after fixed(5)", "I -> R after fixed(9)\nI -> R after fixed(5)", [("r2", 5)]),
        ("I -> R after fixed(5)\nI -> R after fixed(6)", "I -> R after fixed(6)\nI -> R after fixed(5)", [("r2", 5)]),
        ("slow: I -> R after fixed(5)", "late: I -> R after fixed(5)", [("late", 5)]),
        ("I -> R after fixed(5)", "I -> R after fixed(8)", [("r1", 5)]),
        ("I -> R after fixed(5)", "I -> R @ 0\nI -> R after fixed(8)", [("r2", 5)]),
        ("a: I[i] -> R[i] @ 1e-9 * age(i)", "a: I -> R after fixed(5)", [("a", 8)]),
        (
            "I -> R after fixed(5 + firings(r1))",
            "I -> R after fixed(99)\nI -> R after fixed(5 + firings(r2))",
            [("r2", 5)],
        ),
    ],
)
def test_clocks_stay_with_their_rules(first, then, expected):
    assert firings(go_on(f"species I = 3, R\n{first}", 3, 9, f"species I = 3, R\n{then}", events=True)) == expected


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ("slow: I -> R after fixed(5)", "drug: I -> R after fixed(1)"),
        ("slow: I -> R after fixed(5)", "slow: I -> 0 after fixed(5)\nI -> R after fixed(1)"),
        ("I -> R after fixed(5)", "I -> R after fixed(1)\nI -> R after fixed(6)"),
        ("I -> R after fixed(5)\nI -> R after fixed(6)", "I -> R after fixed(6)"),
    ],
)
def test_clocks_whose_rule_is_gone_or_in_doubt(first, then):
    with pytest.raises(rxdsl.Error, match=r"clocks of `I -> R after fixed\(5\)`"):
        go_on(f"species I = 3, R\n{first}", 3, 9, f"species I = 3, R\n{then}")


def test_rules_that_only_their_order_ties_get_a_notice():
    text = "species I = 3, R\nI -> R after fixed(5{0})\nI -> R after fixed(6{0})"
    with pytest.warns(DataNotice, match="only their order"):
        assert firings(go_on(text.format(""), 3, 99, text.format(".5"), events=True)) == [("r1", 5)]


def test_delays_and_tallies_stay_with_their_rules():
    rules = ["A -> X @ 99 delay fixed(5)", "B -> X @ 99 delay fixed(7)"]
    text = "species A = 1, B = 2, X\n{}\n{}\nobserve first = firings(r1), second = firings(r2), ended = firings(r2_end)"
    with pytest.warns(DataNotice, match=r"no `firings\(r2_end\)`"):
        later = go_on(text.format(*rules), 3, 6, text.format(*rules[::-1]), events=True)
    assert later.events["rule"].tolist() == ["r2_end"]
    assert [later.final[name].item() for name in ("first", "second", "ended")] == [2, 1, 1]


def test_a_tally_of_another_rule_starts_anew():
    text = "species A = 2, B\n{}A -> B @ 99\nobserve count = firings(r1)"
    with pytest.warns(DataNotice, match="counts from 0"):
        assert go_on(text.format(""), 3, 6, text.format("B -> A @ 0\n")).final["count"].item() == 0


def test_a_tally_does_not_pass_to_a_rule_that_was_there_before():
    text = "species A = 5, X\nA -> X @ 1e3\nnever: A -> X @ 0\nobserve count = firings({})"
    with pytest.warns(DataNotice, match="counts from 0"):
        assert go_on(text.format("r1"), 3, 6, text.format("never")).final["count"].item() == 0


def test_delays_that_make_the_same_stay_with_their_reactants():
    text = "species A = 1, B, X\n{}A -> X @ {} delay fixed(5)"
    later = go_on(text.format("", 1e3), 3, 9, text.format("B -> X @ 1e3 delay fixed(7)\n", 2e3), events=True)
    assert later.events["rule"].tolist() == ["r2_end"]


def test_a_generated_layer_does_not_become_another_graph():
    text = RELAY.replace("fixed(1)", "fixed(5)") + "network layers({}b=erdos_renyi(n=50, degree=3{}))"
    first = text.format("a=ring(50), ", "")
    with pytest.raises(rxdsl.Error, match="`seed=1`"):
        go_on(first, 3, 6, text.format("", ""))
    assert set(go_on(first, 3, 9, text.format("", ", seed=1"), events=True).events["time"]) == {5}


@pytest.mark.parametrize("event", ["at 3", "when firings({0}) > 0"])
def test_an_event_whose_tally_has_another_name_does_not_fire_again(event):
    text = "species A = 1, X\n{1}A -> 0 @ 99\n" + event + ": X = X + firings({0})"
    assert go_on(text.format("r1", ""), 3, 6, text.format("r2", "X -> A @ 0\n")).final["X"].item() == 1


def test_ages_that_the_state_lacks():
    with pytest.raises(rxdsl.Error, match="no ages of `I`"):
        go_on("species I = 3, R", 3, 6, "species I = 3, R\nI[i] -> R[i] @ age(i)")


def layered(*rows):
    return rxdsl.read_network(pd.DataFrame(rows, columns=["source", "target", "kind"]), layer="kind")


@pytest.mark.parametrize("more", ["", "S[i] + S[j] @ 0 then unlink()"])
@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (layered((0, 1, "home"), (1, 2, "home")), [5, 10]),
        (layered((0, 1, "home"), (0, 2, "work")), [5, 5]),
        (layered((0, 1, "work"), (0, 2, "home")), [8, 8]),
        (nx.path_graph(3), [5, 10]),
    ],
)
def test_clocks_stay_with_their_layers(graph, expected, more, tmp_path):
    text = RELAY.replace("fixed(1)", "fixed(5)")
    rxdsl.parse(text).run(3, network=layered((0, 2, "work"), (0, 1, "home")), keep_state=True).save(tmp_path / "r.nc")
    later = rxdsl.parse(text + more).run(12, resume=tmp_path / "r.nc", network=graph, events=True)
    assert later.events["time"].tolist() == expected


def test_layers_that_come_go_or_are_in_doubt():
    model = rxdsl.parse(RELAY)
    both, one = layered((0, 1, "home"), (0, 1, "work")), nx.path_graph(2)
    for first, then in (both, one), (one, both):
        with pytest.raises(rxdsl.Error, match="several"):
            model.run(2, resume=model.run(0.5, network=first, keep_state=True).state, network=then)
    state = model.run(0.5, network=nx.path_graph(3), keep_state=True).state
    later = model.run(1.2, resume=state, network=layered((1, 2, "work"), (0, 1, "home")), events=True)
    assert later.events["time"].tolist() == [1]
    state = model.run(0.5, network=both, keep_state=True).state
    with pytest.warns(DataNotice, match="known by name"):
        model.run(2, resume=state, network=layered((0, 1, "home"), (0, 1, "job")))


@pytest.mark.parametrize("method", [None, "tree", "tau-leap", "ode"])
@pytest.mark.parametrize("event", ["at 1: b = 2", "when X >= 0: b = 2", "at 0.5: b = 3\nat 1: b = 2"])
def test_a_parameter_stays_set_even_to_its_first_value(event, method):
    text = f"param a = 1, b = 2 * a\nspecies X\n0 -> X @ 0 * b\n{event}"
    assert go_on(text, 2, 3, method=method, params={"a": 5}, record="b").final["b"].item() == 2
    assert go_on(text, 0.1, 0.2, method=method, params={"a": 5}, record="b").final["b"].item() == (
        2 if "when" in event else 10
    )


def test_setting_a_parameter_to_its_value_is_no_change():
    assert rxdsl.parse("param k = 0\nspecies X = 1\nX -> 0 @ k\nat 1: k = 0").run(2).stop_time.item() == 0


def test_a_parameter_that_the_model_lacks_gets_a_notice():
    with pytest.warns(DataNotice, match="values for `k`"):
        go_on(BIRTHS + "at 1: k = 2", 2, 3, BIRTHS.replace("k", "rate"))


def looped(end):
    return rxdsl.read_contacts([(0, 1, 0, end)], "i j start end", loop=True, origin=0, period=9 if end > 1 else 1)


@pytest.mark.parametrize("pause", [0.3, 10.3])
def test_a_wait_that_outlasts_its_contact_does_not_start_again(pause):
    model = rxdsl.parse("param d = 5\n" + RELAY.replace("fixed(1)", "fixed(d)"))
    state = model.run(pause, contacts=looped(0.9), keep_state=True).state
    assert model.run(20, resume=state, params={"d": 0.2}, events=True).events["time"].tolist() == [
        math.ceil(pause) + 0.2
    ]
    if pause > 1:
        with pytest.raises(rxdsl.Error, match="longer ones"):
            model.run(20, resume=state, contacts=looped(8))


def test_a_state_of_quiet_contacts_without_an_end_has_a_finite_time():
    model = rxdsl.parse("species S = rest, X\nclock m per edge after fixed(0.7)\nS + X -> 2 X on m")
    assert model.run(math.inf, contacts=looped(0.9), keep_state=True).state.time < 9


def test_the_graph_stays_when_an_event_changes_its_argument():
    with pytest.warns(ModelWarning, match="graph is made before the run.*`size`"):
        model = rxdsl.parse("param k = 4, size = 2 * k\nspecies S = rest\nat 1: k = 10\nnetwork ring(size)")
    assert model.run(4, resume=model.run(2, keep_state=True).state).final["S"].item() == 8


def test_a_line_that_the_graph_of_a_state_replaces_gets_a_notice():
    text = "species S = rest\nnetwork erdos_renyi(n=9, degree={}, seed=random)"
    with pytest.warns(DataNotice, match="`network` line is passed over"):
        go_on(text.format(2), 1, 2, text.format(3))


def test_a_state_of_format_3_takes_a_second_rule_with_its_sides_as_the_new_one():
    old = rxdsl.load_result(SAVED / "format-3.nc")
    text = old.final.attrs["model"]
    sides = next(line for line in text.split("\n") if " after " in line).split(":")[-1].split(" after ")[0]
    with pytest.warns(DataNotice, match="only by their order"):
        rxdsl.parse(f"{text}\n{sides} after fixed(99)").run(9, resume=old.state)


def test_a_state_of_format_6_goes_on():
    old = rxdsl.load_result(SAVED / "format-6.nc")
    model = rxdsl.parse("drug: I -> R after fixed(9)\n" + old.final.attrs["model"])
    later = model.run(7, resume=old.state, network=layered((0, 1, "home"), (1, 2, "home")), events=True)
    assert firings(later) == [("recovery", 6), ("spread", 5)] and later.final["cases"].item() == 1
