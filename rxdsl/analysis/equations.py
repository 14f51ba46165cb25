"""The rates and mean-field equations of a model, in sympy."""

import math
import operator
from collections.abc import Callable
from typing import Any

import sympy

from rxdsl.analysis.bursts import mean_of
from rxdsl.errors import ModelError
from rxdsl.model import printing
from rxdsl.model.definition import Definition, MassAction, Propensity, Rule
from rxdsl.model.expressions import COMPARISONS, Expr, fold

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": sympy.Add,
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": lambda base, exponent: sympy.Pow(base, exponent, evaluate=not (base.is_number and exponent.is_number)),
}


class Algebra:
    """Converts expressions. A `let` stays a symbol, and is listed in `lets` with its definition."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.lets: dict[str, Any] = {}
        self._known: dict[Expr, Any] = {}

    def convert(self, expr: Expr) -> Any:
        return fold(expr, self._combine, self._known)

    def _combine(self, expr: Expr, args: list[Any]) -> Any:
        if expr.op == "number":
            whole = expr.value.is_integer() and abs(expr.value) < 1e15
            return sympy.Integer(int(expr.value)) if whole else sympy.Float(expr.value)
        if expr.op == "let":
            self.lets[expr.value] = args[0]
        if expr.op in ("parameter", "species", "let", "time"):
            return sympy.Symbol(expr.value or "t")
        if expr.op in ("local", "series", "law"):
            return sympy.Symbol(printing.show(expr))
        if expr.op in COMPARISONS or expr.op in ("and", "or", "not"):
            return sympy.Symbol(f"({printing.show(expr)})")
        # Other functions stay as written: sympy's own would try to decide or expand them.
        return (_OPERATIONS.get(expr.op) or sympy.Function(expr.op))(*args)

    def propensity(self, rule: Rule, large_counts: bool = False) -> Any:
        """The rate of a rule; with `large_counts`, A (A - 1) is taken as A^2."""
        rate = self.convert(rule.timing[0])
        if not isinstance(rule.timing, MassAction):
            return rate
        factors = [
            sympy.Symbol(name) - (0 if large_counts else taken)
            for name, count in rule.reactants
            for taken in range(count)
        ]
        orderings = math.prod(math.factorial(count) for _, count in rule.reactants)
        return sympy.Mul(rate, *factors, sympy.Rational(rule.orderings, orderings))

    def mean_field(self) -> dict[str, Any]:
        """The time derivative of each species, for large counts and between events."""
        terms: dict[str, list[Any]] = {name: [] for name in self.definition.species}
        for rule in self.definition.rules:
            rate = self.propensity(rule, large_counts=True)
            for name, change in self.definition.changes(rule).items():
                terms[name].append(change * rate)
            for burst in self.definition.bursts(rule):
                terms[burst.species].append(self._mean(burst.size) * rate)
        return {name: sympy.Add(*parts) for name, parts in terms.items()}

    def _mean(self, size: Expr) -> Any:
        mean = mean_of(size)
        return self.convert(mean) if mean else sympy.Symbol(f"mean({printing.show(size)})")


def show(expr: Any) -> str:
    return str(sympy.sstr(expr, full_prec=False)).replace("**", "^")


def _timed(definition: Definition) -> list[Rule]:
    return [rule for rule in definition.rules if rule.delay or not isinstance(rule.timing, MassAction | Propensity)]


def has_equations(definition: Definition) -> bool:
    return not _timed(definition)


def describe(definition: Definition) -> str:
    for rule in _timed(definition):
        message = f"`{rule.label}` has a waiting time, so the model has no rate equations"
        raise ModelError.of(message, None, definition.source, rule.span)
    algebra = Algebra(definition)
    where = "within one patch, moves apart" if definition.graph and definition.graph.keyword == "patches" else ""
    where = where or ("as if the network were complete" if definition.graph else "")
    lines = [f"# Rates{', ' * bool(where)}{where}"]
    lines += [f"{rule.label}: {show(algebra.propensity(rule))}" for rule in definition.rules]
    lines += ["", "# Mean-field equations, for large counts" + " and between events" * bool(definition.events)]
    lines += [f"d{name}/dt = {show(change)}" for name, change in algebra.mean_field().items()]
    if algebra.lets:
        lines += ["", "# where", *(f"{name} = {show(value)}" for name, value in algebra.lets.items())]
    return "\n".join(lines) + "\n"
