"""Variables of the run, and events that draw from laws."""

import numpy as np
import pytest
from scipy import stats
from theory import EXACT, assert_counts, assert_law

import rxdsl

WALK = "param first = 2\nvariable b = first\nspecies X\n0 -> X @ 1\nat 1 every 1: b = b + normal(mean=0, sd=1)\n"


@pytest.mark.parametrize("method", EXACT)
def test_a_random_walk_is_recorded(method):
    walk = rxdsl.parse(WALK).run(4, 1, runs=4000, seed=1, method=method)["b"]
    assert (walk.sel(time=0) == 2).all()
    assert_law(walk.diff("time"), stats.norm.cdf)


@pytest.mark.parametrize("space", ["network ring(50)", "patches ring(2)"])
def test_a_variable_sets_rates_in_other_spaces(space):
    text = f"variable w = 0\nspecies A = 50, B\nA -> B @ w\nat 0: w = exponential(rate=1)\n{space}"
    assert_counts(rxdsl.parse(text).run(1, runs=5000, seed=2).final["B"], stats.randint(0, 51))


def test_a_variable_takes_only_its_first_value_from_a_parameter():
    result = rxdsl.parse(WALK + "at 0.2: first = 7").run(0.5, params={"first": 3})
    assert (result["b"] == 3).all()


def test_the_first_value_can_be_given_or_swept():
    model = rxdsl.parse(WALK)
    assert list(model.params) == ["first"]
    assert model.run(0.5, initial={"b": -1.5}).final["b"] == -1.5
    for name, title in ("first", "first"), ("b", "initial_b"):
        result = model.run(1, 0.5, sweep={name: [1, 5]}, seed=1)
        assert result["b"].sel(time=0.5, **{title: 5}) == 5
        assert result.final["b"].diff(title).item() == pytest.approx(4)
        assert len(result.to_pandas()) == 6


def test_a_variable_goes_on_from_a_state():
    model = rxdsl.parse(WALK)
    first = model.run(2.5, runs=2000, seed=3, keep_state=True)
    later = model.run(times=[2.7, 3], resume=first.state, seed=3)["b"]
    assert np.array_equal(later.sel(time=2.7), first.final["b"])
    assert_law(later.sel(time=3), stats.norm(2, 3**0.5).cdf)


def test_the_equations_refuse_a_draw():
    with pytest.raises(rxdsl.MethodError, match="draw"):
        rxdsl.parse(WALK).run(2, method="ode")


def test_a_draw_is_made_only_if_its_branch_is_taken():
    text = "variable u = 7\nspecies X\nat 0 every 1: u = if(X > 0, gamma(shape=X, scale=1), 0), X = X + 1"
    drawn = rxdsl.parse(text).run(2, 1, runs=2000, seed=4)["u"]
    assert (drawn.sel(time=0) == 0).all()
    assert_law(drawn.sel(time=2), stats.gamma(2).cdf)
    with pytest.raises(rxdsl.SimulationError, match="the `shape` of `gamma` is -3"):
        rxdsl.parse("variable u = 7\nspecies X\nat 1: u = gamma(shape=X - 3, scale=1)").run(2)
