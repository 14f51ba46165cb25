"""The direct method with one run in each SIMD lane.

A generated `Block.step` computes all rates and fires one reaction in each of WIDTH runs, without a
branch. A lane whose step needs more than that (a sample, an alarm, a burst, a log entry, a fault) is
held back, and `Lanes` takes the same step for it in scalar code, from the same numbers. So a run does
not depend on its lane, on its neighbours, or on which steps were held.
"""

import numpy as np

from rxdsl.kernels import simd
from rxdsl.kernels.jit import cold
from rxdsl.kernels.maths import INF, NAN, log_of_normal
from rxdsl.kernels.random import one_to_two, xoshiro
from rxdsl.kernels.reactions import Reactions
from rxdsl.kernels.run import Run
from rxdsl.kernels.simd import WIDTH, Packed, in_lane, lane_bits, where
from rxdsl.kernels.status import BAD_RATE, COUNT_LIMIT, IDLE, RUNNING
from rxdsl.kernels.structs import Struct
from rxdsl.kernels.views import Array

# Rows of `Block.clock`. OFFSET turns a number in [1, 2) into a choice; it is NaN in an empty lane.
TIME, CARRY, HORIZON, EVENTS, OFFSET, DOSE, CHOICE, TOTAL = range(8)
ROWS = 8
BLOCKS = 4  # independent blocks keep the processor busy while one waits for a sum or a quotient


class Block(Struct):
    """WIDTH runs side by side. Bit `i` of a mask stands for lane `i`."""

    x: Packed
    sums: Packed  # running sums of the rates, saved when a lane is held
    clock: Packed
    streams: Packed
    clock_cells: Array  # the same memory, a number at a time
    stream_cells: Array
    runs: list[Run]  # `runs[i].x` is lane `i` of `x`
    live: int = 0
    held: int = 0
    tripped: int = 0  # lanes where the step changed the truth of a condition

    def step(self) -> None:
        """Generated for each model."""

    def draw(self) -> None:
        s = self.streams
        first, a, b, c, d = xoshiro(s[0], s[1], s[2], s[3])
        second, s[0], s[1], s[2], s[3] = xoshiro(a, b, c, d)
        self.clock[DOSE] = 0.0 - log_of_normal(one_to_two(first) - (1.0 - 2.0**-53))
        self.clock[CHOICE] = one_to_two(second) - self.clock[OFFSET]

    def point(self, total: simd.Lanes) -> simd.Lanes:
        """A uniform point below the total rate."""
        return self.clock[CHOICE] * total

    def elapse(self, total: simd.Lanes, ordinary: simd.Lanes) -> simd.Lanes:
        """`Run.elapse`, for the lanes that need nothing else. Returns which those are."""
        clock = self.clock
        time = clock[TIME]
        wait = clock[DOSE] / total
        step = wait + clock[CARRY]
        due = time + step
        due = where(due > time, due, time)
        going = ordinary & (wait > 0.0) & (due <= clock[HORIZON])
        self.held = self.live & ~lane_bits(going)
        if self.held:
            clock[TOTAL] = total
            clock[CARRY] = where(going, step - (due - time), clock[CARRY])
            clock[TIME] = where(going, due, time)
            clock[EVENTS] = where(going, clock[EVENTS] + 1.0, clock[EVENTS])
        else:
            clock[CARRY] = step - (due - time)
            clock[TIME] = due
            clock[EVENTS] += 1.0
        return going

    def watch(self, changed: simd.Lanes) -> None:
        self.tripped = self.live & ~self.held & lane_bits(changed)

    def now(self) -> simd.Lanes:
        return self.clock[TIME]

    def pull(self, lane: int) -> None:
        """Bring a lane's `Run` up to date."""
        run, cells = self.runs[lane], self.clock_cells
        run.time, run.carry = cells[TIME * WIDTH + lane], cells[CARRY * WIDTH + lane]
        if cells[EVENTS * WIDTH + lane] > 0.0:
            run.events += int(cells[EVENTS * WIDTH + lane])
            run.last_change = run.time
            cells[EVENTS * WIDTH + lane] = 0.0

    def push(self, lane: int, by_hand: bool) -> None:
        """Give a run back to its lane. With `by_hand`, its next step is held."""
        run, cells = self.runs[lane], self.clock_cells
        cells[TIME * WIDTH + lane], cells[CARRY * WIDTH + lane] = run.time, run.carry
        cells[HORIZON * WIDTH + lane] = -INF if by_hand else run.horizon

    @cold
    def fill(self, lane: int) -> None:
        """Start the next run in a lane, or leave the lane empty."""
        run = self.runs[lane]
        running = run.status == IDLE and run.begin()
        self.live = self.live | (1 << lane) if running else self.live & ~(1 << lane)
        self.clock_cells[OFFSET * WIDTH + lane] = 1.0 if running else NAN
        self.clock_cells[EVENTS * WIDTH + lane] = 0.0
        for word in range(4):
            self.stream_cells[word * WIDTH + lane] = run.random.bits()


class Lanes(Struct):
    blocks: list[Block]
    reactions: Reactions
    counts: int  # the slots before this are counts
    lanes: int  # how many to use, so that a few runs spread over the threads
    started: int = 0
    failed: int = 0

    def advance(self, steps: int) -> bool:
        """Work for about `steps` steps, at most 2^30. Returns False when no run is left, or after a fault."""
        blocks = self.blocks
        self._visit_all()
        busy = 1
        while steps > 0 and busy and not self.failed:
            busy = 0
            for index in range(len(blocks)):
                if blocks[index].live:
                    blocks[index].draw()
            for index in range(len(blocks)):
                block = blocks[index]
                if block.live:
                    block.step()
                    busy += WIDTH
                    if block.held | block.tripped:
                        self._serve(block)
            steps -= busy
        self._visit_all()
        return busy > 0 and not self.failed

    @cold
    def _visit_all(self) -> None:
        for number in range(self.lanes):
            block, lane = self.blocks[number // WIDTH], number % WIDTH
            if not self.started:
                block.fill(lane)
            elif block.live >> lane & 1:
                block.pull(lane)
            self._resume(block, lane)
        self.started = 1

    @cold
    def _serve(self, block: Block) -> None:
        waiting = block.held | block.tripped
        for lane in range(WIDTH):
            if waiting >> lane & 1:
                run = block.runs[lane]
                block.pull(lane)
                if block.held >> lane & 1 and run.status == RUNNING:
                    self._step(block, lane, run)
                else:
                    run.check_conditions()
                if run.status == IDLE:
                    block.fill(lane)
                self._resume(block, lane)

    def _step(self, block: Block, lane: int, run: Run) -> None:
        total = block.clock_cells[TOTAL * WIDTH + lane]
        if not 0.0 <= total < INF:
            run.fail(BAD_RATE, 0, total)
        elif run.elapse(block.clock_cells[DOSE * WIDTH + lane] / abs(total)):
            point = block.clock_cells[CHOICE * WIDTH + lane] * total
            channel = 0
            for index in range(len(block.sums) - 1):
                channel += point >= in_lane(block.sums[index], lane)
            self.reactions.apply(channel, run)
            run.fired(channel)
        else:
            run.interrupt(total == 0.0)

    def _resume(self, block: Block, lane: int) -> None:
        """The vector step checks no count. It needs more than 2^30 steps to get from half the limit to it."""
        run = block.runs[lane]
        largest = 0.0
        for slot in range(self.counts):
            largest = max(largest, run.x[slot])
        self.failed |= run.status > RUNNING
        block.push(lane, run.status != RUNNING or run.log.is_on() or largest > 0.5 * COUNT_LIMIT)


def block_memory(slots: int, channels: int) -> dict[str, Array]:
    """The arrays of an empty `Block`."""
    clock, streams = Packed.zeros(ROWS), Packed.zeros(4, dtype=np.uint64)
    clock[OFFSET] = NAN
    return {
        "x": Packed.zeros(slots),
        "sums": Packed.zeros(channels),
        "clock": clock,
        "streams": streams,
        "clock_cells": np.asarray(clock),
        "stream_cells": np.asarray(streams),
    }
