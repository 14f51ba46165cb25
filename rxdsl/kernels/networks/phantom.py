"""Phantom events (Cota and Ferreira 2017; St-Onge et al. 2019), for any node and edge rules.

Each node is a channel, and attempts its edge rules along all its arcs. An attempt on a neighbour in
the wrong state is a phantom: time passes and nothing changes. In return a firing updates only the
nodes that it changed, whatever their degree.

Where phantoms have cost more than exact rates would have, the space changes to exact rates, and tries
phantoms again after a while that doubles each time. That is also how it finds a run absorbed. The
changes depend on counts of work, never on the wall clock, so a run can be repeated.
"""

from rxdsl.kernels.graph import bisect
from rxdsl.kernels.jit import cold
from rxdsl.kernels.networks.attempts import Attempts
from rxdsl.kernels.networks.exact import ExactNetwork
from rxdsl.kernels.networks.rules import NODE, NetworkRules
from rxdsl.kernels.run import Run
from rxdsl.kernels.samplers.ceilings import Ceilings
from rxdsl.kernels.status import NO_BOUND
from rxdsl.kernels.structs import Struct
from rxdsl.kernels.views import widen

PHANTOM_COST = 3  # in units of the work that exact rates need for one neighbour
FIRING_COST = 6  # of exact rates, beside the neighbours
FIRST_STAY = 8  # with exact rates, in multiples of the allowance


class PhantomNetwork(Struct):
    rules: NetworkRules
    attempts: Attempts
    exact: ExactNetwork
    has_exact: int  # false where that would need a channel for each pair of a large complete graph
    allowance: int  # about the cost of a change of mode, which is worth losing before making one
    is_exact: int = 0
    credit: int = 0
    stay: int = 0
    revision: int = 0

    def start(self, run: Run, sampler: Ceilings) -> int:
        self.is_exact, self.credit, self.stay = 0, self.allowance, FIRST_STAY * self.allowance
        self._lay(run, sampler)
        return self.rules.nodes.graph.nodes

    def after_events(self, run: Run, sampler: Ceilings) -> None:
        if self.is_exact:
            self.exact.after_events(run, sampler)
        else:
            self._lay(run, sampler)

    @cold
    def _lay(self, run: Run, sampler: Ceilings) -> int:
        """Give every node its bound. Returns the cost."""
        rules, states = self.rules, self.rules.nodes.states
        self.revision = run.revision
        sampler.clear()
        cost = len(states) + self.attempts.lay(run)
        for node in range(len(states)):
            if rules.first_by_source[states[node]] < rules.first_by_source[states[node] + 1]:
                self._refresh(node, run, sampler)
        if not self.attempts.valid:
            self._give_up(run, sampler)
        return cost

    @cold
    def _give_up(self, run: Run, sampler: Ceilings) -> None:
        if self.has_exact:
            self.is_exact, self.credit, self.stay = 1, self.stay, 2 * self.stay
            sampler.clear()
            self.exact.after_events(run, sampler)
        elif not self.attempts.valid:
            run.fail(NO_BOUND, 0, 0.0)
        elif self.is_exhausted(run, 0.0):
            sampler.clear()
        else:
            self.credit, self.stay = self.stay, 2 * self.stay

    def _refresh(self, node: int, run: Run, sampler: Ceilings) -> int:
        """Returns the degree."""
        rules, state, total = self.rules, self.rules.nodes.states[node], 0.0
        first, end = rules.nodes.graph.out_range(node)
        for index in range(rules.first_by_source[state], rules.first_by_source[state + 1]):
            total += self.attempts.of_rule(widen(rules.by_source[index]), node, first, end, run)
        sampler.set(node, total, run)
        return end - first

    def fire(self, channel: int, run: Run, sampler: Ceilings) -> int:
        if self.is_exact:
            return self._fire_exactly(channel, run, sampler)
        rules, state, level = self.rules, self.rules.nodes.states[channel], sampler.level
        first, end = rules.nodes.graph.out_range(channel)
        for index in range(rules.first_by_source[state], rules.first_by_source[state + 1]):
            rule = widen(rules.by_source[index])
            bound = self.attempts.of_rule(rule, channel, first, end, run)
            if level < bound:
                target, arc = channel, 0
                if rules.table[rule].kind != NODE:
                    arc, level = self._pick_arc(rule, first, end, bound, level)
                    target = rules.nodes.graph.head(channel, arc)
                entry = rules.table[rule]
                matches = rules.nodes.states[target] == entry.target
                if matches and (entry.constant >= 0 or level < rules.rate(rule, channel, target, arc, run)):
                    rules.apply(rule, channel, target, arc, run)
                    return rule
                break
            level -= bound
        self.credit -= PHANTOM_COST
        if self.credit < 0:
            self._give_up(run, sampler)
        return -1

    def _pick_arc(self, rule: int, first: int, end: int, bound: float, level: float) -> tuple[int, float]:
        """The arc whose part of `bound` holds `level`, and how far into that part it lies."""
        row = self.attempts.tables[rule] * self.rules.nodes.graph.arcs
        if row < 0:
            each = bound / (end - first)
            offset = min(int(level / each), end - first - 1)
            return first + offset, max(level - offset * each, 0.0)
        arc = bisect(self.attempts.sums, row + first, row + end, level) - row
        return arc, level - self.attempts.sums[row + arc - 1] if arc > first else level

    def after_firing(self, channel: int, run: Run, sampler: Ceilings) -> None:
        if self.is_exact:
            self._follow_exactly(channel, run, sampler)
        elif run.revision == self.revision:  # or else `after_events` follows
            degree = self._refresh(run.node, run, sampler)
            if self.rules.table[run.rule].touches_source:
                degree += self._refresh_cold(channel, run, sampler)
            self.credit = min(self.credit + FIRING_COST + degree, self.allowance)
            if not (self.attempts.valid and self.attempts.still_hold(run.rule, run)):
                cost = self._lay(run, sampler)
                if not self.is_exact and not self.exact.reads_counts:
                    self.credit -= cost
                    if self.credit < -4 * self.allowance:
                        self._give_up(run, sampler)

    @cold
    def _refresh_cold(self, node: int, run: Run, sampler: Ceilings) -> int:
        return self._refresh(node, run, sampler)

    @cold
    def _fire_exactly(self, channel: int, run: Run, sampler: Ceilings) -> int:
        return self.exact.fire(channel, run, sampler)

    @cold
    def _follow_exactly(self, channel: int, run: Run, sampler: Ceilings) -> None:
        first, end = self.rules.nodes.graph.out_range(run.node)
        self.credit -= FIRING_COST + (self.rules.nodes.graph.nodes if self.exact.reads_counts else end - first)
        if self.credit < 0:
            self.is_exact, self.credit = 0, self.allowance
            self._lay(run, sampler)
        else:
            self.exact.after_firing(channel, run, sampler)

    @cold
    def is_exhausted(self, run: Run, wait: float) -> bool:
        if self.is_exact:
            return self.exact.is_exhausted(run, wait)
        rules, states = self.rules, self.rules.nodes.states
        for rule in range(len(rules.table)):
            entry = rules.table[rule]
            if run.x[entry.source] * run.x[entry.target] == 0.0 or (
                not entry.is_local and self.attempts.limits[rule] == 0.0
            ):
                continue
            for node in range(len(states)):
                if states[node] == entry.source and self._can_fire(rule, node, run):
                    return False
        return True

    def _can_fire(self, rule: int, node: int, run: Run) -> bool:
        rules, graph = self.rules, self.rules.nodes.graph
        if rules.table[rule].kind == NODE:
            return rules.rate(rule, node, node, 0, run) > 0.0
        first, end = graph.out_range(node)
        for arc in range(first, end):
            target = graph.head(node, arc)
            if rules.nodes.states[target] == rules.table[rule].target and rules.rate(rule, node, target, arc, run):
                return True
        return False
