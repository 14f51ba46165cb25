"""Reads a list of contacts from a file or a DataFrame."""

import dataclasses
import math
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Source, number
from rxdsl.errors import DataError, DataNotice
from rxdsl.formats import contact_layouts, edge_lists, times
from rxdsl.formats.contact_layouts import Layout, Sample, UnclearError
from rxdsl.formats.graphs import is_path, with_nodes
from rxdsl.formats.tables import Table
from rxdsl.formats.text import read_source
from rxdsl.graphs.columns import Blame, Column, from_values
from rxdsl.graphs.contacts import Contacts, Rows, from_rows
from rxdsl.graphs.network import Network

SAMPLE = 20_000  # rows, from all over the data, whose values may decide the layout
_HINT = (
    'name them in order, as in `columns=["t", "i", "j"]` or `--columns t,i,j`; other roles are start, end and duration'
)


class Read(NamedTuple):
    name: str
    layout: Layout
    is_guess: bool  # the layout comes from the values
    has_clock_times: bool  # times of day
    nodes: list[edge_lists.Labels]
    times: dict[int, times.Times]
    columns: dict[str, Column]
    blame: Blame


def read_contacts(
    source: Any,
    columns: Any = None,
    resolution: Any = None,
    origin: Any = None,
    loop: bool = False,
    offset: Any = 0,
    directed: bool = False,
    *,
    nodes: Any = None,
    date_format: str | None = None,
    encoding: str | None = None,
) -> Contacts:
    """Contacts that `Model.run` takes, with `.n_nodes`, `.n_edges` (distinct pairs) and `.layout`.

    source       a path, a DataFrame, or an array or list of rows
    columns      what each column is, in order: "i", "j", "t", "start", "end", "duration", or a name for data
    resolution   how long a row without an end lasts; by default the smallest gap between times
    origin       the time, or the date, that becomes 0; by default that of the first contact
    loop         repeat the contacts, with the period from 0 to the last end
    offset       how far into the contacts each run starts, or "random"
    directed     a contact points from i to j
    nodes        a table of the attributes of nodes: a path or a DataFrame
    date_format  as for `strptime`, where dates such as 03/04/2024 leave a doubt
    encoding     the code page of files that are not Unicode
    """
    if isinstance(source, Network):
        raise DataError.of(f"{source.name} has been read already", "read its source again")
    for name, switch in ("loop", loop), ("directed", directed):
        if not isinstance(switch, bool | int | np.bool_) or switch not in (0, 1):
            raise DataError.of(f"`{name}` must be true or false, not {switch!r}")
    step = None if resolution is None else times.as_length(resolution)
    if step is not None and not 0 < step < math.inf:
        raise DataError.of(f"`resolution` must be a positive number, not {resolution!r}")
    read = (
        _from_file(read_source(Path(source), DataError, encoding), columns, date_format)
        if is_path(source)
        else _from_frame(source, columns, date_format)
    )
    name = read.name
    layout = read.layout
    blame = read.blame
    are_dates = any(one.are_dates for one in read.times.values())
    labels, ends = edge_lists.number_nodes(read.nodes)
    rows = _rows(read, *ends)
    zero = None if origin is None else times.as_moment("origin", origin, are_dates)
    notes = [f"read the {layout}"] * read.is_guess
    data = read.columns
    unit = _unit(read, layout.start)
    own_unit = _unit(read, layout.duration)
    del read, ends
    contacts = from_rows(name, labels, rows, step, zero, bool(loop), bool(directed), data, blame)
    length = f"a row lasts {number(contacts.resolution)}{' s' * are_dates}"
    has_ends = rows.stops is not None or rows.durations is not None
    notes += [f"{length}, the smallest gap between times"] * (step is None and not has_ends)
    notes += ["took the durations as seconds"] * (are_dates and rows.durations is not None and not own_unit)
    notes += ["took the times to be in the unit of the durations"] * bool(own_unit and not unit)
    notes += ["the rows have ends, so `resolution` has no effect"] * (step is not None and has_ends)
    if has_ends:
        described = f"{layout}; {'times are in seconds' if are_dates else ''}"
    else:
        described = f"{layout}; {length}"
    contacts = with_nodes(
        with_offset(dataclasses.replace(contacts, layout=described.rstrip("; ")), offset), nodes, encoding
    )
    if notice := "; ".join(filter(None, [*notes, contacts.notice])):
        warnings.warn(f"{name}: {notice}", DataNotice, stacklevel=2)
    return contacts


def with_offset(contacts: Contacts, offset: Any) -> Contacts:
    if isinstance(offset, str) and offset == "random":
        return dataclasses.replace(contacts, offset=None)
    if not math.isfinite(length := times.as_length(offset)):
        raise DataError.of(f'`offset` must be a number or "random", not {offset!r}')
    return dataclasses.replace(contacts, offset=length)


def _rows(read: Read, sources: Array, targets: Array) -> Rows:
    layout = read.layout
    blame = read.blame
    starts, stops, durations, dates = (None if index is None else read.times[index] for index in layout[3:])
    assert starts is not None
    if stops and stops.are_dates != starts.are_dates:
        raise DataError(blame(0, "of the start and the end, only one is a date", None))
    if durations and durations.are_dates:
        raise DataError(blame(0, "a duration cannot be a date", None))
    unit = _unit(read, layout.start)
    stops, durations = (
        one and one._replace(values=one.values * (own / unit if unit and (own := _unit(read, index)) else 1))
        for one, index in ((stops, layout.end), (durations, layout.duration))
    )
    wrong: Any = stops.values < starts.values if stops else durations.values < 0 if durations else []
    for row in np.flatnonzero(wrong)[:1].tolist():
        raise DataError(blame(row, "this contact ends before it starts", None))
    if read.has_clock_times and not dates:
        times.check_midnight(starts.values, blame)
    days = dates.values if dates else 0
    begins = starts.values + days if dates else starts.values
    return Rows(sources, targets, begins, stops and stops.values + days, durations and durations.values)


def _unit(read: Read, index: int | None) -> float | None:
    """Of a column of times, in seconds, if that is known."""
    if index is None:
        return None
    return 1 if read.times[index].are_seconds else contact_layouts.seconds_in(read.layout.titles[index])


def _decide(columns: Any, header: list[str] | None, sample: Sample, fault: Callable[[str, str], Any]) -> Layout:
    try:
        if len(sample) < 3:
            raise DataError(
                fault("a contact needs two nodes and a time", "separate them by a space, a tab, `,` or `;`")
            )
        if columns is not None:
            return contact_layouts.from_argument(columns, header, sample)
        return contact_layouts.from_header(header, sample) if header else contact_layouts.from_values(sample)
    except UnclearError as cause:
        raise DataError(fault(f"cannot tell what the columns are: {cause}", _HINT)) from None


def _format_of(index: int, layout: Layout, sample: Sample, date_format: str | None) -> str | None:
    if index == layout.duration or (layout.date is not None and index != layout.date):
        return None
    is_compact = all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])", cell) for cell in sample[index])
    return date_format or ("%Y%m%d" if is_compact and "date" in layout.titles[index].lower() else None)


def _header(table: Table) -> tuple[list[str] | None, bool]:
    """The titles, if the file has any, and whether they are its first row."""
    head = table.sample[0]
    if not any(map(times.is_time, head)) and (len(table.sample) == 1 or any(map(times.is_time, table.sample[1]))):
        labels = {cell for row in table.sample[1:] for cell in row}
        if contact_layouts.names_columns(head) or labels.isdisjoint(filter(None, head)):
            return head, True
    if table.remark and contact_layouts.names_columns(table.remark):
        return table.remark, False
    is_konect = table.comments and re.match(r"%\s*(a?sym|bip)\b", table.comments[0])
    return ["i", "j", "weight", "t"] if is_konect and table.width == 4 else None, False


def _from_file(source: Source, columns: Any, date_format: str | None) -> Read:
    table = Table(source)
    has_own_titles = not any(map(times.is_time, table.sample[0])) and len(table.sample[-1]) == table.width
    if table.delimiter == " " and not has_own_titles:
        table = Table(Source(source.name, times.joined_to_dates(source.text)))
    edge_lists.refuse_bipartite(table)
    header, has_header = _header(table)
    if has_header and len(table.sample) == 1:
        raise DataError(table.blame(0, "there are no rows below the header"))
    header = header and edge_lists.data_titles(header)
    sample = [list(cells) for cells in zip(*table.spread(has_header, SAMPLE), strict=True)] or [[]] * table.width
    layout = _decide(columns, header, sample, lambda message, hint: table.blame(-has_header, message, hint))
    cells = table.read(has_header, (layout.i, layout.j))
    stamps = {}
    for index in layout.times:
        values, texts = cells[index]
        dated = _format_of(index, layout, sample, date_format)
        if texts is None and dated:
            distinct, values = np.unique(values, return_inverse=True)
            texts = [f"{value:.0f}" for value in distinct]
        plain = texts and table.with_decimal_points(texts)
        stamps[index] = times.from_texts(values, plain, dated, table.blame) if plain else times.Times(values)
    data = {layout.titles[index]: table.column(layout.titles[index], cells[index]) for index in layout.others}
    nodes = [edge_lists.file_labels(table, cells[index]) for index in (layout.i, layout.j)]
    is_guess = columns is None and not (header and contact_layouts.names_columns(header))
    table.tell()
    return Read(
        source.name,
        layout,
        is_guess,
        bool(times.CLOCK.fullmatch(sample[layout.start][0])),
        nodes,
        stamps,
        data,
        table.blame,
    )


def _from_frame(source: Any, columns: Any, date_format: str | None) -> Read:
    import pandas

    try:
        frame = source if isinstance(source, pandas.DataFrame) else pandas.DataFrame(edge_lists.rows_of(source))
    except (TypeError, ValueError):
        raise DataError.of(f"cannot read contacts from {type(source).__name__}") from None
    if frame.empty:
        raise DataError.of("the table of contacts has no rows")
    if any(isinstance(cell, dict | list | set) for cell in frame.iloc[0]):
        raise DataError.of(
            "a cell of the contacts holds several values", "for a graph, use `networkx.to_pandas_edgelist`"
        )
    frame = frame.reset_index() if any(name is not None for name in frame.index.names) else frame
    titles = [str(title) for title in frame.columns]
    header = None if all(title.isdecimal() for title in titles) else edge_lists.data_titles(titles)
    some = frame.iloc[:: len(frame) // SAMPLE + 1]
    sample = [[re.sub(r"\.0$", "", str(cell)) for cell in some.iloc[:, index]] for index in range(len(titles))]
    layout = _decide(columns, header, sample, lambda message, hint: DataError.of(message, hint).diagnostics[0])
    blame = edge_lists.blame_row
    stamps = {
        index: times.from_series(frame.iloc[:, index], _format_of(index, layout, sample, date_format), blame)
        for index in layout.times
    }
    data = {layout.titles[index]: from_values(frame.iloc[:, index]) for index in layout.others}
    nodes = [edge_lists.frame_labels(frame.iloc[:, index], blame) for index in (layout.i, layout.j)]
    is_guess = columns is None and not (header and contact_layouts.names_columns(header))
    return Read(
        "<table>", layout, is_guess, bool(times.CLOCK.fullmatch(sample[layout.start][0])), nodes, stamps, data, blame
    )
