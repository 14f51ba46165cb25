"""All that one call of `run` asks for, and how any part of it is done.

Points of a sweep that differ only in their slots and timers make one *batch*, whose runs share the lanes and
threads of one job. Points that differ in their graph, or in where individuals start, need setups of their own.
"""

import copy
import dataclasses
import functools
import math
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.codegen import loading
from rxdsl.diagnostics import listed
from rxdsl.errors import ArgumentError, Error, MethodError
from rxdsl.graphs.network import Network
from rxdsl.kernels.core.agenda import TIMER
from rxdsl.kernels.core.status import RATE_LIMIT
from rxdsl.lowering.choice import SPACES, Spaces
from rxdsl.lowering.tables import Setup
from rxdsl.methods.method import Problem
from rxdsl.model import expressions
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Expr
from rxdsl.model.values import Values
from rxdsl.planning import Plan, choose
from rxdsl.runtime import faults
from rxdsl.runtime.recording import Columns
from rxdsl.runtime.settings import Settings
from rxdsl.runtime.sweeps import Sweep
from rxdsl.solvers.solver import Course


class Chunk(NamedTuple):
    """The same runs at some points of one batch."""

    points: Array
    runs: range


class Batch(NamedTuple):
    """What the kernel needs for some points of a sweep that share a setup."""

    setup: Setup[Any]
    slots: Array  # [point, slot]
    timers: Array  # [point, timer]
    known: dict[Expr, Any]  # the parameters; an array has a value for each point


class Study:
    """It can be pickled, so a worker elsewhere can do any chunk of it."""

    def __init__(
        self, problem: Problem, sweep: Sweep, settings: Settings, plan: Plan, columns: Columns, has_own_space: bool
    ) -> None:
        self.problem = problem
        self.sweep = sweep
        self.settings = settings
        self.plan = plan
        self.columns = columns
        self.definition = problem.values.definition
        self._has_own_space = has_own_space
        self.own_kernel: loading.LoadedKernel | None = None  # a module that the user imported
        self._of_graph = sweep.changing_graph() if has_own_space else set()
        self._is_plain = plan.tables.starts_from_slots
        self._of_setup = self._of_graph | (set() if self._is_plain else sweep.changing_start())
        self.first_warning = threading.Lock()  # whoever takes it may warn of long runs
        self._last: tuple[Any, Setup[Any], Values] | None = None
        self._check()

    def __reduce__(self) -> tuple[Any, ...]:
        """The graph travels without the arrays that are derived from it."""
        network = self.problem.network
        network = network and dataclasses.replace(network)
        settings = dataclasses.replace(self.settings, progress=False)
        how = self.plan.method.name, self.plan.options, list(self.columns.variables), self._has_own_space
        return _restored, (self.sweep, settings, self.problem.space.name, network, *how)

    def _check(self) -> None:
        """Refuse settings that do not go together."""
        settings = self.settings
        method = self.plan.method
        titles = [axis.title for axis in self.sweep.axes]
        if settings.events and not method.has_log:
            raise MethodError.of(f"`{method.name}` has no single firings to log", "use an exact method for `events`")
        if settings.per_node and self.problem.network is None:
            raise ArgumentError.of("`per_node` needs a network, contacts or patches")
        if settings.per_node and settings.summary:
            raise ArgumentError.of("`per_node` keeps every run, so it cannot go with `summary`")
        if self._of_graph and (settings.per_node or settings.events):
            raise ArgumentError.of("the sweep changes the graph, so `events` and `per_node` have no common nodes")
        families = self.definition.families.items()
        recorded = {
            name: family for name, family in families if not self.columns.variables.keys().isdisjoint(family.names)
        }
        taken = {
            *self.columns.variables,
            *recorded,
            *(title for family in recorded.values() for title in family.dimensions),
        }
        if clashes := [title for title in titles if title in taken or titles.count(title) > 1]:
            raise ArgumentError.of(f"{listed(clashes)} names a dimension of the sweep, so it cannot be recorded too")

    @functools.cached_property
    def batches(self) -> list[Array]:
        return self.sweep.alike(np.arange(self.sweep.size), self._of_setup)

    def check_points(self) -> None:
        """Refuse a bad point before any work is done, unless that means making every graph twice."""
        checked = self.batches[:1] if self._of_graph else self.batches
        for points in checked:
            self.batch(points)

    @property
    def detail(self) -> tuple[tuple[int, ...], type]:
        """The shape and the type of a sample of each node or patch."""
        layout = self.problem.space.layout
        if layout is None or self.problem.network is None:
            return (), np.uint8
        species = self.plan.tables.slots.counts
        return layout.shape(self.problem.network.n_nodes, species), layout.dtype(species)

    @property
    def variables(self) -> list[str]:
        """Of the nodes or the patches."""
        return [*self.definition.variables, *self.definition.patch_variables]

    @property
    def course(self) -> Course:
        settings = self.settings
        return Course(settings.start, settings.until, settings.times, settings.per_node)

    @property
    def kernel(self) -> loading.LoadedKernel:
        return self.own_kernel or loading.load(self.plan.module)

    def _setup(self, point: int) -> tuple[Setup[Any], Values]:
        """The setup of a point. The last is kept, since neighbouring points often share it."""
        places = np.unravel_index(point, self.sweep.shape) if self._of_setup else ()
        key = [places[axis] for axis in sorted(self._of_setup)]
        last = self._last
        if last is None or last[0] != key:
            values, initial = self.sweep.at(point)
            network = self.problem.spaces.choose(values)[1] if self._of_graph else self.problem.network
            if self._of_graph:
                choose(self.problem._replace(values=values, network=network), self.plan.method.name, self.plan.options)
            last = self._last = key, self.plan.setup(values, initial, network), values
        return copy.copy(last[1]), last[2]  # a job may give its own setup more room

    def batch(self, points: Array) -> Batch:
        """The first slots and the timers of each of these points."""
        point = int(points[0])
        try:
            setup, base = self._setup(point)
            tables = self.plan.tables
            known = self.sweep.known(points, base)
            slots = np.tile(setup.x, (len(points), 1))
            memo = known | setup.given
            if self.sweep.causes:
                for index, content in enumerate(tables.slots.contents):
                    if content and index >= tables.slots.counts:
                        slots[:, index] = evaluate(content, memo)
            timers = np.empty((len(points), len(self.definition.timed_events)), TIMER)
            for group in (*self.sweep.alike(points, self._one_by_one), *self._suspects(slots, known)):
                point = int(points[group[0]])
                timers[group] = self._check_point(point, slots, group, base)
        except Error as error:
            raise self.at_point(error, point) from None
        return Batch(setup, slots, timers, known)

    @functools.cached_property
    def _one_by_one(self) -> set[int]:
        """The axes whose values need more than arithmetic."""
        definition = self.definition
        sweep = self.sweep
        exprs = [value.expr for event in definition.timed_events for value in (event.time, event.every) if value]
        laws = (part for law in (*definition.waits, *definition.draws) for part in law.walk())
        exprs += [value.expr for law in laws for value in (*law.arguments, law.curve, law.memory) if value]
        exprs += [
            rule.timing.expr for rule in definition.rules if not rule.reactants and self.settings.until == math.inf
        ]
        return sweep.changing(exprs) | (sweep.changing_start() if self._is_plain else set())

    def _suspects(self, slots: Array, known: Mapping[Expr, Any]) -> Array:
        """The first point with a rate constant or a parameter that is not valid, as a group of its own."""
        constants = self.plan.tables.constants
        trusted = slots[:, np.unique(constants[constants >= 0])] if self.sweep.causes else slots[:, :0]
        is_bad = ~((trusted >= 0) & (trusted <= RATE_LIMIT)).all(axis=1)
        for name in self.sweep.causes:
            is_bad |= np.isnan(known[expressions.parameter(name)])
        return np.flatnonzero(is_bad)[:1, None]

    def _check_point(self, point: int, slots: Array, group: Array, base: Values) -> Array:
        """Also fills in the counts of a plain population. Returns the timers."""
        tables = self.plan.tables
        settings = self.settings
        values, initial = self.sweep.at(point) if self.sweep.axes else (base, {})
        if self.sweep.axes and self._is_plain:
            slots[group, : tables.slots.counts] = list(values.counts(initial, values.population()).values())
        if self.sweep.axes and self.definition.waits:
            choose(self.problem._replace(values=values), self.plan.method.name, self.plan.options)
        faults.check_start(tables, values, slots[group[0]], settings.start, settings.until)
        return tables.events.timers(values, settings.start, settings.until)

    def at_point(self, error: Error, point: int) -> Error:
        """Says which point of the sweep a fault belongs to."""
        if not self.sweep.axes:
            return error
        first, *others = error.diagnostics
        message = f"{first.message} (in the sweep, at {self.sweep.describe(point)})"
        return type(error)(dataclasses.replace(first, message=message), *others)


def _restored(
    sweep: Sweep,
    settings: Settings,
    space: str,
    network: Network | None,
    name: str,
    options: Any,
    record: Any,
    own: bool,
) -> Study:
    values = sweep.at(0)[0]
    problem = Problem(Spaces(values.definition), values, SPACES[space], network)
    plan = Plan.of(problem, *choose(problem, name, options))
    return Study(problem, sweep, settings, plan, Columns(plan.tables.slots, record), own)
