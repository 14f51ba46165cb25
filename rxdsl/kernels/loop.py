"""The one loop that joins a space and a sampler."""

from typing import Protocol

from rxdsl.kernels.run import Run
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.status import IDLE, RUNNING
from rxdsl.kernels.structs import Struct


class Space(Protocol):
    """Knows what the channels are, and keeps a sampler informed of their rates."""

    def start(self, run: Run, sampler: Sampler) -> int:
        """Give every channel its first rate. Returns about how many steps that work was worth."""

    def fire(self, channel: int, run: Run, sampler: Sampler) -> int:
        """Change the state and return the rule that fired, or -1 if the draw proves to be a phantom."""

    def after_firing(self, channel: int, run: Run, sampler: Sampler) -> None:
        """Update the rates that the firing changed."""

    def after_events(self, run: Run, sampler: Sampler) -> None:
        """Update the rates that the agenda may have changed."""

    def is_exhausted(self, run: Run, wait: float) -> bool:
        """Whether no rule can fire, given the wait that the sampler drew."""


class Loop(Struct):
    run: Run
    space: Space
    sampler: Sampler

    def advance(self, steps: int) -> bool:
        """Work for about `steps` steps. Returns False when no run is left, or after a fault."""
        run, space, sampler = self.run, self.space, self.sampler
        while steps > 0:
            if run.status == IDLE:
                if not run.begin():
                    return False
                if run.status == RUNNING:
                    sampler.clear()
                    steps -= space.start(run, sampler)
                steps -= 1
            elif run.status != RUNNING:
                return False
            while steps > 0 and run.status == RUNNING:
                steps -= 1
                wait, channel = sampler.draw(run)
                revision = run.revision
                if run.elapse(wait):
                    rule = space.fire(channel, run, sampler)
                    if rule >= 0:
                        run.fired(rule)
                        if run.status == RUNNING:
                            space.after_firing(channel, run, sampler)
                    sampler.spent(channel, run)
                else:
                    run.interrupt(space.is_exhausted(run, wait))
                if run.revision != revision and run.status == RUNNING:
                    space.after_events(run, sampler)
        return True
