"""Each law against its survival function, under each exact method that accepts it.

Many laws share one model, each with a species of its own, because a kernel takes seconds to compile.
"""

import functools
import math

import numpy as np
import pytest
from kernel_calls import compiled
from scipy import integrate, special, stats
from theory import assert_counts, assert_law, assert_mean

import rxdsl
from rxdsl.arrays import Array
from rxdsl.jit.structs import Struct
from rxdsl.laws import LAWS


def residual(survival, end=math.inf):
    """By integration on a grid that is fine where it matters."""
    ages = np.r_[0, np.geomspace(1e-7, min(end, 1e7), 40_000)]
    area = integrate.cumulative_trapezoid(survival(ages), ages, initial=0)
    return lambda age: 1 - np.interp(age, ages, area) / area[-1]


def uniform_rates(age):
    return np.exp(-age) * special.exprel(-2 * age)


def lomax(age):
    return np.exp(-0.1 * age) * (1 + age / 2) ** -0.8


def two_rates(age):
    return 0.25 * np.exp(-5 * age) + 0.75 * (1 + age) ** -3


MIXED = {
    "exponential(mean=2)": stats.expon(scale=2).sf,
    "gamma(shape=0.3, scale=2)": stats.gamma(0.3, scale=2).sf,
    "weibull(shape=0.6, scale=2)": stats.weibull_min(0.6, scale=2).sf,
    "lomax(shape=0.8, scale=2, cutoff=0.1)": lomax,
    "random_rate(uniform(low=1, high=3))": uniform_rates,
    "random_rate(power(exponent=2, high=2))": lambda age: special.hyp1f1(3, 4, -2 * np.minimum(age, 1e6)),
    "mixture(weights=[1, 3], laws=[exponential(rate=5), lomax(shape=3, scale=1)])": two_rates,
}
WITHOUT_EQUILIBRIUM = {
    "mittag_leffler(order=0.5, scale=2)": lambda age: special.erfcx(np.sqrt(age / 2)),
    "first_of(weibull(shape=1, scale=3), gamma(shape=1, scale=6))": stats.expon(scale=2).sf,
    "residual(lomax(shape=2.5, scale=1))": lambda age: (1 + age) ** -1.5,
}
SMOOTH = {
    "gamma(mean=2, sd=1)": stats.gamma(4, scale=0.5).sf,
    "lognormal(mean=2, sd=1)": stats.lognorm(math.sqrt(math.log(1.25)), scale=2 / math.sqrt(1.25)).sf,
    "uniform(low=1, high=3)": stats.uniform(1, 2).sf,
    "pareto(shape=3, scale=2)": stats.pareto(3, scale=2).sf,
    "power(exponent=1, high=2)": stats.powerlaw(2, scale=2).sf,
    "survival(1 / (1 + age^2)^2)": lambda age: (1 + age**2) ** -2.0,
}
ODD = {
    "half_cauchy(2)": stats.halfcauchy(scale=2).sf,
    "hazard(0.25 / sqrt(age) + if(age > 1 and age < 1.001, 500, 0))": lambda age: np.exp(
        -0.5 * np.sqrt(age) - 500 * np.clip(age - 1, 0, 0.001)
    ),
}


@functools.cache
def waits(laws, method, runs, option=""):
    """For each law, the waits of one individual in each run."""
    lines = [f"species A{i} = 1\nA{i} -> 0 after {law[:-1]}{option})" for i, law in enumerate(laws)]
    log = rxdsl.parse("\n".join(lines)).run(until=math.inf, runs=runs, seed=1, method=method, events=True).events
    return {law: log["time"][log["rule"] == f"r{i + 1}"].values for i, law in enumerate(laws)}


EVERY = MIXED | WITHOUT_EQUILIBRIUM | SMOOTH | ODD


@pytest.mark.parametrize(
    ("method", "laws", "runs"),
    [("next-reaction", EVERY, 50_000), ("laplace", MIXED | WITHOUT_EQUILIBRIUM, 50_000), ("nmga-exact", EVERY, 150)],
    ids=["next-reaction", "laplace", "nmga-exact"],
)
def test_waits(method, laws, runs):
    for law, values in waits(tuple(laws), method, runs).items():
        assert len(values) == runs, law
        assert stats.kstest(laws[law](values), "uniform").pvalue > 1e-5, law


@pytest.mark.parametrize(
    ("method", "laws", "runs"),
    [
        ("next-reaction", MIXED | SMOOTH, 30_000),
        ("laplace", MIXED, 30_000),
        ("nmga-exact", {"gamma(mean=2, sd=1)": SMOOTH["gamma(mean=2, sd=1)"]}, 5000),
    ],
    ids=["next-reaction", "laplace", "nmga-exact"],
)
def test_first_waits_in_equilibrium(method, laws, runs):
    for law, values in waits(tuple(laws), method, runs, ", equilibrium=true").items():
        assert stats.kstest(residual(laws[law])(values), "uniform").pvalue > 1e-5, law


DRAWN = {
    "normal(mean=-1, sd=2)": stats.norm(-1, 2),
    "beta(a=0.3, b=2)": stats.beta(0.3, 2),
    "log_uniform(low=0.1, high=50)": stats.loguniform(0.1, 50),
    "uniform(low=-1, high=3)": stats.uniform(-1, 4),
    "gamma(mean=2, sd=1)": stats.gamma(4, scale=0.5),
    "lognormal(mu=1, sigma=2)": stats.lognorm(2, scale=math.e),
    "weibull(shape=2, scale=3)": stats.weibull_min(2, scale=3),
    "poisson(mean=45)": stats.poisson(45),
    "binomial(n=70, p=0.4)": stats.binom(70, 0.4),
    "negative_binomial(mean=6, size=2.5)": stats.nbinom(2.5, 2.5 / 8.5),
    "geometric(mean=3)": stats.geom(0.25, loc=-1),
}


def test_draws_and_densities_after_a_tilde():
    model = rxdsl.parse("species X\n" + "\n".join(f"observe y{i} ~ {law}" for i, law in enumerate(DRAWN)))
    result = model.run(until=9, every=1, runs=2000, seed=1)
    for i, law in enumerate(DRAWN.values()):
        values = result[f"y{i}"].values
        is_count = hasattr(law, "pmf")
        assert (values.dtype.kind == "i") == is_count
        assert_counts(values, law) if is_count else assert_law(values, law.cdf)
        data = {"time": range(10), f"y{i}": values[0]}
        expected = (law.logpmf if is_count else law.logpdf)(values[0]).sum()
        assert model.likelihood(data, method="ode")() == pytest.approx(expected, rel=1e-9)


def test_survival_of_the_laws_of_counts_and_shares():
    for name, arguments, law in [
        ("beta", [0.3, 2], DRAWN["beta(a=0.3, b=2)"]),
        ("binomial", [70, 0.4], DRAWN["binomial(n=70, p=0.4)"]),
        ("negative_binomial", [6, 2.5], DRAWN["negative_binomial(mean=6, size=2.5)"]),
    ]:
        for age in law.ppf([0.05, 0.5, 0.999]):
            own = LAWS[name][0](slots=np.arange(2))
            probe = Probe(law=own, state=State(x=np.array(arguments, float)), out=np.array([age], float))
            compiled(cumulative_at, probe)(probe, 0)
            assert probe.out[0] == pytest.approx(-law.logsf(age), rel=1e-9)


def cumulative_at(probe, _):
    probe.out[0] = probe.law.cumulative(probe.out[0], probe.state)


def test_every_law_is_tested():
    assert all(any(f"{name}(" in law for law in EVERY | DRAWN) for name in LAWS.keys() - {"fixed", "empirical"})


def test_laws_with_atoms(tmp_path):
    (tmp_path / "days.csv").write_text("days\n1\n1\n4\n")
    (tmp_path / "m.rxn").write_text(
        'species A = 1, B = 1, C = 1\nA -> 0 after empirical("days.csv")\nB -> 0 after fixed(2, equilibrium=true)\n'
        'C -> 0 after residual(empirical("days.csv"))'
    )
    model = rxdsl.load(tmp_path / "m.rxn")
    times = model.run(until=9, runs=20_000, seed=1, events=True).events.groupby("rule", observed=True)["time"]
    assert set(times.get_group("r1").round(12)) == {1, 4}
    assert_mean(times.get_group("r1"), 2)
    assert_law(times.get_group("r2"), stats.uniform(0, 2).cdf)
    assert_law(times.get_group("r3"), lambda age: np.interp(age, [0, 1, 4], [0, 0.5, 1]))
    assert model.methods() == ["next-reaction", "fixed-step"]


class State(Struct):
    x: Array


class Probe(Struct):
    law: object
    state: State
    out: Array


def hazard_at(probe, _):
    probe.out[0] = probe.law.hazard(probe.out[0], probe.state)


@pytest.mark.parametrize(
    ("name", "arguments", "age", "expected"),
    [
        ("gamma", [4, 1], 2000, 1 / (1 + 3 / 2000 + 6 / 2000**2 + 6 / 2000**3)),
        ("gamma", [4, 1], 1e12, 1),
        ("lognormal", [0, 1], math.exp(60), math.sqrt(2 / math.pi) / special.erfcx(60 / math.sqrt(2)) / math.exp(60)),
        ("mittag_leffler", [0.7, 1], 1e30, 0.7e-30),
        ("half_cauchy", [1], 1e30, 1e-30),
    ],
)
def test_hazards_far_in_the_tail(name, arguments, age, expected):
    law = LAWS[name][0](slots=np.arange(len(arguments)))
    probe = Probe(law=law, state=State(x=np.array(arguments, float)), out=np.array([age], float))
    compiled(hazard_at, probe)(probe, 0)
    assert probe.out[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("law", "message", "culprit"),
    [
        ("gamma(shape=-1, scale=1)", "must be positive", "-1"),
        ("gamma(2, 1)", "needs a name", "2"),
        ("gamma(shape=2, sd=1)", "not an argument", "sd"),
        ("exponential(2)", "needs a name", "2"),
        ("uniform(low=3, high=2)", "at least `low`", "2"),
        ("uniform(low=-1, high=2)", "not negative", "-1"),
        ("residual(lomax(shape=1, scale=1))", "no finite mean", "lomax"),
        ("residual(survival(1 / (1 + age)))", "no finite mean", "survival"),
        ("random_rate(uniform(low=0, high=1), equilibrium=true)", "no finite mean", "random_rate"),
        ("survival(2 / (1 + age))", "starts at 1", "2 /"),
        ("survival(cos(age)^2)", "rises", "cos"),
        ("hazard(3 - age)", "hazard is -", "3 -"),
        ("hazard(t)", "cannot depend on `t`", "t)"),
        ("fixed(1, memory=0.5)", "mixture of exponentials", "0.5"),
        ("lomax(shape=2, scale=1, memory=2)", "between 0 and 1", "2)"),
        ("residual(fixed(1, restart=true))", "outermost", "restart"),
        ("mixture(weights=[1], laws=[fixed(1), fixed(2)])", "1 weights and 2 laws", "mixture"),
        ("gama(shape=1, scale=1)", "did you mean `gamma`", "gama"),
        ("5", "expected a law", "5"),
    ],
)
def test_errors_point_at_the_argument(law, message, culprit):
    with pytest.raises(rxdsl.ModelError, match=message) as caught:
        rxdsl.parse(f"species A\nA -> 0 after {law}")
    assert f"A -> 0 after {law}"[caught.value.column - 1 :].startswith(culprit)


def test_overrides_are_checked_too():
    model = rxdsl.parse("param a = 0.5\nspecies A\nA -> 0 after weibull(shape=a, scale=1)")
    assert "laplace" in model.methods()
    with pytest.raises(rxdsl.ModelError, match="`shape` of `weibull` is 0") as caught:
        model.run(until=1, params={"a": 0})
    assert caught.value.line == 3
    with pytest.raises(rxdsl.MethodError, match=r"density is not monotone\s+hint: use `next-reaction`"):
        model.run(until=1, params={"a": 2}, method="laplace")
