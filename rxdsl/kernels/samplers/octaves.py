"""Composition and rejection: groups of channels whose rates lie within a factor of two."""

from typing import Self

import numpy as np

from rxdsl.kernels.maths import INF
from rxdsl.kernels.run import Run
from rxdsl.kernels.samplers.bags import NO_BAG, Bags
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.simd import as_float, as_int
from rxdsl.kernels.views import Array, allocate, widen

OCTAVES = 2048
LOW_BITS = 26


class Octaves(Sampler):
    """A channel's bag is the exponent of its rate. A bag adds up mantissas as integers, so nothing drifts.

    Rates below 2^-1022, whose waits would overflow, count as zero.
    """

    bags: Bags
    rates: Array
    high_sums: Array  # per bag: the sum of the upper halves of the mantissas
    low_sums: Array

    @classmethod
    def sized(cls, channels: int) -> Self:
        return cls(
            bags=Bags.sized(channels, OCTAVES),
            rates=allocate(channels),
            high_sums=allocate(OCTAVES, np.int64),
            low_sums=allocate(OCTAVES, np.int64),
        )

    def clear(self) -> None:
        for rank in range(self.bags.weights.count):
            bag = self.bags.ranked[rank]
            self.high_sums[bag] = self.low_sums[bag] = 0
        for channel in range(len(self.rates)):
            self.rates[channel] = 0.0
        self.bags.clear()

    def _tally(self, bag: int, rate: float, sign: int) -> None:
        mantissa = as_int(rate) - ((bag - 1) << 52)
        self.high_sums[bag] += sign * (mantissa >> LOW_BITS)
        self.low_sums[bag] += sign * (mantissa & ((1 << LOW_BITS) - 1))

    def _weigh(self, bag: int) -> None:
        mantissas = self.high_sums[bag] * 2.0 ** (LOW_BITS - 52) + self.low_sums[bag] * 2.0**-52
        self.bags.weigh(bag, mantissas * as_float(bag << 52))

    def set(self, channel: int, rate: float, run: Run) -> None:
        before = self.rates[channel]
        if rate == before:
            return
        self.rates[channel] = rate
        old, new = widen(self.bags.seats[channel].bag), as_int(abs(rate)) >> 52
        if old != NO_BAG:
            self._tally(old, before, -1)
            if old != new:
                self.bags.remove(channel)
                self._weigh(old)
        if new != NO_BAG:
            self._tally(new, rate, 1)
            if old != new:
                self.bags.add(channel, new)
            self._weigh(new)

    def draw(self, run: Run) -> tuple[float, int]:
        total = self.bags.weights.total()
        if total == 0.0:
            return INF, 0
        bag = self.bags.find(run.random.uniform() * total)[0]
        size, ceiling = self.bags.bags[bag].size, as_float((bag + 1) << 52)
        while True:
            point = run.random.uniform() * size
            channel = self.bags.member(bag, int(point))
            if (point - int(point)) * ceiling < self.rates[channel]:
                return run.random.exponential() / total, channel
