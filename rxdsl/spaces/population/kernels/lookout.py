"""Takes a run from single steps to exact leaps and back, by its own state.

A run looks at set numbers of firings, and a look draws no random number. So one that never leaps is the very run of
its single steps. The code of the leaps is reached by its address, and is compiled only when a run first needs it.
"""

from typing import Any

from rxdsl.jit.compiler import cold
from rxdsl.jit.linking import call_for_integer
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.loop import Loop
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import PARKED, RUNNING

NEVER = 2**63 - 1
MOST_WORK = 2**20  # of the leaps in one slice, in steps


class NoLookout(Struct):
    """For runs that never leap. It compiles to nothing."""

    def look(self, run: Run) -> None:
        """After a step. It may leap, end the run, or park it."""

    def next_look(self, run: Run) -> int:
        return NEVER


class Lookout(NoLookout):
    """A run with no count as large as `large` is not worth a look at its rates."""

    counts: int  # the slots before this
    large: float
    least_patience: int
    most_patience: int
    leaper: int = 0  # its address
    code: int = 0
    has_leapt: int = 0  # since Python last asked

    def next_look(self, run: Run) -> int:
        return run.next_look

    def look(self, run: Run) -> None:
        if run.firings >= run.next_look and run.status == RUNNING:
            self._look(run)

    @cold
    def _look(self, run: Run) -> None:
        is_large = False
        for slot in range(self.counts):
            is_large |= run.x[slot] >= self.large
        if run.log.is_on():
            run.next_look = NEVER
        elif not is_large:
            run.patience = max(run.patience, 4 * self.least_patience)
            self._postpone(run)
        elif run.patience == 0 and self.large > 0.0:  # most short runs end before their first look
            self._postpone(run)
        else:
            run.status = PARKED
            self.leap(run, 1)

    def _postpone(self, run: Run) -> None:
        run.patience = min(max(2 * run.patience, self.least_patience), self.most_patience)
        run.next_look = run.firings + run.patience

    @cold
    def leap(self, run: Run, steps: int) -> int:
        """For a parked run, which stays so if it has more leaps to take. Returns the work that was done, in steps."""
        if not self.code:
            return 0
        run.status = RUNNING
        work = call_for_integer(self.code, self.leaper, (run, steps))
        if work:
            self.has_leapt = 1
            run.patience = 0
            run.revision += 1
        if run.status == RUNNING and run.leap > 0.0:
            run.status = PARKED
        else:
            self._postpone(run)
        return work


class LookingLoop(Loop):
    """The general loop, for a run that may leap."""

    lookout: Lookout
    revision: int = 0  # of the run, when its rates were last right

    def after_step(self) -> None:
        self.revision = self.run.revision
        self.lookout.look(self.run)
        self.resume()

    def resume(self) -> None:
        if self.run.revision != self.revision and self.run.status == RUNNING:
            self._restart()

    @cold
    def _restart(self) -> None:
        self.sampler.clear()
        self.space.start(self.run, self.sampler)


class Leaping(Struct):
    """Single steps, and then the leaps of the runs that have been parked."""

    engine: Any  # of the single steps
    runs: list[Run]
    lookout: Lookout
    needs_code: int = 0

    def advance(self, steps: int) -> bool:
        is_busy = self.engine.advance(steps)
        steps = min(steps, MOST_WORK)
        for index in range(len(self.runs)):
            run = self.runs[index]
            if run.status == PARKED:
                is_busy = True
                self.needs_code = not self.lookout.code
                if steps > 0:
                    steps -= self.lookout.leap(run, steps)
                    self.engine.resume()
        return is_busy
