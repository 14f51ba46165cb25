"""Adjacency matrices: arrays, and tables that hold one."""

from collections.abc import Collection

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed
from rxdsl.errors import DataError
from rxdsl.formats.grids import Grid
from rxdsl.formats.labels import TOTAL, Labels, among, number_nodes
from rxdsl.formats.numerals import is_gap
from rxdsl.formats.table_kinds import Shape
from rxdsl.graphs.columns import Column, as_number
from rxdsl.graphs.network import EdgeRows


def from_entries(
    name: str, labels: Array, rows: Array, columns: Array, weights: Array, directed: bool | None
) -> EdgeRows:
    """Each entry but 0 is an edge from its row to its column. The graph is directed unless they are symmetric."""
    is_edge = weights != 0
    rows = rows[is_edge]
    columns = columns[is_edge]
    weights = weights[is_edge].astype(float)
    by_column = np.lexsort((rows, columns))
    by_row = np.lexsort((columns, rows))
    mirrored = zip((rows, columns, weights), (columns, rows, weights), strict=True)
    is_symmetric = all(np.array_equal(one[by_column], other[by_row]) for one, other in mirrored)
    directed = not is_symmetric if directed is None else directed
    kept = rows <= columns if is_symmetric and not directed else slice(None)
    return EdgeRows(name, labels, rows[kept], columns[kept], directed, {"weight": Column(weights[kept])})


def check_square(shape: tuple[int, ...], name: str = "the matrix") -> None:
    if shape[0] != shape[1]:
        message = f"an adjacency matrix is square, and {name} is {shape[0]} by {shape[1]}"
        raise DataError.of(message, "for an incidence matrix, list one edge a row")


def read_matrix(grid: Grid, shape: Shape, directed: bool | None, skip: Collection[str] | None) -> EdgeRows:
    """A gap is no edge. If gaps fill one triangle, the other holds an undirected graph."""
    grid.has_header = shape.has_header
    grid.load([0] * shape.has_row_labels)
    titles = grid.top[0][shape.has_row_labels :]
    values = _entries(grid, range(shape.has_row_labels, grid.width))
    across = Labels(np.arange(len(titles)), titles if shape.has_header else None)
    down = grid.labels(0) if shape.has_row_labels else across
    if not shape.is_matched:
        check_square(values.shape, grid.name)
    labels, (sources, targets) = number_nodes([down, across if shape.is_matched else down])
    for places, margin in (sources, "rows"), (targets, "columns"):
        if len(np.unique(places)) < len(places):
            raise grid.fault(f"`{labels[np.bincount(places).argmax()]}` labels two {margin} of the matrix")
    is_skipped = _totals(labels, sources, targets, values) if skip is None else among(labels, skip)
    notes = [f"left out {listed(map(str, labels[is_skipped]))}"] * bool(is_skipped.any())
    values = values[np.ix_(~is_skipped[sources], ~is_skipped[targets])]
    labels, (sources, targets) = number_nodes(
        [_picked(labels, places[~is_skipped[places]]) for places in (sources, targets)]
    )
    lone = np.setxor1d(sources, targets)
    notes += [f"{listed(map(str, labels[lone]), most=5)} had only a row or only a column"] * bool(len(lone))
    is_empty = np.isnan(values)
    rows, columns = np.nonzero(~is_empty & (values != 0))
    if directed is None and np.array_equal(sources, targets) and _is_triangle(is_empty):
        directed = False
    edges = from_entries(grid.name, labels, sources[rows], targets[columns], values[rows, columns], directed)
    gaps = int((is_empty & (sources[:, None] != targets)).sum())
    notes += [f"took {counted(gaps, 'gap')} for no edge"] * bool(gaps)
    if edges.directed and directed is None:
        notes.insert(0, "the matrix is not symmetric, so each edge points from its row to its column")
    grid.tell()
    return edges._replace(notes=notes)


def _picked(labels: Array, places: Array) -> Labels:
    return Labels(np.arange(len(places)), labels[places].tolist())


def _entries(grid: Grid, indices: range) -> Array:
    """NaN for a gap. All cells are read as one column, since they have one decimal mark."""
    columns = [grid.cells(index) for index in indices]
    texts = list(dict.fromkeys(text for column in columns for text in column.texts or ()))
    plain = [f"{value:g}" for column in columns if column.texts is None and texts for value in np.unique(column.values)]
    numbers = dict(zip(texts, map(as_number, grid.numerals.plain([*texts, *plain])), strict=False))
    values = np.empty((len(columns[0].values), len(columns)))
    for place, (codes, own) in enumerate(columns):
        if own is not None and any(numbers[text] is None and not is_gap(text) for text in own):
            row = int(np.argmax([numbers[own[code]] is None and not is_gap(own[code]) for code in codes]))
            raise DataError(grid.flaw(row, "an entry of the matrix", own[codes[row]]))
        values[:, place] = codes if own is None else np.array([numbers[text] for text in own], float)[codes]
    return values


def _totals(labels: Array, sources: Array, targets: Array, values: Array) -> Array:
    """For each label, whether it heads a row or a column that is named as the total, and is the sum of the others."""
    is_named = np.array([TOTAL.fullmatch(str(label)) is not None for label in labels], bool)
    is_total = is_named.copy()
    for places, lines in (sources, values), (targets, values.T):
        sums = np.nansum(lines[~is_named[places]], axis=0)
        for line in np.flatnonzero(is_named[places]):
            is_total[places[line]] &= bool((np.nan_to_num(lines[line], nan=np.inf) >= 0.98 * sums).all())
    return is_total


def _is_triangle(is_empty: Array) -> bool:
    above = np.triu_indices(len(is_empty), 1)
    return bool(is_empty[above].all() != is_empty.T[above].all())
