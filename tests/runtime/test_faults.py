import math
import re
import warnings

import pytest
from scipy import stats
from theory import EXACT, assert_counts

import rxdsl

FRAGILE = """
param top = 1e9, root = 1e9, pole = -1, size = 1, mean = 1, k = 1, goal = 1e18
species X, P
grow: 0 -> X @ min(top - X, 1) + 0 * sqrt(root - X) + 1e-9 / abs(X - pole)
burst: 0 -> (size + poisson(mean=mean)) P @ k
stop when X >= goal
"""


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"params": {"top": 22.5}}, r"rate of `grow` is -0\.49\d* at t = [\d.]+ in run \d+, with X = 23"),
        ({"params": {"root": 30}}, "rate of `grow` is NaN .* X = 31"),
        ({"params": {"pole": 40}}, "rate of `grow` is inf .* X = 40"),
        ({"params": {"size": 0.5, "mean": 0}}, "`burst` would make 0.5 of `P`"),
        ({"params": {"mean": -1}}, "argument of the draw"),
        ({"params": {"k": -2}}, "rate constant of `burst` is -2"),
        (
            {"initial": {"X": 2**53 - 3}, "params": {"top": 1e17, "root": 1e17}},
            "`grow` makes the count of `X` overflow",
        ),
        ({"params": {"size": 2**50}}, "`burst` makes the count of `P` overflow"),
    ],
    ids=range(8),
)
def test_a_fault_names_its_rule_time_and_state(method, arguments, message):
    with pytest.raises(rxdsl.SimulationError, match=message) as caught:
        rxdsl.parse(FRAGILE).run(until=500, runs=9, seed=1, method=method, **arguments)
    assert caught.value.line in (4, 5)


@pytest.mark.parametrize("method", EXACT)
def test_a_rate_in_the_state_that_stops_the_run_does_not_matter(method):
    result = rxdsl.parse(FRAGILE).run(until=500, runs=9, seed=1, method=method, params={"top": 2.5, "goal": 3})
    assert (result.final["X"] == 3).all()


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("at 1: X = X + 2.5", {}, "sets `X` to 2.5 at t = 1"),
        ("at 1: X = X - 1", {}, "cannot be negative"),
        ("param k = 1\nat 1: k = 1/0", {}, "sets `k` to inf"),
        ("species Y\nat 1: 150 * t% of X -> Y", {}, "moves 150% of `X`"),
        ("species Y = 1\nwhen Y: Y = 0, X = 1\nwhen X: X = 0, Y = 1", {}, "setting each other off"),
        ("3 X -> 0 @ -1", {}, "rate constant of `r1` is -1"),
        ("at 1 every 1e-30: X = 1", {}, "too coarse"),
        ("0 -> X @ 1", {"start": 1e17, "until": 1e17 + 1024}, "too coarse"),
        ("0 -> X @ 1e200", {}, "too coarse .* `r1`"),
        ("species A = 1\nA <-> X @ 1e20, 1e20", {"max_events": 2**50}, "too coarse"),
        ("species A = 2\n2 A -> 3 A @ 1", {"until": math.inf}, "`A` explodes"),
        ("species A = 2\n2 A -> 3 A @ 1", {"until": math.inf, "max_events": 2**50}, "too coarse"),
    ],
)
def test_runs_that_cannot_go_on(text, arguments, message):
    with pytest.raises(rxdsl.SimulationError, match=message):
        rxdsl.parse(f"species X\n{text}").run(**{"until": 10, "seed": 1, "method": "tree"} | arguments)


@pytest.mark.parametrize("method", ["direct", "next-reaction", "rssa"])
def test_waits_below_the_resolution_of_the_clock_add_up(method):
    model = rxdsl.parse("species G, X\nG -> G + X @ 1\nat 2^57: G = 1")  # floats are 32 apart there
    result = model.run(times=[2.0**57 + 64], runs=2000, seed=1, method=method)
    assert_counts(result.final["X"], stats.poisson(64 + 16))


def test_an_endless_wait_for_absorption_is_refused():
    with pytest.raises(rxdsl.Error, match="never end"):
        rxdsl.parse("species X\n0 -> X @ 1").run(until=math.inf)


@pytest.mark.parametrize(
    ("text", "how"),
    [
        ("species A = 1e-9", {}),
        ("species A = 1e-21", {}),
        ("param a = 1 - 0.7 - 0.3\nspecies A = a", {"params": {"a": 1e-17}}),
        ("species A", {"initial": {"A": 1e-12}}),
        ("species A = 1e-12 each\npatches path(2)", {}),
        ("param dose = 1e-12\nspecies A\nat 1: A = A + dose", {}),
        ("param dose = 1e-12\nspecies A = 1, B\nat 1: dose of A -> B", {}),
        ("param size = 1e-12\nspecies A\n0 -> (size) A @ 100", {}),
    ],
)
def test_a_tiny_amount_is_no_count(text, how):
    with pytest.raises(rxdsl.Error, match="whole number"):
        rxdsl.parse(text).run(until=2, method="tree", **how)


@pytest.mark.parametrize(
    "text",
    [
        "species A = 1000 * (1 - 0.7 - 0.3)",
        "param rest_of = 1 - 0.7 - 0.3\nspecies A = max(1000 * rest_of, 0)",
        "species A = 0.3 - 0.1 * 3 each\npatches path(2)",
        "species A = 5, B = 3\nat 1: A = 0.1 * B - 0.3",
        "species A = 100 * abs(1 - 0.7 - 0.3)",
        "species A = 100 * (1 - 0.7 - 0.3)^2",
        "species A = 100 * cos(pi / 2)",
        "species A\nat 1 every 1: A = 100 * sin(pi * t / 2)^2",
        "param dose = 1\nspecies A\nat 0.1 every 0.1: dose = max(dose - 0.1, 0), A = 100 * dose",
        "species A\n0 -> (100 * (1 - 0.7 - 0.3) + poisson(mean=0)) A @ 10",
        "species A\n0 -> (binomial(n=100 * (1 - 0.7 - 0.3), p=0.5)) A @ 10",
    ],
)
def test_what_rounding_leaves_of_a_zero_is_forgiven(text):
    assert rxdsl.parse(text).run(until=2, method="tree").final["A"].item() == 0


def test_a_given_count_may_be_what_rounding_leaves_of_a_zero():
    assert rxdsl.parse("species A = 1").run(1, initial={"A": 100 * (1 - 0.7 - 0.3)}).final["A"].item() == 0


def test_a_small_difference_of_large_counts_is_no_residue():
    text = "param N = 1e15\nspecies A, B = N - 3\nat 1: A = N - B"
    assert rxdsl.parse(text).run(until=2, method="tree").final["A"].item() == 3


def until_warned(text, until):
    """The first warning of a run that would take hours."""
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning) as caught:
        rxdsl.parse(text).run(until, seed=1, method="tree")
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "until", "firings"),
    [
        ("species A = 6e14\nA -> 0 @ 0.1", 50, "6e\\+14"),
        ("species A = 6e14\nA -> 0 @ 0.1\nstop when A == 0", math.inf, "6e\\+14"),
        ("species A = 5, B\nA <-> B @ 1e9, 1e9", 4e4, "2e\\+14"),
        ("species A = 1e6, B\nA <-> B @ 1e9, 1e9\nB -> 0 @ 1", math.inf, "2e\\+15"),
        ("species S = 5e5, I = 5e5\nS + I -> 2 I @ 2e-6\nI -> S @ 1", 3e8, "3e\\+14"),
    ],
)
def test_a_run_that_would_take_months_is_refused(text, until, firings):
    with pytest.raises(rxdsl.SimulationError, match=f"(?s)about {firings} firings.*tau-leap"):
        rxdsl.parse(text).run(until, seed=1, method="tree")
    with pytest.warns(UserWarning, match="max_events"):
        assert rxdsl.parse(text).run(until, seed=1, method="tree", max_events=5 * 10**6).capped.all()


def test_a_run_that_would_take_hours_gets_a_warning():
    assert re.search(r"about 2e\+12 firings.*tau-leap", until_warned("species A = 2e12\nA -> 0 @ 1", 50))
    network = "species S = rest, I = 50\nS -> I @ 1\nI -> S @ 1\nnetwork ring(100)"
    assert "at its pace so far, a run needs about 1e+12 firings" in until_warned(network, 1e10)


@pytest.mark.parametrize(
    "text",
    [
        "species A = 5e4, B = 5e4\nA + B -> 2 A @ 1e-4\nA + B -> 2 B @ 1e-4",
        "species X = 1e6\n0 -> X @ 1e6\nX -> 0 @ 1\nstop when X > 1.006e6",
        "species X\n0 -> X @ 1e6\nX -> 0 @ 1e6\nstop when X >= 14",
        "species X\n0 -> (geometric(mean=20)) X @ 1e5\nX -> 0 @ 1e6\nstop when X >= 900",
    ],
)
def test_a_run_that_chance_may_end_is_not_refused(text):
    assert "firings" in until_warned(text, 4e8)


def test_a_fast_start_that_dies_down_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        assert rxdsl.parse("species A = 1e7\nA -> 0 @ 1").run(1e9, seed=1, method="tree").final["A"].item() == 0
