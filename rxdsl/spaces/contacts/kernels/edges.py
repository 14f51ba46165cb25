"""The edges that are there now."""

from typing import Any

from rxdsl.arrays import Array
from rxdsl.jit.memory import widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.graph import Graph
from rxdsl.kernels.core.run import Run
from rxdsl.spaces.network.kernels.nodes import Nodes

OFF = -1


class SwitchingEdges(Struct):
    """It answers like `spaces.network.kernels.edges.FixedEdges`."""

    graph: Graph  # of all pairs that ever meet
    columns: Array  # [column, row]
    directed: int
    rows: int
    ends: Array  # [edge, end]
    edge_of_arc: Array
    present: Array  # per edge: the row that it is there for, or OFF
    degrees: Array  # [node, inward and outward], kept only if the model reads them or `neighbors`
    longest: Array  # per edge, if edges have clocks: the longest time that it is there without a break
    is_settled: Array  # per law: its arguments stay as they are while a match lasts
    trial_edge: int = OFF  # while its trial is under way, the columns of this edge are read from `trial_row`
    trial_row: int = OFF
    is_stirring: int = 1  # a later switch may let something happen

    def has(self, arc: int) -> bool:
        return self.present[self.edge_of_arc[arc]] != OFF

    def still_joins(self, source: int, target: int, arc: int) -> bool:
        return True

    def may_change(self) -> bool:
        return self.is_stirring != 0

    def is_too_brief(self, arc: int, law: int, laws: Any, run: Run) -> bool:
        least = laws.choices.least(law, run) * (1.0 + 1e-12)
        return self.is_settled[law] != 0 and least >= self.longest[self.edge_of_arc[arc]]

    def value(self, column: int, arc: int) -> float:
        edge = widen(self.edge_of_arc[arc])
        row = self.trial_row if edge == self.trial_edge else widen(self.present[edge])
        return self.columns[column * self.rows + row]

    def begin_trial(self, arc: int, row: int) -> None:
        self.trial_edge = widen(self.edge_of_arc[arc])
        self.trial_row = row

    def end_trial(self) -> None:
        self.trial_edge = OFF

    def degree(self, node: int, outward: int) -> float:
        return float(self.degrees[2 * node + outward])

    def _is_choice(self, node: int, offset: int) -> bool:
        first, end = self.graph.out_range(node)
        if offset < end - first:
            return self.has(first + offset)
        return self.has(self.graph.in_arc(node, self.graph.in_range(node)[0] + offset - (end - first)))

    def pick(self, node: int, choices: int, run: Run) -> int:
        """One of the node's arcs that are there now, each as likely."""
        count = 0
        for offset in range(choices):
            count += self._is_choice(node, offset)
        skip = run.random.below(count)
        for offset in range(choices):
            skip -= self._is_choice(node, offset)
            if skip < 0:
                return offset
        return -1

    def _link(self, source: int, target: int, change: int, nodes: Nodes) -> None:
        self.degrees[2 * target] += change
        self.degrees[2 * source + 1] += change
        nodes.tally(target, widen(nodes.states[source]), change)

    def switch(self, edge: int, row: int, nodes: Nodes) -> None:
        """Keeps the degrees and `neighbours` true."""
        change = int(row != OFF) - int(self.present[edge] != OFF)
        one = widen(self.ends[2 * edge])
        other = widen(self.ends[2 * edge + 1])
        self.present[edge] = row
        self._link(one, other, change, nodes)
        if not self.directed:
            self._link(other, one, change, nodes)
