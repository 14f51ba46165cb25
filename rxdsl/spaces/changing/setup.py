"""Puts a model on the graph that its runs start from, with room for what they may add."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rxdsl import limits
from rxdsl.arrays import Array
from rxdsl.errors import SimulationError
from rxdsl.graphs.network import Network
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.changes import FIRST_VALUE
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.samplers.tree import SumTree
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Overrides
from rxdsl.model.expressions import ENTERED
from rxdsl.model.values import Values
from rxdsl.results.data import BY_NODE
from rxdsl.results.histories import HistoryRows, labels_with_newborns
from rxdsl.spaces.changing.columns import EdgeColumns, with_computed_columns
from rxdsl.spaces.changing.kernels import room
from rxdsl.spaces.changing.kernels.actions import GraphActions
from rxdsl.spaces.changing.kernels.edges import GrowingEdges
from rxdsl.spaces.changing.kernels.graph import ARC, GrowingGraph
from rxdsl.spaces.changing.kernels.history import HistoryLog
from rxdsl.spaces.changing.kernels.lists import Lists, Marks, NoMarks
from rxdsl.spaces.changing.kernels.nodes import ChangingNodes
from rxdsl.spaces.changing.kernels.picker import AHEAD, Picker
from rxdsl.spaces.changing.kernels.pools import Pools
from rxdsl.spaces.changing.kernels.random_nodes import DRAWING, RandomNodeSampler, WeightedNodes
from rxdsl.spaces.changing.kernels.space import Pooled, PooledWithMatches
from rxdsl.spaces.changing.pools import PoolTables
from rxdsl.spaces.changing.tables import ChangingTables
from rxdsl.spaces.network.kernels.nodes import FIRST_NEWBORN, Nodes
from rxdsl.spaces.network.matches import MatchSetup

GROWTH = 4
LEAST_ROOM = 64
MOST_ROOM = 2**30  # numbers of nodes and arcs have 31 bits
BYTES_A_CHANNEL = 60


class Room(NamedTuple):
    """In the order of `spaces.changing.kernels.room`. Memory that is never written costs nothing."""

    nodes: int
    edges: int
    seats: int
    history: int


class ChangingSetup(MatchSetup):
    """The channels of the pools come first."""

    tables: ChangingTables

    def __init__(self, tables: ChangingTables, values: Values, initial: Overrides, network: Network) -> None:
        if network.ends is None and network.n_edges > min(limits.EDGES, limits.memory() / 200):
            message = f"a run of this model keeps its own edges, and {network.name} has {network.n_edges:,}"
            raise SimulationError.of(message, "use a smaller or a sparser graph")
        nodes = max(2 * network.n_nodes + 1, LEAST_ROOM) if len(tables.births) else network.n_nodes + 1
        edges = max(2 * network.n_edges, 2 * nodes, LEAST_ROOM) if tables.steps.links else network.n_edges
        self.room = Room(nodes, edges, 8 * (nodes + edges), 2**16)
        super().__init__(tables, values, initial, network)
        self.pools = PoolTables(tables, tables.pooled, network.directed)
        self.number_channels(len(self.pools.table), 2 * edges)

    def _readable(self, network: Network) -> Network:
        return with_computed_columns(network, self.tables)

    def _read_edges(self) -> None:
        self.edges = EdgeColumns(self.tables, self.data)
        self.given_ends = np.ascontiguousarray(self.network.listed_ends, np.int32)

    @property
    def places(self) -> int:
        return self.room.nodes

    def grow(self, needed: int) -> None:
        """`needed` says of what. A run that lacks room has filled what there was."""
        what = Room._fields[needed]
        before = self.room
        self.room = before._replace(**{what: GROWTH * max(before[needed], LEAST_ROOM)})
        if needed == room.NODES and self.tables.steps.links:
            self.room = self.room._replace(edges=max(before.edges, 2 * self.room.nodes))
        if needed != room.HISTORY:
            self.room = self.room._replace(seats=max(self.room.seats, 8 * (self.room.nodes + self.room.edges)))
        self.number_channels(len(self.pools.table), 2 * self.room.edges)
        if (
            self._bytes(needed == room.HISTORY) <= limits.memory()
            and max(self.room.nodes, 2 * self.room.edges, self.channels // 2) < MOST_ROOM
        ):
            return
        if needed == room.HISTORY:
            hint = "ask for fewer runs or samples, or do without `events` and `per_node`"
            raise SimulationError.of("memory cannot hold what is kept of the nodes and edges of these runs", hint)
        size = f"{before.nodes - 1:,} nodes" if needed == room.NODES else f"{before.edges:,} edges"
        hint = "end the run sooner, add a `stop when`, or let the rate of growth fall"
        raise SimulationError.of(f"the network of a run grows past {size}, and memory cannot hold much more", hint)

    def _bytes(self, with_history: bool) -> int:
        """About what one thread writes if its room is full."""
        nodes, edges, _, rows = self.room
        of_nodes = nodes * (80 + 8 * len(self.tables.variables) + 24 * len(self.tables.steps.weighted_nodes))
        of_edges = edges * (60 + 8 * len(self.edges.titles))
        return of_nodes + of_edges + BYTES_A_CHANNEL * self.channels + 16 * rows * self._width * with_history

    @property
    def _width(self) -> int:
        return FIRST_VALUE + max(len(self.edges.titles), len(self.tables.variables))

    def _graph(self) -> GrowingGraph:
        nodes, edges, seats, _ = self.room
        directed = self.network.directed
        return GrowingGraph(
            directed=directed,
            ends=allocate(2 * edges, ARC),
            seats=Lists.sized(nodes, seats, np.int64),
            out_degrees=allocate(nodes * directed, np.int32),
            values=allocate((edges, len(self.edges.titles))),
            width=len(self.edges.titles),
            layer_column=self.edges.layer,
            free_nodes=allocate(nodes, np.int32),
        )

    def _pools(self) -> Pools:
        pools = self.pools
        count = len(pools.table)
        members = self.room.nodes + self.room.edges * (count > pools.states)
        return Pools(
            lists=Lists.sized(count, Lists.most_items(count, members), np.int32),
            table=pools.table.copy(),
            shares=pools.shares.copy(),
            node_places=allocate(self.room.nodes, np.int32),
            edge_places=allocate(self.room.edges, np.int32),
            states=pools.states,
            kinds=pools.kinds,
            kind_count=pools.kind_count,
            classes=pools.classes,
            changed=Marks.sized(count),
        )

    def _random_nodes(self) -> RandomNodeSampler:
        steps = self.tables.steps
        sizes = [*[self.room.nodes] * len(steps.weighted_nodes), 0]
        weighted_nodes = [
            WeightedNodes(
                tree=SumTree.sized(size), stale=Marks.sized(size), tickets=tickets, reads_parameters=is_changed
            )
            for size, (tickets, is_changed) in zip(sizes, [*steps.weighted_nodes, (-1, False)], strict=True)
        ]
        drawings = np.array([tuple(row) for row in steps.drawings], DRAWING)
        return RandomNodeSampler(
            drawings=drawings, states=np.array(steps.states, np.int64), weighted_nodes=weighted_nodes
        )

    def _marks(self, count: int) -> NoMarks:
        return Marks.sized(count) if self.tables.has_matches else NoMarks()

    def local_state(self, parts: Parts) -> ChangingNodes:
        tables = self.tables
        nodes = self.room.nodes
        has_changes = parts.log.is_on()
        rows = self.room.history * (has_changes or parts.detail.size > 0)
        states = parts.job.states
        followers = len(tables.edge_counts), len(tables.censuses), len(tables.tallied), len(tables.steps.weighted_nodes)
        columns = self.edges
        edges = GrowingEdges(
            graph=self._graph(), pools=self._pools(), readings=columns.readings, translations=columns.translations
        )
        fields: dict[str, Any] = self.node_fields(parts, edges)
        fields |= {"states": allocate(nodes, BY_NODE.dtype(tables.slots.counts + 1))}
        return ChangingNodes(
            **fields,
            given_ends=self.given_ends,
            given_columns=columns.given,
            numbers=allocate(nodes, np.int64),
            dead=tables.slots.counts,
            entered=tables.variables.get(ENTERED, -1),
            is_drawn=np.array(list(tables.is_drawn.values()), np.int8),
            pools=edges.pools,
            random_nodes=self._random_nodes(),
            edge_counts=tables.edge_counts,
            history=HistoryLog(rows=allocate((rows, self._width)), width=self._width, has_changes=has_changes),
            keeps_edges=tables.changes_edges or (isinstance(states, States) and bool((states.sources >= 0).any())),
            is_watched=any(followers) or has_changes or tables.definition.has_ages or tables.rates_read_edges,
            cast=allocate(FIRST_NEWBORN + len(tables.births), np.int64),
            moved=self._marks(nodes),
            touched=self._marks(nodes),
            renewed=self._marks(self.room.edges),
            rates_read_edges=tables.rates_read_edges,
        )

    def actions(self) -> GraphActions:
        tables = self.tables
        return GraphActions(
            **tables.steps.fields(self.room.nodes),
            first_birth=tables.first_birth.astype(np.int64),
            births=tables.births,
            new_edges=self.edges.new_edges.copy(),
            link_columns=self.edges.computed,
        )

    def fields(self, parts: Parts, local_state: Nodes) -> dict[str, Any]:
        """The nodes note their own times of entry."""
        return super().fields(parts, local_state) | {"entered": -1}

    def space(self, parts: Parts, local_state: Any) -> Pooled:
        rules = self.rules(parts, local_state)
        picker = Picker(numbers=allocate(AHEAD, np.int64))
        if not self.tables.has_matches:
            return Pooled(rules=rules, nodes=local_state, picker=picker, counting=self.pools.counting)
        return PooledWithMatches(
            rules=rules,
            nodes=local_state,
            picker=picker,
            counting=self.pools.counting,
            matches=self.matches(parts, local_state),
            moved=local_state.moved,
            touched=local_state.touched,
            renewed=local_state.renewed,
        )

    def history(self, runs: Sequence[Run]) -> HistoryRows:
        states = [run.local_state for run in runs if isinstance(run.local_state, ChangingNodes)]
        table = np.concatenate([state.history.rows[: state.history.size] for state in states])
        return HistoryRows.of(table, self.edges.titles, bool(states[0].keeps_edges))

    def scene(self, run: Run) -> tuple[str, Array]:
        assert isinstance(run.local_state, ChangingNodes)
        numbers = run.local_state.numbers[[run.node, run.partner]]
        if run.node < 0 or numbers[0] < 0:
            return "", run.x
        labels = labels_with_newborns(self.network.labels, numbers.max() + 1)
        if run.partner < 0:
            return f" at node `{labels[numbers[0]]}`", run.x
        return f" on the edge from `{labels[numbers[1]]}` to `{labels[numbers[0]]}`", run.x
