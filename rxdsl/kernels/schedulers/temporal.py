"""The temporal Gillespie algorithm (Vestergaard and Génois 2015).

One normalised waiting time, the *dose*, is used up at the total rate. A change of rates draws nothing.
"""

import math
from typing import Self

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.laws import Laws
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.numerics.thinning import FAR
from rxdsl.kernels.samplers.tree import SumTree
from rxdsl.kernels.schedulers.next_reaction import NextReactionScheduler
from rxdsl.kernels.schedulers.nmga import ExactNmga
from rxdsl.kernels.schedulers.scheduler import Scheduler

# What is drawn in place of a channel.
USED_UP = 2**61
EXPIRED = 2**61 + 1


class Temporal(Scheduler):
    """Exact, for constant rates."""

    tree: SumTree
    hazard: float = 0.0  # of all clocks
    dose: float = -1.0  # what was left at `since`; negative until drawn
    since: float = 0.0
    since_carry: float = 0.0

    @classmethod
    def for_laws(cls, channels: int, laws: Laws) -> Self:
        return cls(laws=laws, tree=SumTree.sized(channels))

    def clear(self) -> None:
        self.clear_rates()

    def clear_rates(self) -> None:
        self.tree.drain()
        self.dose = -1.0
        self.hazard = 0.0

    def _elapsed(self, run: Run) -> float:
        return max(run.time - self.since + (run.carry - self.since_carry), 0.0)

    def _use_dose(self, run: Run) -> None:
        if self.dose < 0.0:
            self.dose = run.random.exponential()
        else:
            self.dose = max(self.dose - (self.tree.total() + self.hazard) * self._elapsed(run), 0.0)
        self.since = run.time
        self.since_carry = run.carry

    @cold
    def set(self, channel: int, rate: float, run: Run) -> None:
        if rate != self.tree.rate_of(channel):
            self._use_dose(run)
            self.tree.set(channel, rate, run)

    def start(self, channel: int, law: int, why: int, run: Run) -> None:
        pass

    def stop(self, channel: int, run: Run) -> None:
        self.set(channel, 0.0, run)

    def _wait(self, run: Run) -> float:
        total = self.tree.total() + self.hazard
        return max(self.dose / total - self._elapsed(run), 0.0) if total > 0.0 else INF

    def draw(self, run: Run) -> tuple[float, int]:
        return self._wait(run), USED_UP

    def dose_now(self, run: Run) -> float:
        self._use_dose(run)
        return self.dose

    def _renew(self, run: Run) -> None:
        self.leave_dose(run.random.exponential(), run)

    def leave_dose(self, dose: float, run: Run) -> None:
        self.dose = dose
        self.since = run.time
        self.since_carry = run.carry

    def chosen(self, channel: int, run: Run) -> int:
        self._renew(run)
        return self.tree.find(run.random.uniform() * self.tree.total())


class RefreshingTemporal(Temporal):
    """Approximate: the hazards of clocks are refreshed at each event, and after `epsilon` times a mean wait.

    Rates that are formulas of the time or an age need no such approximation, and are thinned.
    """

    SERVICES = ExactNmga.SERVICES
    clocks: ExactNmga
    varying: NextReactionScheduler
    scales: Array  # per channel: the mean wait of its clock
    known_scales: Array  # per law whose arguments are constant, or 0
    epsilon: float = 0.0
    resolution: float = 0.0
    expiry: float = INF
    is_stale: int = 0
    scaled_for: int = 0  # a case

    @classmethod
    def for_laws(cls, channels: int, laws: Laws) -> Self:
        return cls(
            laws=laws,
            tree=SumTree.sized(channels),
            clocks=ExactNmga.for_laws(channels, laws),
            varying=NextReactionScheduler.for_laws(channels, laws),
            scales=allocate(channels),
            known_scales=allocate(len(laws.first_argument)),
        )

    def clear(self) -> None:
        self.clear_rates()
        self.clocks.clear()
        self.varying.clear()
        self.expiry = INF
        self.is_stale = 0

    @cold
    def _scale(self, law: int, run: Run) -> float:
        """The mean wait; for a heavy tail, the age by which most of the clocks that ever fire have."""
        choices = self.laws.choices
        level = 1.0
        age = 1.0
        while age < FAR and choices.cumulative(law, age, run) < level:
            age *= 2.0
        if age >= FAR:
            level = 0.5 * choices.cumulative(law, age, run)
        while level > 0.0 and age > 1.0 / FAR and choices.cumulative(law, 0.5 * age, run) >= level:
            age *= 0.5
        mean = 0.0
        for step in range(64):
            mean += math.exp(-choices.cumulative(law, (step + 0.5) * age / 16.0, run)) * age / 16.0
        return mean if 0.0 < mean < age else age

    @cold
    def start(self, channel: int, law: int, why: int, run: Run) -> None:
        self.clocks.start(channel, law, why, run)
        if self.scaled_for != run.case + run.job.edition:
            for other in range(len(self.known_scales)):
                self.known_scales[other] = 0.0
                self.scaled_for = run.case + run.job.edition
        if self.known_scales[law] == 0.0 or self.laws.varies(law):
            self.known_scales[law] = self._scale(law, run)
        self.scales[channel] = self.known_scales[law]
        self.is_stale = 1

    @cold
    def stop(self, channel: int, run: Run) -> None:
        self.is_stale |= self.clocks.places[channel] != 0
        self.set(channel, 0.0, run)
        self.clocks.stop(channel, run)
        self.varying.stop(channel, run)

    def offer(self, channel: int, rates: Formulas, formula: int, x: Array, run: Run) -> float:
        return self.varying.offer(channel, rates, formula, x, run)

    def accepts(self, channel: int, rate: float) -> bool:
        return self.varying.accepts(channel, rate)

    @cold
    def _refresh(self, run: Run) -> None:
        """A hazard that falls from infinity is replaced by its mean over the first stretch."""
        self._use_dose(run)
        clocks = self.clocks
        shortest = INF
        total = 0.0
        for index in range(clocks.count):
            process = clocks.processes[index]
            age = run.time - process.born
            scale = max(self.scales[process.channel], 0.25 * age)
            stretch = min(self._stretch(scale), scale)
            process.hazard = clocks.hazard_of(index, 0.0, run) if age < FAR else 0.0
            if age < stretch:
                mean = (clocks.cumulative_of(index, stretch, run) - clocks.cumulative_of(index, 0.0, run)) / stretch
                process.hazard = mean if 0.0 <= mean < process.hazard else process.hazard
            total = total + process.hazard
            shortest = min(shortest, scale if age < FAR else INF)
        stretch = self._stretch(shortest) if total > 0.0 else min(self._stretch(shortest), shortest)
        self.expiry = max(run.time + stretch, math.nextafter(run.time, INF)) if shortest < INF else INF
        self.hazard = total
        self.is_stale = 0

    def _stretch(self, scale: float) -> float:
        return self.epsilon * scale if self.epsilon > 0.0 else min(self.resolution, 1e-3 * scale)

    def draw(self, run: Run) -> tuple[float, int]:
        if self.is_stale:
            self._refresh(run)
        wait = self._wait(run)
        left = max(self.expiry - run.time, 0.0)
        thinned, channel = self.varying.draw(run)
        if thinned < min(wait, left):
            return thinned, channel
        return (wait, USED_UP) if wait <= left else (left, EXPIRED)

    def chosen(self, channel: int, run: Run) -> int:
        self.is_stale |= channel >= USED_UP
        if channel != USED_UP:
            return -1 if channel == EXPIRED else channel
        self._renew(run)
        point = run.random.uniform() * (self.tree.total() + self.hazard)
        return self.tree.find(point) if point < self.tree.total() else self.clocks.pick(self.hazard, run)
