"""All that one call of `run` asks for, and how any part of it is done.

Cases that differ only in their slots and timers make one *batch*, whose runs share the lanes and threads of one job.
Cases that differ in their graph, or in where individuals start, need setups of their own.
"""

import dataclasses
import functools
import threading
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.codegen import loading
from rxdsl.diagnostics import listed
from rxdsl.errors import ArgumentError, Error, MethodError
from rxdsl.graphs.network import Network
from rxdsl.lowering.tables import Setup
from rxdsl.methods.method import Problem
from rxdsl.model.expressions import Expr, walk
from rxdsl.model.values import Values
from rxdsl.planning import Plan, choose
from rxdsl.results.snapshots import GRAPH
from rxdsl.runtime.batches import Batch
from rxdsl.runtime.inputs.cases import Cases, Inputs
from rxdsl.runtime.inputs.settings import Settings
from rxdsl.runtime.inputs.sweeps import initial_expressions, of_places
from rxdsl.runtime.outputs.lookbacks import Lookbacks, lookbacks_of
from rxdsl.runtime.outputs.recording import Columns
from rxdsl.solvers.solver import TimeGrid
from rxdsl.spaces.choice import ALL_SPACES, Spaces

FEWEST_PLACINGS = 2**16
_SIZES = ("n", "rows", "columns")  # the arguments of generators that decide the nodes


class Chunk(NamedTuple):
    """The same runs at some points, all with one setup."""

    points: Array
    runs: range


class _LastSetup(NamedTuple):
    """With what it was made from."""

    key: Any
    setup: Setup[Any]
    values: Values
    has_own_counts: bool


class Study:
    """It can be pickled, so a worker elsewhere can do any chunk of it."""

    def __init__(
        self,
        problem: Problem,
        inputs: Inputs,
        settings: Settings,
        plan: Plan,
        columns: Columns,
        has_own_space: bool,
        own_kernel: loading.LoadedKernel | None = None,
    ) -> None:
        self.problem = problem
        self.inputs = inputs
        self.sweep = inputs.sweep
        self.settings = settings
        self.plan = plan
        self.columns = columns
        self.definition = problem.values.definition
        self._has_own_space = has_own_space  # no argument gives the graph
        self.own_kernel = own_kernel  # a module that the user imported
        self._graphs = inputs.snapshot.graphs if inputs.snapshot and has_own_space else ()
        self._line = self.definition.graph if has_own_space and not self._graphs else None
        self.has_random_graph = bool(self._line and self._line.is_random)
        self._of_graph = self.sweep.changing_graph() if self._line else set()
        self.is_plain = problem.network is None and plan.is_compiled  # the slots are the whole initial state
        self.first_warning = threading.Lock()  # whoever takes it may warn of long runs
        self._last: _LastSetup | None = None
        self._check()
        self.shown = self.grid = TimeGrid(settings.start, settings.until, settings.times, settings.per_node)
        self.lookbacks: Lookbacks | None = None
        if columns.counting:  # then `grid` may have samples that are not shown
            self.lookbacks = lookbacks_of(columns.counting.incidences, self.shown, inputs, settings.keep_state)
            self.grid = self.lookbacks.grid
            plan.engine.warn_of_times(settings.start, self.grid.times)
        self.placings = 0  # the room for them in the log of each thread
        if self.logs_node_states and problem.network and not self.owns_graphs:
            self.placings = FEWEST_PLACINGS + problem.network.n_nodes

    def __reduce__(self) -> tuple[Any, ...]:
        """The graph travels without the arrays that are derived from it."""
        network = self.problem.network
        network = network and dataclasses.replace(network)
        settings = self.settings._replace(progress=False)
        how = self.plan.method.name, self.plan.options, self.columns.names, self._has_own_space
        space = ALL_SPACES.index(self.problem.space), network, self.problem.has_states
        return _restored, (self.inputs, settings, self.problem.values, space, *how)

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
        sizing = self.inputs.read_by(self._line.reads(_SIZES), self.inputs.changing) if self._line else []
        if sizing and (settings.per_node or settings.events or settings.keep_state):
            message = f"{listed(sizing)} changes the size of the graph from run to run"
            raise ArgumentError.of(f"{message}, so `events`, `per_node` and a state have no common nodes")
        if titles:
            self._check_titles(titles)

    def _check_titles(self, titles: list[str]) -> None:
        names = set(self.columns.names)
        families = self.definition.families.items()
        recorded = {name: family for name, family in families if not names.isdisjoint(family.names)}
        taken = {*names, *recorded, *(title for family in recorded.values() for title in family.dimensions)}
        if clashes := [title for title in titles if title in taken or titles.count(title) > 1]:
            raise ArgumentError.of(f"{listed(clashes)} names a dimension of the sweep, so it cannot be recorded too")

    @property
    def key(self) -> Hashable:
        """It is the same for studies that differ only in numbers, so that they can share setups and machines."""
        initial = () if self.is_plain else tuple(map(_frozen, self.inputs.initial.items()))
        place = self.problem.network, self._has_own_space
        return self.columns, self.plan, place, self.settings.key, len(self.grid.times), self.inputs.key, initial

    @functools.cached_property
    def of_setup(self) -> list[Expr]:
        """What a setup depends on, beside the initial counts that the call gives."""
        exprs = self._line.reads() if self._line else []
        if not self.is_plain:
            exprs += of_places(self.definition)
            exprs += () if self.inputs.snapshot else initial_expressions(self.definition)
        return exprs

    @functools.cached_property
    def _read_by_setup(self) -> list[Expr]:
        return [part for part in walk(self.of_setup) if part.op == "parameter"]

    @functools.cached_property
    def _counts_read_parameters(self) -> bool:
        return any(expr.reads for expr in initial_expressions(self.definition))

    @functools.cached_property
    def batches(self) -> list[Array]:
        """The points of the sweep, in groups that share their setups."""
        axes = self.sweep.changing(self.of_setup)
        if not self.is_plain:
            axes |= {index for index, axis in enumerate(self.sweep.axes) if axis.is_species}
        return self.sweep.alike(np.arange(self.sweep.size), axes)

    @functools.cached_property
    def cuts(self) -> list[int]:
        """The runs whose setup may differ from that of the run before."""
        inputs = self.inputs
        read = inputs.read_by(self.of_setup, inputs.by_run)
        if (
            self.has_random_graph
            or not inputs.columns.keys() >= set(read)
            or any(np.isnan(inputs.columns[name]).any() for name in read)
        ):
            return list(range(1, self.settings.runs))
        columns = [inputs.columns[name] for name in read]
        columns += () if self.is_plain else inputs.counts.values()
        if inputs.snapshot and len(self._graphs) > 1:
            columns.append(inputs.snapshot.columns[GRAPH])
        return (np.flatnonzero(np.diff(columns).any(axis=0)) + 1).tolist() if columns else []

    def check_points(self) -> None:
        """Refuse a bad case before any work is done, unless that means making every setup twice."""
        runs = range(self.cuts[0] if self.cuts else min(self.settings.runs, 10**6 // self.sweep.size + 1))
        if self.sweep.size == 1 and not (self.cuts or self.settings.summary):
            return
        for points in self.batches[:1] if self._of_graph else self.batches:
            self.batch(Chunk(points, runs))

    @property
    def keeps_graphs(self) -> bool:
        """Whether a state must hold its graph, since the model's own line would not give it again."""
        if self._line is None:
            return self.problem.network is not None
        return self.has_random_graph or self.owns_graphs or self.definition.varying_in(self._line.reads()) is not None

    @property
    def has_history(self) -> bool:
        """Whether the result can give the graphs of its runs."""
        return self.settings.per_node or (self.settings.events and self.owns_graphs)

    @property
    def logs_node_states(self) -> bool:
        """Whether the result can give the state of each node at each firing."""
        layout = self.problem.space.layout
        return self.settings.events and layout is not None and not layout.has_counts

    @property
    def owns_graphs(self) -> bool:
        return self.problem.space.owns_graphs

    @property
    def detail(self) -> tuple[tuple[int, ...], type]:
        """The shape and the type of a sample of each node or patch."""
        layout = self.problem.space.layout
        if layout is None or self.problem.network is None:
            return (), np.uint8
        species = self.plan.tables.slots.counts
        return layout.shape(self.problem.network.n_nodes, species), layout.dtype(
            species
        ) if self.plan.is_stochastic else float

    @property
    def variables(self) -> list[str]:
        """Of the nodes or the patches."""
        return [*self.definition.variables, *self.definition.patch_variables]

    @property
    def kernel(self) -> loading.LoadedKernel:
        return self.own_kernel or loading.load(self.plan.module)

    def _graph_number(self, cases: Cases) -> int:
        """For the first of them: the seed of a random graph, or the place of one in the state."""
        inputs = cases.inputs
        if inputs.snapshot and self._graphs:
            return int(inputs.snapshot.columns[GRAPH][inputs.source_rows(cases.runs[:1])[0]])
        return inputs.seeds.of_graph(int(cases.runs[0])) if self.has_random_graph else 0

    def _graph(self, values: Values, number: int, is_changing: bool) -> Network | None:
        if self._graphs:
            return self._graphs[number]
        if not (self._line and is_changing):
            return self.problem.network
        network = self.problem.spaces.choose(values, number)[1]
        choose(self.problem._replace(values=values, network=network), self.plan.method.name, self.plan.options)
        return network

    def _setup_key(self, cases: Cases) -> tuple[Any, ...]:
        """It is the same for cases that can share a setup."""
        deciding = [cases.known[read] for read in self._read_by_setup]
        deciding += () if self.is_plain else cases.counts.values()
        return self._graph_number(cases), *(value[0] if np.ndim(value) else value for value in deciding)

    def _setup(self, cases: Cases, key: tuple[Any, ...]) -> tuple[Setup[Any], Array]:
        """That of the first case, and its slots. The last setup is kept, since neighbouring chunks often share it."""
        values, initial = cases.at(0)
        last = self._last
        if last is not None and last.key == key:
            is_same = values is last.values and not (initial or last.has_own_counts)
            return last.setup, last.setup.x if is_same else self._slots_for(
                last.setup, values, initial, last.has_own_counts
            )
        is_changing = self.has_random_graph or bool(self._line and cases.deciding(self._line.reads()))
        network = self._graph(values, key[0], is_changing)
        if cases.inputs.snapshot:  # any start will do
            initial = dict.fromkeys(self.definition.declared_species, 0)
            if network and not self.problem.space.is_well_mixed:
                initial[next(iter(initial))] = network.n_nodes
        setup = self.plan.setup(values, initial, network)
        self._last = _LastSetup(key, setup, values, bool(initial))
        return setup, setup.x

    def _slots_for(self, setup: Setup[Any], values: Values, initial: Mapping[str, Any], had_own_counts: bool) -> Array:
        """Those of a case that can share this setup."""
        slots = self.plan.tables.slots
        counts = dict(zip(slots.species, setup.x.tolist(), strict=False))
        if self.is_plain and not self.inputs.snapshot and (initial or had_own_counts or self._counts_read_parameters):
            counts |= values.counts(initial, values.population())
        return slots.initial(values, counts, setup.given)

    def batch(self, chunk: Chunk) -> Batch:
        return self.batch_of(Cases(self.inputs, *chunk))

    def batch_of(self, cases: Cases) -> Batch:
        key = self._setup_key(cases)
        try:
            setup, slots = self._setup(cases, key)
        except Error as error:
            raise cases.blamed(error, 0) from None
        has_own_counts = self.is_plain and not cases.inputs.snapshot
        return Batch(cases, setup, key, slots, self.problem, self.plan, self.settings, has_own_counts)


def _frozen(initial: tuple[str, Any]) -> Hashable:
    """A list of nodes equals nothing, since it may be changed in place."""
    name, value = initial
    return (name, type(value), value) if np.isscalar(value) else object()


def _restored(
    inputs: Inputs, settings: Settings, values: Values, space: Any, name: str, options: Any, record: Any, own: bool
) -> Study:
    problem = Problem(Spaces(values.definition), values, ALL_SPACES[space[0]], *space[1:])
    plan = Plan.of(problem, *choose(problem, name, options))
    return Study(
        problem,
        inputs,
        settings,
        plan,
        Columns(plan.tables.slots, record, settings.keep_state, plan.is_stochastic),
        own,
    )
