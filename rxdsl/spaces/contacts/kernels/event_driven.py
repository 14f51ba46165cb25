"""The event-driven method on contacts.

A match draws how much contact time it needs, or how many trials, and finds by bisection when its pair
will have had that much. So the cost follows the transitions, not the contacts or the laps.

Most matches end before that. A bound on what a pair can deliver before one of its ends is gone rules
those out without a search. What is left of an exponential dose is as good as new, so it goes on to
the next pair, and most pairs cost no random number either.
"""

import math

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.laws import AGAIN, AT_START
from rxdsl.kernels.core.run import NO_END, Run
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.numerics.maths import INF, floor, minimum
from rxdsl.kernels.samplers.queue import ABSENT, Queue
from rxdsl.kernels.schedulers.next_reaction import NextReactionScheduler
from rxdsl.spaces.contacts.kernels.edges import OFF
from rxdsl.spaces.contacts.kernels.recording import Playback, SpellTable
from rxdsl.spaces.contacts.kernels.trials import PENDING, Trials
from rxdsl.spaces.network.kernels.event_driven import EventDriven
from rxdsl.spaces.network.kernels.matches import TRIAL
from rxdsl.spaces.network.kernels.rules import is_turned

FIRST = -1e300  # as the carry of a trial, puts it before all else at its time
SURE = 1e3  # the dose of a trial that cannot fail
LONGEST = 1e100


class TrialsFirst(NextReactionScheduler):
    """A queue in which the trials of an instant come before its clocks."""

    trials: Trials
    trial_times: Array

    def draw(self, run: Run) -> tuple[float, int]:
        queue = self.table.queue
        if self.trials.count:
            return run.wait_until(run.time), PENDING
        if queue.size and queue.heap[0].carry == FIRST:
            return run.wait_until(self.trial_times[queue.item_at(0)]), queue.item_at(0)
        return self.next_due(run)


class EventDrivenContacts(EventDriven):
    """Books the next transmission of each pair by looking ahead through its contacts."""

    queue: Queue  # of the scheduler
    calendar: Playback
    spells: SpellTable
    instants: SpellTable  # of the trials
    trials: Trials
    trial_times: Array  # per channel; in the queue a trial stands slightly earlier, to win ties
    soonest: Array  # per node: a channel that would change it, which is void once another is certain to come first
    edge_of_arc: Array
    totals: Array  # per arc its contact time in one lap; then, if there are trials, their number
    frequency: float  # of laps; 0 if there is only one
    recurs: int  # a match that has ended may come back while its old time is still in the queue
    dose: float = 0.0

    def start(self, run: Run, sampler: NextReactionScheduler) -> int:  # type: ignore[override]
        self.calendar.begin(run)
        self.dose = run.random.exponential()
        self.trials.count = 0
        for node in range(len(self.soonest)):
            self.soonest[node] = len(self.running)  # a channel that is never queued
        return self.start_all(run, sampler)

    def after_events(self, run: Run, sampler: NextReactionScheduler) -> None:  # type: ignore[override]
        self.trials.drop_moved(self)
        self.follow_moved(run, sampler)

    def _strength(self, rule: int, source: int, target: int, arc: int, run: Run) -> float:
        """The dose of a unit of contact time, or of one trial."""
        if self.timings[rule].kind != TRIAL:
            return self.rules.rate(rule, source, target, arc, run)
        chance = self.rules.chance(rule, source, target, arc, run)
        return -math.log1p(-chance) if 0.0 <= chance < 1.0 else SURE

    @cold
    def _reach_forth(self, rule: int, node: int, why: int, run: Run, sampler: NextReactionScheduler) -> None:
        """Book a rule on the arcs that leave a node."""
        graph = self.rules.nodes.graph
        entry = self.rules.table[rule]
        first = widen(graph.first_out[node])
        end = widen(graph.first_out[node + 1])
        if entry.is_local or self.timings[rule].symmetric:
            for arc in range(first, end):
                self._schedule(rule, node, widen(graph.heads[arc]), arc, why, run, sampler)
            return
        if self.recurs:
            for arc in range(first, end):
                self._forget(rule, arc, run, sampler)
        fitting = self.fitting
        count = self.list_fitting(rule, node)
        strength = self._strength(rule, node, node, 0, run) if count else 0.0
        dose = self.dose
        for index in range(count):
            arc = widen(fitting[index])
            other = widen(graph.heads[arc])
            most = self._most(rule, node, other, arc, run) * strength
            if most > dose:
                self._book(rule, node, other, arc, dose / strength, why, run)
                dose = run.random.exponential()
            else:
                dose -= most
        self.dose = dose

    def _forget(self, rule: int, place: int, run: Run, sampler: NextReactionScheduler) -> None:
        if self.queue.positions[self.channel_of(rule, place)] != ABSENT:
            sampler.book(self.channel_of(rule, place), INF, run)

    def _most(self, rule: int, source: int, target: int, arc: int, run: Run) -> float:
        """A bound on the contact time, or the trials, that a match can live to see."""
        window = minimum(minimum(self.gone[source], self.gone[target]) - run.time, LONGEST)
        place = arc + len(self.edge_of_arc) * (self.timings[rule].kind == TRIAL)
        return self.totals[place] * (floor(abs(window) * self.frequency) + 1.0)

    def _schedule(
        self, rule: int, source: int, target: int, place: int, why: int, run: Run, sampler: NextReactionScheduler
    ) -> None:
        if source == target:
            self._schedule_node(rule, source, why, run, sampler)
        elif self.has_channel(rule, source, target):
            self._expose(rule, source, target, place, why, run, sampler)

    @cold
    def _schedule_node(self, rule: int, node: int, why: int, run: Run, sampler: NextReactionScheduler) -> None:
        law = widen(self.timings[rule].law)
        wait = self.draw_wait(rule, node, node, node, why, run, sampler)
        if wait < INF and self.comes_in_time(rule, node, node, sampler.due(law, wait, run)):
            sampler.book_clock(self.channel_of(rule, node), law, wait, run)
        else:
            self._forget(rule, node, run, sampler)

    @cold
    def _expose(
        self, rule: int, source: int, target: int, arc: int, why: int, run: Run, sampler: NextReactionScheduler
    ) -> None:
        self._forget(rule, arc, run, sampler)
        strength = self._strength(rule, source, target, arc, run)
        most = self._most(rule, source, target, arc, run) * strength
        if most > self.dose:
            self._book(rule, source, target, arc, self.dose / strength, why, run)
            self.dose = run.random.exponential()
        else:
            self.dose -= most

    @cold
    def _book(self, rule: int, source: int, target: int, arc: int, needed: float, why: int, run: Run) -> None:
        """Queue a match for when its contacts have given it the `needed` exposure, or number of trials."""
        timing = self.timings[rule]
        edge = widen(self.edge_of_arc[arc])
        if timing.kind == TRIAL:
            due = self.instants.trial(edge, floor(needed), why == AT_START, run)
            carry = FIRST
            self.trial_times[self.channel_of(rule, arc)] = due
            key = due - self.calendar.slack(due)
        else:
            time, wait = self.spells.exposure(edge, needed, run)
            wait += run.carry if time == run.time else 0.0
            key = due = time + wait
            carry = wait - (due - time)
        if due < INF and key <= min(self.gone[source], self.gone[target]):
            queue = self.queue
            channel = self.channel_of(rule, arc)
            if timing.certain and due < self.gone[source]:
                beaten = widen(self.soonest[target])
                if queue.positions[beaten] != ABSENT and queue.heap[queue.positions[beaten]].time > due:
                    queue.hand_over(beaten, channel)
                self.gone[target] = due
                self.soonest[target] = channel
            queue.place(channel, key, carry)

    def fire(self, channel: int, run: Run, sampler: NextReactionScheduler) -> int:  # type: ignore[override]
        if channel == PENDING:
            rule = self.trials.apply_one(self, run)
        elif self.queue.heap[0].carry == FIRST:
            self._gather(run, sampler)
            return -1
        else:
            rule = self._fire_due(channel, run, sampler)
        if rule >= 0 and run.status == RUNNING:
            self.follow(rule, run, sampler)
        return rule

    def _fire_due(self, channel: int, run: Run, sampler: NextReactionScheduler) -> int:
        """Returns the rule, or -1 if the match has ended since it was queued."""
        rule, source, target, arc = self.locate(channel)
        sampler.book(channel, INF, run)
        if not self.rules.fits(rule, source, target):
            return -1
        self.apply(rule, source, target, arc, run)
        if self.rules.fits(rule, source, target):
            self._schedule(rule, source, target, source if source == target else arc, AGAIN, run, sampler)
        return rule

    @cold
    def _gather(self, run: Run, sampler: NextReactionScheduler) -> None:
        """Take all trials of this instant from the queue, so that they are decided before any fires."""
        queue = self.queue
        trials = self.trials
        now = queue.heap[0].time
        self.calendar.anchor(run)
        while queue.size and queue.heap[0].time <= now and queue.heap[0].carry == FIRST:
            if trials.count == len(trials.successes) or run.status != RUNNING:
                break
            rule, source, target, arc = self.locate(queue.item_at(0))
            sampler.book(queue.item_at(0), INF, run)
            if self.rules.fits(rule, source, target):
                if is_turned(True, self.timings[rule].symmetric != 0, run):
                    trials.add(rule, target, source, arc, OFF)
                else:
                    trials.add(rule, source, target, arc, OFF)
                self._expose(rule, source, target, arc, AGAIN, run, sampler)

    @cold
    def is_exhausted(self, run: Run, wait: float) -> bool:
        """A match that is not in the queue will not fire, but it counts as alive while it has contacts left."""
        horizon = min(run.alarm, run.job.until)
        if self._has_due():
            return False
        if horizon >= NO_END:
            return True
        for index in range(len(self.edge_rules)):
            rule = widen(self.edge_rules[index])
            if self.rules.has_reactants(rule, run) and self._has_contacts_left(rule, horizon, run):
                return False
        return True

    def _has_due(self) -> bool:
        for position in range(self.queue.size):
            rule, source, target, _ = self.locate(self.queue.item_at(position))
            if self.rules.fits(rule, source, target):
                return True
        return False

    def _has_contacts_left(self, rule: int, horizon: float, run: Run) -> bool:
        """Whether a pair that fits the rule still meets after `horizon`."""
        graph = self.rules.nodes.graph
        spells = self.instants if self.timings[rule].kind == TRIAL else self.spells
        for node in range(self.node_count()):
            if not self.rules.fits_source(rule, node):
                continue
            first, end = graph.out_range(node)
            for arc in range(first, end):
                other = graph.head(node, arc)
                is_left = self.rules.fits_target(rule, other) and spells.outlasts(widen(self.edge_of_arc[arc]), horizon)
                if is_left and self._strength(rule, node, other, arc, run) > 0.0:
                    return True
        return False
