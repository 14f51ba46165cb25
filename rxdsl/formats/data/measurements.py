"""Measurements: a table with a column of times or dates, and one for each observable."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import listed, number, suggest
from rxdsl.errors import ArgumentError, DataError
from rxdsl.formats.columns.contact_roles import seconds_in_a
from rxdsl.formats.columns.titles import is_index
from rxdsl.formats.data.series import date_format_of
from rxdsl.formats.files.opening import Opening
from rxdsl.formats.tables import times
from rxdsl.formats.tables.arguments import as_choice
from rxdsl.formats.tables.grids import FrameGrid, Grid, grid_of
from rxdsl.formats.tables.numerals import is_gap, is_number
from rxdsl.graphs.columns import as_number, find_title
from rxdsl.model.families import Family, respelled
from rxdsl.model.records.data import Calendar

FIRST_SERIAL = 10_000  # a spreadsheet's number for a day in 1927
_TIME = re.compile(r"t|time|times|days?|hours?|minutes?|seconds?|weeks?|months?|years?|dates?|datetime|timestamp", re.I)


class DataArguments(NamedTuple):
    """The arguments that say how to read the table."""

    origin: Any = None  # the date at time 0
    unit: str | None = None
    date_format: str | None = None
    opening: Opening = Opening()


def reading_from(arguments: Mapping[str, Any]) -> DataArguments:
    of_dates = ("origin", "unit", "date_format")
    of_files = ("sheet", "member", "encoding", "decimal")
    for name in arguments.keys() - {*of_dates, *of_files}:
        raise ArgumentError.of(
            f"there is no argument `{name}`", suggest(name, (*of_dates, *of_files), "arguments for reading the data")
        )
    opening = Opening(**{name: arguments.get(name) for name in of_files})
    as_choice("decimal", opening.decimal, ".", ",")
    return DataArguments(**{name: arguments.get(name) for name in of_dates}, opening=opening)


class Wanted(NamedTuple):
    """What the reader must know of a model or a result."""

    names: Collection[str]
    families: Mapping[str, Family]
    increments: Collection[str]  # those of the names that count from the row before
    start: float
    calendar: Calendar | None = None
    others: Mapping[str, str] | None = None  # why a name cannot be a column. If None, unknown columns are left out


class Measured(NamedTuple):
    """NaN stands where nothing was measured."""

    times: Array
    columns: dict[str, Array]
    calendar: Calendar | None


def numbers_in(grid: Grid, place: int, title: str) -> Array:
    """A column whose cells are numbers or gaps."""
    values, texts = grid.cells(place)
    if texts is None:
        return values.astype(float)
    plain = grid.numerals.plain(texts)
    numbers = [np.nan if is_gap(text) else as_number(text) for text in plain]
    is_odd = np.array([one is None for one in numbers])[values]
    if is_odd.any():
        row = int(is_odd.argmax())
        raise DataError(grid.flaw(row, f"`{title}`", plain[values[row]]))
    return np.array(numbers, float)[values]


def read_measured(source: Any, wanted: Wanted, how: DataArguments) -> tuple[Measured, Grid]:
    """The grid can point at a row."""
    grid = _grid(source, how.opening, wanted)
    titles = grid.top[0]
    grid.ask_about_points()
    grid.load(())
    time = _place_of_time(grid, wanted)
    columns = {}
    for place, title in enumerate(titles):
        name = None if place == time else _name_of(grid, title, wanted)
        if name in columns:
            raise grid.fault(f"the data has two columns for `{name}`")
        if name:
            columns[name] = values = numbers_in(grid, place, title)
            for row in np.flatnonzero(np.isinf(values))[:1].tolist():
                raise DataError(grid.blame(row, f"`{title}` is {number(values[row])} here"))
    if not columns:
        raise grid.fault(f"the data has no column for {listed(wanted.names, 'or')}")
    stamps = grid.times(time, date_format_of(grid, time, how.date_format))
    if "date" in titles[time].lower() and not stamps.are_seconds and stamps.values.min() > FIRST_SERIAL:
        message = f"`{titles[time]}` is {number(stamps.values[0])}, which looks like a spreadsheet's number for a date"
        raise DataError(grid.blame(0, message, "save the column as dates; or if these are times, name it `time`"))
    show = times.as_date if stamps.are_dates else number
    for row in np.flatnonzero(~(np.diff(stamps.values) > 0))[:1].tolist():
        is_repeat = stamps.values[row + 1] == stamps.values[row]
        hint = "give each time one row, with a column for each observable" if is_repeat else "sort the rows by time"
        raise DataError(
            grid.blame(row + 1, f"the time {show(stamps.values[row + 1])} does not come after the one before", hint)
        )
    notes: list[str] = []
    counts_back = any(name in wanted.increments for name in columns)
    calendar = _calendar(grid, stamps, wanted, how, counts_back, notes)
    moments = (stamps.values - calendar.origin) / calendar.unit if calendar else stamps.values
    grid.tell(notes)
    return Measured(moments.astype(float), columns, calendar), grid


def _grid(source: Any, opening: Opening, wanted: Wanted) -> Grid:
    """With a header. The index of a DataFrame or a Series may hold the times."""
    source = source.to_frame() if hasattr(source, "to_frame") and not hasattr(source, "columns") else source
    if hasattr(getattr(source, "index", None), "to_timestamp"):  # periods count from their first day
        source = source.to_timestamp()
    grid = grid_of(source, opening, "data", joins_dates=True)
    if isinstance(grid, FrameGrid):
        index = grid.frame.index
        has_times = _TIME.fullmatch(str(index.name)) or index.dtype.kind == "M"
        grid = grid.with_index() if has_times and not any(map(_TIME.fullmatch, grid.top[0])) else grid
    if not grid.width or grid.has_header is False or any(is_number(one) or times.is_time(one) for one in grid.top[0]):
        raise grid.fault("the data has no header", f"name its columns, as in `time,{next(iter(wanted.names), 'x')}`")
    grid.has_header = True
    if grid.count_rows() < 2:
        raise grid.fault("the data has no rows")
    return grid


def _place_of_time(grid: Grid, wanted: Wanted) -> int:
    """`time`, or else the one column that is named like a time or holds dates."""
    titles = grid.top[0]
    free = [place for place, title in enumerate(titles) if title not in wanted.names]
    found = [place for place in free if titles[place].lower() == "time"]
    dated = (place for place in free if times.DATE.match(grid.top[1][place]))
    found = found or sorted({*(place for place in free if _TIME.fullmatch(titles[place])), *dated})
    if len(found) > 1:
        raise grid.fault(f"{listed(titles[place] for place in found)} could each be the time", "keep one of them")
    if not found:
        raise grid.fault("the data has no column `time`, and none of dates", f"its columns are {listed(titles)}")
    return found[0]


def _name_of(grid: Grid, title: str, wanted: Wanted) -> str | None:
    """Of the observable that a column holds."""
    name = respelled(title, wanted.families)
    if name in wanted.names:
        return name
    if wanted.others is not None and name in wanted.others:
        raise grid.fault(f"the data has a column `{title}`, which cannot be fitted", wanted.others[name])
    alike = [known for known in wanted.names if find_title([title], known)]
    if len(alike) == 1:
        return alike[0]
    if wanted.others is None or is_index(title):
        return None
    hint = suggest(title, wanted.names, "observables with `~`")
    raise grid.fault(f"the data has a column `{title}`, and the model has no such observable", hint)


def _calendar(
    grid: Grid, stamps: times.Times, wanted: Wanted, how: DataArguments, counts_back: bool, notes: list[str]
) -> Calendar | None:
    """The first date is the start; or if its row counts from the row before, it is one step after the start."""
    if not stamps.are_seconds:
        if how.origin is not None or how.unit is not None:
            raise DataError.of(f"the times in {grid.name} are plain numbers, so they take no `origin` or `unit`")
        return None
    unit = wanted.calendar.unit if wanted.calendar else times.DAY
    unit = unit if how.unit is None else seconds_in_a(how.unit)
    if how.origin is not None:
        return Calendar(times.as_moment("origin", how.origin, stamps.are_dates), unit)
    if wanted.calendar or not stamps.are_dates:
        return Calendar(wanted.calendar.origin if wanted.calendar else 0.0, unit)
    first = float(stamps.values[0])
    if counts_back:
        first -= float(stamps.values[1] - first) if len(stamps.values) > 1 else unit
    words = f"the dates count in {how.unit or 'days'}, and the run starts on {times.as_date(first)}"
    notes.append(f"{words}; `origin` and `unit` change that")
    return Calendar(first - wanted.start * unit, unit)
