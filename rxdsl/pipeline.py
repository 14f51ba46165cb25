"""The stages from a model's text to its result.

1. Parse and check. `syntax` makes a tree of the text, and `model` a `Definition`, with its families written out.
   SBML and BioNetGen join here.
2. Bind. The arguments of a call give the runs their `Inputs` and their `Settings`.
3. Place. The model's own line, or an argument, gives the `Space` and its graph.
4. Plan. A method is chosen, and `lowering` turns the definition into the `Tables` that this method reads.
5. Generate. `codegen` builds the formulas in sympy and prints them. Numba compiles what the cache lacks.
6. Run. `runtime` cuts the study into chunks, and a `Runner` does each with a `Machine` for each thread.

Stage 1 is done when a model is loaded, and stages 4 and 5 once for each method and space.
"""

import contextlib
import dataclasses
import functools
import math
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from rxdsl.codegen import loading
from rxdsl.errors import ArgumentError, MethodError, ModelError, ModelWarning, SimulationError
from rxdsl.formats.tables.times import as_time
from rxdsl.graphs.kinds import GRAPH_KINDS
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
from rxdsl.runtime.inputs.binding import Request, arguments_of, bind, warn_of_shared_numbers
from rxdsl.runtime.inputs.cases import Inputs
from rxdsl.runtime.inputs.sweeps import Sweep
from rxdsl.runtime.outputs.recording import Columns
from rxdsl.runtime.runner import Kept, Runners
from rxdsl.runtime.states.checks import check_layer_seeds, check_state, warn_of_unread_line
from rxdsl.runtime.study import Study
from rxdsl.spaces.choice import Spaces, with_own_graphs


class Pipeline:
    """Takes one definition through the stages, and keeps what later calls can use again."""

    def __init__(self, definition: Definition, own_kernel: loading.LoadedKernel | None = None) -> None:
        self.definition = definition
        self._own_kernel = own_kernel  # a generated module that the user imported
        self._spaces = Spaces(definition)
        self._plans: dict[Hashable, Plan] = {}
        self._columns: dict[Any, Columns] = {}
        self._runners = Kept[Runners]()  # by the key of their studies
        self._sibling: tuple[calendars.Dating, Pipeline] | None = None

    def run(self, request: Request) -> Result:
        study = self.study(request)
        warn_of_resets(study.problem.values, study.settings.times, study.columns.variables.values())
        if study.plan.is_stochastic:
            warn_of_shared_numbers(study.inputs, study.settings)
        key = study.key
        runners = self._runners.get(key) or Runners(study)
        try:
            return carry_out(study, runners, request.executor)  # 5 and 6
        except MemoryError as cause:
            hint = "use a smaller space, fewer threads or fewer samples"
            raise SimulationError.of(f"out of memory: {cause}", hint) from None
        finally:
            if runners.idle:
                self._runners.keep(key, runners)
            else:
                self._runners.pop(key, None)

    @functools.cached_property
    def _own_values(self) -> Values:
        return Values(self.definition)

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
        """Stages 2 to 4. Each is done by the pipeline of that form of the model which the one before has found."""
        form = self.for_method(request.method)
        request = form.with_times(request)
        inputs, given = bind(form._own_values, request)
        problem = form._place_runs(request, inputs)
        dating = calendars.dating_of(form.definition, problem.network, request.inherited_calendar)
        if dating.of_files or form.definition.dates:
            form = form.dated(dating)
            inputs, problem = form._adopt(request, inputs, problem)
        calendar = None if form._moves_contacts(request, inputs) else dating.calendar
        chosen = settings.resolve(arguments_of(given, inputs, calendar), inputs.seeds.seed)
        problem = problem._replace(has_states=True) if chosen.keep_state or inputs.snapshot else problem
        calendars.warn_of_missed_data(form.definition, problem.network, chosen.start, chosen.until)
        plan = form.plan(request.method, request.options, problem)
        columns = form._recording(request.record, plan, chosen.keep_state)
        is_random = plan.is_stochastic or inputs.has_a_case_a_run or columns.measuring or inputs.snapshot
        if not (is_random or request.has_table) and request.settings.get("runs") is None:  # they would all be the same
            chosen = chosen._replace(runs=1)
        if inputs.snapshot:
            check_state(inputs.snapshot, problem, plan)
        return Study(problem, inputs, chosen, plan, columns, request.has_own_space, self._checked_kernel(plan))

    def _place_runs(self, request: Request, inputs: Inputs) -> Problem:
        """On the graph of an argument, or else of the state that they go on from, or else of the model's line."""
        snapshot = inputs.snapshot
        graphs = request.graphs
        if snapshot and request.has_own_space and snapshot.graphs:
            graphs = {snapshot.space: snapshot.graphs[0]}
            warn_of_unread_line(snapshot, self.definition)
        elif snapshot and request.has_own_space:
            check_layer_seeds(snapshot, self.definition)
        problem = self.place(inputs.first_values(), graphs, inputs)
        if snapshot and snapshot.rows:
            problem = problem._replace(space=with_own_graphs(problem.space))
        return problem

    def with_times(self, request: Request) -> Request:
        """With a time for each date among the parameters and in the sweep."""
        params = {} if request.params is None else request.params
        if request.sweep is None and type(params) is dict and {int, float}.issuperset(map(type, params.values())):
            return request
        calendar = functools.cache(lambda: self.dating(request).calendar)
        params, sweep = (as_time("", given, calendar) for given in (request.params, request.sweep))
        return request._replace(params=params, sweep=sweep)

    def dating(self, request: Request) -> calendars.Dating:
        """Ahead of `study`, by the model's own values."""
        line = self.definition.graph
        kinds = [GRAPH_KINDS[name] for name, graph in request.graphs.items() if graph is not None]
        may_have_dates = any(kind.may_have_dates for kind in kinds or ([line.kind] if line else []))
        network = self.place(self.example_values(), request.graphs).network if may_have_dates else None
        return calendars.dating_of(self.definition, network, request.inherited_calendar)

    def dated(self, dating: calendars.Dating) -> "Pipeline":
        """That of the same model, with its dates and its files on a calendar."""
        if not (dating.of_files or self.definition.dates):
            return self
        if self._sibling is None or self._sibling[0] != dating:
            sibling = Pipeline(calendars.dated(self.definition, dating), self._own_kernel)
            sibling._spaces = self._spaces.of_sibling(sibling.definition)
            self._sibling = dating, sibling
        return self._sibling[1]

    def on_own_calendar(self) -> "Pipeline":
        """As it would run without any argument."""
        return self.dated(self.dating(Request({}, {}))) if self.definition.dates else self

    def _moves_contacts(self, request: Request, inputs: Inputs) -> bool:
        """Whether the runs differ in the contacts that give them their dates."""
        line = self.definition.graph
        if not (line and line.kind.may_have_dates and request.has_own_space):
            return False
        return bool(inputs.read_by(line.reads(), inputs.changing)) and self.definition.calendar_line.origin is None

    def _adopt(self, request: Request, inputs: Inputs, problem: Problem) -> tuple[Inputs, Problem]:
        """Those of the model that this one has put on a calendar."""
        if self._moves_contacts(request, inputs) and getattr(problem.network, "has_dates", False):
            hint = "give the series its own `origin` and `unit`, or the model `simulate origin`"
            raise ArgumentError.of("the runs differ in the contacts whose clock a series or a date shares", hint)
        values = Values(self.definition, inputs.values.overrides)
        inputs = dataclasses.replace(inputs, values=values, sweep=Sweep(request.sweep, values, inputs.initial))
        return inputs, problem._replace(spaces=self._spaces, values=inputs.first_values())

    def place(self, values: Values, graphs: Mapping[str, Any], inputs: Inputs | None = None) -> Problem:
        """A random graph is that of the first run."""
        line = self.definition.graph
        seed = inputs.seeds.of_graph(0) if inputs and line and line.is_random else 0
        return Problem(self._spaces, values, *self._spaces.choose(values, seed, **graphs))

    def example_values(self) -> Values:
        """The model's own, with one draw for each parameter that has a law."""
        values = Values(self.definition)
        return Inputs(values, {}, Sweep(None, values, {})).first_values()

    def unplaced(self) -> Problem:
        """The model as it stands, without reading its graph."""
        return Problem(self._spaces, Values(self.definition), self._spaces.implied())

    def plan(self, name: str | None, options: Mapping[str, Any] | None, problem: Problem | None = None) -> Plan:
        problem = problem or self.unplaced()
        asked = repr(name), problem.space, problem.has_states
        is_settled = options is None and problem.network is None and not self.definition.waits  # by what was asked
        if is_settled and asked in self._plans:
            return self._plans[asked]
        name = self._default_method() if name is None else name
        method, options = choose(problem, name, options)
        is_auto = name == "auto" and method.name == "exact-leap"
        key = problem.space, method.name, is_auto, *options.values()
        if key not in self._plans:
            self._plans[key] = Plan.of(problem, method, options, is_auto)
        if is_settled:
            self._plans[asked] = self._plans[key]
        return self._plans[key]

    def check(self) -> bool:
        """Raise what `run` would, without compiling. Returns False if the model still waits for a space."""
        definition = self.definition
        if definition.dates and (self.dating(Request({}, {})).calendar or not definition.measurements):
            return self.on_own_calendar().check()  # or else the data may bring the origin
        values = self.example_values()
        plan = self.plan("ode" if definition.has_continuous_amounts else None, None)
        has_end = "until" in definition.defaults
        chosen = settings.resolve(settings.Arguments({} if has_end else {"until": math.inf}, values))
        counted = all(isinstance(initial, Amount) and not initial.percent for initial, _ in definition.species.values())
        if not (definition.graph or definition.population or (counted and plan.space.read is None)):
            return False
        network = self.place(values, {}).network
        calendars.dating_of(definition, network, None)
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

    def _recording(self, record: Iterable[str] | None, plan: Plan, keeps_state: bool) -> Columns:
        """The columns to store, which are kept for later calls."""
        if record is not None and not isinstance(record, Iterable):
            raise ArgumentError.of(f"`record` must be a list of names, not {record!r}")
        if record is None:
            record = self.definition.recorded
        names = (record,) if isinstance(record, str) else tuple(map(str, record))
        if self.definition.families and record is not self.definition.recorded:
            names = tuple(members_of(names, self.definition.families))
        key = names, plan.tables, keeps_state, plan.is_stochastic
        if key not in self._columns:
            self._columns[key] = Columns(plan.tables.slots, names, keeps_state, plan.is_stochastic)
        return self._columns[key]
