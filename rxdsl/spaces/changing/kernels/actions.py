"""Births, deaths and the actions on edges. A step buries each node that has died."""

from typing import Any

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import section
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RUNNING
from rxdsl.spaces.changing.kernels.graph import GONE
from rxdsl.spaces.changing.kernels.nodes import ChangingNodes
from rxdsl.spaces.changing.kernels.random_nodes import NOBODY
from rxdsl.spaces.network.kernels.nodes import FIRST_NEWBORN, SOURCE, TARGET
from rxdsl.spaces.network.kernels.rules import NODE
from rxdsl.spaces.network.kernels.steps import ASSIGN, BURY, LINK, REWIRE, SPREAD, UNLINK_EDGE, Actions, is_in_layer


class GraphActions(Actions):
    """After a firing the run holds the numbers of its nodes, for the log; after a fault, their places."""

    first_birth: Array  # per rule
    births: Array  # the state of each newborn
    new_edges: Array  # [step, column and a spare]: the values of a link, where its effects fill in the computed ones
    link_columns: Array  # the column for each `variable` of such an effect

    def prepare(self, rule: int, source: int, target: int, arc: int, rules: Any, run: Run) -> bool:
        nodes = rules.nodes
        nodes.cast[SOURCE] = source
        nodes.cast[TARGET] = target
        nodes.own_arc = GONE if rules.table[rule].kind == NODE else arc
        nodes.history.rule = rule
        for newborn in range(self.first_birth[rule + 1] - self.first_birth[rule]):
            nodes.cast[FIRST_NEWBORN + newborn] = nodes.conceive(run)
        return run.status == RUNNING

    def carry_out(self, rule: int, source: int, target: int, arc: int, rules: Any, run: Run) -> None:
        nodes = rules.nodes
        births = self.first_birth[rule + 1] - self.first_birth[rule]
        for newborn in range(births):
            nodes.reach(nodes.cast[FIRST_NEWBORN + newborn], self.births[self.first_birth[rule] + newborn], run)
        for index in range(self.first_step[rule], self.first_step[rule + 1]):
            if run.status == RUNNING and self.steps[index].kind == REWIRE:
                self._rewire(self.steps[index], target if self.steps[index].one == TARGET else source, nodes, run)
            elif run.status == RUNNING:
                self._take_other_step(index, source, target, arc, rules, run)
        self._conclude(births > 0, source, target, nodes, run)

    def _conclude(self, has_births: bool, source: int, target: int, nodes: ChangingNodes, run: Run) -> None:
        """In the log, a birth is that of the first newborn, whose partner is its parent."""
        if nodes.own_arc != GONE and not nodes.graph.has_edge(nodes.own_arc >> 1):
            nodes.graph.release_edge(nodes.own_arc >> 1)
        nodes.history.rule = -1
        if run.log.is_on() and run.status == RUNNING:
            run.node = nodes.numbers[nodes.cast[FIRST_NEWBORN] if has_births else target]
            run.partner = nodes.numbers[target if has_births else source] if has_births or source != target else -1

    @cold
    def _take_other_step(self, index: int, source: int, target: int, arc: int, rules: Any, run: Run) -> None:
        nodes = rules.nodes
        step = self.steps[index]
        if step.kind == LINK:
            self._link(index, source, target, arc, rules, run)
        elif step.kind == ASSIGN or step.kind == SPREAD:
            self.take_step(index, source, target, arc, rules, run)
        elif step.kind != UNLINK_EDGE:
            self._isolate(nodes.cast[step.one], step.layer, nodes, run)
            if step.kind == BURY:
                nodes.graph.release_node(nodes.cast[step.one])
        elif nodes.graph.has_edge(arc >> 1):
            nodes.unlink(arc >> 1, run)

    def _isolate(self, node: int, layer: int, nodes: ChangingNodes, run: Run) -> None:
        """From the last seat to the first, since the last fills each gap."""
        for index in range(nodes.graph.seats.size(node) - 1, -1, -1):
            edge = nodes.graph.out_arc(nodes.graph.out_range(node)[0] + index) >> 1
            if is_in_layer(2 * edge, layer, nodes.edges):
                nodes.unlink(edge, run)

    def _partner(self, end: int, anchor: int, is_outward: bool, layer: float, nodes: ChangingNodes, run: Run) -> int:
        """The other end of a new edge, or NOBODY if the edge is there already or no node fits."""
        random_nodes = nodes.random_nodes
        random_nodes.anchor = anchor
        random_nodes.is_outward = is_outward
        random_nodes.layer = layer
        if end < 0:
            return random_nodes.draw(-1 - end, nodes, run)
        node = nodes.cast[end]
        return node if random_nodes.is_free(node, nodes) else NOBODY

    def _link(self, index: int, source: int, target: int, arc: int, rules: Any, run: Run) -> None:
        nodes = rules.nodes
        graph = nodes.graph
        step = self.steps[index]
        values = section(self.new_edges, index * (graph.width + 1), graph.width)
        layer = values[graph.layer_column] if graph.layer_column >= 0 else 0.0
        is_outward = step.one >= 0 or step.other < 0
        anchor = NOBODY
        partner = NOBODY
        for turn in range(2):
            anchor = partner
            end = step.one if (turn == 0) == is_outward else step.other
            partner = self._partner(end, anchor, is_outward, layer, nodes, run)
            if partner == NOBODY:
                return
        if step.first < step.end:
            nodes.load(step.program, source, target, arc, run)
        for effect in range(step.first, step.end):
            values[self.link_columns[rules.effects[effect].variable]] = nodes.setting(effect, run)
        nodes.link(anchor if is_outward else partner, partner if is_outward else anchor, values, run)

    def _rewire(self, step: Any, kept: int, nodes: ChangingNodes, run: Run) -> None:
        graph = nodes.graph
        edge = nodes.own_arc >> 1
        if graph.has_edge(edge):
            arc = 2 * edge + (graph.source_of(2 * edge) != kept)
            partner = self._partner(
                step.other, kept, not (graph.directed and arc & 1), graph.layer_of(edge), nodes, run
            )
            if partner != NOBODY:
                nodes.rewire(arc, partner, run)
