"""Finds the first moment of a step at which a condition changes.

Each condition is bounded over a box around a piece of the curve, and a piece is halved while that leaves it open. So
one that holds only briefly is found too.
"""

import math

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import section
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import SLIDING
from rxdsl.kernels.numerics.maths import INF
from rxdsl.spaces.patches.kernels.agenda import PatchAgenda
from rxdsl.spaces.patches.kernels.course import RunCourse, is_at_once

MOST_BOXES = 400  # in a step
FEWEST_BOXES = 12  # where the bounds are of no use, as for `X - X > 0`
MOST_HASTY = 1000  # changes in a row, with next to no time between them


class Crossings(Struct):
    """A box has the totals, and then the row of each patch if a condition reads those."""

    course: RunCourse
    agenda: PatchAgenda
    watched: Array  # the conditions that read something that moves
    low: Array  # [row, slot]
    high: Array
    budget: int = MOST_BOXES
    hasty: int = 0
    last: float = -INF

    def clear(self) -> None:
        self.budget = MOST_BOXES
        self.hasty = 0
        self.last = -INF

    def reach(self, end: float, run: Run) -> float:
        """How far the run can go towards `end` before a condition changes."""
        return min(self._search(end, run), end) if len(self.watched) else end

    def ring_if_changed(self, time: float, run: Run) -> None:
        """Once the slots have the values of that time."""
        if len(self.watched) and time < run.alarm and self._is_tripped(time, run):
            run.alarm = time
            run.look_ahead()
            self.hasty = self.hasty + 1 if is_at_once(self.last, time, run) else 0
            self.last = time
            if self.hasty > MOST_HASTY:
                run.fail(SLIDING, 0, 0.0)

    @cold
    def _is_tripped(self, time: float, run: Run) -> bool:
        now = run.time
        run.time = time
        is_tripped = self.agenda.is_tripped(run)
        run.time = now
        return is_tripped

    def _has_changed_by(self, time: float, run: Run) -> bool:
        self.course.show(time, run)
        return self._is_tripped(time, run)

    @cold
    def _search(self, end: float, run: Run) -> float:
        begin = run.time
        width = end - begin
        boxes = 0
        while begin < end:
            next_float = math.nextafter(begin, INF)
            stop = min(max(begin + width, next_float), end)
            can_halve = boxes < self.budget and stop > next_float
            boxes += 1
            if can_halve and not self._is_settled(begin, stop, run):
                width = 0.5 * min(width, stop - begin)
            elif not can_halve and self._has_changed_by(stop, run):
                return self._bisect(begin, stop, run)
            else:
                begin = stop
                width *= 2.0
        self.budget = max(self.budget >> 1, FEWEST_BOXES) if boxes > self.budget else MOST_BOXES
        return INF

    def _bisect(self, early: float, late: float, run: Run) -> float:
        middle = 0.5 * (early + late)
        while early < middle < late:
            if self._has_changed_by(middle, run):
                late = middle
            else:
                early = middle
            middle = 0.5 * (early + late)
        return late

    def _row(self, row: int, run: Run) -> Array:
        return self.agenda.patches.of(row - 1, run) if row else section(run.x, 0, len(run.x))

    def _enclose(self, begin: float, end: float, run: Run) -> None:
        """The box holds both ends and the middle, and as much again as the curve bends."""
        width = len(run.x)
        for point in range(3):
            self.course.show(0.5 * (begin + end) if point == 2 else end if point else begin, run)
            for row in range(len(self.low) // width):
                x = self._row(row, run)
                for slot in range(width):
                    self._take(point, row * width + slot, x[slot])

    def _take(self, point: int, cell: int, value: float) -> None:
        first = self.low[cell]
        last = self.high[cell]
        if point == 0:
            self.low[cell] = value
        elif point == 1:
            self.high[cell] = value
        elif not first == value == last:
            bend = abs(value - 0.5 * (first + last))
            self.low[cell] = min(min(first, last), value - bend)
            self.high[cell] = max(max(first, last), value + bend)

    def _is_settled(self, begin: float, end: float, run: Run) -> bool:
        agenda = self.agenda
        width = len(run.x)
        times = begin, max(math.nextafter(end, -INF), begin)
        self._enclose(begin, end, run)
        for index in range(len(self.watched)):
            condition = self.watched[index]
            is_local = agenda.is_local[len(agenda.due) + condition] != 0
            for row in range(1 if is_local else 0, agenda.patches.count + 1 if is_local else 1):
                low = section(self.low, row * width, width)
                least, most = agenda.conditions.bounds(condition, low, section(self.high, row * width, width), times)
                is_true = least > 0.0 or most < 0.0
                if not (is_true if low[agenda.truths + condition] != 0.0 else least == 0.0 and most == 0.0):
                    return False
        return True
