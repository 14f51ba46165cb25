"""From SBML's events to those of a definition."""

import collections
from typing import Any, NamedTuple

from rxdsl.formats.sbml.mathml import UnsupportedError
from rxdsl.formats.sbml.symbols import Symbols
from rxdsl.model.evaluation import evaluate
from rxdsl.model.events import condition_of, threshold_of
from rxdsl.model.expressions import ONE, TIME, ZERO, Expr, apply, leaves, walk
from rxdsl.model.records.events import Assignment, TimedEvent, TriggeredEvent
from rxdsl.model.records.initials import Value


class Event(NamedTuple):
    """An SBML event as read, before it is known to be timed or triggered."""

    element: Any
    trigger: Expr
    actions: tuple[Assignment, ...]
    priority: float | None


def _read(symbols: Symbols, element: Any) -> Event:
    if element.isSetDelay() and symbols.read(element.getDelay().getMath()) is not ZERO:
        raise UnsupportedError("an event with a `delay` is not supported")
    if not element.isSetTrigger():
        raise UnsupportedError("this event has no trigger")
    priority = symbols.read(element.getPriority().getMath()) if element.isSetPriority() else None
    if priority and priority.reads:
        raise UnsupportedError("the `priority` of an event is supported only if it is a number")
    actions = []
    targets = [one.getVariable() for one in element.getListOfEventAssignments()]
    for identifier, one in zip(targets, element.getListOfEventAssignments(), strict=True):
        if identifier not in symbols.amounts or targets.count(identifier) > 1:
            raise UnsupportedError(
                f"an event can set a species, a parameter or a compartment once, and not `{identifier}`"
            )
        if (volume := symbols.volume(identifier)) and volume.value in targets:
            raise UnsupportedError(f"setting both the concentration `{identifier}` and its volume is not supported")
        value = symbols.as_amount(identifier, symbols.read(one.getMath()))
        actions.append(Assignment(symbols.amounts[identifier], Value(value, symbols.span(one))))
    trigger = symbols.read(element.getTrigger().getMath())
    return Event(element, trigger, tuple(actions), float(evaluate(priority, {})) if priority else None)


def _instant(symbols: Symbols, trigger: Expr) -> Any:
    """The same for triggers that must turn true together."""
    moment = threshold_of(trigger)
    is_onset = moment and trigger.op in ((">=", ">") if moment is trigger.args[1] else ("<=", "<"))
    return float(symbols.value(moment, {})) if moment and is_onset else trigger


def _check_order(symbols: Symbols, earlier: Event, later: Event) -> None:
    """rxdsl fires events one after the other. For two that share a value and an instant, SBML may differ."""
    changed = {action.target for action in earlier.actions}
    element = later.element
    reads = not changed.isdisjoint(walk(action.value.expr for action in later.actions))
    reads_early = reads and element.getUseValuesFromTriggerTime()
    if _instant(symbols, earlier.trigger) == _instant(symbols, later.trigger):
        if reads_early or earlier.priority == later.priority:
            message = "two events of the same instant depend on each other's order in a way that is not supported"
            symbols.report.error(symbols.span(element), message, "join them into one event")
    elif reads_early and not {*leaves(earlier.trigger, "species")}.isdisjoint(leaves(later.trigger, "species")):
        message = "if this event fires with another, it reads the values after that one, not those of its trigger time"
        symbols.report.warn(symbols.span(element), message)


def _unless_cancelled(event: Event, setters: dict[Expr, list[Event]]) -> tuple[Assignment, ...]:
    """An event that is not persistent does nothing if an earlier one of its instant has made its trigger false."""
    rivals = (other is not event for part in walk([event.trigger]) for other in setters.get(part, ()))
    if event.element.getTrigger().getPersistent() or not any(rivals):
        return event.actions
    return tuple(
        Assignment(target, value._replace(expr=apply("if", event.trigger, value.expr, target)))
        for target, value in event.actions
    )


def read_events(symbols: Symbols) -> tuple[tuple[TimedEvent, ...], tuple[TriggeredEvent, ...]]:
    """In the order of their priorities. A trigger that only waits for a time gives a timed event."""
    events = []
    timed = []
    triggered = []
    for element in symbols.model.getListOfEvents():
        with symbols.at(element):
            events.append(_read(symbols, element))
    events.sort(key=lambda event: -(event.priority or 0))
    setters: dict[Expr, list[Event]] = collections.defaultdict(list)
    for event in events:
        for action in event.actions:
            setters[action.target].append(event)
    for later in events:
        touched = walk(part for target, value in later.actions for part in (target, value.expr))
        for earlier in {id(one): one for part in touched for one in setters.get(part, ())}.values():
            if earlier is not later and (earlier.priority or 0) >= (later.priority or 0):
                _check_order(symbols, earlier, later)
    has_priorities = any(event.priority is not None for event in events)
    for event in events:
        element = event.element
        trigger = event.trigger
        actions = _unless_cancelled(event, setters)
        span = symbols.span(element)
        if trigger.op in (">=", "<="):
            clock, moment = trigger.args if trigger.op == ">=" else trigger.args[::-1]
        else:
            clock, moment = (ZERO, ZERO)
        if clock is TIME and moment.op == "number" and moment.value > 0 and not has_priorities:
            timed.append(TimedEvent(Value(moment, span), None, actions, span))
            continue
        if element.getTrigger().getInitialValue():  # it must have been false before it can fire
            armed = symbols.add_parameter(symbols.fresh(f"{element.getId() or 'event'}_armed"), ZERO, element)
            arming = condition_of(apply("not", trigger), span, symbols.report)
            triggered.append(TriggeredEvent(arming, (Assignment(armed, Value(ONE, span)),), span))
            trigger = apply("and", armed, trigger)
        triggered.append(TriggeredEvent(condition_of(trigger, span, symbols.report), actions, span))
    return tuple(timed), tuple(triggered)
