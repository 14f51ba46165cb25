"""Tables of numbers: a series in time, or a sample of durations."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed, number, suggest
from rxdsl.errors import DataError
from rxdsl.formats.columns.contact_roles import seconds_in_a
from rxdsl.formats.columns.titles import is_index
from rxdsl.formats.files.opening import Opening, open_file
from rxdsl.formats.tables import times
from rxdsl.formats.tables.arguments import as_choice
from rxdsl.formats.tables.grids import FileGrid, Grid
from rxdsl.formats.tables.numerals import is_gap, is_number
from rxdsl.graphs.columns import find_title
from rxdsl.model.records.data import Dates, Numbers

_TIME = re.compile(
    r"(t|time|times|days?|hours?|minutes?|seconds?|weeks?|months?|years?|date|datetime|timestamp|step)\b.*", re.I
)
_MONTHS = {"%Y-%m": "(19|20)[0-9]{2}-(0[1-9]|1[0-2])", "%b %Y": "[A-Za-z]{3} [0-9]{4}", "%B %Y": "[A-Za-z]+ [0-9]{4}"}
_PARTS = ("year", "month", "day", "hour")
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
    **opening: Any,
) -> Numbers:
    """A series has the titles "time" and "value", and a sample only "duration". `opening` is as in `Opening`."""
    how = Opening(**opening)
    grid = FileGrid(open_file(path, how), as_choice("decimal", how.decimal, ".", ","), joins_dates="time" in titles)
    head = grid.top[0]
    is_data = any(is_number(cell) or times.is_time(cell) for cell in head)
    grid.has_header = not is_data and not (grid.width == 1 and (head[0][:1].isdigit() or is_gap(head[0])))
    grid.has_header |= _is_numbered_by_pandas(grid)
    header = head if grid.has_header else grid.remark
    of_time = _places_of_time(grid, header, column, time) if "time" in titles else []
    place = _place_of_values(grid, header, titles, column, of_time)
    if grid.has_header and len(grid.top) == 1:
        raise grid.fault("there are no rows below the header")
    grid.load(())
    if "time" in titles:
        return _series(grid, of_time, place, date_format, origin, unit)
    return _durations(grid, place)


def _is_numbered_by_pandas(grid: Grid) -> bool:
    """A Series without a name gets the title 0."""
    head, *rows = grid.top
    return head == ["", "0"] or (head == ["0"] and len(rows) > 1 and all("." in row[0] for row in rows))


def _columns(grid: Grid) -> list[list[str]]:
    rows = grid.top_rows
    return [[row[index] for row in rows] for index in range(grid.width)]


def _named_place(grid: Grid, header: list[str] | None, name: str) -> int:
    title = find_title(header or (), name)
    if not header or title is None:
        hint = suggest(name, filter(None, header), "columns") if header else "add a header"
        raise grid.fault(f"there is no column `{name}`", hint)
    return header.index(title)


def _place_of_values(
    grid: Grid, header: list[str] | None, titles: tuple[str, ...], column: str | None, of_time: list[int]
) -> int:
    if column is not None:
        return _named_place(grid, header, column)
    used = [index for index in range(grid.width) if not (header and is_index(header[index]))]
    rest = [index for index in used if index not in of_time]
    cells = _columns(grid)
    rest = [index for index in rest if any(map(is_number, cells[index]))] or rest  # a column of remarks is no rival
    if len(rest) != 1:
        wanted = " and ".join(f"a {title}" for title in titles)
        hint = f'choose one, as in `column="{header[rest[-1]]}"`' if header and rest else None
        raise grid.fault(f"expected {wanted} in each row, and found {len(used)} cells", hint)
    return rest[0]


def _places_of_time(grid: Grid, header: list[str] | None, column: str | None, given: str | None) -> list[int]:
    """By its title, by its dates, or else the first. A date may have a column for each of its parts."""
    if given is not None:
        return [_named_place(grid, header, given)]
    titles = [title.lower() for title in header or [""] * grid.width]
    free = [index for index in range(grid.width) if titles[index] != (column or " ").lower()]
    used = [index for index in free if not (header and is_index(titles[index]))]
    cells = _columns(grid)
    dated = [
        index
        for index in free
        if cells[index] and (times.DATE.fullmatch(cells[index][0]) or times.compact_format(cells[index]))
    ]
    named = [index for index in used if _TIME.fullmatch(titles[index].replace("_", " "))]
    if plain := [index for index in named if titles[index] in ("t", "time")]:
        named = plain
    elif len(dated) == 1 and all(index in dated or not titles[index].isalpha() for index in named):
        return dated
    parts = list(itertools.takewhile(titles.__contains__, _PARTS))
    if len(parts) > 1 and {titles[index] for index in named} == set(parts) and grid.width > len(parts):
        return [titles.index(part) for part in parts]
    if header and len(named) > 1 and len(used) + (column is not None) > 2:
        hint = f'choose one, as in `time="{header[(dated or named)[0]]}"`'
        raise grid.fault(f"{listed(header[index] for index in named)} could each be the time", hint)
    return (named or dated or used or [0])[:1]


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


def date_format_of(grid: Grid, place: int, given: str | None) -> str | None:
    cells = [row[place] for row in grid.top_rows]
    if given is not None:
        return None if given == "none" else given
    months = (layout for layout, pattern in _MONTHS.items() if all(re.fullmatch(pattern, cell) for cell in cells))
    return times.compact_format(cells) or next(months, None)


def _in_parts(grid: Grid, parts: list[int]) -> times.Times:
    """The dates in columns of years, months and perhaps days and hours."""
    import pandas

    columns = {"day": 1} | {
        name: grid.column(place, name, must_be_numbers=True).values for name, place in zip(_PARTS, parts, strict=False)
    }
    stamps = times.times_of_series(pandas.to_datetime(pandas.DataFrame(columns), errors="coerce"), grid.blame, False)
    assert stamps is not None
    return stamps


def _series(grid: Grid, time: list[int], value: int, date_format: str | None, origin: Any, unit: str | None) -> Numbers:
    """Dates count in `unit` from `origin`. They may come newest first."""
    stamps = _in_parts(grid, time) if len(time) > 1 else grid.times(time[0], date_format_of(grid, time[0], date_format))
    moments = stamps.values
    values = grid.column(value, "value", must_be_numbers=True).values
    _check(grid, ~np.isfinite(values), "the value {} is too large", values)
    marks = np.isin(values, _MISSING)
    notes = []
    if marks.any() and values[~marks].min(initial=0) > values[marks].max() / 2:
        notes.append(f"took {number(values[marks][0])} for a value; if it marks a gap, remove such rows")
    if stamps.are_dates and len(moments) > 1 and (np.diff(moments) < 0).all():
        moments = moments[::-1]
        values = values[::-1]
    with np.errstate(over="ignore"):
        is_out_of_order = np.diff(moments, prepend=-np.inf) <= 0
    show = times.as_date if stamps.are_dates else number
    _check(grid, is_out_of_order, "the time {} does not come after the one before", moments, show)
    on_clock, dates = on_the_clock(grid, stamps._replace(values=moments), origin, unit, notes)
    return Numbers(np.array([on_clock, values]), dates)


def on_the_clock(
    grid: Grid, stamps: times.Times, origin: Any, unit: str | None, notes: list[str]
) -> tuple[Array, Dates | None]:
    """Times in rising order, as those of a run. Also tells the `notes` on the table."""
    moments = stamps.values
    if stamps.are_dates and isinstance(origin, float) and times.compact_format([f"{origin:.0f}"]) == "%Y%m%d":
        origin = re.sub(r"(....)(..)(..)", r"\1-\2-\3", f"{origin:.0f}")
    if stamps.are_dates and isinstance(origin, float):
        hint = f'as in `origin="{times.as_date(moments[0])}"`'
        raise DataError.of(f"{grid.name} has dates, so `origin` must be one", hint)
    if not stamps.are_seconds and (unit is not None or isinstance(origin, str)):
        raise DataError.of(
            f"the times in {grid.name} are plain numbers, so they take no `unit`, and no date as `origin`"
        )
    zero = None if origin is None else times.as_moment("origin", origin, stamps.are_dates)
    if not stamps.are_seconds:
        grid.tell(notes)
        return moments - (zero or 0.0), None
    seconds = None if unit is None else seconds_in_a(unit)
    first = moments[0] if zero is None else zero
    start = times.as_date(first) if stamps.are_dates else "the first row"
    if zero is None or seconds is None:
        notes.append(f"the times count in {unit or 'days'} from {start}; `origin` and `unit` change that")
    grid.tell(notes)
    return (moments - first) / (seconds or times.DAY), Dates(moments, zero, seconds) if stamps.are_dates else None
