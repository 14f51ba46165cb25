"""`euler-multinomial` with one run in each SIMD lane.

The runs of a block begin together, and most often take the same steps. So what reads only the time and fixed
parameters is computed once for them all. Scalar code takes the samples, the bursts, the agenda and the faults.
"""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.simd import Lanes, Packed, in_lane, lane_bits, lane_mask, trailing_zeros
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_RATE, COUNT_LIMIT, IDLE, OVERFLOW, RATE_LIMIT, RUNNING
from rxdsl.kernels.core.steps import Exits, Steps
from rxdsl.kernels.numerics.bulk import LaneDraws
from rxdsl.kernels.numerics.maths import where
from rxdsl.spaces.population.kernels.noise import LaneFormulas, NoNoise
from rxdsl.spaces.population.kernels.reactions import Reactions

# Rows of the clock. FIRED counts since the run was last brought up to date, and may reach BUDGET.
TIME, LIMIT, SAMPLE, FIRED, BUDGET, LAST_CHANGE, CASE = range(7)
ROWS = 7
REMEMBERED = 256  # steps


class Timely(Struct):
    """The formulas of the time. Their values at the last steps are remembered, for the runs that follow."""

    formulas: Formulas
    first_slot: int
    keys: Array  # [step, (time, case)]
    values: Array  # [step, formula]

    def row_at(self, time: float, step: int, run: Run) -> int:
        """Where their values start."""
        row = step & (REMEMBERED - 1)
        count = len(self.formulas.shapes)
        case = float(run.case + run.job.edition)
        if self.keys[2 * row] != time or self.keys[2 * row + 1] != case:
            self.keys[2 * row] = time
            self.keys[2 * row + 1] = case
            for formula in range(count):
                self.values[row * count + formula] = self.formulas.value(formula, run.x, time, run.random)
        return row * count


class Stepping(Struct):
    """Bit `i` of a mask stands for lane `i`."""

    runs: list[Run]  # `runs[i].x` is lane `i` of the slots
    x: Packed
    clock: Packed
    clock_cells: Array
    stream_cells: Array
    width: int
    steps: Steps
    exits: Exits
    draws: LaneDraws
    formulas: LaneFormulas  # the rates come first
    timely: Timely
    noise: NoNoise
    firings: Packed  # per rule
    first_change: Array  # per rule, into `changes`
    changes: Array
    reactions: Reactions  # for the bursts
    bursts: Array
    made: Packed  # per burst
    has_conditions: int
    live: int = 0

    def advance(self, steps: int) -> bool:
        """Work for about `steps` steps. Returns False when no run is left, or after a fault."""
        while steps > 0:
            if not self.live:
                if not self._fill():
                    return False
            elif not self._step():
                return False
            steps -= self.width * len(self.firings) + 1
        return True

    @cold
    def _fill(self) -> bool:
        """Begin a run in each lane. Returns whether there was any, and no fault."""
        has_begun = False
        for lane in range(len(self.runs)):
            run = self.runs[lane]
            if run.status == IDLE and run.begin():
                has_begun = True
                self.noise.take_over(lane, run)
                for word in range(4):
                    self.stream_cells[word * self.width + lane] = run.random.bits()
                self._enter(lane, run)
            if run.status > RUNNING:
                return False
        self._follow_the_time()
        return has_begun

    def _enter(self, lane: int, run: Run) -> None:
        cells = self.clock_cells
        self.live = self.live | (1 << lane) if run.status == RUNNING else self.live & ~(1 << lane)
        cells[TIME * self.width + lane] = run.time
        cells[LIMIT * self.width + lane] = min(run.alarm, run.job.until)
        cells[SAMPLE * self.width + lane] = run.job.recorder.times[run.next_sample]
        cells[FIRED * self.width + lane] = 0.0
        cells[BUDGET * self.width + lane] = run.job.most_firings - run.firings
        cells[LAST_CHANGE * self.width + lane] = run.last_change
        cells[CASE * self.width + lane] = run.case

    def _leave(self, lane: int) -> Run:
        """Bring a run up to date."""
        run = self.runs[lane]
        run.time = self.clock_cells[TIME * self.width + lane]
        run.fired_in_bulk(self.clock_cells[FIRED * self.width + lane])
        run.last_change = self.clock_cells[LAST_CHANGE * self.width + lane]
        self.clock_cells[FIRED * self.width + lane] = 0.0
        return run

    @cold
    def _follow_the_time(self) -> None:
        """Lanes with the same time and case share the values."""
        timely = self.timely
        time = self.clock[TIME]
        case = self.clock[CASE]
        left = self.live if len(timely.formulas.shapes) else 0
        while left:
            lane = trailing_zeros(left)
            now = in_lane(time, lane)
            is_alike = (time == now) & (case == in_lane(case, lane))
            first = timely.row_at(now, int(self.steps.number_at(now)), self.runs[lane])
            for formula in range(len(timely.formulas.shapes)):
                slot = timely.first_slot + formula
                self.x[slot] = where(is_alike, timely.values[first + formula], self.x[slot])
            left &= ~lane_bits(is_alike)

    def _step(self) -> bool:
        """Returns False after a fault."""
        clock = self.clock
        time = clock[TIME]
        is_live = lane_mask(self.live, time)
        end = where(is_live, self.steps.end_after(time, self.noise.next_time(clock[LIMIT])), time)
        sampling = lane_bits(clock[SAMPLE] < end - self.steps.slack()) & self.live
        if sampling:
            self._sample(sampling, end - self.steps.slack())
        rates = self.formulas.values
        self.formulas.compute(0, len(self.firings), self.x)
        total = time * 0.0
        for rule in range(len(self.firings)):
            rate = rates[rule] = where(is_live, rates[rule], 0.0)
            invalid = lane_bits(~((rate >= 0.0) & (rate <= RATE_LIMIT)))
            if invalid:
                self._leave(trailing_zeros(invalid)).fail(BAD_RATE, rule, in_lane(rate, trailing_zeros(invalid)))
                return False
            total += rate
        self.exits.draw(self.x, rates, where(is_live, end - time, 0.0), self.draws, self.firings)
        if not self._apply(end):
            return False
        self._follow_the_time()
        faulty = self.noise.fire(end, self.live, self.x, self.draws, self.runs)
        if faulty:
            self._leave(trailing_zeros(faulty))
            return False
        is_due = (end >= clock[LIMIT]) | (clock[FIRED] >= clock[BUDGET]) | (total == 0.0)
        waiting = self.live if self.has_conditions else self.live & lane_bits(is_due)
        return self._conclude(waiting, lane_bits(total > 0.0)) if waiting else True

    def _apply(self, end: Lanes) -> bool:
        """Returns False after a fault."""
        clock = self.clock
        x = self.x
        if len(self.bursts) and not self._add_bursts():
            return False
        fired = end * 0.0
        for rule in range(len(self.firings)):
            firings = self.firings[rule]
            fired += firings
            for index in range(self.first_change[rule], self.first_change[rule + 1]):
                change = self.changes[index]
                count = x[change.slot] = x[change.slot] + firings * change.amount
                if lane_bits(count >= COUNT_LIMIT):
                    self._leave(trailing_zeros(lane_bits(count >= COUNT_LIMIT))).fail(OVERFLOW, rule, 0.0)
                    return False
        clock[TIME] = end
        clock[FIRED] += fired
        clock[LAST_CHANGE] = where(fired > 0.0, end, clock[LAST_CHANGE])
        return True

    @cold
    def _add_bursts(self) -> bool:
        """All are drawn before any count changes."""
        for index in range(len(self.bursts)):
            burst = self.bursts[index]
            firings = self.firings[burst.rule]
            made = firings * 0.0
            left = lane_bits(firings > 0.0)
            while left:
                lane = trailing_zeros(left)
                run = self._leave(lane)
                total = self.reactions.burst_total(
                    burst.extra, burst.is_random != 0, in_lane(firings, lane), run.x, run
                )
                if run.x[burst.slot] + total >= COUNT_LIMIT:
                    run.fail(OVERFLOW, burst.rule, 0.0)
                self._enter(lane, run)
                made = where(lane_mask(1 << lane, firings), total, made)
                left &= left - 1
            self.made[index] = made
        for index in range(len(self.bursts)):
            self.x[self.bursts[index].slot] += self.made[index]
        return self._has_no_fault()

    @cold
    def _sample(self, lanes: int, before: Lanes) -> None:
        for lane in range(len(self.runs)):
            if lanes >> lane & 1:
                run = self.runs[lane]
                run.sample_before(in_lane(before, lane))
                self.clock_cells[SAMPLE * self.width + lane] = run.job.recorder.times[run.next_sample]

    @cold
    def _conclude(self, lanes: int, with_rates: int) -> bool:
        for lane in range(len(self.runs)):
            if lanes >> lane & 1:
                run = self._leave(lane)
                self.steps.conclude(with_rates >> lane & 1 != 0, run)
                self._enter(lane, run)
        self._follow_the_time()
        return self._has_no_fault()

    def _has_no_fault(self) -> bool:
        is_sound = True
        for lane in range(len(self.runs)):
            is_sound &= self.runs[lane].status <= RUNNING
        return is_sound
