"""`Ceilings` for very many channels, where waiting for memory takes most of the time."""

from typing import Self

import numpy as np

from rxdsl.kernels.jit import cold
from rxdsl.kernels.maths import INF, floor
from rxdsl.kernels.run import Run
from rxdsl.kernels.samplers.bags import NO_BAG, Bags
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.simd import as_float, as_int
from rxdsl.kernels.views import Array, allocate, prefetch, widen

SHIFT = 49  # a bag's number is the leading bits of its ceiling: the exponent and three more
BAGS = 1 << (63 - SHIFT)
SPARE = 0.03  # the share of the total that a new table gives to empty seats
MOST_SPARE = 0.07
GUIDES = 256
PATIENCE = 48  # draws that a table must last before it is worth a guide and batches
BATCH = 32
ROW = np.dtype([("start", "f8"), ("ceiling", "f8"), ("inverse", "f8"), ("bag", "i8")], align=True)
TICKET = np.dtype([("bag", "i8"), ("seat", "i8"), ("level", "f8")], align=True)


class Seating(Sampler):
    """Rounds each rate up to the ceiling of a bag. The space fires only if `level` is below the true rate.

    A table gives each bag a few more seats than it has members, and an empty seat is one more rejection.
    In return the table outlasts many firings, so seats can be drawn in batches, and whatever their
    channels will need can be fetched from memory before their turn.
    """

    bags: Bags
    seats: Array  # per bag, in the table
    table: Array  # and after the last row, one that starts at the total
    guide: Array  # for each equal part of the total, the row where it begins
    tickets: Array  # the batch
    rows: int = 0
    draws: int = 0  # from this table
    batches: int = 0
    issued: int = 0
    used: int = 0
    empty: float = INF  # the weight of the empty seats; infinite when a bag has too few
    mean_wait: float = INF
    level: float = 0.0  # of the last draw: uniform below the ceiling, or infinite for an empty seat

    @classmethod
    def sized(cls, channels: int) -> Self:
        return cls(
            bags=Bags.sized(channels, BAGS),
            seats=allocate(BAGS),
            table=allocate(min(channels, BAGS) + 1, ROW),
            guide=allocate(GUIDES, np.int16),
            tickets=allocate(BATCH, TICKET),
        )

    def clear(self) -> None:
        self.bags.clear()
        self.empty = INF

    def set(self, channel: int, rate: float, run: Run) -> None:
        bags = self.bags
        old, new = widen(bags.seats[channel].bag), (as_int(abs(rate)) + ((1 << SHIFT) - 1)) >> SHIFT
        if old != new:
            self.empty += as_float(old << SHIFT) - as_float(new << SHIFT)
            if old != NO_BAG:
                bags.remove(channel)
                if bags.bags[old].size == 0:
                    bags.weigh(old, 0.0)
            if new != NO_BAG:
                bags.add(channel, new)
                if bags.bags[new].size > self.seats[new]:
                    self.empty = INF

    @cold
    def _lay_table(self) -> None:
        """Tickets that were never used are dropped. Nothing has depended on them."""
        bags = self.bags
        for index in range(self.rows):
            self.seats[self.table[index].bag] = 0.0
        self.rows, self.draws, self.issued, self.used = bags.weights.count, 0, 0, 0
        taken = total = 0.0
        for rank in range(self.rows):
            taken += as_float(widen(bags.ranked[rank]) << SHIFT) * bags.bags[bags.ranked[rank]].size
        for rank in range(self.rows):
            row, bag = self.table[rank], widen(bags.ranked[rank])
            row.start, row.bag, row.ceiling = total, bag, as_float(bag << SHIFT)
            row.inverse = min(1.0 / row.ceiling, 1e308)
            spare = 0.5 * SPARE * (bags.bags[bag].size + taken / self.rows * row.inverse)
            self.seats[bag] = bags.bags[bag].size + floor(min(spare, 1e15))
            total += self.seats[bag] * row.ceiling
        self.table[self.rows].start = total
        self.empty, self.mean_wait = total - taken, 1.0 / total

    @cold
    def _issue(self, run: Run) -> None:
        total, guided = self.table[self.rows].start, self.draws >= PATIENCE
        if self.draws == PATIENCE:
            index = 0
            for part in range(GUIDES):
                while self.table[index + 1].start <= part / GUIDES * total:
                    index += 1
                self.guide[part] = index
        self.issued, self.used = BATCH if guided else 1, 0
        self.draws += self.issued
        self.batches += 1
        for number in range(self.issued):
            uniform = run.random.uniform()
            point, index = uniform * total, widen(self.guide[int(uniform * GUIDES)]) if guided else 0
            while self.table[index + 1].start <= point:
                index += 1
            row, ticket = self.table[index], self.tickets[number]
            seat = (point - row.start) * row.inverse
            ticket.bag, ticket.seat, ticket.level = row.bag, int(seat), (seat - int(seat)) * row.ceiling
            prefetch(self.bags.members, self.bags.bags[row.bag].start + ticket.seat)

    def holder(self, number: int) -> int:
        """The channel that now sits in the seat of a ticket, or -1."""
        ticket = self.tickets[number]
        return self.bags.member(ticket.bag, ticket.seat) if ticket.seat < self.bags.bags[ticket.bag].size else -1

    def draw(self, run: Run) -> tuple[float, int]:
        if not self.empty <= MOST_SPARE * self.table[self.rows].start:
            self._lay_table()
        total = self.table[self.rows].start
        if total < 1e-300:
            return INF, 0
        if self.used == self.issued:
            self._issue(run)
        channel = self.holder(self.used)
        self.level = self.tickets[self.used].level if channel >= 0 else INF
        self.used += 1
        return run.random.exponential() * self.mean_wait, max(channel, 0)

    def level_under(self, rate: float, run: Run) -> float:
        return self.level
