"""Rules with actions after `then`. Those that change the graph are in `spaces.changing.kernels`."""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_STEP, RUNNING
from rxdsl.spaces.network.kernels.nodes import ANY_STATE
from rxdsl.spaces.network.kernels.rules import NetworkRules

ASSIGN, SPREAD, LINK, REWIRE, UNLINK_EDGE, UNLINK_NODE, BURY = range(7)

# `one` and `other` are members, or else -1 minus the number of a `random_node`. `layer` is an edge column, or -1.
# The effects from `first` to `end` are its assignments, the columns of its new edge, or its chance.
STEP = np.dtype(
    [(name, "i8") for name in ("kind", "one", "other", "layer", "first", "end", "program", "before", "after")],
    align=True,
)


class RulesWithSteps(NetworkRules):
    """Here a spread is followed like an event: all matches are looked at again."""

    first_step: Array  # per rule
    steps: Array
    is_reached: Array  # scratch, per node

    def apply(self, rule: int, source: int, target: int, arc: int, with_neighbours: bool, run: Run) -> None:
        self.change_members(rule, source, target, arc, with_neighbours, run)
        if self.first_step[rule] < self.first_step[rule + 1]:
            self._take_steps(rule, source, target, arc, run)
        if self.table[rule].is_tallied:
            self.tally(rule, source, target, run)

    @cold
    def _take_steps(self, rule: int, source: int, target: int, arc: int, run: Run) -> None:
        for index in range(self.first_step[rule], self.first_step[rule + 1]):
            self.nodes.recount_node(source, run)
            self.nodes.recount_node(target, run)
            step = self.steps[index]
            if step.kind == ASSIGN:
                self.assign(step.first, step.end, step.program, source, target, arc, run)
            else:
                self.spread(step, source, target, arc, run)

    def reach(self, node: int, state: int, run: Run) -> None:
        """A neighbour enters another state."""
        nodes = self.nodes
        nodes.change_state(node, widen(nodes.states[node]), state, True, run)
        nodes.recount_node(node, run)
        nodes.mark_moved(node, run)
        run.revision += 1

    @cold
    def spread(self, step: Any, source: int, target: int, arc: int, run: Run) -> None:
        """A neighbour in several layers has one chance."""
        nodes = self.nodes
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
            if fits and not self.is_reached[neighbour] and self.is_in(step.layer, graph.in_arc(node, index)):
                self.is_reached[neighbour] = 1
                if run.random.uniform() < chance and state != step.after and run.status == RUNNING:
                    self.reach(neighbour, step.after, run)
        for index in range(first, end):
            self.is_reached[graph.tail(node, index)] = 0

    def is_in(self, layer: int, arc: int) -> bool:
        return self.nodes.has_arc(arc) and (layer < 0 or self.nodes.edge_value(layer, arc) != 0.0)
