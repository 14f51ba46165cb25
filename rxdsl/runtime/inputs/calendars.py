"""Finds the one calendar of a run, and notices the data that the run never meets."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from rxdsl.diagnostics import listed, number
from rxdsl.errors import ArgumentError, DataError, DataNotice, ModelError
from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.network import Network
from rxdsl.model import dates
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Expr, Reads, walk
from rxdsl.model.records.data import DAY, NAME_THE_ORIGIN, Calendar, Dates, as_date
from rxdsl.model.records.events import Assignment


class Dating(NamedTuple):
    """How a model comes by its dates."""

    calendar: Calendar | None = None
    of_files: Calendar | None = None  # the clock that its series and movements must move to


UNDATED = Dating()


def dating_of(definition: Definition, network: Network | None, inherited: Calendar | None) -> Dating:
    """The first that has dates decides: the `simulate` line, the contacts, a state or the data, and last the files."""
    if not (definition.has_dates or inherited or isinstance(network, Contacts)):
        return UNDATED
    line = definition.calendar_line
    if inherited and (line.calendar or inherited._replace(unit=line.unit or inherited.unit)) != inherited:
        own = line.calendar or inherited._replace(unit=line.unit or DAY)
        message = f"the model counts in {own}, and the state or the data in {inherited}"
        raise ArgumentError.of(message, "a study has one calendar, so give both the same `origin` and `unit`")
    if line.calendar:
        return Dating(line.calendar)
    files = {Path(file.name).name: file.dates for file in dates.dated_files(definition) if file.dates}
    if isinstance(network, Contacts):
        if network.has_dates or network.own_calendar:
            return _by_contacts(network, files)
        if not inherited and (unitless := [name for name, own in files.items() if own.unit is None]):
            message = f"the series {listed(unitless)} has dates, and the times of {network.name} are plain numbers"
            hint = f'give the series their unit and origin, as in `unit="seconds", origin="{_earliest(files)}"`'
            raise DataError.of(message, hint)
    calendars = [Calendar(_origin(own), own.unit or DAY) for own in files.values()]
    if inherited:
        return Dating(inherited, inherited if calendars[:1] != [inherited] and _are_loose(files) else None)
    if any(own.origin is None for own in files.values()) and len({one.origin for one in calendars}) > 1:
        raise DataError.of(f"{listed(files)} start on different dates", NAME_THE_ORIGIN.format(_earliest(files)))
    return Dating(calendars[0] if calendars else None)


def _origin(file: Dates) -> float:
    return float(file.seconds[0]) if file.origin is None else file.origin


def _earliest(files: Mapping[str, Dates]) -> str:
    return as_date(min(map(_origin, files.values())))


def _are_loose(files: Mapping[str, Dates]) -> bool:
    """Whether some file leaves its origin or its unit open."""
    return any(own.origin is None or own.unit is None for own in files.values())


def _by_contacts(contacts: Contacts, files: Mapping[str, Dates]) -> Dating:
    calendar = Calendar(*(contacts.own_calendar or (contacts.origin + (contacts.offset or 0.0), 1.0)))
    floating = [name for name, own in files.items() if own.origin is None]
    if contacts.offset is None and floating:
        message = f"with a random `offset` the run starts on no one date, which {listed(floating)} needs"
        raise DataError.of(message, f'give each the date at time 0, as in `origin="{_earliest(files)}"`')
    return Dating(None if contacts.offset is None else calendar, calendar if _are_loose(files) else None)


def dated(definition: Definition, dating: Dating) -> Definition:
    """The same model, with its dates and its files on the calendar."""
    calendar = dating.of_files or dating.calendar
    if dating.calendar is None:
        _refuse_dates(definition)
    if dating.of_files:
        names = listed(Path(file.name).name for file in dates.dated_files(definition))
        warnings.warn(f"{names} shares the clock of the run: {dating.of_files}", DataNotice, stacklevel=5)
    return dates.on_calendar(definition, calendar, dating.of_files is not None)


def _refuse_dates(definition: Definition) -> None:
    """Without a calendar, what can be no time stays the subtraction that it looks like."""
    timely = set(walk(_times_in(definition)))
    for date, span in definition.dates.items():
        text = definition.source.quote(span)
        if date in timely:
            message = f"`{text}` is a date, and the model has no origin"
            raise ModelError.of(message, NAME_THE_ORIGIN.format(text), definition.source, span)
        warnings.warn(f"took `{text}` for a subtraction, since the model has no `origin`", DataNotice, stacklevel=6)


def _times_in(definition: Definition) -> list[Expr]:
    """All that is a time or meets one, with the values of the parameters that it reads."""
    assignments = [action for action in definition.actions if isinstance(action, Assignment)]
    exprs = [*definition.lets.values(), *(rule.timing.expr for rule in (*definition.rules, *definition.moves))]
    exprs += [event.condition.expr for event in definition.triggered_events]
    exprs += [*(stop.expr for stop in definition.stops), *(action.value.expr for action in assignments)]
    times = [expr for expr in exprs if expr.reads & Reads.TIME]
    times += [event.time.expr for event in definition.timed_events]
    times += [value for value, _ in definition.defaults.values() if isinstance(value, Expr)]
    for name, value in reversed(list(definition.parameters.items())):
        if definition.symbols[name] in walk(times):
            times.append(definition.priors.get(name, value).expr)
            times += [action.value.expr for action in assignments if action.target is definition.symbols[name]]
    return times


def warn_of_missed_data(definition: Definition, network: Network | None, start: float, until: float) -> None:
    """Data that lies wholly outside the run most likely counts its time in another way."""
    spans = {
        f"the series `{curve.name}`": (curve.times[0], curve.times[-1])
        for curve in definition.series
        if len(curve.times) > 1
    }
    if isinstance(network, Contacts) and not network.loop and network.offset is not None:
        first, last = network.extent
        spans[f"the contact list {network.name}"] = first - network.offset, last - network.offset
    for _, file, _ in definition.recorded_moves:
        if file.times[0] > until or file.times[-1] < start:
            spans[f"the list of movements {file.name}"] = file.times[0], file.times[-1]
    for name, (first, last) in spans.items():
        if until > start and (first >= until or last <= start):
            words = f"{name} covers the times from {number(first)} to {number(last)}"
            words += f", wholly outside the run from {number(start)} to {number(until)}"
            words += "; look at its `origin`, its unit and `date_format`"
            warnings.warn(words, DataNotice, stacklevel=4)
