"""Linear search, as in Gillespie's direct method."""

import math
from typing import Self

from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.samplers.weights import Weights


class Linear(Sampler):
    """Walks the rates until their sum passes a random point."""

    rates: Weights

    @classmethod
    def sized(cls, channels: int) -> Self:
        return cls(rates=Weights.sized(channels))

    def clear(self) -> None:
        self.rates.clear(self.rates.count)

    def set(self, channel: int, rate: float, run: Run) -> None:
        self.rates.set(channel, rate)

    def draw(self, run: Run) -> tuple[float, int]:
        total = self.rates.total()
        if total == 0.0:
            return INF, 0
        return run.random.exponential() / total, self.rates.find(run.random.uniform() * total)[0]


class Recycling(Linear):
    """One random number an event: what is left of it after the search is uniform again."""

    def draw(self, run: Run) -> tuple[float, int]:
        total = self.rates.total()
        if total == 0.0:
            return INF, 0
        channel, rest = self.rates.find(run.random.uniform() * total)
        return -math.log1p(-rest / self.rates.values[channel]) / total, channel
