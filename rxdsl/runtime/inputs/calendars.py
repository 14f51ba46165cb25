"""Puts the series and the contacts of a run on one clock, and notices those that the run never meets."""

import copy
import dataclasses
import warnings
from pathlib import Path

from rxdsl.diagnostics import listed, number
from rxdsl.errors import DataError, DataNotice
from rxdsl.formats.tables.times import DAY, as_date
from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.network import Network
from rxdsl.model.definition import Definition
from rxdsl.model.records.data import Calendar, Curve


def shared_origin(definition: Definition, network: Network | None) -> float | None:
    """The date at the run's time 0, if series with dates are to take it from the contacts."""
    if not (definition.series or definition.recorded_moves):
        return None
    dated = {curve.name: curve.dates for curve in definition.series if curve.dates}
    files = (move.movements for move in definition.recorded_moves)
    dated |= {Path(file.name).name: file.dates for file in files if file.dates}
    floating = [name for name, dates in dated.items() if dates.origin is None]
    unitless = [name for name, dates in dated.items() if dates.unit is None]
    origins = {dates.seconds[0] if dates.origin is None else dates.origin for dates in dated.values()}
    if not (floating or unitless):
        return None
    give_origin = f'give each the date at time 0, as in `origin="{as_date(min(origins))}"`'
    if isinstance(network, Contacts) and network.has_dates:
        if network.offset is None and floating:
            raise DataError.of(
                f"with a random `offset` the run starts on no one date, which {listed(floating)} needs", give_origin
            )
        return network.origin + (network.offset or 0.0)
    if isinstance(network, Contacts) and unitless:
        message = f"the series {listed(unitless)} has dates, and the times of {network.name} are plain numbers"
        raise DataError.of(
            message, f'give the series their unit and origin, as in `unit="seconds", origin="{as_date(min(origins))}"`'
        )
    if floating and len(origins) > 1:
        raise DataError.of(f"{listed(dated)} start on different dates", give_origin)
    return None


def on_clock_of_contacts(definition: Definition, origin: float) -> Definition:
    """The same model, with the dates of its series in seconds from `origin`, unless they say otherwise."""
    moved = {id(curve): _moved(curve, origin) for curve in definition.series if curve.dates}
    names = listed(curve.name for curve in moved.values())
    words = f"beside contacts with dates, {names} shares their clock: seconds from {as_date(origin)}"
    warnings.warn(words, DataNotice, stacklevel=4)
    return copy.deepcopy(definition, moved)


def _moved(curve: Curve, origin: float) -> Curve:
    assert curve.dates is not None
    seconds, own_origin, unit = curve.dates
    zero = origin if own_origin is None else own_origin
    return dataclasses.replace(curve, times=(seconds - zero) / (unit or 1.0), dates=None)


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


def calendar_of(definition: Definition, network: Network | None) -> Calendar | None:
    """The dates of the run's clock, if its contacts or its series say what they are."""
    if isinstance(network, Contacts) and network.has_dates and network.offset is not None:
        return Calendar(network.origin + network.offset, 1.0)
    dated = [curve.dates for curve in definition.series] + [move.movements.dates for move in definition.recorded_moves]
    for seconds, origin, unit in filter(None, dated):
        return Calendar(float(seconds[0]) if origin is None else origin, unit or DAY)
    return None
