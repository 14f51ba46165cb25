"""What a simulation returns. xarray and pandas are imported when first needed: they are slow to load."""

import functools
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rxdsl.diagnostics import listed, suggest
from rxdsl.errors import ArgumentError, UnknownVariableError
from rxdsl.formats.output import check_writable, writing
from rxdsl.kernels.views import Array

if TYPE_CHECKING:
    import networkx
    import pandas
    import xarray


class EventLog(NamedTuple):
    labels: list[str]
    runs: Array
    times: Array
    rules: Array
    nodes: Array  # numbers, or -1
    partners: Array


class Places(NamedTuple):
    """The nodes or patches of a run, and what was kept of each."""

    kind: str
    labels: Array
    species: list[str]
    detail: Array  # [run, sample and then the end, node] of states, or [..., patch, species] of counts


def check_destination(path: Path) -> None:
    """Refuse a path that `Result.save` would."""
    if path.suffix.lower() in (".nc", ".parquet"):
        raise ArgumentError.of(f"cannot write {path}: only CSV is supported so far", "end the name with `.csv`")
    if not path.name.lower().endswith((".csv", ".csv.gz")):
        raise ArgumentError.of(f"cannot tell the format of {path}", "end the name with `.csv` or `.csv.gz`")
    check_writable(path)


def write_table(table: "pandas.DataFrame", path: Path, missing: str = "") -> None:
    check_destination(path)
    with writing(path) as draft:
        table.to_csv(draft, index=False, na_rep=missing)


class Result:
    """The runs of one simulation. `result["I"]` is a `DataArray` over `run` and `time`."""

    def __init__(
        self,
        times: Array,
        samples: Mapping[str, Array],
        final: Mapping[str, Array],
        stop_times: Array,
        event_counts: Array,
        log: EventLog | None,
        places: Places | None,
        method: str,
        exact: bool,
        seed: int,
        seconds: float,
    ) -> None:
        self._times, self._samples, self._final = times, samples, final
        self._stop_times, self._event_counts, self._log, self._seconds = (stop_times, event_counts, log, seconds)
        self._places = places
        self._runs = np.arange(len(stop_times))
        self.method, self.exact, self.seed = method, exact, seed

    def __getitem__(self, name: str) -> "xarray.DataArray":
        import xarray

        if not isinstance(name, str) or name not in self._samples:
            raise UnknownVariableError.of(f"`{name}` was not recorded", suggest(str(name), self, "recorded variables"))
        return xarray.DataArray(self._samples[name], {"run": self._runs, "time": self._times}, ("run", "time"), name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._samples)

    def __repr__(self) -> str:
        size = f"{len(self._runs):,} runs x {len(self._times):,} samples"
        return f"<rxdsl result: {size} of {listed(self) or 'nothing'}; method {self.method}, seed {self.seed}>"

    def _per_run(self, values: Array, name: str) -> "xarray.DataArray":
        import xarray

        return xarray.DataArray(values, {"run": self._runs}, ("run",), name)

    def _dataset(self, variables: Mapping[str, Array], **coordinates: Any) -> "xarray.Dataset":
        import xarray

        data = {name: (tuple(coordinates), values) for name, values in variables.items()}
        return xarray.Dataset(data, coordinates, {"method": self.method, "exact": self.exact, "seed": self.seed})

    @functools.cached_property
    def final(self) -> "xarray.Dataset":
        """The state in which each run ended."""
        return self._dataset(self._final, run=self._runs)

    @property
    def stop_time(self) -> "xarray.DataArray":
        """When each run stopped, or last changed before it was absorbed; otherwise `until`."""
        return self._per_run(self._stop_times, "stop_time")

    @property
    def event_count(self) -> "xarray.DataArray":
        """How often rules fired in each run."""
        return self._per_run(self._event_counts, "event_count")

    @functools.cached_property
    def events(self) -> "pandas.DataFrame":
        """Every firing of a rule, by run and then by time."""
        import pandas

        if self._log is None:
            raise ArgumentError.of("the events were not kept", "run the model with `events=True`")
        log = self._log
        labels = pandas.Index(self._places.labels if self._places else [], tupleize_cols=False)
        nodes, partners = (
            pandas.Categorical.from_codes(np.minimum(codes, len(labels) - 1), labels)
            for codes in (log.nodes, log.partners)
        )
        rules = pandas.Categorical.from_codes(log.rules, log.labels)
        return pandas.DataFrame({"run": log.runs, "time": log.times, "rule": rules, "node": nodes, "partner": partners})

    def transmission_tree(self, run: int = 0, rules: Iterable[str] | None = None) -> "networkx.DiGraph":
        """Who changed whom in one run on a network: edges with a `time` and a `rule`, from the event log.

        A node hangs from the partner that first changed it by one of `rules` (by default any edge rule).
        """
        import networkx

        if not self._places or self._places.kind == "patches":
            raise ArgumentError.of("a transmission tree needs a network or contacts")
        log = self.events
        if run not in range(len(self._runs)):
            raise ArgumentError.of(f"there is no run {run!r}", f"the runs are numbered 0 to {len(self._runs) - 1}")
        known = list(log["rule"].cat.categories)
        chosen = known if rules is None else [rules] if isinstance(rules, str) else list(rules)
        for label in set(chosen).difference(known):
            raise ArgumentError.of(f"there is no rule `{label}`", suggest(str(label), known, "rules"))
        log, tree = log[(log["run"] == run) & log["rule"].isin(chosen) & log["partner"].notna()], networkx.DiGraph()
        for time, rule, node, partner in zip(*(log[name].tolist() for name in log.columns[1:]), strict=True):
            if node not in tree:
                tree.add_edge(partner, node, time=time, rule=rule)
        return tree

    def _by_node(self, samples: int | slice, **coordinates: Any) -> "xarray.Dataset":
        if not self._places or not len(self._places.detail):
            raise ArgumentError.of("the single nodes were not kept", "run the model with `per_node=True`")
        kind, labels, species, detail = self._places
        detail = detail[:, samples]
        arrays = {name: detail[..., i] if kind == "patches" else detail == i for i, name in enumerate(species)}
        dimension = "patch" if kind == "patches" else "node"
        return self._dataset(arrays, **coordinates, **{dimension + "_" * (dimension in species): labels})

    @functools.cached_property
    def per_node(self) -> "xarray.Dataset":
        """For each species, whether each `node` is in that state, or its count in each `patch`."""
        return self._by_node(slice(-1), run=self._runs, time=self._times)

    @functools.cached_property
    def final_per_node(self) -> "xarray.Dataset":
        return self._by_node(-1, run=self._runs)

    def to_xarray(self) -> "xarray.Dataset":
        return self._dataset(self._samples, run=self._runs, time=self._times)

    def to_pandas(self) -> "pandas.DataFrame":
        """One row for each run and time, with the columns `run`, `time` and the recorded variables."""
        import pandas

        index = {"run": self._runs.repeat(len(self._times)), "time": np.tile(self._times, len(self._runs))}
        return pandas.DataFrame(index | {name: values.ravel() for name, values in self._samples.items()})

    def summary(self) -> "pandas.DataFrame":
        """Statistics of the final state over the runs, with one row for each variable."""
        import pandas

        with np.errstate(invalid="ignore"):
            rows = [
                (x.mean(), x.std(ddof=1) if len(x) > 1 else np.nan, x.min(), np.median(x), x.max())
                for x in self._final.values()
            ]
        return pandas.DataFrame(rows, list(self._final), ["mean", "sd", "min", "median", "max"])

    def plot(self) -> None:
        raise ArgumentError.of("plots are not supported yet", 'xarray can draw one: `result["I"].mean("run").plot()`')

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `to_pandas` as CSV."""
        write_table(self.to_pandas(), Path(path), missing="NaN")
