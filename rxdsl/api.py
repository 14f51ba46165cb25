"""The public surface: drives a model from text through its plan and kernel to a result."""

import dataclasses
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rxdsl.analysis.dependencies import dependency_graph
from rxdsl.codegen import loading
from rxdsl.diagnostics import Source
from rxdsl.errors import ArgumentError, MethodError, ModelError, ModelWarning, SimulationError
from rxdsl.formats.contacts import read_contacts
from rxdsl.formats.graphs import read_network
from rxdsl.formats.models import read_model, read_rxn
from rxdsl.formats.netcdf import read_result
from rxdsl.lowering.choice import Spaces
from rxdsl.methods import METHODS
from rxdsl.methods.method import Problem
from rxdsl.methods.ode import Integration
from rxdsl.model.definition import Amount, Definition
from rxdsl.model.values import Values
from rxdsl.planning import Plan, accepting, choose
from rxdsl.runtime import faults, settings
from rxdsl.runtime.execution import carry_out
from rxdsl.runtime.recording import Columns
from rxdsl.runtime.result import Result
from rxdsl.runtime.study import Study
from rxdsl.runtime.sweeps import Sweep

if TYPE_CHECKING:
    import matplotlib.figure
    import networkx

__all__ = ["Model", "load", "load_result", "parse", "read_contacts", "read_network"]


def parse(text: str) -> "Model":
    """The model that a `.rxn` text describes. Paths in it are relative to the current folder."""
    if not isinstance(text, str):
        raise ArgumentError.of(f"`parse` takes the text of a model, not {type(text).__name__}", "`load` takes a path")
    return _with_warnings(read_rxn(Source("<text>", text), Path.cwd()))


def load(path: str | os.PathLike[str], *, encoding: str | None = None) -> "Model":
    """The model in a `.rxn`, SBML or BioNetGen `.net` file, which may be gzipped. `encoding` names its code page."""
    if not isinstance(path, str | os.PathLike) or "\n" in str(path):
        raise ArgumentError.of("`load` takes the path of a model", "`parse` takes its text")
    return _with_warnings(read_model(Path(path), encoding))


def load_result(path: str | os.PathLike[str]) -> Result:
    """The result in a file that `Result.save` wrote as `.nc`."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError.of(f"`load_result` takes a path, not {type(path).__name__}")
    return Result(read_result(Path(path)))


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
        self._definition, self._spaces = definition, Spaces(definition)
        self._plans: dict[str, Plan] = {}
        self._columns: dict[Any, Columns] = {}
        self._kernel: loading.LoadedKernel | None = None

    def __repr__(self) -> str:
        return f"<rxdsl model {self._definition.source.name}: {self._size()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._definition,)

    def run(
        self,
        until: float | None = None,
        every: float | None = None,
        *,
        times: Iterable[float] | None = None,
        start: float | None = None,
        runs: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        method: str | None = None,
        options: Mapping[str, Any] | None = None,
        params: Mapping[str, float] | None = None,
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
    ) -> Result:
        """Simulate the model. An argument left out comes from its `simulate` line, if it is there.

        until, every      the end time (`inf`: until nothing can change) and the time between samples
        times, start      the times of the samples, in place of `every`; the start time, 0 by default
        runs, seed        run `i` depends only on the model, its inputs, the method, the seed and `i`
        threads           all cores by default
        method, options   see `methods`; by default "auto", the fastest exact method
        params, initial   values for parameters; for species a count, a list of nodes or counts by patch
        record            the names to keep; by default the species and the observables
        events            also keep every firing, in `result.events`
        per_node          also keep the state of each node or the counts in each patch, in `result.per_node`
        network, patches  a graph in place of the model's own space: anything that `read_network` takes
        contacts          likewise, what `read_contacts` returns or takes
        sweep             lists of values for parameters or initial counts; each adds a leading dimension
        summary           keep statistics over the runs in place of their samples
        executor          a Dask client or a `concurrent.futures` executor, in place of threads
        max_events        end a run after so many firings, and mark it in `result.capped`
        progress          True or False for a bar, or a function that gets the fraction done

        After Ctrl-C, the `KeyboardInterrupt` has the finished runs as its `result`.
        """
        values = Values(self._definition, params)
        initial = values.overrides_of(initial, "species")
        points = Sweep(sweep, values, initial)
        given: dict[str, Any] = {"until": until, "every": every, "times": times, "start": start, "runs": runs}
        given |= {"seed": seed, "threads": threads, "events": events, "per_node": per_node, "summary": summary}
        arguments = settings.Arguments(
            given | {"progress": progress, "max_events": max_events}, values, lambda expr: points.changing([expr])
        )
        chosen, values = settings.resolve(arguments), points.at(0)[0] if points.axes else values
        kind, graph = self._spaces.choose(values, network=network, contacts=contacts, patches=patches)
        problem = Problem(self._spaces, values, kind, graph)
        plan = self._plan(method, options, problem)
        if isinstance(plan.engine, Integration) and runs is None:  # they would all be the same
            chosen = dataclasses.replace(chosen, runs=1)
        study = Study(
            problem, points, chosen, plan, self._recording(record, plan), network is contacts is patches is None
        )
        study.own_kernel = self._own_kernel(plan)
        try:
            return carry_out(study, executor, initial)
        except MemoryError as cause:
            raise SimulationError.of(
                f"out of memory: {cause}", "use a smaller space, fewer threads or fewer samples"
            ) from None

    def methods(self, network: Any = None, contacts: Any = None, patches: Any = None) -> list[str]:
        """The names of the methods that can simulate the model, in its own space or in the one given."""
        problem = self._problem()
        kind, graph = self._spaces.choose(problem.values, network=network, contacts=contacts, patches=patches)
        return accepting(problem._replace(kind=kind, network=graph) if graph else problem)

    def compile(self, method: str | None = None, options: Mapping[str, Any] | None = None) -> Kernel:
        """The kernel that `run` would use."""
        return Kernel(self._plan(method, options).module.source)

    def dependency_graph(self) -> "networkx.DiGraph":
        """A graph over the labels of the rules, with an edge from each to those whose rate it can change."""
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
        return f"{len(self._definition.species):,} species, {rules:,} rule{'s' * (rules != 1)}"

    def _check(self) -> bool:
        """Raise what `run` would, without compiling. Returns False if the model still waits for a space."""
        definition, values, plan = self._definition, Values(self._definition), self._plan(None, None)
        endless = {} if "until" in definition.defaults else {"until": math.inf}
        chosen = settings.resolve(settings.Arguments(endless, values))
        counted = all(isinstance(initial, Amount) and not initial.percent for initial, _ in definition.species.values())
        if not (definition.graph or definition.population or (counted and plan.tables.kind == "population")):
            return False
        setup = plan.tables.prepare(values, None, self._spaces.choose(values)[1])
        faults.check_start(plan.tables, values, setup.x, chosen.start, chosen.start if endless else chosen.until)
        return True

    def _problem(self) -> Problem:
        """The model as it stands, without reading its graph."""
        return Problem(self._spaces, Values(self._definition), self._spaces.implied())

    def _plan(self, name: str | None, options: Mapping[str, Any] | None, problem: Problem | None = None) -> Plan:
        default, problem = self._definition.defaults.get("method") if name is None else None, problem or self._problem()
        if default and default.value not in ("auto", *METHODS):
            hint = f"the methods are auto, {', '.join(METHODS)}"
            raise MethodError.of(f"there is no method `{default.value}`", hint, self._definition.source, default.span)
        method, options = choose(problem, default.value if default else "auto" if name is None else name, options)
        key, tables = repr((method.name, options, problem.kind)), method.tables(problem)
        if key not in self._plans:
            self._plans[key] = Plan(tables, method, options, method.engine(tables, options))
        return self._plans[key]

    def _own_kernel(self, plan: Plan) -> loading.LoadedKernel | None:
        if self._kernel and self._kernel.namespace["FINGERPRINT"] != plan.module.fingerprint:
            message = "this kernel was generated for another model or space, or by another installation of rxdsl"
            raise ModelError.of(message, "generate it again with `rxdsl compile`")
        return self._kernel

    def _recording(self, record: Iterable[str] | None, plan: Plan) -> Columns:
        if not isinstance(record, Iterable | None):
            raise ArgumentError.of(f"`record` must be a list of names, not {record!r}")
        record = self._definition.recorded if record is None else [record] if isinstance(record, str) else record
        names = tuple(map(str, record))
        if (names, plan.tables) not in self._columns:
            self._columns[names, plan.tables] = Columns(plan.tables.slots, names)
        return self._columns[names, plan.tables]


def run_with_kernel(namespace: dict[str, Any], model: Model | str | os.PathLike[str], **arguments: Any) -> Result:
    """The `run` of a generated module, which passes its own namespace."""
    model = Model((model if isinstance(model, Model) else load(model))._definition)
    model._kernel = namespace.setdefault("_loaded", loading.LoadedKernel(namespace))
    return model.run(**{"method": namespace["METHOD"], "options": namespace["OPTIONS"]} | arguments)
