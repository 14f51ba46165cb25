"""How the amounts of a published model become molecules."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

from rxdsl.diagnostics import Source, Span, listed, number
from rxdsl.errors import ArgumentError, ModelError, Report
from rxdsl.model import expressions
from rxdsl.model.counts import COUNT_LIMIT
from rxdsl.model.expressions import Expr, apply

AVOGADRO = 6.02214076e23
FEWEST = 100  # molecules of the rarest species, with a proposed size,
MOST = 1e9  # unless the commonest would then have more

Amounts = Mapping[str, tuple[float, Span]]  # at the start, in the file's unit


def checked_size(size: Any) -> float | None:
    if size is not None and (
        isinstance(size, bool) or not isinstance(size, numbers.Real) or not 0 < float(size) < 1e30
    ):
        raise ArgumentError.of(f"`size` must be a positive number below 1e30, not {size!r}")
    return None if size is None else float(size)


def times(amount: Expr, size: float) -> Expr:
    return amount if size == 1 else apply("*", amount, expressions.number(size))


def over(count: Expr, size: float) -> Expr:
    return count if size == 1 else apply("/", count, expressions.number(size))


def rounded(amount: Expr) -> Expr:
    return apply("floor", apply("+", amount, expressions.number(0.5)))


def default_size(implied: float | None, amounts: Amounts, source: Source) -> float:
    """`implied` is what the declared units give, if any are declared."""
    positive = [amount for amount, _ in amounts.values() if amount > 0] or [1.0]
    if implied and implied * max(positive) < COUNT_LIMIT:
        return implied
    exponent = min(math.ceil(math.log10(FEWEST / min(positive))), math.floor(math.log10(MOST / max(positive))))
    if implied:
        message = f"the declared units give up to {implied * max(positive):.2g} molecules, which are too many to count"
    else:
        message = "the amounts are not whole, and no units say how many molecules they are"
    proposal = number(10.0**exponent)
    hint = f"give the molecules in one unit of amount, as in `size={proposal}` (`--size {proposal}`); or use `ode`"
    raise ModelError.of(message, hint, source, max(amounts.values(), default=(0, None))[1])


def report_rounding(amounts: Amounts, size: float, report: Report) -> None:
    for name, (amount, span) in amounts.items():
        if not 0 <= amount * size < COUNT_LIMIT:
            hint = "use `ode`" if amount < 0 else "give a smaller `size`"
            report.error(span, f"`{name}` would start with {amount * size:.3g} molecules, which is no count", hint)
    if lost := [name for name, (amount, _) in amounts.items() if 0 < amount * size < 0.5]:
        message = f"with {size:.6g} molecules to a unit of amount, there is none of {listed(lost, most=6)} at the start"
        report.warn(amounts[lost[0]][1], message, "a larger `size` keeps them")


def report_default(size: float, amounts: Amounts, report: Report) -> None:
    message = f"by the declared units, one unit of amount is {size:.6g} molecules, and the results count those"
    report.warn(max(amounts.values(), default=(0, Span(0, 0)))[1], message, "`ode` keeps the file's amounts")
