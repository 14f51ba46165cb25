"""Named clocks on a network. They tick whatever the states are, and rules act on their ticks."""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.laws import AGAIN, AT_START, NEW
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import BAD_WAIT, RUNNING
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.schedulers.scheduler import Scheduler
from rxdsl.spaces.network.kernels.nodes import SOURCE, TARGET
from rxdsl.spaces.network.kernels.rules import NODE, NetworkRules, is_turned, note_match

NAMED = np.dtype([(name, "i8") for name in ("per_edge", "law", "program", "restarts", "first", "end")], align=True)
EITHER = 2  # end of a rule may be the node that woke
LISTENER = np.dtype([("rule", "i8"), ("clock", "i8"), ("waker", "i8")], align=True)


class NoNamedClocks(Struct):
    """For a model without any. It compiles to nothing. `matches` owns the channels."""

    def start(self, matches: Any, run: Run, sampler: Scheduler) -> None:
        """After the matches."""

    def keep(self, states: States, matches: Any, run: Run, sampler: Scheduler) -> None:
        """Add their records to a state."""

    def restore(self, clock: Any, matches: Any, run: Run, sampler: Scheduler) -> None:
        """From one record."""

    def has(self, channel: int, matches: Any) -> bool:
        return False

    def fire(self, channel: int, matches: Any, run: Run, sampler: Scheduler) -> int:
        """A tick. Returns the rule that fired, or -1."""
        return -1

    def follow_restarts(self, matches: Any, run: Run, sampler: Scheduler) -> None:
        """Their arguments may have changed."""

    def follow(self, per_edge: bool, place: int, matches: Any, run: Run, sampler: Scheduler) -> None:
        """An edge has switched, at this arc or this node."""

    def wind_at(self, per_edge: bool, place: int, matches: Any, run: Run, sampler: Scheduler) -> None:
        """A node or an arc may have come or gone."""

    def stop_on(self, arc: int, matches: Any, run: Run, sampler: Scheduler) -> None:
        """It is another edge from now on."""

    def is_listening(self, node: int, run: Run) -> bool:
        """Whether a tick could now make a rule fire at a node or on one of its edges."""
        return False

    def has_listener(self, run: Run) -> bool:
        return False

    def tick_in_vain(self, matches: Any, run: Run) -> bool:
        """Whether ticks are all that is left, and none can change anything."""
        return False


class NamedClocks(Struct):
    """It answers like `NoNamedClocks`. The channels of a clock go from its `first` to its `end`."""

    rules: NetworkRules
    clocks: Array
    listeners: Array  # the rules on ticks, in the order of the file
    directed: int
    idle: int = 0  # ticks since the last firing
    patience: int = 0
    checked: float = 0.0  # when the idle ticks were last looked into

    def start(self, matches: Any, run: Run, sampler: Scheduler) -> None:
        self.idle = 0
        self.patience = matches.first_channel + 16
        self.checked = -INF
        self._wind_all(NEW if run.is_resumed else AT_START, True, matches, run, sampler)

    def keep(self, states: States, matches: Any, run: Run, sampler: Scheduler) -> None:
        for clock in range(len(self.clocks)):
            named = self.clocks[clock]
            for channel in range(named.first, named.end):
                if matches.running[channel]:
                    sampler.keep(channel, states.add_clock(len(matches.timings) + clock, channel - named.first, 0, run))

    def restore(self, clock: Any, matches: Any, run: Run, sampler: Scheduler) -> None:
        named = self.clocks[clock.rule - len(matches.timings)]
        channel = named.first + clock.place
        sampler.restore(channel, clock, run)
        matches.running[channel] = 1
        source, target, arc = self._ends(clock.rule - len(matches.timings), channel)
        if named.restarts and (source == target or self.rules.nodes.edges.has(arc)):
            self.rules.nodes.load(named.program, source, target, arc, run)
            matches.digests[channel] = sampler.laws.read_arguments(named.law, run.x, run)
            sampler.laws.excuse(run)

    def _ends(self, clock: int, channel: int) -> tuple[int, int, int]:
        graph = self.rules.nodes.graph
        place = channel - self.clocks[clock].first
        if not self.clocks[clock].per_edge:
            return place, place, 0
        source = graph.source_of(place)
        return source, graph.head(source, place), place

    @cold
    def _wind_all(self, why: int, is_first: bool, matches: Any, run: Run, sampler: Scheduler) -> None:
        graph = self.rules.nodes.graph
        for clock in range(len(self.clocks)):
            named = self.clocks[clock]
            if is_first or named.restarts:
                for channel in range(named.first, named.first + (graph.arcs if named.per_edge else graph.nodes)):
                    self._wind_clock(clock, channel, why, matches, run, sampler)

    @cold
    def _wind_clock(self, clock: int, channel: int, why: int, matches: Any, run: Run, sampler: Scheduler) -> None:
        """Start a named clock of one node or edge, or stop it if that has gone."""
        named = self.clocks[clock]
        source, target, arc = self._ends(clock, channel)
        if not (self.rules.nodes.edges.has(arc) if named.per_edge else self.rules.nodes.has_node(source)):
            sampler.stop(channel, run)
            matches.running[channel] = 0
        elif why == NEW and matches.running[channel] and not named.restarts:
            return
        elif run.status == RUNNING and (self.directed or source <= target):
            self.rules.nodes.load(named.program, source, target, arc, run)
            digest = sampler.laws.read_arguments(named.law, run.x, run)
            if matches.is_between and sampler.laws.excuse(run):
                sampler.stop(channel, run)
                matches.running[channel] = 0
                return
            is_stale = not matches.running[channel] or (named.restarts and digest != matches.digests[channel])
            if run.status == RUNNING and (why != NEW or is_stale):
                sampler.start(channel, named.law, why, run)
                matches.running[channel] = 1
            if named.restarts:
                matches.digests[channel] = digest
            if run.status != RUNNING:
                note_match(source, target, run)

    def has(self, channel: int, matches: Any) -> bool:
        return channel < matches.first_channel

    def fire(self, channel: int, matches: Any, run: Run, sampler: Scheduler) -> int:
        clock = 0
        while channel >= self.clocks[clock].end:
            clock += 1
        rule = self._tick(clock, channel, matches, run)
        self._wind_clock(clock, channel, AGAIN, matches, run, sampler)
        self.idle = 0 if rule >= 0 else self.idle + 1
        if self.idle > self.patience:
            self._look_into_idleness(clock, matches, run)
        return rule

    def _tick(self, clock: int, channel: int, matches: Any, run: Run) -> int:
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
                matches.change(listener.rule, source, target, arc, run)
                return listener.rule
        return -1

    def _pick_neighbour(self, node: int, run: Run) -> tuple[int, int, bool]:
        """The neighbour, or else the node itself; the arc; and whether that leaves the node."""
        graph = self.rules.nodes.graph
        first, end = graph.out_range(node)
        first_in, end_in = graph.in_range(node)
        offset = self.rules.nodes.edges.pick(node, end - first + (end_in - first_in) * self.directed, run)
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
    def _look_into_idleness(self, clock: int, matches: Any, run: Run) -> None:
        is_absorbed = run.may_end_early() and self.tick_in_vain(matches, run) and not run.agenda.can_change(run)
        if is_absorbed and run.status == RUNNING:
            run.finish(run.last_change)
        elif run.time == self.checked:
            run.fail(BAD_WAIT, self.clocks[clock].law, 0.0)
        self.idle = 0
        self.checked = run.time

    def follow_restarts(self, matches: Any, run: Run, sampler: Scheduler) -> None:
        self._wind_all(NEW, False, matches, run, sampler)

    def follow(self, per_edge: bool, place: int, matches: Any, run: Run, sampler: Scheduler) -> None:
        for clock in range(len(self.clocks)):
            named = self.clocks[clock]
            if named.per_edge == per_edge and (per_edge or named.restarts):
                self._wind_clock(clock, named.first + place, NEW, matches, run, sampler)

    def wind_at(self, per_edge: bool, place: int, matches: Any, run: Run, sampler: Scheduler) -> None:
        for clock in range(len(self.clocks)):
            if self.clocks[clock].per_edge == per_edge:
                self._wind_clock(clock, self.clocks[clock].first + place, NEW, matches, run, sampler)

    def stop_on(self, arc: int, matches: Any, run: Run, sampler: Scheduler) -> None:
        for clock in range(len(self.clocks)):
            channel = self.clocks[clock].first + arc
            if self.clocks[clock].per_edge and matches.running[channel]:
                sampler.stop(channel, run)
                matches.running[channel] = 0

    @cold
    def _could_fire(self, listener: int, source: int, target: int, arc: int, run: Run) -> bool:
        """Whether a tick could fire a rule on this match, as things stand."""
        rule = self.listeners[listener].rule
        if not (self.rules.fits(rule, source, target) and (source == target or self.rules.nodes.edges.has(arc))):
            return False
        named = self.clocks[self.listeners[listener].clock]
        if named.per_edge:
            self.rules.nodes.load(named.program, source, target, arc, run)
            self.rules.nodes.laws.read_arguments(named.law, run.x, run)
            if self.rules.nodes.edges.is_too_brief(arc, named.law, self.rules.nodes.laws, run):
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
        if rules.fits_target(rule, node) and rules.nodes.edges.may_change():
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

    def tick_in_vain(self, matches: Any, run: Run) -> bool:
        return not (matches.active or self.rules.nodes.edges.may_change() or self.has_listener(run))
