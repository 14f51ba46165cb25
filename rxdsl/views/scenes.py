"""The graph of one run at one time, with the state of each node."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import number
from rxdsl.errors import ArgumentError
from rxdsl.graphs.columns import LAYER, Column
from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.network import Network
from rxdsl.kernels.core import changes
from rxdsl.results.data import ResultData
from rxdsl.results.histories import HistoryRows

if TYPE_CHECKING:
    import networkx


class Scene(NamedTuple):
    """Nodes are places in the labels of the result."""

    given: Network  # that the run started from
    nodes: Array
    of_nodes: Mapping[str, Column]  # a value for each of `nodes`
    ends: Array
    of_edges: Mapping[str, Column]
    properties: Mapping[str, Column]  # the columns and variables of the nodes, without their states and counts


def run_index(data: ResultData, run: Any, point: Mapping[str, float] | None) -> tuple[int, ...]:
    """Its place on each axis of the sweep, and among the runs."""
    if not isinstance(point, Mapping | None):
        raise ArgumentError.of(f"`point` must map the names of a sweep to values, not be {point!r}")
    if isinstance(run, bool) or np.ndim(run) or run not in data.runs.tolist():
        raise ArgumentError.of(f"there is no run {run!r}", f"the runs are numbered {data.runs[0]} to {data.runs[-1]}")
    index = []
    for name, values in data.axes.items():
        if (point or {}).get(name) not in values.tolist():
            raise ArgumentError.of(f"`point` must give one of the swept values of `{name}`")
        index.append(values.tolist().index((point or {})[name]))
    return (*index, data.runs.tolist().index(run))


def point_number(data: ResultData, index: tuple[int, ...]) -> int:
    """Of the sweep, counted with the last axis fastest."""
    return int(np.ravel_multi_index(index[:-1], data.stop_times.shape[:-1])) if data.axes else 0


class Stage:
    """The scenes of one run."""

    def __init__(self, data: ResultData, index: tuple[int, ...]) -> None:
        if data.places is None:
            raise ArgumentError.of("these runs were in one population, so they have no network")
        if data.history is None:
            raise ArgumentError.of("the graph was not kept", "run the model with `per_node=True`")
        self._data = data
        self._places = data.places
        self._index = index
        self._is_resumed = data.history.is_resumed
        self._given = data.history.graphs[data.history.graph_of_run[index]]
        self._rows: HistoryRows | None = None
        if rows := data.history.rows:
            point = point_number(data, index)
            self._rows = rows.take((rows.columns["point"] == point) & (rows.columns["run"] == data.runs[index[-1]]))

    def at(self, time: float | None) -> Scene:
        """None is the end."""
        moment = self._moment(time)
        if moment is not None:
            time = math.inf if time is None else self._data.times[moment]
            nodes, of_nodes = self._sampled(moment)
        else:
            time = self._within_log(time)
            nodes, of_nodes = self._logged(time)
        given = self._given
        rows = np.where(nodes < given.n_nodes, nodes, -1)
        columns = {title: column.take(rows) for title, column in given.node_columns.items()}
        properties = columns | {
            name: Column(values[self._index][moment][nodes])
            for name, values in self._places.variables.items()
            if moment is not None
        }
        return Scene(given, nodes, columns | of_nodes, *self._edges(time), properties)

    def _moment(self, time: float | None) -> int | None:
        """The sample that has the nodes, if there is one."""
        if time is not None and (
            isinstance(time, bool) or not isinstance(time, int | float | np.number) or time != time
        ):
            raise ArgumentError.of(f"`time` must be a number, not {time!r}")
        if self._places.detail is None:
            return None
        if time is None:
            return -1
        close = np.flatnonzero(np.isclose(self._data.times, time, rtol=1e-12, atol=0))
        return int(close[0]) if len(close) else None

    def _within_log(self, time: float | None) -> float:
        data = self._data
        if time is None:
            return math.inf
        if not (self._rows and data.log):
            nearest = data.times[np.abs(data.times - min(time, data.times[-1])).argmin()]
            hint = f"the nearest is at {number(nearest)}" + "; `events=True` keeps every time" * bool(self._rows)
            raise ArgumentError.of(f"there is no sample at t = {number(time)}", hint)
        first = min(self._rows.columns["time"].min(initial=math.inf), data.times[0])
        last = max(data.times[-1], data.stop_times[self._index])
        if not first <= time <= last:
            raise ArgumentError.of(
                f"`time` is {number(time)}, and the run lasts from {number(first)} to {number(last)}"
            )
        return time

    def _sampled(self, moment: int) -> tuple[Array, dict[str, Column]]:
        places = self._places
        assert places.detail is not None
        detail = places.detail[self._index][moment]
        if places.layout.has_counts:
            nodes = np.arange(len(detail))
            columns = {name: Column(detail[:, place]) for place, name in enumerate(places.species)}
        else:
            nodes = np.flatnonzero(detail < len(places.species))
            columns = {"state": Column(detail[nodes].astype(float), places.species)}
        for name, values in places.variables.items():
            columns[name + "_" * (name in columns)] = Column(values[self._index][moment][nodes])
        return nodes, columns

    def _until(self, time: float, *kinds: int) -> HistoryRows:
        assert self._rows is not None
        columns = self._rows.columns
        return self._rows.take(np.isin(columns["kind"], kinds) & (columns["time"] <= time))

    def _logged(self, time: float) -> tuple[Array, dict[str, Column]]:
        species = self._places.species
        columns = self._until(time, changes.FIRST_NODE, changes.BIRTH, changes.DEATH, changes.STATE).columns
        last = _last_of_each(columns["node"][:, None])
        last = last[columns["kind"][last] != changes.DEATH]
        return columns["node"][last], {"state": Column(columns["state"][last].astype(float), species)}

    def _edges(self, time: float) -> tuple[Array, Mapping[str, Column]]:
        given = self._given
        if isinstance(given, Contacts):
            return given.listed_ends, {LAYER: Column(given.layer_of_edge, given.layers)} if given.is_layered else {}
        if not (self._rows and self._rows.keeps_edges):
            return given.listed_ends, given.edge_columns
        if time >= self._data.stop_times[self._index] and self._places.detail is not None:
            rows = self._until(math.inf, changes.LAST_EDGE)
            ends = np.column_stack([rows.columns["partner"], rows.columns["node"]])
            values = rows.values
        elif self._data.log:
            ends, values = self._replayed(time)
        else:
            raise ArgumentError.of("only the final edges were kept", "run the model with `events=True`")
        texts = {title: column.texts for title, column in given.edge_columns.items()}
        return ends, {
            title: Column(values[:, place], texts.get(title)) for place, title in enumerate(self._rows.titles)
        }

    def _replayed(self, time: float) -> tuple[Array, Array]:
        """The ends and the values of the edges whose last row is no `unlink`."""
        given = self._given
        rows = self._until(time, changes.FIRST_EDGE, changes.LINK, changes.UNLINK)
        first = given.listed_ends[: 0 if self._is_resumed else None]
        values = np.full((len(first), rows.values.shape[1]), np.nan)
        for place, column in enumerate(given.edge_columns.values()):
            values[:, place] = column.values[: len(first)]
        values = np.concatenate([values, rows.values])
        ends = np.concatenate([first, np.column_stack([rows.columns["partner"], rows.columns["node"]])])
        keys = ends if given.directed else np.sort(ends, axis=1)
        if given.is_layered:
            keys = np.column_stack([keys, values[:, list(rows.titles).index(LAYER)]])
        last = _last_of_each(keys)
        is_gone = np.concatenate([np.zeros(len(first), bool), rows.columns["kind"] == changes.UNLINK])
        last = last[~is_gone[last]]
        return ends[last], values[last]


def _last_of_each(keys: Array) -> Array:
    """The last position of each distinct row, in the order of the rows."""
    order = np.lexsort(keys.T[::-1])
    is_last = np.ones(len(keys), bool)
    is_last[:-1] = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
    return order[is_last]


def _records(columns: Mapping[str, Column], count: int) -> list[dict[str, Any]]:
    """Without the values that are missing."""
    records: list[dict[str, Any]] = [{} for _ in range(count)]
    for title, (values, texts, _) in columns.items():
        for record, value in zip(records, values.tolist(), strict=True):
            if value == value:
                record[title] = texts[int(value)] if texts else value
    return records


def as_networkx(scene: Scene, labels: Array) -> "networkx.Graph":
    """With layers it is a multigraph, whose keys are their names."""
    import networkx

    if scene.given.is_layered:
        graph = networkx.MultiDiGraph() if scene.given.directed else networkx.MultiGraph()
    else:
        graph = networkx.DiGraph() if scene.given.directed else networkx.Graph()
    graph.add_nodes_from(zip(labels[scene.nodes].tolist(), _records(scene.of_nodes, len(scene.nodes)), strict=True))
    edges = zip(*labels[scene.ends.T].tolist(), _records(scene.of_edges, len(scene.ends)), strict=True)
    if scene.given.is_layered:
        graph.add_edges_from((source, target, record[LAYER], record) for source, target, record in edges)
    else:
        graph.add_edges_from(edges)
    return graph
