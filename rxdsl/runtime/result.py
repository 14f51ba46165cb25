"""What a simulation returns. xarray and pandas are imported when first needed: they are slow to load."""

import functools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rxdsl.diagnostics import listed, suggest
from rxdsl.errors import ArgumentError, UnknownVariableError
from rxdsl.formats.output import check_writable, writing
from rxdsl.kernels.views import Array

if TYPE_CHECKING:
    import pandas
    import xarray


class EventLog(NamedTuple):
    runs: Array
    times: Array
    rules: Array
    labels: list[str]


def check_destination(path: Path) -> None:
    """Refuse a path that `Result.save` would."""
    if path.suffix.lower() in (".nc", ".parquet"):
        raise ArgumentError.of(
            f"cannot write {path}: only CSV is supported so far", "end the name with `.csv`"
        )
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
        method: str,
        exact: bool,
        seed: int,
        seconds: float,
    ) -> None:
        self._times, self._samples, self._final = times, samples, final
        self._stop_times, self._event_counts, self._log, self._seconds = (
            stop_times,
            event_counts,
            log,
            seconds,
        )
        self._runs = np.arange(len(stop_times))
        self.method, self.exact, self.seed = method, exact, seed

    def __getitem__(self, name: str) -> "xarray.DataArray":
        import xarray

        if name not in self._samples:
            raise UnknownVariableError.of(
                f"`{name}` was not recorded", suggest(str(name), self, "recorded variables")
            )
        return xarray.DataArray(
            self._samples[name], {"run": self._runs, "time": self._times}, ("run", "time"), name
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self._samples)

    def __repr__(self) -> str:
        size = f"{len(self._runs):,} runs x {len(self._times):,} samples"
        return (
            f"<rxdsl result: {size} of {listed(self) or 'nothing'}; method {self.method}, seed {self.seed}>"
        )

    def _per_run(self, values: Array, name: str) -> "xarray.DataArray":
        import xarray

        return xarray.DataArray(values, {"run": self._runs}, ("run",), name)

    def _dataset(self, variables: Mapping[str, Array], **coordinates: Any) -> "xarray.Dataset":
        import xarray

        data = {name: (tuple(coordinates), values) for name, values in variables.items()}
        return xarray.Dataset(
            data, coordinates, {"method": self.method, "exact": self.exact, "seed": self.seed}
        )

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
        rules = pandas.Categorical.from_codes(self._log.rules, self._log.labels)
        nobody = pandas.Categorical.from_codes(np.full(len(rules), -1, np.int8), [])
        columns = {
            "run": self._log.runs,
            "time": self._log.times,
            "rule": rules,
            "node": nobody,
            "partner": nobody,
        }
        return pandas.DataFrame(columns)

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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `to_pandas` as CSV."""
        write_table(self.to_pandas(), Path(path), missing="NaN")
