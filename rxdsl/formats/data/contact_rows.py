"""Reads the rows of a contact list: who met, from when, and until when."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, number
from rxdsl.errors import DataError
from rxdsl.formats.data.end_labels import EndLabels, read_ends
from rxdsl.formats.graphs import konect
from rxdsl.formats.tables import contact_layouts, times
from rxdsl.formats.tables.contact_layouts import ContactLayout, UnclearError
from rxdsl.formats.tables.ends import SAMPLE
from rxdsl.formats.tables.grids import FrameGrid, Grid, Sample
from rxdsl.formats.tables.kinds import TableKind, shape_of
from rxdsl.formats.tables.titles import data_title, is_index
from rxdsl.graphs.columns import Blame, Column
from rxdsl.graphs.contacts import ContactRows

_NAME_THEM = (
    'name them in order, as in `columns=["t", "i", "j"]` or `--columns t,i,j`; '
    "other roles are start, end and duration, `_` skips a column, and a label of several parts has `i` or `j` for each"
)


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
    header = _header(grid, line is not None)
    if grid.has_header and len(grid.top) == 1:
        raise grid.fault("there are no rows below the header")
    sample = grid.sample(SAMPLE)
    layout = _layout(grid, how.columns, header, sample)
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
    if times.CLOCK.fullmatch(sample[layout.start][0]) and layout.date is None:
        times.check_midnight(stamps[layout.start].values, grid.blame)
    is_guess = how.columns is None and not (header and contact_layouts.names_columns(header))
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


def _header(grid: Grid, is_konect: bool) -> list[str] | None:
    """The titles, if the table has any. An index has none."""
    head, *rows = grid.top
    if grid.has_header is None:
        is_above_times = not any(map(times.is_time, head)) and (not rows or any(map(times.is_time, rows[0])))
        labels = {cell for row in rows for cell in row}
        grid.has_header = is_above_times and (
            contact_layouts.names_columns(head) or labels.isdisjoint(filter(None, head))
        )
    if grid.has_header:
        titles = None if all(title.isdecimal() for title in head) else head
    elif grid.remark and contact_layouts.names_columns(grid.remark):
        titles = grid.remark
    else:
        titles = ["i", "j", "weight", "t"] if is_konect and grid.width == 4 else None
    return titles and ["" if is_index(title) else data_title(title) for title in titles]


def _layout(grid: Grid, columns: Any, header: list[str] | None, sample: Sample) -> ContactLayout:
    if len(sample) < 3 or not sample[0]:
        raise grid.fault("a contact needs two nodes and a time", "separate them by a space, a tab, `,` or `;`")
    shape = shape_of(grid)
    refusal = f"this looks like {shape.kind.value}, and not like a list of contacts"
    is_matrix = shape.kind in (TableKind.ADJACENCY, TableKind.INCIDENCE)
    if columns is None and is_matrix and (shape.is_matched or grid.width > 8):
        raise grid.fault(refusal, "a fixed graph goes with `network`")
    try:
        if columns is not None:
            return contact_layouts.from_argument(columns, header, sample)
        return contact_layouts.from_header(header, sample, grid) if header else contact_layouts.from_values(sample)
    except UnclearError as cause:
        is_another_kind = columns is None and (is_matrix or shape.kind is TableKind.NODES)
        raise grid.fault(
            refusal if is_another_kind else f"cannot tell what the columns are: {cause}", _NAME_THEM
        ) from None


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
    return 1 if stamps[index].are_seconds else contact_layouts.seconds_in(layout.titles[index])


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
