"""A graph that gains and loses nodes and edges, each in O(1).

Edge `e` is the arcs `2 e` and `2 e + 1`; in a directed graph only the first is real. A node lists its *seats*: for each
of its edges, the arc that leaves it and the node at the other end. The numbers of dead nodes and edges are used again.
"""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.memory import prefetch, widen
from rxdsl.jit.structs import Struct
from rxdsl.spaces.changing.kernels.lists import Lists

GONE = -1
SHORT_LIST = 256

# `seat` is its index at the node that it leaves. In a free edge it leads to the next.
ARC = np.dtype([("head", "i4"), ("seat", "i4")], align=True)


@routine
def arc_of(seat: int) -> int:
    return seat >> 32


@routine
def partner_of(seat: int) -> int:
    return seat & 0xFFFFFFFF


class GrowingGraph(Struct):
    """It answers like `kernels.core.graph.Graph`. The arcs that leave a node and that reach it share one range."""

    directed: int
    ends: Array  # per arc
    seats: Lists
    out_degrees: Array  # per node, if the graph is directed
    values: Array  # [edge, column]
    width: int
    layer_column: int  # or -1
    free_nodes: Array
    nodes: int = 0  # these two count the dead too
    arcs: int = 0
    complete: int = 0
    dead_nodes: int = 0
    free_edge: int = GONE

    def out_range(self, node: int) -> tuple[int, int]:
        head = self.seats.heads[node]
        return head.first, head.first + head.size

    def in_range(self, node: int) -> tuple[int, int]:
        return self.out_range(node)

    def out_arc(self, index: int) -> int:
        return arc_of(self.seats.items[index])

    def in_arc(self, node: int, index: int) -> int:
        return self.out_arc(index) ^ 1

    def tail(self, node: int, index: int) -> int:
        return partner_of(self.seats.items[index])

    def head(self, node: int, arc: int) -> int:
        return widen(self.ends[arc].head)

    def source_of(self, arc: int) -> int:
        return widen(self.ends[arc ^ 1].head)

    def has_edge(self, edge: int) -> bool:
        return self.ends[2 * edge].head != GONE

    def degree(self, node: int, outward: int) -> int:
        if not self.directed:
            return self.seats.size(node)
        return widen(self.out_degrees[node]) if outward else self.seats.size(node) - self.out_degrees[node]

    def layer_of(self, edge: int) -> float:
        return self.values[edge * self.width + self.layer_column] if self.layer_column >= 0 else 0.0

    def fetch_seats(self, arc: int) -> None:
        """Start to load the first, the last and the own seat of the source of an arc."""
        first, end = self.out_range(self.source_of(arc))
        prefetch(self.seats.items, first)
        prefetch(self.seats.items, first + self.ends[arc].seat)
        prefetch(self.seats.items, end - 1)

    def joins(self, source: int, target: int, layer: float) -> bool:
        """Whether there is such an arc. Of two long lists, the shorter is searched."""
        is_turned = self.seats.size(source) > SHORT_LIST and self.seats.size(target) < self.seats.size(source)
        node = target if is_turned else source
        wanted = source if is_turned else target
        first, end = self.out_range(node)
        found = 0
        for index in range(first, end):  # with no way out, it compiles to vectors
            found += partner_of(self.seats.items[index]) == wanted
        return found > 0 and self._has_seat(node, wanted, is_turned, layer)

    @cold
    def _has_seat(self, node: int, partner: int, is_inward: bool, layer: float) -> bool:
        first, end = self.out_range(node)
        for index in range(first, end):
            arc = self.out_arc(index)
            is_its_way = not self.directed or (arc & 1) == is_inward
            if self.tail(node, index) == partner and is_its_way and self.layer_of(arc >> 1) == layer:
                return True
        return False

    def clear(self) -> None:
        self.seats.clear()
        self.nodes = self.arcs = self.dead_nodes = 0
        self.free_edge = GONE

    def add_node(self) -> int:
        """Returns its place, or GONE if there is no room."""
        if self.dead_nodes:
            self.dead_nodes -= 1
            return widen(self.free_nodes[self.dead_nodes])
        if self.nodes == len(self.free_nodes):
            return GONE
        self.seats.open(self.nodes)
        if self.directed:
            self.out_degrees[self.nodes] = 0
        self.nodes += 1
        return self.nodes - 1

    def release_node(self, node: int) -> None:
        """It has no edges."""
        self.seats.close(node)
        self.free_nodes[self.dead_nodes] = node
        self.dead_nodes += 1

    def new_edge(self) -> int:
        """Returns its number, or GONE if there is no room. It has no ends yet."""
        edge = self.free_edge
        if edge != GONE:
            self.free_edge = self.ends[2 * edge].seat
        elif self.arcs < len(self.ends):
            edge = self.arcs >> 1
            self.arcs += 2
            self.erase(edge)
        return edge

    def erase(self, edge: int) -> None:
        self.ends[2 * edge].head = self.ends[2 * edge + 1].head = GONE

    def release_edge(self, edge: int) -> None:
        self.ends[2 * edge].seat = self.free_edge
        self.free_edge = edge

    def attach(self, arc: int, source: int, target: int) -> None:
        """Give the source a seat for the arc. Its list has room."""
        self.ends[arc].head = target
        self.ends[arc].seat = self.seats.append(source, arc << 32 | target)
        if self.directed:
            self.out_degrees[source] += 1 - (arc & 1)

    def detach(self, arc: int, source: int) -> None:
        index = widen(self.ends[arc].seat)
        self.ends[arc_of(self.seats.remove(source, index))].seat = index
        if self.directed:
            self.out_degrees[source] -= 1 - (arc & 1)

    def turn(self, arc: int, target: int) -> None:
        """Let an arc point to another node, whose list has room."""
        source = self.source_of(arc)
        self.detach(arc ^ 1, self.head(source, arc))
        self.attach(arc ^ 1, target, source)
        self.ends[arc].head = target
        self.seats.items[self.seats.heads[source].first + self.ends[arc].seat] = arc << 32 | target

    def seat_all(self) -> bool:
        """For a graph whose arcs have heads and whose nodes have no seats. Returns whether there was room."""
        seats = self.seats
        for arc in range(self.arcs):
            if self.ends[arc].head != GONE:
                seats.heads[self.ends[arc].head].first += 1
        for node in range(self.nodes):
            degree = seats.heads[node].first
            if degree and not seats.resize(node, degree):
                return False
        for arc in range(self.arcs):
            if self.ends[arc].head != GONE:
                self.attach(arc, self.source_of(arc), self.head(0, arc))
            elif arc & 1:
                self.release_edge(arc >> 1)
        return True
