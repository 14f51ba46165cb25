"""Channels sorted into weighted bags. Moving a channel and picking one from a bag are O(1)."""

from typing import Self

import numpy as np

from rxdsl.kernels.jit import cold
from rxdsl.kernels.samplers.weights import Weights
from rxdsl.kernels.structs import Struct
from rxdsl.kernels.views import Array, allocate, widen

NO_BAG = 0
BAG = np.dtype([("start", "i8"), ("size", "i4"), ("room", "i4"), ("rank", "i8")], align=True)
SEAT = np.dtype([("bag", "i4"), ("place", "i4")], align=True)


class Bags(Struct):
    """Bags that have members are ranked, and `weights` goes by rank.

    All bags share one array, so that memory follows the number of channels however they are spread.
    A full bag moves to the free end with twice the room; when that is used up, all are packed again.
    """

    bags: Array
    seats: Array  # per channel
    members: Array
    ranked: Array  # the bag of each rank
    weights: Weights
    used: int = 0  # of `members`

    @classmethod
    def sized(cls, channels: int, bags: int, kind: type[Weights] = Weights) -> Self:
        ranks = min(channels, bags) + 1
        weights = kind.sized(ranks)
        weights.count = 0
        return cls(
            bags=allocate(bags, BAG),
            seats=allocate(channels, SEAT),
            members=allocate(5 * channels + 8 * ranks, np.int32),
            ranked=allocate(ranks, np.int32),
            weights=weights,
        )

    def clear(self) -> None:
        for rank in range(self.weights.count):
            bag = self.ranked[rank]
            for place in range(self.bags[bag].size):
                self.seats[self.member(bag, place)].bag = NO_BAG
            self.bags[bag].size = 0
        self.weights.clear(0)

    def member(self, bag: int, place: int) -> int:
        return widen(self.members[self.bags[bag].start + place])

    def add(self, channel: int, bag: int) -> None:
        """Call `weigh` afterwards."""
        entry, seat = self.bags[bag], self.seats[channel]
        if entry.size == entry.room:
            self._grow(bag)
        if entry.size == 0:
            entry.rank = self.weights.count
            self.ranked[entry.rank] = bag
            self.weights.count += 1
        self.members[entry.start + entry.size] = channel
        seat.bag, seat.place = bag, entry.size
        entry.size += 1

    def remove(self, channel: int) -> None:
        """Call `weigh` afterwards."""
        seat = self.seats[channel]
        entry = self.bags[seat.bag]
        entry.size -= 1
        last = self.members[entry.start + entry.size]
        self.members[entry.start + seat.place] = last
        self.seats[last].place = seat.place
        seat.bag = NO_BAG

    def weigh(self, bag: int, weight: float) -> None:
        rank = self.bags[bag].rank
        self.weights.set(rank, weight)
        if self.bags[bag].size == 0:
            self.weights.count -= 1
            self._swap(rank, self.weights.count)

    def _swap(self, one: int, other: int) -> None:
        ranked = self.ranked
        self.weights.swap(one, other)
        ranked[one], ranked[other] = ranked[other], ranked[one]
        self.bags[ranked[one]].rank, self.bags[ranked[other]].rank = one, other

    def find(self, point: float) -> tuple[int, float]:
        """As `Weights.find`."""
        rank, rest = self.weights.find(point)
        bag, better = widen(self.ranked[rank]), self.weights.better_place(rank)
        if better != rank:
            self._swap(rank, better)
        return bag, rest

    @cold
    def _grow(self, bag: int) -> None:
        entry = self.bags[bag]
        room = 2 * entry.size + 2
        if self.used + room > len(self.members):
            self._pack()
        for place in range(entry.size):
            self.members[self.used + place] = self.members[entry.start + place]
        entry.start, entry.room = self.used, room
        self.used += room

    def _pack(self) -> None:
        self.used = 0
        for bag in range(len(self.bags)):
            entry = self.bags[bag]
            entry.start, entry.room = self.used, entry.size
            self.used += entry.size
        for channel in range(len(self.seats)):
            seat = self.seats[channel]
            if seat.bag != NO_BAG:
                self.members[self.bags[seat.bag].start + seat.place] = channel
