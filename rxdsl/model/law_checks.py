"""Checks the values of a law's arguments, as far as they are known before a run."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from rxdsl.diagnostics import Span, number
from rxdsl.errors import Error
from rxdsl.laws.law import FINITE, PROBABILITY, Domain, Facts
from rxdsl.model.counts import count_problem
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import TIME, Expr, Reads
from rxdsl.model.records.initials import Value
from rxdsl.model.records.rules import LawCall

MEMORY = PROBABILITY
_AGES = np.unique(np.r_[0, np.geomspace(1e-12, 1e12, 5000), np.linspace(0, 100, 5001)])


class Parameters(Protocol):
    """What these checks need of `Values`, which calls them."""

    known: dict[Expr, Any]

    def of(self, expr: Expr) -> float: ...

    def is_known(self, *exprs: Expr) -> bool: ...

    def fault(self, span: Span | None, message: str, hint: str | None = None) -> Error: ...


def domains(call: LawCall, is_wait: bool) -> Mapping[str, Domain]:
    """A node variable may be negative, and a time may not."""
    domains = dict(call.form.ARGUMENTS)
    if is_wait and domains.get("low") is FINITE:
        domains["low"] = Domain("finite and not negative", 0.0)
    return domains


def invalid_argument(call: LawCall, title: str, value: float, domain: Domain) -> str:
    member = f" in `{call.member}`" * bool(call.member)
    return f"the `{title}` of `{call.form.NAME}` is {number(value)}{member}, but it must be {domain.words}"


def _known(
    values: Parameters, call: LawCall, title: str, given: Value, domain: Domain, others: Mapping[str, float]
) -> float:
    if given.expr.reads & ~Reads.PARAMETERS or not values.is_known(given.expr):
        return math.nan
    value = values.of(given.expr)
    least = others[domain.floor] if domain.floor else domain.least
    if value != value or value < least or value > domain.most or (domain.is_whole and count_problem(value)):
        raise values.fault(given.span, invalid_argument(call, title, value, domain))
    return value


def facts(values: Parameters, call: LawCall, is_wait: bool = True) -> Facts:
    """Raises a `ModelError` that points at an argument, if one is invalid."""
    known: dict[str, float] = {}
    for (title, domain), given in zip(domains(call, is_wait).items(), call.arguments, strict=True):
        known[title] = _known(values, call, title, given, domain, known)
    if call.form.NAME == "mixture" and not any(known.values()):
        raise values.fault(call.span, "the last two weights of a mixture cannot both be 0")
    if call.curve:
        known["tail"] = _tail(values, call, call.curve)
    parts = [facts(values, part, is_wait or call.form.NAME != "mixture") for part in call.parts]
    result = call.form.facts(known, parts)
    if is_wait and result.low < 0:
        hint = "use a law such as `gamma(mean=..., sd=...)` or `lognormal(mean=..., sd=...)`"
        raise values.fault(call.span, f"this `{call.form.NAME}` can be negative, and a wait cannot", hint)
    if (call.equilibrium and result.tail <= 1) or (call.form.NAME == "residual" and parts[0].tail <= 1):
        span, word = (call.span, "equilibrium") if call.equilibrium else (call.parts[0].span, "residual")
        raise values.fault(
            span, f"this law has no finite mean, so it has no {word}", "its tail must fall faster than 1 / age"
        )
    if call.memory:
        _known(values, call, "memory", call.memory, MEMORY, {})
        if why := unmixed(call, result):
            raise values.fault(call.memory.span, f"`memory` needs a mixture of exponentials, and here {why}")
    return result


def can_tie(call: LawCall) -> bool:
    """Whether two waits may be equal, for some values of the arguments."""
    return general_facts(call).can_tie


def general_facts(call: LawCall, value_of: Callable[[Expr], float] = lambda _: math.nan) -> Facts:
    """Those that hold whatever the arguments are, or else for some values that are taken on trust."""
    given = {title: value_of(one.expr) for title, one in zip(call.form.ARGUMENTS, call.arguments, strict=True)}
    if call.curve:
        given["tail"] = math.nan
    return call.form.facts(given, [general_facts(part, value_of) for part in call.parts])


def unmixed(call: LawCall, facts: Facts) -> str | None:
    """Why a clock cannot be run from rates."""
    unknown = call.equilibrium and not facts.has_residual_rate
    return facts.unmixed or ("rxdsl cannot draw the rates of its equilibrium" if unknown else None)


def _tail(values: Parameters, call: LawCall, curve: Value) -> float:
    """Check an expression of the age on a grid. Returns the exponent with which its survival falls."""
    if curve.expr.reads & ~(Reads.PARAMETERS | Reads.TIME) or not values.is_known(curve.expr):
        return math.nan
    ages = np.r_[_AGES, 1e13]
    found = np.broadcast_to(evaluate(curve.expr, values.known | {TIME: ages}), ages.shape)
    if call.form.NAME == "hazard":
        # Beyond an age that nobody reaches, overflow does no harm.
        with np.errstate(all="ignore"):
            reached = np.r_[True, np.nancumsum(np.minimum(found[1:], found[:-1]) * np.diff(ages))[:-1] < 700, False]
        faulty = np.flatnonzero(~(found >= 0) & np.r_[False, reached[:-1]])
        if len(faulty):
            index = faulty[0]
            raise values.fault(curve.span, f"this hazard is {number(found[index])} at age {number(ages[index])}")
        return float(found[-1] * ages[-1]) * (1 - 1e-9)
    if not abs(found[0] - 1) <= 1e-9:
        raise values.fault(curve.span, f"a survival function starts at 1, and this one at {number(found[0])}")
    alive = np.r_[True, np.minimum.accumulate(found[:-1]) > 0]
    faulty = np.flatnonzero(
        ~((np.diff(found, prepend=1) <= 1e-12) & (found >= 0)) & (alive | (found != 0) & (found == found))
    )
    if len(faulty):
        index = faulty[0]
        problem = "rises" if found[index] >= 0 else f"is {number(found[index])}"
        hint = "hold it at zero with `max(..., 0)`" if found[index] < 0 else None
        raise values.fault(curve.span, f"this survival function {problem} at age {number(ages[index])}", hint)
    return math.log10(found[-2] / found[-1]) * (1 - 1e-9) if found[-1] > 0 else math.inf
