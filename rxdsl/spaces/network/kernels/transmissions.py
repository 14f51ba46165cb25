"""The event-driven method on a fixed graph, with its matches in a calendar queue."""

import math

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import prefetch, widen
from rxdsl.kernels.core.laws import AGAIN
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.numerics.maths import INF, NAN
from rxdsl.kernels.schedulers.next_reaction import LOT, NextReactionScheduler
from rxdsl.spaces.network.kernels.calendar_queue import CalendarQueue
from rxdsl.spaces.network.kernels.event_driven import EventDriven
from rxdsl.spaces.network.kernels.matches import CLOCK

# A limit is widened by these, so that the times themselves decide a close case.
SPARE = 1.0 + 1e-9
ROUNDING = 2.0**-50


class CalendarScheduler(NextReactionScheduler):
    """It draws the number of a booking in place of a channel. Its heap is the one that the calendar keeps."""

    calendar: CalendarQueue

    def clear(self) -> None:
        self.calendar.clear()
        self.last_lot = LOT

    def draw(self, run: Run) -> tuple[float, int]:
        self.calendar.find_first()
        return self.next_due(run)

    def channel_at(self, item: int) -> int:
        return widen(self.calendar.present[item].channel)


class Transmissions(EventDriven):
    """Queues a match only if it may fire."""

    calendar: CalendarQueue
    doses: Array  # scratch, beside `fitting`

    def note_new_state(self, node: int) -> None:
        self.calendar.void_all_at(node)

    def _reach_forth(self, rule: int, node: int, why: int, run: Run, sampler: NextReactionScheduler) -> None:
        graph = self.rules.nodes.graph
        count = self.list_fitting(rule, node)
        most = self._most_dose(rule, node, why, run, sampler) if count else 0.0
        if math.isnan(most):
            self._fetch_targets(node, count)
            for index in range(count):
                arc = widen(self.fitting[index])
                self._schedule(rule, node, graph.head(node, arc), arc, why, run, sampler)
            return
        count = self._keep_timely(count, most, run)
        self._fetch_targets(node, count)
        for index in range(count):
            arc = widen(self.fitting[index])
            wait = self._wait_at(rule, self.doses[index], run, sampler)
            self._book(rule, node, graph.head(node, arc), arc, wait, run, sampler)

    def _fetch_targets(self, node: int, count: int) -> None:
        for index in range(count):
            target = self.rules.nodes.graph.head(node, widen(self.fitting[index]))
            prefetch(self.gone, target)
            prefetch(self.calendar.epochs, target)

    def _most_dose(self, rule: int, node: int, why: int, run: Run, sampler: NextReactionScheduler) -> float:
        """No wait with a larger dose ends before its source is gone. NaN if the arcs differ, or the law cannot say."""
        timing = self.timings[rule]
        limit = (self.gone[node] - run.time) * SPARE + abs(run.time) * ROUNDING
        if timing.kind != CLOCK:
            constant = self.rules.table[rule].constant
            return abs(run.x[constant]) * limit if constant >= 0 else NAN
        if sampler.laws.varies(widen(timing.law)):
            return NAN
        return sampler.laws.choices.dose_within(widen(timing.law), limit, why, run)

    def _keep_timely(self, count: int, most: float, run: Run) -> int:
        """Draw a dose for each fitting arc, and keep those up to `most`."""
        kept = 0
        for index in range(count):
            self.fitting[kept] = self.fitting[index]
            self.doses[kept] = dose = run.random.exponential()
            kept += dose <= most
        return kept

    def _wait_at(self, rule: int, dose: float, run: Run, sampler: NextReactionScheduler) -> float:
        timing = self.timings[rule]
        if timing.kind == CLOCK:
            return sampler.laws.choices.at_dose(widen(timing.law), dose, run)
        return dose / abs(run.x[self.rules.table[rule].constant])

    @cold
    def _schedule(
        self, rule: int, source: int, target: int, place: int, why: int, run: Run, sampler: NextReactionScheduler
    ) -> None:
        self._book(
            rule, source, target, place, self.draw_wait(rule, source, target, place, why, run, sampler), run, sampler
        )

    @cold
    def _book(
        self, rule: int, source: int, target: int, place: int, wait: float, run: Run, sampler: NextReactionScheduler
    ) -> None:
        law = widen(self.timings[rule].law)
        if wait < INF and self.comes_in_time(rule, source, target, sampler.due(law, wait, run)):
            channel = self.channel_of(rule, place)
            time, carry = sampler.moment(channel, law, wait, run)
            self.calendar.add(time, carry, channel, rule, source, target, place)

    def fire(self, channel: int, run: Run, sampler: CalendarScheduler) -> int:  # type: ignore[override]
        """What was drawn is the number of a booking, which is never void."""
        booking = self.calendar.present[channel]
        rule = widen(booking.rule)
        source = widen(booking.source)
        target = widen(booking.target)
        place = widen(booking.place)
        self.calendar.drop_first()
        self.apply(rule, source, target, 0 if source == target else place, run)
        if self.rules.fits(rule, source, target):
            self._schedule(rule, source, target, place, AGAIN, run, sampler)
        if run.status == RUNNING:
            self.follow(rule, run, sampler)
        return rule
