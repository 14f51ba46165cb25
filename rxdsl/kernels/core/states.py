"""The states that runs go on from and end in, one to a row.

A state is the time, some slots, the local state and the clocks that are running. Rates, bounds and queues are no
part of it, since a space derives those when it starts.
"""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import take_tickets
from rxdsl.kernels.core.run import NO_END, NoStates, Run
from rxdsl.kernels.core.status import NO_ROOM, RUNNING
from rxdsl.kernels.numerics.maths import NAN

NOT_BEGUN = -1  # in place of the number of clocks, where the space has none or has never been started
HEAD = np.dtype(
    [
        *((name, "f8") for name in ("time", "last_change", "offset")),
        *((name, "i8") for name in ("has_rung", "first_clock", "clocks", "first_word")),
    ],
    align=True,
)
# `place` is a node, an arc or a patch. A clock whose `due` is NaN is to start anew.
# `anchor` and `beyond` are as in `Run`, and `rate` is the one that a clock with `memory` may keep.
CLOCK = np.dtype(
    [
        *((name, "i8") for name in ("rule", "place", "individual")),
        *((name, "f8") for name in ("entered", "due", "anchor", "beyond", "rate")),
    ],
    align=True,
)


WORDS_A_CLOCK = CLOCK.itemsize // 8


class States(NoStates):
    """All threads share it. Each run writes only its own row, and the clocks that it has reserved."""

    heads: Array
    kept: Array  # slots
    restored: int  # how many of those a run takes back; the others follow from its case or its local state
    slots: Array  # [row, kept]
    kept_locally: Array  # the slots of a patch
    nodes: Array  # [row, node]: their states
    values: Array  # [row, variable, node] or [row, patch, kept locally]
    clocks: Array
    words: Array  # the same memory as floats, where a run also keeps a graph of its own
    next_clock: Array  # a counter
    sources: Array  # per run of the job: the row that it goes on from, or -1
    first_target: int  # the row for the first run of the job; -1 if none is kept
    end_of_clocks: int
    is_full: int = 0

    def source(self, run: Run) -> int:
        return self.sources[run.number]

    def target(self, run: Run) -> int:
        return self.first_target + run.number

    def restore(self, run: Run) -> bool:
        if self.first_target >= 0:
            self.heads[self.target(run)].clocks = NOT_BEGUN
            self.heads[self.target(run)].offset = NAN
        row = self.source(run)
        if row < 0:
            return False
        head = self.heads[row]
        run.time = head.time
        run.last_change = head.last_change
        run.is_resumed = head.clocks != NOT_BEGUN
        for index in range(self.restored):
            run.x[self.kept[index]] = self.slots[row * len(self.kept) + index]
        run.local_state.restore(self, row, run)
        run.agenda.resume(head.has_rung != 0, run)
        return True

    def restore_space(self, space: Any, sampler: Any, run: Run) -> bool:
        if run.is_resumed:
            space.restore(self, run, sampler)
        return run.is_resumed != 0

    def clocks_of_source(self, run: Run) -> tuple[int, int]:
        """The first and the end."""
        head = self.heads[self.source(run)]
        return head.first_clock, head.first_clock + head.clocks

    def needs_the_end(self, run: Run) -> bool:
        return self.first_target >= 0 and run.job.until < NO_END

    def keep(self, run: Run) -> None:
        if self.first_target < 0:
            return
        row = self.target(run)
        head = self.heads[row]
        head.time = run.job.until if run.is_at_end else run.time
        head.last_change = run.last_change
        head.has_rung = run.is_at_end or run.agenda.has_rung(run)
        for index in range(len(self.kept)):
            self.slots[row * len(self.kept) + index] = run.x[self.kept[index]]
        run.local_state.keep(self, row, run)

    @cold
    def keep_space(self, space: Any, sampler: Any, run: Run) -> None:
        """Where a run was stopped, its clocks have yet to follow the last change. A fault there is not the run's."""
        if self.first_target < 0 or self.heads[self.target(run)].clocks != NOT_BEGUN:
            return
        status = run.status
        run.status = RUNNING
        if not run.is_at_end:
            space.update_clocks(run, sampler)
            self.keep(run)
        if run.status != NO_ROOM:
            run.status = RUNNING
            space.keep(self, run, sampler)
        if run.status == NO_ROOM:
            run.job.recorder.stop_times[run.number] = NAN
        else:
            run.status = status

    def reserve_clocks(self, most: int, run: Run) -> bool:
        """Returns whether there was room."""
        head = self.heads[self.target(run)]
        head.first_clock = take_tickets(self.next_clock, most)
        head.clocks = 0
        if head.first_clock + most > self.end_of_clocks:
            self.is_full = 1
            run.fail(NO_ROOM, 0, 0.0)
        return run.status == RUNNING

    def reserve_words(self, count: int, run: Run) -> int:
        """For a run that has ended. Returns the first, or -1 if there is no room."""
        size = -(-count // WORDS_A_CLOCK)
        first = take_tickets(self.next_clock, size)
        self.heads[self.target(run)].first_word = first * WORDS_A_CLOCK
        if first + size <= self.end_of_clocks:
            return first * WORDS_A_CLOCK
        self.is_full = 1
        run.status = NO_ROOM
        run.job.recorder.stop_times[run.number] = NAN
        return -1

    def add_clock(self, rule: int, place: int, individual: int, run: Run) -> Any:
        """Returns its record."""
        head = self.heads[self.target(run)]
        clock = self.clocks[head.first_clock + head.clocks]
        head.clocks += 1
        clock.rule = rule
        clock.place = place
        clock.individual = individual
        clock.entered = clock.due = clock.anchor = clock.beyond = clock.rate = NAN
        return clock
