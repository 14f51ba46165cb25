"""The times of events, as the decimals that they were meant to be: `at 0.1 + 0.2` meets the sample at 0.3.

`kernels.numerics.decimals` does the same for waits.
"""

from rxdsl.model.definition import Definition
from rxdsl.model.expressions import COMPARISONS, TIME, Expr, Reads, apply, fold, number, unwrapped
from rxdsl.model.records.events import Condition

ROUNDING = 2.0**-48  # of a time: what some operations may add to it


def as_decimal(moment: Expr, definition: Definition) -> Expr:
    """The nearest decimal, if `moment` is computed and within rounding of one."""
    if _is_given(unwrapped(moment), definition):
        return moment
    size = apply("abs", moment)
    scale = apply("if", apply("<", size, number(1e5)), number(1e9), number(1e4))
    decimal = apply("/", apply("floor", apply("+", apply("*", moment, scale), number(0.5))), scale)
    error = apply("abs", apply("+", decimal, apply("neg", moment)))
    is_near = apply("<=", error, apply("*", number(ROUNDING), size))
    return apply("if", apply("and", is_near, apply("<", size, number(1e10))), decimal, moment)


def _is_given(moment: Expr, definition: Definition) -> bool:
    """A number that was given stays what it is, so that it meets a sample at the same number."""
    if moment.op == "parameter" and moment.value not in definition.varying:
        moment = definition.parameters[moment.value].expr
    return moment.op == "number"


def timed_conditions(definition: Definition) -> list[Condition]:
    """Those of `when`, and then those of `stop when`, with decimals for their moments."""
    conditions = [*(event.condition for event in definition.triggered_events), *definition.stops]
    return [
        Condition(
            with_decimals(expr, definition), tuple(as_decimal(one, definition) for one in dict.fromkeys(moments)), span
        )
        for expr, moments, span in conditions
    ]


def with_decimals(expr: Expr, definition: Definition) -> Expr:
    """With a decimal for each moment that it compares with `t`, so that actions agree with conditions."""

    def combine(part: Expr, args: list[Expr]) -> Expr:
        if moment := threshold_of(part):
            args = [as_decimal(arg, definition) if arg is moment else arg for arg in part.args]
        return Expr(part.op, tuple(args), part.value)

    return fold(expr, combine, {}) if expr.reads & Reads.TIME else expr


def threshold_of(expr: Expr) -> Expr | None:
    """The moment that a comparison holds the time against."""
    if expr.op in COMPARISONS:
        for one, other in (expr.args, expr.args[::-1]):
            if unwrapped(one) is TIME and not other.reads & ~(Reads.PARAMETERS | Reads.LOCAL):
                return other
    return None
