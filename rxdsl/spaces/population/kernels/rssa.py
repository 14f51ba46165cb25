"""A well-mixed population for the rejection SSA (Thanh, Priami and Zunino, 2014).

Each count stays inside a bracket, and the sampler holds only upper bounds on the rates. A draw
fires if it falls below the true rate, so most firings update nothing.

Brackets tune themselves. Leaving one costs a pass over the rates that read the count, and widens
it. Rejections are charged to the count that caused them, and narrow its bracket once they have cost
as much as such a pass. A bound that has become too high is lowered only when a draw finds it so:
a species that flickers between 0 and 1 does not keep moving its reactions in and out of the sampler.

Up to four elementary rules with the same reactants share a channel. In a network that was generated from
patterns most do, which divides the work of moving a bracket by about three.
"""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RATE_LIMIT
from rxdsl.kernels.numerics.maths import INF, floor
from rxdsl.kernels.samplers.bound_sampler import BoundSampler
from rxdsl.spaces.population.kernels.reactions import FORMULA, Reactions

FIRST_MARGIN = 0.1  # of the count
READERS_PER_REJECTION = 24  # a rejection is charged as much as checking this many bounds
FEW_READERS = 16  # a count of 1 with so few gets no new margin: it will most likely fall to 0 again
SHORT_FORMULA = 8  # operands. Each further one costs about as much as a bound of mass action
SHARED = 4
# `a`, `b` and `k` are as in `reactions.RATE`. `upto0` to `total` are the running sums of the rules' constants.
# A formula has its bounds there: a draw below `upto0` fires without computing the rate, and `total` is the upper bound
# for as long as `upto1` is the number of narrowings so far.
CHANNEL = np.dtype(
    [*((name, "f8") for name in ("total", "upto0", "upto1", "upto2")), *((name, "u4") for name in "kab")], align=True
)
NO_RULE = 2**32 - 1


class Rssa(SpaceKernel[BoundSampler]):
    """Keeps a bracket around each count, and updates the bounds on the rates only when a count leaves its own."""

    reactions: Reactions
    channels: Array
    members: Array  # [channel, SHARED]: its rules, then NO_RULE
    first_reader: Array  # per slot, into `readers`
    readers: Array  # channels
    pass_costs: Array  # per slot: of new bounds for all its readers
    counts: int  # the slots before this are counts; the bracket of any other is a point
    two_sided: Array  # per slot: a formula reads it. Elementary rates rise with counts, and need no `low`
    low: Array
    high: Array
    margins: Array
    charges: Array  # rejections since the bracket last moved
    moved: Array  # scratch
    narrowings: int = 0

    def start(self, run: Run, sampler: BoundSampler) -> int:
        for slot in range(len(run.x)):
            self.margins[slot] = floor(FIRST_MARGIN * run.x[slot]) if slot < self.counts else 0.0
            self._centre(slot, run.x[slot])
        for channel in range(len(self.channels)):
            entry = self.channels[channel]
            if entry.a != FORMULA:
                entry.upto0 = self._constant(channel, 0, run)
                entry.upto1 = entry.upto0 + self._constant(channel, 1, run)
                entry.upto2 = entry.upto1 + self._constant(channel, 2, run)
                entry.total = entry.upto2 + self._constant(channel, 3, run)
            sampler.set(channel, self._bound(channel, run), run)
        return len(self.channels)

    def _constant(self, channel: int, place: int, run: Run) -> float:
        rule = self.members[SHARED * channel + place]
        return 0.0 if rule == NO_RULE else run.x[self.reactions.rates[rule].k]

    def _centre(self, slot: int, value: float) -> None:
        margin = self.margins[slot]
        self.high[slot] = value + margin
        self.low[slot] = value - min(margin, abs(value)) if self.two_sided[slot] else -INF
        self.charges[slot] = 0

    def _bound(self, channel: int, run: Run) -> float:
        entry = self.channels[channel]
        high = self.high
        if entry.a != FORMULA:
            bound = entry.total * high[entry.a] * (high[entry.b] - (1.0 if entry.a == entry.b else 0.0))
            if bound <= RATE_LIMIT:
                return bound
        return self._careful_bound(channel, run)

    def _operands(self, channel: int) -> int:
        entry = self.channels[channel]
        first = self.reactions.formulas.first
        return first[entry.k + 1] - first[entry.k] if entry.a == FORMULA else 2

    def _operand(self, channel: int, index: int) -> int:
        entry = self.channels[channel]
        formulas = self.reactions.formulas
        if entry.a == FORMULA:
            return widen(formulas.slots[formulas.first[entry.k] + index])
        return widen(entry.b if index else entry.a)

    @cold
    def _careful_bound(self, channel: int, run: Run) -> float:
        """Where the brackets admit an invalid rate they shrink to points, so that none goes unreported."""
        entry = self.channels[channel]
        width = 0.0
        for index in range(self._operands(channel)):
            slot = self._operand(channel, index)
            width += self.high[slot] - self.low[slot]
            if width > 0.0:
                break
        if entry.a == FORMULA and width > 0.0:
            least, most = self.reactions.formulas.bounds(entry.k, self.low, self.high, (run.time, run.time))
            if least >= 0.0 and most <= RATE_LIMIT:
                entry.upto0 = least
                entry.upto1 = self.narrowings
                entry.total = most
                return most
        if entry.a == FORMULA:
            entry.upto0 = 0.0
            entry.upto1 = -1.0
        for index in range(self._operands(channel)):
            slot = self._operand(channel, index)
            self.margins[slot] = 0.0
            self._narrow(slot, run)
        total = 0.0
        for place in range(SHARED * channel, SHARED * (channel + 1)):
            if self.members[place] != NO_RULE:
                total += self.reactions.checked_rate(widen(self.members[place]), run.x, run)
        return total

    def _narrow(self, slot: int, run: Run) -> None:
        """The new bracket lies inside the old one, so every bound still holds."""
        low = self.low[slot]
        high = self.high[slot]
        self.narrowings += 1
        if low <= run.x[slot] <= high:
            self._centre(slot, run.x[slot])
            self.low[slot] = max(low, self.low[slot])
            self.high[slot] = min(high, self.high[slot])

    def fire(self, channel: int, run: Run, sampler: BoundSampler) -> int:
        entry = self.channels[channel]
        x = run.x
        level = sampler.level
        place = SHARED * channel
        if entry.a == FORMULA:
            rate = entry.upto0
            if not level < rate:
                rate = self.reactions.formulas.value(entry.k, x, run.time, run.random)
        else:
            ways = x[entry.a] * (x[entry.b] - (1.0 if entry.a == entry.b else 0.0))
            rate = entry.total * ways
            place += (
                int(level >= entry.upto0 * ways) + int(level >= entry.upto1 * ways) + int(level >= entry.upto2 * ways)
            )
        if level < rate:
            self.reactions.apply(widen(self.members[place]), x, run)
            return widen(self.members[place])
        is_fresh = entry.a == FORMULA and entry.upto1 == self.narrowings
        bound = entry.total if is_fresh else self._bound(channel, run)
        if sampler.level < bound:
            self._charge(channel, run)
        else:
            sampler.set(channel, bound, run)
        return -1

    def _charge(self, channel: int, run: Run) -> None:
        """Blame a rejection on the loosest bracket that the channel reads."""
        worst = 0
        looseness = -1.0
        for index in range(self._operands(channel)):
            slot = self._operand(channel, index)
            if index and slot >= self.counts:
                continue
            value = run.x[slot]
            width = self.high[slot] - (self.low[slot] if self.two_sided[slot] else value)
            if width > looseness * (abs(value) + 0.01):
                worst = slot
                looseness = width / (abs(value) + 0.01)
        self.charges[worst] += READERS_PER_REJECTION + max(self._operands(channel) - SHORT_FORMULA, 0)
        if self.charges[worst] > 16 + self.pass_costs[worst]:
            self.margins[worst] = floor(0.5 * self.margins[worst])
            self._narrow(worst, run)

    def _has_left(self, slot: int, run: Run) -> bool:
        return (run.x[slot] > self.high[slot]) | (run.x[slot] < self.low[slot])

    def after_firing(self, channel: int, run: Run, sampler: BoundSampler) -> None:
        reactions = self.reactions
        effect = self.reactions.effects[run.rule]
        left = self._has_left(effect.slot0, run) | self._has_left(effect.slot1, run)
        left |= self._has_left(effect.slot2, run) | self._has_left(effect.slot3, run)
        if left | (effect.extras < effect.end):
            first = reactions.first_change[run.rule]
            end = reactions.first_change[run.rule + 1]
            self._follow(reactions.changed, widen(first), widen(end), run, sampler)

    def after_events(self, run: Run, sampler: BoundSampler) -> None:
        self._follow(self.reactions.assigned, 0, len(self.reactions.assigned), run, sampler)

    @cold
    def _follow(self, slots: Array, first: int, end: int, run: Run, sampler: BoundSampler) -> None:
        """Move the brackets that counts have left, then raise the bounds that read them."""
        for index in range(first, end):
            slot = widen(slots[index])
            self.moved[index - first] = self._has_left(slot, run)
            if self.moved[index - first]:
                is_stray = run.x[slot] == 1.0 and self.first_reader[slot + 1] - self.first_reader[slot] <= FEW_READERS
                if slot < self.counts:
                    self.margins[slot] = min(2.0 * self.margins[slot] + 1.0 - is_stray, floor(0.25 * run.x[slot]) + 4.0)
                self._centre(slot, run.x[slot])
        for index in range(first, end):
            if self.moved[index - first]:
                for reader in range(self.first_reader[slots[index]], self.first_reader[slots[index] + 1]):
                    channel = widen(self.readers[reader])
                    sampler.raise_to(channel, self._bound(channel, run), run)

    def is_exhausted(self, run: Run, wait: float) -> bool:
        for channel in range(len(self.reactions.rates)):  # noqa: SIM110 (Numba has no generators)
            if self.reactions.rate(channel, run.x, run) > 0.0:
                return False
        return True
