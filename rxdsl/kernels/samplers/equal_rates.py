"""Groups of channels whose rates are equal."""

from typing import Self

import numpy as np

from rxdsl.kernels.maths import INF
from rxdsl.kernels.random import GOLDEN
from rxdsl.kernels.run import Run
from rxdsl.kernels.samplers.bags import NO_BAG, Bags
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.simd import as_bits, as_int
from rxdsl.kernels.views import Array, allocate, widen


class EqualRates(Sampler):
    """A linear search picks a group, and rounding picks its member. A hash table finds a rate's group."""

    bags: Bags
    rates: Array  # per bag; 0 for NO_BAG
    buckets: Array  # the first bag of each chain; their number is a power of two
    links: Array  # per bag: the next in its chain, or the next that is free
    free: int = NO_BAG
    issued: int = 0

    @classmethod
    def sized(cls, channels: int) -> Self:
        return cls(
            bags=Bags.sized(channels, channels + 1),
            rates=allocate(channels + 1),
            buckets=allocate(2 << channels.bit_length(), np.int32),
            links=allocate(channels + 1, np.int32),
        )

    def clear(self) -> None:
        for bag in range(1, self.issued + 1):
            self.buckets[self._bucket(self.rates[bag])] = NO_BAG
        self.free, self.issued = NO_BAG, 0
        self.bags.clear()

    def _bucket(self, rate: float) -> int:
        bits = as_bits(rate)
        return as_int((bits ^ (bits >> 32)) * GOLDEN >> 32) & (len(self.buckets) - 1)

    def _bag_for(self, rate: float) -> int:
        bucket = self._bucket(rate)
        bag = widen(self.buckets[bucket])
        while bag != NO_BAG and self.rates[bag] != rate:
            bag = widen(self.links[bag])
        if bag == NO_BAG:
            if self.free == NO_BAG:
                self.issued = bag = self.issued + 1
            else:
                bag, self.free = self.free, self.links[self.free]
            self.rates[bag], self.links[bag] = rate, self.buckets[bucket]
            self.buckets[bucket] = bag
        return bag

    def _release(self, bag: int) -> None:
        bucket = self._bucket(self.rates[bag])
        if self.buckets[bucket] == bag:
            self.buckets[bucket] = self.links[bag]
        else:
            before = self.buckets[bucket]
            while self.links[before] != bag:
                before = self.links[before]
            self.links[before] = self.links[bag]
        self.links[bag], self.free = self.free, bag

    def set(self, channel: int, rate: float, run: Run) -> None:
        bags = self.bags
        old = widen(bags.seats[channel].bag)
        if self.rates[old] == rate:
            return
        if old != NO_BAG:
            bags.remove(channel)
            bags.weigh(old, self.rates[old] * bags.bags[old].size)
            if bags.bags[old].size == 0:
                self._release(old)
        if rate > 0.0:
            new = self._bag_for(rate)
            bags.add(channel, new)
            bags.weigh(new, rate * bags.bags[new].size)

    def draw(self, run: Run) -> tuple[float, int]:
        total = self.bags.weights.total()
        if total == 0.0:
            return INF, 0
        bag, rest = self.bags.find(run.random.uniform() * total)
        place = min(int(rest / self.rates[bag]), self.bags.bags[bag].size - 1)
        return run.random.exponential() / total, self.bags.member(bag, place)
