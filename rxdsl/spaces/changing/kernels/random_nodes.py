"""`random_node`."""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import prefetch, widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_STEP, RATE_LIMIT, RUNNING
from rxdsl.kernels.samplers.tree import SumTree
from rxdsl.spaces.changing.kernels.lists import Marks

NOBODY = -1
LEAST_TRIES = 16

# Its states are those from `first` to `end`. The others are numbers of tests, or -1: `tickets` is the weight of a node,
# or 0 if it is ruled out. `weighted` holds the part of that which only the node itself decides, and `test` is the rest.
DRAWING = np.dtype(
    [(name, "i8") for name in ("first", "end", "tickets", "weighted", "test", "must_search")], align=True
)


class WeightedNodes(Struct):
    """The tickets of each node, brought up to date only when one is drawn."""

    tree: SumTree
    stale: Marks
    tickets: int  # a test
    reads_parameters: int  # that events change
    is_outdated: int = 1


class RandomNodeSampler(Struct):
    """Draws a node for a new edge with `anchor`, which is NOBODY if both ends are drawn."""

    drawings: Array
    states: Array
    weighted_nodes: list[WeightedNodes]  # with a spare one, so that there is always a type
    anchor: int = NOBODY
    is_outward: int = 1  # the new arc leaves the anchor
    layer: float = 0.0

    def forget(self, is_all: bool) -> None:
        """At the start of a run, or else after an event."""
        for number in range(len(self.weighted_nodes) - 1):
            self.weighted_nodes[number].is_outdated |= is_all or self.weighted_nodes[number].reads_parameters != 0

    def review(self, node: int) -> None:
        for number in range(len(self.weighted_nodes) - 1):
            self.weighted_nodes[number].stale.add(node)

    def draw(self, number: int, nodes: Any, run: Run) -> int:
        """By rejection while that is quick, and then by a search."""
        drawing = self.drawings[number]
        if drawing.weighted >= 0:
            return self._by_weight(drawing, nodes, run)
        lists = nodes.pools.lists
        total = 0
        for index in range(drawing.first, drawing.end):
            total += lists.size(self.states[index])
        if total and not drawing.must_search:
            for _ in range(LEAST_TRIES + total // 4):
                place = run.random.below(total)
                index = drawing.first
                while place >= lists.size(self.states[index]):
                    place -= lists.size(self.states[index])
                    index += 1
                node = lists.item(self.states[index], place)
                prefetch(nodes.graph.seats.heads, node)
                if self.is_free(node, nodes) and (drawing.test < 0 or nodes.of_candidate(drawing.test, node, run)):
                    return node
        return self._search(drawing, nodes, run)

    def is_free(self, node: int, nodes: Any) -> bool:
        if self.anchor == NOBODY:
            return True
        source = self.anchor if self.is_outward else node
        target = node if self.is_outward else self.anchor
        return node != self.anchor and not nodes.graph.joins(source, target, self.layer)

    @cold
    def _tickets(self, test: int, node: int, nodes: Any, run: Run) -> float:
        value = nodes.of_candidate(test, node, run) if test >= 0 else 1.0
        if 0.0 <= value <= RATE_LIMIT:
            return value
        if run.status == RUNNING:
            run.node = node
            run.partner = -1
            run.fail(BAD_STEP, widen(nodes.tests[test].formula), value)
        return 0.0

    @cold
    def _search(self, drawing: Any, nodes: Any, run: Run) -> int:
        lists = nodes.pools.lists
        chosen = NOBODY
        total = 0.0
        for index in range(drawing.first, drawing.end):
            for place in range(lists.size(self.states[index])):
                node = lists.item(self.states[index], place)
                tickets = self._tickets(drawing.tickets, node, nodes, run) if self.is_free(node, nodes) else 0.0
                total += tickets
                if tickets > 0.0 and run.random.uniform() * total < tickets:
                    chosen = node
        return chosen

    def _fits(self, drawing: Any, state: int) -> bool:
        for index in range(drawing.first, drawing.end):  # noqa: SIM110 (Numba has no generators)
            if self.states[index] == state:
                return True
        return False

    @cold
    def _by_weight(self, drawing: Any, nodes: Any, run: Run) -> int:
        """A node that is refused loses its tickets until the next draw."""
        weighted = self.weighted_nodes[drawing.weighted]
        if weighted.is_outdated:
            weighted.is_outdated = 0
            weighted.tree.drain()
            weighted.stale.clear()
            for node in range(nodes.graph.nodes):
                weighted.stale.add(node)
        for index in range(weighted.stale.size):
            node = weighted.stale.at(index)
            takes_part = node != self.anchor and self._fits(drawing, widen(nodes.states[node]))
            weighted.tree.set(node, self._tickets(weighted.tickets, node, nodes, run) if takes_part else 0.0, run)
        weighted.stale.clear()
        if self.anchor != NOBODY:
            weighted.stale.add(self.anchor)
        while weighted.tree.total() > 0.0:
            node = weighted.tree.find(run.random.uniform() * weighted.tree.total())
            if self.is_free(node, nodes) and (drawing.test < 0 or nodes.of_candidate(drawing.test, node, run)):
                return node
            weighted.tree.set(node, 0.0, run)
            weighted.stale.add(node)
        return NOBODY
