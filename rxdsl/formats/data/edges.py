"""Tables that hold a graph: lists of edges, and through `matrices` the adjacency matrices."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from rxdsl.diagnostics import counted
from rxdsl.errors import DataError, Error
from rxdsl.formats.data import matrices
from rxdsl.formats.data.end_labels import EndLabels, read_ends
from rxdsl.formats.graphs import konect
from rxdsl.formats.tables.ends import Ends, UnclearEndsError, find_ends
from rxdsl.formats.tables.grids import FrameGrid, Grid
from rxdsl.formats.tables.kinds import Shape, TableKind, shape_of
from rxdsl.formats.tables.numerals import is_number
from rxdsl.formats.tables.times import is_time
from rxdsl.formats.tables.titles import as_list, column_names, data_title, is_index, named_pairs, names_ends, unnamed
from rxdsl.graphs.network import EdgeRows

_CURES = {
    TableKind.INCIDENCE: "list one edge a row; if it is such a list already, pass `matrix=false`",
    TableKind.SQUARE: "say which with `matrix=true` or `matrix=false`",
    TableKind.NODES: 'give it as `nodes`, beside the edges; if it does list edges, pass `columns=["source", "target"]`',
}


class EdgeArguments(NamedTuple):
    """The arguments of `read_network` that say how to read a table. None leaves it to the table."""

    directed: bool | None = None
    header: bool | None = None
    columns: Any = None
    matrix: bool | None = None
    skip: Collection[str] | None = None


def read_table(grid: Grid, how: EdgeArguments) -> EdgeRows:
    if isinstance(grid, FrameGrid) and _has_ends_in_index(grid.frame):
        grid = grid.with_index()
    if grid.width < 2 or not grid.top:
        hint = None if isinstance(grid, FrameGrid) else "separate them by a space, a tab, `,` or `;`"
        raise grid.fault("an edge needs two nodes, each in a column", hint)
    if how.matrix and how.columns is not None:
        raise DataError.of("`columns` is for a list of edges, and not for a matrix")
    if grid.has_header is None:
        grid.has_header = how.header
    if how.matrix is not False and how.columns is None:
        whole, shape = _shape(grid, bool(how.matrix))
        if shape.kind is TableKind.ADJACENCY:
            return matrices.read_matrix(whole, shape, how.directed, how.skip)
        if shape.kind is not TableKind.LIST or how.matrix:
            raise _refusal(grid, shape.kind, bool(how.matrix))
    return _read_list(grid, how)


def _has_ends_in_index(frame: Any) -> bool:
    titles = [str(title) for title in frame.columns]
    if frame.index.nlevels > 1 and len(titles) < 2:
        return True
    return not names_ends(titles) and names_ends([*(str(name or "") for name in frame.index.names), *titles])


def _shape(grid: Grid, is_matrix: bool) -> tuple[Grid, Shape]:
    """The index of a DataFrame counts only if it makes a matrix of it."""
    if isinstance(grid, FrameGrid) and grid.has_labelled_rows:
        whole = grid.with_index()
        shape = shape_of(whole, is_matrix)
        if shape.kind in (TableKind.ADJACENCY, TableKind.INCIDENCE) or (
            shape.kind is TableKind.SQUARE and shape.labels == 0
        ):
            return whole, shape
    return grid, shape_of(grid, is_matrix)


def _refusal(grid: Grid, kind: TableKind, is_said_to_be_matrix: bool) -> Error:
    if is_said_to_be_matrix:
        hint = "that has a number for each pair, one row and one column for each node, and at most their labels beside"
        return grid.fault("this is no adjacency matrix", hint)
    verb = "could be" if kind is TableKind.SQUARE else "looks like"
    why = ", whose rows and columns are not the same nodes" * (kind is TableKind.INCIDENCE)
    return grid.fault(f"this {verb} {kind.value}{why}", _CURES[kind])


def _has_header(grid: Grid) -> bool:
    """By its names, or by a word above a column of numbers or dates."""
    head = grid.top[0]
    rows = [row for row in grid.top[1:] if len(row) == grid.width]
    if names_ends(head) and set(filter(None, head)).isdisjoint(cell for row in rows if row != head for cell in row):
        return True
    if not head[0] and head[1:] == [str(index) for index in range(grid.width - 1)]:  # as pandas numbers them
        return True
    is_numeric = [all(is_number(row[i]) or is_time(row[i]) for row in rows) for i in range(grid.width)]
    return bool(rows) and any(is_numeric) and not any(is_number(cell) or is_time(cell) for cell in head)


def _read_list(grid: Grid, how: EdgeArguments) -> EdgeRows:
    line = konect.konect_line(grid)
    is_header_guessed = grid.has_header is None
    if is_header_guessed:
        grid.has_header = _has_header(grid)
    header = grid.top[0] if grid.has_header else grid.remark
    header = header if grid.has_header or names_ends(header or ()) else None
    if how.columns is not None:
        header = column_names(how.columns, grid.width, repeatable=("source", "target"))
        header += [""] * (grid.width - len(header))
        ends = _given_ends(header)
    else:
        ends = Ends(0, 1) if line else _found_ends(grid, header)
    titles = [data_title(title) for title in header or _default_titles(grid.width, ends.i, ends.j)]
    parts = [_parts(titles, end) if how.columns is not None else [end] for end in (ends.i, ends.j)]
    grid.load([*parts[0], *parts[1]])
    read = read_ends(grid, parts[0], parts[1], how.skip)
    directed = bool(line and line.is_directed) if how.directed is None else how.directed
    if line and line.is_dynamic:
        read = _at_the_end(grid, read, directed)
        titles[2] = ""
    columns = {}
    for index, title in enumerate(titles):
        if index not in (*parts[0], *parts[1]) and title:
            # Without a header, a third column that starts with text is not a weight.
            weighs = title == "weight" and (grid.has_header or is_number(grid.top[0][index]))
            columns[title] = grid.column(index, title, must_be_numbers=weighs)
    notes = read.notes
    if ends.is_inferred:
        notes.insert(0, f"took {_described(header, ends.i, ends.j)} for the ends of the edges")
    if is_header_guessed and not grid.has_header and _looks_like_header(grid, ends, read):
        notes.append("took the first row for an edge; if it is a header, pass `header=true`")
    grid.tell()
    return EdgeRows(grid.name, read.labels, read.sources, read.targets, directed, columns, {}, grid.blame, notes)


def _parts(titles: Sequence[str], end: int) -> list[int]:
    """The columns that `columns` names like this end. Together they are its label."""
    return [index for index, title in enumerate(titles) if title == titles[end]]


def _default_titles(width: int, i: int, j: int) -> list[str]:
    titles = unnamed(width)
    if (i, j) == (0, 1) and width > 2:
        titles[2] = "weight"
    return titles


def _given_ends(titles: list[str]) -> Ends:
    if "source" in titles and "target" in titles:
        return Ends(titles.index("source"), titles.index("target"))
    if pairs := named_pairs(titles):
        return Ends(pairs[0].i, pairs[0].j)
    raise DataError.of("`columns` must name the two ends", 'as in `columns=["_", "source", "target", "weight"]`')


def _found_ends(grid: Grid, header: Sequence[str] | None) -> Ends:
    usable = [index for index in range(grid.width) if any(row[index : index + 1] != [""] for row in grid.top)]
    if header and len(usable) > 2 and is_index(header[0]) and usable[0] == 0:
        usable = usable[1:]
    try:
        return find_ends(grid, header or [""] * grid.width, usable if len(usable) > 1 else [0, 1])
    except UnclearEndsError as doubt:
        readings = [[pair] for pair in doubt.readings[:3]]
        if len({index for pair in doubt.readings[:2] for index in pair}) == 4 and header:
            readings.append(list(doubt.readings[:2]))
        ways = [
            f"`columns={as_list(_titles_for(grid.width, header, pairs))}` for "
            + (_described(header, *pairs[0]) if len(pairs) == 1 else "labels of two parts")
            for pairs in readings
        ]
        message = f"cannot tell which columns are the ends of the edges: {doubt}"
        raise grid.fault(message, f"pass {', or '.join(ways)}") from None


def _described(header: Sequence[str] | None, i: int, j: int) -> str:
    return f"`{header[i]}` and `{header[j]}`" if header and header[i] and header[j] else f"columns {i + 1} and {j + 1}"


def _titles_for(width: int, header: Sequence[str] | None, pairs: list[tuple[int, int]]) -> list[str]:
    """The argument `columns` that makes some columns the ends, and keeps the names of the others."""
    own = list(header or _default_titles(width, *pairs[0]))
    titles = [
        title
        if re.fullmatch(r"[\w .-]+", title)
        and own.count(title) == 1
        and not re.fullmatch("source|target|column[0-9]+", title)
        else "_"
        for title in own
    ]
    for i, j in pairs:
        titles[i] = "source"
        titles[j] = "target"
    while titles[-1] == "_":
        titles.pop()
    return titles


def _at_the_end(grid: Grid, read: EndLabels, directed: bool) -> EndLabels:
    """The edges of a dynamic KONECT file that are there after its last row."""
    times = grid.times(3, None).values if grid.width > 3 else np.arange(len(read.sources), dtype=float)
    stops = konect.lifetimes(grid, read.sources, read.targets, times, directed)
    stays = stops == np.inf
    grid.keep(stays)
    note = (
        f"took the graph at the end, after {counted(int(np.isfinite(stops).sum()), 'removal')}; as contacts it changes"
    )
    return EndLabels(read.labels, read.sources[stays], read.targets[stays], [*read.notes, note])


def _looks_like_header(grid: Grid, ends: Ends, read: EndLabels) -> bool:
    """Two words that no other row has."""
    if len(read.sources) < 2 or is_number(grid.top[0][ends.i]) or is_number(grid.top[0][ends.j]):
        return False
    return not np.isin([read.sources[0], read.targets[0]], np.r_[read.sources[1:], read.targets[1:]]).any()
