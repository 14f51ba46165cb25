"""The event-driven method (Kiss, Miller and Simon 2017), for any rules whose waits are settled when they start.

A node that enters a state first draws its own clocks, and so knows when it will have left at the latest.
A transmission is scheduled only if it comes before that, and then takes the place of the one that it overtakes.
Any other match that has ended is passed over when its time comes.
"""

from rxdsl.arrays import Array
from rxdsl.kernels.core.laws import AGAIN, AT_START, NEW
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.jit.compiler import cold
from rxdsl.kernels.jit.memory import prefetch, widen
from rxdsl.kernels.network.matches import CLOCK, Matches
from rxdsl.kernels.network.rules import note_match
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.queue import ABSENT, Queue
from rxdsl.kernels.schedulers.next_reaction import NextReactionScheduler


class EventDriven(Matches):
    """Queues a match only if it may fire, and drops it when it comes due and no longer fits."""

    queue: Queue  # of the scheduler
    gone: Array  # per node: a time by which it is certain to have left its state
    leaders: Array  # per node: the channel that was last booked for that time

    def start(self, run: Run, sampler: NextReactionScheduler) -> int:  # type: ignore[override]
        return self.start_all(run, sampler)

    def start_all(self, run: Run, sampler: NextReactionScheduler) -> int:
        self.forget_moves()
        for node in range(self.node_count()):
            self._enter(node, AT_START, run, sampler)
        for node in range(self.node_count()):
            self._reach_out(node, False, AT_START, run, sampler)
        return self.node_count()

    def after_events(self, run: Run, sampler: NextReactionScheduler) -> None:  # type: ignore[override]
        self.follow_moved(run, sampler)

    @cold
    def follow_moved(self, run: Run, sampler: NextReactionScheduler) -> None:
        """All moved nodes draw their own clocks before any match between two of them is scheduled."""
        is_moved = self.rules.nodes.is_moved
        for node in range(self.node_count()):
            if is_moved[node]:
                self.note_entry(node, run)
                self._enter(node, NEW, run, sampler)
        for node in range(self.node_count()):
            if is_moved[node]:
                self._reach_out(node, True, NEW, run, sampler)
        self.forget_moves()

    def _enter(self, node: int, why: int, run: Run, sampler: NextReactionScheduler) -> None:
        self.gone[node] = INF
        for index in range(len(self.node_rules)):
            if self.rules.fits_source(widen(self.node_rules[index]), node):
                self._schedule(widen(self.node_rules[index]), node, node, node, why, run, sampler)

    def _reach_out(self, node: int, inward_too: bool, why: int, run: Run, sampler: NextReactionScheduler) -> None:
        """A match is drawn once: if both its ends are new, its source does that."""
        for index in range(len(self.edge_rules)):
            rule = widen(self.edge_rules[index])
            if self.rules.fits_source(rule, node):
                self._reach_forth(rule, node, why, run, sampler)
            if inward_too and self.rules.fits_target(rule, node):
                self._reach_back(rule, node, why, run, sampler)

    def _reach_forth(self, rule: int, node: int, why: int, run: Run, sampler: NextReactionScheduler) -> None:
        """Schedule a rule on the arcs that leave a node."""
        graph = self.rules.nodes.graph
        first, end = graph.out_range(node)
        for arc in range(first, end):
            prefetch(self.gone, graph.head(node, arc))
            prefetch(self.queue.positions, self.channel_of(rule, arc))
        for arc in range(first, end):
            if self.has_channel(rule, node, graph.head(node, arc)):
                self._schedule(rule, node, graph.head(node, arc), arc, why, run, sampler)

    def _reach_back(self, rule: int, node: int, why: int, run: Run, sampler: NextReactionScheduler) -> None:
        graph = self.rules.nodes.graph
        first, end = graph.in_range(node)
        for index in range(first, end):
            source = graph.tail(node, index)
            if self.has_channel(rule, source, node) and not self.rules.nodes.is_moved[source]:
                self._schedule(rule, source, node, graph.in_arc(node, index), why, run, sampler)

    def _schedule(
        self, rule: int, source: int, target: int, place: int, why: int, run: Run, sampler: NextReactionScheduler
    ) -> None:
        self.schedule_wait(rule, source, target, place, why, run, sampler)

    @cold
    def schedule_wait(
        self, rule: int, source: int, target: int, place: int, why: int, run: Run, sampler: NextReactionScheduler
    ) -> None:
        """Draw the wait of a match, and queue it unless one of its nodes will have left its state by then."""
        timing = self.timings[rule]
        channel = self.channel_of(rule, place)
        wait = INF
        if run.status != RUNNING:
            return
        if timing.kind != CLOCK:
            wait = run.random.exponential() / abs(self.rules.rate(rule, source, target, place, run))
        else:
            self.read_arguments(rule, source, target, place, run, sampler)
            wait = sampler.wait(channel, widen(timing.law), why, run) if run.status == RUNNING else INF
        if run.status != RUNNING:
            note_match(source, target, run)
        due = sampler.due(widen(timing.law), wait, run)
        if wait < INF and due <= min(self.gone[source], self.gone[target]):
            if timing.certain and (source == target or due < self.gone[source]):
                self._overtake(target, channel, due)
            sampler.book_clock(channel, widen(timing.law), wait, run)
        elif self.queue.positions[channel] != ABSENT:
            sampler.book(channel, INF, run)

    def _overtake(self, node: int, channel: int, due: float) -> None:
        """A channel that is about to be booked will take a node out of its state sooner than any other."""
        queue = self.queue
        if self.gone[node] < INF and queue.positions[channel] == ABSENT:
            leader = widen(self.leaders[node])
            position = queue.positions[leader]
            if position != ABSENT and queue.heap[position].time > due:
                queue.hand_over(leader, channel)
        self.gone[node] = due
        self.leaders[node] = channel

    def fire(self, channel: int, run: Run, sampler: NextReactionScheduler) -> int:  # type: ignore[override]
        rule = self.fire_due(channel, run, sampler)
        if rule >= 0 and run.status == RUNNING:
            self.follow(rule, run, sampler)
        return rule

    def fire_due(self, channel: int, run: Run, sampler: NextReactionScheduler) -> int:
        """Returns the rule, or -1 if the match has ended since it was queued."""
        rule, source, target, arc = self.locate(channel)
        sampler.book(channel, INF, run)
        self._fetch_next()
        if not self.rules.fits(rule, source, target):
            return -1
        self.apply(rule, source, target, arc, run)
        if self.rules.fits(rule, source, target):
            self._schedule(rule, source, target, source if source == target else arc, AGAIN, run, sampler)
        return rule

    def follow(self, rule: int, run: Run, sampler: NextReactionScheduler) -> None:
        """Schedule the matches that a firing made."""
        if self.rules.changes_source(rule):
            self._follow_both(run.partner, run.node, run, sampler)
        elif self.rules.changes_target(rule):
            prefetch(self.rules.nodes.graph.heads, self.rules.nodes.graph.out_range(run.node)[0])
            self._enter(run.node, NEW, run, sampler)
            self._reach_out(run.node, True, NEW, run, sampler)

    @cold
    def _follow_both(self, source: int, target: int, run: Run, sampler: NextReactionScheduler) -> None:
        is_moved = self.rules.nodes.is_moved
        for node in (target, source):
            is_moved[node] = 1
            self._enter(node, NEW, run, sampler)
        for node in (source, target):
            self._reach_out(node, True, NEW, run, sampler)
        is_moved[source] = is_moved[target] = 0

    def _fetch_next(self) -> None:
        """Start to load the target of the arc that is likely to come next, and the ends of the two after it."""
        graph = self.rules.nodes.graph
        arc = self._arc_at(0)
        if 0 <= arc < len(graph.heads):
            prefetch(graph.first_out, graph.heads[arc])
            prefetch(self.gone, graph.heads[arc])
        for position in range(1, min(self.queue.size, 3)):
            prefetch(self.queue.positions, self.queue.item_at(position))
            prefetch(graph.sources, self._arc_at(position))
            prefetch(graph.heads, self._arc_at(position))

    def _arc_at(self, position: int) -> int:
        """Of a position in the queue. It is negative for a node rule."""
        offset = self.queue.item_at(position) - self.node_count() * len(self.node_rules)
        return offset // len(self.edge_rules) if len(self.edge_rules) > 1 else offset

    def after_firing(self, channel: int, run: Run, sampler: NextReactionScheduler) -> None:  # type: ignore[override]
        pass

    def is_exhausted(self, run: Run, wait: float) -> bool:
        return not self.has_due()

    @cold
    def has_due(self) -> bool:
        for position in range(self.queue.size):
            rule, source, target, _ = self.locate(self.queue.item_at(position))
            if self.rules.fits(rule, source, target):
                return True
        return False
