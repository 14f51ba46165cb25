"""Named clocks on a network. They tick whatever the states are, and rules act on their ticks."""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.kernels.core.laws import AGAIN, AT_START, NEW
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import BAD_WAIT, RUNNING
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.schedulers.scheduler import Scheduler
from rxdsl.spaces.network.kernels.matches import Matches
from rxdsl.spaces.network.kernels.nodes import SOURCE, TARGET
from rxdsl.spaces.network.kernels.rules import NODE, is_turned, note_match

NAMED = np.dtype([(name, "i8") for name in ("per_edge", "law", "program", "restarts", "first", "end")], align=True)
EITHER = 2  # end of a rule may be the node that woke
LISTENER = np.dtype([("rule", "i8"), ("clock", "i8"), ("waker", "i8")], align=True)


class MatchesWithNamedClocks(Matches):
    """The channels of a clock go from its `first` to its `end`: one for each node, or for each arc."""

    clocks: Array
    listeners: Array  # the rules on ticks, in the order of the file
    directed: int
    idle: int = 0  # ticks since the last firing
    patience: int = 0
    checked: float = 0.0  # when the idle ticks were last looked into

    def start(self, run: Run, sampler: Scheduler) -> int:
        self.idle = 0
        self.patience = self.first_channel + 16
        self.checked = -INF
        cost = self.start_matches(run, sampler)
        self._wind_all(NEW if run.is_resumed else AT_START, True, run, sampler)
        return cost

    def keep_named(self, states: States, run: Run, sampler: Scheduler) -> None:
        for clock in range(len(self.clocks)):
            named = self.clocks[clock]
            for channel in range(named.first, named.end):
                if self.running[channel]:
                    sampler.keep(channel, states.add_clock(len(self.timings) + clock, channel - named.first, 0, run))

    def restore_named(self, clock: Any, run: Run, sampler: Scheduler) -> None:
        named = self.clocks[clock.rule - len(self.timings)]
        channel = named.first + clock.place
        sampler.restore(channel, clock, run)
        self.running[channel] = 1
        source, target, arc = self._ends(clock.rule - len(self.timings), channel)
        if named.restarts and (source == target or self.rules.nodes.has_arc(arc)):
            self.rules.nodes.load(named.program, source, target, arc, run)
            self.digests[channel] = sampler.laws.read_arguments(named.law, run.x, run)
            sampler.laws.excuse(run)

    def _ends(self, clock: int, channel: int) -> tuple[int, int, int]:
        graph = self.rules.nodes.graph
        place = channel - self.clocks[clock].first
        if not self.clocks[clock].per_edge:
            return place, place, 0
        source = graph.source_of(place)
        return source, graph.head(source, place), place

    @cold
    def _wind_all(self, why: int, is_first: bool, run: Run, sampler: Scheduler) -> None:
        graph = self.rules.nodes.graph
        for clock in range(len(self.clocks)):
            named = self.clocks[clock]
            if is_first or named.restarts:
                for channel in range(named.first, named.first + (graph.arcs if named.per_edge else graph.nodes)):
                    self._wind_clock(clock, channel, why, run, sampler)

    @cold
    def _wind_clock(self, clock: int, channel: int, why: int, run: Run, sampler: Scheduler) -> None:
        """Start a named clock of one node or edge, or stop it if that has gone."""
        named = self.clocks[clock]
        source, target, arc = self._ends(clock, channel)
        if not (self.rules.nodes.has_arc(arc) if named.per_edge else self.rules.nodes.has_node(source)):
            sampler.stop(channel, run)
            self.running[channel] = 0
        elif why == NEW and self.running[channel] and not named.restarts:
            return
        elif run.status == RUNNING and (self.directed or source <= target):
            self.rules.nodes.load(named.program, source, target, arc, run)
            digest = sampler.laws.read_arguments(named.law, run.x, run)
            if self.is_between and sampler.laws.excuse(run):
                sampler.stop(channel, run)
                self.running[channel] = 0
                return
            is_stale = not self.running[channel] or (named.restarts and digest != self.digests[channel])
            if run.status == RUNNING and (why != NEW or is_stale):
                sampler.start(channel, named.law, why, run)
                self.running[channel] = 1
            if named.restarts:
                self.digests[channel] = digest
            if run.status != RUNNING:
                note_match(source, target, run)

    def fire(self, channel: int, run: Run, sampler: Scheduler) -> int:
        if channel >= self.first_channel:
            return self.fire_match(channel, run, sampler)
        clock = 0
        while channel >= self.clocks[clock].end:
            clock += 1
        rule = self._tick(clock, channel, run)
        self._wind_clock(clock, channel, AGAIN, run, sampler)
        self.idle = 0 if rule >= 0 else self.idle + 1
        if self.idle > self.patience:
            self._look_into_idleness(clock, run)
        return rule

    def _tick(self, clock: int, channel: int, run: Run) -> int:
        """Of the rules on this clock, the first that fits and passes its chance applies."""
        waker, other, arc = self._ends(clock, channel)
        is_outward = True
        if not self.clocks[clock].per_edge:
            other, arc, is_outward = self._pick_neighbour(waker, run)
        for index in range(len(self.listeners)):
            listener = self.listeners[index]
            if listener.clock != clock:
                continue
            fits, source, target = self._orient(index, waker, other, is_outward, run)
            if fits and run.random.uniform() < self.rules.chance(listener.rule, source, target, arc, run):
                self.change(listener.rule, source, target, arc, run)
                return listener.rule
        return -1

    def _pick_neighbour(self, node: int, run: Run) -> tuple[int, int, bool]:
        """The neighbour, or else the node itself; the arc; and whether that leaves the node."""
        graph = self.rules.nodes.graph
        first, end = graph.out_range(node)
        first_in, end_in = graph.in_range(node)
        offset = self.rules.nodes.pick_arc(node, end - first + (end_in - first_in) * self.directed, run)
        if offset < 0:
            return node, 0, True
        if offset < end - first:
            arc = graph.out_arc(first + offset)
            return graph.head(node, arc), arc, True
        index = first_in + offset - (end - first)
        return graph.tail(node, index), graph.in_arc(node, index), False

    def _orient(self, index: int, waker: int, other: int, is_outward: bool, run: Run) -> tuple[bool, int, int]:
        """Whether the rule of a listener fits, and its source and target."""
        listener = self.listeners[index]
        rules = self.rules
        if rules.table[listener.rule].kind == NODE:
            return rules.fits(listener.rule, waker, waker), waker, waker
        if other == waker:
            return False, waker, other
        may_go_back = not (is_outward and self.directed)
        fits_forth = is_outward and listener.waker != TARGET and rules.fits(listener.rule, waker, other)
        fits_back = may_go_back and listener.waker != SOURCE and rules.fits(listener.rule, other, waker)
        if is_turned(fits_forth, fits_back, run):
            return True, other, waker
        return fits_forth, waker, other

    @cold
    def _look_into_idleness(self, clock: int, run: Run) -> None:
        is_absorbed = run.may_end_early() and self.is_exhausted(run, 0.0) and not run.agenda.can_change(run)
        if is_absorbed and run.status == RUNNING:
            run.finish(run.last_change)
        elif run.time == self.checked:
            run.fail(BAD_WAIT, self.clocks[clock].law, 0.0)
        self.idle = 0
        self.checked = run.time

    def after_firing(self, channel: int, run: Run, sampler: Scheduler) -> None:
        if run.revision == self.revision:
            self.follow_firing(run, sampler)
            self.follow_restarts(run, sampler)

    def follow_restarts(self, run: Run, sampler: Scheduler) -> None:
        self._wind_all(NEW, False, run, sampler)

    @cold
    def after_events(self, run: Run, sampler: Scheduler) -> None:
        self._follow_events(NEW, run, sampler)
        self._wind_all(NEW, False, run, sampler)

    def follow_clocks(self, per_edge: bool, place: int, run: Run, sampler: Scheduler) -> None:
        for clock in range(len(self.clocks)):
            named = self.clocks[clock]
            if named.per_edge == per_edge and (per_edge or named.restarts):
                self._wind_clock(clock, named.first + place, NEW, run, sampler)

    def wind_clocks(self, per_edge: bool, place: int, run: Run, sampler: Scheduler) -> None:
        """Of a node or an arc that may have come or gone."""
        for clock in range(len(self.clocks)):
            if self.clocks[clock].per_edge == per_edge:
                self._wind_clock(clock, self.clocks[clock].first + place, NEW, run, sampler)

    def stop_edge_clocks(self, arc: int, run: Run, sampler: Scheduler) -> None:
        for clock in range(len(self.clocks)):
            channel = self.clocks[clock].first + arc
            if self.clocks[clock].per_edge and self.running[channel]:
                sampler.stop(channel, run)
                self.running[channel] = 0

    @cold
    def _could_fire(self, listener: int, source: int, target: int, arc: int, run: Run) -> bool:
        """Whether a tick could fire a rule on this match, as things stand."""
        rule = self.listeners[listener].rule
        if not (self.rules.fits(rule, source, target) and (source == target or self.rules.nodes.has_arc(arc))):
            return False
        named = self.clocks[self.listeners[listener].clock]
        if named.per_edge:
            self.rules.nodes.load(named.program, source, target, arc, run)
            self.rules.nodes.laws.read_arguments(named.law, run.x, run)
            if self.rules.nodes.is_too_brief(arc, named.law, run):
                return False
        return self.rules.may_succeed(rule, source, target, arc, run)

    @cold
    def is_listening(self, node: int, run: Run) -> bool:
        for index in range(len(self.listeners)):  # noqa: SIM110 (Numba has no generators)
            if self._listens_at(index, node, run):
                return True
        return False

    def _listens_at(self, index: int, node: int, run: Run) -> bool:
        """Whether a tick could fire a rule on this node or on one of its arcs."""
        rules = self.rules
        graph = rules.nodes.graph
        rule = self.listeners[index].rule
        if rules.table[rule].kind == NODE:
            return self._could_fire(index, node, node, 0, run)
        if rules.fits_source(rule, node) and rules.has_reactants(rule, run):
            first, end = graph.out_range(node)
            for other in range(first, end):
                arc = graph.out_arc(other)
                if self._could_fire(index, node, graph.head(node, arc), arc, run):
                    return True
        if rules.fits_target(rule, node) and rules.nodes.may_switch():
            first, end = graph.in_range(node)
            for other in range(first, end):
                if self._could_fire(index, graph.tail(node, other), node, graph.in_arc(node, other), run):
                    return True
        return False

    @cold
    def has_listener(self, run: Run) -> bool:
        count = self.rules.nodes.graph.nodes
        node = 0
        while node < count and not self.is_listening(node, run):
            node += 1
        return node < count

    def is_exhausted(self, run: Run, wait: float) -> bool:
        return wait == INF or not (self.active or self.rules.nodes.may_switch() or self.has_listener(run))
