"""A binary tree of partial sums."""

from typing import Self

from rxdsl.arrays import Array
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.sampler import Sampler


class SumTree(Sampler):
    """Node `n` is the sum of nodes `2n` and `2n + 1`, always added afresh: differences would drift."""

    sums: Array
    leaves: int

    @classmethod
    def sized(cls, channels: int) -> Self:
        leaves = 1 << max(channels - 1, 0).bit_length()
        return cls(sums=allocate(2 * leaves), leaves=leaves)

    def clear(self) -> None:
        for node in range(len(self.sums)):
            self.sums[node] = 0.0

    def drain(self) -> None:
        """`clear`, at a cost that follows the channels that have a rate."""
        while self.sums[1] > 0.0:
            self._store(self.find(0.0), 0.0)

    def total(self) -> float:
        return self.sums[1]

    def rate_of(self, channel: int) -> float:
        return self.sums[self.leaves + channel]

    def set(self, channel: int, rate: float, run: Run) -> None:
        if self.rate_of(channel) != rate:
            self._store(channel, rate)

    def _store(self, channel: int, rate: float) -> None:
        node = self.leaves + channel
        self.sums[node] = total = rate
        while node > 1:
            total += self.sums[node ^ 1]
            node >>= 1
            self.sums[node] = total

    def find(self, point: float) -> int:
        node = 1
        while node < self.leaves:
            left = self.sums[2 * node]
            right = (point >= left) & (self.sums[2 * node + 1] > 0.0)  # rounding must not pick a zero
            point -= left * right
            node = 2 * node + right
        return node - self.leaves

    def draw(self, run: Run) -> tuple[float, int]:
        total = self.sums[1]
        if total == 0.0:
            return INF, 0
        channel = self.find(run.random.uniform() * total)
        return run.random.exponential() / total, channel
