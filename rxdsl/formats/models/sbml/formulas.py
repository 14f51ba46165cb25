"""From expressions to libsbml's syntax of formulas, in which a truth value is no number."""

import math
from collections.abc import Mapping

from rxdsl.model.expressions import COMPARISONS, Expr, fold
from rxdsl.model.printing import check_length

Formula = tuple[str, bool]  # and whether it is a truth value
_TEMPLATES = {
    "neg": "(-{0})",
    "*": "({0} * {1})",
    "/": "({0} / {1})",
    "^": "({0} ^ {1})",
    "log": "ln({0})",
    "mod": "({0} - {1} * floor({0} / {1}))",
    "hill": "({0} ^ {2} / ({1} ^ {2} + {0} ^ {2}))",
    **{name: name + "({0}, {1})" for name in ("min", "max")},
}


def as_number(formula: Formula) -> str:
    return f"piecewise(1, {formula[0]}, 0)" if formula[1] else formula[0]


def as_truth(formula: Formula) -> str:
    return formula[0] if formula[1] else f"({formula[0]} != 0)"


def formula_of(root: Expr, identifiers: Mapping[str, str]) -> Formula:
    """`identifiers` gives the SBML identifier of each name."""

    def combine(expr: Expr, args: list[Formula]) -> Formula:
        op = expr.op
        check_length(args)
        if op in ("parameter", "species", "let"):
            return identifiers[expr.value], False
        if op == "number":
            return "(1 / 0)" if math.isinf(expr.value) else f"({expr.value!r})".replace(".0)", ")"), False
        if op == "time":
            return "time", False
        if op in ("and", "or", "not"):
            return f"{op}({', '.join(map(as_truth, args))})", True
        numbers = list(map(as_number, args))
        if op in COMPARISONS or op == "+":
            return f"({f' {op} '.join(numbers)})", op != "+"
        if op == "if":
            return f"piecewise({numbers[1]}, {as_truth(args[0])}, {numbers[2]})", False
        return _TEMPLATES.get(op, op + "({0})").format(*numbers), False

    return fold(root, combine)
