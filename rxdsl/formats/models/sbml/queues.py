"""SBML's queue of pending events, written with `when` and hidden parameters, so that every method follows it.

A trigger that turns true puts its event in a *slot*, with its due time and, if need be, its values. Once every trigger
has been seen, one event picks the due slot of the highest priority, and that slot then fires. So a newly triggered
event can outrank a waiting one.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rxdsl.diagnostics import Span
from rxdsl.formats.models.sbml.symbols import Symbols
from rxdsl.model.events import condition_of
from rxdsl.model.expressions import ONE, TIME, ZERO, Expr, apply, number
from rxdsl.model.moments import threshold_of
from rxdsl.model.records.events import Assignment, TriggeredEvent
from rxdsl.model.records.initials import Value

MOST_PENDING = 8  # firings of one event with a delay
_INVALID = apply("/", ZERO, ZERO)
_LOWEST = apply("neg", number(1e300))


class Event(NamedTuple):
    """An SBML event as read."""

    element: Any
    trigger: Expr
    values: Mapping[str, Value]  # by the identifier of what it sets
    actions: tuple[Assignment, ...]
    priority: Expr | None
    delay: Expr

    @property
    def name(self) -> str:
        return str(self.element.getId() or "event")

    @property
    def is_persistent(self) -> bool:
        return bool(self.element.getTrigger().getPersistent())

    @property
    def onset(self) -> Expr | None:
        """The time that its trigger waits for, if that is all it does."""
        moment = threshold_of(self.trigger)
        rising = (">=", ">") if moment and moment is self.trigger.args[1] else ("<=", "<")
        return moment if self.trigger.op in rising else None

    @property
    def moment(self) -> float | None:
        """When it fires, if that is a plain number."""
        onset = self.onset
        return max(float(onset.value), 0.0) if onset and onset.op == "number" and self.delay is ZERO else None


class _Slot(NamedTuple):
    """The parameter that says whether it is in use, when it is due, and what it does."""

    event: Event
    waits: Expr
    is_due: Expr
    actions: tuple[Assignment, ...]


def assignments(symbols: Symbols, values: Mapping[str, Value]) -> tuple[Assignment, ...]:
    return tuple(
        Assignment(symbols.amounts[identifier], Value(symbols.as_amount(identifier, expr), span))
        for identifier, (expr, span) in values.items()
    )


def _joined(op: str, parts: list[Expr]) -> Expr:
    """As a balanced tree, since there may be hundreds."""
    half = len(parts) // 2
    return apply(op, _joined(op, parts[:half]), _joined(op, parts[half:])) if half else parts[0]


def _not(truth: Expr) -> Expr:
    return apply("not", truth)


class EventQueue:
    """Events without a priority come last, and equal ones in the order of the file."""

    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        self._watchers: list[TriggeredEvent] = []
        self._are_seen: list[Expr] = []
        self._slots: list[_Slot] = []
        self.guards: dict[str, str] = {}

    def _parameter(self, event: Event, what: str, first: Expr = ZERO) -> Expr:
        return self._symbols.add_parameter(self._symbols.fresh(f"{event.name}_{what}"), first, event.element)

    def _when(self, condition: Expr, values: Mapping[Expr, Expr], span: Span) -> TriggeredEvent:
        actions = tuple(Assignment(target, Value(value, span)) for target, value in values.items())
        return TriggeredEvent(condition_of(condition, span, self._symbols.report), actions, span)

    def add(self, event: Event) -> None:
        span = self._symbols.span(event.element)
        trigger = event.trigger
        seen = self._parameter(event, "seen", ONE if event.element.getTrigger().getInitialValue() else ZERO)
        is_once = event.onset is not None and event.onset.op == "number"
        may_overlap = event.delay is not ZERO and event.is_persistent and not is_once
        on_trigger = {seen: ONE}
        on_release = {seen: ZERO}
        are_taken = ONE  # the slots before the one at hand
        for _ in range(MOST_PENDING if may_overlap else 1):
            slot, filling = self._slot(event)
            is_next = apply("and", are_taken, _not(slot.waits))
            on_trigger |= {target: apply("if", is_next, value, target) for target, value in filling.items()}
            on_release |= {} if event.is_persistent else {slot.waits: ZERO}
            are_taken = apply("and", are_taken, slot.waits)
            self._slots.append(slot)
        if event.is_persistent and not is_once:
            most = MOST_PENDING if may_overlap else 1
            on_trigger |= self._guard(event, are_taken, f"is triggered again while it has {most} pending, the limit")
        if event.delay is not ZERO:
            on_trigger |= self._guard(event, apply("<", event.delay, ZERO), "has a negative delay")
        self._watchers.append(self._when(apply("and", trigger, _not(seen)), on_trigger, span))
        self._watchers.append(self._when(apply("and", _not(trigger), seen), on_release, span))
        self._are_seen.append(apply("==", _not(trigger), _not(seen)))

    def _guard(self, event: Event, is_faulty: Expr, words: str) -> dict[Expr, Expr]:
        guard = self._parameter(event, "fault")
        self.guards[guard.value] = f"the event `{event.name}` {words}"
        return {guard: apply("if", is_faulty, _INVALID, ZERO)}

    def _slot(self, event: Event) -> tuple[_Slot, dict[Expr, Expr]]:
        """A new one, and what its parameters get when the event takes it."""
        is_due = waits = self._parameter(event, "waits")
        filling = {waits: ONE}
        if event.delay is not ZERO:
            due = self._parameter(event, "due")
            filling[due] = apply("+", TIME, event.delay)
            is_due = apply("and", waits, apply(">=", TIME, due))
        values = dict(event.values)
        if event.element.getUseValuesFromTriggerTime():
            for identifier, value in event.values.items():
                if value.expr.reads:
                    values[identifier] = value._replace(expr=self._parameter(event, identifier))
                    filling[values[identifier].expr] = value.expr
        return _Slot(event, waits, is_due, assignments(self._symbols, values)), filling

    def _choice(self) -> Expr:
        """The number of the slot that fires next, from 1."""
        ranks = [slot.event.priority or _LOWEST for slot in self._slots]
        contenders = [slot.is_due for slot in self._slots]
        if len(set(ranks)) > 1:
            offers = [apply("if", is_due, rank, _LOWEST) for is_due, rank in zip(contenders, ranks, strict=True)]
            best = _joined("max", offers)
            pairs = zip(contenders, ranks, strict=True)
            contenders = [apply("and", is_due, apply("==", rank, best)) for is_due, rank in pairs]
        numbers = [apply("if", one, number(place), number(len(ranks))) for place, one in enumerate(contenders, 1)]
        return _joined("min", numbers)

    def events(self) -> list[TriggeredEvent]:
        if not self._slots:
            return []
        first = self._slots[0].event
        chosen = self._symbols.add_parameter(self._symbols.fresh("next_event"), ZERO, first.element)
        is_any_due = _joined("or", [slot.is_due for slot in self._slots])
        may_choose = _joined("and", [_not(chosen), is_any_due, *self._are_seen])
        found = [*self._watchers, self._when(may_choose, {chosen: self._choice()}, self._symbols.span(first.element))]
        for place, slot in enumerate(self._slots, 1):
            span = self._symbols.span(slot.event.element)
            firing = self._when(apply("==", chosen, number(place)), {chosen: ZERO, slot.waits: ZERO}, span)
            found.append(firing._replace(actions=(*firing.actions, *slot.actions)))
        return found
