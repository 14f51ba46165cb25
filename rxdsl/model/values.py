"""The numbers that a run starts from: parameters and initial counts, with any overrides."""

import dataclasses
import functools
import math
import numbers
import sys
from collections.abc import Iterator, Mapping
from typing import Any, cast

from rxdsl.diagnostics import Span, number, suggest
from rxdsl.errors import Error, ModelError, Report
from rxdsl.graphs.kinds import NETWORK, PATCHES, GraphKind
from rxdsl.model import expressions
from rxdsl.model.counts import count_problem, looks_like_residue, without_residue
from rxdsl.model.definition import Definition
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Expr
from rxdsl.model.law_checks import facts
from rxdsl.model.moments import as_decimal
from rxdsl.model.records.events import Assignment, Transfer
from rxdsl.model.records.initials import Amount, Placed, Rest, Value

FLOAT_MAX = sys.float_info.max


class Values:
    """The parameters of one call of `run`, and what follows from them."""

    def __init__(self, definition: Definition, overrides: Mapping[str, Any] | None = None) -> None:
        self.definition = definition
        self.overrides = {
            name: as_real(name, value) for name, value in self.overrides_of(overrides, "parameter").items()
        }
        self.known: dict[Expr, Any] = {}
        # Those that have no value until a run draws one, and are NaN here.
        self.undrawn = definition.following(definition.priors.keys() - self.overrides.keys(), self.overrides)
        for name, (expr, _) in definition.parameters.items():
            value = self.overrides[name] if name in self.overrides else self.of(expr)
            self.known[definition.symbols[name]] = value
            if self.overrides and math.isnan(value):  # the model's own values were checked when it was read
                self.check_parameter(name)
        if self.overrides:
            for law, is_wait in definition.laws:
                if law.curve or law.parts or law.memory or any(one.expr.reads for one in law.arguments):
                    facts(self, law, is_wait)

    def overrides_of(self, overrides: Mapping[str, Any] | None, kind: str) -> dict[str, Any]:
        """`overrides`, whose names must be of one kind: "parameter" or "species"."""
        if overrides is None or (type(overrides) is dict and not overrides):
            return {}
        argument, other, plural = (
            ("params", "initial", "parameters") if kind == "parameter" else ("initial", "params", kind)
        )
        names = self.definition.parameters if kind == "parameter" else self.definition.declared_species
        others = self.definition.species if kind == "parameter" else self.definition.parameters
        if not hasattr(overrides, "items"):
            raise ModelError.of(f"`{argument}` must map names to numbers, not be {overrides!r}")
        given = dict(overrides.items())
        for name in given.keys() - names:
            hint = f"give it in `{other}=`" if name in others else suggest(str(name), names, plural)
            raise ModelError.of(f"the model has no {kind} `{name}`", hint)
        return given

    def given_count(self, name: str, value: Any) -> int:
        amount = as_real(name, value)
        is_zero = looks_like_residue(amount) and not self.definition.has_continuous_amounts
        return 0 if is_zero else self.count(f"the initial `{name}`", amount, None)

    @property
    def by_name(self) -> dict[str, float]:
        return {name: float(self.known[symbol]) for name, symbol in self.definition.symbols.items()}

    def of(self, expr: Expr) -> float:
        return float(evaluate(expr, self.known))

    def is_known(self, *exprs: Expr) -> bool:
        """Whether they read no parameter that is yet to be drawn."""
        return not any(expressions.reads_any(expr, self.undrawn) for expr in exprs)

    def as_count(self, expr: Expr) -> Expr:
        """An expression that stands for a count, without what rounding leaves of a zero."""
        return without_residue(expr, self._definitions)

    @functools.cached_property
    def _definitions(self) -> dict[str, Value]:
        return {name: value for name, value in self.definition.parameters.items() if name not in self.overrides}

    def fault(self, span: Span | None, message: str, hint: str | None = None) -> Error:
        return ModelError.of(message, hint, self.definition.source if span else None, span)

    def check_parameter(self, name: str) -> None:
        if name in self.undrawn or not math.isnan(self.known[self.definition.symbols[name]]):
            return
        expr, span = self.definition.parameters[name]
        reads = (self.known[read] for read in expressions.leaves(expr, "parameter"))
        if not any(map(math.isnan, reads)):
            raise self.fault(span, f"`{name}` is not a number", "look for 0/0, or the root or logarithm of a negative")

    def count(self, what: str, value: float, span: Span | None) -> int:
        """In a model that `is_as_written`, any finite number passes as it is."""
        if self.definition.has_continuous_amounts and math.isfinite(value):
            return cast(int, value)
        if problem := count_problem(value):
            hint = "round it, as in `floor(x + 0.5)`" if span and "whole" in problem and math.isfinite(value) else None
            raise self.fault(span, f"{what} is {number(value)}, but {problem}", hint)
        return round(value)

    def amount(self, name: str, amount: Amount) -> float:
        """An initial count, or a percentage."""
        value = self.of(amount.expr)
        if not amount.percent:
            if 0 < abs(value) < 0.5:
                value = self.of(self.as_count(amount.expr))
            return self.count(f"`{name}`", value, amount.span)
        if not 0 <= value <= 100:
            raise self.fault(amount.span, f"`{name}` is {number(value)}%, but a percentage lies between 0 and 100")
        return value

    def counts(self, overrides: Mapping[str, Any] | None, size: int | None) -> dict[str, int]:
        """The initial count of each species, among `size` individuals. A space overrides those that it places."""
        given = self.overrides_of(overrides, "species")
        counts = dict.fromkeys(self.definition.species, 0)
        rest = None
        percent = 0.0
        for name, (initial, _) in self.definition.species.items():
            if name in given:
                counts[name] = self.given_count(name, given[name])
            elif isinstance(initial, Amount) and not initial.percent:
                counts[name] = cast(int, self.amount(name, initial))
            elif not isinstance(initial, Amount | Rest):
                space = PATCHES if isinstance(initial, Placed) else NETWORK
                raise needs(self.definition, space, initial.span, f"this initial state of `{name}`")
            elif size is None:
                word = "`rest`" if isinstance(initial, Rest) else "a percentage"
                raise self.fault(
                    initial.span, f"{word} needs the size of the population", "add a line such as `population 1000`"
                )
            elif isinstance(initial, Rest):
                rest = name, initial.span
            else:  # rounding the running total makes 50% and 50% of 5 come to 5
                before = percent
                percent = percent + self.amount(name, initial)
                if percent > 100 + 1e-9:
                    raise self.fault(initial.span, f"the percentages add up to {number(percent)}")
                counts[name] = share(percent, size) - share(before, size)
        if rest and size is not None:
            if (total := sum(counts.values())) > size:
                raise self.fault(
                    rest[1], f"there is no rest: the other species number {total}, in a population of {size}"
                )
            counts[rest[0]] = size - total
        return counts

    def population(self) -> int | None:
        given = self.definition.population
        return None if given is None else self.count("the population", self.of(given.expr), given.span)

    def schedule(self, time: Value, every: Value | None) -> tuple[float, float]:
        """The first time of an event and its period, or 0."""
        first = self.of(as_decimal(time.expr, self.definition))
        period = self.of(as_decimal(every.expr, self.definition)) if every else 0.0
        if math.isnan(first) or first == -math.inf:
            raise self.fault(time.span, f"the time of this event is {number(first)}")
        if every and not period > 0:
            raise self.fault(every.span, f"the period of this event is {number(period)}, but it must be positive")
        return first, period if period < math.inf else 0.0


def needs(definition: Definition, kind: GraphKind, span: Span, what: str) -> Error:
    """For a part of a model that only makes sense in another space."""
    hint = f"add a line such as `{kind.keyword} {kind.example}`, or pass `{kind.keyword}=` when you run the model"
    return ModelError.of(f"{what} needs {kind.noun}", hint, definition.source, span)


def as_real(name: str, value: Any) -> float:
    value = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(value, (float, numbers.Real)) or value != value:
        raise ModelError.of(f"`{name}` must be a number, not {value!r}")
    return as_float(value)


def as_float(value: Any) -> float:
    """Python's integers can be too large for `float`."""
    if value > FLOAT_MAX:
        return math.inf
    return -math.inf if value < -FLOAT_MAX else float(value)


def share(percent: float, size: float) -> int:
    """To the nearest individual; a half rounds up."""
    return math.floor(percent * size / 100 + (0.5 + 1e-9))


def _plain_amounts(definition: Definition) -> Iterator[tuple[str, Amount]]:
    """The numbers of individuals in events and coefficients that read nothing at all."""
    amounts = [
        (burst.species, Amount(burst.size, False, burst.span)) for rule in definition.rules for burst in rule.bursts
    ]
    for action in definition.actions:
        if isinstance(action, Transfer):
            amounts.append((action.source, action.amount))
        elif isinstance(action, Assignment) and action.target.op == "species":
            amounts.append((action.target.value, Amount(action.value.expr, False, action.value.span)))
    return ((name, amount) for name, amount in amounts if not amount.expr.reads)


def check_values(definition: Definition, report: Report) -> None:
    """Report what is wrong with the model's own numbers. What needs a space waits until it runs."""
    if report.errors:  # expressions may hold stand-ins, so only plain numbers can be judged
        for name, (initial, _) in definition.species.items():
            if isinstance(initial, Amount) and initial.expr.op == "number":
                with report.recovering():
                    Values(dataclasses.replace(definition, parameters={})).amount(name, initial)
        return
    values = Values(definition)
    for name in definition.parameters:
        with report.recovering():
            values.check_parameter(name)
    for name, (initial, _) in definition.species.items():
        if isinstance(initial, Amount) and values.is_known(initial.expr):
            with report.recovering():
                values.amount(name, initial)
    for event in definition.timed_events:
        if values.is_known(event.time.expr, (event.every or event.time).expr):
            with report.recovering():
                values.schedule(event.time, event.every)
    for what, amount in _plain_amounts(definition):
        with report.recovering():
            values.amount(what, amount)
    for law, is_wait in definition.laws:
        with report.recovering():
            facts(values, law, is_wait)
    placed = any(not isinstance(initial, Amount | Rest) for initial, _ in definition.species.values())
    if definition.population and not (report.errors or placed or values.undrawn):
        with report.recovering():
            size = values.population() or 0
            if (total := sum(values.counts(None, size).values())) > size:
                message = f"the species number {total:,} at the start, in a population of {size:,}"
                report.warn(definition.population.span, message, "`population` only sets what `rest` and `%` refer to")


def checked(definition: Definition, report: Report) -> Definition:
    """With its warnings. Raises all that the report holds, once the values are checked too."""
    check_values(definition, report)
    report.check()
    return dataclasses.replace(definition, warnings=tuple(report.warnings))
