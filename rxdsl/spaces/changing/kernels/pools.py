"""The nodes by their state, and the edges by the states of their ends.

A rule is *pooled* if all its matches have one rate that is constant between firings. A pool is then one channel for
all such rules, so a firing costs O(1), and a change of state the degree. States that no pooled edge rule tells apart
are of one *kind*.
"""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.memory import prefetch, widen
from rxdsl.jit.structs import Struct
from rxdsl.spaces.changing.kernels.graph import GrowingGraph, arc_of, partner_of
from rxdsl.spaces.changing.kernels.lists import Lists, Marks

NO_POOL = -1

# `weight` is the rate of one member, or NaN if that is yet to be computed. `rate` is what the sampler was told.
POOL = np.dtype([("first", "i4"), ("end", "i4"), ("weight", "f8"), ("rate", "f8")], align=True)

# One rule's part of a pool's weight. `is_turned` says that it acts against the arcs that the pool lists.
SHARE = np.dtype([("rule", "i4"), ("is_turned", "i4"), ("rate", "f8")], align=True)


class Pools(Struct):
    """The pools of nodes have the numbers of their states. `lists` is large enough for whatever they may hold."""

    lists: Lists
    table: Array
    shares: Array
    node_places: Array  # per node: its index in its pool
    edge_places: Array
    states: int  # pools of nodes
    kinds: Array  # per state
    kind_count: int
    classes: Array  # [parity of an arc, kind of its source, of its target]: twice the pool, plus 1 to list the reverse
    changed: Marks  # the pools whose size has changed

    def clear(self) -> None:
        self.lists.clear()
        for pool in range(len(self.table)):
            self.lists.open(pool)

    def _put(self, pool: int, item: int) -> int:
        self.lists.make_room(pool)
        self.changed.add(pool)
        return self.lists.append(pool, item)

    def add_node(self, node: int, state: int) -> None:
        self.node_places[node] = self._put(state, node)

    def remove_node(self, node: int, state: int) -> None:
        place = widen(self.node_places[node])
        self.node_places[self.lists.remove(state, place)] = place
        self.changed.add(state)

    def class_of(self, arc: int, source_state: int, target_state: int) -> int:
        row = (arc & 1) * self.kind_count + self.kinds[source_state]
        return widen(self.classes[row * self.kind_count + self.kinds[target_state]])

    def add_arc(self, arc: int, its_class: int) -> None:
        if its_class != NO_POOL:
            self.edge_places[arc >> 1] = self._put(its_class >> 1, arc ^ (its_class & 1))

    def remove_arc(self, arc: int, its_class: int) -> None:
        if its_class != NO_POOL:
            place = widen(self.edge_places[arc >> 1])
            self.edge_places[self.lists.remove(its_class >> 1, place) >> 1] = place
            self.changed.add(its_class >> 1)

    def sort_edges(self, node: int, before: int, after: int, graph: GrowingGraph, states: Array) -> None:
        """A node changes its state."""
        if self.kinds[before] == self.kinds[after]:
            return
        first, end = graph.out_range(node)
        for index in range(first, end):
            prefetch(self.edge_places, graph.out_arc(index) >> 1)
        for index in range(first, end):
            seat = graph.seats.items[index]
            arc = arc_of(seat)
            state = widen(states[partner_of(seat)])
            self.remove_arc(arc, self.class_of(arc, before, state))
            self.add_arc(arc, self.class_of(arc, after, state))

    def has_rate(self) -> bool:
        for pool in range(len(self.table)):  # noqa: SIM110 (Numba has no generators)
            if self.table[pool].rate > 0.0:
                return True
        return False
