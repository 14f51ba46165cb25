"""Tau-leaping in the one loop: to the loop this is both the space and the sampler.

The exact channels sit in a tree, and the end of the leap competes with their draw. A leap also ends at an
event, and when exact firings have changed a rate that leaps. Its length depends on no sample and on no
end time, or a run would. A sample or an end inside it sees those of its firings that fall before.
"""

import math

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.samplers.tree import SumTree
from rxdsl.spaces.patches.kernels.leap import Leap
from rxdsl.spaces.patches.kernels.metapopulation import Metapopulation

LEAP = 2**61  # the channel that stands for the end of a leap


class TauLeap(Sampler, SpaceKernel["TauLeap"]):
    """Leaps with the channels that can, and fires the others one at a time in between."""

    space: Metapopulation
    leap: Leap
    tree: SumTree
    is_single: int  # one population, whose counts events may set
    saved: Array  # the slots of the patches, and then those of the run
    is_planned: int = 0
    is_outdated: int = 0
    exact_left: int = 0  # firings before the next plan
    began: float = 0.0
    end: float = INF  # of the leap, if there is one
    expiry: float = INF  # of the plan, as rates change with the time

    def clear(self) -> None:
        self.is_planned = 0
        self.leap.steady = INF

    def start(self, run: Run, _: "TauLeap") -> int:
        self.after_events(run, self)
        return len(self.leap.channels)

    def set(self, channel: int, rate: float, run: Run) -> None:
        entry = self.leap.channels[channel]
        if self.is_planned and entry.leaps:
            self.is_outdated |= abs(rate - entry.rate) > 3.0 * self.leap.epsilon * entry.rate
        else:
            entry.rate = rate
            if self.is_planned:
                self.tree.set(channel, self._until_expiry(channel, rate, run), run)

    def _until_expiry(self, channel: int, rate: float, run: Run) -> float:
        """The mean rate of a channel that does not leap."""
        if self.expiry == INF or rate == 0.0:
            return rate
        patch, rule = divmod(channel, len(self.space.moved))
        middle = self.leap.rate_at(rule, self.space.patches.of(patch, run), 0.5 * (run.time + self.expiry), run)
        return middle if 0.0 <= middle <= 2.0 * rate else rate

    @cold
    def after_events(self, run: Run, _: "TauLeap") -> None:
        if self.is_single:
            for species in range(self.space.patches.species):
                self.space.patches.slots[species] = run.x[species]
        self.is_planned = 0
        self.space.after_events(run, self)

    @cold
    def _plan(self, run: Run) -> None:
        """Choose the end of the next leap, and draw its firings."""
        leap = self.leap
        step = self.leap.plan(run)
        self.is_planned = 1
        self.is_outdated = 0
        self.began = run.time
        self.exact_left = 32 + 4 * len(leap.channels)
        self.end = min(run.time + step, run.alarm) if step < INF else INF
        if min(self.end, run.job.until) <= run.time:  # at an alarm or the end, or with a step too short for the clock
            self.end = INF
        self.expiry = INF
        if leap.steady < INF:
            self.expiry = min(self.end, max(run.time + leap.steady, math.nextafter(run.time, INF)))
        if self.end < INF:
            leap.draw(self.end - run.time, run)
        for channel in range(len(leap.channels)):
            leap.channels[channel].leaps &= self.end < INF
            rate = 0.0 if leap.channels[channel].leaps else leap.channels[channel].rate
            self.tree.set(channel, self._until_expiry(channel, rate, run), run)

    def draw(self, run: Run) -> tuple[float, int]:
        if not self.is_planned:
            self._plan(run)
        if run.status != RUNNING or self.is_outdated or self.exact_left <= 0:
            return 0.0, LEAP
        wait, channel = self.tree.draw(run)
        if self.end < INF:
            if run.time_after(wait) >= min(self.end, run.job.until):
                wait = run.wait_until(min(self.end, run.job.until))
                channel = LEAP
            while run.job.recorder.times[run.next_sample] < run.time_after(wait):
                self._preview(run)
        elif self.expiry < INF and run.time_after(wait) >= self.expiry:
            return run.wait_until(self.expiry), LEAP
        return wait, channel

    @cold
    def _preview(self, run: Run) -> None:
        """Take a sample within a leap, and then restore the state."""
        slots = self.space.patches.slots
        saved = self.saved
        revision = run.revision
        time = run.job.recorder.times[run.next_sample]
        for index in range(len(saved)):
            saved[index] = slots[index] if index < len(slots) else run.x[index - len(slots)]
        self.leap.apply((time - self.began) / (self.end - self.began), True, run)
        run.sample_through(time)
        for index in range(len(slots)):
            slots[index] = saved[index]
        for index in range(len(run.x)):
            run.x[index] = saved[len(slots) + index]
        run.revision = revision

    def fire(self, channel: int, run: Run, _: "TauLeap") -> int:
        if channel == LEAP:
            self._land(run)
            run.check_conditions()
            run.check_cap()
            return -1
        self.exact_left -= self.end == INF
        revision = run.revision
        rule = self.space.fire(channel, run, self)
        if self.end < INF and (run.revision != revision or run.agenda.is_tripped(run)):  # neither may meet half a leap
            node = run.node
            partner = run.partner
            self.is_outdated = 1
            self._land(run)
            run.node = node
            run.partner = partner
        return rule

    @cold
    def _land(self, run: Run) -> None:
        if self.end < INF and run.status == RUNNING:
            fired = self.leap.apply((run.time - self.began) / (self.end - self.began), False, run)
            run.fired_in_bulk(fired)
        self.end = INF
        self.after_events(run, self)

    def after_firing(self, channel: int, run: Run, _: "TauLeap") -> None:
        self.space.after_firing(channel, run, self)
