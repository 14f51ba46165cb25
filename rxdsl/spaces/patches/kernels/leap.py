"""One leap of tau-leaping: which channels take part, how long it is, and what it does.

A species is *scarce* in a patch while its count is too low to leap. A channel that changes a scarce species
is simulated exactly during the leap, and the others fire a Poisson number of times.
"""

import math

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.jit.simd import as_int
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_BURST, COUNT_LIMIT, OVERFLOW, RATE_LIMIT, RUNNING, as_count
from rxdsl.kernels.numerics import bulk, draws
from rxdsl.kernels.numerics.bridge import firings_before
from rxdsl.kernels.numerics.maths import INF, floor
from rxdsl.kernels.numerics.random import Random
from rxdsl.spaces.patches.kernels.metapopulation import Metapopulation

# A change is by `amount`, or by formula `burst` of the extra amounts if that is not -1. A burst that is
# `is_wild` reads the time or has no known moments, and never leaps.
CHANGE = np.dtype(
    [("slot", "i8"), ("amount", "f8"), ("burst", "i4"), ("is_random", "i2"), ("is_wild", "i2")], align=True
)
FLOW = np.dtype([*((name, "f8") for name in ("drift", "noise", "outflow")), ("is_scarce", "i8")], align=True)
# The `seed` of a channel decides when its firings fall within the leap, where they move to, and their bursts.
# Its rate moves on a straight line, from 1 - `trend` times its mean in the leap to 1 + `trend` times.
CHANNEL = np.dtype([("rate", "f8"), ("trend", "f8"), ("firings", "f8"), ("seed", "i8"), ("leaps", "i8")], align=True)
BURSTS = np.dtype([("count", "f8"), ("total", "f8")], align=True)
CRITICAL = 10.0  # firings from running out
MOST_FIRINGS = 1e15  # in one leap
MOST_BURSTS = 1e6  # likewise; each random burst is a draw


class Leap(Struct):
    """Plans a leap, draws its firings and applies them."""

    space: Metapopulation
    first_change: Array  # per rule, into `changes`
    changes: Array
    moments: Formulas  # for each extra amount, its mean and its variance
    formula_rules: Array  # whose rates are not elementary
    timed_rules: Array  # whose rates read the time
    orders: Array  # per species: the highest order of a rate that reads it
    largest: Array  # per species: the most that a firing consumes
    flows: Array  # [patch, species]
    channels: Array  # [patch, rule]
    bursts: Array  # [patch, change]: those of this leap that are drawn so far. This and the next are empty without any
    first_slots: Array  # [patch, slot]: at the start of the leap
    ahead: Array  # scratch, per slot
    aside: Random  # this and the next are seeded for each use, so that samples leave the run's stream alone
    sharing: Random
    epsilon: float
    dt: float  # 0 for steps that adapt
    steady: float = INF  # for how long the rates of the present plan hardly change with the time

    def _size(self, index: int, x: Array, run: Run) -> float:
        """Of one burst."""
        change = self.changes[index]
        amount = self.space.reactions.extra_amounts.value(change.burst, x, run.time, self.aside)
        if as_count(amount) != as_count(amount):
            run.fail(BAD_BURST, change.burst, amount)
            return 0.0
        return as_count(amount)

    @cold
    def _measure(self, patch: int, rule: int, rate: float, run: Run) -> None:
        """Add a channel to the flows."""
        space = self.space
        species = self.space.patches.species
        x = self.space.patches.of(patch, run)
        for index in range(self.first_change[rule], self.first_change[rule + 1]):
            change = self.changes[index]
            flow = self.flows[patch * species + change.slot]
            size = change.amount
            variance = 0.0
            if change.burst >= 0:
                size = self.moments.value(2 * change.burst, x, run.time, run.random)
                variance = self.moments.value(2 * change.burst + 1, x, run.time, run.random)
            if abs(size + variance) < INF:  # or else a firing reports it
                flow.drift += rate * size
                flow.noise += rate * (size * size + variance)
                flow.outflow -= rate * min(size, 0.0)
        if space.moved[rule] < 0:
            return
        first, end = space.graph.out_range(patch)
        for arc in range(first, end):
            flow = self.flows[space.graph.head(patch, arc) * species + space.moved[rule]]
            part = rate * space.share(rule, first, arc, end)
            flow.drift = flow.drift + part
            flow.noise = flow.noise + part
            rate = rate - part

    @cold
    def _longest(self, run: Run) -> float:
        """Marks the scarce species. The step is that of Cao, Gillespie and Petzold (2006).

        It is also short beside the time in which a species turns over. Where gains and losses balance,
        their formula allows steps that are unstable, and make the variance many times too large.
        """
        patches = self.space.patches
        step = self.dt if self.dt > 0.0 else INF
        for patch in range(patches.count):
            for species in range(patches.species):
                flow = self.flows[patch * patches.species + species]
                count = patches.of(patch, run)[species]
                bound = self.epsilon * count / self.orders[species]
                used = self.dt * flow.outflow
                flow.is_scarce = count < CRITICAL * self.largest[species]
                if self.dt > 0.0:
                    flow.is_scarce |= used + 5.0 * math.sqrt(used * self.largest[species]) > count
                elif flow.is_scarce or bound < 1.0:
                    flow.is_scarce = 1
                else:
                    turnover = self.epsilon * count / flow.outflow
                    step = min(min(step, turnover), min(bound / abs(flow.drift), bound * bound / flow.noise))
        return step

    def _look_ahead(self, patch: int, time: float, deviations: float, run: Run) -> None:
        """Fill `ahead` with the counts that are expected after a time, plus so many standard deviations."""
        x = self.space.patches.of(patch, run)
        species = self.space.patches.species
        for slot in range(len(x)):
            self.ahead[slot] = x[slot]
        for slot in range(species):
            flow = self.flows[patch * species + slot]
            change = floor(time * flow.drift + deviations * math.sqrt(time * flow.noise) + 0.5)
            self.ahead[slot] += 0.0 if flow.is_scarce else max(change, -x[slot])

    @cold
    def _is_smooth(self, step: float, run: Run) -> bool:
        """A formula can change far more than the counts that it reads, so it is tried where the leap may end."""
        if len(self.formula_rules):
            for patch in range(self.space.patches.count):
                for deviations in (-2.0, 2.0):
                    self._look_ahead(patch, step, deviations, run)
                    for index in range(len(self.formula_rules)):
                        rule = self.formula_rules[index]
                        now = self.channels[patch * len(self.space.moved) + rule].rate
                        rate = self.space.reactions.rate(rule, self.ahead, run)
                        if not (rate >= 0.0 and abs(rate - now) <= self.epsilon * max(3.0 * now, 1.0 / step)):
                            return False
        return True

    def rate_at(self, rule: int, x: Array, time: float, run: Run) -> float:
        now = run.time
        run.time = time
        rate = self.space.reactions.rate(rule, x, run)
        run.time = now
        return rate

    @cold
    def _steady_for(self, run: Run) -> float:
        """Bounds over the time find any jump or pulse. The search starts from the last step of the run."""
        if self._is_steady(INF, run):
            return INF
        if self.dt > 0.0:
            return self.dt
        step = self.steady if self.steady < INF else 1.0
        while step < 1e300 and self._is_steady(2.0 * step, run):
            step *= 2.0
        while run.time + 0.5 * step > run.time and not self._is_steady(step, run):
            step *= 0.5
        return step

    @cold
    def _is_steady(self, step: float, run: Run) -> bool:
        """Whether no rate changes by more than `epsilon` of itself, or else by so little that no firing tells."""
        reactions = self.space.reactions
        for patch in range(self.space.patches.count):
            x = self.space.patches.of(patch, run)
            for index in range(len(self.timed_rules)):
                formula = widen(reactions.rates[self.timed_rules[index]].k)
                low, high = reactions.formulas.bounds(formula, x, x, (run.time, run.time + step))
                if not high - low <= max(self.epsilon * low, self.epsilon**3 / step):
                    return False
        return True

    def _reaches_scarcity(self, patch: int, rule: int) -> bool:
        """Whether a move leads to a patch where its species is scarce and at work."""
        space = self.space
        if space.moved[rule] < 0:
            return False
        reaches = False
        first, end = space.graph.out_range(patch)
        for arc in range(first, end):
            flow = self.flows[space.graph.head(patch, arc) * space.patches.species + space.moved[rule]]
            reaches |= flow.is_scarce != 0 and flow.noise > 0.0
        return reaches

    @cold
    def plan(self, run: Run) -> float:
        """Choose the channels that leap, and return the length of the leap; infinity if none does."""
        rules = len(self.space.moved)
        species = self.space.patches.species
        for index in range(len(self.flows)):
            self.flows[index].drift = self.flows[index].noise = self.flows[index].outflow = 0.0
        for channel in range(len(self.channels)):
            if self.channels[channel].rate > 0.0:
                self._measure(channel // rules, channel % rules, self.channels[channel].rate, run)
        self.steady = self._steady_for(run) if len(self.timed_rules) else INF
        step = min(self._longest(run), self.steady)
        total = 0.0
        for channel in range(len(self.channels)):
            entry = self.channels[channel]
            patch, rule = divmod(channel, rules)
            entry.leaps = entry.rate > 0.0 and not self._reaches_scarcity(patch, rule)
            entry.firings = 0.0
            for index in range(self.first_change[rule], self.first_change[rule + 1]):
                entry.leaps &= 1 - self.flows[patch * species + self.changes[index].slot].is_scarce
                entry.leaps &= 1 - self.changes[index].is_wild
                step = min(step, MOST_BURSTS / entry.rate) if self.changes[index].is_random and entry.leaps else step
            total += entry.rate * entry.leaps
        step = min(step, MOST_FIRINGS / total)
        fewest = CRITICAL + 0.5 * len(self.channels)
        while self.dt == 0.0 and step * total >= fewest and not self._is_smooth(step, run):
            step *= 0.5
        if total > 0.0 and (self.dt > 0.0 or step * total >= fewest):
            return step
        for channel in range(len(self.channels)):
            self.channels[channel].leaps = 0
        return INF

    @cold
    def _draw_first_halves(self, step: float, run: Run) -> None:
        """The flows become those that these firings bring about."""
        rules = len(self.space.moved)
        for index in range(len(self.flows)):
            self.flows[index].drift = 0.0
        for channel in range(len(self.channels)):
            entry = self.channels[channel]
            if entry.leaps:
                entry.firings = bulk.poisson(run.random, 0.5 * step * entry.rate)
            rate = 2.0 * entry.firings / step if entry.leaps else entry.rate
            if rate > 0.0:
                self._measure(channel // rules, channel % rules, rate, run)

    @cold
    def draw(self, step: float, run: Run) -> None:
        """A step that adapts has two halves, as in Anderson and Mattingly (2011).

        The second makes up for what the first has missed. So means and variances both have errors of second order.
        """
        space = self.space
        rules = len(self.space.moved)
        if self.dt == 0.0:
            self._draw_first_halves(step, run)
        for patch in range(space.patches.count):
            x = space.patches.of(patch, run)
            self._look_ahead(patch, 0.5 * step, 0.0, run)
            for rule in range(rules):
                entry = self.channels[patch * rules + rule]
                if entry.leaps:
                    rate = entry.rate
                    mean = rate * step
                    if self.dt == 0.0:
                        rate = self.rate_at(rule, self.ahead, run.time + 0.5 * step, run)
                        rate = rate if 0.0 <= rate <= min(2.0 * entry.rate, RATE_LIMIT) else entry.rate
                        mean = max(rate - 0.5 * entry.rate, 0.0) * step
                    entry.trend = max(1.0 - entry.rate / rate, -1.0) if rate > 0.0 else 0.0
                    entry.firings += bulk.poisson(run.random, mean)
                    entry.seed = as_int(run.random.bits())
            for slot in range(len(x) if len(self.bursts) else 0):
                self.first_slots[patch * len(x) + slot] = x[slot]
        for index in range(len(self.bursts)):
            self.bursts[index].count = self.bursts[index].total = 0.0

    @cold
    def _made(self, patch: int, index: int, firings: float, seed: int, run: Run) -> float:
        """By the first so many bursts of a channel. Each has its own random numbers, and reads the leap's start."""
        x = self.ahead
        for slot in range(len(x)):
            x[slot] = self.first_slots[patch * len(x) + slot]
        if not self.changes[index].is_random:
            return firings * self._size(index, x, run) if firings > 0.0 else 0.0
        drawn = self.bursts[patch * len(self.changes) + index]
        if firings < drawn.count:
            drawn.count = drawn.total = 0.0
        while drawn.count < firings:
            drawn.count += 1.0
            self.aside.seed(run.job.key, seed - int(drawn.count) * len(self.changes) - index)
            drawn.total += self._size(index, x, run)
        return drawn.total

    @cold
    def apply(self, fraction: float, is_preview: bool, run: Run) -> float:
        """Carry out the first part of the leap. Returns the number of firings. None can take more than is there."""
        space = self.space
        rules = len(self.space.moved)
        fired = 0.0
        for channel in range(len(self.channels)):
            entry = self.channels[channel]
            patch, rule = divmod(channel, rules)
            if not entry.firings:
                continue
            x = space.patches.of(patch, run)
            most = INF
            for index in range(self.first_change[rule], self.first_change[rule + 1]):
                change = self.changes[index]
                most = min(most, floor(x[change.slot] / -change.amount)) if change.amount < 0.0 else most
            share = fraction * (1.0 - entry.trend * (1.0 - fraction))  # of the firings that are expected
            if space.moved[rule] >= 0:
                firings = self._spread(channel, share, most, run)
            else:
                firings = min(firings_before(share, entry.firings, entry.seed, run.job.key, self.aside), most)
            for index in range(self.first_change[rule], self.first_change[rule + 1]):
                change = self.changes[index]
                amount = firings * change.amount
                if change.burst >= 0:
                    amount = self._made(patch, index, firings, entry.seed, run)
                x[change.slot] += amount
                run.x[change.slot] += amount if change.slot != space.moved[rule] else 0.0
                if run.x[change.slot] >= COUNT_LIMIT and run.status == RUNNING and not is_preview:
                    run.node = patch
                    run.partner = -1
                    run.fail(OVERFLOW, rule, 0.0)
            fired = fired + firings
            run.rule = rule
        space.patches.recount(run)
        return fired

    def _spread(self, channel: int, fraction: float, most: float, run: Run) -> float:
        """Those who move are shared out among the arcs, and each arc has its own times. Returns how many arrived."""
        patch, rule = divmod(channel, len(self.space.moved))
        entry = self.channels[channel]
        species = widen(self.space.moved[rule])
        first, end = self.space.graph.out_range(patch)
        left = entry.firings
        arrived = 0.0
        self.sharing.seed(run.job.key, entry.seed)
        for arc in range(first, end):
            if left > 0.0:
                along = draws.binomial(self.sharing, left, self.space.share(rule, first, arc, end))
                left -= along
                arriving = firings_before(fraction, along, entry.seed + 1 + arc, run.job.key, self.aside)
                arriving = min(arriving, most - arrived)
                self.space.patches.of(self.space.graph.head(patch, arc), run)[species] += arriving
                arrived += arriving
        return arrived
