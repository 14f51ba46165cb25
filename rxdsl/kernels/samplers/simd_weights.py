"""Weights whose heaviest few are searched all at once, without a branch that could be mispredicted."""

from typing import Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import allocate
from rxdsl.jit.simd import WIDTH, Packed, lane_bits, trailing_zeros, where
from rxdsl.kernels.samplers.weights import Weights

VECTORS = 4
LEADERS = VECTORS * WIDTH


class SimdWeights(Weights):
    """Weights up to `count` are positive. The running sums wear no faster than the total."""

    sums: Packed  # up to and with each leader
    starts: Array  # the same memory, from a zero before it
    places: Packed  # 0, 1, 2 and so on

    @classmethod
    def sized(cls, count: int) -> Self:
        sums = Packed.zeros(VECTORS + 1)
        places = Packed.zeros(VECTORS, dtype=np.int64)
        places[:] = np.arange(LEADERS).reshape(VECTORS, WIDTH)
        starts = np.asarray(sums).ravel()[WIDTH - 1 :]
        sums = sums[1:].view(Packed)
        return cls(values=allocate(max(count, LEADERS)), count=count, sums=sums, starts=starts, places=places)

    def clear(self, count: int) -> None:
        for index in range(self.count):
            self.values[index] = 0.0
        self.count = count
        self._add_up()

    def set(self, index: int, weight: float) -> None:
        change = weight - self.values[index]
        for vector in range(VECTORS):
            self.sums[vector] += where(self.places[vector] >= index, change, 0.0)
        self.wear += self.running + weight
        self.running += change
        self.values[index] = weight

    @cold
    def _add_up(self) -> None:
        total = 0.0
        for index in range(max(self.count, LEADERS)):
            total += self.values[index]
            if index < LEADERS:
                self.starts[index + 1] = total
        self.running = total
        self.wear = 0.0

    @cold
    def swap(self, one: int, other: int) -> None:
        first = self.values[one]
        second = self.values[other]
        self.set(one, second)
        self.set(other, first)

    def find(self, point: float) -> tuple[int, float]:
        beyond = 1 << LEADERS
        for vector in range(VECTORS):
            beyond |= lane_bits(self.sums[vector] > point) << WIDTH * vector
        index = trailing_zeros(beyond)
        if index < min(self.count, LEADERS):
            return index, point - self.starts[index]
        return self.find_from(index, point - self.starts[index])

    def better_place(self, index: int) -> int:
        return index if index < LEADERS else self._lightest(index)

    @cold
    def _lightest(self, index: int) -> int:
        for leader in range(LEADERS):
            index = where(self.values[leader] < self.values[index], leader, index)
        return index
