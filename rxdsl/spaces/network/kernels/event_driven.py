"""The event-driven method (Kiss, Miller and Simon 2017), for any rules whose waits are settled when they start.

A node that enters a state first draws its own clocks, and so knows when it will have left at the latest.
A transmission is scheduled only if it comes before that.
A match that has ended is passed over when its time comes.
"""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.laws import AT_START, NEW
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.schedulers.next_reaction import NextReactionScheduler
from rxdsl.spaces.network.kernels.matches import CLOCK, Matches
from rxdsl.spaces.network.kernels.rules import note_match


class EventDriven(Matches):
    """Finds the matches that begin, and draws their waits. A subclass keeps the queue."""

    gone: Array  # per node: a time by which it is certain to have left its state
    fitting: Array  # scratch for the arcs of one node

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
        self.note_new_state(node)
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
        raise NotImplementedError

    def list_fitting(self, rule: int, node: int) -> int:
        """Put the arcs of a node that have a channel into `fitting`, without a branch, which could not be predicted."""
        graph = self.rules.nodes.graph
        lowest = node if self.timings[rule].symmetric else 0
        first, end = graph.out_range(node)
        count = 0
        for arc in range(first, end):
            other = graph.head(node, arc)
            self.fitting[count] = arc
            count += self.rules.fits_target(rule, other) & (other >= lowest)
        return count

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
        """Queue one match. `place` is the node of a node rule, or the arc of an edge rule."""
        raise NotImplementedError

    def note_new_state(self, node: int) -> None:
        """All earlier matches of a node have ended."""

    def draw_wait(
        self, rule: int, source: int, target: int, place: int, why: int, run: Run, sampler: NextReactionScheduler
    ) -> float:
        timing = self.timings[rule]
        wait = INF
        if run.status != RUNNING:
            return INF
        if timing.kind != CLOCK:
            wait = run.random.exponential() / abs(self.rules.rate(rule, source, target, place, run))
        else:
            self.read_arguments(rule, source, target, place, run, sampler)
            if run.status == RUNNING:
                wait = sampler.wait(self.channel_of(rule, place), widen(timing.law), why, run)
        if run.status != RUNNING:
            note_match(source, target, run)
        return wait

    def comes_in_time(self, rule: int, source: int, target: int, due: float) -> bool:
        """Whether a match may still be there when it is due. If it is sure to be, its target will be gone by then."""
        if due > min(self.gone[source], self.gone[target]):
            return False
        if self.timings[rule].certain and (source == target or due < self.gone[source]):
            self.gone[target] = due
        return True

    def follow(self, rule: int, run: Run, sampler: NextReactionScheduler) -> None:
        """Schedule the matches that a firing made."""
        if self.rules.changes_source(rule):
            self._follow_both(run.partner, run.node, run, sampler)
        elif self.rules.changes_target(rule):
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

    def after_firing(self, channel: int, run: Run, sampler: NextReactionScheduler) -> None:  # type: ignore[override]
        pass
