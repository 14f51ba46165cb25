"""Explains why a run cannot start or could not go on."""

import math

import numpy as np

from rxdsl.analysis.dependencies import species_read
from rxdsl.diagnostics import Span, number
from rxdsl.errors import ArgumentError, ConstantRateError, Error, SimulationError
from rxdsl.kernels import agenda, status
from rxdsl.kernels.reactions import FORMULA
from rxdsl.kernels.run import Run
from rxdsl.kernels.views import Array
from rxdsl.model.definition import Rule, Transfer
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Reads
from rxdsl.model.values import Values, count_problem
from rxdsl.spaces.population import PopulationTables
from rxdsl.spaces.slots import slot

MOST_SHOWN = 10  # species in a message


def _state(tables: PopulationTables, x: Array, rule: Rule | None = None) -> str:
    """The counts and the changing parameters, starting with those that `rule` reads."""
    places = tables.slots.species | {
        name: i for name, i in tables.slots.parameters.items() if name not in tables.slots.pins
    }
    names = list(dict.fromkeys([*(species_read(rule) if rule else ()), *places]))
    shown = [f"{name} = {number(x[places[name]])}" for name in names[:MOST_SHOWN]]
    return ", ".join(shown + ["..."] * (len(names) > MOST_SHOWN))


def _rate_hint(rate: float) -> str:
    if rate < 0:
        return "a rate cannot be negative; `max(..., 0)` holds one at zero"
    if math.isnan(rate):
        return "look for 0/0, or the root or logarithm of a negative number"
    return "look for a division by zero; the largest rate is 1e300"


def _rates(tables: PopulationTables, x: Array) -> Array:
    known = {slot(index): value for index, value in enumerate(x.tolist())}
    return np.array(
        [evaluate(tables.rate(channel), known) for channel in range(len(tables.definition.rules))]
    )


def check_start(tables: PopulationTables, values: Values, x: Array, start: float) -> None:
    """Kernels take the constants of elementary rates on trust."""
    rates = tables.arrays["rates"]
    elementary = np.flatnonzero(rates["a"] != FORMULA)
    constants = x[rates["k"][elementary]]
    for channel in elementary[~((constants >= 0) & (constants <= status.RATE_LIMIT))][:1]:
        rule = tables.definition.rules[channel]
        value = values.of(rule.timing[0])
        moment = f"at t = {number(start)}, with {_state(tables, x, rule)}"
        message = f"the rate constant of `{rule.label}` is {number(value)} {moment}"
        hint = "a rate cannot be negative" if value < 0 else _rate_hint(value)
        raise ConstantRateError.of(message, hint, tables.definition.source, rule.timing.span)


def check_can_end(tables: PopulationTables, values: Values) -> None:
    """Refuse to wait for the absorption of a model in which some rule plainly fires for ever."""
    definition = tables.definition
    if definition.stops or definition.events:
        return
    for rule in definition.rules:
        if not rule.reactants and not rule.timing[0].reads & Reads.COUNTS and values.of(rule.timing[0]) > 0:
            message = f"with `until=inf` the run would never end, since `{rule.label}` can always fire"
            raise ArgumentError.of(
                message, "give a finite `until`, or add a `stop when`", definition.source, rule.span
            )


def explain(tables: PopulationTables, run: Run) -> Error:
    definition, x, hint = tables.definition, run.x, None
    rule = None
    if run.status == status.BAD_RATE:
        rates = _rates(tables, x)
        channel = int(np.argmax(np.where(rates >= 0, rates, np.inf)))
        rule, hint = definition.rules[channel], _rate_hint(rates[channel])
        cause, span = f"the rate of `{rule.label}` is {number(rates[channel])}", rule.timing.span
    elif run.status == status.BAD_BURST:
        burst = tables.bursts[run.culprit]
        rule = next(rule for rule in definition.rules if burst in rule.bursts)
        cause, span = f"`{rule.label}` would make {number(run.offence)} of `{burst.species}`", burst.span
        drawn = math.isnan(run.offence) and burst.size.reads & Reads.CHANCE
        hint = "an argument of the draw is out of range" if drawn else count_problem(run.offence)
    elif run.status == status.OVERFLOW:
        rule = definition.rules[run.culprit]
        name = next(name for name, index in tables.slots.species.items() if x[index] >= status.COUNT_LIMIT)
        cause, span, hint = (
            f"`{rule.label}` makes the count of `{name}` overflow",
            rule.span,
            count_problem(math.inf),
        )
    elif run.status == status.BAD_ACTION:
        cause, span, hint = _bad_action(tables, run)
    else:
        cause, span = "events keep setting each other off", definition.events[run.culprit].span
        hint = f"this one is still firing after {agenda.MOST_ROUNDS:,} rounds in which no time passed"
    return SimulationError.of(f"{cause} {_moment(tables, run, rule)}", hint, definition.source, span)


def _moment(tables: PopulationTables, run: Run, rule: Rule | None) -> str:
    return f"at t = {number(run.time)} in run {run.number}, with {_state(tables, run.x, rule)}"


def _bad_action(tables: PopulationTables, run: Run) -> tuple[str, Span, str | None]:
    step, value = tables.events.steps[run.culprit], run.offence
    action = step.action
    if not isinstance(action, Transfer):
        hint = (
            count_problem(value)
            if step.kind == agenda.SET_COUNT
            else "a parameter that changes must stay finite"
        )
        return f"an event sets `{action.target.value}` to {number(value)}", action.value.span, hint
    if value >= status.COUNT_LIMIT:
        return (
            f"an event makes the count of `{action.target}` overflow",
            action.amount.span,
            count_problem(value),
        )
    hint = "a percentage lies between 0 and 100" if action.amount.percent else count_problem(value)
    return (
        f"an event moves {number(value)}{'%' * action.amount.percent} of `{action.source}`",
        action.amount.span,
        hint,
    )


class Watchdog:
    """Notices a run whose events come faster than its clock can tell apart.

    Such a run needs more than 10^15 events to reach its end. Only a count that is being used up
    can excuse the pace, since then it cannot last.
    """

    WINDOW = 2**24  # events

    def __init__(self, tables: PopulationTables, run: Run, until: float) -> None:
        self._tables, self._run = tables, run
        self._end = abs(until) if math.isfinite(until) else 0.0
        self._mark: tuple[int, int, float, Array] | None = None

    def check(self) -> None:
        run, counts = self._run, self._tables.slots.counts
        if run.status != status.RUNNING or run.events < self.WINDOW // 16:
            return
        if self._mark is not None and self._mark[0] == run.number:
            _, before, then, counts_then = self._mark
            events, elapsed = run.events - before, run.time - then
            if events < self.WINDOW:
                return
            draining = (counts_then - run.x[:counts]).max() > events / 1000
            if elapsed < events * math.ulp(max(abs(run.time), self._end)) and not draining:
                raise self._stalled(events, elapsed)
        self._mark = run.number, run.events, run.time, run.x[:counts].copy()

    def _stalled(self, events: int, elapsed: float) -> Error:
        tables = self._tables
        rule = tables.definition.rules[int(np.argmax(_rates(tables, self._run.x)))]
        message = (
            f"the clock is too coarse to advance to the end: {events:,} events took only {elapsed:.3g}, "
            f"and `{rule.label}` is the fastest rule {_moment(tables, self._run, rule)}"
        )
        hint = "look for a rate or a count that explodes; to run until nothing can change, use `until=inf`"
        return SimulationError.of(message, hint, tables.definition.source, rule.span)
