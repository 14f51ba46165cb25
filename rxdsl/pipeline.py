"""The stages from a model's text to its result.

1. Parse and check. `syntax` makes a tree of the text, and `model` a `Definition`, with its families written out.
   SBML and BioNetGen join here.
2. Bind. The arguments of a call give the runs their `Inputs` and their `Settings`.
3. Place. The model's own line, or an argument, gives the `Space` and its graph.
4. Plan. A method is chosen, and `lowering` turns the definition into the `Tables` that this method reads.
5. Generate. `codegen` builds the formulas in sympy and prints them. Numba compiles what the cache lacks.
6. Run. `runtime` cuts the study into chunks, and each thread runs a `Machine` that the engine assembles.

Stage 1 is done when a model is loaded, and stages 4 and 5 once for each method and space. A short call that differs
from an earlier one only in its numbers is given to the machine of that one.
"""

import contextlib
import dataclasses
import functools
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rxdsl.codegen import loading
from rxdsl.errors import ArgumentError, MethodError, ModelError, ModelWarning, SimulationError
from rxdsl.methods.method import Problem
from rxdsl.model.definition import Definition
from rxdsl.model.families import members_of
from rxdsl.model.records.initials import Amount
from rxdsl.model.values import Values
from rxdsl.planning import METHODS, Plan, accepting, choose
from rxdsl.results.result import Result
from rxdsl.runtime.checks import faults
from rxdsl.runtime.checks.resets import warn_of_resets
from rxdsl.runtime.execution import carry_out
from rxdsl.runtime.inputs import calendars, settings
from rxdsl.runtime.inputs.binding import Request, bind, warn_of_shared_numbers
from rxdsl.runtime.inputs.cases import Cases, Inputs
from rxdsl.runtime.inputs.sweeps import Sweep
from rxdsl.runtime.outputs.recording import Columns
from rxdsl.runtime.repeats import Repeats, form_of
from rxdsl.runtime.states.checks import check_layer_seeds, check_state, warn_of_unread_line
from rxdsl.runtime.study import Study
from rxdsl.spaces.changing.space import CHANGING
from rxdsl.spaces.choice import Spaces
from rxdsl.spaces.network.space import NETWORK


class Pipeline:
    """Takes one definition through the stages, and keeps what later calls can use again."""

    def __init__(self, definition: Definition, own_kernel: loading.LoadedKernel | None = None) -> None:
        self.definition = definition
        self._own_kernel = own_kernel  # a generated module that the user imported
        self._spaces = Spaces(definition)
        self._plans: dict[str, Plan] = {}
        self._columns: dict[Any, Columns] = {}
        self._repeats = Repeats()
        self._sibling: tuple[float, Pipeline] | None = None

    def run(self, request: Request) -> Result:
        form = form_of(request)
        if form and (repeated := self._repeats.answer(form, request)) is not None:
            return repeated
        study = self.study(request)
        warn_of_resets(study.problem.values, study.settings.times, study.columns.variables.values())
        if study.plan.is_stochastic:
            warn_of_shared_numbers(study.inputs, study.settings)

        # 6. Run
        try:
            result = carry_out(study, request.executor)
        except MemoryError as cause:
            hint = "use a smaller space, fewer threads or fewer samples"
            raise SimulationError.of(f"out of memory: {cause}", hint) from None
        if form:
            self._repeats.keep(form, request, study, result._data)
        return result

    def for_method(self, name: Any) -> "Pipeline":
        """Only `ode` takes a published model as it is written. The others count its molecules."""
        fits = self.definition.has_continuous_amounts == (name == "ode")
        return self if fits or self.definition.other_form is None else self._of_other_form

    @functools.cached_property
    def _of_other_form(self) -> "Pipeline":
        assert self.definition.other_form is not None
        definition = self.definition.other_form()
        told = {warning.span for warning in self.definition.warnings}
        for warning in definition.warnings:
            if warning.span not in told:
                warnings.warn(str(warning), ModelWarning, stacklevel=6)
        return Pipeline(definition, self._own_kernel)

    def methods(self, graphs: Mapping[str, Any]) -> list[str]:
        """The names of those that accept the model."""
        unplaced = self.unplaced()
        placed = self.place(self.example_values(), graphs)
        names = set(accepting(placed._replace(values=unplaced.values) if placed.network else unplaced))
        if self.definition.has_continuous_amounts:
            with contextlib.suppress(ModelError):
                names.update(self._of_other_form.methods(graphs))
        return [name for name in METHODS if name in names]

    def study(self, request: Request) -> Study:
        if (fitting := self.for_method(request.method)) is not self:
            return fitting.study(request)

        # 2. Bind
        inputs, chosen = bind(self.definition, request)
        values, _ = Cases(inputs, np.zeros(1, int), range(1)).at(0)

        # 3. Place
        has_own_space = all(graph is None for graph in request.graphs.values())
        snapshot = inputs.snapshot
        graphs = request.graphs
        if has_own_space and snapshot and snapshot.graphs:
            graphs = {snapshot.space: snapshot.graphs[0]}
            warn_of_unread_line(snapshot, self.definition)
        elif has_own_space and snapshot:
            check_layer_seeds(snapshot, self.definition)
        problem = self.place(values, graphs, inputs)._replace(has_states=chosen.keep_state or snapshot is not None)
        if snapshot and snapshot.rows and problem.space is NETWORK:
            problem = problem._replace(space=CHANGING)
        origin = calendars.shared_origin(self.definition, problem.network)
        if origin is not None:
            if (
                has_own_space
                and self.definition.graph
                and inputs.read_by(self.definition.graph.reads(), inputs.changing)
            ):
                hint = "give the series its own `origin` and `unit`"
                raise ArgumentError.of("the runs differ in the contacts whose clock a series with dates shares", hint)
            graphs = request.graphs if has_own_space else {problem.space.name: problem.network}
            return self._dated(origin).study(dataclasses.replace(request, graphs=graphs))
        calendars.warn_of_missed_data(self.definition, problem.network, chosen.start, chosen.until)

        # 4. Plan
        plan = self.plan(request.method, request.options, problem)
        columns = self._recording(request.record, plan)
        is_random = plan.is_stochastic or inputs.has_a_case_a_run or columns.measuring or snapshot
        if not (is_random or request.has_table) and request.settings.get("runs") is None:  # they would all be the same
            chosen = dataclasses.replace(chosen, runs=1)
        if snapshot:
            check_state(snapshot, problem, plan)
        study = Study(problem, inputs, chosen, plan, columns, has_own_space)

        # 5. Generate. Unless the user brought a kernel, the first chunk loads it, wherever that chunk runs.
        study.own_kernel = self._checked_kernel(plan)
        return study

    def _dated(self, origin: float) -> "Pipeline":
        """That of the same model, with its series on the clock of contacts that start at this date."""
        if self._sibling is None or self._sibling[0] != origin:
            sibling = Pipeline(calendars.on_clock_of_contacts(self.definition, origin), self._own_kernel)
            sibling._spaces = self._spaces.of_sibling(sibling.definition)
            self._sibling = origin, sibling
        return self._sibling[1]

    def place(self, values: Values, graphs: Mapping[str, Any], inputs: Inputs | None = None) -> Problem:
        """A random graph is that of the first run."""
        line = self.definition.graph
        seed = inputs.seeds.of_graph(0) if inputs and line and line.is_random else 0
        return Problem(self._spaces, values, *self._spaces.choose(values, seed, **graphs))

    def example_values(self) -> Values:
        """The model's own, with one draw for each parameter that has a law."""
        values = Values(self.definition)
        return Cases(Inputs(values, {}, Sweep(None, values, {})), np.zeros(1, int), range(1)).at(0)[0]

    def unplaced(self) -> Problem:
        """The model as it stands, without reading its graph."""
        return Problem(self._spaces, Values(self.definition), self._spaces.implied())

    def plan(self, name: str | None, options: Mapping[str, Any] | None, problem: Problem | None = None) -> Plan:
        problem = problem or self.unplaced()
        method, options = choose(problem, self._default_method() if name is None else name, options)
        key = repr((method.name, options, problem.space.description))
        if key not in self._plans:
            self._plans[key] = Plan.of(problem, method, options)
        return self._plans[key]

    def check(self) -> bool:
        """Raise what `run` would, without compiling. Returns False if the model still waits for a space."""
        definition = self.definition
        values = self.example_values()
        plan = self.plan("ode" if definition.has_continuous_amounts else None, None)
        has_end = "until" in definition.defaults
        chosen = settings.resolve(settings.Arguments({} if has_end else {"until": math.inf}, values))
        counted = all(isinstance(initial, Amount) and not initial.percent for initial, _ in definition.species.values())
        if not (definition.graph or definition.population or (counted and plan.space.read is None)):
            return False
        network = self.place(values, {}).network
        calendars.shared_origin(definition, network)
        setup = plan.setup(values, None, network)
        faults.check_start(plan, values, setup.x, chosen.start, chosen.until if has_end else chosen.start)
        return True

    def _default_method(self) -> Any:
        default = self.definition.defaults.get("method")
        if default is None:
            return "auto"
        if default.value not in ("auto", *METHODS):
            hint = f"the methods are auto, {', '.join(METHODS)}"
            raise MethodError.of(f"there is no method `{default.value}`", hint, self.definition.source, default.span)
        return default.value

    def _checked_kernel(self, plan: Plan) -> loading.LoadedKernel | None:
        if self._own_kernel and self._own_kernel.namespace["FINGERPRINT"] != plan.module.fingerprint:
            message = "this kernel was generated for another model or space, or by another installation of rxdsl"
            raise ModelError.of(message, "generate it again with `rxdsl compile`")
        return self._own_kernel

    def _recording(self, record: Iterable[str] | None, plan: Plan) -> Columns:
        """The columns to store, which are kept for later calls."""
        if not isinstance(record, Iterable | None):
            raise ArgumentError.of(f"`record` must be a list of names, not {record!r}")
        if record is None:
            record = self.definition.recorded
        names = (record,) if isinstance(record, str) else tuple(map(str, record))
        if self.definition.families and record is not self.definition.recorded:
            names = tuple(members_of(names, self.definition.families))
        if (names, plan.tables) not in self._columns:
            self._columns[names, plan.tables] = Columns(plan.tables.slots, names)
        return self._columns[names, plan.tables]
