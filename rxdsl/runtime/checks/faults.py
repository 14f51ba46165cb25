"""Explains why a run cannot start or could not go on."""

import math
from typing import Any, NamedTuple

from rxdsl.arrays import Array
from rxdsl.diagnostics import Span, number
from rxdsl.errors import ArgumentError, ConstantRateError, Error, SimulationError
from rxdsl.kernels.core import agenda, status
from rxdsl.kernels.core.run import Run
from rxdsl.lowering.tables import Setup, Tables
from rxdsl.model.counts import count_problem
from rxdsl.model.expressions import Reads, leaves, locals_in
from rxdsl.model.law_checks import invalid_argument
from rxdsl.model.printing import show
from rxdsl.model.records.events import Assignment, Transfer, amount_of
from rxdsl.model.records.rules import Rule
from rxdsl.model.values import Values
from rxdsl.planning import Plan

MOST_SHOWN = 10  # species in a message


class Cause(NamedTuple):
    """The parts of an error, before the time and the run are added."""

    words: str
    span: Span | None
    hint: str | None = None
    rule: Rule | None = None
    is_local: bool = True  # to a node, an edge or a patch, in a space that has them


def _species_read(rule: Rule) -> list[str]:
    """The reactants, and the species that the rate names."""
    named = [leaf.value for leaf in leaves(rule.timing.expr, "species")]
    counted = [local.name for local in locals_in(rule.timing.expr) if local.kind == "neighbors"]
    return [name for name, _ in rule.reactants] + named + counted


def _state(tables: Tables, x: Array, rule: Rule | None) -> str:
    """The counts and the changing parameters, starting with those that `rule` reads."""
    slots = tables.slots
    places = slots.species | {name: index for name, index in slots.parameters.items() if name not in slots.pins}
    first = _species_read(rule) if rule else ()
    names = [name for name in dict.fromkeys([*first, *places]) if " " not in name]
    shown = [f"{name} = {number(x[places[name]])}" for name in names[:MOST_SHOWN]]
    if len(names) > MOST_SHOWN:
        shown.append("...")
    return ", ".join(shown)


def _rate_hint(rate: float) -> str:
    if rate < 0:
        return "a rate cannot be negative; `max(..., 0)` holds one at zero"
    if math.isnan(rate):
        return "look for 0/0, or the root or logarithm of a negative number"
    return "look for a division by zero; the largest rate is 1e300"


def check_start(plan: Plan, values: Values, x: Array, start: float, until: float) -> None:
    """Refuse a run that is bound to fail, or never to end. Kernels take rate constants on trust."""
    tables = plan.tables
    definition = tables.definition
    if definition.has_continuous_amounts:
        return
    trusted = x[tables.constants].tolist()
    doubtful = [channel for channel, value in enumerate(trusted) if not 0 <= value <= status.RATE_LIMIT]
    for channel in sorted({*doubtful, *tables.formula_rules}):
        rule = tables.rules[channel]
        value = 0.0 if tables.slots.varies(rule.timing.expr) else values.of(rule.timing.expr)
        if tables.constants[channel] >= 0 or not 0 <= value <= status.RATE_LIMIT:
            moment = f"at t = {number(start)}, with {_state(tables, x, rule)}"
            message = f"the rate constant of `{rule.label}` is {number(value)} {moment}"
            hint = "a rate cannot be negative" if value < 0 else _rate_hint(value)
            raise ConstantRateError.of(message, hint, definition.source, rule.timing.span)
    if definition.events:
        tables.events.timers(values, start, until)
    if until == math.inf and plan.is_stochastic and not definition.stops:
        for name, slope in definition.derivatives.items():
            message = f"with `until=inf` the run would never end, since `{name}` has a derivative"
            raise ArgumentError.of(
                message, "give a finite `until`, or add a `stop when`", definition.source, slope.span
            )
        for rule in definition.rules:
            steady = (
                not (rule.reactants or rule.has_any)
                and definition.has_effect(rule)
                and not tables.slots.varies(rule.timing.expr)
            )
            if steady and values.of(rule.timing.expr) > 0:
                message = f"with `until=inf` the run would never end, since `{rule.label}` can always fire"
                raise ArgumentError.of(
                    message, "give a finite `until`, or add a `stop when`", definition.source, rule.span
                )


def explain(tables: Tables, setup: Setup[Any], run: Run, cause: Cause | None = None) -> Error:
    words, span, hint, rule, is_local = cause or _CAUSES[run.status](tables, run)
    place, x = setup.scene(run) if is_local else ("", run.x)
    message = f"{words}{place} at t = {number(run.time)} in run {run.stream}, with {_state(tables, x, rule)}"
    return SimulationError.of(message, hint, tables.definition.source, span)


def _bad_rate(tables: Tables, run: Run) -> Cause:
    found = tables.worst_rate(run.x) if run.culprit < 0 else None
    channel, rate = found or (run.culprit, run.offence)
    rule = tables.rules[channel]
    return Cause(f"the rate of `{rule.label}` is {number(rate)}", rule.timing.span, _rate_hint(rate), rule)


def _bad_burst(tables: Tables, run: Run) -> Cause:
    burst = tables.bursts[run.culprit]
    rule = next(rule for rule in tables.rules if burst in rule.bursts)
    drawn = math.isnan(run.offence) and burst.size.reads & Reads.CHANCE
    hint = "an argument of the draw is out of range" if drawn else count_problem(run.offence)
    return Cause(f"`{rule.label}` would make {number(run.offence)} of `{burst.species}`", burst.span, hint, rule)


def _overflow(tables: Tables, run: Run) -> Cause:
    rule = tables.rules[run.culprit]
    name = list(tables.slots.species)[run.x[: tables.slots.counts].argmax()]
    return Cause(f"`{rule.label}` makes the count of `{name}` overflow", rule.span, count_problem(math.inf), rule)


def _bad_action(tables: Tables, run: Run) -> Cause:
    """For an event whose amount is not valid."""
    step = tables.events.steps[run.culprit]
    value = run.offence
    action = step.action
    hint = count_problem(value)
    amount = amount_of(action)
    is_local = any(event.in_each_patch and action in event.actions for event in tables.definition.events)
    if step.kind <= agenda.SET_VARIABLE:
        hint = f"a {'parameter' if step.kind == agenda.SET_VALUE else 'variable'} that changes must stay finite"
    elif amount.percent and value < status.COUNT_LIMIT:
        hint = "a percentage lies between 0 and 100"
    if math.isnan(value) and amount.expr.reads & Reads.CHANCE:
        hint = "an argument of the draw is out of range"
    if isinstance(action, Assignment) and action.target.value in tables.definition.guards:
        return Cause(tables.definition.guards[action.target.value], amount.span, None, None, False)
    if isinstance(action, Assignment):
        words = f"an event sets `{show(action.target)}` to {number(value)}"
    elif value >= status.COUNT_LIMIT:
        words = f"an event makes the count of `{action.target or 0}` overflow"
    else:
        assert isinstance(action, Transfer)
        words = f"an event moves {number(value)}{'%' * amount.percent} of `{action.source}`"
    return Cause(words, amount.span, hint, None, is_local)


def _bad_label(tables: Tables, run: Run) -> Cause:
    action = tables.events.steps[run.culprit].action
    words = f"there is no {'patch' if isinstance(action, Transfer) else 'node'} `{number(run.offence)}` for an event"
    return Cause(words, amount_of(action).span, None, None, False)


def _endless(tables: Tables, run: Run) -> Cause:
    hint = f"this one is still firing after {agenda.MOST_ROUNDS:,} rounds in which no time passed"
    return Cause("events keep setting each other off", tables.definition.events[run.culprit].span, hint, None, False)


def _bad_variable(tables: Tables, run: Run) -> Cause:
    name, value = tables.settings[run.culprit]
    if name.startswith("edge."):
        return Cause(f"`{name}` would be {number(run.offence)}", value.span, "the column of an edge must be finite")
    return Cause(f"the variable `{name}` becomes {number(run.offence)}", value.span, "a variable must be finite")


def _bad_step(tables: Tables, run: Run) -> Cause:
    name, value = tables.settings[run.culprit]
    hint = "a chance lies between 0 and 1" if name == "chance" else "a weight is finite and not negative"
    return Cause(f"this {name} is {number(run.offence)}", value.span, hint)


def _bad_argument(tables: Tables, run: Run) -> Cause:
    call, title, given, domain, *_ = tables.laws.arguments[run.culprit]
    return Cause(f"{invalid_argument(call, title, run.offence, domain)}; this was", given.span)


def _bad_wait(tables: Tables, run: Run) -> Cause:
    call = list(tables.laws.numbers)[run.culprit]
    if run.offence == 0:
        return Cause("this clock keeps ticking and no time passes", call.span, None, None, False)
    hint = "a hazard cannot be negative, a residual needs a finite mean, and rates need a shape of at most 1"
    return Cause(f"this `{call.form.NAME}` gives no valid wait with the values it has", call.span, hint, None, False)


def _bad_chance(tables: Tables, run: Run) -> Cause:
    rule = tables.rules[run.culprit]
    words = f"the chance of `{rule.label}` is {number(run.offence)}"
    return Cause(words, rule.timing.span, "a chance lies between 0 and 1", rule)


def _no_bound(tables: Tables, run: Run) -> Cause:
    hint = "on a complete graph this large, a rate must be finite over the whole range of what it reads"
    return Cause("a rate may be infinite or NaN for some pair of nodes", None, hint, None, False)


def _bad_course(tables: Tables, run: Run) -> Cause:
    """For differential equations that cannot be followed any further."""
    words, hint = _OF_COURSES[run.status]
    name = tables.slots.describe(run.culprit) if run.culprit >= 0 else ""
    slope = tables.definition.derivatives.get(name)
    rule = tables.rules[int(run.offence)] if run.offence >= 0 and run.status != status.UNSETTLED else None
    words = words.format(f"`{name}`" if name else "a rate that reads a variable")
    words += f" through `{rule.label}`" if rule and run.status == status.UNBOUNDED else ""
    return Cause(words, slope.span if slope else rule.span if rule else None, hint, rule)


def _sliding(tables: Tables, run: Run) -> Cause:
    return Cause("events keep setting each other off", None, "an event holds a value at its threshold", None, False)


_OF_COURSES = {
    status.UNBOUNDED: ("{} grows beyond all bounds", None),
    status.NO_VALUE: ("the change of {} is NaN or infinite", _rate_hint(math.nan)),
    status.STALLED: (
        "{} changes too abruptly to be followed",
        "look for a term that keeps switching, or that explodes",
    ),
    status.UNSETTLED: ("{} has not settled", "give a finite `until`"),
}
_CAUSES = {
    **dict.fromkeys(_OF_COURSES, _bad_course),
    status.SLIDING: _sliding,
    status.BAD_RATE: _bad_rate,
    status.BAD_BURST: _bad_burst,
    status.OVERFLOW: _overflow,
    status.BAD_ACTION: _bad_action,
    status.BAD_LABEL: _bad_label,
    status.ENDLESS: _endless,
    status.BAD_VARIABLE: _bad_variable,
    status.BAD_ARGUMENT: _bad_argument,
    status.BAD_WAIT: _bad_wait,
    status.BAD_CHANCE: _bad_chance,
    status.BAD_STEP: _bad_step,
    status.NO_BOUND: _no_bound,
}


class Watchdog:
    """Notices a run whose events come faster than its clock can tell apart.

    Such a run needs more than 10^15 events to reach its end. Only a count that is being used up
    can excuse the pace, since then it cannot last.
    """

    WINDOW = 2**24  # events

    def __init__(self, tables: Tables, run: Run, until: float) -> None:
        self._tables = tables
        self.run = run
        self._end = abs(until) if math.isfinite(until) else 0.0
        self._mark: tuple[tuple[int, int], int, float, Array] | None = None

    def check(self) -> Cause | None:
        run = self.run
        counts = self._tables.slots.counts
        work = run.firings - run.spared
        if run.status not in (status.RUNNING, status.PARKED) or work < self.WINDOW // 16:
            return None
        if self._mark is not None and self._mark[0] == (run.number, run.stream):
            _, before, then, counts_then = self._mark
            events = work - before
            elapsed = run.time - then
            if events < self.WINDOW:
                return None
            draining = (counts_then - run.x[:counts]).max() > events / 1000
            if elapsed < events * math.ulp(max(abs(run.time), self._end)) and not draining:
                return self._stalled(events, elapsed)
        self._mark = (run.number, run.stream), work, run.time, run.x[:counts].copy()
        return None

    def _stalled(self, events: int, elapsed: float) -> Cause:
        """For a run that keeps firing while its time hardly moves."""
        tables = self._tables
        run = self.run
        fastest = tables.worst_rate(run.x)
        rule = tables.rules[fastest[0] if fastest else run.rule]
        if elapsed == 0 and tables.has_clocks:
            words = f"`{rule.label}` keeps firing and no time passes: {events:,} events came"
            return Cause(words, rule.span, "look for rules that undo each other with no wait", rule, False)
        words = f"the clock is too coarse to advance to the end: {events:,} events took only {elapsed:.3g}"
        hint = "look for a rate or a count that explodes; to run until nothing can change, use `until=inf`"
        return Cause(f"{words}, and `{rule.label}` is firing", rule.span, hint, rule, False)
