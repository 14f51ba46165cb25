"""A fresh waiting time for every channel at every step, as in the first-reaction method."""

from typing import Self

from rxdsl.arrays import Array
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.sampler import Sampler


class FirstReaction(Sampler):
    """The channel with the shortest wait fires."""

    rates: Array

    @classmethod
    def sized(cls, channels: int) -> Self:
        return cls(rates=allocate(channels))

    def clear(self) -> None:
        for channel in range(len(self.rates)):
            self.rates[channel] = 0.0

    def set(self, channel: int, rate: float, run: Run) -> None:
        self.rates[channel] = rate

    def draw(self, run: Run) -> tuple[float, int]:
        shortest = INF
        winner = 0
        for channel in range(len(self.rates)):
            if self.rates[channel] > 0.0:
                wait = run.random.exponential() / self.rates[channel]
                if wait < shortest:
                    shortest = wait
                    winner = channel
        return shortest, winner
