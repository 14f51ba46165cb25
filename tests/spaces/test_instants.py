"""Things that happen at one time, under every exact method that accepts the model."""

import math

import numpy as np
import pytest
from scipy import stats
from theory import assert_counts, assert_distribution, assert_mean

import rxdsl
from rxdsl.planning import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")


def results(text, until, rows=None, how=None, **arguments):
    """`; ` separates statements, and `rows` are contacts."""
    model = rxdsl.parse(text.replace("; ", "\n"))
    space = {"contacts": rxdsl.read_contacts(rows, "i j start end", origin=0, **how or {})} if rows else {}
    methods = [name for name in model.methods(**space) if METHODS[name].is_exact(model._definition)]
    assert methods
    return [model.run(until, **{"runs": 4000, "seed": 1} | arguments, method=name, **space) for name in methods]


SPACES = ["", "; network complete(10)"]


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(
    ("text", "until", "deaths"),
    [
        ("X -> D after fixed(1); when X == 0: 1 of Y -> X; species X = 1, Y = 9, D", 5.5, 5),
        ("X -> D after fixed(2); at 1: 100% of X -> Y; when X == 0: 100% of Y -> X; species X = 10, Y, D", 2.5, 0),
        ("X -> D after fixed(2); at 1: 100% of X -> Y; at 1: 100% of Y -> X; species X = 10, Y, D", 2.5, 0),
        ("X -> D after fixed(2); at 1: 4 of X -> Y, 4 of Y -> X; species X = 10, Y, D", 2.5, 6),
        ("param d = 9; Y -> X after fixed(1); X -> D after fixed(d); when X: d = 1; species X, Y = 10, D", 5, 9),
        ("param d = 9; X -> D after fixed(d); at 1: 3 of Y -> X; at 1: d = 1; species X, Y = 10, D", 5, 0),
        ("param d = 9; X -> D after fixed(d); at 1: 3 of Y -> X, d = 1; species X, Y = 10, D", 5, 3),
        ("param d = 9; X -> D after fixed(d); at 0: d = 1; species X = 10, D", 5, 10),
        ("X -> D after fixed(1); stop when t >= 1; species X = 10, D", 5, 10),
        ("X -> D after fixed(1); when t >= 1: 100% of X -> Y; species X = 10, Y, D", 5, 10),
        ("X -> D after fixed(0); at 1: 5 of Y -> X; at 1: 2 of X -> Y; species X, Y = 10, D", 1, 3),
    ],
)
def test_clocks_follow_each_change(text, until, deaths, space):
    for result in results(text + space, until, runs=20):
        assert (result.final["D"] == deaths).all(), result.method


@pytest.mark.parametrize("space", SPACES)
def test_a_clock_restarts_when_its_argument_changes_and_changes_back(space):
    text = "param d = 2; species X = 10, D; X -> D after fixed(d, restart=true); at 1: d = 3; at 1: d = 2"
    for result in results(text + space, 9, runs=5):
        assert (result.stop_time == 3).all()


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("timing", ["@ 1 / Y", "after fixed(9 / Y, restart=true)"])
def test_nothing_need_be_valid_between_a_firing_and_the_event_that_it_sets_off(space, timing):
    text = f"species X = 9, Y = 1, Z, D; Y -> Z after fixed(1); X -> D {timing}; when Y == 0: 1 of Z -> Y"
    for result in results(text + space, 3.5, runs=5):
        assert (result.final["Y"] == 1).all()


@pytest.mark.parametrize("space", ["", "; patches path(2)", "; network complete(20)"])
@pytest.mark.parametrize("events", ["at 1: 100% of A -> B; at 1: 10 of B -> C", "at 1: 100% of A -> B, 10 of B -> C"])
def test_those_who_have_just_come_may_be_chosen_to_leave(space, events):
    for result in results(f"species A = 10, B = 10, C, D; B -> D after fixed(2); {events}{space}", 2.5):
        assert_counts(result.final["D"], stats.hypergeom(20, 10, 10))


def test_names_say_who_leaves_a_species_whose_count_stays():
    for result in results("species S = 5, I = 1, R; S[i] + I[j] -> I[i] + R[j] @ 2 * age(j)", 50):
        assert (result.final["R"] == 5).all()
    text = "species S = 1, I = 1, R, D; S[i] + I[j] -> I[i] + R[j] @ 1; I -> D after fixed(1)"
    for result in results(text, 1.5):
        assert_counts(result.final["D"], stats.bernoulli(math.exp(-1) + 1 - math.exp(-0.5)))


@pytest.mark.parametrize(
    "change", ["at 1: 1 of A -> S, 1 of B -> I", "at 1: 1 of A -> S; at 1: 1 of B -> I", "A + B -> S + I chance 1"]
)
def test_a_match_whose_ends_both_change_is_drawn_once(change):
    text = f"species A = nodes(0), B = nodes(1), S, I; S + I -> 2 I @ 0.5; {change}"
    for result in results(text, 3, [(0, 1, 1, 2)]):
        assert_counts(result.final["S"], stats.bernoulli(math.exp(-0.5)))


@pytest.mark.parametrize(
    ("start", "moment", "offset"), [(0.3, 0.9, 0), (0, 100.1, 100), (0.1, 7.3, 6.6), (-0.7, 0.1, 0)]
)
def test_a_trial_meets_the_end_and_the_event_of_its_time(start, moment, offset):
    time = round(moment - offset, 9)
    text = f"species S = nodes(0), I = nodes(1), R; S + I -> 2 I chance 1; at {time}: 1 of I -> R"
    for result in results(text, time, [(0, 1, moment, 200)], {"offset": offset}, start=start, runs=5):
        assert (result.final["S"] == 0).all() and (result["R"].isel(time=-1) == 1).all()


@pytest.mark.parametrize("tenths", range(1, 9))
def test_a_run_that_wakes_in_a_loop_does_not_repeat_the_trial_of_that_instant(tenths):
    text = f"species S = nodes(0), E = nodes(1), I; S + I -> 2 I chance 1; at {tenths / 10}: 1 of E -> I"
    for result in results(text, 2, [(0, 1, 0, 0.1)], {"loop": True}, runs=1):
        assert result.stop_time.item() == (tenths + 1) / 10


def test_a_success_is_void_if_an_event_has_brought_its_node_back():
    text = "species S = nodes(0), I = rest, E; S + I -> E + I chance 1; when E: 1 of E -> S"
    for result in results(text, 1, [(0, 1, 1, 2), (0, 2, 1, 2)], runs=5):
        assert (result.event_count == 1).all()


def test_fixed_waits_from_a_random_time_tie_by_lot():
    text = """species Wait = 1, Short, Long, Steps, Done; Wait -> Short + Long @ 0.01
        Short -> Short + Steps after fixed(0.1); Long -> Done after fixed(1); stop when Done"""
    for result in results(text, math.inf):
        assert_distribution(result.final["Steps"].values.tolist(), {9: 0.5, 10: 0.5})


def test_fixed_waits_from_trials_tie_by_lot_at_a_random_offset():
    text = """species S = nodes(0), T = nodes(1), I = nodes(2), A, B, First, Second
        S + I -> A + I chance 1; T + I -> B + I chance 1; A -> First after fixed(0.7); B -> Second after fixed(0.4)
        stop when First + Second"""
    rows = [(0, 2, 100, 100.1), (1, 2, 100.3, 100.4)]
    for result in results(text, math.inf, rows, {"offset": "random"}):
        met = result.final["First"][result.stop_time > 1]
        assert_counts(met, stats.bernoulli(0.5))


@pytest.mark.parametrize("law", ["uniform(low=1, high=1)", "survival(age < 1)"])
def test_every_law_with_an_atom_ties_by_lot(law):
    for space in "", "; network path(2)":
        model = rxdsl.parse(f"species X = 2, A, B; X -> A after {law}; X -> B after {law}{space}".replace("; ", "\n"))
        assert_counts(model.run(2, runs=2000, seed=1).final["A"], stats.binom(2, 0.5))


def test_a_wait_of_zero_has_the_same_chance_as_the_clocks_that_are_due():
    text = "species A = 1, B, C = 1, D, E; A -> B after fixed(1); B -> D after fixed(0); C -> E after fixed(1); stop when D + E"
    for result in results(text, 2):
        assert_counts(result.final["D"], stats.bernoulli(0.25))


@pytest.mark.parametrize(
    "rate", ["1 - 0.8 * j.masked", "1 - I / 6001 * j.masked", "1 + j.masked - j.masked * i.masked"]
)
def test_a_bound_that_admits_a_negative_rate_is_no_fault(rate):
    model = rxdsl.parse(f"""
        network complete(6000)
        species I = 10, S = rest
        node masked = 0
        I[i] -> I[i] @ 0.1 then i.masked = 1
        S[i] + I[j] -> I[i] + I[j] @ 2 / 6000 * ({rate})
    """)
    assert (model.run(100, runs=2, seed=1).final["I"] == 6000).all()


def test_a_negative_rate_on_a_large_complete_graph_is_reported():
    text = "network complete(6000)\nspecies I = 10, S = rest\nnode a = uniform(low=-1, high=1)\n"
    with pytest.raises(rxdsl.SimulationError, match=r"rate of `r1` is -.* on the edge"):
        rxdsl.parse(text + "S[i] + I[j] -> I[i] + I[j] @ i.a * j.a / 6000").run(100, seed=1)


def test_a_loose_bound_keeps_the_law():
    text = "network complete(6000)\nspecies I = 3000, S = rest, R\nnode m = 0\nI[i] -> I[i] @ 1e4 * (1 - i.m) then i.m = 1\n"
    model = rxdsl.parse(text + "S[i] + I[j] -> R[i] + I[j] @ (1 - 0.8 * j.m) / 3000")
    assert_mean(model.run(1, runs=20, seed=1).final["R"], 3000 * -np.expm1(-0.2))


@pytest.mark.parametrize(("test", "fires"), [("t < 1", 0), ("t <= 1", 1), ("t >= 1", 1), ("t == 1", 1), ("t != 1", 1)])
def test_a_firing_at_the_moment_that_a_condition_names(test, fires):
    for result in results(f"species X = 1, D, Y; X -> D after fixed(1); when D and {test}: Y = Y + 1", 2, runs=1):
        assert result.final["Y"].item() == fires


@pytest.mark.parametrize(
    "events",
    [
        "param due = 0.1; when t >= due: due = t + 0.1, N = N + 1",
        "param due = 0.1; when t >= due: due = due + 0.1, N = N + 1",
        "param a = 0.3, b = 0.2; at a - b every 1 - 0.9: N = N + 1",
    ],
)
def test_computed_moments_meet_the_samples(events):
    text = f"species N, X = 1; X -> 0 @ 1; {events}"
    solved = rxdsl.parse(text.replace("; ", "\n")).run(3, every=0.1, method="ode")
    for result in (solved, *results(text, 3, every=0.1, runs=9)):
        assert (result["N"] == np.arange(31)).all()


def test_a_moment_that_is_given_stays_as_it_is():
    moment = 0.7 * 3  # just below 2.1
    model = rxdsl.parse("param T = 1\nspecies N\nat T: N = 1")
    assert model.run(moment, params={"T": moment}).final["N"].item() == 1
