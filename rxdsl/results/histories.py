"""The graphs of some runs as plain data: the given ones, and what each run changed."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.graphs.network import Network
from rxdsl.kernels.core.changes import FIELDS, FIRST_VALUE

CHANGES = ("birth", "death", "state", "link", "unlink")  # the first kinds of row
_TYPES = {"run": np.int64, "time": float, "kind": np.int8, "state": np.int16}


class HistoryRows(NamedTuple):
    """Those of `spaces.changing.kernels.history`, with the `point` of the sweep beside the `run`."""

    columns: Mapping[str, Array]
    values: Array  # [row, column of an edge or variable of a node]
    titles: Sequence[str]  # of the columns of the edges
    keeps_edges: bool  # or else they are the given ones throughout

    @classmethod
    def of(cls, table: Array, titles: Sequence[str], keeps_edges: bool) -> "HistoryRows":
        columns = {name: table[:, place].astype(_TYPES.get(name, np.int32)) for place, name in enumerate(FIELDS)}
        return cls(columns, table[:, FIRST_VALUE:], titles, keeps_edges)

    def take(self, rows: Array) -> "HistoryRows":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return self._replace(columns=columns, values=self.values[rows])


def joined_rows(parts: Sequence[HistoryRows]) -> HistoryRows:
    """By point and run, and within a run as they came."""
    columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
    rows = parts[0]._replace(columns=columns, values=np.concatenate([part.values for part in parts]))
    return rows.take(np.lexsort((columns["run"], columns["point"])))


class History(NamedTuple):
    """All that is needed to give the graph of a run."""

    graphs: tuple[Network, ...]
    graph_of_run: Array  # [*axes, run]
    rows: HistoryRows | None  # if the runs own their graphs
    is_resumed: bool


def labels_with_newborns(labels: Array, count: int) -> Array:
    """Newborns count on from the highest label, or are `new1`, `new2` and so on where labels are texts."""
    newborns = np.arange(1, count - len(labels) + 1)
    if not len(newborns):
        return labels
    if labels.dtype != object:
        return np.concatenate([labels, labels.max() + newborns])
    stem = "new"
    while any(re.fullmatch(rf"{stem}[0-9]+", str(label)) for label in labels):
        stem += "_"
    return np.concatenate([labels, np.array([f"{stem}{number}" for number in newborns.tolist()], object)])
