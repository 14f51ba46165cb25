"""Every clock and every rate in one queue of times: the next-reaction method."""

from typing import Self

from rxdsl.kernels.clocks.scheduler import Scheduler
from rxdsl.kernels.formulas import Formulas
from rxdsl.kernels.jit import cold
from rxdsl.kernels.laws import Laws
from rxdsl.kernels.maths import INF
from rxdsl.kernels.run import Run, tidied
from rxdsl.kernels.samplers.timetable import Timetable
from rxdsl.kernels.status import BAD_WAIT
from rxdsl.kernels.thinning import next_guess, stretch
from rxdsl.kernels.views import Array, allocate

LOT = 1e-300  # a carry of about this size only decides a tie


class ClockTimetable(Scheduler):
    table: Timetable
    levels: Array  # per offered channel: it fires if its rate is above this
    guesses: Array  # per formula: how long a stretch to try

    @classmethod
    def for_laws(cls, channels: int, laws: Laws) -> Self:
        return cls(laws=laws, table=Timetable.sized(channels), levels=allocate(channels), guesses=allocate(256))

    def clear(self) -> None:
        for channel in range(self.used):
            self.table.rates[channel] = 0.0
        for formula in range(len(self.guesses)):
            self.guesses[formula] = 1.0
        self.table.queue.clear()
        self.used = 0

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
        return law >= 0 and self.laws.has_atoms[law] != 0 and (wait == 0.0 or 2.0**-32 * abs(run.time) < wait < INF)

    def due(self, law: int, wait: float, run: Run) -> float:
        return tidied(run.time + wait) if self._can_tie(law, wait, run) else run.time + wait

    def book_clock(self, channel: int, law: int, wait: float, run: Run) -> None:
        """Clocks that are due at the same time fire in random order."""
        if self._can_tie(law, wait, run):
            self._draw_lot(channel, max(self.due(law, wait, run), run.time), run)
        else:
            self.book(channel, wait, run)

    @cold
    def _draw_lot(self, channel: int, time: float, run: Run) -> None:
        self.table.queue.place(channel, time, LOT * (1.0 + run.random.uniform()))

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
        if queue.size and LOT <= queue.heap[0].carry < 2.0 * LOT:
            return run.wait_until(queue.heap[0].time), queue.item_at(0)
        return self.table.draw(run)

    def spent(self, channel: int, run: Run) -> None:
        if channel < self.used and self.table.rates[channel] > 0.0:
            self.book(channel, run.random.exponential() / self.table.rates[channel], run)
