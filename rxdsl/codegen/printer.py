"""sympy's printer of Python code, taught the kernels' functions and to leave every operand where it stands."""

from typing import Any

import sympy
from sympy.printing.pycode import PythonCodePrinter

from rxdsl.model.expressions import DRAWS

_TRUTHS = {"both": "&", "either": "|"}


def _is_negation(expr: Any) -> bool:
    return bool(expr.is_Mul and expr.args[0] is sympy.S.NegativeOne)


def _is_quotient(expr: Any) -> bool:
    return bool(expr.is_Mul and expr.args[1].is_Pow)


def _name_of(expr: Any) -> str:
    """Of the function that an expression calls, if it does."""
    return expr.func.__name__ if expr.is_Function else ""


class KernelPrinter(PythonCodePrinter):
    """Prints what `Builder` builds, for single numbers and for vectors alike."""

    def _bracketed(self, expr: Any, is_needed: bool) -> str:
        return f"({self._print(expr)})" if is_needed else self._print(expr)

    def truth_operand(self, expr: Any) -> str:
        """For `&`, `|`, `^` and `~`, which bind tighter than a comparison."""
        return self._bracketed(expr, not expr.is_Symbol and _name_of(expr) != "negate")

    def _print_Float(self, expr: Any) -> str:
        return repr(float(expr))

    def _print_Add(self, expr: Any) -> str:
        text = self._print(expr.args[0])
        for term in expr.args[1:]:
            sign, operand = ("-", term.args[1]) if _is_negation(term) else ("+", term)
            text += f" {sign} {self._bracketed(operand, operand.is_Add)}"
        return text

    def _print_Mul(self, expr: Any) -> str:
        left, right = expr.args
        if _is_negation(expr):
            return f"-{self._bracketed(right, right.is_Add or right.is_Mul)}"
        operator, right = ("/", right.base) if _is_quotient(expr) else ("*", right)
        return f"{self._bracketed(left, left.is_Add)} {operator} {self._bracketed(right, right.is_Add or right.is_Mul)}"

    def _print_Relational(self, expr: Any) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_AppliedUndef(self, expr: Any) -> str:
        """A call of a function that sympy knows only by name."""
        name = _name_of(expr)
        if name in _TRUTHS:
            return f" {_TRUTHS[name]} ".join(map(self.truth_operand, expr.args))
        if name == "negate":
            return f"~{self.truth_operand(expr.args[0])}"
        arguments = ", ".join(map(self._print, expr.args))
        if name in DRAWS:
            return f"draws.{name}(random, {arguments})"
        special = {"truth_of": "{} != 0.0", "number_of": "maths.where({}, 1.0, 0.0)", "series": "self.series.at({})"}
        return special.get(name, f"maths.{name}({{}})").format(arguments)


class IntervalPrinter(PythonCodePrinter):
    """Prints bounds: every value is a pair, and a truth lies between 0 and 1."""

    def _call(self, name: str, *args: Any) -> str:
        return f"intervals.{name}({', '.join(map(self._print, args))})"

    def _print_Float(self, expr: Any) -> str:
        return repr((float(expr), float(expr)))

    def _print_Add(self, expr: Any) -> str:
        text = self._print(expr.args[0])
        for term in expr.args[1:]:
            text = f"intervals.add({text}, {self._print(term)})"
        return text

    def _print_Mul(self, expr: Any) -> str:
        left, right = expr.args
        if _is_negation(expr):
            return self._call("neg", right)
        return self._call("div", left, right.base) if _is_quotient(expr) else self._call("mul", left, right)

    def _print_Relational(self, expr: Any) -> str:
        if expr.rel_op in (">", ">="):
            return self._call("lt" if expr.rel_op == ">" else "le", expr.rhs, expr.lhs)
        return self._call({"<": "lt", "<=": "le", "==": "eq", "!=": "ne"}[expr.rel_op], *expr.args)

    def _print_AppliedUndef(self, expr: Any) -> str:
        name = _name_of(expr)
        if name in ("truth_of", "number_of"):
            return self._print(expr.args[0])
        if name == "series":
            return f"self.series.over({expr.args[0]}, t)"
        return self._call({"minimum": "least", "maximum": "most"}.get(name, name), *expr.args)
