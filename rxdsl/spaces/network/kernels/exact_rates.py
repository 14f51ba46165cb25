"""The space that gives a sampler the exact rates on a network.

Each node is a channel, for its own rules and for the pooled rules of the arcs into it, so a
susceptible node has the rate beta times its infectious neighbours. If some rule's rate differs from
arc to arc, each arc is a channel too. A firing costs the degree of the nodes that it changes.
"""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.spaces.network.kernels.rules import ARC, NODE, NetworkRules


class ExactRates(SpaceKernel[Sampler]):
    """A channel for each node, and one for each arc if a rate depends on the pair."""

    rules: NetworkRules
    first_owned: Array  # per state, into `owned`
    owned: Array  # the node rules and pooled rules whose target is in that state
    listens: Array  # per state: the rate of such a node depends on its neighbours
    has_arc_rules: int
    arcs_read_neighbours: int
    reads_counts: int  # then every firing changes every rate
    revision: int = 0

    def start(self, run: Run, sampler: Sampler) -> int:
        self.after_events(run, sampler)
        return self.rules.nodes.graph.nodes

    @cold
    def after_events(self, run: Run, sampler: Sampler) -> None:
        self.revision = run.revision
        self.rules.nodes.count_neighbours()
        self._refresh_all(run, sampler)

    def _refresh_all(self, run: Run, sampler: Sampler) -> None:
        for node in range(self.rules.nodes.graph.nodes):
            self._refresh_node(node, run, sampler)
            if self.has_arc_rules:
                self._refresh_arcs(node, False, run, sampler)

    def _share(self, rule: int, node: int, run: Run) -> float:
        """What one rule adds to the rate of a node."""
        entry = self.rules.table[rule]
        matches = 1.0 if entry.kind == NODE else self.rules.nodes.neighbours_in(node, widen(entry.source), run)
        return matches * self.rules.rate(rule, node, node, 0, run) if matches > 0.0 else 0.0

    def _node_rate(self, node: int, run: Run) -> float:
        state = self.rules.nodes.states[node]
        total = 0.0
        for index in range(self.first_owned[state], self.first_owned[state + 1]):
            total += self._share(widen(self.owned[index]), node, run)
        return total

    @cold
    def _refresh_node(self, node: int, run: Run, sampler: Sampler) -> None:
        sampler.set(node, self._node_rate(node, run), run)

    def _arc_rule(self, source: int, target: int, arc: int, level: float, run: Run) -> tuple[int, float]:
        """The rule whose part of the arc's rate holds `level`; or else -1, and the whole rate."""
        rules = self.rules
        states = self.rules.nodes.states
        total = 0.0
        for index in range(rules.first_by_source[states[source]], rules.first_by_source[states[source] + 1]):
            rule = widen(rules.by_source[index])
            if rules.table[rule].kind == ARC and rules.fits_target(rule, target):
                total += rules.rate(rule, source, target, arc, run)
                if level < total:
                    return rule, total
        return -1, total

    @cold
    def _refresh_arc(self, source: int, target: int, arc: int, run: Run, sampler: Sampler) -> None:
        sampler.set(self.rules.nodes.graph.nodes + arc, self._arc_rule(source, target, arc, INF, run)[1], run)

    def _refresh_arcs(self, node: int, inward_too: bool, run: Run, sampler: Sampler) -> None:
        """Give new rates to the arcs that leave a node, and perhaps to those that reach it."""
        graph = self.rules.nodes.graph
        first, end = graph.out_range(node)
        for arc in range(first, end):
            self._refresh_arc(node, graph.head(node, arc), arc, run, sampler)
        first, end = graph.in_range(node)
        if inward_too:
            for index in range(first, end):
                self._refresh_arc(graph.tail(node, index), node, graph.in_arc(node, index), run, sampler)

    def fire(self, channel: int, run: Run, sampler: Sampler) -> int:
        graph = self.rules.nodes.graph
        if channel < graph.nodes:
            target = channel
            rule = self._node_rule(target, sampler.level_under(self._node_rate(target, run), run), run)
            source, arc = self._partner(rule, target, run)
        else:
            arc = channel - graph.nodes
            source = graph.source_of(arc)
            target = graph.head(source, arc)
            level = sampler.level_under(self._arc_rule(source, target, arc, INF, run)[1], run)
            rule = self._arc_rule(source, target, arc, level, run)[0]
        if rule >= 0:
            self.rules.apply(rule, source, target, arc, True, run)
        return rule

    def _node_rule(self, node: int, level: float, run: Run) -> int:
        state = self.rules.nodes.states[node]
        total = 0.0
        for index in range(self.first_owned[state], self.first_owned[state + 1]):
            total += self._share(widen(self.owned[index]), node, run)
            if level < total:
                return widen(self.owned[index])
        return -1

    def _partner(self, rule: int, node: int, run: Run) -> tuple[int, int]:
        """For a pooled rule, one of the neighbours that match, and the arc from it."""
        if rule < 0 or self.rules.table[rule].kind == NODE:
            return node, 0
        nodes = self.rules.nodes
        state = widen(self.rules.table[rule].source)
        skip = int(run.random.uniform() * nodes.neighbours_in(node, state, run))
        index = nodes.graph.in_range(node)[0] - 1
        while skip >= 0:
            index += 1
            skip -= self.rules.fits_source(rule, nodes.graph.tail(node, index))
        return nodes.graph.tail(node, index), nodes.graph.in_arc(node, index)

    def after_firing(self, channel: int, run: Run, sampler: Sampler) -> None:
        if run.revision != self.revision:
            return  # `after_events` follows
        if self.reads_counts:
            self._refresh_all(run, sampler)
            return
        target, source = self.rules.touched(run)
        if target >= 0:
            self._refresh_around(target, self.rules.changes_target(run.rule), run, sampler)
        if source >= 0:
            self._refresh_around(source, self.rules.changes_source(run.rule), run, sampler)

    @cold
    def _refresh_around(self, node: int, has_new_state: bool, run: Run, sampler: Sampler) -> None:
        """Give new rates to a node that changed, and to whatever reads it."""
        nodes = self.rules.nodes
        self._refresh_node(node, run, sampler)
        if self.has_arc_rules:
            self._refresh_arcs(node, True, run, sampler)
        first, end = nodes.graph.out_range(node)
        if has_new_state:
            for arc in range(first, end):
                neighbour = nodes.graph.head(node, arc)
                if self.listens[nodes.states[neighbour]]:
                    self._refresh_node(neighbour, run, sampler)
                if self.arcs_read_neighbours:
                    self._refresh_arcs(neighbour, True, run, sampler)
