import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import rxdsl
from rxdsl.analysis.bursts import variance_of
from rxdsl.analysis.display import describe
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import TIME, parameter, species
from rxdsl.runtime.checks.forecast.derivatives import gradient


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
    model = rxdsl.parse("""
        param k = 1, b = 2
        species A, B
        let pace = 3 * t
        dimer: 2 A -> B @ k
        burst: 0 -> (1 + geometric(mean=b)) A @ pace
    """)
    equations = model.equations()
    A, k, b, t = sympy.symbols("A k b t")
    assert sympy.expand(equations.propensities["dimer"] - k * A * (A - 1) / 2) == 0
    assert sympy.expand(equations.mean_field["A"] - (3 * t * (1 + b) - k * A**2)) == 0
    assert equations.stoichiometry == sympy.Matrix([[-2, 1 + b], [1, 0]])
    assert equations.conserved == []
    assert "dB/dt = A^2*k/2" in describe(model._definition)


def test_conserved_sums_are_totals():
    model = rxdsl.parse("species E, S, C, P\nE + S <-> C @ 1, 1\nC -> E + P @ 1")
    E, S, C, P = sympy.symbols("E S C P")
    assert set(model.equations().conserved) == {E + C, S + C + P}


def test_a_model_with_waits_has_conserved_sums_but_no_rates():
    equations = rxdsl.parse("species I, R\nheal: I -> R after fixed(1)").equations()
    assert equations.conserved == [sympy.Symbol("I") + sympy.Symbol("R")]
    with pytest.raises(rxdsl.ModelError, match="`heal` has a waiting time"):
        _ = equations.propensities


def test_a_model_says_what_it_holds():
    model = rxdsl.parse("param k = 2, half = k / 2\nspecies B, A\nmake: 0 -> A @ k\nA -> B @ half")
    assert model.params == {"k": 2, "half": 1}
    assert model.species == ["B", "A"]
    assert model.rules == ["make", "r2"]


def plain_model(random):
    """Rules with orders up to three, catalysts, bursts and rate laws."""
    names = "ABCDE"

    def side():
        return " + ".join(random.choices(names, k=random.randrange(4))) or "0"

    def rule():
        one, other = random.choices(names, k=2)
        rate = random.choice(["2", f"1 + {one}", f"propensity(hill({one}, 2, 2) * {other})", "total"])
        return f"{side()} -> {random.choice([side(), f'(poisson(mean=2)) {one}'])} @ {rate}"

    rules = [line for line in (rule() for _ in range(8)) if not line.startswith("0 -> 0")]
    return rxdsl.parse("\n".join([f"species {', '.join(names)}", "let total = A + B", *rules]))


@pytest.mark.filterwarnings("ignore")
@given(st.randoms(use_true_random=False))
def test_the_tables_of_the_kernels_follow_the_dependency_graph(random):
    model = plain_model(random)
    arrays = model._pipeline.plan("tree", None).tables.arrays

    def row(first, items, index):
        return arrays[items][arrays[first][index] : arrays[first][index + 1]]

    updated = {
        (label, model.rules[reader])
        for rule, label in enumerate(model.rules)
        for slot in row("first_change", "changed", rule)
        for reader in row("first_reader", "readers", slot)
    }
    assert updated == set(model.dependency_graph().edges)


@pytest.mark.parametrize(
    "law",
    [
        "hill(A, B, 2.5) + A^B / (1 + sqrt(B))",
        "min(A, B, 9) * max(A, 2 * B) + abs(A - B)",
        "if(A > B, log(A - B), exp(-A) * log10(B))",
        "2 + sin(A) * cos(B) + tan(A / 9) + tanh(B - t)",
        "mod(A, B) + floor(A) * B + ceil(B) + (A > 1 and not B)",
    ],
)
@pytest.mark.parametrize("counts", [(3.3, 1.9), (1.2, 4.7)])
def test_the_gradient_of_a_rate_law_agrees_with_differences(law, counts):
    (rule,) = rxdsl.parse(f"species A, B\n0 -> A @ propensity({law})")._definition.rules

    def at(a, b):
        return {species("A"): a, species("B"): b, TIME: 0.5}

    with np.errstate(all="ignore"):
        slopes = gradient(rule.timing.expr, at(*counts))
    for name, step in zip("AB", 1e-6 * np.eye(2), strict=True):
        rise = evaluate(rule.timing.expr, at(*counts + step)) - evaluate(rule.timing.expr, at(*counts - step))
        assert slopes[name] == pytest.approx(rise / 2e-6, rel=1e-6, abs=1e-8)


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


@pytest.mark.parametrize(
    "rate", ["if(Y / Y == 1, 1, 0)", "(1e16 + Y) - Y", f"if({' + '.join(f'(Y > {n})' for n in range(14))} >= 3, 1, 0)"]
)
def test_the_graph_has_what_algebra_would_cancel(rate):
    model = rxdsl.parse(f"species X, Y\na: 0 -> Y @ 1\nb: 0 -> X @ {rate}")
    assert set(model.dependency_graph().edges) == {("a", "b")}
    assert "b" in model.equations().propensities


@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_propensities_have_the_values_of_the_rates(count):
    rates = [
        "(X > 1) + 2 * (X <= 1) + 4 * (X == 2) + 8 * (X != 3)",
        "(X > 0 and X < 3) + 2 * (not X or X >= 3)",
        "if((X > 1) + (X > 2) == 1, 5, 7)",
    ]
    model = rxdsl.parse(
        "species X\n" + "".join(f"0 -> X @ {rate}\n" for rate in rates) + "X -> 0 @ propensity(X / (X + X^2))"
    )
    found = [float(rate.subs("X", count)) for rate in model.equations().propensities.values()]
    expected = [evaluate(rule.timing.expr, {species("X"): float(count)}) for rule in model._definition.rules[:3]]
    assert found == pytest.approx([*expected, count and 1 / (1 + count)])


def test_an_age_is_a_symbol_of_its_own():
    model = rxdsl.parse("species S = 5, I = 1\nS + I -> 2 I @ 1\nI[i] -> S[i] @ 2 * age(i)")
    assert ("r1", "r2") in model.dependency_graph().edges
    assert model.equations().propensities["r2"] == 2 * sympy.Symbol("I") * sympy.Symbol("age(i)")
    with pytest.raises(rxdsl.ModelError, match="reads an age"):
        _ = model.equations().mean_field
