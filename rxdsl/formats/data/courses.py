"""What series and measurements share: the arguments that choose their rows, and the way to a course in time."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, number
from rxdsl.errors import DataError, Error
from rxdsl.formats.columns import clocks
from rxdsl.formats.columns.titles import as_argument
from rxdsl.formats.tables import selection
from rxdsl.formats.tables.arguments import as_choice
from rxdsl.formats.tables.grids import Grid, named_place
from rxdsl.formats.tables.numerals import is_number
from rxdsl.formats.tables.times import Times
from rxdsl.model.records.data import as_date

SKIP = '`bad_rows="skip"`'


class RowArguments(NamedTuple):
    """They say which cells count, and what they hold."""

    columns: Mapping[str, Any] = {}  # for the time or a name of the model, the title of its column
    where: Mapping[str, Sequence[str]] = {}
    cumulative: bool | Collection[str] = False
    weeks: str | None = None
    sums_repeats: bool = False
    skips_bad_rows: bool = False


OF_ROWS = ("columns", "where", "cumulative", "weeks", "repeats", "bad_rows")


def row_arguments(given: Mapping[str, Any]) -> RowArguments:
    """Checks those of `OF_ROWS`."""
    columns = _mapping("columns", given, '{"cases": "new_cases"}')
    where = _mapping("where", given, '{"state": "Utah"}')
    cumulative = given.get("cumulative")
    if isinstance(cumulative, Collection):
        cumulative = [cumulative] if isinstance(cumulative, str) else list(map(str, cumulative))
    elif cumulative not in (None, True, False):
        raise DataError.of(f"`cumulative` must be true, false or a list of names, not {cumulative!r}")
    weeks = given.get("weeks")
    return RowArguments(
        columns=columns,
        where={title: selection.spellings(title, cells) for title, cells in where.items()},
        cumulative=cumulative if isinstance(cumulative, list) else bool(cumulative),
        weeks=as_choice("weeks", weeks.lower() if isinstance(weeks, str) else weeks, "iso", "mmwr"),
        sums_repeats=as_choice("repeats", given.get("repeats"), "sum") is not None,
        skips_bad_rows=as_choice("bad_rows", given.get("bad_rows"), "skip") is not None,
    )


def _mapping(name: str, given: Mapping[str, Any], example: str) -> dict[str, Any]:
    value = given.get(name)
    if value is not None and not isinstance(value, Mapping):
        raise DataError.of(f"`{name}` is written as in `{name}={example}`, not {value!r}")
    return {str(key): one for key, one in (value or {}).items()}


def chosen_rows(grid: Grid, header: list[str] | None, how: RowArguments, labels: Collection[int] = ()) -> Grid:
    """Loads the rows that `where` chooses. Dates across the top become the columns `time` and `value`."""
    places = {named_place(grid, header, title): cells for title, cells in how.where.items()}
    across = selection.dates_across(grid, clocks.is_dated) if grid.has_header else []
    grid.narrow(places)
    grid.load([*places, *labels])
    for place, cells in places.items():
        selection.keep_where(grid, place, cells)
    if not across:
        return grid
    return selection.TurnedGrid(grid, across, [values_in(grid, place, grid.top[0][place], how) for place in across])


def fixed_places(grid: Grid, header: list[str] | None, how: RowArguments) -> set[int]:
    """The columns that `where` leaves with one value, and that therefore hold no time. One year is part of it still."""
    titles = (title for title, cells in how.where.items() if len(cells) == 1 and not clocks.part_of(title))
    return {named_place(grid, header, title) for title in titles}


def given_time(grid: Grid, header: list[str] | None, given: Any) -> list[int]:
    """The column that an argument names, or those of the parts of a date."""
    names = given if isinstance(given, list | tuple) else [given]
    return [named_place(grid, header, str(name)) for name in names]


def values_in(grid: Grid, place: int, title: str, how: RowArguments) -> Array:
    """NaN stands for a gap."""
    values = grid.numbers(place, title, how.skips_bad_rows, f"to leave out such cells, pass {SKIP}")
    for row in np.flatnonzero(np.isinf(values))[:1].tolist():
        raise DataError(grid.blame(row, f"`{title}` is {number(values[row])} here, which is too large"))
    return values


class Course(NamedTuple):
    """One quantity, with a value for each time of its table."""

    values: Array  # NaN where it has none
    rows: Array  # of the grid
    since: Array | None  # where each value begins to count, if the table says so


class Timeline:
    """The distinct times of a table, in their order. `read` has the columns that tell no rows apart."""

    def __init__(self, grid: Grid, stamps: Times, how: RowArguments, read: Collection[int], is_long: bool) -> None:
        self._grid = grid
        self._how = how
        self._read = read
        self._stamps = stamps
        self._is_long = is_long or bool(how.where) or how.sums_repeats
        distinct, firsts, self._places = np.unique(stamps.values, return_index=True, return_inverse=True)
        beginnings = None if stamps.beginnings is None else stamps.beginnings[firsts]
        self.times = stamps._replace(values=distinct, beginnings=beginnings)
        self.notes: list[str] = []

    def _show(self, row: int) -> str:
        stamps = self._stamps
        moment = (stamps.values if stamps.beginnings is None else stamps.beginnings)[row]
        return as_date(moment) if stamps.are_dates else number(moment)

    def course(self, title: str, values: Array, rows: Array, is_cumulative: bool) -> Course:
        """From the `values` in some `rows` of the grid."""
        places = self._places[rows]
        size = len(self.times.values)
        counts = np.bincount(places, minlength=size)
        if counts.max() > 1 and not self._how.sums_repeats:
            raise self._repeated(rows)
        if not (self._is_long and self._stamps.are_dates):
            self._check_order(rows)
        own_rows = np.zeros(size, np.int64)
        own_rows[places] = rows
        is_whole = counts > 0
        if is_cumulative and self._how.sums_repeats:  # a total that is absent is no 0
            is_whole &= counts == np.maximum.accumulate(counts)
            if (np.diff(counts[is_whole]) > 0).any():
                self.notes.append(f"some totals of `{title}` begin later than others, and count as new when they do")
        totals = np.where(is_whole, np.bincount(places, values[rows], size), np.nan)
        course = Course(totals, own_rows, self.times.beginnings)
        return self._differences(title, course) if is_cumulative else course

    def _check_order(self, rows: Array) -> None:
        """Rows may come newest first. Any other order is more likely a slip, or a year that has turned."""
        moments = self._stamps.values[rows]
        falls = moments[1:] < moments[:-1]
        if self._how.sums_repeats:
            falls &= np.isin(moments[:-1], (52, 53)) & (moments[1:] <= 1) & (moments.min() < moments[0])
        if not falls.any() or (falls.all() and (self._stamps.are_dates or len(rows) > 2)):
            return
        place = int(falls.argmax())
        is_new_year = not self._stamps.are_dates and moments[place] in (52, 53) and moments[place + 1] <= 1
        hint = clocks.YEAR_AND_WEEK if is_new_year else "sort the rows by time"
        message = f"the time {self._show(rows[place + 1])} does not come after the one before"
        raise DataError(self._grid.blame(int(rows[place + 1]), message, hint))

    def _repeated(self, rows: Array) -> Error:
        """The hint has a `where` that leaves one row for each time, if there is one."""
        grid = self._grid
        row = int(rows[_is_repeat(self._places[rows]).argmax()])
        titles = grid.top[0] if grid.has_header else []
        where: dict[str, Any] = {title: own[0] if len(own) == 1 else own for title, own in self._how.where.items()}
        columns = {place: selection.cell_texts(grid, place) for place in range(len(titles)) if place not in self._read}
        ranked = sorted(columns, key=lambda place: (all(map(is_number, columns[place][1])), len(columns[place][1])))
        for place in ranked:
            codes, texts = columns[place]
            same = rows[codes[rows] == codes[rows[0]]]
            is_label = not is_number(texts[codes[rows[0]]])
            keeps_times = 2 * len(np.unique(self._places[same])) > len(np.unique(self._places[rows]))
            helps = _is_repeat(self._places[rows]).any() and len(same) < len(rows)
            if helps and titles[place] and (is_label or keeps_times):
                where[titles[place]] = texts[codes[rows[0]]]
                rows = same
        hint = 'to add up the rows of one time, pass `repeats="sum"`'
        if not _is_repeat(self._places[rows]).any():
            hint = f'choose rows, as in `{as_argument("where", where)}`, or add them up with `repeats="sum"`'
        if any(clocks.part_of(title) == "year" for place, title in enumerate(titles) if place not in self._read):
            hint = hint if self._stamps.are_dates else clocks.YEAR_AND_WEEK
        return DataError(grid.blame(row, f"the time {self._show(row)} has a row already", hint))

    def _differences(self, title: str, totals: Course) -> Course:
        """The first total only gives the level.

        After a fall the totals may go on from the lower level, or jump back. So the step that regains it is no count.
        """
        filled = np.flatnonzero(~np.isnan(totals.values))
        levels = totals.values[filled]
        if len(falls := np.flatnonzero(np.diff(levels) < 0) + 1):
            if not self._how.skips_bad_rows:
                before, after = levels[falls[0] - 1 : falls[0] + 1]
                message = f"the running total `{title}` falls from {number(before)} to {number(after)} here"
                hint = f"to leave out {counted(len(falls), 'such row')}, pass {SKIP}"
                raise DataError(self._grid.blame(int(totals.rows[filled[falls[0]]]), message, hint))
            self.notes.append(f"left out {counted(len(falls), 'fall')} of `{title}`")
            dips = [fall for fall in falls.tolist() if fall + 1 < len(levels) and levels[fall + 1] >= levels[fall - 1]]
            filled = np.delete(filled, dips)
            levels = np.delete(levels, dips)
        is_low = levels < np.maximum.accumulate(levels)
        steps = np.diff(levels)
        values = np.full(len(totals.values), np.nan)
        since = values.copy()
        values[filled[1:]] = np.where((steps < 0) | (is_low[:-1] & ~is_low[1:]), np.nan, steps)
        since[filled[1:]] = self.times.values[filled[:-1]]
        return Course(values, totals.rows, since)


def _is_repeat(places: Array) -> Array:
    is_repeat = np.ones(len(places), bool)
    is_repeat[np.unique(places, return_index=True)[1]] = False
    return is_repeat
