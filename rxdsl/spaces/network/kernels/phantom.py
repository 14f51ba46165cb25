"""Phantom events (Cota and Ferreira 2017; St-Onge et al. 2019), for any node and edge rules.

Each node is a channel, and attempts its edge rules along all its arcs. An attempt on a neighbour in
the wrong state is a phantom: time passes and nothing changes. In return a firing updates only the
nodes that it changed, whatever their degree.

Where phantoms have cost more than exact rates would have, the space changes to exact rates, and tries
phantoms again after a while that doubles each time. That is also how it finds a run absorbed. The
changes depend on counts of work, never on the wall clock, so a run can be repeated.
"""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import prefetch, widen
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import NO_BOUND
from rxdsl.kernels.numerics.maths import INF, where
from rxdsl.kernels.numerics.search import bisect
from rxdsl.kernels.samplers.batched_bound_sampler import BatchedBoundSampler
from rxdsl.spaces.network.kernels.exact_rates import ExactRates
from rxdsl.spaces.network.kernels.phantom_bounds import PhantomBounds
from rxdsl.spaces.network.kernels.rules import NODE, NetworkRules

# What a source in some state attempts. It fires if its target is in the state that it needs.
AIM = np.dtype(
    [*((name, "i8") for name in ("source", "state", "rule", "arc", "target", "needs")), ("level", "f8")], align=True
)
PHANTOM_COST = 3  # in units of the work that exact rates need for one neighbour
FIRING_COST = 6  # of exact rates, beside the neighbours
FIRST_STAY = 8  # with exact rates, in multiples of the allowance


class PhantomNetwork(SpaceKernel[BatchedBoundSampler]):
    """Nodes make attempts at the rates of their bounds, and an attempt that does not fit is a phantom."""

    rules: NetworkRules
    attempts: PhantomBounds
    exact: ExactRates
    allowance: int  # about the cost of a change of mode, which is worth losing before making one
    aims: Array  # per ticket of the sampler
    has_updates: int  # of variables, which can outdate an aim
    aimed: int = 0  # the batch of tickets that `aims` are for
    is_exact: int = 0
    credit: int = 0
    stay: int = 0
    revision: int = 0

    def start(self, run: Run, sampler: BatchedBoundSampler) -> int:
        self.is_exact = 0
        self.credit = self.allowance
        self.stay = FIRST_STAY * self.allowance
        self._lay(run, sampler)
        return self.rules.nodes.graph.nodes

    def after_events(self, run: Run, sampler: BatchedBoundSampler) -> None:
        if self.is_exact:
            self.exact.after_events(run, sampler)
        else:
            self._lay(run, sampler)

    @cold
    def _lay(self, run: Run, sampler: BatchedBoundSampler) -> int:
        """Give every node its bound. Returns the cost."""
        rules = self.rules
        states = self.rules.nodes.states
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
    def _give_up(self, run: Run, sampler: BatchedBoundSampler) -> None:
        """Too many attempts were phantoms: change to the exact rates for a while, if there are any."""
        if self.attempts.has_exact:
            self.is_exact = 1
            self.credit = self.stay
            self.stay = 2 * self.stay
            sampler.clear()
            self.exact.after_events(run, sampler)
        elif not self.attempts.valid:
            run.fail(NO_BOUND, 0, 0.0)
        elif self.is_exhausted(run, 0.0):
            sampler.clear()
        else:
            self.credit = self.stay
            self.stay = 2 * self.stay

    def _refresh(self, node: int, run: Run, sampler: BatchedBoundSampler) -> int:
        """Returns the degree."""
        rules = self.rules
        state = self.rules.nodes.states[node]
        total = 0.0
        first, end = rules.nodes.graph.out_range(node)
        plain = self.attempts.plain[state]
        if plain.is_plain:
            total = plain.node_rate + plain.edge_rate * (end - first)
        else:
            for index in range(rules.first_by_source[state], rules.first_by_source[state + 1]):
                total += self.attempts.of_rule(widen(rules.by_source[index]), node, first, end, run)
        sampler.set(node, total, run)
        return end - first

    def fire(self, channel: int, run: Run, sampler: BatchedBoundSampler) -> int:
        if self.is_exact:
            return self._fire_exactly(channel, run, sampler)
        rules = self.rules
        states = self.rules.nodes.states
        aim = self.aims[sampler.used - 1]
        if sampler.batches != self.aimed:
            self.aimed = sampler.batches
            self._aim_all(0, sampler.issued, run, sampler)
        elif (aim.source != channel) | (aim.state != states[channel]) | self.has_updates:
            self._aim_all(sampler.used - 1, sampler.used, run, sampler)
        if states[aim.target] == where(sampler.level < INF, aim.needs, -1):
            rule = aim.rule
            target = aim.target
            if rules.table[rule].constant >= 0 or max(aim.level, 0.0) < rules.rate(rule, channel, target, aim.arc, run):
                rules.apply(rule, channel, target, aim.arc, False, run)
                return rule
        self.credit -= PHANTOM_COST
        if self.credit < 0:
            self._give_up(run, sampler)
        return -1

    @cold
    def _aim_all(self, first: int, end: int, run: Run, sampler: BatchedBoundSampler) -> None:
        """Find what some tickets would attempt. Each step waits for memory, and in a batch the waits overlap."""
        nodes = self.rules.nodes
        graph = self.rules.nodes.graph
        for number in range(first, end):
            self.aims[number].source = source = max(sampler.holder(number), 0)
            prefetch(nodes.states, source)
            prefetch(graph.first_out, source)
            prefetch(sampler.groups.seats, source)
        for number in range(first, end):
            aim = self.aims[number]
            aim.state = nodes.states[aim.source]
            if self.attempts.plain[aim.state].is_plain:
                self._aim_plainly(number, sampler.tickets[number].level)
            else:
                self._aim(number, sampler.tickets[number].level, run)
            prefetch(graph.heads, aim.arc)
        if graph.arcs:
            for number in range(first, end):
                aim = self.aims[number]
                aim.target = target = where(aim.target < 0, graph.head(aim.source, aim.arc), aim.target)
                prefetch(nodes.states, target)
                prefetch(graph.first_out, target)
                prefetch(sampler.groups.seats, target)

    def _aim_plainly(self, number: int, level: float) -> None:
        """Choose the rule and the arc of an attempt without a branch, in a state with plain rules."""
        aim = self.aims[number]
        plain = self.attempts.plain[aim.state]
        first, end = self.rules.nodes.graph.out_range(aim.source)
        on_node = level < plain.node_rate
        offset = (level - plain.node_rate) * plain.inverse
        on_edge = (level >= plain.node_rate) & (offset < end - first)
        aim.rule = where(on_node, widen(plain.node_rule), widen(plain.edge_rule))
        aim.needs = where(on_node, aim.state, where(on_edge, widen(plain.needs), -1))
        aim.arc = where(on_edge, first + int(offset), 0)
        aim.target = where(on_edge, -1, aim.source)

    def _aim(self, number: int, level: float, run: Run) -> None:
        """Find the rule and the arc whose part of the source's bound holds `level`, with few branches."""
        rules = self.rules
        aim = self.aims[number]
        graph = self.rules.nodes.graph
        state = aim.state
        first, end = graph.out_range(aim.source)
        chosen = -1
        depth = 0.0
        width = 1.0
        for index in range(rules.first_by_source[state], rules.first_by_source[state + 1]):
            rule = widen(rules.by_source[index])
            bound = self.attempts.of_rule(rule, aim.source, first, end, run)
            inside = (level >= 0.0) & (level < bound)
            chosen = where(inside, rule, chosen)
            depth = where(inside, level, depth)
            width = where(inside, bound, width)
            level -= bound
        aim.rule = rule = max(chosen, 0)
        on_edge = (chosen >= 0) & (rules.table[rule].kind != NODE)
        aim.needs = where(chosen >= 0, widen(rules.table[rule].target), -1)
        aim.target = where(on_edge, -1, aim.source)
        if not rules.table[rule].is_local:
            offset = min(int(depth * self.attempts.inverses[rule]), end - first - 1)
            aim.arc = where(on_edge, first + offset, 0)
            if rules.table[rule].constant < 0:
                aim.level = depth - offset * self.attempts.limits[rule] if on_edge else depth
        elif not on_edge:
            aim.arc = 0
            aim.level = depth
        elif self.attempts.tables[rule] < 0:
            offset = min(int(depth / width * (end - first)), end - first - 1)
            aim.arc = first + offset
            aim.level = depth - offset * width / (end - first)
        else:
            row = self.attempts.tables[rule] * graph.arcs
            aim.arc = bisect(self.attempts.sums, row + first, row + end, depth) - row
            aim.level = depth - self.attempts.sums[row + aim.arc - 1] if aim.arc > first else depth

    def after_firing(self, channel: int, run: Run, sampler: BatchedBoundSampler) -> None:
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
    def _refresh_cold(self, node: int, run: Run, sampler: BatchedBoundSampler) -> int:
        return self._refresh(node, run, sampler)

    @cold
    def _fire_exactly(self, channel: int, run: Run, sampler: BatchedBoundSampler) -> int:
        return self.exact.fire(channel, run, sampler)

    @cold
    def _follow_exactly(self, channel: int, run: Run, sampler: BatchedBoundSampler) -> None:
        first, end = self.rules.nodes.graph.out_range(run.node)
        self.credit -= FIRING_COST + (self.rules.nodes.graph.nodes if self.exact.reads_counts else end - first)
        if self.credit < 0:
            self.is_exact = 0
            self.credit = self.allowance
            self._lay(run, sampler)
        else:
            self.exact.after_firing(channel, run, sampler)

    @cold
    def is_exhausted(self, run: Run, wait: float) -> bool:
        if self.is_exact:
            return self.exact.is_exhausted(run, wait)
        rules = self.rules
        states = self.rules.nodes.states
        for rule in range(len(rules.table)):
            has_no_rate = not rules.table[rule].is_local and self.attempts.limits[rule] == 0.0
            if has_no_rate or not rules.has_reactants(rule, run):
                continue
            for node in range(len(states)):
                if rules.fits_source(rule, node) and self._can_fire(rule, node, run):
                    return False
        return True

    def _can_fire(self, rule: int, node: int, run: Run) -> bool:
        """Whether the rule has a positive rate at this node, or on an arc that leaves it."""
        rules = self.rules
        graph = self.rules.nodes.graph
        if rules.table[rule].kind == NODE:
            return rules.rate(rule, node, node, 0, run) > 0.0
        first, end = graph.out_range(node)
        for arc in range(first, end):
            target = graph.head(node, arc)
            if rules.fits_target(rule, target) and rules.rate(rule, node, target, arc, run):
                return True
        return False
