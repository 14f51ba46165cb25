"""From SBML's events to those of a definition, by Level 3 Version 2.

An event that has no delay, and cannot meet another that it shares a value with, is a plain `at` or `when`.
The others go through `queues`.
"""

import collections
from collections.abc import Mapping
from typing import Any

from rxdsl.formats.models.sbml.mathml import UnsupportedError
from rxdsl.formats.models.sbml.queues import Event, EventQueue, assignments
from rxdsl.formats.models.sbml.symbols import Symbols
from rxdsl.model.events import condition_of
from rxdsl.model.expressions import ONE, ZERO, Expr, apply, number, walk
from rxdsl.model.records.events import Assignment, TimedEvent, TriggeredEvent
from rxdsl.model.records.initials import Value


def _read(symbols: Symbols, element: Any) -> Event:
    if not element.isSetTrigger():
        raise UnsupportedError("this event has no trigger")
    values = {}
    targets = [one.getVariable() for one in element.getListOfEventAssignments()]
    for identifier, one in zip(targets, element.getListOfEventAssignments(), strict=True):
        if identifier not in symbols.amounts or targets.count(identifier) > 1:
            message = f"an event can set a species, a parameter or a compartment once, and not `{identifier}`"
            raise UnsupportedError(message)
        if (volume := symbols.volume(identifier)) and volume.value in targets:
            raise UnsupportedError(f"setting both the concentration `{identifier}` and its volume is not supported")
        values[identifier] = Value(symbols.read(one.getMath()), symbols.span(one))
    return Event(
        element=element,
        trigger=symbols.read(element.getTrigger().getMath()),
        values=values,
        actions=assignments(symbols, values),
        priority=symbols.read(element.getPriority().getMath()) if element.isSetPriority() else None,
        delay=symbols.read(element.getDelay().getMath()) if element.isSetDelay() else ZERO,
    )


def _rivals(events: list[Event]) -> list[tuple[int, int]]:
    """Pairs that may fall on one instant, of which the first sets something that the second reads or sets."""
    setters: dict[Expr, list[int]] = collections.defaultdict(list)
    for place, event in enumerate(events):
        for action in event.actions:
            setters[action.target].append(place)
    pairs = []
    for place, event in enumerate(events):
        parts = (part for target, value in event.actions for part in (target, value.expr))
        touched = walk([event.trigger, event.delay, event.priority or ZERO, *parts])
        for other in dict.fromkeys(one for part in touched for one in setters.get(part, ())):
            moments = event.moment, events[other].moment
            if other != place and (None in moments or moments[0] == moments[1]):
                pairs.append((other, place))
    return pairs


def _refuse_lots(symbols: Symbols, one: Event, other: Event) -> None:
    """SBML draws lots between equal priorities."""
    if one.priority is None or one.priority is not other.priority or one.delay is not other.delay:
        return
    if one.trigger is other.trigger or (one.moment is not None and one.moment == other.moment):
        is_shared = not one.values.keys().isdisjoint(other.values)
        if is_shared or not (other.element.getUseValuesFromTriggerTime() and other.is_persistent):
            message = "two events of the same instant and priority depend on each other's order, which is random"
            symbols.report.error(symbols.span(other.element), message, "give them different priorities")


def _plain(symbols: Symbols, event: Event) -> list[TriggeredEvent]:
    element = event.element
    span = symbols.span(element)
    trigger = event.trigger
    found = []
    if element.getTrigger().getInitialValue():  # it must have been false before it can fire
        armed = symbols.add_parameter(symbols.fresh(f"{event.name}_armed"), ZERO, element)
        arming = condition_of(apply("not", trigger), span, symbols.report)
        found.append(TriggeredEvent(arming, (Assignment(armed, Value(ONE, span)),), span))
        trigger = apply("and", armed, trigger)
    return [*found, TriggeredEvent(condition_of(trigger, span, symbols.report), event.actions, span)]


def read_events(symbols: Symbols) -> tuple[tuple[TimedEvent, ...], tuple[TriggeredEvent, ...], Mapping[str, str]]:
    """Also the guards of the definition."""
    events = []
    for element in symbols.model.getListOfEvents():
        with symbols.at(element):
            events.append(_read(symbols, element))
    rivals = _rivals(events)
    for one, other in rivals:
        _refuse_lots(symbols, events[one], events[other])
    entangled = {place for pair in rivals for place in pair}
    timed = []
    triggered = []
    queue = EventQueue(symbols)
    for place, event in enumerate(events):
        span = symbols.span(event.element)
        if place in entangled or event.delay is not ZERO:
            queue.add(event)
        elif event.moment and event.moment > 0 and event.trigger.op in (">=", "<="):
            timed.append(TimedEvent(Value(number(event.moment), span), None, event.actions, span))
        else:
            triggered += _plain(symbols, event)
    return tuple(timed), (*triggered, *queue.events()), queue.guards
