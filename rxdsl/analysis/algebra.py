"""A model's expressions as sympy knows them, free to be simplified and differentiated."""

import math
import operator
from collections.abc import Callable
from typing import Any

import sympy

from rxdsl.analysis.bursts import mean_of
from rxdsl.model import expressions, printing
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import COMPARISONS, Expr, fold, unwrapped
from rxdsl.model.records.rules import MassAction, Rule

ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": sympy.Add,
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": lambda base, exponent: sympy.Pow(base, exponent, evaluate=not (base.is_number and exponent.is_number)),
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "atan", "tanh", "floor")},
    "ceil": sympy.ceiling,
    "abs": sympy.Abs,
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "min": lambda *args: sympy.Min(*args, evaluate=False),
    "max": lambda *args: sympy.Max(*args, evaluate=False),
    "mod": lambda a, b: a - b * sympy.floor(a / b),
    "hill": lambda x, k, n: ARITHMETIC["^"](x, n) / (ARITHMETIC["^"](k, n) + ARITHMETIC["^"](x, n)),
}
_CONNECTIVES = {"and": sympy.And, "or": sympy.Or, "not": sympy.Not}
_CONNECTED: dict[str, Callable[..., Any]] = {
    "and": operator.mul,
    "or": lambda one, other: 1 - (1 - one) * (1 - other),
    "not": lambda truth: 1 - truth,
}


class Algebra:
    """Converts expressions. A `let` stays a symbol, and is listed in `lets` with its definition."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.lets: dict[str, Any] = {}  # each after those it reads
        self.meanings: dict[Any, Expr] = {}  # of the symbols
        self._known: dict[Expr, Any] = {}
        self._truths: dict[Expr, Any] = {}

    def convert(self, expr: Expr) -> Any:
        return fold(expr, self._combine, self._known)

    def _combine(self, expr: Expr, args: list[Any]) -> Any:
        if expr.op == "number":
            is_whole = expr.value.is_integer() and abs(expr.value) < 1e15
            return sympy.Integer(int(expr.value)) if is_whole else sympy.Float(expr.value)
        if expr.op == "let" and expr.value.startswith("age("):  # which no other symbol can express
            self.meanings[sympy.Symbol(expr.value)] = expressions.TIME
            return sympy.Symbol(expr.value)
        if expr.op == "local" and expr.value.name == expressions.ENTERED:
            return sympy.Dummy()
        if expr.op == "let":
            self.lets[expr.value] = args[0]
        if expr.op in ("parameter", "species", "let", "time", "local"):
            symbol = sympy.Symbol(printing.show(expr))
            self.meanings[symbol] = expr
            return symbol
        return self.operation(expr, args)

    def operation(self, expr: Expr, args: list[Any]) -> Any:
        return ARITHMETIC[expr.op](*args) if expr.op in ARITHMETIC else self.function(expr, args)

    def function(self, expr: Expr, args: list[Any]) -> Any:
        """Any operation but arithmetic. A series, a law or a draw is a function that sympy does not know."""
        if expr.op in FUNCTIONS:
            return FUNCTIONS[expr.op](*args)
        if expr.op == "if":
            return _choice(self._truth(expr.args[0]), args[1], args[2])
        if expr.op in COMPARISONS:
            self._truths[expr] = sympy.Rel(*args, expr.op, evaluate=False)
            return _step(expr.op, args[0] - args[1])
        if expr.op in _CONNECTIVES:
            self._truths[expr] = _CONNECTIVES[expr.op](*map(self._truth, expr.args))
            truths = [
                value if unwrapped(arg) in self._truths else _step("!=", value)
                for arg, value in zip(expr.args, args, strict=True)
            ]
            return _CONNECTED[expr.op](*truths)
        return sympy.Function(expr.value.name if expr.op == "series" else expr.op)(*args)

    def _truth(self, expr: Expr) -> Any:
        if unwrapped(expr) in self._truths:
            return self._truths[unwrapped(expr)]
        return sympy.Ne(self._known[expr], 0, evaluate=False)

    def count(self, name: str) -> Any:
        return self.convert(expressions.species(name))

    def propensity(self, rule: Rule, large_counts: bool = False) -> Any:
        """The rate of a rule; with `large_counts`, A (A - 1) is taken as A^2."""
        rate = self.convert(rule.timing.expr)
        if not isinstance(rule.timing, MassAction):
            constant = tuple(pair for pair in rule.reactants if self.definition.species[pair[0]].constant)
            return self.guarded(rate, rule._replace(reactants=constant) if large_counts else rule)
        factors = []
        for name, count in rule.reactants:
            factors += [self.count(name) - (0 if large_counts else taken) for taken in range(count)]
        orderings = math.prod(math.factorial(count) for _, count in rule.reactants)
        return sympy.Mul(rate, *factors, sympy.Rational(rule.orderings, orderings))

    def guarded(self, rate: Any, rule: Rule) -> Any:
        """Zero while a reactant is lacking. A single one sees to that itself, if the rate is a multiple of it."""
        needs = []
        for name, least in rule.reactants:
            count = self.count(name)
            others = [factor for factor in sympy.Mul.make_args(rate) if factor != count]
            is_multiple = count in sympy.Mul.make_args(rate) and all(factor.is_polynomial(count) for factor in others)
            if least > 1 or not is_multiple:
                needs.append(count >= least)
        return _choice(sympy.And(*needs), rate, sympy.S.Zero) if needs else rate

    def changes(self, rule: Rule) -> dict[str, Any]:
        """The mean effect of a firing, tallies apart."""
        tallies = self.definition.tallies
        changes: dict[str, Any] = {
            name: by for name, by in self.definition.changes(rule).items() if name not in tallies
        }
        for burst in self.definition.bursts(rule):
            mean = mean_of(burst.size)
            size = self.convert(mean) if mean else sympy.Symbol(f"mean({printing.show(burst.size)})")
            changes[burst.species] = changes.get(burst.species, 0) + size
        return changes

    def mean_field(self) -> dict[str, Any]:
        """The time derivative of each species and each variable that has one, for large counts and between events."""
        terms: dict[str, list[Any]] = {name: [] for name in self.definition.declared_species}
        terms |= {name: [self.convert(slope.expr)] for name, slope in self.definition.derivatives.items()}
        for rule in self.definition.rules:
            rate = self.propensity(rule, large_counts=True)
            for target, (value, _) in rule.sets:
                jump = self.convert(mean_of(value) or value) - self.convert(target)
                terms.setdefault(target.value, []).append(rate * jump)
            for name, change in self.changes(rule).items():
                terms[name].append(change * rate)
        return {name: sympy.Add(*parts) for name, parts in terms.items()}


def _choice(condition: Any, yes: Any, no: Any) -> Any:
    return sympy.Piecewise((yes, condition), (no, True), evaluate=False)


def _step(comparison: str, difference: Any) -> Any:
    """A truth as 0 or 1. As `Piecewise` within a condition, a sum of n such would be expanded to 2^n cases."""
    if comparison in ("==", "!="):
        is_equal = _step(">=", difference) * _step("<=", difference)
        return is_equal if comparison == "==" else 1 - is_equal
    return sympy.Heaviside(difference if ">" in comparison else -difference, int("=" in comparison))
