"""A network on which every match of a rule is a channel of its own, so that it can have a clock."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.laws import AGAIN, AT_START, NEW
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import BAD_RATE, RUNNING
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.schedulers.scheduler import Scheduler
from rxdsl.spaces.network.kernels.named_clocks import NoNamedClocks
from rxdsl.spaces.network.kernels.rules import NODE, NetworkRules, is_turned, note_match

STEADY, VARYING, CLOCK, ON_TICK, TRIAL = range(5)
# `place` counts among the node rules or among the edge rules. The two arcs of an undirected edge
# share the clock of a `symmetric` rule. `certain` is for the event-driven method.
TIMING = np.dtype([(name, "i4") for name in ("kind", "law", "place", "restarts", "symmetric", "certain")], align=True)


class Matches(SpaceKernel[Scheduler]):
    """Starts and stops the channels of a scheduler as matches begin and end."""

    rules: NetworkRules
    named: NoNamedClocks
    timings: Array  # per rule
    node_rules: Array  # without those on ticks
    edge_rules: Array
    first_channel: int  # those before it belong to named clocks
    entered: int  # the variable that holds when a node entered its state, or -1
    reads_counts: int  # then every firing may change every rate
    reads_neighbours: int
    running: Array  # per channel
    digests: Array  # per channel, if any clock restarts: of the arguments that it started with
    active: int = 0  # channels that are running
    revision: int = 0  # of the run, when the channels last followed events
    is_between: int = 0  # two changes of one instant, where only clocks are kept up

    def node_count(self) -> int:
        return len(self.rules.nodes.states)

    def channel_of(self, rule: int, node_or_arc: int) -> int:
        place = self.first_channel + self.timings[rule].place
        if self.rules.table[rule].kind == NODE:
            return place + node_or_arc * len(self.node_rules)
        return place + self.node_count() * len(self.node_rules) + node_or_arc * len(self.edge_rules)

    def locate(self, channel: int) -> tuple[int, int, int, int]:
        """The rule, the source, the target and the arc."""
        offset = channel - self.first_channel
        graph = self.rules.nodes.graph
        if offset < self.node_count() * len(self.node_rules):
            node, place = divmod(offset, len(self.node_rules))
            return widen(self.node_rules[place]), node, node, 0
        arc, place = divmod(offset - self.node_count() * len(self.node_rules), len(self.edge_rules))
        source = graph.source_of(arc)
        return widen(self.edge_rules[place]), source, graph.head(source, arc), arc

    def has_channel(self, rule: int, source: int, target: int) -> bool:
        return self.rules.fits(rule, source, target) and not (self.timings[rule].symmetric and source > target)

    def read_arguments(self, rule: int, source: int, target: int, arc: int, run: Run, sampler: Scheduler) -> int:
        self.rules.nodes.load(widen(self.rules.table[rule].program), source, target, arc, run)
        return sampler.laws.read_arguments(widen(self.timings[rule].law), run.x, run)

    def start(self, run: Run, sampler: Scheduler) -> int:
        if not run.is_resumed:
            self._stop_all()
        self._follow_events(NEW if run.is_resumed else AT_START, run, sampler)
        self.named.start(self, run, sampler)
        return len(self.running)

    def _stop_all(self) -> None:
        for channel in range(len(self.running)):
            self.running[channel] = 0
        self.active = 0
        self.forget_moves()

    def keep(self, states: States, run: Run, sampler: Scheduler) -> None:
        if states.reserve_clocks(self.most_clocks(), run):
            self.keep_clocks(states, run, sampler)

    def most_clocks(self) -> int:
        return self.first_channel + self.active

    def keep_clocks(self, states: States, run: Run, sampler: Scheduler) -> None:
        self.named.keep(states, self, run, sampler)
        for channel in range(self.first_channel, len(self.running)):
            if self.running[channel]:
                rule, source, target, arc = self.locate(channel)
                if self.timings[rule].kind == CLOCK:
                    sampler.keep(channel, states.add_clock(rule, source if source == target else arc, 0, run))

    def restore(self, states: States, run: Run, sampler: Scheduler) -> None:
        """In the records, the named clocks are numbered after the rules."""
        self._stop_all()
        self.rules.nodes.count_neighbours()
        first, end = states.clocks_of_source(run)
        for record in range(first, end):
            clock = states.clocks[record]
            if clock.due != clock.due:
                continue
            if clock.rule >= len(self.timings):
                self.named.restore(clock, self, run, sampler)
            elif self.timings[clock.rule].kind == CLOCK:
                channel = self.channel_of(clock.rule, clock.place)
                sampler.restore(channel, clock, run)
                self._mark(channel, True)
                rule, source, target, arc = self.locate(channel)
                if self.timings[rule].restarts and (source == target or self.rules.nodes.edges.has(arc)):
                    self.digests[channel] = self.read_arguments(rule, source, target, arc, run, sampler)
                    sampler.laws.excuse(run)

    def forget_moves(self) -> None:
        is_moved = self.rules.nodes.is_moved
        for node in range(len(is_moved)):
            is_moved[node] = 0

    def update_clocks(self, run: Run, sampler: Scheduler) -> None:
        self.is_between = 1
        self.after_events(run, sampler)
        self.is_between = 0

    @cold
    def after_events(self, run: Run, sampler: Scheduler) -> None:
        self._follow_events(NEW, run, sampler)
        self.named.follow_restarts(self, run, sampler)

    @cold
    def _follow_events(self, why: int, run: Run, sampler: Scheduler) -> None:
        """Events may have moved any node, so end the matches of those that moved, and look at all again."""
        nodes = self.rules.nodes
        self.revision = run.revision
        nodes.count_neighbours()
        for node in range(nodes.graph.nodes):
            if nodes.is_moved[node]:
                nodes.is_moved[node] = 0
                self.note_entry(node, run)
                self.end_matches(node, run, sampler)
        self.refresh_all(why, run, sampler)

    def end_matches(self, node: int, run: Run, sampler: Scheduler) -> None:
        """The node may be back in its old state, but its matches there are new ones."""
        graph = self.rules.nodes.graph
        for index in range(len(self.node_rules)):
            rule = widen(self.node_rules[index])
            if not self.rules.outlasts(rule, True):
                self._end(self.channel_of(rule, node), run, sampler)
        for index in range(len(self.edge_rules)):
            rule = widen(self.edge_rules[index])
            if not self.rules.outlasts(rule, False):
                first, end = graph.out_range(node)
                for other in range(first, end):
                    self._end(self.channel_of(rule, graph.out_arc(other)), run, sampler)
            if not self.rules.outlasts(rule, True):
                first, end = graph.in_range(node)
                for other in range(first, end):
                    self._end(self.channel_of(rule, graph.in_arc(node, other)), run, sampler)

    def end_arc(self, arc: int, run: Run, sampler: Scheduler) -> None:
        """It may be there again, but as another edge."""
        for index in range(len(self.edge_rules)):
            self._end(self.channel_of(widen(self.edge_rules[index]), arc), run, sampler)
        self.named.stop_on(arc, self, run, sampler)

    def _end(self, channel: int, run: Run, sampler: Scheduler) -> None:
        if self.running[channel]:
            sampler.stop(channel, run)
            self._mark(channel, False)

    def note_entry(self, node: int, run: Run) -> None:
        """A node has just entered its state."""
        nodes = self.rules.nodes
        if self.entered >= 0:
            nodes.variables[self.entered * self.node_count() + node] = run.time

    @cold
    def refresh_all(self, why: int, run: Run, sampler: Scheduler) -> None:
        for node in range(self.rules.nodes.graph.nodes):
            self.refresh_node(node, why != AT_START or self._is_a_source(node), False, why, run, sampler)

    def _is_a_source(self, node: int) -> bool:
        """At the start nothing is running, so the arcs of any other node need no look."""
        count = 0
        for index in range(len(self.edge_rules)):
            count += self.rules.fits_source(widen(self.edge_rules[index]), node)
        return count > 0

    @cold
    def refresh_node(self, node: int, outward: bool, inward: bool, why: int, run: Run, sampler: Scheduler) -> None:
        """Look again at the node rules of a node, and at the edge rules on its arcs in the given directions."""
        graph = self.rules.nodes.graph
        for index in range(len(self.node_rules)):
            self._refresh(widen(self.node_rules[index]), node, node, node, why, run, sampler)
        if outward:
            for index in range(len(self.edge_rules)):
                rule = widen(self.edge_rules[index])
                first, end = graph.out_range(node)
                for other in range(first, end):
                    arc = graph.out_arc(other)
                    self._refresh(rule, node, graph.head(node, arc), arc, why, run, sampler)
                first, end = graph.in_range(node)
                if inward:
                    for other in range(first, end):
                        self._refresh(rule, graph.tail(node, other), node, graph.in_arc(node, other), why, run, sampler)

    def _refresh(self, rule: int, source: int, target: int, place: int, why: int, run: Run, sampler: Scheduler) -> None:
        """`place` is the node of a node rule, or the arc of an edge rule."""
        channel = self.channel_of(rule, place)
        if (source == target or self.rules.nodes.edges.has(place)) and self.has_channel(rule, source, target):
            self._wind(channel, rule, source, target, place, why, run, sampler)
        else:
            self._end(channel, run, sampler)

    def _mark(self, channel: int, running: bool) -> None:
        self.active += running - self.running[channel]
        self.running[channel] = running

    @cold
    def _wind(
        self, channel: int, rule: int, source: int, target: int, arc: int, why: int, run: Run, sampler: Scheduler
    ) -> None:
        """Start the channel of a match: give it a rate, a bound on one that varies, or a clock."""
        rules = self.rules
        timing = self.timings[rule]
        if run.status != RUNNING or (self.is_between and timing.kind != CLOCK):
            return
        if timing.kind == STEADY:
            rate = rules.rate(rule, source, target, arc, run)
            sampler.set(channel, rate, run)
            self._mark(channel, rate > 0.0)
        elif timing.kind == VARYING:
            rules.nodes.load(widen(rules.table[rule].program), source, target, arc, run)
            outcome = sampler.offer(channel, rules.rates, rule, run.x, run)
            if outcome != outcome:
                run.fail(BAD_RATE, rule, rules.rates.value(rule, run.x, run.time, run.random))
            self._mark(channel, outcome > 0.0)
        elif timing.kind == CLOCK and (timing.restarts or not self.running[channel]):
            digest = self.read_arguments(rule, source, target, arc, run, sampler)
            if self.is_between and timing.restarts and sampler.laws.excuse(run):
                self._end(channel, run, sampler)
                return
            if (
                source != target
                and why != AT_START
                and rules.nodes.edges.is_too_brief(arc, widen(timing.law), sampler.laws, run)
            ):
                if not self.running[channel]:  # it would keep a looped run alive for ever
                    sampler.stop(channel, run)
                return
            if run.status == RUNNING and (not self.running[channel] or digest != self.digests[channel]):
                sampler.start(channel, widen(timing.law), why, run)
            if timing.restarts:
                self.digests[channel] = digest
            self._mark(channel, True)
        if run.status != RUNNING:
            note_match(source, target, run)

    def apply(self, rule: int, source: int, target: int, arc: int, run: Run) -> None:
        """Either end of a symmetric rule may be the one that changes."""
        if is_turned(True, self.timings[rule].symmetric != 0, run):
            source, target = target, source
        self.change(rule, source, target, arc, run)

    def change(self, rule: int, source: int, target: int, arc: int, run: Run) -> None:
        """`apply`, for a match whose direction is decided."""
        self.rules.apply(rule, source, target, arc, self.reads_neighbours != 0, run)
        if self.rules.changes_target(rule):
            self.note_entry(target, run)
        if self.rules.changes_source(rule):
            self.note_entry(source, run)

    def fire(self, channel: int, run: Run, sampler: Scheduler) -> int:
        if self.named.has(channel, self):
            return self.named.fire(channel, self, run, sampler)
        return self.fire_match(channel, run, sampler)

    def fire_match(self, channel: int, run: Run, sampler: Scheduler) -> int:
        """Returns the rule, or -1 if thinning rejects the draw."""
        rule, source, target, arc = self.locate(channel)
        kind = self.timings[rule].kind
        fires = kind != VARYING or sampler.accepts(channel, self.rules.rate(rule, source, target, arc, run))
        if fires:
            self.apply(rule, source, target, arc, run)
        if kind != STEADY and self.rules.lasts(rule, source, target, arc):
            self._mark(channel, False)
            self._wind(channel, rule, source, target, arc, AGAIN, run, sampler)
        return rule if fires else -1

    def after_firing(self, channel: int, run: Run, sampler: Scheduler) -> None:
        if run.revision == self.revision:
            self.follow_firing(run, sampler)
            self.named.follow_restarts(self, run, sampler)

    def follow_firing(self, run: Run, sampler: Scheduler) -> None:
        """Look again at the nodes that the firing touched, or at all if a rule reads a count."""
        target, source = self.rules.touched(run)
        if self.reads_counts:
            self.refresh_all(NEW, run, sampler)
            return
        if target >= 0:
            self.refresh_around(target, run, sampler)
        if source >= 0:
            self.refresh_around(source, run, sampler)

    def refresh_around(self, node: int, run: Run, sampler: Scheduler) -> None:
        graph = self.rules.nodes.graph
        self.refresh_node(node, True, True, NEW, run, sampler)
        first, end = graph.out_range(node)
        if self.reads_neighbours:
            for index in range(first, end):
                arc = graph.out_arc(index)
                if self.rules.nodes.edges.has(arc):
                    self.refresh_node(graph.head(node, arc), True, True, NEW, run, sampler)

    def follow_arc(self, source: int, target: int, arc: int, run: Run, sampler: Scheduler) -> bool:
        """After an arc has come or gone. Returns whether it had a running channel, or has one now."""
        runs = 0
        for index in range(len(self.edge_rules)):
            rule = widen(self.edge_rules[index])
            runs |= self.running[self.channel_of(rule, arc)]
            self._refresh(rule, source, target, arc, NEW, run, sampler)
            runs |= self.running[self.channel_of(rule, arc)]
        self.named.follow(True, arc, self, run, sampler)
        return runs != 0

    def is_exhausted(self, run: Run, wait: float) -> bool:
        return wait == INF or self.named.tick_in_vain(self, run)
