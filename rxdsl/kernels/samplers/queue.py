"""An indexed binary heap of times."""

from typing import Self

import numpy as np

from rxdsl.kernels.run import Run
from rxdsl.kernels.structs import Struct
from rxdsl.kernels.views import Array, allocate, widen

ABSENT = -1


class Queue(Struct):
    """Items by the time they are due.

    Like a run's clock, a time has a second float for what rounding took from the first. Without it,
    channels with rates of 1e17 would tie at time 1, and the same one would always win.
    """

    times: Array  # per position in the heap
    items: Array  # per position
    carries: Array  # per item
    positions: Array  # per item, or ABSENT
    size: int = 0

    @classmethod
    def sized(cls, items: int) -> Self:
        positions = allocate(items, np.int32)
        positions[:] = ABSENT
        return cls(times=allocate(items), items=allocate(items, np.int32), carries=allocate(items), positions=positions)

    def clear(self) -> None:
        for position in range(self.size):
            self.positions[self.items[position]] = ABSENT
        self.size = 0

    def wait(self, item: int, run: Run) -> float:
        """How long until an item of the queue is due."""
        return max(self.times[self.positions[item]] - run.time + (self.carries[item] - run.carry), 0.0)

    def schedule(self, item: int, wait: float, run: Run) -> None:
        """Add an item, or move it. `wait` is finite."""
        step = wait + run.carry
        time = run.time + step
        self.carries[item] = step - (time - run.time)
        position = widen(self.positions[item])
        if position == ABSENT:
            position = self.size
            self.size += 1
        self._sift(position, item, time)

    def cancel(self, item: int) -> None:
        position = widen(self.positions[item])
        if position != ABSENT:
            self.positions[item] = ABSENT
            self.size -= 1
            if position < self.size:
                self._sift(position, widen(self.items[self.size]), self.times[self.size])

    def _precedes(self, position: int, item: int, time: float) -> bool:
        if self.times[position] == time:
            return self.carries[self.items[position]] < self.carries[item]
        return self.times[position] < time

    def _put(self, position: int, item: int, time: float) -> None:
        self.times[position], self.items[position] = time, item
        self.positions[item] = position

    def _sift(self, hole: int, item: int, time: float) -> None:
        """Fill a hole in the heap, moving it up or down to where `time` belongs."""
        while hole > 0 and not self._precedes((hole - 1) >> 1, item, time):
            parent = (hole - 1) >> 1
            self._put(hole, widen(self.items[parent]), self.times[parent])
            hole = parent
        while 2 * hole + 1 < self.size:
            child = 2 * hole + 1
            if child + 1 < self.size:
                child += self._precedes(child + 1, widen(self.items[child]), self.times[child])
            if not self._precedes(child, item, time):
                break
            self._put(hole, widen(self.items[child]), self.times[child])
            hole = child
        self._put(hole, item, time)
