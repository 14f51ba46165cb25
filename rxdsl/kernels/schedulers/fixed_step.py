"""Rejection sampling (Masuda and Vestergaard 2022, section 2.8): in each step, every channel has a trial.

A step is decided at its end, before the contacts switch and the events fire. A rate succeeds with the
probability rate * dt, and a clock with the probability that it would have fired within the step.
"""

import math
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_WAIT, RATE_LIMIT
from rxdsl.kernels.numerics import draws
from rxdsl.kernels.numerics.maths import INF, NAN, floor
from rxdsl.kernels.numerics.thinning import FAR
from rxdsl.kernels.schedulers.nmga import ExactNmga
from rxdsl.kernels.schedulers.scheduler import Scheduler

# `left` firings are still to come, or it is -1 until the trials are drawn.
HIT = np.dtype([("channel", "i8"), ("stamp", "i8"), ("left", "f8"), ("rate", "f8")], align=True)
STEP = 2**61  # the channel that stands for the end of a step


class ChannelTrials(Struct):
    """What a step must know of the channels of a space."""

    space: SpaceKernel[Any]

    def is_shared(self, channel: int) -> bool:
        """Whether a channel stands for many matches."""
        return False

    def trials(self, channel: int, run: Run) -> float:
        """How many matches it has; infinity for a rule without reactants."""
        return 1.0

    def rule_of(self, channel: int) -> int:
        raise NotImplementedError

    def can_fire(self, channel: int, is_same: bool, synchronous: bool, run: Run) -> bool:
        """Whether a success still applies when its turn comes. `is_same` says that its match has lasted."""
        raise NotImplementedError


class FixedStep(Scheduler):
    """Draws the end of each step, and then hands out its successes one by one."""

    SERVICES = ExactNmga.SERVICES
    channels: ExactNmga  # the list of those that are running
    matches: ChannelTrials
    hits: Array
    stamps: Array  # per channel: goes up when it stops or starts afresh
    synchronous: int
    varies: int  # some rate reads the time
    dt: float
    first: float  # step n ends at (first + n * stride) / scale
    stride: float
    scale: float
    number: float = 0.0  # of the next step; 0 after a time with nothing to try
    pending: int = 0
    worst: float = 0.0  # the largest probability of a trial, over all runs
    worst_rule: int = -1

    def clear(self) -> None:
        self.channels.clear()
        self.number = 0.0
        self.pending = 0

    def goes_first(self) -> bool:
        return True

    def set(self, channel: int, rate: float, run: Run) -> None:
        self.stamps[channel] += rate == 0.0
        self.channels.set(channel, rate, run)

    def stop(self, channel: int, run: Run) -> None:
        self.set(channel, 0.0, run)

    @cold
    def start(self, channel: int, law: int, why: int, run: Run) -> None:
        channels = self.channels
        self.stamps[channel] += 1
        channels.start(channel, law, why, run)
        process = channels.processes[channels.places[channel] - 1]
        is_new = process.born == run.time
        process.spent = 0.0 if is_new else channels.cumulative_of(channels.places[channel] - 1, 0.0, run)

    @cold
    def offer(self, channel: int, rates: Formulas, formula: int, x: Array, run: Run) -> float:
        """Every step offers it again, so its present value will do."""
        rate = rates.value(formula, x, run.time, run.random)
        if not 0.0 <= rate <= RATE_LIMIT:
            return NAN
        is_over = rate == 0.0 and rates.bounds(formula, x, x, (run.time, FAR)) == (0.0, 0.0)
        self.set(channel, 0.0 if is_over else max(rate, 1e-300), run)
        return 0.0 if is_over else 1.0

    def accepts(self, channel: int, rate: float) -> bool:
        return True

    def _end(self) -> float:
        return (self.first + self.number * self.stride) / self.scale

    def draw(self, run: Run) -> tuple[float, int]:
        if self.pending:
            return run.wait_until(run.time), STEP
        if self.channels.count == 0:
            self.number = 0.0
            return INF, 0
        if self.number == 0.0:
            self.number = floor((run.time * self.scale - self.first) / self.stride + 1e-6) + 1.0
        return run.wait_until(self._end()), STEP

    def chosen(self, channel: int, run: Run) -> int:
        if self.pending == 0:
            self.number += 1.0
            if self.varies:
                self.matches.space.after_events(run, self)
            self._try_all(run)
        return self._next_hit(run) if self.pending else -1

    def _note(self, channel: int, chance: float) -> None:
        if chance > self.worst:
            self.worst = chance
            self.worst_rule = self.matches.rule_of(channel)

    def _add(self, channel: int, left: float, rate: float) -> None:
        hit = self.hits[self.pending]
        hit.channel = channel
        hit.stamp = self.stamps[channel]
        hit.left = left
        hit.rate = rate
        self.pending += 1

    def _try_all(self, run: Run) -> None:
        """Give each channel its trial for this step, and list those that succeed."""
        channels = self.channels
        for index in range(channels.count):
            process = channels.processes[index]
            if self.matches.is_shared(process.channel):
                left = self._firings(process.channel, process.hazard, run) if self.synchronous else -1.0
                if left != 0.0:
                    self._add(process.channel, left, process.hazard)
                continue
            chance = process.hazard * self.dt if process.law < 0 else self._chance_of_clock(index, run)
            if process.law < 0:
                self._note(process.channel, chance)
            if run.random.uniform() < chance:
                self._add(process.channel, 1.0, process.hazard if process.law < 0 else 0.0)

    @cold
    def _chance_of_clock(self, index: int, run: Run) -> float:
        """Only its first step can show that `dt` is coarse: later on, a wait of `fixed` ends for certain."""
        process = self.channels.processes[index]
        spent = self.channels.cumulative_of(index, 1e-9 * self.dt, run)
        if not spent >= process.spent - 1e-9:
            run.fail(BAD_WAIT, process.law, spent)
        chance = -math.expm1(process.spent - spent) if spent < INF else 1.0
        if run.time - process.born < 1.5 * self.dt:
            self._note(process.channel, chance)
        process.spent = spent
        return chance

    @cold
    def _firings(self, channel: int, rate: float, run: Run) -> float:
        """Each individual of the scarcest reactant has a trial. Without a reactant, the number is Poisson."""
        trials = self.matches.trials(channel, run)
        if trials == INF:
            return draws.poisson(run.random, min(rate * self.dt, 1e15))
        chance = rate * self.dt / trials if trials > 0.0 else 0.0
        self._note(channel, chance)
        return draws.binomial(run.random, trials, min(chance, 1.0))

    @cold
    def _next_hit(self, run: Run) -> int:
        """Channels take their turns in random order, each with all its firings."""
        while self.pending:
            hit = self.hits[self.pending - 1]
            if hit.rate >= 0.0:  # its turn has not begun
                other = self.hits[run.random.below(self.pending)]
                hit.channel, other.channel, hit.stamp, other.stamp = other.channel, hit.channel, other.stamp, hit.stamp
                hit.left, other.left, hit.rate, other.rate = other.left, hit.left, other.rate, hit.rate
                if not self.synchronous:
                    hit.left = self._afresh(hit.channel, hit.left, hit.rate, run)
                hit.rate = -1.0
            is_same = hit.stamp == self.stamps[hit.channel]
            if hit.left > 0.0 and self.matches.can_fire(hit.channel, is_same, self.synchronous != 0, run):
                hit.left -= 1.0
                self.pending -= hit.left == 0.0
                return hit.channel
            self.pending -= 1
        return -1

    def _afresh(self, channel: int, left: float, rate: float, run: Run) -> float:
        """The firings of a channel, as the state is when its turn comes."""
        place = self.channels.places[channel]
        now = self.channels.processes[place - 1].hazard if place else 0.0
        if left < 0.0:
            return self._firings(channel, now, run) if place else 0.0
        return 0.0 if rate > 0.0 and run.random.uniform() * rate >= now else left
