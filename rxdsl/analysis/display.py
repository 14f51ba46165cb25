"""The rates and mean-field equations of a model, for people to read."""

from typing import Any

import sympy

from rxdsl.analysis.algebra import Algebra
from rxdsl.analysis.equations import require_rates
from rxdsl.model import printing
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import COMPARISONS, Expr
from rxdsl.model.records.rules import Rule


class AsWritten(Algebra):
    """Keeps functions and conditions in the model's words, where sympy's own would be decided or expanded."""

    def function(self, expr: Expr, args: list[Any]) -> Any:
        if expr.op in ("series", "law"):
            return sympy.Symbol(printing.show(expr))
        if expr.op in COMPARISONS or expr.op in ("and", "or", "not"):
            return sympy.Symbol(f"({printing.show(expr)})")
        return sympy.Function(expr.op)(*args)

    def guarded(self, rate: Any, rule: Rule) -> Any:
        return rate


def show(expr: Any) -> str:
    return str(sympy.sstr(expr, full_prec=False)).replace("**", "^")


def _heading(definition: Definition) -> str:
    if not definition.graph:
        return "# Rates"
    if definition.graph.kind.holds_populations:
        return "# Rates, within one patch, moves apart"
    return "# Rates, as if the network were complete"


def describe(definition: Definition) -> str:
    """The text of `rxdsl compile --emit equations`."""
    require_rates(definition)
    algebra = AsWritten(definition)
    lines = [_heading(definition)]
    lines += [f"{rule.label}: {show(algebra.propensity(rule))}" for rule in definition.rules]
    lines += ["", "# Mean-field equations, for large counts" + " and between events" * bool(definition.events)]
    lines += [f"d{name}/dt = {show(change)}" for name, change in algebra.mean_field().items()]
    if algebra.lets:
        lines += ["", "# where", *(f"{name} = {show(value)}" for name, value in algebra.lets.items())]
    return "\n".join(lines) + "\n"
