"""Matches that are booked for some time, and lists of them that grow in blocks."""

from typing import Any, Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import routine
from rxdsl.jit.memory import allocate, prefetch, widen
from rxdsl.jit.structs import Struct

# `place` is the node of a node rule, or the arc of an edge rule. `stamp` is the sum of the epochs of the two nodes.
BOOKING = np.dtype(
    [("time", "f8"), ("carry", "f8"), ("rule", "i4")]
    + [(name, "u4") for name in ("channel", "source", "target", "place", "stamp")],
    align=True,
)
NONE = -1  # no block; and the rule of a booking that is over
BLOCK = 32  # bookings
_LIST = np.dtype([("block", "i4"), ("filled", "i4")], align=True)  # its newest block, and how much of that is used


@routine
def copy_booking(source: Any, target: Any) -> None:
    target.time = source.time
    target.carry = source.carry
    target.rule = source.rule
    target.channel = source.channel
    target.source = source.source
    target.target = source.target
    target.place = source.place
    target.stamp = source.stamp


class Bookings(Struct):
    """Some lists, in no order. They are written and read a block at a time, so they seldom wait for memory."""

    lists: Array
    cells: Array  # [block, BLOCK]
    links: Array  # per block: the one before it in its list, or the next free one
    used: int = 0  # blocks, with the free ones among them
    free: int = NONE
    size: int = 0  # bookings

    @classmethod
    def sized(cls, lists: int, room: int) -> Self:
        blocks = room // BLOCK + lists + 1
        return cls(
            lists=allocate(lists, _LIST), cells=allocate(blocks * BLOCK, BOOKING), links=allocate(blocks, np.int32)
        )

    def clear(self) -> None:
        for number in range(len(self.lists)):
            self.lists[number].block = NONE
            self.lists[number].filled = BLOCK
        self.used = self.size = 0
        self.free = NONE

    def append(self, number: int) -> Any:
        """A new booking in a list, for the caller to fill."""
        own = self.lists[number]
        if own.filled == BLOCK:
            block = self._new_block()
            self.links[block] = own.block
            own.block = block
            own.filled = 0
        own.filled += 1
        self.size += 1
        return self.cells[own.block * BLOCK + own.filled - 1]

    def _new_block(self) -> int:
        block = self.free
        if block == NONE:
            self.used += 1
            return self.used - 1
        self.free = self.links[block]
        return block

    def empty_into(self, number: int, target: Array, end: int) -> int:
        """Move a list behind the first `end` bookings of an array, and return their new number."""
        own = self.lists[number]
        while own.block != NONE:
            block = widen(own.block)
            own.block = self.links[block]
            for index in range(own.filled):
                prefetch(self.cells, own.block * BLOCK + index)
                copy_booking(self.cells[block * BLOCK + index], target[end + index])
            end += own.filled
            self.size -= own.filled
            own.filled = BLOCK
            self.links[block] = self.free
            self.free = block
        return end
