"""Puts a model on one graph: the columns that it reads, and the states that its nodes start in."""

from collections.abc import Collection
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Span
from rxdsl.graphs import kinds
from rxdsl.graphs.network import Network
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.laws import Laws
from rxdsl.kernels.core.run import EmptyAgenda, Run
from rxdsl.lowering.graph_data import GraphData
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Overrides, Setup
from rxdsl.model.expressions import Expr, Local
from rxdsl.model.records.events import condition_in, labels_in
from rxdsl.model.records.initials import Amount, Listed, Placed, Where
from rxdsl.model.values import Values, needs
from rxdsl.results.data import BY_NODE
from rxdsl.spaces.network.kernels.agenda import CHOICE, NodeAgenda
from rxdsl.spaces.network.kernels.edges import FixedEdges
from rxdsl.spaces.network.kernels.exact_rates import ExactRates
from rxdsl.spaces.network.kernels.nodes import Nodes
from rxdsl.spaces.network.kernels.rules import NetworkRules, NoActions
from rxdsl.spaces.network.rules import SHARE_OF_AN_ARC
from rxdsl.spaces.network.tables import NetworkTables


class NetworkSetup(Setup[Nodes]):
    """What every method on a graph needs."""

    tables: NetworkTables
    network: Network

    def __init__(self, tables: NetworkTables, values: Values, initial: Overrides, network: Network) -> None:
        self.tables = tables
        self.network = network
        self.data = GraphData(self._readable(network), values, "node")
        self.channels = network.n_nodes + network.n_arcs * tables.has_arc_rules
        for name in tables.definition.variables.keys() & network.node_columns.keys():
            message = f"`{name}` is both a node variable and a column of {network.name}"
            raise values.fault(tables.definition.variables[name].span, message, "rename the variable")
        self.data.check_texts(tables.expressions)
        self.columns = np.array([self.data.read(local) for local in tables.columns], float)
        self._read_edges()
        self.x = tables.slots.initial(values, self._place(values.overrides_of(initial, "species")), self.given)
        self._list_choices()

    def _readable(self, network: Network) -> Network:
        """With all columns that the model may name."""
        return network

    def _read_edges(self) -> None:
        tables = self.tables
        self.edge_columns = np.array([self._edge_values(local) for local in tables.edge_columns], float)
        self.graph: Any = self.network.kernel(tables.has_clocks or tables.has_arc_rules or bool(tables.edge_columns))

    @property
    def places(self) -> int:
        """How many nodes a run has room for."""
        return self.network.n_nodes

    def _list_choices(self) -> None:
        """The nodes that each action of an event may take."""
        events = self.tables.events
        listed: list[int] = []
        choices = []
        for step, row in zip(events.steps, events.rows, strict=True):
            condition = condition_in(step.action)
            first = len(listed)
            listed += (events.reference_to(label, self.data) for label in labels_in(step.action))
            choices.append((row, self.tables.test_numbers[condition.expr] if condition else -1, first, len(listed)))
        self._choices = np.array(choices, CHOICE)
        self._listed = np.array(listed, np.int64)

    def agenda(self, parts: Parts, local_state: Nodes) -> EmptyAgenda:
        events = self.tables.events
        if not events.definition.acts_locally:
            return events.agenda(parts)
        marks = events.marks(self.places)
        return NodeAgenda(
            **events.fields(parts),
            nodes=local_state,
            choices=self._choices,
            listed=self._listed,
            labels=events.labels(self.network),
            marks=marks,
        )

    @property
    def given(self) -> dict[Expr, float]:
        return {SHARE_OF_AN_ARC: 1.0 if self.network.directed else 0.5}

    def _edge_values(self, local: Local) -> Array:
        return self.network.on_arcs(self.data.read(local))

    def _named(self, name: str, given: dict[str, Any]) -> tuple[Array, Span | None] | None:
        """The nodes that start in a state, if they are named rather than counted."""
        initial = self.tables.definition.species[name].initial
        if name in given:
            labels = given[name]
            if not isinstance(labels, Collection) or isinstance(labels, str) or getattr(labels, "shape", None) == ():
                return None
            return np.array([self.data.find(label, None) for label in labels], int), None
        if isinstance(initial, Placed):
            raise needs(self.tables.definition, kinds.PATCHES, initial.span, f"this initial state of `{name}`")
        if isinstance(initial, Listed):
            return np.array([self.data.locate(label) for label in initial.labels], int), initial.span
        if isinstance(initial, Where):
            return np.flatnonzero(self.data.evaluate(initial.expr, is_choice=True)), initial.span
        return None

    def _place(self, given: dict[str, Any]) -> dict[str, int]:
        """Lay the template of initial states. Returns the counts."""
        values = self.data.values
        species = self.tables.slots.species
        size = self.network.n_nodes
        unnamed = len(species)  # in place of a state
        self.template: Array = np.full(size, unnamed, BY_NODE.dtype(unnamed))
        named = {}
        for name, state in species.items():
            if found := self._named(name, given):
                nodes, span = found
                taken = nodes[self.template[nodes] != unnamed]
                if len(taken):
                    node = taken[0]
                    other = list(species)[self.template[node]]
                    raise values.fault(span, f"the {self.data.name(node)} cannot start in both `{other}` and `{name}`")
                self.template[nodes] = state
                named[name] = len(np.unique(nodes))
        counts = values.counts(given | named, size)
        if (total := sum(counts.values())) != size:
            initials = [entry.initial for entry in self.tables.definition.species.values()]
            span = next(
                (one.span for one in initials if not isinstance(one, Amount) or values.of(one.expr)), initials[0].span
            )
            message = f"the initial states are for {total:,} nodes, and {self.network.name} has {size:,}"
            raise values.fault(span, message, f"let one state take the others, as in `{next(iter(species))} = rest`")
        self.scattered = np.array([0 if name in named else count for name, count in counts.items()], np.int64)
        self.unnamed = np.flatnonzero(self.template == unnamed).astype(np.uint32)
        common = int(self.scattered.argmax())
        self.template[self.template == unnamed] = common
        self.scattered[common] = 0
        return counts

    def local_state(self, parts: Parts) -> Nodes:
        return Nodes(**self.node_fields(parts, FixedEdges(graph=self.graph, columns=self.edge_columns)))

    def node_fields(self, parts: Parts, edges: Any) -> dict[str, Any]:
        tables = self.tables
        size = self.places
        tallies = np.full(len(tables.states), -1, np.int32)
        tallies[tables.tallied] = range(len(tables.tallied))
        return dict(  # noqa: C408
            graph=edges.graph,
            edges=edges,
            states=allocate(size, self.template.dtype.type),
            is_moved=allocate(size, np.uint8),
            variables=allocate((len(tables.variables), size)),
            neighbours=allocate((size, len(tables.tallied)), np.int32),
            tallies=tallies,
            tallied=len(tables.tallied),
            columns=self.columns,
            first_operand=tables.first_operand,
            operands=tables.operands,
            laws=tables.laws.kernel(parts, self.channels),
            settings=parts.formulas("Variables", tables.values),
            tests=tables.tests,
            censuses=tables.censuses,
            is_counted=allocate((len(tables.censuses), size), np.int8),
            template=self.template,
            unnamed=self.unnamed,
            scattered=self.scattered,
            samples=parts.detail,
            variable_samples=parts.variables,
            declared=len(tables.definition.variables),
            samples_a_run=parts.detail.shape[1],
        )

    def rules(self, parts: Parts, local_state: Nodes) -> NetworkRules:
        tables = self.tables
        return NetworkRules(
            nodes=local_state,
            actions=self.actions(),
            table=tables.table,
            rates=parts.formulas("Rates", tables.rates),
            effects=tables.effects,
            read=allocate(len(tables.effects)),
            first_by_source=tables.by_source[0],
            by_source=tables.by_source[1],
            first_counter=tables.counters[0],
            counters=tables.counters[1],
        )

    def actions(self) -> Any:
        """What carries out the steps of the rules."""
        return NoActions()

    def laws(self, parts: Parts, local_state: Nodes) -> Laws:
        return local_state.laws

    def scene(self, run: Run) -> tuple[str, Array]:
        labels = self.network.labels
        if run.partner < 0:
            return f" at {self.data.name(run.node)}", run.x
        return f" on the edge from `{labels[run.partner]}` to `{labels[run.node]}`", run.x


class RateSetup(NetworkSetup):
    """For constant rates, where a node is a channel for all its rules."""

    def space(self, parts: Parts, local_state: Nodes) -> ExactRates:
        tables = self.tables
        return ExactRates(
            rules=self.rules(parts, local_state),
            first_owned=tables.owned[0],
            owned=tables.owned[1],
            listens=tables.listens,
            has_arc_rules=tables.has_arc_rules,
            arcs_read_neighbours=tables.arcs_read_neighbours,
            reads_counts=len(tables.counts_read) > 0,
        )
