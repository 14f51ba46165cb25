"""Tables of numbers: a series in time, or a sample of durations."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed, number, suggest
from rxdsl.errors import DataError
from rxdsl.formats import times
from rxdsl.formats.contact_layouts import seconds_in_a
from rxdsl.formats.files import Opening, open_file
from rxdsl.formats.grids import FileGrid, Grid
from rxdsl.formats.numerals import is_gap, is_number
from rxdsl.formats.switches import as_choice
from rxdsl.formats.titles import is_index
from rxdsl.graphs.columns import find_title
from rxdsl.model.definition import Dates, Numbers

DAY = 86_400.0
_TIME = re.compile(
    r"(t|time|times|days?|hours?|minutes?|seconds?|weeks?|months?|years?|date|datetime|timestamp|step)\b.*", re.I
)
_MONTH = re.compile(r"(19|20)[0-9]{2}-(0[1-9]|1[0-2])")


def read_numbers(
    path: Path,
    titles: tuple[str, ...],
    column: str | None = None,
    *,
    date_format: str | None = None,
    origin: Any = None,
    unit: str | None = None,
    **opening: Any,
) -> Numbers:
    """A series has the titles "time" and "value", and a sample only "duration". `opening` is as in `Opening`."""
    how = Opening(**opening)
    grid = FileGrid(open_file(path, how), as_choice("decimal", how.decimal, ".", ","), joins_dates="time" in titles)
    head = grid.top[0]
    is_data = any(is_number(cell) or times.is_time(cell) for cell in head)
    grid.has_header = not is_data and not (grid.width == 1 and (head[0][:1].isdigit() or is_gap(head[0])))
    places = _places(grid, head if grid.has_header else grid.remark, titles, column)
    if grid.has_header and len(grid.top) == 1:
        raise grid.fault("there are no rows below the header")
    grid.load(())
    if "time" in titles:
        return _series(grid, places[0], places[1], date_format, origin, unit)
    return _durations(grid, places[0])


def _places(grid: Grid, header: list[str] | None, titles: tuple[str, ...], column: str | None) -> list[int]:
    """The position of each column that is wanted."""
    rows = [row for row in grid.top[bool(grid.has_header) :] if len(row) == grid.width]
    used = [index for index in range(grid.width) if not (header and is_index(header[index]))]
    first = [_place_of_time(grid, header, rows, used, column)] if "time" in titles else []
    rest = [index for index in used if index not in first]
    numeric = [index for index in rest if any(is_number(row[index]) for row in rows)]
    rest = numeric or rest  # a column of remarks is no rival
    hint: str | None
    if column is not None:
        if not header or find_title(header, column) is None:
            hint = suggest(column, filter(None, header), "columns") if header else "add a header"
            raise grid.fault(f"there is no column `{column}`", hint)
        rest = [header.index(find_title(header, column) or column)]
    if len(first + rest) != len(titles):
        wanted = " and ".join(f"a {title}" for title in titles)
        hint = f'choose one, as in `column="{header[rest[-1]]}"`' if header and rest else None
        raise grid.fault(f"expected {wanted} in each row, and found {len(used)} cells", hint)
    return first + rest


def _place_of_time(
    grid: Grid, header: list[str] | None, rows: list[list[str]], used: list[int], column: str | None
) -> int:
    """By its title, by its dates, or else the first."""
    titles = [title.lower() for title in header or [""] * grid.width]
    named = [index for index in used if _TIME.fullmatch(titles[index].replace("_", " "))]
    named = [index for index in named if titles[index] != (column or "").lower()]
    dated = [index for index in range(grid.width) if rows and times.DATE.fullmatch(rows[0][index])]
    named = [index for index in named if titles[index] in ("t", "time")] or named
    if header and len(named) > 1 and len(used) > 2:
        raise grid.fault(
            f"{listed(header[index] for index in named)} could each be the time", "name the right one `time`"
        )
    return (named or dated or used or [0])[0]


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
    grid.tell([f"skipped {counted(int(is_missing.sum()), 'row')} without a duration"] * bool(is_missing.any()))
    return Numbers(values[None])


def _date_format(grid: Grid, place: int, given: str | None) -> str | None:
    cells = [row[place] for row in grid.top[bool(grid.has_header) :] if len(row) == grid.width]
    if given is not None:
        return None if given == "none" else given
    if times.are_compact_dates(cells):
        return "%Y%m%d"
    return "%Y-%m" if all(map(_MONTH.fullmatch, cells)) else None


def _series(grid: Grid, time: int, value: int, date_format: str | None, origin: Any, unit: str | None) -> Numbers:
    """Dates count in `unit` from `origin`. They may come newest first."""
    stamps = grid.times(time, _date_format(grid, time, date_format))
    moments = stamps.values
    values = grid.column(value, "value", must_be_numbers=True).values
    _check(grid, ~np.isfinite(values), "the value {} is too large", values)
    if stamps.are_dates and len(moments) > 1 and (np.diff(moments) < 0).all():
        moments = moments[::-1]
        values = values[::-1]
    with np.errstate(over="ignore"):
        is_out_of_order = np.diff(moments, prepend=-np.inf) <= 0
    show = times.as_date if stamps.are_dates else number
    _check(grid, is_out_of_order, "the time {} does not come after the one before", moments, show)
    if stamps.are_dates and isinstance(origin, float) and times.are_compact_dates([f"{origin:.0f}"]):
        origin = re.sub(r"(....)(..)(..)", r"\1-\2-\3", f"{origin:.0f}")
    if stamps.are_dates and isinstance(origin, float):
        raise DataError.of(
            f"{grid.name} has dates, so `origin` must be one", f'as in `origin="{times.as_date(moments[0])}"`'
        )
    if not stamps.are_seconds and (unit is not None or isinstance(origin, str)):
        raise DataError.of(
            f"the times in {grid.name} are plain numbers, so they take no `unit`, and no date as `origin`"
        )
    zero = None if origin is None else times.as_moment("origin", origin, stamps.are_dates)
    if not stamps.are_seconds:
        grid.tell()
        return Numbers(np.array([moments - (zero or 0.0), values]))
    seconds = None if unit is None else seconds_in_a(unit)
    first = moments[0] if zero is None else zero
    start = times.as_date(first) if stamps.are_dates else "the first row"
    note = f"the times count in {unit or 'days'} from {start}; `origin` and `unit` change that"
    grid.tell([note] * (zero is None or seconds is None))
    dates = Dates(moments, zero, seconds) if stamps.are_dates else None
    return Numbers(np.array([(moments - first) / (seconds or DAY), values]), dates)
