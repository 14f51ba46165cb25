"""Reads a list of contacts from a file or a DataFrame."""

import dataclasses
import math
import warnings
from typing import Any

from rxdsl.diagnostics import Span, number
from rxdsl.errors import DataError, DataNotice
from rxdsl.formats.data.contact_rows import ContactArguments, read_rows
from rxdsl.formats.data.nodes import NodeTable, with_nodes
from rxdsl.formats.files.opening import Opening, is_path, open_file
from rxdsl.formats.graphs.files import format_of
from rxdsl.formats.tables import times
from rxdsl.formats.tables.arguments import as_choice, as_switch
from rxdsl.formats.tables.grids import FileGrid, Grid, grid_of
from rxdsl.formats.tables.labels import skipped_labels
from rxdsl.graphs.contacts import Contacts, Timing, from_rows
from rxdsl.graphs.layers import with_layer
from rxdsl.graphs.network import Network


def read_contacts(
    source: Any,
    columns: Any = None,
    resolution: Any = None,
    origin: Any = None,
    loop: bool = False,
    offset: Any = 0,
    directed: bool | None = None,
    *,
    period: Any = None,
    nodes: Any = None,
    layer: str | None = None,
    date_format: str | None = None,
    bad_rows: str | None = None,
    skip: Any = None,
    node_columns: Any = None,
    node_key: str | None = None,
    sheet: str | int | None = None,
    member: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Contacts:
    """Contacts that `Model.run` takes, with `.n_nodes`, `.n_edges` (distinct pairs) and `.layout`.

    source       a path, a DataFrame, or an array or list of rows
    columns      what each column is, in order: "i", "j", "t", "start", "end", "duration", or a name for data
    resolution   how long a row without an end lasts; by default the step of the grid that the times lie on
    origin       the time, or the date, that becomes 0; by default that of the first contact
    loop         repeat the contacts
    period       of the loop; by default from 0 to the last end
    offset       how far into the contacts each run starts, or "random"
    directed     a contact points from i to j; by default only in an `asym` file of KONECT
    date_format  as for `strptime`, where dates such as 03/04/2024 leave a doubt
    bad_rows     "skip" leaves out the rows whose length is negative or unknown

    The others are as for `read_network`.
    """
    if isinstance(source, Network):
        raise DataError.of(f"{source.name} has been read already", "read its source again")
    step = _length("resolution", resolution)
    lap = _length("period", period)
    if lap is not None and not loop:
        raise DataError.of("`period` is that of a loop", "add `loop=true`")
    opening = Opening(encoding, as_choice("decimal", decimal, ".", ","), sheet, member)
    skips_bad_rows = as_choice("bad_rows", bad_rows, "skip") is not None
    how = ContactArguments(columns, as_switch("directed", directed), date_format, skipped_labels(skip), skips_bad_rows)
    read = read_rows(_grid(source, opening), how)
    zero = None if origin is None else times.as_moment("origin", origin, read.are_dates)
    timing = Timing(step, zero, bool(as_switch("loop", loop)), lap)
    data = read.columns if layer is None else with_layer(read.columns, layer, read.blame)
    contacts = from_rows(read.name, read.labels, read.rows, timing, read.directed, data, read.blame, layer is not None)
    notes = read.notes
    if read.rows.has_ends:
        layout = read.layout + "; times are in seconds" * read.are_dates
        if step is not None:
            notes.append("the rows have ends, so `resolution` has no effect")
    else:
        length = f"a row lasts {number(contacts.resolution)}{' s' * read.are_dates}"
        layout = f"{read.layout}; {length}"
        if step is None:
            notes.append(f"{length}, {contacts.resolution_basis}")
    contacts = dataclasses.replace(contacts, layout=layout, has_dates=read.are_dates, offset=times.as_offset(offset))
    contacts = with_nodes(contacts, NodeTable(nodes, node_columns, node_key, how.skip), opening)
    if notice := "; ".join(filter(None, [*notes, contacts.notice])):
        warnings.warn(f"{contacts.name}: {notice}", DataNotice, stacklevel=2)
    return contacts


def _grid(source: Any, opening: Opening) -> Grid:
    if not is_path(source):
        return grid_of(source, opening, "contacts")
    file = open_file(source, opening)
    if (kind := format_of(file.source)) in ("GEXF", "GraphML", "GML", "Pajek", "JSON", "XML", "HTML"):
        hint = "save its spells as a table with `source`, `target`, `start` and `end`; as a `network` it has no times"
        raise DataError.of(
            f"this file is {kind}, and contacts are read only from tables", hint, file.source, Span(0, 1)
        )
    return FileGrid(file, opening.decimal, joins_dates=True)


def _length(name: str, given: Any) -> float | None:
    length = None if given is None else times.as_length(given)
    if length is not None and not 0 < length < math.inf:
        raise DataError.of(f"`{name}` must be a positive number, not {given!r}")
    return length
