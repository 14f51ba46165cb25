"""`BoundSampler` for very many channels, where waiting for memory takes most of the time."""

from typing import Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import allocate, prefetch, widen
from rxdsl.jit.simd import as_float, as_int
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF, floor
from rxdsl.kernels.samplers.groups import NO_GROUP, Groups
from rxdsl.kernels.samplers.sampler import Sampler

SHIFT = 49  # a group's number is the leading bits of its ceiling: the exponent and three more
GROUPS = 1 << (63 - SHIFT)
SPARE = 0.03  # the share of the total that a new table gives to empty seats
MOST_SPARE = 0.07
GUIDES = 256
PATIENCE = 48  # draws that a table must last before it is worth a guide and batches
BATCH = 32
ROW = np.dtype([("start", "f8"), ("ceiling", "f8"), ("inverse", "f8"), ("group", "i8")], align=True)
TICKET = np.dtype([("group", "i8"), ("seat", "i8"), ("level", "f8")], align=True)


class BatchedBoundSampler(Sampler):
    """Rounds each rate up to the ceiling of a group. The space fires only if `level` is below the true rate.

    A table gives each group a few more seats than it has members, and an empty seat is one more rejection.
    In return the table outlasts many firings, so seats can be drawn in batches, and whatever their
    channels will need can be fetched from memory before their turn.
    """

    groups: Groups
    seats: Array  # per group, in the table
    table: Array  # and after the last row, one that starts at the total
    guide: Array  # for each equal part of the total, the row where it begins
    tickets: Array  # the batch
    rows: int = 0
    draws: int = 0  # from this table
    batches: int = 0
    issued: int = 0
    used: int = 0
    empty: float = INF  # the weight of the empty seats; infinite when a group has too few
    mean_wait: float = INF
    level: float = 0.0  # of the last draw: uniform below the ceiling, or infinite for an empty seat

    @classmethod
    def sized(cls, channels: int) -> Self:
        return cls(
            groups=Groups.sized(channels, GROUPS),
            seats=allocate(GROUPS),
            table=allocate(min(channels, GROUPS) + 1, ROW),
            guide=allocate(GUIDES, np.int16),
            tickets=allocate(BATCH, TICKET),
        )

    def clear(self) -> None:
        self.groups.clear()
        self.empty = INF

    def set(self, channel: int, rate: float, run: Run) -> None:
        groups = self.groups
        old = widen(groups.seats[channel].group)
        new = (as_int(abs(rate)) + ((1 << SHIFT) - 1)) >> SHIFT
        if old != new:
            self.empty += as_float(old << SHIFT) - as_float(new << SHIFT)
            if old != NO_GROUP:
                groups.remove(channel)
                if groups.groups[old].size == 0:
                    groups.weigh(old, 0.0)
            if new != NO_GROUP:
                groups.add(channel, new)
                if groups.groups[new].size > self.seats[new]:
                    self.empty = INF

    @cold
    def _lay_table(self) -> None:
        """Tickets that were never used are dropped. Nothing has depended on them."""
        groups = self.groups
        for index in range(self.rows):
            self.seats[self.table[index].group] = 0.0
        self.rows = groups.weights.count
        self.draws = 0
        self.issued = 0
        self.used = 0
        taken = total = 0.0
        for rank in range(self.rows):
            taken += as_float(widen(groups.ranked[rank]) << SHIFT) * groups.groups[groups.ranked[rank]].size
        for rank in range(self.rows):
            row = self.table[rank]
            group = widen(groups.ranked[rank])
            row.start = total
            row.group = group
            row.ceiling = as_float(group << SHIFT)
            row.inverse = min(1.0 / row.ceiling, 1e308)
            spare = 0.5 * SPARE * (groups.groups[group].size + taken / self.rows * row.inverse)
            self.seats[group] = groups.groups[group].size + floor(min(spare, 1e15))
            total += self.seats[group] * row.ceiling
        self.table[self.rows].start = total
        self.empty = total - taken
        self.mean_wait = 1.0 / total

    @cold
    def _issue(self, run: Run) -> None:
        """Draw the next batch of tickets. A table that has lasted a while gets a guide for its search."""
        total = self.table[self.rows].start
        guided = self.draws >= PATIENCE
        if self.draws == PATIENCE:
            index = 0
            for part in range(GUIDES):
                while self.table[index + 1].start <= part / GUIDES * total:
                    index += 1
                self.guide[part] = index
        self.issued = BATCH if guided else 1
        self.used = 0
        self.draws += self.issued
        self.batches += 1
        for number in range(self.issued):
            uniform = run.random.uniform()
            point = uniform * total
            index = widen(self.guide[int(uniform * GUIDES)]) if guided else 0
            while self.table[index + 1].start <= point:
                index += 1
            row = self.table[index]
            ticket = self.tickets[number]
            seat = (point - row.start) * row.inverse
            ticket.group = row.group
            ticket.seat = int(seat)
            ticket.level = (seat - int(seat)) * row.ceiling
            prefetch(self.groups.members, self.groups.groups[row.group].start + ticket.seat)

    def holder(self, number: int) -> int:
        """The channel that now sits in the seat of a ticket, or -1."""
        ticket = self.tickets[number]
        return (
            self.groups.member(ticket.group, ticket.seat) if ticket.seat < self.groups.groups[ticket.group].size else -1
        )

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
