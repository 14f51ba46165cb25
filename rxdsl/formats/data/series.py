"""Tables of numbers: a series in time, or a sample of durations."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, number
from rxdsl.errors import DataError
from rxdsl.formats.columns import clocks
from rxdsl.formats.columns.clocks import ClockArguments
from rxdsl.formats.columns.titles import is_index
from rxdsl.formats.data import courses
from rxdsl.formats.data.courses import RowArguments
from rxdsl.formats.files.opening import Opening, open_file
from rxdsl.formats.tables import selection, times
from rxdsl.formats.tables.arguments import as_choice
from rxdsl.formats.tables.grids import FileGrid, Grid, named_place
from rxdsl.formats.tables.numerals import is_gap, is_number
from rxdsl.model.records.data import DAY, UNSAID, Calendar, CalendarLine, Dates, Numbers, as_date

_MISSING = (-999, -9999, -99999, -999.9, -99.9, -99.99)  # as weather services mark a gap


def read_numbers(
    path: Path,
    titles: tuple[str, ...],
    column: str | None = None,
    *,
    time: str | None = None,
    date_format: str | None = None,
    origin: Any = None,
    unit: str | None = None,
    line: CalendarLine = UNSAID,
    **others: Any,
) -> Numbers:
    """A series has the titles "time" and "value", and a sample only "duration".

    `line` is that of the model. The `others` are those of `Opening` and of `courses.OF_ROWS`.
    """
    rows = courses.row_arguments(others)
    opening = Opening(**{name: value for name, value in others.items() if name not in courses.OF_ROWS})
    decimal = as_choice("decimal", opening.decimal, ".", ",")
    grid: Grid = FileGrid(open_file(path, opening), decimal, joins_dates="time" in titles)
    head = grid.top[0]
    is_data = any(is_number(cell) or times.is_time(cell) or clocks.is_dated(cell) for cell in head)
    grid.has_header = not is_data and not (grid.width == 1 and (head[0][:1].isdigit() or is_gap(head[0])))
    grid.has_header |= _is_numbered_by_pandas(grid) or bool(selection.dates_across(grid, clocks.is_dated))
    if grid.has_header and len(grid.top) == 1:
        raise grid.fault("there are no rows below the header")
    if "time" not in titles:
        place = _place_of_values(grid, head if grid.has_header else grid.remark, titles, column, [])
        grid.load(())
        return _durations(grid, place)
    named = [title for name, title in rows.columns.items() if name != "time"]
    if len(named) + (column is not None) > 1:
        raise grid.fault("a series has one column of values", 'write `columns={"time": "...", "value": "..."}`')
    grid = courses.chosen_rows(grid, head if grid.has_header else grid.remark, rows)
    column = "value" if isinstance(grid, selection.TurnedGrid) else next(iter(named), column)
    clock = clocks.ClockArguments(date_format, rows.weeks, counts_from_a_number=isinstance(origin, float))
    notes: list[str] = []
    stamps, values = _course(grid, rows.columns.get("time", time), column, rows, clock, notes)
    on_clock, dates = on_the_clock(grid, stamps, origin, unit, line, notes)
    return Numbers(np.array([on_clock, values]), dates)


def _is_numbered_by_pandas(grid: Grid) -> bool:
    """A Series without a name gets the title 0."""
    head, *rows = grid.top
    return head == ["", "0"] or (head == ["0"] and len(rows) > 1 and all("." in row[0] for row in rows))


def _columns(grid: Grid) -> list[list[str]]:
    rows = grid.top_rows
    return [[row[index] for row in rows] for index in range(grid.width)]


def _place_of_values(
    grid: Grid, header: list[str] | None, titles: tuple[str, ...], column: str | None, of_time: list[int]
) -> int:
    if column is not None:
        return named_place(grid, header, column)
    used = [index for index in range(grid.width) if not (header and is_index(header[index]))]
    rest = [index for index in used if index not in of_time]
    cells = _columns(grid)
    rest = [index for index in rest if any(map(is_number, cells[index]))] or rest  # a column of remarks is no rival
    if len(rest) != 1:
        wanted = " and ".join(f"a {title}" for title in titles)
        hint = f'choose one, as in `column="{header[rest[-1]]}"`' if header and rest else None
        raise grid.fault(f"expected {wanted} in each row, and found {len(used)} cells", hint)
    return rest[0]


def _check(grid: Grid, is_faulty: Array, words: str, values: Array, show: Callable[[float], str] = number) -> None:
    """`words` have a place for the first value at fault."""
    if is_faulty.any():
        row = int(is_faulty.argmax())
        raise DataError(grid.blame(row, words.format(show(values[row]))))


def _durations(grid: Grid, place: int) -> Numbers:
    cells, texts = grid.cells(place)
    is_missing = np.array([is_gap(text) for text in texts], bool)[cells] if texts else np.zeros(len(cells), bool)
    if is_missing.all():
        raise grid.fault("all durations are missing")
    grid.keep(~is_missing)
    values = grid.column(place, "duration", must_be_numbers=True).values
    _check(grid, ~np.isfinite(values), "the duration {} is too large", values)
    _check(grid, values < 0, "the duration {} is negative", values)
    missing = int(is_missing.sum())
    grid.tell([f"skipped {counted(missing, 'row')} without a duration"] if missing else [])
    return Numbers(values[None])


def _course(
    grid: Grid, time: Any, column: str | None, how: RowArguments, clock: ClockArguments, notes: list[str]
) -> tuple[times.Times, Array]:
    """The times that have a value, in their order. The value of a period holds from its beginning."""
    header = grid.top[0] if grid.has_header else grid.remark
    titles = header or [""] * grid.width
    taken = [*courses.fixed_places(grid, header, how), *([named_place(grid, header, column)] if column else [])]
    if time is not None:
        of_time = courses.given_time(grid, header, time)
    else:
        of_time = clocks.places_of_time(grid, header, taken, lambda title: f'time="{title}"')
        free = (place for place in range(grid.width) if place not in taken and not (header and is_index(titles[place])))
        of_time = of_time or [next(free, 0)]
    place = _place_of_values(grid, header, ("time", "value"), column, [*of_time, *taken])
    stamps = clocks.read_times(grid, of_time, titles, clock)
    timeline = courses.Timeline(grid, stamps, how, [*of_time, place], is_long=False)
    cells = courses.values_in(grid, place, titles[place] or "value", how)
    values = timeline.course(titles[place] or "value", cells, np.arange(len(cells)), bool(how.cumulative)).values
    has_value = ~np.isnan(values)
    if not has_value.any():
        raise grid.fault("no row has a value")
    notes += timeline.notes
    if gaps := int(np.isnan(cells).sum()):
        notes.append(f"skipped {counted(gaps, 'row')} without a value")
    values = values[has_value]
    marks = np.isin(values, _MISSING)
    if marks.any() and values[~marks].min(initial=0) > values[marks].max() / 2:
        notes.append(f"took {number(values[marks][0])} for a value; if it marks a gap, remove such rows")
    stamps = timeline.times
    return stamps._replace(
        values=(stamps.values if stamps.beginnings is None else stamps.beginnings)[has_value]
    ), values


def on_the_clock(
    grid: Grid, stamps: times.Times, origin: Any, unit: str | None, line: CalendarLine, notes: list[str]
) -> tuple[Array, Dates | None]:
    """Times in rising order, as those of a run. Also tells the `notes` on the table."""
    moments = stamps.values
    if stamps.are_dates and isinstance(origin, float) and times.compact_format([f"{origin:.0f}"]) == "%Y%m%d":
        origin = re.sub(r"(....)(..)(..)", r"\1-\2-\3", f"{origin:.0f}")
    if stamps.are_dates and isinstance(origin, float):
        hint = f'as in `origin="{as_date(moments[0])}"`'
        raise DataError.of(f"{grid.name} has dates, so `origin` must be one", hint)
    if not stamps.are_seconds and (unit is not None or isinstance(origin, str)):
        raise DataError.of(
            f"the times in {grid.name} are plain numbers, so they take no `unit`, and no date as `origin`"
        )
    zero = None if origin is None else times.as_moment("origin", origin, stamps.are_dates)
    if not stamps.are_seconds:
        grid.tell(notes)
        return moments - (zero or 0.0), None
    seconds = line.calendar.unit if line.calendar else line.unit
    seconds = seconds if unit is None else times.seconds_in_a(unit)
    zero = line.origin if zero is None and stamps.are_dates else zero
    calendar = Calendar(moments[0] if zero is None else zero, seconds or DAY)
    if zero is None or seconds is None:
        counting = str(calendar) if stamps.are_dates else f"{unit or 'days'} from the first row"
        notes.append(f"the times count in {counting}; `origin` and `unit` change that")
    grid.tell(notes)
    return calendar.times_of(moments), Dates(moments, zero, seconds) if stamps.are_dates else None
