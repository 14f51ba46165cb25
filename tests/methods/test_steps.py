"""`euler-multinomial` follows the law of its steps exactly, whatever that is beside the law of the model."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from theory import assert_counts, assert_distribution, assert_law, assert_mean, final_states

import rxdsl

NOISY = "variable w = 1\nspecies X\n0 -> X @ 5 * w\nat 0 every 1: w = gamma(mean=1, sd=2)\n"


def in_steps(text, until, dt=1, runs=20_000, **how):
    return rxdsl.parse(text).run(until, runs=runs, seed=1, method="euler-multinomial", options={"dt": dt}, **how)


@pytest.mark.parametrize("space", ["", "\npatches path(2)"])
def test_exits_are_multinomial_and_take_one_stage_a_step(space):
    text = "species X = 6, A, B, C\nX -> A @ 0.2\nX -> B @ 0.6\nA -> C @ 9" + space
    leaves = -math.expm1(-0.8)
    law = stats.multinomial(6, [leaves / 4, 3 * leaves / 4, 1 - leaves])
    expected = {(a, b, 0): law.pmf([a, b, 6 - a - b]) for a in range(7) for b in range(7 - a)}
    assert_distribution(final_states(in_steps(text, 1), "ABC"), expected)


def test_an_epidemic_is_a_chain_of_binomials():
    result = in_steps("species S = 100000, I = 300\nS + I -> 2 I @ 1e-5 * (1 + t)^0.5", 2, every=1)
    s, i = (result[name].values[:, 1] for name in "SI")
    assert_counts(10**5 - s, stats.binom(10**5, -math.expm1(-0.003)))
    law = stats.binom(s, -np.expm1(-1e-5 * math.sqrt(2) * i))
    new = s - result.final["S"].values
    assert_law(law.cdf(new) - np.random.default_rng(1).random(len(new)) * law.pmf(new), stats.uniform.cdf)


def test_rates_are_those_of_the_start_of_a_step_and_samples_hold_the_last_one():
    result = in_steps("species X\n0 -> X @ 40 * t", None, dt=0.5, times=[0.5, 0.9, 1, 1.2])
    assert (result["X"].values[:, :2] == 0).all()
    assert_counts(result["X"].sel(time=1), stats.poisson(10))
    assert_counts(result.final["X"], stats.poisson(18))


def test_an_event_acts_after_the_step_that_ends_at_its_time():
    text = "param k = 7\nspecies X, Y\n0 -> X @ k\nat 1: k = 0, Y = X\nwhen X >= 100: Y = 0"
    final = in_steps(text, 2, dt=1 / 7).final
    assert (final["X"] == final["Y"]).all()
    assert_counts(final["X"], stats.poisson(7))


@pytest.mark.parametrize("more", ["", "when X < 0: X = 0"], ids=["in lanes", "by the agenda"])
def test_gamma_noise_makes_counts_negative_binomial(more):
    result = in_steps(NOISY + more, 3, every=1)
    assert_law(result["w"], stats.gamma(0.25, scale=4).cdf)
    assert_counts(result.final["X"], stats.nbinom(0.75, 1 / 21))


def test_bursts_have_their_noise():
    made = in_steps("species X\n0 -> (geometric(mean=4)) X @ 30", 1).final["X"]
    assert_mean(made, 120)
    assert_mean((made - 120) ** 2, 30 * (20 + 16))


def test_short_steps_of_moves_approach_diffusion():
    result = in_steps("species X = 100000 at 0\nmove X @ 1\npatches path(3)", 1, dt=0.002, runs=50, per_node=True)
    expected = 1e5 * linalg.expm(np.array([[-1, 0.5, 0], [1, -1, 1], [0, 0.5, -1]]))[:, 0]
    assert result.final_per_node["X"].mean("run").values == pytest.approx(expected, rel=0.01)


def test_a_run_depends_on_neither_the_other_runs_the_threads_nor_its_samples():
    few = in_steps(NOISY, 6, dt=0.5, runs=3, every=2, threads=1)["X"]
    many = in_steps(NOISY, 9, dt=0.5, runs=70, every=0.25, threads=2)["X"]
    assert many.sel(run=few.run, time=few.time).equals(few)


def test_the_filter_gives_the_likelihood_of_the_steps():
    model = rxdsl.parse(NOISY + "observe seen ~ poisson(mean=incidence(r1))")
    seen = [3, 0, 12]
    counts = np.arange(3000)
    exact = sum(math.log(stats.nbinom(0.25, 1 / 21).pmf(counts) @ stats.poisson.pmf(one, counts)) for one in seen)
    data = pd.DataFrame({"time": [1, 2, 3], "seen": seen})
    likelihood = model.likelihood(data, particles=200, method="euler-multinomial", options={"dt": 0.25})
    assert_mean([math.exp(likelihood(seed=seed) - exact) for seed in range(300)], 1)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("2 X -> 0 @ 1", {"dt": 1}, "`r1` on line 2 consumes 2 individuals"),
        ("X -> 0 after fixed(1)", {"dt": 1}, "euler-multinomial"),
        ("X -> 0 @ 3", {}, r"needs the option `dt`[\s\S]*0\.01"),
        ("0 -> X @ 1 - t", {"dt": 1}, "the rate of `r1` is -1 at t = 2"),
        ("X -> 2 X @ 1e9", {"dt": 1}, "overflow"),
        ("variable w = 1\n0 -> X @ w\nat 1: w = gamma(mean=X - 1000, sd=1)", {"dt": 1}, "model.*:4|<text>:4"),
    ],
)
def test_refusals(text, options, words):
    with pytest.raises(rxdsl.Error, match=words):
        rxdsl.parse("species X = 5\n" + text).run(5, method="euler-multinomial", options=options)


@pytest.mark.parametrize(
    "more", ["X -> 0 @ 1 + sin(t)", "variable w = 1\nX -> 0 @ w\nat 0 every 1: w = gamma(mean=1, sd=1)"]
)
def test_a_run_that_dies_out_stops_at_its_last_firing(more):
    assert in_steps(f"species X = 10\n{more}", 1000, dt=0.1, runs=50).stop_time.max() < 30


def test_a_seasonal_run_without_an_end_time_ends_when_nobody_is_left():
    assert (in_steps("species X = 10, Y\nX -> 0 @ 1 + sin(t)\nstop when Y > 0", math.inf, runs=5).final["X"] == 0).all()


def test_counts_over_spans_that_the_steps_do_not_divide_get_a_warning():
    text = NOISY + "observe seen ~ poisson(mean=incidence(r1))"
    with pytest.warns(rxdsl.errors.DataNotice, match="t = 7 falls within a step of 2"):
        in_steps(text, 14, dt=2, runs=1, every=7)
    with pytest.warns(rxdsl.errors.DataNotice, match="t = 7 falls within a step of 2"):
        data = pd.DataFrame({"time": [7, 14], "seen": [30, 30]})
        rxdsl.parse(text).likelihood(data, method="euler-multinomial", options={"dt": 2})
