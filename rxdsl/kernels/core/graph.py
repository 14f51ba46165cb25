"""A graph as arrays. An undirected edge is two arcs."""

from rxdsl.arrays import Array
from rxdsl.jit.memory import widen
from rxdsl.jit.structs import Struct


class Graph(Struct):
    """The arcs that leave a node have consecutive numbers. A complete graph needs none of the arrays."""

    nodes: int
    arcs: int
    complete: int
    first_out: Array
    heads: Array
    first_in: Array  # into `tails` and `in_arcs`
    tails: Array
    in_arcs: Array  # these two are empty unless the model needs them
    sources: Array  # per arc

    def out_range(self, node: int) -> tuple[int, int]:
        if self.complete:
            return node * (self.nodes - 1), (node + 1) * (self.nodes - 1)
        return widen(self.first_out[node]), widen(self.first_out[node + 1])

    def in_range(self, node: int) -> tuple[int, int]:
        if self.complete:
            return self.out_range(node)
        return widen(self.first_in[node]), widen(self.first_in[node + 1])

    def out_arc(self, index: int) -> int:
        return index

    def head(self, node: int, arc: int) -> int:
        if self.complete:
            other = arc - node * (self.nodes - 1)
            return other + (other >= node)
        return widen(self.heads[arc])

    def tail(self, node: int, index: int) -> int:
        return self.head(node, index) if self.complete else widen(self.tails[index])

    def in_arc(self, node: int, index: int) -> int:
        if self.complete:
            tail = self.head(node, index)
            return tail * (self.nodes - 1) + node - (node > tail)
        return widen(self.in_arcs[index]) if len(self.in_arcs) else 0

    def source_of(self, arc: int) -> int:
        if self.complete:
            return arc // (self.nodes - 1)
        return widen(self.sources[arc])
