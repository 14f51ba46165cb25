"""Composition and rejection: groups of channels whose rates lie within a factor of two."""

from typing import Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.memory import allocate, widen
from rxdsl.jit.simd import as_float, as_int
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.groups import NO_GROUP, Groups
from rxdsl.kernels.samplers.sampler import Sampler

OCTAVES = 2048
LOW_BITS = 26


class CompositionRejection(Sampler):
    """A channel's group is the exponent of its rate. A group adds up mantissas as integers, so nothing drifts.

    Rates below 2^-1022, whose waits would overflow, count as zero.
    """

    groups: Groups
    rates: Array
    high_sums: Array  # per group: the sum of the upper halves of the mantissas
    low_sums: Array

    @classmethod
    def sized(cls, channels: int) -> Self:
        return cls(
            groups=Groups.sized(channels, OCTAVES),
            rates=allocate(channels),
            high_sums=allocate(OCTAVES, np.int64),
            low_sums=allocate(OCTAVES, np.int64),
        )

    def clear(self) -> None:
        for rank in range(self.groups.weights.count):
            group = self.groups.ranked[rank]
            self.high_sums[group] = self.low_sums[group] = 0
        for channel in range(len(self.rates)):
            self.rates[channel] = 0.0
        self.groups.clear()

    def _tally(self, group: int, rate: float, sign: int) -> None:
        mantissa = as_int(rate) - ((group - 1) << 52)
        self.high_sums[group] += sign * (mantissa >> LOW_BITS)
        self.low_sums[group] += sign * (mantissa & ((1 << LOW_BITS) - 1))

    def _weigh(self, group: int) -> None:
        mantissas = self.high_sums[group] * 2.0 ** (LOW_BITS - 52) + self.low_sums[group] * 2.0**-52
        self.groups.weigh(group, mantissas * as_float(group << 52))

    def set(self, channel: int, rate: float, run: Run) -> None:
        before = self.rates[channel]
        if rate == before:
            return
        self.rates[channel] = rate
        old = widen(self.groups.seats[channel].group)
        new = as_int(abs(rate)) >> 52
        if old != NO_GROUP:
            self._tally(old, before, -1)
            if old != new:
                self.groups.remove(channel)
                self._weigh(old)
        if new != NO_GROUP:
            self._tally(new, rate, 1)
            if old != new:
                self.groups.add(channel, new)
            self._weigh(new)

    def draw(self, run: Run) -> tuple[float, int]:
        total = self.groups.weights.total()
        if total == 0.0:
            return INF, 0
        group = self.groups.find(run.random.uniform() * total)[0]
        size = self.groups.groups[group].size
        ceiling = as_float((group + 1) << 52)
        while True:
            point = run.random.uniform() * size
            channel = self.groups.member(group, int(point))
            if (point - int(point)) * ceiling < self.rates[channel]:
                return run.random.exponential() / total, channel
