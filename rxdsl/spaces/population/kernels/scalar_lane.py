"""The scalar code beside the SIMD lanes: samples, events, bursts, faults, and the start and the end of each run.

It is the same for all models, so it is compiled apart from their steps and called by its address.
"""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.simd import Packed, in_lane
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_RATE, COUNT_LIMIT, IDLE, PARKED, RUNNING
from rxdsl.kernels.numerics.maths import INF, NAN
from rxdsl.spaces.population.kernels.lookout import NoLookout
from rxdsl.spaces.population.kernels.reactions import Reactions

# Rows of a block's clock. OFFSET turns a number in [1, 2) into a CHOICE; it is NaN in an empty lane.
# POINT is CHOICE times TOTAL, or NaN if the vector code must not fire. It may take BUDGET steps.
TIME, CARRY, HORIZON, EVENTS, OFFSET, DOSE, RATIO, CHOICE, TOTAL, POINT, BUDGET, DUE = range(12)
ROWS = 12
# What a block may ask for some of its lanes.
SAMPLE, STEP, TEST = range(3)


class ScalarLane(Struct):
    """Looks after the runs of one block, a lane at a time. Bit `i` of a mask stands for lane `i`."""

    clock_cells: Array  # the block's memory, a number at a time
    stream_cells: Array
    sums: Packed
    runs: list[Run]  # `runs[i].x` is lane `i` of the block's slots
    reactions: Reactions
    counts: int  # the slots before this are counts
    lookout: NoLookout
    parked_streams: Array
    width: int
    live: int = 0

    def sample(self, lanes: int) -> int:
        """Record the samples that precede DUE. Returns the lanes in which an alarm or the end does too."""
        held = 0
        for lane in range(len(self.runs)):
            if lanes >> lane & 1:
                run = self.runs[lane]
                held |= (not run.sample_before(self.clock_cells[DUE * self.width + lane])) << lane
                self.clock_cells[HORIZON * self.width + lane] = run.horizon
        return held

    def serve(self, lanes: int, step: bool) -> None:
        """Bring runs up to date; take their step, or else test their conditions; give them back."""
        cells = self.clock_cells
        for lane in range(len(self.runs)):
            if lanes >> lane & 1:
                run = self.runs[lane]
                if self.live >> lane & 1:
                    run.time = cells[TIME * self.width + lane]
                    run.carry = cells[CARRY * self.width + lane]
                    if cells[EVENTS * self.width + lane] > 0.0:
                        run.firings += int(cells[EVENTS * self.width + lane])
                        run.last_change = run.time
                    if step and run.status == RUNNING:
                        self._step(lane, run)
                    else:
                        run.check_conditions()
                    self.lookout.look(run)
                elif run.status == RUNNING:
                    self._swap_lane(lane, True)
                if run.status == IDLE:
                    self._fill(lane, run)
                    self.lookout.look(run)
                if run.status == PARKED and self.live >> lane & 1:
                    self._swap_lane(lane, False)
                cells[TIME * self.width + lane] = run.time
                cells[CARRY * self.width + lane] = run.carry
                cells[EVENTS * self.width + lane] = 0.0
                cells[BUDGET * self.width + lane] = (
                    min(run.job.most_firings, self.lookout.next_look(run)) - run.firings - 1
                )
                cells[HORIZON * self.width + lane] = run.horizon if self._can_go_unchecked(run) else -INF

    def _step(self, lane: int, run: Run) -> None:
        """One step of one lane in scalar code, for all that the generated step leaves out."""
        total = self.clock_cells[TOTAL * self.width + lane]
        if not 0.0 <= total < INF:
            run.fail(BAD_RATE, -1, total)
        elif run.elapse(self.clock_cells[DOSE * self.width + lane] / abs(total)):
            point = self.clock_cells[CHOICE * self.width + lane] * total
            channel = 0
            for index in range(len(self.sums) - 1):
                channel += point >= in_lane(self.sums[index], lane)
            self.reactions.apply(channel, run.x, run)
            run.fired(channel)
            run.check_conditions()
            run.check_cap()
        elif run.interrupt(total == 0.0):
            run.fire_events()

    def _fill(self, lane: int, run: Run) -> None:
        """Start the next run in a lane, or leave the lane empty."""
        running = run.begin()
        self.live = self.live | (1 << lane) if running else self.live & ~(1 << lane)
        self.clock_cells[OFFSET * self.width + lane] = 1.0 if running else NAN
        for word in range(4):
            self.stream_cells[word * self.width + lane] = run.random.bits()

    @cold
    def _swap_lane(self, lane: int, is_back: bool) -> None:
        """A parked run leaves its lane empty, and finds its stream as it left it."""
        self.live ^= 1 << lane
        self.clock_cells[OFFSET * self.width + lane] = 1.0 if is_back else NAN
        for word in range(4):
            cell = word * self.width + lane
            kept = self.parked_streams[cell]
            self.parked_streams[cell] = self.stream_cells[cell]
            self.stream_cells[cell] = kept

    def _can_go_unchecked(self, run: Run) -> bool:
        """The vector code checks no count. It needs over 2^30 steps to get from half the limit to it."""
        largest = 0.0
        for slot in range(self.counts):
            largest = max(largest, run.x[slot])
        return run.status == RUNNING and not run.log.is_on() and largest <= 0.5 * COUNT_LIMIT


def serve_lane(scalar: ScalarLane, request: int, lanes: int) -> int:
    """Returns the lanes that are held after SAMPLE, or else those that have a run."""
    if request == SAMPLE:
        return scalar.sample(lanes)
    scalar.serve(lanes, request == STEP)
    return scalar.live
