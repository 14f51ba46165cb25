"""Rules with actions after `then`. Those that change the graph are in `spaces.changing.kernels`."""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_STEP, RUNNING
from rxdsl.spaces.network.kernels.nodes import ANY_STATE

ASSIGN, SPREAD, LINK, REWIRE, UNLINK_EDGE, UNLINK_NODE, BURY = range(7)

# `one` and `other` are members, or else -1 minus the number of a `random_node`. `layer` is an edge column, or -1.
# The effects from `first` to `end` are its assignments, the columns of its new edge, or its chance.
STEP = np.dtype(
    [(name, "i8") for name in ("kind", "one", "other", "layer", "first", "end", "program", "before", "after")],
    align=True,
)


@routine
def is_in_layer(arc: int, layer: int, edges: Any) -> bool:
    """The layer -1 is any."""
    return edges.has(arc) and (layer < 0 or edges.value(layer, arc) != 0.0)


class Actions(Struct):
    """It answers like `NoActions`, and carries out those that leave the graph alone."""

    first_step: Array  # per rule
    steps: Array
    is_reached: Array  # scratch, per node

    def prepare(self, rule: int, source: int, target: int, arc: int, rules: Any, run: Run) -> bool:
        return True

    def carry_out(self, rule: int, source: int, target: int, arc: int, rules: Any, run: Run) -> None:
        for index in range(self.first_step[rule], self.first_step[rule + 1]):
            rules.nodes.recount_node(source, run)
            rules.nodes.recount_node(target, run)
            self.take_step(index, source, target, arc, rules, run)

    @cold
    def take_step(self, index: int, source: int, target: int, arc: int, rules: Any, run: Run) -> None:
        step = self.steps[index]
        if step.kind == ASSIGN:
            rules.assign(step.first, step.end, step.program, source, target, arc, run)
        else:
            self._spread(step, source, target, arc, rules.nodes, run)

    def _spread(self, step: Any, source: int, target: int, arc: int, nodes: Any, run: Run) -> None:
        """A neighbour in several layers has one chance."""
        graph = nodes.graph
        nodes.load(step.program, source, target, arc, run)
        chance = nodes.settings.value(step.first, run.x, run.time, run.random)
        if not 0.0 <= chance <= 1.0:
            run.fail(BAD_STEP, step.first, chance)
        node = nodes.member(step.one, source, target)
        first, end = graph.in_range(node)
        for index in range(first, end):
            neighbour = graph.tail(node, index)
            state = nodes.states[neighbour]
            fits = state == step.before or (step.before == ANY_STATE and nodes.has_node(neighbour))
            if (
                fits
                and not self.is_reached[neighbour]
                and is_in_layer(graph.in_arc(node, index), step.layer, nodes.edges)
            ):
                self.is_reached[neighbour] = 1
                if run.random.uniform() < chance and state != step.after and run.status == RUNNING:
                    nodes.reach(neighbour, step.after, run)
        for index in range(first, end):
            self.is_reached[graph.tail(node, index)] = 0
