"""Builds formulas as sympy expressions that keep the order of every operation.

Left to itself sympy rewrites as it builds: `floor((X + 1) / 3)` would become a sum that rounds differently, and
`X / X` would become 1. So all arithmetic is unevaluated, and each function is one that sympy knows nothing of.
The builder sees slots, never a name from the model.
"""

import collections
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import sympy
from sympy.codegen.ast import Assignment

from rxdsl.model.expressions import COMPARISONS, DRAWS, Expr, walk

MOST_OPERANDS = 8  # a larger subexpression gets a line of its own
_CONNECTIVES = {"and": "both", "or": "either", "not": "negate"}
_FUNCTIONS = {"^": "power", "abs": "fabs", "min": "minimum", "max": "maximum"}


def call(name: str, *args: Any) -> Any:
    return sympy.Function(name)(*args, evaluate=False)


class Built(NamedTuple):
    """A sympy expression, which is a number or a truth."""

    expr: Any
    operands: int = 1
    is_truth: bool = False

    def as_number(self) -> Any:
        return call("number_of", self.expr) if self.is_truth else self.expr

    def as_truth(self) -> Any:
        return self.expr if self.is_truth else call("truth_of", self.expr)


class SympyBuilder:
    """Builds `roots`, which may share work. `name_of` gives the variable that holds a slot."""

    def __init__(self, roots: Sequence[Expr], name_of: Callable[[int], str]) -> None:
        self._name_of = name_of
        self._uses = collections.Counter([*roots, *(arg for expr in walk(roots) for arg in expr.args)])
        self._variables = (sympy.Symbol(f"v{index}") for index in itertools.count())
        self._done: dict[Expr, Built] = {}
        self._assignments: list[Any] = []

    def build(self, root: Expr) -> tuple[list[Any], Built]:
        """The assignments that must come first, and the value."""
        self._assignments = []
        for expr in walk([root], self._done.__contains__):
            if expr in self._done:
                continue
            built = self._combine(expr, [self._done[arg] for arg in expr.args])
            is_shared = bool(expr.args) and self._uses[expr] > 1
            is_long = built.operands > MOST_OPERANDS and expr is not root
            self._done[expr] = self._named(built) if is_shared or is_long or expr.op in DRAWS else built
        return self._assignments, self._done[root]

    def _named(self, built: Built) -> Built:
        variable = next(self._variables)
        self._assignments.append(Assignment(variable, built.expr))
        return Built(variable, 1, built.is_truth)

    def _combine(self, expr: Expr, args: list[Built]) -> Built:
        """One operation in sympy, from its built operands."""
        operands = sum(arg.operands for arg in args) + (len(args) == 1)
        numbers = [arg.as_number() for arg in args]
        match expr.op:
            case "slot":
                return Built(sympy.Symbol(self._name_of(expr.value)))
            case "time":
                return Built(sympy.Symbol("t"))
            case "number":
                return Built(sympy.Float(expr.value))
            case "series":
                return Built(call("series", sympy.Integer(expr.value.number), *numbers))
            case "+":
                return self._sum(args)
            case "neg":
                return Built(sympy.Mul(sympy.S.NegativeOne, *numbers, evaluate=False), operands)
            case "*":
                return Built(sympy.Mul(*numbers, evaluate=False), operands)
            case "/":
                inverse = sympy.Pow(numbers[1], sympy.S.NegativeOne, evaluate=False)
                return Built(sympy.Mul(numbers[0], inverse, evaluate=False), operands)
            case "if":
                return Built(call("where", args[0].as_truth(), *numbers[1:]), operands)
        if expr.op in COMPARISONS:
            return Built(sympy.Rel(*numbers, expr.op, evaluate=False), operands, is_truth=True)
        if expr.op in _CONNECTIVES:
            return Built(call(_CONNECTIVES[expr.op], *(arg.as_truth() for arg in args)), operands, is_truth=True)
        return Built(call(_FUNCTIONS.get(expr.op, expr.op), *numbers), operands)

    def _sum(self, terms: list[Built]) -> Built:
        """From the left, over several lines if it is long."""
        line: list[Built] = []
        for term in terms:
            if sum(one.operands for one in line) > MOST_OPERANDS:
                line = [self._named(_added(line))]
            line.append(term)
        return _added(line)


def _added(terms: list[Built]) -> Built:
    total = sympy.Add(*(term.as_number() for term in terms), evaluate=False)
    return Built(total, sum(term.operands for term in terms))
