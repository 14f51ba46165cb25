"""Dates in a model, and the calendar that turns them into times.

A model that does not name its origin gets one later, from its series, its contacts, its data or a state. Until then a
date counts in days from 1970.
"""

import copy
import dataclasses
import datetime
from collections.abc import Sequence

from rxdsl.errors import Report
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ZERO, Expr, number
from rxdsl.model.names import Context, Names
from rxdsl.model.records.data import DAY, UNITS, Calendar, CalendarLine, Curve, Movements, seconds_in_unit
from rxdsl.syntax import tree


def _seconds(moment: datetime.datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()


def seconds_of(report: Report, node: tree.Node) -> float:
    """Since 1970. A text in quotes may have a time of day too."""
    try:
        if isinstance(node, tree.Date):
            return _seconds(datetime.datetime(node.year, node.month, node.day))
        if isinstance(node, tree.String):
            return _seconds(datetime.datetime.fromisoformat(node.value))
    except ValueError as cause:
        raise report.fault(node.span, f"there is no such date: {cause}") from None
    raise report.fault(node.span, "expected a date", 'write `2024-02-01`, or `"2024-02-01 08:30"`')


def calendar_line(report: Report, settings: Sequence[tree.Binding]) -> CalendarLine:
    """From the settings of the `simulate` lines."""
    origin = unit = None
    for name, node in settings:
        with report.recovering():
            if name.text == "origin":
                origin = seconds_of(report, node)
            elif name.text == "unit":
                word = report.source.quote(node.span).strip("\"'")
                if (unit := seconds_in_unit(word)) is None:
                    raise report.fault(node.span, f"there is no unit `{word}`", UNITS)
    return CalendarLine(origin, unit)


def meaning(scope: Names, date: tree.Date, context: Context) -> Expr:
    difference = date.year - date.month - date.day
    if not (context.has_dates and scope.calendar_line):
        return number(difference)
    seconds = seconds_of(scope.report, date)
    if calendar := scope.calendar_line.calendar:
        return number(calendar.times_of(seconds))
    expr = Expr("+", (number(seconds / DAY), ZERO), (seconds, difference))
    scope.dates.setdefault(expr, date.span)
    return expr


def dated_files(definition: Definition) -> list[Curve | Movements]:
    files: list[Curve | Movements] = [*definition.series, *(move.movements for move in definition.recorded_moves)]
    return [file for file in files if file.dates]


def on_calendar(definition: Definition, calendar: Calendar | None, moves_files: bool) -> Definition:
    """The same model, with times for its dates. Its files follow if `moves_files`, unless they say otherwise.

    Without a calendar, a date is the subtraction that it looks like.
    """
    replaced: dict[int, object] = {}
    for date in definition.dates:
        seconds, difference = date.value
        replaced[id(date)] = number(calendar.times_of(seconds) if calendar else difference)
    if calendar and moves_files:
        replaced |= {id(file): _moved(file, calendar) for file in dated_files(definition)}
    return copy.deepcopy(dataclasses.replace(definition, dates={}), replaced)


def _moved(file: Curve | Movements, calendar: Calendar) -> Curve | Movements:
    assert file.dates is not None
    seconds, origin, unit = file.dates
    own = Calendar(calendar.origin if origin is None else origin, unit or calendar.unit)
    return dataclasses.replace(file, times=own.times_of(seconds), dates=None)
