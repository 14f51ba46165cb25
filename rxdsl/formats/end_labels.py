"""Reads the two ends of each row of a list, without the rows that name nobody."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed
from rxdsl.errors import DataError
from rxdsl.formats.grids import Grid
from rxdsl.formats.labels import Labels, among, number_nodes, placeholders
from rxdsl.formats.titles import as_list


class EndLabels(NamedTuple):
    """`sources` and `targets` index `labels`, for the rows that the grid has kept."""

    labels: Array
    sources: Array
    targets: Array
    notes: list[str]


def read_ends(grid: Grid, i: int, j: int, skip: Collection[str] | None) -> EndLabels:
    """`skip` has the labels that are no nodes. Without it, one that looks like a placeholder is an error."""
    labels, (sources, targets) = number_nodes([grid.labels(i), grid.labels(j)])
    ends = EndLabels(labels, sources, targets, [])
    if grid.has_header and labels.dtype == object:
        ends = _without_headers(grid, ends, grid.top[0][i], grid.top[0][j])
    if skip:
        is_skipped = among(ends.labels, skip)
        ends = _without(grid, ends, is_skipped, f"with {listed(map(str, ends.labels[is_skipped]))}")
    if ends.labels.dtype == object and (is_empty := ends.labels == "").any():
        hint = f"to leave out such rows, pass `skip={as_list([*sorted(skip or ()), ''])}`"
        raise DataError(grid.blame(_first_row(ends, is_empty), "a node has no label here", hint))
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
