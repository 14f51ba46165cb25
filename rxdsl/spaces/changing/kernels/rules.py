"""What a firing does on a network that changes.

Newborns draw their variables. The assignments that come straight after `then` are read and made. The members enter
their states. Then the steps follow, among which one buries each node that has died.
"""

from typing import Any

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import section, widen
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RUNNING
from rxdsl.spaces.changing.kernels.graph import GONE
from rxdsl.spaces.changing.kernels.nodes import ChangingNodes
from rxdsl.spaces.changing.kernels.random_nodes import NOBODY
from rxdsl.spaces.network.kernels.nodes import ANY_STATE, FIRST_NEWBORN, SOURCE, TARGET
from rxdsl.spaces.network.kernels.rules import NODE, note_match
from rxdsl.spaces.network.kernels.steps import ASSIGN, BURY, LINK, REWIRE, SPREAD, UNLINK_EDGE, RulesWithSteps


class ChangingRules(RulesWithSteps):
    """After a firing the run holds the numbers of its nodes, for the log; after a fault, their places."""

    nodes: ChangingNodes
    first_birth: Array  # per rule
    births: Array  # the state of each newborn
    new_edges: Array  # [step, column and a spare]: the values of a link, where its effects fill in the computed ones
    link_columns: Array  # the column for each `variable` of such an effect

    def _is_in_state(self, node: int, state: int) -> bool:
        return self.nodes.states[node] == state or (state == ANY_STATE and self.nodes.has_node(node))

    def fits_source(self, rule: int, node: int) -> bool:
        return self._is_in_state(node, widen(self.table[rule].source))

    def fits_target(self, rule: int, node: int) -> bool:
        return self._is_in_state(node, widen(self.table[rule].target))

    def lasts(self, rule: int, source: int, target: int, arc: int) -> bool:
        graph = self.nodes.graph
        has_edge = source == target or (graph.head(source, arc) == target and graph.source_of(arc) == source)
        return has_edge and self.fits(rule, source, target)

    def outlasts(self, rule: int, is_target: bool) -> bool:
        return (self.table[rule].target if is_target else self.table[rule].source) == ANY_STATE

    def has_reactants(self, rule: int, run: Run) -> bool:
        return True

    def reach(self, node: int, state: int, run: Run) -> None:
        before = widen(self.nodes.states[node])
        if state != ANY_STATE and state != before:
            self.nodes.change_state(node, before, state, True, run)

    def apply(self, rule: int, source: int, target: int, arc: int, with_neighbours: bool, run: Run) -> None:
        nodes = self.nodes
        entry = self.table[rule]
        note_match(source, target, run)
        nodes.cast[SOURCE] = source
        nodes.cast[TARGET] = target
        nodes.own_arc = GONE if entry.kind == NODE else arc
        nodes.history.rule = rule
        births = self.first_birth[rule + 1] - self.first_birth[rule]
        for newborn in range(births):
            nodes.cast[FIRST_NEWBORN + newborn] = nodes.conceive(run)
        if run.status != RUNNING:
            return
        if entry.first_effect < entry.end_effect:
            self.assign(widen(entry.first_effect), widen(entry.end_effect), entry.program + 1, source, target, arc, run)
        self.reach(target, widen(entry.new_target), run)
        if entry.kind != NODE:
            self.reach(source, widen(entry.new_source), run)
        for newborn in range(births):
            self.reach(nodes.cast[FIRST_NEWBORN + newborn], self.births[self.first_birth[rule] + newborn], run)
        for index in range(self.first_step[rule], self.first_step[rule + 1]):
            if run.status == RUNNING:
                self._take_step(index, source, target, arc, run)
        if entry.is_tallied:
            self.tally(rule, source, target, run)
        self._conclude(births > 0, source, target, run)

    def _conclude(self, has_births: bool, source: int, target: int, run: Run) -> None:
        """In the log, a birth is that of the first newborn, whose partner is its parent."""
        nodes = self.nodes
        if nodes.own_arc != GONE and not nodes.graph.has_edge(nodes.own_arc >> 1):
            nodes.graph.release_edge(nodes.own_arc >> 1)
        nodes.history.rule = -1
        if run.log.is_on() and run.status == RUNNING:
            run.node = nodes.numbers[nodes.cast[FIRST_NEWBORN] if has_births else target]
            run.partner = nodes.numbers[target if has_births else source] if has_births or source != target else -1

    def _take_step(self, index: int, source: int, target: int, arc: int, run: Run) -> None:
        step = self.steps[index]
        if step.kind == REWIRE:
            self._rewire(step, source, target, run)
        else:
            self._take_other_step(index, source, target, arc, run)

    @cold
    def _take_other_step(self, index: int, source: int, target: int, arc: int, run: Run) -> None:
        nodes = self.nodes
        step = self.steps[index]
        if step.kind == LINK:
            self._link(index, source, target, arc, run)
        elif step.kind == ASSIGN:
            self.assign(step.first, step.end, step.program, source, target, arc, run)
        elif step.kind == SPREAD:
            self.spread(step, source, target, arc, run)
        elif step.kind != UNLINK_EDGE:
            self._isolate(nodes.cast[step.one], step.layer, run)
            if step.kind == BURY:
                nodes.graph.release_node(nodes.cast[step.one])
        elif nodes.graph.has_edge(arc >> 1):
            nodes.unlink(arc >> 1, run)

    def _isolate(self, node: int, layer: int, run: Run) -> None:
        """From the last seat to the first, since the last fills each gap."""
        nodes = self.nodes
        for index in range(nodes.graph.seats.size(node) - 1, -1, -1):
            edge = nodes.graph.out_arc(nodes.graph.out_range(node)[0] + index) >> 1
            if self.is_in(layer, 2 * edge):
                nodes.unlink(edge, run)

    def _partner(self, end: int, anchor: int, is_outward: bool, layer: float, run: Run) -> int:
        """The other end of a new edge, or NOBODY if the edge is there already or no node fits."""
        nodes = self.nodes
        random_nodes = nodes.random_nodes
        random_nodes.anchor = anchor
        random_nodes.is_outward = is_outward
        random_nodes.layer = layer
        if end < 0:
            return random_nodes.draw(-1 - end, nodes, run)
        node = nodes.cast[end]
        return node if random_nodes.is_free(node, nodes) else NOBODY

    def _link(self, index: int, source: int, target: int, arc: int, run: Run) -> None:
        nodes = self.nodes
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
            partner = self._partner(end, anchor, is_outward, layer, run)
            if partner == NOBODY:
                return
        if step.first < step.end:
            nodes.load(step.program, source, target, arc, run)
        for effect in range(step.first, step.end):
            values[self.link_columns[self.effects[effect].variable]] = nodes.setting(effect, run)
        nodes.link(anchor if is_outward else partner, partner if is_outward else anchor, values, run)

    def _rewire(self, step: Any, source: int, target: int, run: Run) -> None:
        nodes = self.nodes
        graph = nodes.graph
        edge = nodes.own_arc >> 1
        if graph.has_edge(edge):
            kept = target if step.one == TARGET else source
            arc = 2 * edge + (graph.source_of(2 * edge) != kept)
            partner = self._partner(step.other, kept, not (graph.directed and arc & 1), graph.layer_of(edge), run)
            if partner != NOBODY:
                nodes.rewire(arc, partner, run)
