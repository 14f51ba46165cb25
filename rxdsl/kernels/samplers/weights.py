"""A list of weights with their total, searched from the front."""

from typing import Self

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import allocate
from rxdsl.jit.structs import Struct

WEAR_LIMIT = 2.0**14  # keeps the relative error of the total below 2^-38


class Weights(Struct):
    """The total is a running sum, computed afresh before its rounding errors can matter."""

    values: Array
    count: int
    running: float = 0.0
    wear: float = 0.0  # times 2^-52, a bound on the error of `running`

    @classmethod
    def sized(cls, count: int) -> Self:
        return cls(values=allocate(count), count=count)

    def clear(self, count: int) -> None:
        for index in range(self.count):
            self.values[index] = 0.0
        self.count = count
        self.running = self.wear = 0.0

    def set(self, index: int, weight: float) -> None:
        self.wear += self.running + weight
        self.running += weight - self.values[index]
        self.values[index] = weight

    def total(self) -> float:
        if not self.wear * (1.0 / WEAR_LIMIT) <= self.running:
            self._add_up()
        return self.running

    @cold
    def _add_up(self) -> None:
        total = 0.0
        for index in range(self.count):
            total += self.values[index]
        self.running = total
        self.wear = 0.0

    def find(self, point: float) -> tuple[int, float]:
        """The weight that covers a point below the total, and how far into it the point lies."""
        return self.find_from(0, point)

    def find_from(self, first: int, point: float) -> tuple[int, float]:
        """The index whose weight holds `point`, counted from `first`, and what is left of the point."""
        for index in range(first, self.count):
            if point < self.values[index]:
                return index, point
            point -= self.values[index]
        index = self.count - 1  # rounding put the point beyond the last weight
        while self.values[index] == 0.0:
            index -= 1
        return index, 0.5 * self.values[index]

    def swap(self, one: int, other: int) -> None:
        self.values[one], self.values[other] = self.values[other], self.values[one]

    def better_place(self, index: int) -> int:
        """Heavy weights work their way to the front, where the search meets them first."""
        return index - 1 if self.values[index] > 2.0 * self.values[max(index - 1, 0)] else index
