"""Tables that hold a graph: lists of edges, and through `matrices` the adjacency matrices."""

import numpy as np

from rxdsl.diagnostics import counted
from rxdsl.formats.columns.kinds import Shape
from rxdsl.formats.columns.layouts import EdgeArguments, EdgeLayout, of_graph
from rxdsl.formats.data import matrices
from rxdsl.formats.data.end_labels import EndLabels, read_ends
from rxdsl.formats.graphs import konect
from rxdsl.formats.tables.grids import Grid
from rxdsl.formats.tables.numerals import is_number
from rxdsl.graphs.network import EdgeRows


def read_table(grid: Grid, how: EdgeArguments) -> EdgeRows:
    grid, layout = of_graph(grid, how)
    if isinstance(layout, Shape):
        return matrices.read_matrix(grid, layout, how.directed, how.skip)
    return _read_list(grid, layout, how)


def _read_list(grid: Grid, layout: EdgeLayout, how: EdgeArguments) -> EdgeRows:
    line = konect.konect_line(grid)
    titles = list(layout.titles)
    grid.load([*layout.sources, *layout.targets])
    read = read_ends(grid, layout.sources, layout.targets, how.skip)
    directed = bool(line and line.is_directed) if how.directed is None else how.directed
    if line and line.is_dynamic:
        read = _at_the_end(grid, read, directed)
        titles[2] = ""
    columns = {}
    for index, title in enumerate(titles):
        if index not in (*layout.sources, *layout.targets) and title:
            columns[title] = grid.column(index, title, must_be_numbers=index == layout.weight)
    notes = [*layout.notes, *read.notes]
    if layout.may_have_header and _looks_like_header(grid, layout, read):
        notes.append("took the first row for an edge; if it is a header, pass `header=true`")
    grid.tell()
    return EdgeRows(grid.name, read.labels, read.sources, read.targets, directed, columns, {}, grid.blame, notes)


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


def _looks_like_header(grid: Grid, layout: EdgeLayout, read: EndLabels) -> bool:
    """Two words that no other row has."""
    if len(read.sources) < 2 or any(is_number(grid.top[0][end[0]]) for end in (layout.sources, layout.targets)):
        return False
    return not np.isin([read.sources[0], read.targets[0]], np.r_[read.sources[1:], read.targets[1:]]).any()
