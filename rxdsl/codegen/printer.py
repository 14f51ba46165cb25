"""The one printer of expressions as Python. It sees slots, never a name from the model."""

import collections
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rxdsl.model.expressions import COMPARISONS, DRAWS, Expr, walk

COMPARISON, EITHER, BOTH, SUM, PRODUCT, SIGN, ATOM = range(7)  # Python's order
LONGEST = 70  # a longer subexpression gets a line of its own
_FUNCTIONS = {"^": "power", "abs": "fabs", "min": "minimum", "max": "maximum"}
_INTERVAL_FUNCTIONS = _FUNCTIONS | {
    "+": "add", "*": "mul", "/": "div", "min": "least", "max": "most", "if": "where", "<": "lt", "<=": "le",
    ">": "lt", ">=": "le", "==": "eq", "!=": "ne", "and": "both", "or": "either", "not": "negate",
}  # fmt: skip


class Code(NamedTuple):
    text: str
    binding: int = ATOM
    is_truth: bool = False

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    def as_number(self) -> "Code":
        return Code(f"maths.where({self.text}, 1.0, 0.0)") if self.is_truth else self

    def as_truth(self) -> "Code":
        return self if self.is_truth else Code(f"{self.within(SUM)} != 0.0", COMPARISON, True)


class Printer:
    """Prints `roots`, which may share work, for single numbers or vectors alike.

    `lines` gains the assignments that an expression needs before it.
    """

    def __init__(self, roots: Sequence[Expr], lines: list[str], read: Callable[[int], str], prefix: str = "v") -> None:
        self.lines, self._read = lines, read
        self._uses = collections.Counter([*roots, *(arg for expr in walk(roots) for arg in expr.args)])
        self._names = (f"{prefix}{index}" for index in itertools.count())
        self._done: dict[Expr, Code] = {}

    def code(self, root: Expr) -> Code:
        for expr in walk([root], self._done.__contains__):
            if expr not in self._done:
                code = self._combine(expr, [self._done[arg] for arg in expr.args])
                named = expr.args and (self._uses[expr] > 1 or (len(code.text) > LONGEST and expr is not root))
                self._done[expr] = self._name(code) if named or expr.op in DRAWS else code
        return self._done[root]

    def _name(self, code: Code) -> Code:
        name = next(self._names)
        self.lines.append(f"{name} = {code.text}")
        return Code(name, ATOM, code.is_truth)

    def _combine(self, expr: Expr, args: list[Code]) -> Code:
        op = expr.op
        if op in ("slot", "number", "time"):
            return Code(self._read(expr.value) if op == "slot" else "t" if op == "time" else repr(expr.value))
        if op == "series":
            return Code(f"self.series.at({expr.value.number}, t)")
        if op == "not":
            return Code(f"~{args[0].as_truth().within(ATOM)}", SIGN, True)
        if op in ("and", "or"):
            symbol, binding = ("&", BOTH) if op == "and" else ("|", EITHER)
            return Code(f" {symbol} ".join(arg.as_truth().within(BOTH) for arg in args), binding, True)
        values = [arg.as_number() for arg in args]
        if op == "if":
            return Code(f"maths.where({args[0].as_truth().text}, {values[1].text}, {values[2].text})")
        if op in COMPARISONS:
            return Code(f"{values[0].within(SUM)} {op} {values[1].within(SUM)}", COMPARISON, True)
        if op == "neg":
            return Code(f"-{values[0].within(ATOM)}", SIGN)
        if op in ("*", "/"):
            return Code(f"{values[0].within(PRODUCT)} {op} {values[1].within(SIGN)}", PRODUCT)
        if op == "+":
            return self._sum(values)
        arguments = ", ".join(value.text for value in values)
        return Code(
            f"draws.{op}(random, {arguments})" if op in DRAWS else f"maths.{_FUNCTIONS.get(op, op)}({arguments})"
        )

    def _sum(self, terms: list[Code]) -> Code:
        total = terms[0]
        for term in terms[1:]:
            total = self._name(total) if len(total.text) > LONGEST else total
            added = f"- {term.text[1:]}" if term.binding == SIGN else f"+ {term.within(PRODUCT)}"
            total = Code(f"{total.within(SUM)} {added}", SUM)
        return total


class IntervalPrinter(Printer):
    """Prints bounds: every value is a pair, and a truth lies between 0 and 1."""

    def _combine(self, expr: Expr, args: list[Code]) -> Code:
        if expr.op in ("slot", "number"):
            return Code(self._read(expr.value) if expr.op == "slot" else f"({expr.value!r}, {expr.value!r})")
        if expr.op in ("time", "series"):
            return Code("t" if expr.op == "time" else f"self.series.over({expr.value.number}, t)")
        function = f"intervals.{_INTERVAL_FUNCTIONS.get(expr.op, expr.op)}"
        if expr.op == "+":
            total = args[0]
            for term in args[1:]:
                total = self._name(total) if len(total.text) > LONGEST else total
                total = Code(f"{function}({total.text}, {term.text})")
            return total
        ordered = args[::-1] if expr.op in (">", ">=") else args
        return Code(f"{function}({', '.join(arg.text for arg in ordered)})")


def indented(lines: Sequence[str], levels: int = 1) -> list[str]:
    return [" " * 4 * levels + line if line else "" for line in lines]
