"""Adjacency matrices: arrays, and tables that hold one."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed
from rxdsl.errors import DataError
from rxdsl.formats.columns.kinds import Shape
from rxdsl.formats.tables.grids import Grid
from rxdsl.formats.tables.labels import TOTAL, Labels, among, number_nodes
from rxdsl.formats.tables.numerals import is_gap, is_number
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
    grid.load([] if shape.labels is None else [shape.labels])
    titles = [grid.top[0][index] for index in shape.entries]
    across = Labels(np.arange(len(titles)), titles if shape.has_header else None)
    notes = _leave_out_remarks(grid, shape)
    down = across if shape.labels is None else grid.labels(shape.labels)
    values = entries(grid, shape.entries, _diagonal(down, across) if shape.is_matched else {})
    if not shape.is_matched:
        check_square(values.shape, grid.name)
    labels, (sources, targets) = number_nodes([down, across if shape.is_matched else down])
    for places, margin in (sources, "rows"), (targets, "columns"):
        if len(np.unique(places)) < len(places):
            raise grid.fault(f"`{labels[np.bincount(places).argmax()]}` labels two {margin} of the matrix")
    is_skipped = _totals(labels, sources, targets, values) if skip is None else among(labels, skip)
    if is_skipped.any():
        notes.append(f"left out {listed(map(str, labels[is_skipped]))}")
    values = values[np.ix_(~is_skipped[sources], ~is_skipped[targets])]
    labels, (sources, targets) = number_nodes(
        [_picked(labels, places[~is_skipped[places]]) for places in (sources, targets)]
    )
    lone = np.setxor1d(sources, targets)
    if len(lone):
        notes.append(f"{listed(map(str, labels[lone]), most=5)} had only a row or only a column")
    is_empty = np.isnan(values)
    rows, columns = np.nonzero(~is_empty & (values != 0))
    if directed is None and np.array_equal(sources, targets) and _is_triangle(is_empty):
        directed = False
    edges = from_entries(grid.name, labels, sources[rows], targets[columns], values[rows, columns], directed)
    gaps = int((is_empty & (sources[:, None] != targets)).sum())
    if gaps:
        notes.append(f"took {counted(gaps, 'gap')} for no edge")
    if edges.directed and directed is None:
        notes.insert(0, "the matrix is not symmetric, so each edge points from its row to its column")
    grid.tell()
    return edges._replace(notes=notes)


def _leave_out_remarks(grid: Grid, shape: Shape) -> list[str]:
    """Rows without a label, and those such as a footer that have no column and no entry. Returns notes."""
    if not shape.is_matched or shape.labels is None:
        return []
    titles = grid.top[0]
    labels = [str(label) for label in grid.labels(shape.labels).tolist()]
    has_entry = np.zeros(len(labels), bool)
    for codes, texts in map(grid.cells, shape.entries):
        has_entry |= ~np.isnan(codes) if texts is None else np.array([is_number(text) for text in texts], bool)[codes]
    is_kept = np.array(
        [bool(label) and (filled or label in titles) for label, filled in zip(labels, has_entry, strict=True)]
    )
    grid.keep(is_kept)
    others = [
        title for index, title in enumerate(titles) if title and index != shape.labels and index not in shape.entries
    ]
    others += [label or "a row without a label" for label, kept in zip(labels, is_kept, strict=True) if not kept]
    return [f"took {listed(others, most=5)} for no part of the matrix"] if others else []


def _diagonal(down: Labels, across: Labels) -> dict[int, int]:
    """For each column, the row with its label."""
    rows = {str(label): row for row, label in enumerate(down.tolist())}
    return {place: rows[str(label)] for place, label in enumerate(across.tolist()) if str(label) in rows}


def _picked(labels: Array, places: Array) -> Labels:
    return Labels(np.arange(len(places)), labels[places].tolist())


def entries(grid: Grid, indices: Sequence[int], diagonal: Mapping[int, int]) -> Array:
    """NaN for a gap, or for an `x` on the diagonal. All cells have one decimal mark, so they are read together."""
    columns = [grid.cells(index) for index in indices]
    texts = list(dict.fromkeys(text for column in columns for text in column.texts or ()))
    plain = [f"{value:g}" for column in columns if column.texts is None and texts for value in np.unique(column.values)]
    numbers = dict(zip(texts, map(as_number, grid.numerals.plain([*texts, *plain])), strict=False))
    values = np.empty((len(columns[0].values), len(columns)))
    for place, (codes, own) in enumerate(columns):
        if own is None:
            values[:, place] = codes
            continue
        is_flawed = np.array([numbers[text] is None and not is_gap(text) for text in own], bool)[codes]
        if place in diagonal and own[codes[diagonal[place]]].lower() == "x":
            is_flawed[diagonal[place]] = False
        if is_flawed.any():
            row = int(is_flawed.argmax())
            raise DataError(grid.flaw(row, "an entry of the matrix", own[codes[row]]))
        values[:, place] = np.array([numbers[text] for text in own], float)[codes]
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
