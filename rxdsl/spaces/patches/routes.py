"""Weighs the edges that moves follow."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import number
from rxdsl.errors import DataError
from rxdsl.kernels.core.status import RATE_LIMIT
from rxdsl.lowering.graph_data import GraphData
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import ONE, Expr, leaves
from rxdsl.model.printing import show
from rxdsl.spaces.patches.flows import flow_column
from rxdsl.spaces.patches.tables import PatchTables


class Routes:
    """The routes of some tables on one graph, and the arrays that `Metapopulation` has of them."""

    def __init__(self, tables: PatchTables, data: GraphData) -> None:
        self._data = data
        network = data.network
        self._routes = dict(enumerate(tables.route_of, len(tables.definition.rules)))  # by rule
        self.flows = [self._flows(route) for route in tables.routes]  # of each arc, or None if all are equal
        self.outflows = [
            network.degrees(inward=False) if flows is None else np.bincount(network.sources, flows, network.n_nodes)
            for flows in self.flows
        ]
        uneven = [route for route, flows in enumerate(self.flows) if flows is not None]
        self.weights = np.concatenate([np.empty(0), *(self._running_sums(self.flows[route]) for route in uneven)])
        self.first_weight = np.full(len(tables.rules), -1, np.int64)
        self.is_open = np.ones((network.n_nodes, len(tables.rules)), np.int8)
        for rule, route in self._routes.items():
            self.is_open[:, rule] = self.outflows[route] > 0
            if route in uneven:
                self.first_weight[rule] = uneven.index(route) * network.n_arcs

    def shares(self, rule: int) -> tuple[Array, Array, Array]:
        """For each arc, its origin, its destination, and its share of those whom a move takes from there."""
        network = self._data.network
        route = self._routes[rule]
        if network.ends is None:
            origins, destinations = np.nonzero(1 - np.eye(network.n_nodes))
        else:
            origins, destinations = network.sources.astype(np.int64), network.outward[1].astype(np.int64)
        flows = self.flows[route]
        return (
            origins,
            destinations,
            (1 if flows is None else flows) / np.maximum(self.outflows[route][origins], 1e-300),
        )

    def _running_sums(self, flows: Array | None) -> Array:
        """Over the arcs that leave each patch."""
        import pandas

        return np.array(pandas.Series(flows).groupby(self._data.network.sources).cumsum(), float)

    def _flows(self, route: Expr | None) -> Array | None:
        if route is not None:
            return None if route is ONE else self._evaluated(route)
        title = flow_column(self._data.network)
        return self._of_column(title) if title else None

    def _of_column(self, title: str) -> Array:
        data = self._data
        network = data.network
        column = network.edge_columns[title]
        weights = data.complete(title, column, of_edges=True)
        faulty = np.flatnonzero(~((weights >= 0) & (weights < RATE_LIMIT)) | (column.texts is not None))
        if len(faulty):
            row = faulty[0]
            message = f"in {network.name}, {data.describe(row, True)} has the weight {column.show(row)}"
            raise DataError.of(message, f"moves need weights from 0 to {number(RATE_LIMIT)}")
        return network.on_arcs(weights)

    def _evaluated(self, route: Expr) -> Array:
        data = self._data
        network = data.network
        data.check_texts([route])
        known = dict(data.values.known)
        for leaf in leaves(route, "local"):
            column = data.read(leaf.value)
            known[leaf] = network.on_arcs(column) if leaf.value.owner == "edge" else column[network.sources]
        flows = np.broadcast_to(evaluate(route, known), network.n_arcs)
        faulty = np.flatnonzero(~((flows >= 0) & (flows < RATE_LIMIT)))
        if len(faulty):
            arc = faulty[0]
            edge = data.describe(int(network.edge_of_arc[arc]), True)
            message = f"in {network.name}, `{show(route)}` is {number(flows[arc])} on {edge}"
            raise DataError.of(message, "a factor of a rate must be finite and not negative")
        return flows
