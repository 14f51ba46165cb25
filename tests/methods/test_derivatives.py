"""Variables with derivatives, and rules that set variables, against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, stats
from theory import assert_counts, assert_law, assert_mean

import rxdsl

HAWKES = "param a = 0.5\nvariable x = 0\nx' = -x\nspecies N\nborn: 0 -> N @ 1 + x then x = x + a\n"
BOTH = pytest.mark.parametrize("method", ["auto", "ode"])


def test_a_hawkes_process_has_its_mean_and_passes_the_test_of_rescaled_time():
    model = rxdsl.parse(HAWKES)
    result = model.run(10, 5, runs=20_000, seed=1)
    assert (result.method, result.exact) == ("next-reaction", True)
    assert_mean(result.final["N"], 18 + 2 * math.exp(-5))
    assert_mean(result["x"].sel(time=5), 1 - math.exp(-2.5))
    assert model.run(10, method="ode").final["N"].item() == pytest.approx(18 + 2 * math.exp(-5))
    times = model.run(1000, events=True, seed=1).events["time"].to_numpy()
    doses = times + 0.5 * -np.expm1(-np.maximum(times[:, None] - times, 0)).sum(axis=1)
    assert_law(np.diff(doses), stats.expon.cdf)


def test_rules_share_the_firings_by_their_present_rates():
    text = "variable V = 1\nV' = V\nspecies A, B, C\n0 -> A @ V\n0 -> B @ 3 / V * (t > 1)\n0 -> C @ 2 * t"
    final = rxdsl.parse(text).run(2, runs=5000, seed=2).final
    for name, mean in ("A", math.expm1(2)), ("B", 3 * (math.exp(-1) - math.exp(-2))), ("C", 4):
        assert_counts(final[name], stats.poisson(mean))


def test_a_rate_may_head_for_negative_values_if_a_firing_comes_first():
    model = rxdsl.parse("variable x = 8\nx' = -1\nspecies N\n0 -> N @ x then x = 8\nstop when N == 1")
    assert_law(model.run(100, runs=2000, seed=2).stop_time, lambda time: -np.expm1(time**2 / 2 - 8 * time))


def test_variables_beside_clocks_and_delays():
    text = "variable W = 0, last = 0\nW' = I\nspecies I = 1, R, A = 1, B\nI -> R after gamma(shape=4, scale=0.5)\n"
    text += "A -> B @ 1 delay fixed(W + 1) then last = t + exponential(rate=1)"
    final = rxdsl.parse(text).run(40, runs=4000, seed=3).final
    assert_law(final["W"], stats.gamma(4, scale=0.5).cdf)
    assert_law(final["last"], stats.gamma(2).cdf)
    assert (final["B"] == 1).all()


def test_then_reads_the_state_before_the_firing_and_needs_no_derivative():
    text = "variable seen = 0, a = 1, b = 2\nspecies X = 3, P\nX -> (a) P @ 1 then seen = seen + X, a = b, b = a"
    result = rxdsl.parse(text).run(math.inf, runs=2000, seed=4)
    assert [result.final[name].values[0] for name in ("seen", "a", "b", "P")] == [6, 2, 1, 4]
    assert_law(result.stop_time, lambda time: (-np.expm1(-time)) ** 3)


def test_families_of_variables_and_parameters_that_follow_them():
    text = "index n = 1 to 3\nvariable x[n] = n\nx[n]' = -n * x[n]\nparam twice = 2 * x[1]\nspecies N\n0 -> N @ twice"
    final = rxdsl.parse(text).run(1, runs=3000, seed=5).final
    assert final["x"].values[0] == pytest.approx([n * math.exp(-n) for n in (1, 2, 3)])
    assert_counts(final["N"], stats.poisson(2 - 2 / math.e))


@BOTH
@pytest.mark.parametrize(
    "condition", ["x > 0.99999999", "0.5 < x < 0.5000001 and y > 0", "abs(x - 0.3) + abs(y - 0.953939201) < 1e-6"]
)
def test_a_condition_that_holds_only_briefly_is_met_each_time(method, condition):
    text = f"variable x = 0, y = 1\nx' = y\ny' = -x\nspecies N\nwhen {condition}: N = N + 1"
    assert rxdsl.parse(text).run(30, method=method, options={"tolerance": 1e-11}).final["N"] == 5


@BOTH
def test_a_stop_on_a_variable_ends_the_run_on_time(method):
    result = rxdsl.parse("variable V = 1\nV' = V\nstop when V >= 1000").run(math.inf, method=method)
    assert (result.stop_time.item(), result.final["V"].item()) == pytest.approx((math.log(1000), 1000), rel=1e-7)


@BOTH
@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("t > 50 and t < 50.000001", 1e-6),
        ("mod(t, 24) > 23.99", 0.04),
        ("exp(-(1000 * (t - 77))^2)", math.pi**0.5 / 1000),
    ],
)
def test_no_pulse_is_stepped_over(method, pulse, area):
    final = rxdsl.parse(f"variable x = 0\nx' = {pulse}").run(100, method=method).final
    assert final["x"].item() == pytest.approx(area, rel=1e-5)


@BOTH
def test_stiff_equations(method):
    """Those of Robertson (1966)."""
    text = "variable a = 1, b = 0, c = 0\na' = 1e4 * b * c - 0.04 * a\nb' = 0.04 * a - 1e4 * b * c - 3e7 * b^2\nc' = 3e7 * b^2"
    result = rxdsl.parse(text).run(times=[40, 4e10], method=method)
    assert result["a"].values[0] == pytest.approx([0.7158270687, 5.2083e-8], rel=1e-3)
    assert result["a"].values[0, 0] == pytest.approx(0.7158270687, rel=1e-6)


def test_a_stiff_variable_beside_firings():
    text = "variable x = 0\nx' = 1e7 * (On - x)\nspecies Off = 1, On, N\nOff -> On @ 1\n0 -> N @ x"
    assert_mean(rxdsl.parse(text).run(2, runs=2000, seed=6).final["N"], 1 + math.exp(-2))


@settings(max_examples=25)
@given(st.integers(2, 30), st.integers(0, 2**32))
def test_any_linear_network_has_the_exponential_of_its_matrix(size, seed):
    """Its rates span eight decades, and above twelve species the factors are sparse."""
    random = np.random.default_rng(seed)
    rules = [(*random.choice(size, 2, replace=False), 10 ** random.uniform(-2, 6)) for _ in range(2 * size)]
    matrix = np.zeros((size, size))
    for source, target, rate in rules:
        matrix[[source, target], source] += -rate, rate
    lines = [f"species X{i} = {100 * (i % 3 == 0)}" for i in range(size)] + [f"X{a} -> X{b} @ {k}" for a, b, k in rules]
    result = rxdsl.parse("\n".join(lines)).run(times=[1e-4, 0.1, 3], method="ode").to_xarray().to_array()
    for time in result.time.values:
        expected = linalg.expm(matrix * time) @ (100.0 * (np.arange(size) % 3 == 0))
        assert result.sel(time=time).values.ravel() == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_an_oscillator_stays_with_scipy():
    def slopes(_, y):
        return y[1], 100 * (1 - y[0] ** 2) * y[1] - y[0]

    expected = integrate.solve_ivp(slopes, (0, 200), [2, 0], "LSODA", rtol=1e-11, atol=1e-13).y[0, -1]
    model = rxdsl.parse("variable x = 2, v = 0\nx' = v\nv' = 100 * (1 - x^2) * v - x")
    assert model.run(200, method="ode").final["x"].item() == pytest.approx(expected, rel=1e-5)


def test_a_run_depends_on_neither_its_samples_its_end_nor_the_threads():
    model = rxdsl.parse(HAWKES)
    fine = model.run(8, 0.01, runs=9, seed=7, threads=2)
    rough = model.run(times=[1.07, 3], runs=5, seed=7, threads=1)
    assert rough["N"].equals(fine["N"].sel(time=rough["N"].time, run=rough["N"].run))
    assert np.allclose(rough["x"], fine["x"].sel(time=rough["N"].time, run=rough["N"].run), rtol=1e-10)


def test_a_hawkes_process_goes_on_and_has_a_likelihood():
    model = rxdsl.parse(HAWKES + "observe seen ~ binomial(n=incidence(born), p=1)")
    state = model.run(3, 1, runs=10_000, seed=8, keep_state=True).state
    assert_mean(model.run(10, resume=state, seed=8).final["N"], 18 + 2 * math.exp(-5))
    exact = integrate.quad(lambda time: math.exp(-2 + 0.5 * math.expm1(time - 2)), 0, 1)[0]
    likelihood = model.likelihood(pd.DataFrame({"time": [1, 2], "seen": [1, 0]}), particles=200)
    assert_mean([math.exp(likelihood(seed=seed)) for seed in range(200)], exact)


@BOTH
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x' = x^2", r"`x` grows beyond all bounds at t = (1|0\.9999)"),
        ("x' = sqrt(1 - t)", "the change of `x` is NaN or infinite at t = 1"),
        ("x' = log(x - 2)", "the change of `x` is NaN or infinite at t = .*0"),
        ("x' = if(x > 0, -1, 1)", "`x` changes too abruptly to be followed at t = 1"),
        ("x' = -1\n0 -> N @ x", "the rate of `r1` is -"),
        ("x' = -1\nwhen x < 0: x = 0", "events keep setting each other off"),
    ],
)
def test_what_cannot_be_followed_is_named(method, text, words):
    with pytest.raises(rxdsl.SimulationError, match=words):
        rxdsl.parse(f"variable x = 1\nspecies N\n{text}").run(5, method=method, seed=1)


@BOTH
def test_what_lies_beyond_the_end_does_not_matter(method):
    assert rxdsl.parse("variable x = 0\nx' = sqrt(1 - t)").run(1, method=method).final["x"] == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("text", "how", "words"),
    [
        (
            "x' = 1\npatches ring(3)",
            {},
            "the derivative of `x` works only in a well-mixed population, and not in patches",
        ),
        ("N -> N @ 1 then x = 2\nnetwork ring(3)", {}, "a rule that sets the variable `x` works only in a well-mixed"),
        ("x' = 1", {"method": "direct"}, "follows no variable that has a derivative"),
        ("x' = 1", {"until": math.inf}, "would never end, since `x` has a derivative"),
        ("N' = 1", {}, "only a variable can have a derivative, and `N` is none"),
        ("x' = 1\nx' = 2  # it's twice", {}, "`x` has a derivative already"),
        ("x' = normal(mean=0, sd=1)", {}, "a derivative cannot"),
        ("param k = 1\nN -> 0 @ 1 then k = 2", {}, "declare it with `variable k = 0`"),
        ("x' = 1\nN[i] -> 0 @ x * age(i)", {}, "both an age and a variable|death"),
        ("x' = 1\nN -> 0 after fixed(x, restart=true)", {}, "cannot restart"),
        ("N -> 0 @ 1 then x = uniform(low=0, high=1)", {"method": "ode"}, "the equations have no noise"),
    ],
)
def test_refusals(text, how, words):
    with pytest.raises(rxdsl.Error, match=words):
        rxdsl.parse(f"variable x = 1\nspecies N = 3\n{text}").run(**{"until": 1} | how)


def test_solutions_that_a_step_follows_exactly_survive_many_restarts():
    result = rxdsl.parse("variable x = 0\nx' = 1\nspecies A\n0 -> A @ x").run(20, runs=1000, seed=9)
    assert_counts(result.final["A"], stats.poisson(200))
    resets = rxdsl.parse("species A, B\n0 -> A @ 1\n0 -> B @ A\nat 1 every 1: A = 0")
    assert resets.run(times=[15, 400], method="ode")["B"].values[0] == pytest.approx([7.5, 200])


@BOTH
def test_a_ball_bounces_on_time(method):
    text = "variable h = 1, v = 0\nspecies N\nh' = v\nv' = -10\nwhen h <= 0: v = -0.9 * v, N = N + 1\nstop when N == 40"
    expected = 0.2**0.5 * (1 + 2 * sum(0.9**n for n in range(1, 40)))
    assert rxdsl.parse(text).run(9, method=method).stop_time == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "total"),
    [
        *((f"species A = {n}, Z\n2 A -> Z @ {k}", n / 2) for n in (10, 1e6) for k in (1e-3, 1e6)),
        ("species Z = 990, I = 10\nZ + I -> 2 I @ 0.001\nI -> Z @ 1", 1000),
        ("species A = 1, B, Z\nA -> B @ 0.04\n2 B -> B + Z @ 6e7\nB + Z -> A + Z @ 1e4", 1),
    ],
)
@pytest.mark.parametrize("until", [1e15, math.inf])
def test_counts_that_vanish_slowly_do_not_run_away_below_zero(text, total, until):
    assert rxdsl.parse(text).run(until, method="ode").final["Z"] == pytest.approx(total, rel=1e-6)
