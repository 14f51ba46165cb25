"""The Laplace Gillespie algorithm: a clock is a rate that is drawn anew for each wait."""

from typing import Self

from rxdsl.jit.compiler import cold
from rxdsl.kernels.core.laws import Laws, rates
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_WAIT, RATE_LIMIT
from rxdsl.kernels.samplers.tree import SumTree
from rxdsl.kernels.schedulers.scheduler import Scheduler


class Laplace(Scheduler):
    """Keeps the present rates of all clocks in a sum tree."""

    SERVICES = (rates,)
    tree: SumTree

    @classmethod
    def for_laws(cls, channels: int, laws: Laws) -> Self:
        return cls(laws=laws, tree=SumTree.sized(channels))

    def clear(self) -> None:
        first = self.tree.leaves
        while first:
            for node in range(first, first + min(self.used, first)):
                self.tree.sums[node] = 0.0
            first = first >> 1
            self.used = (self.used + 1) >> 1
        self.used = 0

    @cold
    def set(self, channel: int, rate: float, run: Run) -> None:
        self.used = max(self.used, channel + 1)
        self.tree.set(channel, rate, run)

    def start(self, channel: int, law: int, why: int, run: Run) -> None:
        rate = self.laws.choices.rate(law, channel, why, run)
        if rate >= 0.0:
            self.set(channel, min(rate, RATE_LIMIT), run)
        else:
            run.fail(BAD_WAIT, law, rate)

    def stop(self, channel: int, run: Run) -> None:
        self.set(channel, 0.0, run)

    def draw(self, run: Run) -> tuple[float, int]:
        return self.tree.draw(run)
