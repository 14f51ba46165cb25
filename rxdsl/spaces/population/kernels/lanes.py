"""The direct method with one run in each SIMD lane.

A step of a block of runs is six short passes without a branch, two of them generated. Each pass goes
over all blocks before the next begins: the processor then overlaps the blocks, whereas one long
pass would leave it waiting for sums and quotients.

A lane whose step needs more (an alarm, a burst, a log entry, a fault) is held back, and takes the
same step in the scalar code of its `ScalarLane`, from the same numbers. So a run does not depend on its lane, on its
neighbours, or on which steps were held.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rxdsl.jit import kinds, simd
from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.linking import Linker, call_for_integer
from rxdsl.jit.memory import allocate
from rxdsl.jit.simd import Packed, lane_bits, where
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF, NAN, log_series, split_octave
from rxdsl.kernels.numerics.random import one_to_two, xoshiro
from rxdsl.spaces.population.kernels.lookout import NoLookout
from rxdsl.spaces.population.kernels.reactions import Reactions
from rxdsl.spaces.population.kernels.scalar_lane import (
    BUDGET,
    CARRY,
    CHOICE,
    DOSE,
    DUE,
    EVENTS,
    HORIZON,
    OFFSET,
    POINT,
    RATIO,
    ROWS,
    SAMPLE,
    STEP,
    TEST,
    TIME,
    TOTAL,
    ScalarLane,
    serve_lane,
)

LN2 = math.log(2)
MOST_LANES = 32  # of one thread
FIELDS = 30  # in a table of signs, after an empty one and before another


def table_of(changes: Mapping[int, int], size: int) -> int:
    """The signs of the changes that hold `size`, a power of two, with two bits for each place.

    At the front of a float, 01 is 2 and 11 is -2.
    """
    signs = {place: 0b01 if change > 0 else 0b11 for place, change in changes.items() if abs(change) & size}
    return sum(sign << (60 - 2 * place) for place, sign in signs.items())


@routine
def plus(count: simd.Lanes, size: float, table: int, place: simd.Lanes) -> simd.Lanes:
    """A count, plus `size` times a sign from a table."""
    return simd.multiply_add(simd.as_float((table << (place + place)) & -(1 << 62)), 0.5 * size, count)


class Block(Struct):
    """A few runs side by side. Bit `i` of a mask stands for lane `i`."""

    x: Packed
    sums: Packed  # running sums of the rates
    clock: Packed
    streams: Packed
    width: int
    used: int = 0  # the lanes that may have a run
    scalar: int = 0  # its address
    scalar_code: int = 0
    live: int = 0

    def link(self, linker: Linker, runs: list[Run], reactions: Reactions, counts: int, lookout: NoLookout) -> None:
        """Give it the scalar code for these runs."""
        scalar = ScalarLane(
            clock_cells=np.asarray(self.clock),
            stream_cells=np.asarray(self.streams),
            sums=self.sums,
            runs=runs,
            reactions=reactions,
            counts=counts,
            lookout=lookout,
            parked_streams=allocate(4 * self.width, np.uint64),
            width=self.width,
        )
        self.used = (1 << len(runs)) - 1
        self.scalar = self.adopt(scalar)
        self.scalar_code = linker.address(serve_lane, scalar, kinds.INT, kinds.INT)

    def add_rates(self) -> None:
        """Generated: fills `sums` and calls `aim`."""

    def fire(self) -> int:
        """Generated: fires the reactions at `point()`. Returns the lanes where a condition changed."""
        return 0

    def draw(self) -> None:
        s = self.streams
        first, a, b, c, d = xoshiro(s[0], s[1], s[2], s[3])
        second, s[0], s[1], s[2], s[3] = xoshiro(a, b, c, d)
        self.clock[CHOICE] = one_to_two(second) - self.clock[OFFSET]
        self.clock[DOSE] = one_to_two(first) - (1.0 - 2.0**-53)

    def start_logarithm(self) -> None:
        e, m = split_octave(self.clock[DOSE])
        self.clock[DOSE] = e * -LN2
        self.clock[RATIO] = (m - 1.0) / (m + 1.0)

    def finish_logarithm(self) -> None:
        """DOSE becomes minus the logarithm of a uniform number in (0, 1)."""
        s = self.clock[RATIO]
        self.clock[DOSE] = self.clock[DOSE] - (s + s) - s * log_series(s)

    def aim(self, total: simd.Lanes) -> simd.Lanes:
        """Pick a uniform point below the total rate, which is NaN if a rate is invalid."""
        self.clock[TOTAL] = total
        self.clock[POINT] = point = self.clock[CHOICE] * total
        return point

    def hold_unless(self, plain: simd.Lanes) -> None:
        self.clock[POINT] = where(plain, self.clock[POINT], NAN)

    def point(self) -> simd.Lanes:
        return self.clock[POINT]

    def now(self) -> simd.Lanes:
        return self.clock[TIME]

    def elapse(self) -> None:
        """`Run.elapse` in every lane."""
        clock = self.clock
        time = clock[TIME]
        wait = clock[DOSE] / clock[TOTAL]
        step = wait + clock[CARRY]
        due = time + step
        due = where(due > time, due, time)
        plain = (wait > 0.0) & (clock[POINT] >= 0.0) & (clock[EVENTS] < clock[BUDGET])
        waiting = self.live & ~lane_bits(plain & (due <= clock[HORIZON]))
        if not waiting:
            clock[CARRY] = step - (due - time)
            clock[TIME] = due
            clock[EVENTS] += 1.0
            return
        held = waiting & ~lane_bits(plain & (clock[HORIZON] > -INF))
        if waiting & ~held:
            clock[DUE] = due
            held |= self._ask(SAMPLE, waiting & ~held)
        going = simd.lane_mask(~held, due)
        clock[CARRY] = where(going, step - (due - time), clock[CARRY])
        clock[TIME] = where(going, due, time)
        clock[EVENTS] += where(going, 1.0, 0.0)
        if held:
            self.hold_unless(going)
            self.serve(held, STEP)

    def finish_step(self) -> None:
        tripped = self.fire() & self.live
        if tripped:
            self.serve(tripped, TEST)

    @cold
    def advance(self, steps: int) -> None:
        """With no other block to overlap, the passes are quicker as one."""
        while steps > 0 and self.live:
            steps -= self.width
            self.draw()
            self.start_logarithm()
            self.add_rates()
            self.finish_logarithm()
            self.elapse()
            self.finish_step()

    def serve(self, lanes: int, request: int) -> None:
        self.live = self._ask(request, lanes)

    def _ask(self, request: int, lanes: int) -> int:
        return call_for_integer(self.scalar_code, self.scalar, (request, lanes))


class Lanes(Struct):
    """Steps blocks of runs in turn, and gives each lane a new run when its own ends."""

    blocks: list[Block]

    def advance(self, steps: int) -> bool:
        """Work for about `steps` steps, at most 2^30. Returns False when no run is left."""
        blocks = self.blocks
        busy = self._visit(len(self.blocks))
        while steps > 0 and busy > 1:
            steps -= busy * blocks[0].width
            for index in range(busy):
                blocks[index].draw()
            for index in range(busy):
                blocks[index].start_logarithm()
            for index in range(busy):
                blocks[index].add_rates()
            for index in range(busy):
                blocks[index].finish_logarithm()
            for index in range(busy):
                blocks[index].elapse()
            for index in range(busy):
                blocks[index].finish_step()
            busy = self._without_empty(busy)
        if busy == 1:
            blocks[0].advance(steps)
        return self._visit(busy) > 0

    def resume(self) -> None:
        """After leaps. The next slice takes their runs back."""

    def _visit(self, busy: int) -> int:
        for index in range(busy):
            self.blocks[index].serve(self.blocks[index].used, TEST)
        return self._without_empty(busy)

    def _without_empty(self, busy: int) -> int:
        """Move the blocks that have run out of work behind the others, and count the others."""
        blocks = self.blocks
        index = 0
        while index < busy:
            if blocks[index].live:
                index += 1
            else:
                busy -= 1
                blocks[index], blocks[busy] = blocks[busy], blocks[index]
        return busy


def block_memory(blocks: int, width: int, slots: int, channels: int) -> Iterator[dict[str, Any]]:
    """The arrays of each empty `Block`. They lie side by side, which spares the caches."""
    for memory in Packed.zeros(blocks, ROWS + 4 + slots + channels, width=width):
        clock = memory[:ROWS]
        streams = memory[ROWS : ROWS + 4].view(np.uint64)
        clock[OFFSET] = NAN
        yield {
            "x": memory[ROWS + 4 : ROWS + 4 + slots],
            "sums": memory[ROWS + 4 + slots :],
            "width": width,
            "clock": clock,
            "streams": streams,
        }
