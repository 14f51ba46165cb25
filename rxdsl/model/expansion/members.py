"""The members of one statement, and the expressions that are known as soon as their labels are."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl import limits
from rxdsl.arrays import Array
from rxdsl.diagnostics import Span, joined
from rxdsl.errors import Report
from rxdsl.graphs.columns import composed
from rxdsl.model.evaluation import FUNCTIONS, OPERATIONS
from rxdsl.model.expressions import COMPARISONS
from rxdsl.syntax import tree


class Members(NamedTuple):
    """A row for each member, and for each bound name a column of its labels."""

    size: int
    bound: Mapping[str, Array]

    def picked(self, rows: Array) -> "Members":
        return Members(len(rows), {name: column[rows] for name, column in self.bound.items()})

    def describe(self, row: int) -> str:
        """For an error about one member."""
        labels = (f"`{name}` is {_shown(column[row])}" for name, column in self.bound.items() if name.isidentifier())
        return f", where {joined(list(labels))}" if self.bound else ""


ONE_MEMBER = Members(1, {})


def _shown(label: Any) -> str:
    return f'"{label}"' if isinstance(label, str) else f"{label:g}"


def is_fixed(node: tree.Node, members: Members) -> bool:
    """Whether an expression reads nothing but labels."""
    for part in tree.walk(node):
        match part:
            case tree.Name(text, _, subscripts) if subscripts or text not in members.bound:
                return False
            case tree.Call(function, arguments, _) if not _is_plain_call(function.text, arguments):
                return False
            case tree.Attribute() | tree.Listing() | tree.Comprehension() | tree.Date():
                return False
    return True


def _is_plain_call(name: str, arguments: tuple[tree.Argument, ...]) -> bool:
    if name not in FUNCTIONS or any(argument.name for argument in arguments):
        return False
    return len(arguments) >= 2 if name in ("min", "max") else len(arguments) == FUNCTIONS[name][0]


class LabelEvaluator:
    """Evaluates such expressions, to a number or a text for each member."""

    def __init__(self, report: Report, members: Members) -> None:
        self._report = report
        self._members = members

    def values(self, node: tree.Node, depth: int = 0) -> Array:
        if depth > limits.NESTING:
            raise self._report.fault(node.span, f"this expression is nested over {limits.NESTING} deep")
        size = self._members.size
        match node:
            case tree.Number(value, _):
                return np.full(size, value)
            case tree.String(text, _):
                return np.full(size, composed(text), object)
            case tree.Name(text, _, _):
                return self._members.bound[text]
            case tree.Group(inner, _):
                return self.values(inner, depth + 1)
            case tree.Prefix(operator, operand, _):
                operands = self.numbers(operand, depth + 1)
                return operands if operator == "+" else _applied("neg" if operator == "-" else "not", operands)
            case tree.Chain(operands, operators, span) if operators[0] in COMPARISONS:
                sides = [self.values(operand, depth + 1) for operand in operands]
                tests = (self._compared(*one, span) for one in zip(operators, sides, sides[1:], strict=False))
                return functools.reduce(np.multiply, tests)
            case tree.Chain(operands, operators, _):
                result, *others = (self.numbers(operand, depth + 1) for operand in operands)
                for operator, other in zip(operators, others, strict=True):
                    result = result - other if operator == "-" else _applied(operator, result, other)
                return result
            case tree.Call(function, arguments, _):
                return self._call(function.text, [argument.value for argument in arguments], depth + 1)
        raise AssertionError(node)

    def _call(self, name: str, arguments: list[tree.Node], depth: int) -> Array:
        if name == "if":  # which may choose between texts
            yes, no = (self.values(branch, depth) for branch in arguments[1:])
            return np.where(self.numbers(arguments[0], depth) != 0, yes, no)
        values = [self.numbers(argument, depth) for argument in arguments]
        if name in ("min", "max"):
            return functools.reduce(functools.partial(_applied, name), values)
        return _applied(name, *values)

    def numbers(self, node: tree.Node, depth: int = 0) -> Array:
        values = self.values(node, depth)
        if values.dtype == object and len(values):
            hint = 'compare a label of text, as in `age == "adult"`, or use it as a subscript'
            raise self._report.fault(node.span, f'expected a number, found the text "{values[0]}"', hint)
        return values.astype(float)

    def _compared(self, operator: str, one: Array, other: Array, span: Span) -> Array:
        if not len(one) or object not in (one.dtype, other.dtype):
            return _applied(operator, one.astype(float), other.astype(float))
        if one.dtype != other.dtype or operator not in ("==", "!="):
            raise self._report.fault(span, "a label of text can only be compared with a text, by `==` or `!=`")
        return (one == other if operator == "==" else one != other) * 1.0


def _applied(operation: str, *operands: Array) -> Array:
    with np.errstate(all="ignore"):
        return OPERATIONS[operation](*operands)
