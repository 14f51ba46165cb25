"""What rules and formulas ask of edges that rules make and remove."""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.spaces.changing.kernels.graph import GrowingGraph
from rxdsl.spaces.changing.kernels.pools import Pools

# What a formula reads of a column: its value as it is, or else the result of the first translation that fits.
READING = np.dtype([("column", "i8"), ("first", "i8"), ("end", "i8"), ("otherwise", "f8")], align=True)
TRANSLATION = np.dtype([("value", "f8"), ("result", "f8")], align=True)


class GrowingEdges(Struct):
    """It answers like `spaces.network.kernels.edges.FixedEdges`."""

    graph: GrowingGraph
    pools: Pools
    readings: Array
    translations: Array

    def has(self, arc: int) -> bool:
        return self.graph.has_edge(arc >> 1) and not (self.graph.directed and arc & 1)

    def still_joins(self, source: int, target: int, arc: int) -> bool:
        return source == target or (self.graph.head(source, arc) == target and self.graph.source_of(arc) == source)

    def may_change(self) -> bool:
        return self.pools.has_rate()

    def is_too_brief(self, arc: int, law: int, laws: Any, run: Run) -> bool:
        return False

    def value(self, column: int, arc: int) -> float:
        reading = self.readings[column]
        value = self.graph.values[(arc >> 1) * self.graph.width + reading.column]
        for index in range(reading.first, reading.end):
            if self.translations[index].value == value:
                return self.translations[index].result
        return value if reading.first == reading.end else reading.otherwise

    def degree(self, node: int, outward: int) -> float:
        return float(self.graph.degree(node, outward))

    def pick(self, node: int, choices: int, run: Run) -> int:
        degree = self.graph.seats.size(node)
        index = run.random.below(degree)
        if not degree:
            return -1
        is_inward = self.graph.directed and self.graph.out_arc(self.graph.out_range(node)[0] + index) & 1
        return index + degree if is_inward else index
