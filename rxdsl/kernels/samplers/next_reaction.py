"""A putative time for each channel, kept from step to step, as in the next-reaction method."""

from typing import Self

from rxdsl.arrays import Array
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.queue import ABSENT, Queue
from rxdsl.kernels.samplers.sampler import Sampler


class NextReaction(Sampler):
    """A change of rate rescales the wait that is left. A channel with no rate leaves the queue."""

    rates: Array
    queue: Queue

    @classmethod
    def sized(cls, channels: int) -> Self:
        return cls(rates=allocate(channels), queue=Queue.sized(channels))

    def clear(self) -> None:
        for channel in range(len(self.rates)):
            self.rates[channel] = 0.0
        self.queue.clear()

    def set(self, channel: int, rate: float, run: Run) -> None:
        old = self.rates[channel]
        if rate != old:
            self.rates[channel] = rate
            queued = self.queue.positions[channel] != ABSENT
            self._book(channel, self.queue.wait(channel, run) * old if queued else run.random.exponential(), run)

    def _book(self, channel: int, dose: float, run: Run) -> None:
        wait = dose / abs(self.rates[channel])
        if wait < INF:
            self.queue.schedule(channel, wait, run)
        else:
            self.queue.cancel(channel)

    def draw(self, run: Run) -> tuple[float, int]:
        if self.queue.size == 0:
            return INF, 0
        channel = self.queue.item_at(0)
        return self.queue.wait(channel, run), channel

    def spent(self, channel: int, run: Run) -> None:
        self._book(channel, run.random.exponential(), run)
