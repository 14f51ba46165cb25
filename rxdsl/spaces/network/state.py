"""The states of runs on a network or on contacts."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.kernels.core.states import States
from rxdsl.lowering.state_codec import StateCodec
from rxdsl.model.records.rules import After
from rxdsl.results.snapshots import NODE_STATES, VARIABLE, Key, Snapshot
from rxdsl.spaces.network.setup import NetworkSetup


class NodeCodec(StateCodec[NetworkSetup]):
    """A snapshot knows an edge by its ends, so its clocks carry over to another graph of the same nodes."""

    @property
    def labels(self) -> Array:
        return self.setup.network.labels

    @property
    def most_clocks(self) -> int:
        return self.setup.channels + self.setup.network.n_edges if self.setup.tables.has_clocks else 0

    def _local_arrays(self, rows: int) -> dict[str, Array]:
        size = self.setup.network.n_nodes
        nodes = np.zeros((rows, size), self.setup.template.dtype)
        return super()._local_arrays(rows) | {
            "nodes": nodes,
            "values": np.zeros((rows, len(self.setup.tables.variables), size)),
        }

    def _read_places(self, states: States, rows: Array) -> dict[Key, Array]:
        variables = {
            (VARIABLE, name): states.values[rows, place] for name, place in self.setup.tables.variables.items()
        }
        return {NODE_STATES: states.nodes[rows], **variables}

    def _write_places(self, states: States, snapshot: Snapshot) -> None:
        tables = self.setup.tables
        numbers = np.array([tables.slots.species.get(name, 0) for name in snapshot.species], states.nodes.dtype)
        states.nodes[: len(snapshot)] = numbers[snapshot.columns[NODE_STATES]]
        for name, place in tables.variables.items():
            states.values[: len(snapshot), place] = snapshot.columns[VARIABLE, name]

    def _is_on_edges(self, numbers: Array) -> Array:
        of_clocks = (clock.per_edge for clock in self.definition.clocks.values())
        return np.array([*(rule.is_edge for rule in self.setup.tables.oriented), *of_clocks], bool)[numbers]

    def _locate(self, clocks: Array, records: Array, states: States, rows: Array) -> None:
        network = self.setup.network
        clocks["node"] = records["place"]
        on_edges = self._is_on_edges(records["rule"])
        if on_edges.any():
            arcs = records["place"][on_edges]
            clocks["partner"][on_edges], clocks["node"][on_edges] = network.ends_of_arcs(arcs)
            clocks["layer"][on_edges] = network.layers_of_arcs(arcs)

    def _in_order(self, numbers: Array, sources: Array, targets: Array) -> Array:
        """The two arcs of an undirected edge may share a clock, which the one from the lower node then has."""
        pairs = zip(self.definition.rules, self.setup.tables.oriented, strict=True)
        of_rules = (oriented.symmetric and isinstance(rule.timing, After) for rule, oriented in pairs)
        is_shared = np.array([*of_rules, *[True] * len(self.definition.clocks)], bool) & (
            not self.setup.network.directed
        )
        ends = np.array([sources, targets])
        return np.where(is_shared[numbers], np.sort(ends, axis=0), ends)

    def _places_of(self, clocks: Array, owners: Array) -> Array:
        places = clocks["node"].copy()
        on_edges = clocks["partner"] >= 0
        if on_edges.any():
            own = clocks[on_edges]
            sources, targets = self._in_order(own["rule"], own["partner"], own["node"])
            places[on_edges] = self.setup.network.arcs_between(sources, targets, own["layer"])
        return np.where(on_edges == self._is_on_edges(clocks["rule"]), places, -1)
