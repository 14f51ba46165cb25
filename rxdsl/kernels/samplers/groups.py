"""Channels sorted into weighted groups. Moving a channel and picking one from a group are O(1)."""

from typing import Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import allocate, widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.samplers.weights import Weights

NO_GROUP = 0
GROUP = np.dtype([("start", "i8"), ("size", "i4"), ("room", "i4"), ("rank", "i8")], align=True)
SEAT = np.dtype([("group", "i4"), ("place", "i4")], align=True)


class Groups(Struct):
    """Groups that have members are ranked, and `weights` goes by rank.

    All groups share one array, so that memory follows the number of channels however they are spread.
    A full group moves to the free end with twice the room; when that is used up, all are packed again.
    """

    groups: Array
    seats: Array  # per channel
    members: Array
    ranked: Array  # the group of each rank
    weights: Weights
    used: int = 0  # of `members`

    @classmethod
    def sized(cls, channels: int, groups: int, kind: type[Weights] = Weights) -> Self:
        ranks = min(channels, groups) + 1
        weights = kind.sized(ranks)
        weights.count = 0
        return cls(
            groups=allocate(groups, GROUP),
            seats=allocate(channels, SEAT),
            members=allocate(5 * channels + 8 * ranks, np.int32),
            ranked=allocate(ranks, np.int32),
            weights=weights,
        )

    def clear(self) -> None:
        for rank in range(self.weights.count):
            group = self.ranked[rank]
            for place in range(self.groups[group].size):
                self.seats[self.member(group, place)].group = NO_GROUP
            self.groups[group].size = 0
        self.weights.clear(0)

    def member(self, group: int, place: int) -> int:
        return widen(self.members[self.groups[group].start + place])

    def add(self, channel: int, group: int) -> None:
        """Call `weigh` afterwards."""
        entry = self.groups[group]
        seat = self.seats[channel]
        if entry.size == entry.room:
            self._grow(group)
        if entry.size == 0:
            entry.rank = self.weights.count
            self.ranked[entry.rank] = group
            self.weights.count += 1
        self.members[entry.start + entry.size] = channel
        seat.group = group
        seat.place = entry.size
        entry.size += 1

    def remove(self, channel: int) -> None:
        """Call `weigh` afterwards."""
        seat = self.seats[channel]
        entry = self.groups[seat.group]
        entry.size -= 1
        last = self.members[entry.start + entry.size]
        self.members[entry.start + seat.place] = last
        self.seats[last].place = seat.place
        seat.group = NO_GROUP

    def weigh(self, group: int, weight: float) -> None:
        rank = self.groups[group].rank
        self.weights.set(rank, weight)
        if self.groups[group].size == 0:
            self.weights.count -= 1
            self._swap(rank, self.weights.count)

    def _swap(self, one: int, other: int) -> None:
        ranked = self.ranked
        self.weights.swap(one, other)
        ranked[one], ranked[other] = ranked[other], ranked[one]
        self.groups[ranked[one]].rank = one
        self.groups[ranked[other]].rank = other

    def find(self, point: float) -> tuple[int, float]:
        """As `Weights.find`."""
        rank, rest = self.weights.find(point)
        group = widen(self.ranked[rank])
        better = self.weights.better_place(rank)
        if better != rank:
            self._swap(rank, better)
        return group, rest

    @cold
    def _grow(self, group: int) -> None:
        """Move a full group to the end of the list of members, with twice the room."""
        entry = self.groups[group]
        room = 2 * entry.size + 2
        if self.used + room > len(self.members):
            self._pack()
        for place in range(entry.size):
            self.members[self.used + place] = self.members[entry.start + place]
        entry.start = self.used
        entry.room = room
        self.used += room

    def _pack(self) -> None:
        """Close the gaps that growing groups have left."""
        self.used = 0
        for group in range(len(self.groups)):
            entry = self.groups[group]
            entry.start = self.used
            entry.room = entry.size
            self.used += entry.size
        for channel in range(len(self.seats)):
            seat = self.seats[channel]
            if seat.group != NO_GROUP:
                self.members[self.groups[seat.group].start + seat.place] = channel
