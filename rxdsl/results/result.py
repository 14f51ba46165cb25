"""What a simulation returns. xarray, pandas and Matplotlib are imported when first needed: they are slow to load."""

import contextlib
import functools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import listed, suggest
from rxdsl.errors import ArgumentError, UnknownVariableError
from rxdsl.formats.files.output import path_for
from rxdsl.formats.tables import times
from rxdsl.graphs.columns import label_array
from rxdsl.model.families import Family, members_of
from rxdsl.results import frames
from rxdsl.results.data import ResultData, stacked
from rxdsl.results.netcdf.results import attributes, write_result
from rxdsl.results.state import State
from rxdsl.views import cases, html, scenes

if TYPE_CHECKING:
    import matplotlib.figure
    import networkx
    import pandas
    import xarray

ENDINGS = (".nc", *frames.TABLES)
Labelled = TypeVar("Labelled", "xarray.DataArray", "xarray.Dataset")


class Result:
    """The runs of one simulation. `result["I"]` is a `DataArray` over the axes of a sweep, `run` and `time`."""

    def __init__(self, data: ResultData) -> None:
        self._data = data
        origin = data.origin
        self.method = origin.method
        self.exact = origin.exact
        self.seed = origin.seed
        self.partial = origin.partial

    @functools.cached_property
    def _variables(self) -> dict[str, Family | None]:
        return self._data.grouped(self._data.samples)

    def _members(self, name: Any) -> list[str]:
        """What a name stands for among the samples: itself, or the members of its family."""
        members = members_of([name], self._data.families) if isinstance(name, str) else [None]
        if missing := [member for member in members if member not in self._data.samples]:
            what = name if len(missing) == len(members) else missing[0]
            raise UnknownVariableError.of(f"`{what}` was not recorded", suggest(str(what), self, "recorded variables"))
        return [member for member in members if member]

    def __getitem__(self, name: str) -> "xarray.DataArray":
        data = self._data
        members = [name] if type(name) is str and name in data.samples else self._members(name)
        if family := data.families.get(name):
            return self._dated(_array(stacked(family, data.samples), data.sample_coordinates | _labels(family), name))
        return self._dated(_array(data.samples[members[0]], data.sample_coordinates, members[0]))

    def _dated(self, labelled: Labelled) -> Labelled:
        """With the coordinate `date`, if it has times and the origin is known."""
        if self._data.calendar is None or "time" not in labelled.dims:
            return labelled
        return labelled.assign_coords({title: ("time", dates) for title, dates in self._data.dates.items()})

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __repr__(self) -> str:
        names = (listed(self) or "nothing") + " (`list(result)` has all)" * (len(self._variables) > 12)
        return f"<rxdsl result: {html.extent(self._data)} of {names}; method {self.method}, seed {self.seed}>"

    def _repr_html_(self) -> str:
        return html.result_table(self._data)

    def _dataset(
        self,
        variables: Mapping[str, Array],
        coordinates: Mapping[str, Any],
        shown: Mapping[str, Family | None] | None = None,
    ) -> "xarray.Dataset":
        """By default a family stands for its members."""
        arrays = {}
        labels: dict[str, Any] = {}
        for name, family in (self._data.grouped(variables) if shown is None else shown).items():
            own = _labels(family) if family else {}
            arrays[name] = (*coordinates, *own), stacked(family, variables) if family else variables[name]
            labels |= own
        return self._dated(_fast_xarray().dataset(arrays, {**coordinates, **labels}, attributes(self._data.origin)))

    @functools.cached_property
    def final(self) -> "xarray.Dataset":
        """The state in which each run ended."""
        return self._dataset(self._data.final, self._data.run_coordinates)

    @property
    def stop_time(self) -> "xarray.DataArray":
        """When each run stopped, or last changed before it was absorbed; otherwise `until`."""
        return _array(self._data.stop_times, self._data.run_coordinates, "stop_time")

    @property
    def event_count(self) -> "xarray.DataArray":
        """How often rules fired in each run."""
        return _array(self._data.event_counts, self._data.run_coordinates, "event_count")

    @property
    def capped(self) -> "xarray.DataArray":
        """Whether each run reached `max_events`, and was ended there."""
        return _array(self._data.capped, self._data.run_coordinates, "capped")

    @functools.cached_property
    def params(self) -> "xarray.Dataset":
        """The values of the parameters with which each run began, whether given, drawn or derived."""
        data = self._data
        shape = data.stop_times.shape
        shared = {name: np.broadcast_to(float(value), shape) for name, value in data.origin.parameters.items()}
        swept = dict(zip(data.axes, np.meshgrid(*data.axes.values(), data.runs, indexing="ij"), strict=False))
        values = shared | swept | dict(data.params)
        variables = data.grouped(values) | dict.fromkeys(values)  # a family, and each of its members too
        unswept = {name: family for name, family in variables.items() if name not in data.run_coordinates}
        return self._dataset(values, data.run_coordinates, unswept)

    @property
    def state(self) -> State:
        """Where each run ended, for `run(resume=...)`. In a sweep, the runs of each point follow those of the last."""
        if self._data.state is None:
            raise ArgumentError.of("the state was not kept", "run the model with `keep_state=True` (`--keep-state`)")
        return State(self._data.state)

    @functools.cached_property
    def events(self) -> "pandas.DataFrame":
        """Every firing of a rule, by run and then by time."""
        return self._data.event_table(self._data.kept_log())

    @functools.cached_property
    def changes(self) -> "pandas.DataFrame":
        """On a network that changes, what the firings and events did: a row for each birth, death, state and edge."""
        data = self._data
        if data.log is None:
            raise ArgumentError.of("the changes were not kept", "run the model with `events=True`")
        if not (data.history and data.history.rows):
            raise ArgumentError.of("these runs change no network", "`events` has every firing")
        return data.change_table(data.log, data.history, data.history.rows)

    def network(self, run: int = 0, time: Any = None, point: Mapping[str, float] | None = None) -> "networkx.Graph":
        """The graph of one run at its end or at some time. Its nodes have their `state`, variables and columns.

        It needs `per_node=True`, and for the earlier edges of a network that changes `events=True`.
        In a sweep, `point` gives a value for each axis.
        """
        data = self._data
        scene = scenes.Stage(data, scenes.run_index(data, run, point)).at(self._time(time))
        assert data.places is not None
        return scenes.as_networkx(scene, data.places.labels)

    def _time(self, given: Any) -> Any:
        """An argument that may be a date."""
        return times.as_time("time", given, lambda: self._data.calendar)

    def transmission_tree(
        self, run: int = 0, rules: Iterable[str] | None = None, point: Mapping[str, float] | None = None
    ) -> "networkx.DiGraph":
        """Who changed whom in one run on a network: edges with a `time` and a `rule`, from the event log.

        A node hangs from the partner that first changed it by one of `rules` (by default any edge rule).
        Seeds and imports are there even if they infected nobody.
        In a sweep, `point` gives a value for each axis.
        """
        import networkx

        data = self._data
        point = point or {}
        if not data.places or data.places.layout.has_counts:
            raise ArgumentError.of("a transmission tree needs a network or contacts")
        log = self.events
        index = scenes.run_index(data, run, point)
        for name, title in zip(data.axes, log.columns, strict=False):
            log = log[log[title] == point[name]]
        kept = data.kept_log()
        chosen = [kept.labels[number] for number in cases.chosen_rules(kept, rules)]
        log = log[(log["run"] == run) & log["rule"].isin(chosen) & log["partner"].notna()]
        tree = networkx.DiGraph()
        columns = (log[name].tolist() for name in ("time", "rule", "node", "partner"))
        for time, rule, node, partner in zip(*columns, strict=True):
            if node not in tree:
                tree.add_edge(partner, node, time=time, rule=rule)
        with contextlib.suppress(ArgumentError):  # if the seeds cannot be told
            found = cases.Tracer(data, chosen).cases(scenes.point_number(data, index), run)
            tree.add_nodes_from(data.places.labels[[case.node for case in found]].tolist())
        return tree

    def transmissions(self, rules: str | Iterable[str] | None = None) -> "pandas.DataFrame":
        """A row for every case of every run: seeds, imports and reinfections too. It needs `events=True`.

        `rules` are those that transmit; by default every rule that changes a node along an edge.
        """
        return cases.case_table(self._data, rules)

    def _by_node(self, samples: int | slice, coordinates: Mapping[str, Any]) -> "xarray.Dataset":
        """The kept states of the nodes or patches, at some samples."""
        places = self._data.places
        if not places or places.detail is None:
            raise ArgumentError.of("the single nodes were not kept", "run the model with `per_node=True`")
        arrays = self._data.by_place(samples)
        return self._dataset(arrays, {**coordinates, self._data.free_name(places.layout.dimension): places.labels})

    @functools.cached_property
    def per_node(self) -> "xarray.Dataset":
        """For each species, whether each `node` is in that state, or its count in each `patch`; and the variables."""
        return self._by_node(slice(-1), self._data.sample_coordinates)

    @functools.cached_property
    def final_per_node(self) -> "xarray.Dataset":
        return self._by_node(-1, self._data.run_coordinates)

    def to_xarray(self) -> "xarray.Dataset":
        return self._dataset(self._data.samples, self._data.sample_coordinates)

    def to_pandas(self) -> "pandas.DataFrame":
        """One row for each run and time, with the columns of the sweep, `run`, `time`, any `date` and the variables."""
        import pandas

        return pandas.DataFrame(next(self._data.tables(whole=True)))

    def summary(self) -> "pandas.DataFrame":
        """Statistics of the final state over the runs, with one row for each variable and point of a sweep."""
        import pandas

        data = self._data
        rows = np.array([html.final_statistics(values) for values in data.final.values()]).reshape(
            len(data.final), 5, math.prod(map(len, data.axes.values()))
        )
        levels = [*data.axes.values(), list(data.final)]
        names = [*data.axes, None]
        index = pandas.MultiIndex.from_product(levels, names=names) if data.axes else list(data.final)
        return pandas.DataFrame(rows.transpose(2, 0, 1).reshape(-1, 5), index, ["mean", "sd", "min", "median", "max"])

    def plot(
        self,
        variables: str | Iterable[str] | None = None,
        kind: str | None = None,
        *,
        ax: Any = None,
        data: Any = None,
        time: Any = None,
        run: int | None = None,
        point: Mapping[str, float] | None = None,
        rules: str | Iterable[str] | None = None,
        **reading: Any,
    ) -> "matplotlib.figure.Figure":
        """Draw some variables, by default all.

        kind        "time": the median, with bands and a few runs; "final": histograms of the final values;
                    "sweep": the final values as curves or heat maps. By default, whichever suits the result.
                    "map": the nodes or patches of one run; "tree": who infected whom in one run.
        ax          Matplotlib axes to draw into: one, or one for each panel
        data        measurements to lay over the bands, as `fit` takes them; further arguments say how to read them
        time        of a map; by default the end
        run, point  of a map or a tree; `point` gives a value for each axis of a sweep
        rules       of a tree, as for `transmissions`
        """
        from rxdsl.views import figures, kinds, overlays

        names = _as_list(variables)
        if names is not None and kind != "map":
            names = [member for name in names for member in self._members(name)]
        if reading and data is None:
            raise ArgumentError.of(f"`plot` has no argument {listed(reading, 'or')}")
        measured = None if data is None else overlays.measured_beside(self._data, names, data, reading)
        wishes = kinds.Wishes(names, kind, measured, self._time(time), run, point, rules)
        return figures.painted(lambda canvas: kinds.draw_result(canvas, self._data, wishes), ax)

    def animate(
        self,
        path: str | os.PathLike[str],
        variables: str | Iterable[str] | None = None,
        *,
        run: int = 0,
        point: Mapping[str, float] | None = None,
        fps: float = 10,
    ) -> None:
        """Write the map of one run as a `.gif`, with a frame for each sample. It needs `per_node=True`."""
        from rxdsl.views import animations

        animations.animate(
            self._data, path_for("animate", path), _as_list(variables), scenes.run_index(self._data, run, point), fps
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result as NetCDF (`.nc`), or the table of `to_pandas` as `.csv`, `.csv.gz` or `.parquet`."""
        frames.check_destination(path := path_for("save", path), ENDINGS)
        if path.suffix.lower() == ".nc":
            write_result(self._data, path)
        else:
            frames.write_tables(self._data.tables(), path, attributes(self._data.origin), missing="NaN")


def _as_list(variables: Any) -> list[Any] | None:
    if variables is None:
        return None
    return [variables] if isinstance(variables, str) or not isinstance(variables, Iterable) else list(variables)


def _labels(family: Family) -> dict[str, Any]:
    return {title: label_array(labels) for title, labels in family.dimensions.items()}


def _array(values: Array, coordinates: Mapping[str, Any], name: str) -> "xarray.DataArray":
    return _fast_xarray().data_array(values, coordinates, name)


@functools.cache
def _fast_xarray() -> Any:

    from rxdsl.results import fast_xarray

    return fast_xarray


class Interrupted(KeyboardInterrupt):
    """Ctrl-C in a simulation. `result` has the runs or the draws that were finished, or is None if there are none."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result
