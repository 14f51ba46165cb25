"""Timed events that only set parameters, in all lanes at once. Noise in a rate is such an event, in every step."""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.linking import call_for_integer
from rxdsl.jit.simd import Lanes, Packed, in_lane, lane_bits, lane_mask, trailing_zeros
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_ACTION
from rxdsl.kernels.numerics.bulk import LaneDraws
from rxdsl.kernels.numerics.maths import INF, NAN, fabs, where

# A draw reads two formulas: a shape and a scale, or else a mean and a deviation.
NOISE = np.dtype([("slot", "i8"), ("formula", "i8"), ("is_gamma", "i8")], align=True)
FIRST, STEP, SCALE, TICKS, DUE = range(5)  # the rows of a timer, as in `kernels.core.agenda`
TIMER_ROWS = 5


def fill_values(formulas: Formulas, first: int, end: int, x: Packed, values: Packed) -> int:
    """The formulas read neither the time nor chance."""
    for formula in range(first, end):
        values[formula] = formulas.value(formula, x, 0.0, 0)  # type: ignore[arg-type]
    return 0


class LaneFormulas(Struct):
    """Generated formulas, called by their address with a run in each lane."""

    values: Packed  # per formula
    generated: int = 0
    code: int = 0

    def compute(self, first: int, end: int, x: Packed) -> None:
        call_for_integer(self.code, self.generated, (first, end, x, self.values))


class NoNoise(Struct):
    """Leaves all events to the agenda of each run. It compiles to nothing."""

    def take_over(self, lane: int, run: Run) -> None:
        """From the agenda of a run that has begun."""

    def next_time(self, limit: Lanes) -> Lanes:
        return limit

    def fire(self, time: Lanes, live: int, x: Packed, draws: LaneDraws, runs: list[Run]) -> int:
        """The events that are due. Returns the lanes in which one has failed."""
        return 0


class Noise(NoNoise):
    """It takes all events of a model that has no others."""

    formulas: LaneFormulas
    timers: Packed  # [event, row]
    timer_cells: Array
    width: int
    first_draw: Array  # per event
    draws: Array
    first_action: Array  # per event
    targets: Array  # per action
    first_amount: int  # among the formulas

    def take_over(self, lane: int, run: Run) -> None:
        agenda: Any = run.agenda
        for event in range(len(agenda.due)):
            timer = agenda.timers[agenda.first_timer + event]
            cell = event * TIMER_ROWS * self.width + lane
            self.timer_cells[cell + FIRST * self.width] = timer.first
            self.timer_cells[cell + STEP * self.width] = timer.step
            self.timer_cells[cell + SCALE * self.width] = timer.scale
            self.timer_cells[cell + TICKS * self.width] = agenda.ticks[event]
            self.timer_cells[cell + DUE * self.width] = agenda.due[event]
        run.alarm = INF
        run.look_ahead()

    def next_time(self, limit: Lanes) -> Lanes:
        for event in range(len(self.first_action) - 1):
            due = self.timers[event * TIMER_ROWS + DUE]
            limit = where(due < limit, due, limit)
        return limit

    def fire(self, time: Lanes, live: int, x: Packed, draws: LaneDraws, runs: list[Run]) -> int:
        timers = self.timers
        for event in range(len(self.first_action) - 1):
            row = event * TIMER_ROWS
            is_due = (timers[row + DUE] <= time) & lane_mask(live, time)
            if lane_bits(is_due):
                ticks = timers[row + TICKS]
                following = (timers[row + FIRST] + ticks * timers[row + STEP]) / timers[row + SCALE]
                timers[row + DUE] = where(is_due, where(timers[row + STEP] > 0.0, following, INF), timers[row + DUE])
                timers[row + TICKS] = where(is_due, ticks + 1.0, ticks)
                self._draw(event, is_due, x, draws)
                faulty = self._assign(event, is_due, x, runs)
                if faulty:
                    return faulty
        return 0

    def _draw(self, event: int, is_due: Lanes, x: Packed, draws: LaneDraws) -> None:
        for index in range(self.first_draw[event], self.first_draw[event + 1]):
            noise = self.draws[index]
            self.formulas.compute(noise.formula, noise.formula + 2, x)
            one = self.formulas.values[noise.formula]
            spread = self.formulas.values[noise.formula + 1]
            if noise.is_gamma:
                is_valid = is_due & (one > 0.0) & (one < INF) & (spread > 0.0)
                x[noise.slot] = where(is_valid, draws.gamma(one, is_valid) * spread, NAN)
            else:
                x[noise.slot] = where(spread >= 0.0, one + spread * draws.normal(is_due), NAN)

    def _assign(self, event: int, is_due: Lanes, x: Packed, runs: list[Run]) -> int:
        """All amounts are read first."""
        first = self.first_action[event]
        end = self.first_action[event + 1]
        self.formulas.compute(self.first_amount + first, self.first_amount + end, x)
        for action in range(first, end):
            value = self.formulas.values[self.first_amount + action]
            is_valid = fabs(value) < INF
            x[self.targets[action]] = where(is_due & is_valid, value, x[self.targets[action]])
            faulty = lane_bits(is_due & ~is_valid)
            if faulty:
                lane = trailing_zeros(faulty)
                runs[lane].fail(BAD_ACTION, action, in_lane(value, lane))
                return faulty
        return 0
