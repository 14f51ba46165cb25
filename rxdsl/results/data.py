"""A result as plain data: what `Result` shows, and what a file holds."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import ArgumentError
from rxdsl.graphs.columns import LAYER
from rxdsl.model.families import Family
from rxdsl.model.records.data import Calendar
from rxdsl.results.histories import CHANGES, History, HistoryRows
from rxdsl.results.snapshots import Snapshot

if TYPE_CHECKING:
    import pandas

CELLS_AT_ONCE = 2**21  # of a table that is being written


class EventLog(NamedTuple):
    """Every firing, as columns."""

    labels: list[str]
    points: Array  # of the sweep, counted with the last axis fastest
    runs: Array
    times: Array
    rules: Array
    nodes: Array  # numbers, or -1
    partners: Array


class NodeStateLog(NamedTuple):
    """What the log needs beside it, to give the state of each node."""

    rules: Array  # [rule, (has an edge, source, target, new source, new target)]
    placings: Array  # [row, (point, run, time, firings, node, state)] in order; a network that changes has a history


class PlaceLayout(NamedTuple):
    """What `per_node` keeps of each place."""

    dimension: str
    has_counts: bool  # one for each species, or else the number of a state

    def shape(self, places: int, species: int) -> tuple[int, ...]:
        return (places, species) if self.has_counts else (places,)

    def dtype(self, species: int) -> type:
        if self.has_counts:
            return np.int64
        return np.uint8 if species < 256 else np.uint16


BY_NODE = PlaceLayout("node", has_counts=False)
BY_PATCH = PlaceLayout("patch", has_counts=True)
_LAYOUTS = {"network": BY_NODE, "contacts": BY_NODE, "patches": BY_PATCH}  # by the name that a saved result has


class Places(NamedTuple):
    """The nodes or patches of a run, and what was kept of each."""

    kind: str
    labels: Array
    species: list[str]
    detail: Array | None  # [*axes, run, sample and then the end, node] of states, or [..., patch, species] of counts
    variables: Mapping[str, Array] = {}  # [*axes, run, sample and then the end, place]

    @property
    def layout(self) -> PlaceLayout:
        return _LAYOUTS[self.kind]

    def at(self, moments: Array, axis: int) -> "Places":
        """With only some of the samples."""
        detail = None if self.detail is None else self.detail.take(moments, axis)
        return self._replace(
            detail=detail, variables={name: one.take(moments, axis) for name, one in self.variables.items()}
        )


def stacked(family: Family, arrays: Mapping[str, Array]) -> Array:
    """The arrays of the members as one, with a last axis for each index. One that does not exist is 0 or NaN."""
    own = [arrays[name] for name in family.names]
    dtype = np.result_type(*{array.dtype for array in own})
    absent = np.full(own[0].shape, np.nan if dtype.kind == "f" else 0, dtype)
    whole = np.stack([arrays[name] if name else absent for name in family.members], axis=-1)
    return whole.reshape(*own[0].shape, *family.shape)


class Origin(NamedTuple):
    """How a result was made."""

    model: str  # its text
    parameters: Mapping[str, float]  # all that are the same in every run
    initial: Mapping[str, Any]  # the overrides
    method: str
    options: Mapping[str, Any]
    exact: bool
    seed: int
    version: str
    seconds: float = 0.0
    max_events: int | None = None
    partial: bool = False  # some runs were interrupted, and are missing


@dataclass
class ResultData:
    """Every array starts with the axes of the sweep."""

    axes: Mapping[str, Array]
    runs: Array  # their numbers
    times: Array
    statistics: tuple[str, ...]  # if there are any, `samples` has them in place of the runs
    samples: Mapping[str, Array]  # [*axes, run, time]
    final: Mapping[str, Array]  # [*axes, run]
    stop_times: Array
    event_counts: Array
    log: EventLog | None
    places: Places | None
    origin: Origin
    families: Mapping[str, Family] = field(default_factory=dict)  # `samples` and `places` have their members
    params: Mapping[str, Array] = field(default_factory=dict)  # [*axes, run], of those that `origin` lacks
    increments: tuple[str, ...] = ()  # the variables that count from the sample before
    state: Snapshot | None = None
    calendar: Calendar | None = None
    history: History | None = None
    node_states: NodeStateLog | None = None

    def kept_log(self) -> EventLog:
        if self.log is None:
            raise ArgumentError.of("the events were not kept", "run the model with `events=True`")
        return self.log

    @property
    def taken_by_families(self) -> set[str]:
        """Their names and dimensions, but for those that only `params` shows, and that all runs share."""
        hidden = self.origin.parameters.keys() - self.samples.keys()
        shown = (pair for pair in self.families.items() if not hidden.issuperset(pair[1].names))
        return {title for name, family in shown for title in (name, *family.dimensions)}

    def free_name(self, name: str) -> str:
        """For a dimension or a column of rxdsl's own."""
        taken = {*self.samples, *self.axes, *((*self.places.species, *self.places.variables) if self.places else ())}
        taken |= self.taken_by_families
        while name in taken:
            name += "_"
        return name

    def grouped(self, names: Iterable[str]) -> dict[str, Family | None]:
        """Some names, in their order. A family stands for its members if all are there."""
        names = list(names)
        present = set(names)
        owners = {
            member: name
            for name, family in self.families.items()
            if present.issuperset(family.names)
            for member in family.names
        }
        return {owners.get(name, name): self.families[owners[name]] if name in owners else None for name in names}

    @property
    def capped(self) -> Array:
        return self.event_counts >= (self.origin.max_events or math.inf)

    @property
    def run_coordinates(self) -> dict[str, Any]:
        return {**self.axes, "run": self.runs}

    @property
    def sample_coordinates(self) -> dict[str, Any]:
        rows = (
            {self.free_name("statistic"): np.array(self.statistics, object)} if self.statistics else {"run": self.runs}
        )
        return {**self.axes, **rows, "time": self.times}

    @property
    def dates(self) -> dict[str, Array]:
        """Those of the samples under their title, if the origin is known."""
        return {self.free_name("date"): self.calendar.dates_of(self.times)} if self.calendar else {}

    def _dated(self, table: dict[str, Any]) -> dict[str, Any]:
        """With a column of dates after that of the times."""
        if self.calendar is None:
            return table
        items = list(table.items())
        place = list(table).index("time") + 1
        return dict([*items[:place], (self.free_name("date"), self.calendar.dates_of(table["time"])), *items[place:]])

    def tables(self, whole: bool = False) -> Iterator[dict[str, Array]]:
        """A row for each sample, in pieces of a bounded size. Last columns mark capped runs and a partial result."""
        coordinates = self.sample_coordinates
        shape = tuple(map(len, coordinates.values()))
        size = math.prod(shape)
        flat = {name: values.reshape(-1) for name, values in self.samples.items()}
        capped: Any = None
        if self.capped.any():
            capped = self.capped.any(axis=-1) if self.statistics else self.capped
        step = max(size if whole else CELLS_AT_ONCE // (len(flat) + len(shape)), 1)
        for first in range(0, size, step):
            places = np.unravel_index(np.arange(first, min(first + step, size)), shape)
            columns = {name: values[at] for (name, values), at in zip(coordinates.items(), places, strict=True)}
            columns |= {name: values[first : first + step] for name, values in flat.items()}
            if capped is not None:
                columns[self.free_name("capped")] = capped[places[: capped.ndim]]
            if self.origin.partial:
                columns[self.free_name("partial")] = np.ones(len(places[0]), bool)
            yield self._dated(columns)

    def by_place(self, moments: int | slice) -> dict[str, Array]:
        """The kept states and variables of the nodes or patches, at some samples or at the end."""
        places = self.places
        assert places is not None and places.detail is not None
        chosen = (*[slice(None)] * len(self.run_coordinates), moments)
        detail = places.detail[chosen]
        if places.layout.has_counts:
            arrays = {name: detail[..., index] for index, name in enumerate(places.species)}
        else:
            arrays = {name: detail == index for index, name in enumerate(places.species)}
        taken = {*places.species, *self.sample_coordinates, *self.taken_by_families}
        for name, values in places.variables.items():
            arrays[f"{places.layout.dimension}.{name}" if name in taken else name] = values[chosen]
        return arrays

    def tables_by_place(self) -> Iterator["pandas.DataFrame"]:
        """A row for each sample and each node or patch, in pieces of a bounded size."""
        import pandas

        assert self.places is not None
        labels = pandas.Categorical(self.places.labels)
        coordinates = self.sample_coordinates | {self.free_name(self.places.layout.dimension): labels}
        shape = tuple(map(len, coordinates.values()))
        size = math.prod(shape)
        arrays = self.by_place(slice(-1))
        step = max(CELLS_AT_ONCE // (len(arrays) + len(shape)), 1)
        for first in range(0, size, step):
            rows = np.unravel_index(np.arange(first, min(first + step, size)), shape)
            columns = {name: values[at] for (name, values), at in zip(coordinates.items(), rows, strict=True)}
            columns |= {name: values[rows] * 1 for name, values in arrays.items()}
            yield pandas.DataFrame(
                self._dated(columns) | ({self.free_name("partial"): True} if self.origin.partial else {})
            )

    def logged(self, own: dict[str, Any], points: Array, ends: Mapping[str, Array]) -> dict[str, Any]:
        """Some columns of a log, between the swept values and the labels of the nodes."""
        import pandas

        labels = pandas.Index(self.places.labels if self.places else [], tupleize_cols=False)
        for name, codes in ends.items():
            own[name] = pandas.Categorical.from_codes(np.minimum(codes, len(labels) - 1), labels)
        own |= {"partial": True} if self.origin.partial else {}
        places = np.unravel_index(points, tuple(map(len, self.axes.values()))) if self.axes else ()
        swept = {
            name + "_" * (name in own): values[at] for (name, values), at in zip(self.axes.items(), places, strict=True)
        }
        return swept | (self._dated(own) if "time" in own else own)

    def event_table(self, log: EventLog) -> "pandas.DataFrame":
        """The log with the labels of its rules and nodes, and the swept values."""
        import pandas

        own = {"run": log.runs, "time": log.times, "rule": pandas.Categorical.from_codes(log.rules, log.labels)}
        return pandas.DataFrame(self.logged(own, log.points, {"node": log.nodes, "partner": log.partners}))

    def change_table(self, log: EventLog, history: History, rows: HistoryRows) -> "pandas.DataFrame":
        """Each change of a node or an edge."""
        import pandas

        assert self.places is not None
        rows = rows.take(rows.columns["kind"] < len(CHANGES))
        columns = rows.columns
        category = pandas.Categorical.from_codes
        species = self.places.species
        own = {"run": columns["run"], "time": columns["time"], "rule": category(columns["rule"], log.labels)}
        own["change"] = category(columns["kind"], CHANGES)
        own["state"] = category(np.where(columns["state"] < len(species), columns["state"], -1), species)
        table = self.logged(own, columns["point"], {end: columns[end] for end in ("node", "partner")})
        if layers := history.graphs[0].layers:
            codes = np.where(columns["partner"] < 0, -1, rows.values[:, list(rows.titles).index(LAYER)])
            table[LAYER] = category(codes.astype(int), layers)
        return pandas.DataFrame(table)
