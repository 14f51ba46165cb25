"""The public surface. `pipeline` does the work."""

import datetime
import math
import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rxdsl.codegen import loading
from rxdsl.diagnostics import Source
from rxdsl.errors import ArgumentError, ModelError, ModelWarning
from rxdsl.formats.models.reader import read_model, read_rxn
from rxdsl.graphs.kinds import GRAPH_KINDS
from rxdsl.inference.fit import Fit
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import walk
from rxdsl.model.values import Values
from rxdsl.pipeline import Pipeline
from rxdsl.results.fits import holds_a_fit, read_fit
from rxdsl.results.netcdf.files import opening
from rxdsl.results.netcdf.results import read_result
from rxdsl.results.result import Result
from rxdsl.results.snapshots import Snapshot
from rxdsl.results.state import State
from rxdsl.runtime.inputs import settings
from rxdsl.runtime.inputs.binding import Request

if TYPE_CHECKING:
    import matplotlib.figure
    import networkx

    from rxdsl.analysis.equations import Equations
    from rxdsl.inference.likelihood import Likelihood
    from rxdsl.inference.target import Target

__all__ = ["Model", "Result", "load", "load_result", "parse"]
Time = float | str | datetime.date  # a date needs an origin


def parse(text: str) -> "Model":
    """The model that a `.rxn` text describes. Paths in it are relative to the current folder."""
    if not isinstance(text, str):
        raise ArgumentError.of(f"`parse` takes the text of a model, not {type(text).__name__}", "`load` takes a path")
    return _with_warnings(read_rxn(Source("<text>", text), Path.cwd()))


def load(path: str | os.PathLike[str], size: float | None = None, *, encoding: str | None = None) -> "Model":
    """The model in a `.rxn`, SBML or BioNetGen `.net` file, which may be packed.

    size      for SBML and BioNetGen: how many molecules make one unit of amount. All results then count molecules
    encoding  the code page of a file that is not Unicode
    """
    if not isinstance(path, str | os.PathLike) or "\n" in str(path):
        raise ArgumentError.of("`load` takes the path of a model", "`parse` takes its text")
    return _with_warnings(read_model(Path(path), encoding, size))


def load_result(path: str | os.PathLike[str]) -> "Result | Fit":
    """The result or the fit in a file that `save` wrote as `.nc`."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError.of(f"`load_result` takes a path, not {type(path).__name__}")
    with opening(Path(path)) as file:
        return Fit(read_fit(file)) if holds_a_fit(file) else Result(read_result(file))


def _snapshot_of(resume: Any) -> Snapshot | None:
    if resume is None:
        return None
    holder = load_result(resume) if isinstance(resume, str | os.PathLike) else resume
    state = getattr(holder, "state", holder)
    if not isinstance(state, State):
        raise ArgumentError.of(
            f"`resume` takes a state, not {type(resume).__name__}", "pass `result.state` or `fit.state`"
        )
    return state._snapshot


def _with_warnings(definition: Definition) -> "Model":
    for warning in definition.warnings:
        warnings.warn(str(warning), ModelWarning, stacklevel=3)
    return Model(definition)


@dataclass(frozen=True)
class Kernel:
    """`source` is the generated Numba module."""

    source: str


class Model:
    """A checked model. Running it never changes it."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._pipeline = Pipeline(definition)

    def __repr__(self) -> str:
        return f"<rxdsl model {self._definition.source.name}: {self._size()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._definition,)

    def run(
        self,
        until: Time | None = None,
        every: float | None = None,
        *,
        times: Iterable[Time] | None = None,
        start: Time | None = None,
        runs: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        method: str | None = None,
        options: Mapping[str, Any] | None = None,
        params: Any = None,
        initial: Mapping[str, Any] | None = None,
        record: Iterable[str] | None = None,
        events: bool | None = None,
        per_node: bool | None = None,
        network: Any = None,
        contacts: Any = None,
        patches: Any = None,
        sweep: Mapping[str, Iterable[float]] | None = None,
        executor: Any = None,
        summary: bool | None = None,
        max_events: int | None = None,
        progress: settings.Progress = None,
        keep_state: bool | None = None,
        resume: Any = None,
    ) -> Result:
        """Simulate the model. An argument left out comes from its `simulate` line, if it is there.

        until, every      the end time or date (`inf`: until nothing can change), and the time between samples
        times, start      the times of the samples, in place of `every`; the start time, 0 by default
        runs, seed        run `i` depends only on the model, its inputs, the method, the seed and `i`
        threads           all cores by default
        method, options   see `methods`; by default "auto", the fastest exact method
        params            values for parameters; or a DataFrame or a file, with a row for each run
        initial           for species a count, a list of nodes or counts by patch
        record            the names to keep; by default the species and the observables
        events            also keep every firing, in `result.events`
        per_node          also keep the state and variables of each node or patch, in `result.per_node`
        network, patches  a graph in place of the model's own space: anything that `read_network` takes
        contacts          likewise, what `read_contacts` returns or takes
        sweep             lists of values for parameters or initial counts; each adds a leading dimension
        summary           keep statistics over the runs in place of their samples
        executor          a Dask client or a `concurrent.futures` executor, in place of threads
        max_events        end a run after so many firings, and mark it in `result.capped`
        progress          True or False for a bar, or a function that gets the fraction done
        keep_state        also keep where each run ends, in `result.state`
        resume            such a state to go on from, or the path of a `.nc` file that holds one

        After Ctrl-C, the `KeyboardInterrupt` has the finished runs as its `result`.
        """
        given: dict[str, Any] = {"until": until, "every": every, "times": times, "start": start, "runs": runs}
        given |= {"seed": seed, "threads": threads, "events": events, "per_node": per_node, "summary": summary}
        given |= {"progress": progress, "max_events": max_events, "keep_state": keep_state}
        graphs = {"network": network, "contacts": contacts, "patches": patches}
        request = Request(
            given, graphs, params, initial, sweep, method, options, record, executor, _snapshot_of(resume)
        )
        return self._pipeline.run(request)

    def likelihood(
        self, data: Any, particles: int = 1000, threads: int | None = None, **arguments: Any
    ) -> "Likelihood":
        """A function from parameters and a seed to the logarithm of an unbiased estimate of the likelihood.

        data       a file or a DataFrame, with a column `time` or one of dates, and one for each measured observable
        particles  of the filter; `method="ode"` needs none

        It also takes `params`, `initial`, `start`, `method`, `options` and a space, as `run` does. For reading the
        data there are:

        columns       which column is which, as in {"cases": "new_cases", "time": "week_end"}
        where         which rows, as in {"state": "Utah"}
        cumulative    True, or the names of those that are running totals
        weeks         "iso" or "mmwr", for weeks such as 202053
        repeats       "sum" adds up the rows of one time
        bad_rows      "skip" leaves out the values that cannot be
        origin, unit  the calendar, if the model has none

        `date_format`, `sheet`, `member`, `encoding` and `decimal` are as for any table.
        """
        from rxdsl.inference.likelihood import Likelihood

        particles = settings.whole("particles", particles, least=1)
        return Likelihood(self._target(data, {"threads": threads, "seed": 0}, arguments), particles)

    def fit(
        self,
        data: Any,
        draws: int = 2000,
        chains: int = 4,
        seed: int | None = None,
        *,
        particles: int | None = None,
        warmup: int | None = None,
        threads: int | None = None,
        executor: Any = None,
        progress: settings.Progress = None,
        **arguments: Any,
    ) -> Fit:
        """Draw from the posterior of the parameters that have a `~`, by particle-marginal Metropolis-Hastings.

        draws, chains  each chain gives so many draws
        particles      by default each chain tunes them, until the log-likelihood has a deviation of about 1
        warmup         the steps in which a chain adapts, before its draws; by default 1,000, or 200 a parameter

        The other arguments are those of `likelihood` and `run`. After Ctrl-C, the `KeyboardInterrupt` has the draws
        so far as its `result`.
        """
        from rxdsl.inference.sampling import sample, schedule_of

        target = self._target(data, {"threads": threads, "seed": seed, "progress": progress}, arguments)
        return sample(target, schedule_of(target, draws, chains, warmup, particles), executor)

    def _target(self, data: Any, given: dict[str, Any], arguments: dict[str, Any]) -> "Target":
        from rxdsl.formats.data.measurements import reading_from
        from rxdsl.inference.target import target_of

        graphs = {name: arguments.pop(name, None) for name in GRAPH_KINDS}
        own = {name: arguments.pop(name, None) for name in ("params", "initial", "method", "options")}
        request = Request(given | {"start": arguments.pop("start", None)}, graphs, **own)
        return target_of(self._pipeline, data, reading_from(arguments), request)

    def methods(self, network: Any = None, contacts: Any = None, patches: Any = None) -> list[str]:
        """The names of the methods that can simulate the model, in its own space or in the one given."""
        return self._pipeline.methods({"network": network, "contacts": contacts, "patches": patches})

    def compile(self, method: str | None = None, options: Mapping[str, Any] | None = None) -> Kernel:
        """The kernel that `run` would use."""
        return Kernel(self._pipeline.for_method(method).plan(method, options).module.source)

    @property
    def params(self) -> dict[str, float]:
        """The value of each parameter, or NaN if it is drawn. Changing this copy does not change the model."""
        definition = self._definition
        try:
            values = Values(self._pipeline.on_own_calendar().definition).by_name
        except ModelError:  # a date waits for the data or a state, which bring the origin
            dates = definition.dates.keys()
            waiting = [name for name, (expr, _) in definition.parameters.items() if not dates.isdisjoint(walk([expr]))]
            values = Values(definition).by_name | dict.fromkeys(definition.following(waiting), math.nan)
        return {name: value for name, value in values.items() if name not in definition.run_variables}

    @property
    def species(self) -> list[str]:
        """Their names, in the order of the model."""
        return self._definition.declared_species

    @property
    def indices(self) -> dict[str, list[int | str]]:
        """The labels of each index."""
        return {name: list(index.labels) for name, index in self._definition.indices.items()}

    @property
    def rules(self) -> list[str]:
        """Their labels, in the order of the model, and then those of the moves."""
        return [rule.label for rule in (*self._definition.rules, *self._definition.moves)]

    def equations(self) -> "Equations":
        """The `propensities`, `stoichiometry`, `mean_field` and `conserved` sums of the rules, in sympy."""
        from rxdsl.analysis.equations import Equations

        return Equations(self._definition)

    def dependency_graph(self) -> "networkx.DiGraph":
        """A graph over the labels of the rules, with an edge from each to those whose rate it can change."""
        from rxdsl.analysis.dependencies import dependency_graph

        return dependency_graph(self._definition)

    def plot(self) -> "matplotlib.figure.Figure":
        """Draw the dependency graph."""
        from rxdsl.views import dependencies, figures

        return figures.shown(lambda figure: dependencies.draw_dependencies(figure, self.dependency_graph()))

    def _repr_html_(self) -> str:
        from rxdsl.views.equations import model_page

        return model_page(self._definition, f"{Path(self._definition.source.name).name}: {self._size()}")

    def _size(self) -> str:
        rules = len(self._definition.rules) + len(self._definition.moves)
        return f"{len(self.species):,} species, {rules:,} rule{'s' * (rules != 1)}"


def run_with_kernel(namespace: dict[str, Any], model: Model | str | os.PathLike[str], **arguments: Any) -> Result:
    """The `run` of a generated module, which passes its own namespace."""
    model = Model((model if isinstance(model, Model) else load(model))._definition)
    model._pipeline = Pipeline(model._definition, namespace.setdefault("_loaded", loading.LoadedKernel(namespace)))
    return model.run(**{"method": namespace["METHOD"], "options": namespace["OPTIONS"]} | arguments)


def __getattr__(name: str) -> Any:
    """The readers of graphs can be imported from here too."""
    if name not in ("read_contacts", "read_network"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(sys.modules["rxdsl"], name)
