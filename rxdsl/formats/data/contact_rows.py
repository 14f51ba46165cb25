"""Reads the rows of a contact list: who met, from when, and until when."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, number
from rxdsl.errors import DataError
from rxdsl.formats.columns import contact_roles
from rxdsl.formats.columns.contact_roles import ContactLayout
from rxdsl.formats.columns.layouts import of_contacts
from rxdsl.formats.data.end_labels import EndLabels, read_ends
from rxdsl.formats.graphs import konect
from rxdsl.formats.tables import times
from rxdsl.formats.tables.grids import FrameGrid, Grid, Sample
from rxdsl.graphs.columns import Blame, Column
from rxdsl.graphs.contacts import ContactRows


class ContactArguments(NamedTuple):
    """The arguments of `read_contacts` that say how to read the table."""

    columns: Any
    directed: bool | None
    date_format: str | None
    skip: Collection[str] | None
    skips_bad_rows: bool


class Read(NamedTuple):
    """The rows, with their times as the table gives them."""

    name: str
    labels: Array
    rows: ContactRows
    directed: bool
    columns: dict[str, Column]
    blame: Blame
    layout: str
    are_dates: bool
    notes: list[str]


def read_rows(grid: Grid, how: ContactArguments) -> Read:
    if isinstance(grid, FrameGrid):
        grid = _checked_frame(grid)
    line = konect.konect_line(grid)
    layout, sample, is_guess = of_contacts(grid, how.columns)
    grid.load([*layout.parts(layout.i), *layout.parts(layout.j)])
    ends = read_ends(grid, layout.parts(layout.i), layout.parts(layout.j), how.skip)
    if not len(ends.sources):
        raise grid.fault("no row is left")
    stamps = {
        index: grid.times(
            index, _format_of(index, layout, sample, how.date_format), index in (layout.end, layout.duration)
        )
        for index in layout.times
    }
    for index in stamps.keys() - {layout.duration} if how.date_format is None else ():
        grid.ask_about_serials(layout.titles[index], stamps[index])
    if times.CLOCK.fullmatch(sample[layout.start][0]) and layout.date is None:
        times.check_midnight(stamps[layout.start].values, grid.blame)
    notes = [f"read the {layout}"] if is_guess else []
    notes += ends.notes + _notes_on_units(layout, stamps)
    if layout.duration is not None and re.fullmatch("[0-9]+:[0-9]{2}", first := sample[layout.duration][0]):
        notes.append(f"took a duration such as `{first}` for hours and minutes")
    directed = bool(line and line.is_directed) if how.directed is None else how.directed
    others = layout.others
    if line and line.is_dynamic:
        rows = _added_and_removed(grid, ends, stamps[layout.start].values, directed)
        others = [index for index in others if index != 2]
        notes.append("a contact lasts from the row that adds its edge to the one that removes it")
    else:
        rows = _without_bad_rows(grid, _rows(grid, layout, stamps, ends), how.skips_bad_rows, notes)
    data = {layout.titles[index]: grid.column(index, layout.titles[index]) for index in others}
    grid.tell()
    are_dates = any(one.are_dates for one in stamps.values())
    return Read(grid.name, ends.labels, rows, directed, data, grid.blame, str(layout), are_dates, notes)


def _checked_frame(grid: FrameGrid) -> Grid:
    frame = grid.frame
    if frame.empty:
        raise DataError.of("the table of contacts has no rows")
    if any(isinstance(cell, dict | list | set) for cell in frame.iloc[0]):
        hint = "for a graph, use `networkx.to_pandas_edgelist`"
        raise DataError.of("a cell of the contacts holds several values", hint)
    return grid.with_index() if any(name is not None for name in frame.index.names) else grid


def _format_of(index: int, layout: ContactLayout, sample: Sample, date_format: str | None) -> str | None:
    if index == layout.duration or (layout.date is not None and index != layout.date):
        return None
    cells = [cell for cell in sample[index] if cell[:1].isdigit()]
    compact = times.compact_format(cells)
    is_named = "date" in layout.titles[index].lower()
    if compact == "%Y%m%d" and not is_named and len({cell[:6] for cell in cells}) == 1:
        compact = None  # within one month, such numbers count days already
    return date_format or compact


def _unit(layout: ContactLayout, stamps: dict[int, times.Times], index: int | None) -> float | None:
    """Of a column of times, in seconds, if that is known."""
    if index is None:
        return None
    return 1 if stamps[index].are_seconds else contact_roles.seconds_in(layout.titles[index])


def _notes_on_units(layout: ContactLayout, stamps: dict[int, times.Times]) -> list[str]:
    if layout.duration is None:
        return []
    if _unit(layout, stamps, layout.duration):
        return [] if _unit(layout, stamps, layout.start) else ["took the times to be in the unit of the durations"]
    return ["took the durations as seconds"] if any(one.are_dates for one in stamps.values()) else []


def _rows(grid: Grid, layout: ContactLayout, stamps: dict[int, times.Times], ends: EndLabels) -> ContactRows:
    """Ends and durations are in the unit of the starts. An end that is missing never comes."""
    unit = _unit(layout, stamps, layout.start)
    days = 0 if layout.date is None else stamps[layout.date].values
    starts = stamps[layout.start]
    rows = ContactRows(ends.sources, ends.targets, starts.values if layout.date is None else starts.values + days)

    def converted(index: int) -> Array:
        own = _unit(layout, stamps, index)
        return stamps[index].values * (own / unit) if unit and own and own != unit else stamps[index].values

    if layout.end is not None:
        stops = stamps[layout.end]
        if stops.are_dates != starts.are_dates and np.isfinite(stops.values).any():
            raise DataError(grid.blame(0, "of the start and the end, only one is a date"))
        return rows._replace(stops=np.where(np.isnan(stops.values), np.inf, converted(layout.end) + days))
    if layout.duration is not None:
        if stamps[layout.duration].are_dates:
            raise DataError(grid.blame(0, "a duration cannot be a date"))
        return rows._replace(durations=converted(layout.duration))
    return rows


def _without_bad_rows(grid: Grid, rows: ContactRows, skips: bool, notes: list[str]) -> ContactRows:
    if not rows.has_ends:
        return rows
    lengths = rows.durations if rows.stops is None else rows.stops - rows.starts
    assert lengths is not None
    is_good = lengths >= 0
    if is_good.all():
        return rows
    count = int((~is_good).sum())
    if not skips:
        row = int(is_good.argmin())
        message = f"this contact has the negative duration {number(lengths[row])}, so it ends before it starts"
        message = "the duration of this contact is missing" if np.isnan(lengths[row]) else message
        raise DataError(grid.blame(row, message, f'to leave out {counted(count, "such row")}, pass `bad_rows="skip"`'))
    notes.append(f"left out {counted(count, 'row')} of negative or unknown length")
    grid.keep(is_good)
    return rows.picked(is_good)


def _added_and_removed(grid: Grid, ends: EndLabels, moments: Array, directed: bool) -> ContactRows:
    stops = konect.lifetimes(grid, ends.sources, ends.targets, moments, directed)
    adds = ~np.isnan(stops)
    grid.keep(adds)
    return ContactRows(ends.sources, ends.targets, moments, stops).picked(adds)
