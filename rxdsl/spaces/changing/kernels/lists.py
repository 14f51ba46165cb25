"""Lists that grow and shrink inside one array, and sets of numbers."""

from typing import Any, Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import allocate, widen
from rxdsl.jit.structs import Struct

LIST = np.dtype([("first", "i8"), ("size", "i4"), ("room", "i4")], align=True)
LEAST_ROOM = 4
KEPT_ROOM = 16  # a list with no more never shrinks
ORDERS = 32


class Lists(Struct):
    """Each list has a block whose length is a power of two. One that is given up is used again."""

    heads: Array
    items: Array
    free: Array  # per length: the first free block, whose first item leads to the next
    used: int = 0  # of the items

    @classmethod
    def sized(cls, lists: int, items: int, dtype: Any) -> Self:
        return cls(heads=allocate(lists, LIST), items=allocate(items, dtype), free=allocate(ORDERS, np.int64))

    @staticmethod
    def most_items(lists: int, members: int) -> int:
        """That so many lists can ever take, if they never hold more than `members` together."""
        rooms = [LEAST_ROOM << order for order in range(max(members, KEPT_ROOM).bit_length())]
        return sum(room * (1 + min(lists, lists if room <= KEPT_ROOM else 4 * members // room)) for room in rooms)

    def clear(self) -> None:
        """Each list must then be opened."""
        self.used = 0
        for order in range(ORDERS):
            self.free[order] = -1

    def open(self, number: int) -> None:
        head = self.heads[number]
        head.first = head.size = head.room = 0

    def size(self, number: int) -> int:
        return widen(self.heads[number].size)

    def item(self, number: int, index: int) -> int:
        return widen(self.items[self.heads[number].first + index])

    def make_room(self, number: int) -> bool:
        """For one more item. Returns whether there is any."""
        head = self.heads[number]
        return head.size < head.room or self.resize(number, head.size + 1)

    def append(self, number: int, item: int) -> int:
        """Returns its index."""
        head = self.heads[number]
        index = widen(head.size)
        self.items[head.first + index] = item
        head.size = index + 1
        return index

    def remove(self, number: int, index: int) -> int:
        """The last item takes its place, and is returned."""
        head = self.heads[number]
        size = head.size - 1
        last = widen(self.items[head.first + size])
        self.items[head.first + index] = last
        head.size = size
        if 4 * size < head.room and head.room > KEPT_ROOM:
            self.resize(number, head.room // 2)
        return last

    def _order(self, size: int) -> int:
        order = 0
        while LEAST_ROOM << order < size:
            order += 1
        return order

    @cold
    def resize(self, number: int, least: int) -> bool:
        """Move a list to the shortest block that holds so many. Returns whether there was one."""
        order = self._order(least)
        room = LEAST_ROOM << order
        first = self.free[order] * LEAST_ROOM
        if first >= 0:
            self.free[order] = self.items[first]
        elif self.used + room <= len(self.items):
            first = self.used
            self.used += room
        else:
            return False
        head = self.heads[number]
        size = head.size
        for index in range(size):
            self.items[first + index] = self.items[head.first + index]
        self.close(number)
        head.first = first
        head.size = size
        head.room = room
        return True

    def close(self, number: int) -> None:
        head = self.heads[number]
        if head.room:
            order = self._order(widen(head.room))
            self.items[head.first] = self.free[order]
            self.free[order] = head.first // LEAST_ROOM
        self.open(number)


class NoMarks(Struct):
    """Where nobody asks what has changed. It compiles to nothing."""

    def add(self, number: int) -> None:
        pass

    def clear(self) -> None:
        pass


class Marks(NoMarks):
    """A set of small numbers, in the order in which they came."""

    is_in: Array
    numbers: Array
    size: int = 0

    @classmethod
    def sized(cls, count: int) -> Self:
        return cls(is_in=allocate(count, np.uint8), numbers=allocate(count, np.int32))

    def add(self, number: int) -> None:
        if not self.is_in[number]:
            self.is_in[number] = 1
            self.numbers[self.size] = number
            self.size += 1

    def at(self, index: int) -> int:
        return widen(self.numbers[index])

    def clear(self) -> None:
        for index in range(self.size):
            self.is_in[self.numbers[index]] = 0
        self.size = 0
