"""What the first line of a KONECT file, such as `% asym dynamic`, says of its rows."""

import re
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Span
from rxdsl.errors import DataError
from rxdsl.formats.tables.grids import Grid
from rxdsl.graphs.network import edge_keys


class Konect(NamedTuple):
    """The rows are `i j weight t`, or as many of these as there are columns."""

    is_directed: bool
    is_dynamic: bool  # a weight of 1 adds an edge, and one of -1 removes it


def konect_line(grid: Grid) -> Konect | None:
    found = re.match(r"%\s*(a?sym|bip)\b\s*(\w*)", "".join(grid.comments[:1]))
    if found is None:
        return None
    if found[1] == "bip":
        hint = "number the nodes of one side after those of the other, and remove this line"
        source = grid.blame(0, "").source
        raise DataError.of("in a bipartite KONECT file the two sides share their numbers", hint, source, Span(0, 1))
    return Konect(found[1] == "asym", found[2] == "dynamic" and grid.width > 2)


def lifetimes(grid: Grid, sources: Array, targets: Array, times: Array, directed: bool) -> Array:
    """For each row of a dynamic file that adds an edge, the time of its removal or infinity. NaN for the others."""
    signs = grid.column(2, "weight", must_be_numbers=True).values
    if (abs(signs) != 1).any():
        raise DataError(grid.blame(int((abs(signs) != 1).argmax()), "in a dynamic KONECT file this must be 1 or -1"))
    keys = edge_keys(sources, targets, directed)
    order = np.lexsort((times, keys))
    keys = keys[order]
    adds = signs[order] > 0
    was_there = np.r_[False, adds[:-1] & (keys[1:] == keys[:-1])]
    removals = np.r_[np.flatnonzero(~adds), len(order)]
    following = removals[np.searchsorted(removals, np.arange(len(order)))]
    is_removed = np.append(keys, -2)[following] == keys
    stops = np.where(is_removed, np.append(times[order], np.inf)[following], np.inf)
    found = np.empty(len(order))
    found[order] = np.where(adds & ~was_there, stops, np.nan)
    return found
