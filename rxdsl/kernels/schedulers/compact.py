"""Lets a sampler of rates serve channels that are few among many."""

from typing import Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import allocate, widen
from rxdsl.kernels.core.laws import Laws
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.schedulers.scheduler import Scheduler


class Compact(Scheduler):
    """A channel holds a *berth* in the sampler while it has a rate.

    Berths are given out in the order of need, so the sampler adds up the same numbers however many channels there are.
    """

    inner: Sampler
    berths: Array  # per channel: one more than its berth, or 0
    channels: Array  # per berth; a free one leads to the next
    free: int = -1

    @classmethod
    def around(cls, inner: Sampler, channels: int, laws: Laws) -> Self:
        return cls(laws=laws, inner=inner, berths=allocate(channels, np.int32), channels=allocate(channels, np.int64))

    def clear(self) -> None:
        for berth in range(self.used):
            if self.channels[berth] >= 0:
                self.berths[self.channels[berth]] = 0
        self.used = 0
        self.free = -1
        self.inner.clear()

    def berth_of(self, channel: int) -> int:
        berth = widen(self.berths[channel]) - 1
        if berth < 0:
            if self.free >= 0:
                berth = self.free
                self.free = -2 - self.channels[berth]
            else:
                berth = self.used
                self.used += 1
            self.channels[berth] = channel
            self.berths[channel] = berth + 1
        return berth

    @cold
    def set(self, channel: int, rate: float, run: Run) -> None:
        if rate == 0.0 and not self.berths[channel]:
            return
        berth = self.berth_of(channel)
        self.inner.set(berth, rate, run)
        if rate == 0.0:
            self.berths[channel] = 0
            self.channels[berth] = -2 - self.free
            self.free = berth

    def start(self, channel: int, law: int, why: int, run: Run) -> None:
        """There are no clocks."""

    def stop(self, channel: int, run: Run) -> None:
        self.set(channel, 0.0, run)

    def draw(self, run: Run) -> tuple[float, int]:
        wait, berth = self.inner.draw(run)
        return wait, self.channels[berth]


class CompactClocks(Compact):
    """Around a scheduler whose clocks are rates."""

    inner: Scheduler

    def start(self, channel: int, law: int, why: int, run: Run) -> None:
        self.inner.start(self.berth_of(channel), law, why, run)
