"""The next-reaction method with clocks: they join the constant rates of `samplers.next_reaction` in its queue."""

from typing import Any, Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.laws import Laws
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_WAIT
from rxdsl.kernels.numerics.decimals import decimal_sum, nearest_decimal
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.numerics.thinning import next_guess, stretch
from rxdsl.kernels.samplers.next_reaction import NextReaction
from rxdsl.kernels.samplers.queue import ABSENT, moment_after
from rxdsl.kernels.schedulers.scheduler import Scheduler

# A carry in this range is a *lot*, which only decides a tie. Lots are exponential, so that one drawn
# among clocks that are due already has the same chance as theirs.
LOT = 1e-300
LARGEST_LOT = 1e-280
# How the time of a clock with a lot came about; see `Run.anchor`.
ORIGIN = np.dtype([("anchor", "f8"), ("beyond", "f8")], align=True)


class NextReactionScheduler(Scheduler):
    """The channel that is due soonest fires, and ties are decided by lot."""

    table: NextReaction
    levels: Array  # per offered channel: it fires if its rate is above this
    guesses: Array  # per formula: how long a stretch to try
    origins: Array  # per channel, if any law can tie
    last_lot: float = LOT  # of the last clock that fired by lot

    @classmethod
    def for_laws(cls, channels: int, laws: Laws) -> Self:
        return cls(
            laws=laws,
            table=NextReaction.sized(channels),
            levels=allocate(channels),
            guesses=allocate(256),
            origins=allocate(channels if laws.can_tie.any() else 0, ORIGIN),
        )

    def clear(self) -> None:
        self.clear_channels()

    def clear_channels(self) -> None:
        for channel in range(self.used):
            self.table.rates[channel] = 0.0
        for formula in range(len(self.guesses)):
            self.guesses[formula] = 1.0
        self.table.queue.clear()
        self.used = 0
        self.last_lot = LOT

    @cold
    def set(self, channel: int, rate: float, run: Run) -> None:
        self.used = max(self.used, channel + 1)
        self.table.set(channel, rate, run)

    def wait(self, channel: int, law: int, why: int, run: Run) -> float:
        wait = self.laws.choices.wait(law, channel, why, run)
        if wait >= 0.0:
            return wait
        run.fail(BAD_WAIT, law, wait)
        return INF

    @cold
    def book(self, channel: int, wait: float, run: Run) -> None:
        if wait < INF:
            self.table.queue.schedule(channel, wait, run)
        else:
            self.table.queue.cancel(channel)

    def start(self, channel: int, law: int, why: int, run: Run) -> None:
        self.book_clock(channel, law, self.wait(channel, law, why, run), run)

    def _can_tie(self, law: int, wait: float, run: Run) -> bool:
        return law >= 0 and self.laws.can_tie[law] != 0 and (wait == 0.0 or 2.0**-32 * abs(run.time) < wait < INF)

    def _tying_time(self, wait: float, run: Run) -> float:
        """Fixed waits are added to each other before they are added to the random time at which they began."""
        if run.anchored_at != run.time:
            run.set_anchor(run.time, 0.0)
        if wait == 0.0:
            return run.time
        return max(decimal_sum(run.anchor, decimal_sum(run.beyond, wait)), run.time)

    def due(self, law: int, wait: float, run: Run) -> float:
        return self._tying_time(wait, run) if self._can_tie(law, wait, run) else run.time + wait

    def book_clock(self, channel: int, law: int, wait: float, run: Run) -> None:
        """Clocks that are due at the same time fire in random order."""
        if self._can_tie(law, wait, run):
            self._book_by_lot(channel, wait, run)
        else:
            self.book(channel, wait, run)

    @cold
    def _book_by_lot(self, channel: int, wait: float, run: Run) -> None:
        time, lot = self._draw_lot(channel, wait, run)
        self.table.queue.place(channel, time, lot)

    def moment(self, channel: int, law: int, wait: float, run: Run) -> tuple[float, float]:
        """The time and the carry that `book_clock` would give a finite wait."""
        return self._draw_lot(channel, wait, run) if self._can_tie(law, wait, run) else moment_after(wait, run)

    @cold
    def _draw_lot(self, channel: int, wait: float, run: Run) -> tuple[float, float]:
        """The time of a clock that may tie, and a random rank among those of that time."""
        time = self._tying_time(wait, run)
        origin = self.origins[channel]
        origin.anchor = run.anchor
        origin.beyond = decimal_sum(run.beyond, wait)
        if origin.beyond != nearest_decimal(origin.beyond):
            origin.anchor = time
            origin.beyond = 0.0
        least = self.last_lot if time == run.time else LOT
        return time, least + LOT * run.random.exponential()

    def _is_by_lot(self) -> bool:
        """Whether the first of the queue has a lot."""
        queue = self.table.queue
        return queue.size > 0 and LOT <= queue.heap[0].carry < LARGEST_LOT

    def chosen(self, drawn: int, run: Run) -> int:
        queue = self.table.queue
        if self._is_by_lot() and queue.item_at(0) == drawn:
            self.last_lot = queue.heap[0].carry
            origin = self.origins[self.channel_at(drawn)]
            run.set_anchor(origin.anchor, origin.beyond)
        return drawn

    def channel_at(self, item: int) -> int:
        """Of an item of the queue."""
        return item

    def keep(self, channel: int, clock: Any) -> None:
        queue = self.table.queue
        clock.due = INF
        if queue.positions[channel] != ABSENT:
            entry = queue.heap[queue.positions[channel]]
            clock.due = entry.time
            if LOT <= entry.carry < LARGEST_LOT:
                clock.anchor = self.origins[channel].anchor
                clock.beyond = self.origins[channel].beyond
        if len(self.laws.kept):
            clock.rate = self.laws.kept[channel]

    def restore(self, channel: int, clock: Any, run: Run) -> None:
        """A lot is drawn anew, so copies of a state break their ties independently."""
        lot = 0.0
        if clock.anchor == clock.anchor and len(self.origins):
            self.origins[channel].anchor = clock.anchor
            self.origins[channel].beyond = clock.beyond
            lot = LOT + LOT * run.random.exponential()
        if clock.due < INF:
            self.table.queue.place(channel, clock.due, lot)
        if len(self.laws.kept):
            self.laws.kept[channel] = clock.rate

    def stop(self, channel: int, run: Run) -> None:
        if channel < self.used:
            self.table.rates[channel] = 0.0
        self.book(channel, INF, run)

    @cold
    def offer(self, channel: int, rates: Formulas, formula: int, x: Array, run: Run) -> float:
        guess = formula % len(self.guesses)
        width, bound = stretch(rates, formula, x, run.time, self.guesses[guess], run.random)
        if width == INF or bound != bound:
            self.book(channel, INF, run)
            return bound
        self.guesses[guess] = max(next_guess(width, bound), 0.25 * self.guesses[guess])
        wait = run.random.exponential() / abs(bound)
        self.levels[channel] = run.random.uniform() * bound if wait < width else INF
        self.book(channel, min(wait, width), run)
        return 1.0

    def accepts(self, channel: int, rate: float) -> bool:
        return self.levels[channel] < rate

    def draw(self, run: Run) -> tuple[float, int]:
        return self.next_due(run)

    def next_due(self, run: Run) -> tuple[float, int]:
        queue = self.table.queue
        if self._is_by_lot():
            return run.wait_until(queue.heap[0].time), queue.item_at(0)
        return self.table.draw(run)

    def spent(self, channel: int, run: Run) -> None:
        if channel < self.used and self.table.rates[channel] > 0.0:
            self.book(channel, run.random.exponential() / self.table.rates[channel], run)
