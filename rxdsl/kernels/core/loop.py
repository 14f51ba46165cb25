"""The one loop that joins a space and a sampler, and the order of all that can happen at one instant.

A *change* is one firing or one event. Clocks follow each change before the next is made. Rates follow once
a change and the events that it set off are over, since no time passes in the states between.

At one time come, in this order:

1. The contacts that end or start, all at once.
2. The trials of those that start. All are decided first, and the successes then fire in random order.
3. The clocks that are due, in random order.
4. The recorded movements, and then the `at` events in the order of the file. Only now can the time alone make a
   condition true.
5. The clocks that those events started with a wait of zero.
6. The sample.

After each firing, and after step 4, the `when` events that have turned true fire in the order of the file, round after
round. Then `stop when` is tested. At the start of a run step 4 comes first, and no clock starts before it is over.

Steps 1 to 3 are draws, which the samplers rank. A draw wins a tie with the alarm, and the alarm with a sample.
docs/language.md gives this order to users, and tests/reference holds every exact method to it.
"""

from typing import Any, Generic, TypeVar

from rxdsl.jit.compiler import cold
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import IDLE, RUNNING
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.sampler import Sampler

AnySampler = TypeVar("AnySampler", bound=Sampler)


class SpaceKernel(Struct, Generic[AnySampler]):
    """Knows what the channels are, and keeps a sampler informed of their rates."""

    def start(self, run: Run, sampler: AnySampler) -> int:
        """Give every channel its first rate. Returns about how many steps that work was worth."""
        raise NotImplementedError

    def restore(self, states: Any, run: Run, sampler: AnySampler) -> None:
        """Put back the clocks of a run that goes on. Its events and `start` follow, so no rate is evaluated yet."""

    def keep(self, states: Any, run: Run, sampler: AnySampler) -> None:
        """Store the clocks of a run that has ended."""

    def fire(self, channel: int, run: Run, sampler: AnySampler) -> int:
        """Change the state and return the rule that fired, or -1 if the draw proves to be a phantom."""
        raise NotImplementedError

    def update_clocks(self, run: Run, sampler: AnySampler) -> None:
        """Let the clocks follow the last change, since an event comes next. Rates must not be evaluated yet."""

    def after_firing(self, channel: int, run: Run, sampler: AnySampler) -> None:
        """Update the clocks and rates that the firing changed. If `run.revision` went up, `after_events` follows."""
        raise NotImplementedError

    def after_events(self, run: Run, sampler: AnySampler) -> None:
        """Update the clocks and rates that the agenda may have changed."""
        raise NotImplementedError

    def is_exhausted(self, run: Run, wait: float) -> bool:
        """Whether no rule can fire, given the wait that the sampler drew."""
        return wait == INF


class Loop(Struct):
    """Draws, lets the time pass and fires, run after run."""

    run: Run
    space: SpaceKernel[Any]
    sampler: Sampler

    def advance(self, steps: int) -> bool:
        """Work for about `steps` steps. Returns False when no run is left, or after a fault."""
        run = self.run
        while steps > 0:
            if run.status == IDLE:
                if not run.begin():
                    return False
                steps -= 1
                if run.status != RUNNING:
                    continue
                self.sampler.clear()
                if run.job.states.restore_space(self.space, self.sampler, run):
                    self._fire_events(False)
                if run.status == RUNNING:
                    steps -= self.space.start(run, self.sampler)
            elif run.status != RUNNING:
                return False
            while steps > 0 and run.status == RUNNING:
                steps -= 1
                revision = run.revision
                wait, drawn = self.sampler.draw(run)
                if run.elapse(wait):
                    self._fire(self.sampler.chosen(drawn, run))
                elif run.interrupt(self.space.is_exhausted(run, wait)):
                    self._fire_events(False)
                if run.revision != revision and run.status == RUNNING:
                    self.space.after_events(run, self.sampler)
                self.after_step()
            if run.status == IDLE:
                run.job.states.keep_space(self.space, self.sampler, run)
        return True

    def after_step(self) -> None:
        """For a subclass that may leap."""

    def _fire(self, channel: int) -> None:
        """A firing, the events that it sets off, and the updates that follow."""
        run = self.run
        if channel < 0:
            return
        rule = self.space.fire(channel, run, self.sampler)
        if rule >= 0:
            run.fired(rule)
            if run.is_tripped():
                self._fire_events(True)
            run.check_cap()
            if run.status == RUNNING:
                self.space.after_firing(channel, run, self.sampler)
        self.sampler.spent(channel, run)

    @cold
    def _fire_events(self, clocks_lag: bool) -> None:
        """`clocks_lag` says that they have yet to follow a firing."""
        run = self.run
        while run.agenda.find_next(run):
            if clocks_lag:
                self.space.update_clocks(run, self.sampler)
            revision = run.revision
            run.agenda.fire_next(run)
            clocks_lag = run.revision != revision
        run.agenda.conclude(run)
