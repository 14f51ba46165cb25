"""Measurements: a table with times, dates or periods, and a column for each observable."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import listed, suggest
from rxdsl.errors import ArgumentError, DataError
from rxdsl.formats.columns import clocks
from rxdsl.formats.columns.observables import Observables
from rxdsl.formats.columns.titles import is_index
from rxdsl.formats.data import courses
from rxdsl.formats.data.courses import Course, RowArguments, Timeline
from rxdsl.formats.files.opening import Opening
from rxdsl.formats.tables import selection, times
from rxdsl.formats.tables.arguments import as_choice
from rxdsl.formats.tables.grids import FrameGrid, Grid, grid_of, named_place
from rxdsl.formats.tables.numerals import is_number
from rxdsl.model.families import Family, family_of
from rxdsl.model.records.data import DAY, Calendar

FIRST_NUMBERED = 10_000  # a run that starts later counts in numbers such as 202001


class DataArguments(NamedTuple):
    """The arguments that say how to read the table."""

    origin: Any = None  # the date at time 0
    unit: str | None = None
    date_format: str | None = None
    opening: Opening = Opening()
    rows: RowArguments = RowArguments()


def reading_from(arguments: Mapping[str, Any]) -> DataArguments:
    of_dates = ("origin", "unit", "date_format")
    of_files = ("sheet", "member", "encoding", "decimal")
    known = (*courses.OF_ROWS, *of_dates, *of_files)
    for name in arguments.keys() - known:
        raise ArgumentError.of(f"there is no argument `{name}`", suggest(name, known, "arguments for reading the data"))
    opening = Opening(**{name: arguments.get(name) for name in of_files})
    as_choice("decimal", opening.decimal, ".", ",")
    dates = {name: arguments.get(name) for name in of_dates}
    return DataArguments(**dates, opening=opening, rows=courses.row_arguments(arguments))


class Wanted(NamedTuple):
    """What the reader must know of a model or a result."""

    names: Collection[str]
    families: Mapping[str, Family]
    increments: Collection[str]  # those of the names that count from the row before
    start: float
    calendar: Calendar | None = None
    unit: float | None = None  # where there is no calendar yet
    windows: Mapping[str, float] = {}  # the longest `over` of some names
    others: Mapping[str, str] | None = None  # why a name cannot be a column. If None, other columns get no word


class Measured(NamedTuple):
    """NaN stands where nothing was measured."""

    times: Array
    columns: dict[str, Array]
    calendar: Calendar | None
    has_dates: bool  # and not only times of day or durations
    since: Mapping[str, Array] = {}  # the time from which each value counts, if the table says so
    rows: Mapping[str, Array] = {}  # of the grid
    differenced: Collection[str] = ()  # the names whose columns were running totals


def read_measured(source: Any, wanted: Wanted, how: DataArguments) -> tuple[Measured, Grid]:
    """The grid can point at a row."""
    observables = Observables(wanted.names, wanted.families, how.rows.columns)
    observables.check()
    grid = _grid(source, how.opening, wanted)
    grid.ask_about_points()
    labels = (observables.place_of_index(grid, title) for title in observables.dimensions)
    grid = courses.chosen_rows(grid, grid.top[0], how.rows, [place for place in labels if place is not None])
    reader = _Reader(grid, observables, wanted, how)
    found = dict(reader.courses())
    reader.check_unread(found)
    measured = reader.on_the_clock(found)
    grid.tell(reader.notes)
    return measured, grid


def _grid(source: Any, opening: Opening, wanted: Wanted) -> Grid:
    """With a header. The index of a DataFrame or a Series may hold the times, and labels too."""
    source = source.to_frame() if hasattr(source, "to_frame") and not hasattr(source, "columns") else source
    grid = grid_of(source, opening, "data", joins_dates=True)
    if isinstance(grid, FrameGrid) and not any(map(clocks.TIME.fullmatch, grid.top[0])):
        index = grid.frame.index
        if index.dtype.kind == "M" or index.dtype.name.startswith("period"):
            grid = FrameGrid(grid.frame.rename_axis("time"), opening.decimal).with_index()
        elif any(name is not None for name in index.names):
            grid = grid.with_index()
    has_data_on_top = grid.width and any(is_number(one) or times.is_time(one) for one in grid.top[0])
    if (
        not grid.width
        or grid.has_header is False
        or (has_data_on_top and not selection.dates_across(grid, clocks.is_dated))
    ):
        raise grid.fault("the data has no header", f"name its columns, as in `time,{next(iter(wanted.names), 'x')}`")
    grid.has_header = True
    if len(grid.top) < 2:
        raise grid.fault("the data has no rows")
    return grid


class _Reader:
    """Of one table, whose rows have been chosen."""

    def __init__(self, grid: Grid, observables: Observables, wanted: Wanted, how: DataArguments) -> None:
        self._grid = grid
        self._observables = observables
        self._wanted = wanted
        self._how = how
        self._titles = titles = grid.top[0]
        self._places = observables.places(grid)
        if isinstance(grid, selection.TurnedGrid) and not self._places and len(observables.wholes) == 1:
            self._places = {observables.wholes[0]: titles.index("value")}
        of_time = self._places_of_time()
        self._keys = {title: observables.place_of_index(grid, title) for title in self._dimensions()}
        self._read = {*of_time, *self._places.values(), *(place for place in self._keys.values() if place is not None)}
        clock = clocks.ClockArguments(how.date_format, how.rows.weeks, wanted.start > FIRST_NUMBERED, math.inf)
        stamps = clocks.read_times(grid, of_time, titles, clock)
        self._timeline = Timeline(grid, stamps, how.rows, self._read, is_long=bool(self._keys))
        self.notes = self._timeline.notes
        self._differenced: list[str] = []

    def _dimensions(self) -> list[str]:
        families = self._observables.families
        return [title for name in self._places if name in families for title in families[name].dimensions]

    def _places_of_time(self) -> list[int]:
        grid = self._grid
        observables = self._observables
        if given := observables.columns.get("time"):
            return courses.given_time(grid, self._titles, given)
        indices = (observables.place_of_index(grid, title) for title in self._dimensions())
        taken = {*self._places.values(), *(place for place in indices if place is not None)}
        taken |= courses.fixed_places(grid, self._titles, self._how.rows)
        if places := clocks.places_of_time(
            grid, self._titles, taken, lambda title: observables.with_column("time", title)
        ):
            return places
        free = [title for place, title in enumerate(self._titles) if place not in taken and title]
        hint = f"name it, as in `{observables.with_column('time', free[0])}`" if free else None
        raise grid.fault("the data has no column `time`, and none of dates", hint)

    def courses(self) -> Iterator[tuple[str, Course]]:
        cumulative = self._how.rows.cumulative
        names = {name: {name, family_of(name), self._titles[place]} for name, place in self._places.items()}
        for name in set(cumulative).difference(*names.values()) if isinstance(cumulative, list) else ():
            raise self._grid.fault(f"`cumulative` has `{name}`, which is not read", suggest(name, names, "names"))
        seen = set()
        for name, place in self._places.items():
            title = self._titles[place]
            values = courses.values_in(self._grid, place, title, self._how.rows)
            is_cumulative = cumulative if isinstance(cumulative, bool) else not names[name].isdisjoint(cumulative)
            is_family = name in self._observables.families
            for member, rows in self._members(name, title) if is_family else [(name, np.arange(len(values)))]:
                if member in seen:
                    raise self._grid.fault(f"the data has two columns for `{member}`")
                seen.add(member)
                self._differenced += [member] * is_cumulative
                yield member, self._timeline.course(title, values, rows, is_cumulative)

    def _members(self, name: str, title: str) -> Iterator[tuple[str, Array]]:
        """The members of a family that a long table has, with their rows."""
        family = self._observables.families[name]
        positions = []
        for dimension, index in zip(family.dimensions, family.indices, strict=True):
            if (place := self._keys[dimension]) is None:
                raise self._no_labels(name, title, dimension, family)
            codes, texts = selection.cell_texts(self._grid, place)
            known = index.positions()
            texts = [text if text in known or not text.isdigit() else str(int(text)) for text in texts]
            positions.append(np.array([known.get(text, -1) for text in texts])[codes])
            unknown = [text for text in texts if text not in known]
            if len(unknown) == len(texts):
                message = f"`{self._titles[place]}` has none of the labels of `{index.name}`"
                raise self._grid.fault(message, f"{index}, and the table has {listed(texts, most=5)}")
            self._note(f"left out the rows of {listed(unknown, most=5)}, which `{index.name}` does not have", unknown)
        rows = np.flatnonzero(np.min(positions, axis=0) >= 0)
        members = np.ravel_multi_index([own[rows] for own in positions], family.shape)
        order = np.argsort(members, kind="stable")
        present, firsts = np.unique(members[order], return_index=True)
        found = {family.members[one]: own for one, own in zip(present, np.split(rows[order], firsts[1:]), strict=False)}
        absent = [member for member in family.names if member not in found and member not in self._places]
        self._note(f"there are no rows for {listed(absent, most=5)}", absent)
        return ((member, own) for member, own in found.items() if member and member in self._wanted.names)

    def _no_labels(self, name: str, title: str, dimension: str, family: Family) -> Exception:
        labels = set(map(str, family.dimensions[dimension]))
        free = (place for place in range(self._grid.width) if place not in self._read)
        fitting = [self._titles[place] for place in free if labels & {*selection.cell_texts(self._grid, place)[1]}]
        hint = f"add a column `{dimension}`, or give each member a column, such as `{family.names[0]}`"
        hint = f"name it, as in `{self._observables.with_column(dimension, fitting[0])}`" if fitting else hint
        return self._grid.fault(f"`{title}` is for the family `{name}`, and no column is named `{dimension}`", hint)

    def _note(self, words: str, is_due: object) -> None:
        if is_due and words not in self.notes:
            self.notes.append(words)

    def check_unread(self, found: Collection[str]) -> None:
        titles = self._titles
        others = self._wanted.others
        chosen = {named_place(self._grid, titles, title) for title in self._how.rows.where}
        unread = [
            place for place in range(len(titles)) if place not in self._read | chosen and not is_index(titles[place])
        ]
        for title in (titles[place] for place in unread if others and titles[place] in others and not found):
            raise self._grid.fault(f"the data has a column `{title}`, which cannot be fitted", (others or {})[title])
        if others is not None or not found:
            self._observables.check_unread(self._grid, found, unread)
            self._note(f"passed over {listed((titles[place] for place in unread), most=6)}", unread)

    def on_the_clock(self, found: Mapping[str, Course]) -> Measured:
        """A first row that only gives the levels of running totals is left out."""
        stamps = self._timeline.times
        calendar = self._calendar(found)
        is_level = all(course.since is not None and np.isnan(course.since[0]) for course in found.values())
        kept = slice(int(is_level and len(stamps.values) > 1), None)

        def timed(seconds: Array) -> Array:
            return (calendar.times_of(seconds) if calendar else seconds)[kept].astype(float)

        return Measured(
            times=timed(stamps.values),
            columns={name: course.values[kept] for name, course in found.items()},
            calendar=calendar,
            has_dates=stamps.are_dates,
            since={name: timed(course.since) for name, course in found.items() if course.since is not None},
            rows={name: course.rows[kept] for name, course in found.items()},
            differenced=self._differenced,
        )

    def _calendar(self, found: Mapping[str, Course]) -> Calendar | None:
        stamps = self._timeline.times
        wanted = self._wanted
        how = self._how
        if not stamps.are_seconds:
            if how.origin is not None or how.unit is not None:
                raise DataError.of(
                    f"the times in {self._grid.name} are plain numbers, so they take no `origin` or `unit`"
                )
            return None
        unit = wanted.calendar.unit if wanted.calendar else wanted.unit or DAY
        unit = unit if how.unit is None else times.seconds_in_a(how.unit)
        if how.origin is not None:
            return Calendar(times.as_moment("origin", how.origin, stamps.are_dates), unit)
        if wanted.calendar or not stamps.are_dates:
            return Calendar(wanted.calendar.origin if wanted.calendar else 0.0, unit)
        first = min(self._first_moment(name, course, unit) for name, course in found.items())
        self.notes.append(f"the run counts in {Calendar(first, unit)}; `origin` and `unit` change that")
        return Calendar(first - wanted.start * unit, unit)

    def _first_moment(self, name: str, course: Course, unit: float) -> float:
        """That a column covers. Without more to go by, an incidence covers one step before its first row."""
        moments = self._timeline.times.values
        first = moments[0]
        if name in self._wanted.windows:
            first = min(first, moments[np.isnan(course.values).argmin()] - self._wanted.windows[name] * unit)
        if course.since is not None:
            return float(np.nanmin(course.since, initial=first))
        if name in self._wanted.increments:
            first = min(first, 2 * moments[0] - moments[1] if len(moments) > 1 else moments[0] - unit)
        return float(first)
