import pytest
import sympy

import rxdsl
from rxdsl.analysis.bursts import variance_of
from rxdsl.analysis.equations import Algebra, describe
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import parameter


def test_the_graph_follows_reactants_rates_and_bursts():
    model = rxdsl.parse("""
        constant species F = 5
        species G = 1, P, Q
        let force = 2 * G
        feed: F -> F + G @ 1
        make: G -> G + (poisson(mean=Q)) P @ 1
        read: 0 -> Q @ force
        decay: P -> 0 @ 1
        idle: F -> 0 @ 1
    """)
    graph = model.dependency_graph()
    assert list(graph) == ["feed", "make", "read", "decay", "idle"]
    assert set(graph.edges) == {("feed", "make"), ("feed", "read"), ("make", "decay"), ("decay", "decay")}


def test_a_graph_that_would_not_fit_is_refused():
    with pytest.raises(rxdsl.ModelError, match="edges"):
        rxdsl.parse("species X\n" + "X -> 0 @ 1\n" * 3200).dependency_graph()


def test_rates_and_mean_field():
    text = "param k = 1, b = 2\nspecies A, B\ndimer: 2 A -> B @ k\nburst: 0 -> (1 + geometric(mean=b)) A @ 3"
    definition = rxdsl.parse(text)._definition
    algebra, (A, k, b) = Algebra(definition), sympy.symbols("A k b")
    assert sympy.expand(algebra.propensity(definition.rules[0]) - k * A * (A - 1) / 2) == 0
    assert sympy.expand(algebra.mean_field()["A"] - (3 + 3 * b - k * A**2)) == 0
    assert "dB/dt = A^2*k/2" in describe(definition)


def test_the_mean_of_a_function_of_a_draw_is_left_open():
    text = describe(rxdsl.parse("species A\n0 -> (min(poisson(mean=2), 1)) A @ if(A > 9^9^2, 1, 2)")._definition)
    assert "mean(min(poisson(mean=2), 1))" in text


@pytest.mark.parametrize(
    ("size", "variance"),
    [
        ("3", 0),
        ("1 + geometric(mean=2)", 6),
        ("2 * poisson(mean=3) + binomial(n=10, p=0.2)", 13.6),
        ("poisson(mean=2) * poisson(mean=3)", 6 * 12 - 36),
        ("(9 - binomial(n=4, p=0.5)) / 0.5", 4),
    ],
)
def test_the_variance_of_a_burst(size, variance):
    (rule,) = rxdsl.parse(f"species A\nparam one = 1\n0 -> (one * ({size})) A @ 1")._definition.rules
    assert evaluate(variance_of(rule.bursts[0].size), {parameter("one"): 1.0}) == pytest.approx(variance)
