"""Reads the two ends of each row of a list, without the rows that name nobody."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed
from rxdsl.errors import DataError
from rxdsl.formats.columns.titles import as_list, names_ends
from rxdsl.formats.tables.grids import Grid
from rxdsl.formats.tables.labels import Labels, among, number_nodes, placeholders


class EndLabels(NamedTuple):
    """`sources` and `targets` index `labels`, for the rows that the grid has kept."""

    labels: Array
    sources: Array
    targets: Array
    notes: list[str]


def _joined(grid: Grid, parts: Sequence[int]) -> Labels:
    """A label may have a part in each of several columns, as a county is known within its state."""
    if len(parts) == 1:
        return grid.labels(parts[0])
    rows = zip(*(grid.labels(index).tolist() for index in parts), strict=True)
    distinct: dict[str, int] = {}
    codes = [distinct.setdefault("" if "" in row else " ".join(map(str, row)), len(distinct)) for row in rows]
    return Labels(np.array(codes, int), list(distinct))


def read_ends(grid: Grid, i: Sequence[int], j: Sequence[int], skip: Collection[str] | None) -> EndLabels:
    """`i` and `j` are the columns of each end.

    `skip` has the labels that are no nodes. Without it, one that looks like a placeholder is an error.
    """
    labels, (sources, targets) = number_nodes([_joined(grid, i), _joined(grid, j)])
    ends = EndLabels(labels, sources, targets, [])
    if grid.has_header and labels.dtype == object:
        ends = _without_headers(grid, ends, grid.top[0][i[0]], grid.top[0][j[0]])
    if skip:
        is_skipped = among(ends.labels, skip)
        ends = _without(grid, ends, is_skipped, f"with {listed(map(str, ends.labels[is_skipped]))}")
    if ends.labels.dtype == object and (is_empty := ends.labels == "").any():
        row = _first_row(ends, is_empty)
        hint = f"to leave out such rows, pass `skip={as_list([*sorted(skip or ()), ''])}`"
        if row < 3 and not names_ends(grid.top[0]):
            hint = "a header has one row, and a matrix has its labels in the first row and the first column"
        raise DataError(grid.blame(row, "a node has no label here", hint))
    if skip and ends.labels.dtype != object and 0 < len(negative := ends.labels[ends.labels < 0]) <= 3:
        ends.notes.append(f"took {listed(map(str, negative))} for a node, since `skip` does not list it")
    return ends if skip is not None else _checked(grid, ends)


def _first_row(ends: EndLabels, is_meant: Array) -> int:
    return int((is_meant[ends.sources] | is_meant[ends.targets]).argmax())


def _without_headers(grid: Grid, ends: EndLabels, source: str, target: str) -> EndLabels:
    """Files that were joined repeat their header."""
    is_source = ends.labels == source
    is_target = ends.labels == target
    if not (is_source.any() and is_target.any()):
        return ends
    is_title = is_source | is_target
    is_header = is_source[ends.sources] & is_target[ends.targets]
    if (is_header != (is_title[ends.sources] | is_title[ends.targets])).any():
        return ends
    return _without(grid, ends, is_title, "like the header")


def _without(grid: Grid, ends: EndLabels, is_skipped: Array, reason: str) -> EndLabels:
    """The other end of a row that is left out is still a node."""
    if not is_skipped.any():
        return ends
    is_kept = ~(is_skipped[ends.sources] | is_skipped[ends.targets])
    grid.keep(is_kept)
    names = ends.labels[~is_skipped].tolist()
    labels, (places,) = number_nodes([Labels(np.arange(len(names)), names)])
    renumbered = np.zeros(len(is_skipped), np.int32)
    renumbered[~is_skipped] = places
    note = f"left out {counted(int((~is_kept).sum()), 'row')} {reason}"
    return EndLabels(labels, renumbered[ends.sources[is_kept]], renumbered[ends.targets[is_kept]], [*ends.notes, note])


def _checked(grid: Grid, ends: EndLabels) -> EndLabels:
    likely, possible = placeholders(ends.labels, (ends.sources, ends.targets))
    if len(likely):
        names = ends.labels[likely].tolist()[::-1]
        row = _first_row(ends, np.isin(np.arange(len(ends.labels)), likely))
        hint = f"pass `skip={as_list(names)}` to leave out such rows, or `skip=[]` if they are right"
        raise DataError(grid.blame(row, f"{listed(map(str, names))} may stand for nobody, and not for a node", hint))
    if len(possible):
        names = ends.labels[possible].tolist()
        ends.notes.append(f"took {listed(names)} for a node; `skip={as_list(names)}` leaves out its rows")
    return ends
