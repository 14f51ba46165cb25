"""What rules and formulas ask of the edges. Contacts and networks that change have their own answers."""

from typing import Any

from rxdsl.arrays import Array
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.graph import Graph
from rxdsl.kernels.core.run import Run


class FixedEdges(Struct):
    """They are all there, for ever."""

    graph: Graph
    columns: Array  # [column, arc]

    def has(self, arc: int) -> bool:
        return True

    def still_joins(self, source: int, target: int, arc: int) -> bool:
        """Whether a firing has left its own arc where it was."""
        return True

    def may_change(self) -> bool:
        return False

    def is_too_brief(self, arc: int, law: int, laws: Any, run: Run) -> bool:
        """Whether the edge is always gone before a clock can fire. The arguments of its law have been read."""
        return False

    def value(self, column: int, arc: int) -> float:
        return self.columns[column * self.graph.arcs + arc]

    def degree(self, node: int, outward: int) -> float:
        first, end = self.graph.out_range(node) if outward else self.graph.in_range(node)
        return float(end - first)

    def pick(self, node: int, choices: int, run: Run) -> int:
        """One of so many arcs of a node, counting outward ones first; -1 if there is none."""
        offset = run.random.below(choices)
        return offset if choices else -1
