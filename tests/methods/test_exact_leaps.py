"""`exact-leap`: forced at small counts against master equations, and at large ones against closed forms."""

import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from theory import assert_counts, assert_distribution, assert_law, assert_mean, final_states, master_equation

import rxdsl

FORCED = {"method": "exact-leap", "options": {"force": True}, "seed": 1}
DECAY = "param n = 1e8, k = 1\nspecies X = n, Y\nX -> Y @ k\n"
PREDATORS = "param n = 1e6\nspecies X = n, Y = n\nX -> 2 X @ 1\nX + Y -> 2 Y @ 1.2 / n\nY -> 0 @ 1\n"


def test_forced_leaps_follow_the_master_equation():
    def moves(state):
        a, b = state
        yield 0.05 * a * (a - 1) / 2, (a - 2, b + 1)
        yield b * 20 / (10 + a), (a + 2, b - 1)
        yield 0.3 * (a > 12) * a, (a - 1, b)

    model = rxdsl.parse("species A = 30, B\n2 A -> B @ 0.05\nB -> 2 A @ 20 / (10 + A)\nA -> 0 @ 0.3 * (A > 12)")
    result = model.run(1, runs=40_000, **FORCED)
    assert_distribution(final_states(result, "AB"), master_equation((30, 0), moves, 1))


@settings(max_examples=12)
@given(st.lists(st.tuples(*[st.lists(st.sampled_from("ABC"), min_size=1, max_size=2)] * 2), min_size=2, max_size=4))
def test_forced_leaps_of_any_mass_action(rules):
    rules = [(left, right[: len(left)]) for left, right in [("A", "B"), *rules]]
    rules = [(left, right) for left, right in rules if sorted(left) != sorted(right)]

    def moves(state):
        for left, right in rules:
            ways = math.prod(math.comb(count, left.count(name)) for name, count in zip("ABC", state, strict=True))
            after = (count - left.count(name) + right.count(name) for name, count in zip("ABC", state, strict=True))
            yield ways / 8 ** (len(left) - 1), tuple(after)

    lines = [f"{' + '.join(left)} -> {' + '.join(right)} @ {1 / 8 ** (len(left) - 1)}" for left, right in rules]
    padding = ["A -> B @ 0"] * (5 - len(rules))
    model = rxdsl.parse("\n".join(["species A = 12, B = 6, C = 1", "C -> A @ 0", *lines, *padding]))
    result = model.run(0.7, runs=4000, **FORCED)
    assert_distribution(final_states(result, "ABC"), master_equation((12, 6, 1), moves, 0.7))


def test_auto_leaps_at_large_counts_and_samples_within_leaps_are_exact():
    result = rxdsl.parse(DECAY).run(times=[1e-5, 2e-5, 0.1], runs=1500, seed=2)
    assert (result.method, result.exact) == ("exact-leap", True)
    gone = result["Y"].values
    assert_counts(gone[:, 0], stats.binom(10**8, -math.expm1(-1e-5)))
    assert_mean((gone[:, 0] - 1000) * (gone[:, 1] - gone[:, 0] - 1000), 0)
    law = stats.binom(10**8, -math.expm1(-0.1))
    assert_law(gone[:, 2], stats.norm(law.mean(), law.std()).cdf)
    assert (result.event_count == result.final["Y"]).all()


def test_a_run_that_never_leaps_is_that_of_single_steps():
    model, how = rxdsl.parse(DECAY), {"until": 1, "runs": 20, "seed": 3, "params": {"n": 500}}
    assert model.run(**how).method == "direct"
    assert model.run(**how).to_xarray().equals(model.run(method="direct", **how).to_xarray())


def test_a_run_goes_from_leaps_to_single_steps_and_ends():
    result = rxdsl.parse(DECAY).run(math.inf, runs=500, seed=4, params={"n": 1e6})
    assert (result.final["Y"] == 10**6).all()
    assert_law(result.stop_time, lambda time: np.exp(1e6 * np.log1p(-np.exp(-time))))


def test_conditions_and_the_cap_stop_at_the_very_firing():
    how = {"until": 1, "runs": 400, "seed": 5, "params": {"n": 1e7}}
    stopped = rxdsl.parse(DECAY + "stop when Y >= 1e6").run(**how)
    capped = rxdsl.parse(DECAY).run(max_events=10**6, **how)
    for result in stopped, capped:
        assert (result.final["Y"] == 10**6).all()
        assert_law(-np.expm1(-result.stop_time), stats.beta(1e6, 9e6 + 1).cdf)


def test_events_bursts_and_tallies_beside_leaps():
    text = "species G = 1, P, Z\nb: G -> G + (geometric(mean=3)) P @ 20\nat 0.5: k = 0\nwhen firings(b) >= 2: Z = 1"
    final = rxdsl.parse(DECAY + text).run(1, runs=600, seed=6, params={"n": 1e7}).final
    law = stats.binom(10**7, math.exp(-0.5))
    assert_law(final["X"], stats.norm(law.mean(), law.std()).cdf)
    assert_mean(final["P"], 60)
    assert (final["Z"] == 1).all()


def test_a_scarce_gene_stays_exact_beside_its_abundant_protein():
    text = "species Off = 1, On, P\nOff <-> On @ 1, 2\nOn -> On + P @ 3e5\nP -> 0 @ 1"
    final = rxdsl.parse(text).run(10, runs=1500, seed=7).final
    assert_counts(final["On"], stats.bernoulli(1 / 3))
    assert_mean(final["P"], 1e5)
    assert_mean((final["P"] - 1e5) ** 2, 1e5 + 9e10 * 2 / 9 / 4)


def test_a_run_depends_on_neither_its_samples_its_end_the_threads_nor_a_sweep():
    model, how = rxdsl.parse(PREDATORS), {"runs": 5, "seed": 8}
    fine = model.run(2, 0.01, threads=2, **how)["X"]
    assert model.run(times=[0.33, 1.07], threads=1, **how)["X"].equals(fine.sel(time=[0.33, 1.07]))
    swept = model.run(2, 0.01, sweep={"n": [100, 1e6]}, **how)["X"]
    assert (swept.sel(n=1e6) == fine).all()
    assert (swept.sel(n=100) == model.run(2, 0.01, params={"n": 100}, **how)["X"]).all()


def test_leaps_go_on_from_a_state():
    model = rxdsl.parse(DECAY)
    first = model.run(0.01, runs=800, seed=9, keep_state=True)
    law = stats.binom(10**8, math.exp(-0.03))
    assert_law(model.run(0.03, resume=first.state, seed=9).final["X"], stats.norm(law.mean(), law.std()).cdf)


def test_a_large_network_leaps_from_the_steps_of_rssa():
    text = "index s = 1 to 200\nspecies X[s] = 1e6\nX[s] -> 0 @ s / 200"
    result = rxdsl.parse(text).run(0.5, runs=5, seed=10)
    p = np.exp(-np.arange(1, 201) / 400)
    assert result.method == "exact-leap"
    assert_law((result.final["X"] - 1e6 * p) / np.sqrt(1e6 * p * (1 - p)), stats.norm.cdf)


def test_memory_does_not_grow_with_the_counts():
    model = rxdsl.parse(DECAY)
    model.run(1)
    tracemalloc.start()
    model.run(1, params={"n": 1e11})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6


def test_faults_within_leaps_are_named():
    with pytest.raises(rxdsl.SimulationError, match="overflow"):
        rxdsl.parse("species X = 1e6, Y\nX -> X + 1000000 Y @ 1e6").run(1)
    with pytest.raises(rxdsl.SimulationError, match=r"the rate of `r2` is -.*Y = 1,?000,?001"):
        rxdsl.parse(DECAY + "0 -> X @ 1e6 - Y").run(1)


def test_what_is_too_long_for_single_steps_is_refused_with_the_advice_to_leap():
    with pytest.raises(rxdsl.SimulationError, match=r"takes months[\s\S]*`exact-leap`"):
        rxdsl.parse(DECAY).run(50, params={"n": 6e14}, method="direct")
