"""A calendar queue (Brown 1988) of the matches on a network.

Time is cut into *days*, and a booking for a later day is only added to the list of that day. When a day comes, its
bookings are sorted into *minutes* that hold about one each. So the nodes of the next firings are known in time to fetch
them. A small heap settles the order within a minute, and takes what is booked for the same day.

Nothing is cancelled. A booking is void once one of its nodes has entered a state again, and is dropped when it is met.
So the order of the firings does not depend on the length of a day.
"""

from typing import Any, Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.memory import allocate, prefetch, widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.graph import Graph
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.queue import Queue
from rxdsl.spaces.network.kernels.bookings import BOOKING, NONE, Bookings, copy_booking

YEAR = 256  # days, which have a list each
SHARE = 128  # a day should take one in so many bookings
FEW = 32  # bookings, which need no days; so many of the earliest give the pace
LAST_DAY = 2.0**62
AHEAD = 8  # bookings between fetching a node and fetching its arcs, and between that and their use
DETOUR = 32  # the waste of a booking that misses the list of its day, or overfills a day; any other makes up for 1
LAYOUT = 8  # the cost of a new layout, for each booking
TURN = np.dtype([("item", "i4"), ("minute", "i4")], align=True)


def room_for(channels: int) -> int:
    """A channel has at most one booking that is not void. The rest makes clearing out the void ones rare."""
    return channels + channels // 4 + 8 * FEW


@routine
def _day_size(bookings: int) -> int:
    """How many of so many a day should have."""
    return max(bookings // SHARE, FEW)


class CalendarQueue(Struct):
    """An *item* is the number of a booking in `present`."""

    graph: Graph
    gone: Array  # of the space, only to fetch from
    epochs: Array  # per node: how often it has entered a state
    later: Bookings
    present: Array  # the bookings of today
    turns: Array  # the items that today began with, by their minutes
    near: Queue  # the items of the turns so far, and those booked since today began
    starts: Array  # scratch, per minute
    earliest: Array  # scratch
    count: int = 0  # of `present`
    minutes: int = 0  # of today, and the number of its turns
    turn: int = 0
    origin: float = 0.0
    days_a_unit: float = 0.0
    today: int = 0
    waste: int = 0  # work that days of the right length would have spared

    @classmethod
    def around(cls, near: Queue, graph: Graph, gone: Array) -> Self:
        room = len(near.heap)
        return cls(
            graph=graph,
            gone=gone,
            epochs=allocate(graph.nodes, np.uint32),
            later=Bookings.sized(YEAR, room),
            present=allocate(room, BOOKING),
            turns=allocate(room, TURN),
            near=near,
            starts=allocate(room + 1, np.int32),
            earliest=allocate(FEW),
        )

    def clear(self) -> None:
        self.later.clear()
        self.near.clear()
        self.count = self.minutes = self.turn = self.today = self.waste = 0
        self.days_a_unit = 0.0

    def void_all_at(self, node: int) -> None:
        self.epochs[node] += 1

    def _stamp(self, source: int, target: int) -> int:
        return widen(self.epochs[source] + self.epochs[target]) & 0xFFFFFFFF

    def _is_void(self, booking: Any) -> bool:
        return widen(booking.stamp) != self._stamp(widen(booking.source), widen(booking.target))

    def _date(self, time: float) -> float:
        """In days. It never falls as the time rises."""
        return min(LAST_DAY, (time - self.origin) * self.days_a_unit) if time > self.origin else 0.0

    def _minute(self, time: float) -> int:
        """Of a time up to the end of today."""
        return min(int(max(self._date(time) - self.today, 0.0) * self.minutes), self.minutes - 1)

    def add(self, time: float, carry: float, channel: int, rule: int, source: int, target: int, place: int) -> None:
        if self.count + self.later.size == len(self.present) or self._is_wasteful():
            self._lay_out()
        day = int(self._date(time))
        if day > self.today:
            booking = self.later.append(day % YEAR)
            self.waste -= self.waste > 0
        else:
            booking = self.present[self.count]
            self._bring_near(self.count, time, carry)
            self.count += 1
            self.waste += DETOUR
        booking.time = time
        booking.carry = carry
        booking.channel = channel
        booking.rule = rule
        booking.source = source
        booking.target = target
        booking.place = place
        booking.stamp = self._stamp(source, target)

    def _is_wasteful(self) -> bool:
        """Whether the waste has come to the cost of a new layout."""
        return self.waste > LAYOUT * (self.later.size + self.minutes + YEAR)

    @cold
    def _bring_near(self, item: int, time: float, carry: float) -> None:
        self.near.push(item, time, carry)

    @cold
    def drop_first(self) -> None:
        item = self.near.item_at(0)
        self.near.cancel(item)
        self.present[item].rule = NONE

    def find_first(self) -> None:
        """Afterwards the first of `near` is the first of all, and is not void. It is empty only if all is."""
        near = self.near
        while True:
            if self.turn < self.minutes and (
                near.size == 0 or self.turns[self.turn].minute <= self._minute(near.heap[0].time)
            ):
                self._take_turn()
            elif near.size == 0 and self.later.size:
                self._begin_next_day()
            elif near.size and self._is_void(self.present[near.item_at(0)]):
                self.drop_first()
            else:
                return

    def _take_turn(self) -> None:
        item = widen(self.turns[self.turn].item)
        booking = self.present[item]
        if self._is_void(booking):
            booking.rule = NONE
        else:
            self._bring_near(item, booking.time, booking.carry)
        self.turn += 1
        self._fetch_nodes(self.turn + 2 * AHEAD)
        self._fetch_arcs(self.turn + AHEAD)

    def _booking_at(self, turn: int) -> Any:
        return self.present[self.turns[min(turn, self.minutes - 1)].item]

    def _fetch_nodes(self, turn: int) -> None:
        booking = self._booking_at(turn)
        prefetch(self.epochs, booking.source)
        prefetch(self.epochs, booking.target)
        prefetch(self.gone, booking.target)
        prefetch(self.graph.first_out, booking.target)

    def _fetch_arcs(self, turn: int) -> None:
        graph = self.graph
        if not graph.complete:
            booking = self._booking_at(turn)
            node = booking.target * (booking.source != booking.target)  # a node rule seldom needs them
            prefetch(graph.heads, graph.first_out[node])
            prefetch(graph.heads, graph.first_out[node + 1] - 1)

    @cold
    def _begin_next_day(self) -> None:
        """Its list also has the bookings of later years, which go back."""
        self.count = self.minutes = self.turn = 0
        if self._is_wasteful():
            self._lay_out()
            return
        self.today += 1
        self._begin_with(self.later.empty_into(self.today % YEAR, self.present, 0))
        self.waste += DETOUR * max(self.count - 3 * _day_size(self.later.size), 1)

    @cold
    def _begin_with(self, count: int) -> None:
        """Keep those of so many bookings in `present` that are for today, and give each its turn."""
        self.count = 0
        for item in range(count):
            booking = self.present[item]
            day = int(self._date(booking.time))
            if day > self.today:
                copy_booking(booking, self.later.append(day % YEAR))
                self.waste += DETOUR
            else:
                copy_booking(booking, self.present[self.count])
                self.count += 1
        self.minutes = self.count
        self.turn = 0
        self._sort_into_minutes()

    def _sort_into_minutes(self) -> None:
        starts = self.starts
        for minute in range(self.minutes + 1):
            starts[minute] = 0
        for item in range(self.count):
            starts[self._minute(self.present[item].time) + 1] += 1
        for minute in range(self.minutes):
            starts[minute + 1] += starts[minute]
        for item in range(self.count):
            minute = self._minute(self.present[item].time)
            turn = self.turns[starts[minute]]
            turn.item = item
            turn.minute = minute
            starts[minute] += 1

    @cold
    def _lay_out(self) -> None:
        """Drop the void bookings, and choose the length of a day anew."""
        end = self.count
        for day in range(YEAR if self.later.size else 0):
            end = self.later.empty_into(day, self.present, end)
        count = 0
        for item in range(end):
            booking = self.present[item]
            if booking.rule != NONE and not self._is_void(booking):
                copy_booking(booking, self.present[count])
                count += 1
        self._measure_days(count)
        self.near.clear()
        self.today = 0
        self._begin_with(count)
        self.waste = 0

    def _measure_days(self, count: int) -> None:
        """By the gaps between the earliest bookings; or if those tie, by the gaps between all."""
        earliest = self.earliest
        for place in range(FEW):
            earliest[place] = INF
        latest = -INF
        for item in range(count):
            time = self.present[item].time
            latest = max(latest, time)
            place = FEW - 1
            if time < earliest[place]:
                while place > 0 and time < earliest[place - 1]:
                    earliest[place] = earliest[place - 1]
                    place -= 1
                earliest[place] = time
        self.origin = earliest[0]
        gap = (earliest[FEW - 1] - self.origin) / (FEW - 1)
        if gap == 0.0:
            gap = (latest - self.origin) / count
        self.days_a_unit = 1.0 / (gap * _day_size(count)) if gap > 1e-300 else 0.0
