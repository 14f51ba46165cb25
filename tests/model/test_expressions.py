import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rxdsl
from rxdsl.errors import ModelWarning
from rxdsl.model.expressions import parameter
from rxdsl.model.printing import show
from rxdsl.model.values import Values


def value(text):
    return Values(rxdsl.parse(f"species X\nparam a = {text}")._definition).known[parameter("a")]


@pytest.mark.parametrize(
    ("text", "expected"),
    {
        "-2^2": -4, "2**3**2": 512, "2^-1": 0.5, "1/2": 0.5, "8/4/2": 1, "5 - 3 - 1": 1, "- -3": 3, "1_000": 1000,
        "1 < 2 < 3": 1, "3 > 2 > 2": 0, "not 1 == 2": 1, "1 or 0 and 0": 1, "(1 < 2) + (2 <= 2)": 2, "2 and 3": 1,
        "if(0, 1/0, 7)": 7, "mod(-1, 3)": 2, "min(3, 1, 2)": 1, "max(1, 2)": 2, "hill(2, 2, 3)": 0.5,
        "hill(0, 2, 3)": 0, "floor(-0.5) + ceil(0.5)": 0, "log10(1000)": 3, "abs(-2)": 2, "cos(pi)": -1,
        "1/0": math.inf, "true + false": 1, "floor((48 + 1) / 49)": 1,
    }.items(),
)  # fmt: skip
def test_values(text, expected):
    assert value(text) == expected


def expressions(leaves):
    def compound(inner):
        operators = st.sampled_from(["+", "-", "*", "/", "^", "<", ">=", "==", "and", "or"])
        binary = st.builds("({}) {} ({})".format, inner, operators, inner)
        return binary | st.builds("{}({})".format, st.sampled_from(["-", "not ", "exp", "floor"]), inner)

    return st.recursive(leaves, compound, max_leaves=8)


@given(expressions(st.sampled_from(["X", "k", "t", "2", "0.1", "1e-30"])))
def test_printing_keeps_the_meaning(text):
    def parsed(text):
        return rxdsl.parse(f"species X\nparam k = 1\nlet a = {text}")._definition.lets["a"].args[0]

    assert parsed(show(parsed(text))) is parsed(text)


def counts(text, params=None, initial=None):
    values = Values(rxdsl.parse(text)._definition, params)
    return values.counts(initial, values.population())


def test_initial_counts():
    assert counts("species X = 0.29 * 100, Y") == {"X": 29, "Y": 0}
    assert counts("population 5\nspecies A = 50%, B = 50%") == {"A": 3, "B": 2}
    text = "param N = 200\npopulation N\nspecies S = rest, I = 1%, R = 3"
    assert counts(text) == {"S": 195, "I": 2, "R": 3}
    assert counts(text, {"N": 1000}, {"R": 0}) == {"S": 990, "I": 10, "R": 0}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"params": {"betta": 1}}, "did you mean `beta`"),
        ({"params": {"S": 1}}, "initial="),
        ({"initial": {"beta": 1}}, "params="),
        ({"params": {"beta": "fast"}}, "must be a number"),
        ({"params": {"beta": math.nan}}, "must be a number"),
        ({"params": {"beta": 0}}, "`one` is not a number"),
        ({"params": {"N": 10.5}}, "population is 10.5"),
        ({"initial": {"I": -1}}, "negative"),
        ({"initial": {"I": 10**400}}, "below 2"),
        ({"initial": {"I": 11}}, "no rest"),
        ({"params": [1]}, "must map names"),
    ],
)
def test_bad_overrides(arguments, message):
    with pytest.raises(rxdsl.ModelError, match=message):
        counts("param beta = 1, one = beta / beta, N = 10\npopulation N\nspecies S = rest, I", **arguments)


def test_a_missing_population_is_noticed_when_the_model_runs():
    model = rxdsl.parse("species S = rest")
    with pytest.raises(rxdsl.ModelError, match="population 1000"):
        model.run(until=1)


@pytest.mark.parametrize("rate", ["k * A", "A * k / (1 + A)", "f", "k * A^2"])
def test_a_propensity_by_habit_gets_a_warning(rate):
    with pytest.warns(ModelWarning, match="propensity"):
        rxdsl.parse(f"param k = 1\nlet f = k * A\nspecies A\nA -> 0 @ {rate}")


@pytest.mark.parametrize("rate", ["k * B", "k / (1 + A)", "propensity(k * A)", "k * (1 - A / 100)"])
def test_other_rates_get_none(rate):
    assert not rxdsl.parse(f"param k = 1\nspecies A, B\nA -> 0 @ {rate}")._definition.warnings
