"""The public surface: drives a model from text through its plan and kernel to a result."""

import functools
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rxdsl.analysis.dependencies import dependency_graph
from rxdsl.codegen import cache
from rxdsl.diagnostics import Source
from rxdsl.errors import ArgumentError, MethodError, ModelError, ModelWarning
from rxdsl.formats.models import read_model, read_rxn
from rxdsl.methods import METHODS
from rxdsl.methods.planning import Plan, make_plan
from rxdsl.model.definition import Definition
from rxdsl.model.values import Values
from rxdsl.runtime import faults, settings
from rxdsl.runtime.recording import Columns
from rxdsl.runtime.result import Result
from rxdsl.runtime.simulation import simulate
from rxdsl.spaces.population import PopulationTables

if TYPE_CHECKING:
    import networkx


def parse(text: str) -> "Model":
    """The model that a `.rxn` text describes."""
    if not isinstance(text, str):
        raise ArgumentError.of(
            f"`parse` takes the text of a model, not {type(text).__name__}", "`load` takes a path"
        )
    return _with_warnings(read_rxn(Source("<text>", text)))


def load(path: str | os.PathLike[str]) -> "Model":
    """The model in a `.rxn` or a BioNetGen `.net` file, which may be gzipped."""
    if not isinstance(path, str | os.PathLike) or "\n" in str(path):
        raise ArgumentError.of("`load` takes the path of a model", "`parse` takes its text")
    return _with_warnings(read_model(Path(path)))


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
        self._plans: dict[str, Plan] = {}
        self._columns: dict[tuple[str, ...], Columns] = {}
        self._kernel: cache.LoadedKernel | None = None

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
        initial: Mapping[str, float] | None = None,
        record: Iterable[str] | None = None,
        events: bool | None = None,
        network: Any = None,
        contacts: Any = None,
        patches: Any = None,
        sweep: Mapping[str, Iterable[float]] | None = None,
        executor: Any = None,
        summary: bool | None = None,
        progress: settings.Progress = None,
    ) -> Result:
        """Simulate the model. An argument left out comes from its `simulate` line, if it is there.

        until, every    the end time (`inf`: until nothing can change) and the time between samples
        times, start    the times of the samples, in place of `every`; the start time, 0 by default
        runs, seed      run `i` depends only on the model, its inputs, the method, the seed and `i`
        threads         all cores by default
        method, options see `methods`; by default "auto", the fastest exact method
        params, initial values for parameters, and initial counts for species
        record          the names to keep; by default the species and the observables
        events          also keep every firing, in `result.events`
        progress        True or False for a bar, or a function that gets the fraction done
        """
        values = Values(self._definition, params)
        given: dict[str, Any] = {"until": until, "every": every, "times": times, "start": start, "runs": runs}
        given |= {
            "seed": seed,
            "threads": threads,
            "events": events,
            "summary": summary,
            "progress": progress,
        }
        arguments = settings.Arguments(given, values)
        _refuse(network=network, contacts=contacts, patches=patches, sweep=sweep, executor=executor)
        _refuse(summary=arguments.switch("summary") or None)
        plan = self._plan(method, options)
        state = plan.tables.slots.initial(values, values.counts(initial, values.population()))
        chosen, columns = settings.resolve(arguments), self._recording(record)
        return simulate(plan, self._kernel or cache.load(plan.module), columns, values, state, chosen)

    def methods(self, network: Any = None, contacts: Any = None, patches: Any = None) -> list[str]:
        """The names of the methods that can simulate the model."""
        _refuse(network=network, contacts=contacts, patches=patches)
        return list(METHODS)

    def compile(self, method: str | None = None, options: Mapping[str, Any] | None = None) -> Kernel:
        """The kernel that `run` would use."""
        return Kernel(self._plan(method, options).module.source)

    def dependency_graph(self) -> "networkx.DiGraph":
        """A graph over the labels of the rules, with an edge from each to those whose rate it can change."""
        return dependency_graph(self._definition)

    def _size(self) -> str:
        rules = len(self._definition.rules)
        return f"{len(self._definition.species):,} species, {rules:,} rule{'s' * (rules != 1)}"

    def _check(self) -> None:
        """Raise what `run` would for the model's own values and settings, without compiling it."""
        values, tables = Values(self._definition), self._plan(None, None).tables
        endless = {} if "until" in self._definition.defaults else {"until": math.inf}
        chosen = settings.resolve(settings.Arguments(endless, values))
        state = tables.slots.initial(values, values.counts(None, values.population()))
        faults.check_start(tables, values, state, chosen.start)

    @functools.cached_property
    def _tables(self) -> PopulationTables:
        return PopulationTables(self._definition)

    def _plan(self, method: str | None, options: Mapping[str, Any] | None) -> Plan:
        default = self._definition.defaults.get("method") if method is None else None
        name = default.value if default else "auto" if method is None else method
        key = repr((name, options))
        if key not in self._plans:
            if default and name not in ("auto", *METHODS):
                hint = f"the methods are auto, {', '.join(METHODS)}"
                raise MethodError.of(
                    f"there is no method `{name}`", hint, self._definition.source, default.span
                )
            self._plans[key] = make_plan(self._tables, name, options)
        return self._plans[key]

    def _recording(self, record: Iterable[str] | None) -> Columns:
        if not isinstance(record, Iterable | None):
            raise ArgumentError.of(f"`record` must be a list of names, not {record!r}")
        record = (
            self._definition.recorded if record is None else [record] if isinstance(record, str) else record
        )
        names = tuple(map(str, record))
        if names not in self._columns:
            self._columns[names] = Columns(self._tables.slots, names)
        return self._columns[names]


def _refuse(**arguments: Any) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ArgumentError.of(f"`{name}` is not supported yet")


def run_with_kernel(
    namespace: dict[str, Any], model: Model | str | os.PathLike[str], **arguments: Any
) -> Result:
    """The `run` of a generated module, which passes its own namespace."""
    model = Model((model if isinstance(model, Model) else load(model))._definition)
    method, options = namespace["METHOD"], namespace["OPTIONS"]
    if model._plan(method, options).module.fingerprint != namespace["FINGERPRINT"]:
        message = "this kernel was generated for another model, or by another installation of rxdsl"
        raise ModelError.of(message, "generate it again with `rxdsl compile`")
    model._kernel = namespace.setdefault("_loaded", cache.LoadedKernel(namespace))
    return model.run(method=method, options=options, **arguments)
