"""The states of runs that own their graphs. A snapshot has only the living, and knows nodes by their numbers."""

import dataclasses
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import ArgumentError
from rxdsl.graphs.columns import LAYER
from rxdsl.kernels.core.states import WORDS_A_CLOCK, States
from rxdsl.lowering.state_codec import StateCodec
from rxdsl.results import snapshots
from rxdsl.results.snapshots import EDGE_COLUMN, EDGES, NODE_VARIABLE, NODES, Key, Snapshot, spans
from rxdsl.spaces.changing.kernels.storage import EDGE_FIELDS, HEADER, NODE_FIELDS, NOWHERE
from rxdsl.spaces.changing.setup import ChangingSetup
from rxdsl.spaces.network.state import NodeCodec


def _starts(sizes: Array) -> Array:
    return np.cumsum(sizes) - sizes


def _rows_at(firsts: Array, sizes: Array, width: int) -> Array:
    """The first word of each row of some tables."""
    return firsts.repeat(sizes) + spans(np.zeros_like(sizes), sizes) * width


def _found(keys: Array, wanted: Array) -> Array:
    """The position of each among the keys, or -1."""
    order = np.append(np.argsort(keys), -1)
    positions = order[np.searchsorted(keys[order[:-1]], wanted)]
    return np.where(np.append(keys, -1)[positions] == wanted, positions, -1)


class GraphCodec(NodeCodec):
    """`spaces.changing.kernels.storage` has the layout of the words."""

    setup: ChangingSetup

    @property
    def _node_width(self) -> int:
        return NODE_FIELDS + len(self.setup.tables.variables)

    @property
    def _edge_width(self) -> int:
        return EDGE_FIELDS + len(self.setup.edges.titles)

    def _records(self, nodes: Any, edges: Any) -> Any:
        return (HEADER + nodes * self._node_width + edges * self._edge_width) // WORDS_A_CLOCK + 1

    @property
    def most_clocks(self) -> int:
        """A run that is stopped keeps its graph twice."""
        return int(self.setup.channels + 2 * self._records(self.setup.room.nodes, self.setup.room.edges))

    def room_for(self, snapshot: Snapshot) -> int:
        network = self.setup.network
        nodes = snapshot.columns.get(NODES, np.full(len(snapshot), network.n_nodes))
        return len(snapshot.clocks) + int(self._records(nodes + 1, snapshot.columns.get(EDGES, network.n_edges)).sum())

    def _local_arrays(self, rows: int) -> dict[str, Array]:
        return StateCodec._local_arrays(self, rows)

    # From the kernel

    def _tables_in(self, states: States, rows: Array) -> tuple[Array, Array, Array, Array]:
        """For each row, where its nodes start and how many there are, and the same for its edges."""
        firsts = states.heads["first_word"][rows]
        nodes = states.words[firsts].astype(np.int64)
        edges = states.words[firsts + 1].astype(np.int64)
        return firsts + HEADER, nodes, firsts + HEADER + nodes * self._node_width, edges

    def _living(self, states: States, rows: Array) -> tuple[Array, Array, Array, Array]:
        """The first word of each living node, the run that it is in, and the same for the edges."""
        first_node, nodes, first_edge, edges = self._tables_in(states, rows)
        at_nodes = _rows_at(first_node, nodes, self._node_width)
        at_edges = _rows_at(first_edge, edges, self._edge_width)
        is_node = states.words[at_nodes + 1] < self.setup.tables.slots.counts
        is_edge = states.words[at_edges] >= 0
        runs = np.arange(len(rows))
        return at_nodes[is_node], runs.repeat(nodes)[is_node], at_edges[is_edge], runs.repeat(edges)[is_edge]

    def _numbers(self, states: States, first_node: Array, places: Array) -> Array:
        return states.words[first_node + places.astype(np.int64) * self._node_width].astype(np.int64)

    def _read_places(self, states: States, rows: Array) -> dict[Key, Array]:
        _, of_nodes, _, of_edges = self._living(states, rows)
        return {
            NODES: np.bincount(of_nodes, minlength=len(rows)),
            EDGES: np.bincount(of_edges, minlength=len(rows)),
            snapshots.NEXT_NUMBER: states.words[states.heads["first_word"][rows] + 2].astype(np.int64),
        }

    def _read_rows(self, states: States, rows: Array) -> dict[Key, Array]:
        words = states.words
        at_nodes, _, at_edges, of_edges = self._living(states, rows)
        first_node = self._tables_in(states, rows)[0][of_edges]
        found = {
            snapshots.NODE_NUMBERS: words[at_nodes].astype(np.int32),
            snapshots.OWN_STATES: words[at_nodes + 1].astype(np.uint16),
            snapshots.SOURCES: self._numbers(states, first_node, words[at_edges]).astype(np.int32),
            snapshots.TARGETS: self._numbers(states, first_node, words[at_edges + 1]).astype(np.int32),
        }
        for name, place in self.setup.tables.variables.items():
            found[NODE_VARIABLE, name] = words[at_nodes + NODE_FIELDS + place]
        for place, title in enumerate(self.setup.edges.titles):
            found[EDGE_COLUMN, title] = words[at_edges + EDGE_FIELDS + place]
        return found

    def _locate(self, clocks: Array, records: Array, states: States, rows: Array) -> None:
        first_node, _, first_edge, _ = self._tables_in(states, rows)
        on_edges = self._is_on_edges(records["rule"])
        arcs = records["place"][on_edges]
        at = first_edge[on_edges] + (arcs >> 1) * self._edge_width
        places = records["place"].copy()
        places[on_edges] = states.words[at + 1 - (arcs & 1)]
        clocks["node"] = self._numbers(states, first_node, places)
        clocks["partner"][on_edges] = self._numbers(states, first_node[on_edges], states.words[at + (arcs & 1)])
        if self.setup.edges.layer >= 0:
            clocks["layer"][on_edges] = states.words[at + EDGE_FIELDS + self.setup.edges.layer]

    # To the kernel

    def _with_own_graphs(self, snapshot: Snapshot) -> Snapshot:
        """For a state of runs on the fixed graph."""
        network = self.setup.network
        runs = len(snapshot)
        rows = {
            snapshots.NODE_NUMBERS: np.tile(np.arange(network.n_nodes), runs),
            snapshots.OWN_STATES: snapshot.columns[snapshots.NODE_STATES].ravel(),
            snapshots.SOURCES: np.tile(self.setup.given_ends[:, 0], runs),
            snapshots.TARGETS: np.tile(self.setup.given_ends[:, 1], runs),
        }
        rows |= {(NODE_VARIABLE, name): values.ravel() for name, values in snapshot.of_kind(snapshots.VARIABLE).items()}
        rows |= {(EDGE_COLUMN, title): np.tile(column.values, runs) for title, column in network.edge_columns.items()}
        sizes = {NODES: network.n_nodes, EDGES: network.n_edges, snapshots.NEXT_NUMBER: network.n_nodes}
        columns = {key: np.full(runs, size) for key, size in sizes.items()}
        return dataclasses.replace(snapshot, columns={**snapshot.columns, **columns}, rows=rows)

    def _check(self, snapshot: Snapshot) -> None:
        tables = self.setup.tables
        if tables.late_columns and snapshot.rows[snapshots.NODE_NUMBERS].max(initial=0) >= self.setup.network.n_nodes:
            raise ArgumentError.of(f"the state has newborns, which have no column `{tables.late_columns[0].name}`")
        for local in tables.edge_columns:
            title = self.setup.edges.titles[self.setup.edges.place_of(local.name)]
            if snapshot.columns[EDGES].any() and np.isnan(snapshot.rows.get((EDGE_COLUMN, title), np.nan)).any():
                raise ArgumentError.of(f"the state has edges without a `{title}`")

    def _place_of(self, runs: Array, numbers: Array) -> Array:
        """Of some nodes in the state that is being written. The one that is nowhere comes first."""
        snapshot = self._written
        sizes = snapshot.columns[NODES]
        keys = np.arange(len(sizes)).repeat(sizes) << 32 | snapshot.rows[snapshots.NODE_NUMBERS]
        positions = _found(keys, runs << 32 | numbers)
        if ((positions < 0) & (numbers != NOWHERE)).any():
            raise ArgumentError.of("the state has an edge or a clock of a node that is not there")
        return np.where(numbers == NOWHERE, 0, positions - _starts(sizes)[runs] + 1)

    def _write_places(self, states: States, snapshot: Snapshot) -> None:
        self._written = snapshot = snapshot if snapshot.rows else self._with_own_graphs(snapshot)
        self._check(snapshot)
        tables = self.setup.tables
        words = states.words
        nodes = snapshot.columns[NODES]
        edges = snapshot.columns[EDGES]
        records = self._records(nodes + 1, edges)
        states.next_clock[0] = records.sum()
        states.heads["first_word"][: len(snapshot)] = firsts = _starts(records) * WORDS_A_CLOCK
        header = nodes + 1, edges, snapshot.columns[snapshots.NEXT_NUMBER], NOWHERE, tables.slots.counts + 1
        for offset, values in enumerate(header):
            words[firsts + offset] = values
        at = _rows_at(firsts + HEADER + self._node_width, nodes, self._node_width)
        numbers = np.array([tables.slots.species.get(name, 0) for name in snapshot.species])
        words[at] = snapshot.rows[snapshots.NODE_NUMBERS]
        words[at + 1] = numbers[snapshot.rows[snapshots.OWN_STATES]]
        for name, place in tables.variables.items():
            words[at + NODE_FIELDS + place] = snapshot.rows[NODE_VARIABLE, name]
        at = _rows_at(firsts + HEADER + (nodes + 1) * self._node_width, edges, self._edge_width)
        self._runs_of_edges = np.arange(len(snapshot)).repeat(edges)
        words[at] = self._sources = self._place_of(self._runs_of_edges, snapshot.rows[snapshots.SOURCES])
        words[at + 1] = self._targets = self._place_of(self._runs_of_edges, snapshot.rows[snapshots.TARGETS])
        for place, title in enumerate(self.setup.edges.titles):
            words[at + EDGE_FIELDS + place] = snapshot.rows.get((EDGE_COLUMN, title), np.nan)

    def _arc_keys(self, runs: Array, sources: Array, targets: Array, layers: Any) -> Array:
        sizes = self._written.columns[NODES] + 1
        pairs = (_starts(sizes)[runs] + sources) * sizes.max() + targets
        return pairs * max(len(self.setup.network.layers), 1) + layers

    def _places_of(self, clocks: Array, owners: Array) -> Array:
        network = self.setup.network
        places = self._place_of(owners, clocks["node"])
        on_edges = clocks["partner"] >= 0
        if on_edges.any():
            own = clocks[on_edges]
            runs = owners[on_edges]
            sources, targets = self._in_order(own["rule"], self._place_of(runs, own["partner"]), places[on_edges])
            layers = self._written.rows[EDGE_COLUMN, LAYER].astype(np.int64) if network.is_layered else 0
            forth = self._arc_keys(self._runs_of_edges, self._sources, self._targets, layers)
            back = self._arc_keys(self._runs_of_edges, self._targets, self._sources, layers)
            if network.directed:
                back[:] = -2
            arcs = _found(np.column_stack([forth, back]).ravel(), self._arc_keys(runs, sources, targets, own["layer"]))
            places[on_edges] = np.where(arcs < 0, -1, arcs - 2 * _starts(self._written.columns[EDGES])[runs])
        return np.where(on_edges == self._is_on_edges(clocks["rule"]), places, -1)
