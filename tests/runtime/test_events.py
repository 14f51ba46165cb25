import math

import numpy as np
import pytest
from scipy import stats
from theory import EXACT, assert_counts, assert_law

import rxdsl

EVERYTHING = """
param k = 3, a = 1, b = 2 * a, goal = 1e9
species X, Y, Z, Resets, S = 10, V
0 -> X @ k
0 -> Y @ b
Z -> 0 @ 1
when X >= 2: X = 0, Resets = Resets + 1
at 1: a = 5, Z = 20
at 0.5 every 1: 50% of S -> V
stop when Y >= goal
"""


@pytest.mark.parametrize("method", EXACT)
def test_events_refresh_what_depends_on_them(method):
    model, how = rxdsl.parse(EVERYTHING), {"runs": 10_000, "seed": 1, "method": method}
    result = model.run(until=2, every=0.5, **how)
    assert_counts(2 * result.final["Resets"] + result.final["X"], stats.poisson(6))
    assert_counts(result.final["Y"], stats.poisson(2 + 10))
    assert_counts(result.final["Z"], stats.binom(20, math.exp(-1)))
    assert result["X"].max() == 1 and (result["Z"].sel(time=1) == 20).all()
    assert (result["V"] == [0, 5, 5, 8, 8]).all() and (result.stop_time == 2).all()
    for change in {"every": 0.001}, {"every": 2, "events": True}:
        assert model.run(until=2, **how | {"runs": 50} | change).final.equals(result.final.isel(run=slice(50)))

    pinned = model.run(until=100, params={"b": 4, "goal": 7}, **how)
    assert_law(pinned.stop_time, stats.gamma(7, scale=1 / 4).cdf)
    assert (pinned["Y"].sel(time=100) == 7).all()


def run(text, **arguments):
    """The agenda is the same code under every method, and `tree` compiles quickly."""
    return rxdsl.parse(text).run(**{"until": 10, "every": 1, "seed": 1, "method": "tree"} | arguments)


def path(result, name):
    return result[name].values[0].tolist()


def test_right_sides_are_read_first_and_events_keep_their_order():
    result = run("species A = 1, B = 2, C\nat 1: A = B, B = A\nat 1: C = A", until=1)
    assert [path(result, name) for name in "ABC"] == [[1, 2], [2, 1], [0, 2]]


def test_periodic_events_meet_the_grid():
    text = "species X\nat 0.1 every 0.1: X = X + 1"
    assert path(run(text, until=3, every=0.1), "X") == list(range(31))
    assert path(run(text, start=0.7, until=1, every=0.1), "X") == [1, 2, 3, 4]
    assert path(run("species X\nat 0.7 every 0.7: X = X + 1", until=70, every=0.7), "X") == list(range(101))
    assert path(run("species X\nat 1/3 every 1/3: X = X + 1"), "X") == list(range(0, 31, 3))


def test_transfers_take_what_there_is():
    result = run("species S = 7, V\nat 1 every 1: 5 of S -> V", until=math.inf, every=None)
    assert path(result, "V") == [0, 7] and result.stop_time[0] == 2
    assert run("species S = 7, V\nat 1 every 1: 5 of S -> V", until=2.5).stop_time[0] == 2


def test_a_run_with_an_event_to_come_is_not_absorbed():
    assert run("species X\nat 20: X = 1").stop_time[0] == 10
    assert run("species X\nat 5: X = 1").stop_time[0] == 5


@pytest.mark.parametrize(
    ("line", "until"),
    [
        ("at 1000: b = 0", 150),
        ("at 100: b = 0", 150),
        ("stop when t >= 100 and I > 50", 50),
        ("at 0 every 7: b = 1e-3\nat 5 every 7: b = 1e-4", math.inf),
        ("constant species F = 1\nF -> 0 @ 1", math.inf),
    ],
)
def test_what_cannot_change_a_count_does_not_delay_absorption(line, until):
    text = f"param b = 1e-3\nspecies S = 100, I = 1\nS + I -> 2 I @ b\nlast: I -> 0 @ 1\n{line}"
    result = run(text, until=until, every=None, events=True)
    assert result.stop_time[0] == result.events.query("rule == 'last'")["time"].max() < 50


def test_when_fires_at_the_start_and_each_time_it_turns_true():
    text = "species X = 1, N\nwhen X: N = N + 1\nat 2 every 2: X = 0\nat 3 every 2: X = 1"
    assert path(run(text, until=5), "N") == [1, 1, 1, 2, 2, 3]


def test_stops_wait_for_the_events_of_their_instant():
    assert run("species X = 1\nat 1: X = 0\nat 1: X = 2\nat 3: X = 0\nat 5: X = 1\nstop when not X").stop_time[0] == 3
    assert run("species X = 1\n0 -> X @ 1\nstop when X", method="direct", runs=99).event_count.max() == 0


@pytest.mark.parametrize("method", ["tree", "direct"])
def test_conditions_on_the_time(method):
    text = "param due = 2\nspecies N, X\n0 -> X @ 1\nwhen t >= due: N = N + 1, due = t + 3\nstop when 8.5 < t"
    result = run(text, method=method, record=["N", "due"])
    assert path(result, "N") == [0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3] and path(result, "due")[-1] == 11
    assert result.stop_time[0] == np.nextafter(8.5, 9)


def test_a_parameter_follows_its_definition_until_it_is_set():
    text = "param a = 1, b = a + a\nspecies X\nat 1: a = 2\nat 2: b = 9\nat 3: a = 3"
    assert path(run(text, until=3, record="b"), "b") == [2, 4, 9, 9]
