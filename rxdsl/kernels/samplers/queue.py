"""An indexed binary heap of times."""

from typing import Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import routine
from rxdsl.jit.memory import allocate, prefetch, widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run

ABSENT = -1
IN_CACHE = 1000  # entries
ENTRY = np.dtype([("time", "f8"), ("carry", "f8"), ("item", "i8")], align=True)


@routine
def moment_after(wait: float, run: Run) -> tuple[float, float]:
    """Its time and its carry."""
    step = wait + run.carry
    time = run.time + step
    return time, step - (time - run.time)


class Queue(Struct):
    """Items by the time they are due.

    Like a run's clock, a time has a second float for what rounding took from the first. Without it,
    channels with rates of 1e17 would tie at time 1, and the same one would always win.
    """

    heap: Array
    positions: Array  # per item, or ABSENT
    size: int = 0

    @classmethod
    def sized(cls, items: int) -> Self:
        positions = allocate(items, np.int32)
        positions[:] = ABSENT
        return cls(heap=allocate(items, ENTRY), positions=positions)

    def clear(self) -> None:
        for position in range(self.size):
            self.positions[self.item_at(position)] = ABSENT
        self.size = 0

    def item_at(self, position: int) -> int:
        """The one at 0 is due first."""
        return self.heap[position].item

    def wait(self, item: int, run: Run) -> float:
        """How long until an item of the queue is due."""
        entry = self.heap[self.positions[item]]
        return max(entry.time - run.time + (entry.carry - run.carry), 0.0)

    def schedule(self, item: int, wait: float, run: Run) -> None:
        """Add an item, or move it. `wait` is finite."""
        time, carry = moment_after(wait, run)
        self.place(item, time, carry)

    def place(self, item: int, time: float, carry: float) -> None:
        position = widen(self.positions[item])
        if position == ABSENT:
            position = self.size
            self.size += 1
        self._sift(position, item, time, carry)

    def push(self, item: int, time: float, carry: float) -> None:
        """`place`, for an item that is not queued."""
        self.size += 1
        self._sift(self.size - 1, item, time, carry)

    def hand_over(self, item: int, heir: int) -> None:
        """Remove an item, and give its place to one that is not queued and is about to be placed."""
        self.positions[heir] = self.positions[item]
        self.positions[item] = ABSENT

    def cancel(self, item: int) -> None:
        position = widen(self.positions[item])
        if position != ABSENT:
            self.positions[item] = ABSENT
            self.size -= 1
            if position < self.size:
                last = self.heap[self.size]
                self._sift(position, last.item, last.time, last.carry)

    def _precedes(self, position: int, time: float, carry: float) -> bool:
        entry = self.heap[position]
        return (entry.time < time) | ((entry.time == time) & (entry.carry < carry))

    def _put(self, position: int, item: int, time: float, carry: float) -> None:
        entry = self.heap[position]
        entry.item = item
        entry.time = time
        entry.carry = carry
        self.positions[item] = position

    def _move(self, source: int, hole: int) -> int:
        entry = self.heap[source]
        self._put(hole, entry.item, entry.time, entry.carry)
        return source

    def _sift(self, hole: int, item: int, time: float, carry: float) -> None:
        """Fill a hole in the heap, moving it up or down to where the time belongs."""
        while hole > 0 and not self._precedes((hole - 1) >> 1, time, carry):
            hole = self._move((hole - 1) >> 1, hole)
        while 2 * hole + 1 < self.size:
            if self.size > IN_CACHE:
                for descendant in (7, 9, 12, 14):  # the cache lines three levels down
                    prefetch(self.heap, 8 * hole + descendant)
            child = 2 * hole + 1
            if child + 1 < self.size:
                child += self._precedes(child + 1, self.heap[child].time, self.heap[child].carry)
            if not self._precedes(child, time, carry):
                break
            hole = self._move(child, hole)
        self._put(hole, item, time, carry)
