"""Groups of channels whose rates are equal."""

from typing import Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.memory import allocate, widen
from rxdsl.jit.simd import as_bits, as_int
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.numerics.random import GOLDEN
from rxdsl.kernels.samplers.groups import NO_GROUP, Groups
from rxdsl.kernels.samplers.sampler import Sampler


class Grouped(Sampler):
    """A linear search picks a group, and rounding picks its member. A hash table finds a rate's group."""

    groups: Groups
    rates: Array  # per group; 0 for NO_GROUP
    buckets: Array  # the first group of each chain; their number is a power of two
    links: Array  # per group: the next in its chain, or the next that is free
    free: int = NO_GROUP
    issued: int = 0

    @classmethod
    def sized(cls, channels: int) -> Self:
        return cls(
            groups=Groups.sized(channels, channels + 1),
            rates=allocate(channels + 1),
            buckets=allocate(2 << channels.bit_length(), np.int32),
            links=allocate(channels + 1, np.int32),
        )

    def clear(self) -> None:
        for group in range(1, self.issued + 1):
            self.buckets[self._bucket(self.rates[group])] = NO_GROUP
        self.free = NO_GROUP
        self.issued = 0
        self.groups.clear()

    def _bucket(self, rate: float) -> int:
        bits = as_bits(rate)
        return as_int((bits ^ (bits >> 32)) * GOLDEN >> 32) & (len(self.buckets) - 1)

    def _group_for(self, rate: float) -> int:
        """Look up the group of a rate in the hash table, or open one."""
        bucket = self._bucket(rate)
        group = widen(self.buckets[bucket])
        while group != NO_GROUP and self.rates[group] != rate:
            group = widen(self.links[group])
        if group == NO_GROUP:
            if self.free == NO_GROUP:
                self.issued = group = self.issued + 1
            else:
                group = self.free
                self.free = self.links[self.free]
            self.rates[group] = rate
            self.links[group] = self.buckets[bucket]
            self.buckets[bucket] = group
        return group

    def _release(self, group: int) -> None:
        """Take an empty group out of the hash table, for later use."""
        bucket = self._bucket(self.rates[group])
        if self.buckets[bucket] == group:
            self.buckets[bucket] = self.links[group]
        else:
            before = self.buckets[bucket]
            while self.links[before] != group:
                before = self.links[before]
            self.links[before] = self.links[group]
        self.links[group] = self.free
        self.free = group

    def set(self, channel: int, rate: float, run: Run) -> None:
        groups = self.groups
        old = widen(groups.seats[channel].group)
        if self.rates[old] == rate:
            return
        if old != NO_GROUP:
            groups.remove(channel)
            groups.weigh(old, self.rates[old] * groups.groups[old].size)
            if groups.groups[old].size == 0:
                self._release(old)
        if rate > 0.0:
            new = self._group_for(rate)
            groups.add(channel, new)
            groups.weigh(new, rate * groups.groups[new].size)

    def draw(self, run: Run) -> tuple[float, int]:
        total = self.groups.weights.total()
        if total == 0.0:
            return INF, 0
        group, rest = self.groups.find(run.random.uniform() * total)
        place = min(int(rest / self.rates[group]), self.groups.groups[group].size - 1)
        return run.random.exponential() / total, self.groups.member(group, place)
