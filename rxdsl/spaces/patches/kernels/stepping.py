"""`euler-multinomial` in patches. All firings of a step are drawn before any count changes."""

from rxdsl.arrays import Array
from rxdsl.jit.memory import section
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import COUNT_LIMIT, IDLE, OVERFLOW, RUNNING
from rxdsl.kernels.core.steps import Exits, Steps
from rxdsl.kernels.numerics.bulk import SingleDraws
from rxdsl.spaces.patches.kernels.metapopulation import Metapopulation


class PatchStepping(Struct):
    """Steps one run after another."""

    run: Run
    space: Metapopulation
    steps: Steps
    exits: Exits
    draws: SingleDraws
    rates: Array  # per rule
    firings: Array  # [patch, rule]
    first_change: Array  # per rule, into `changes`
    changes: Array
    bursts: Array
    made: Array  # [patch, burst]

    def advance(self, steps: int) -> bool:
        """Work for about `steps` steps. Returns False when no run is left, or after a fault."""
        run = self.run
        while steps > 0 and run.status <= RUNNING:
            steps -= len(self.firings) + 1
            if run.status == RUNNING:
                self._step(run)
            elif not run.begin():
                return False
        return run.status in (IDLE, RUNNING)

    def _step(self, run: Run) -> None:
        end = self.steps.end_after(run.time, min(run.alarm, run.job.until))
        run.sample_before(end - self.steps.slack())
        self.space.copy_parameters(run)
        total = fired = 0.0
        for patch in range(self.space.patches.count):
            total += self._draw(patch, end - run.time, run)
            if run.status != RUNNING:
                run.node = patch
                return
        for patch in range(self.space.patches.count):
            fired += self._apply(patch, run)
        self.space.patches.recount(run)
        run.time = end
        run.fired_in_bulk(fired)
        self.steps.conclude(total > 0.0, run)

    def _draw(self, patch: int, length: float, run: Run) -> float:
        """Returns the total rate."""
        reactions = self.space.reactions
        x = self.space.patches.of(patch, run)
        rules = len(self.rates)
        total = 0.0
        for rule in range(rules):
            self.rates[rule] = reactions.checked_rate(rule, x, run) if self.space.is_open[patch * rules + rule] else 0.0
            total += self.rates[rule]
        firings = section(self.firings, patch * rules, rules)
        self.exits.draw(x, self.rates, length, self.draws, firings)
        for index in range(len(self.bursts)):
            burst = self.bursts[index]
            made = reactions.burst_total(burst.extra, burst.is_random != 0, firings[burst.rule], x, run)
            self.made[patch * len(self.bursts) + index] = made
        return total

    def _apply(self, patch: int, run: Run) -> float:
        """Returns the number of firings."""
        fired = 0.0
        for rule in range(len(self.rates)):
            firings = self.firings[patch * len(self.rates) + rule]
            if firings > 0.0:
                fired += firings
                for index in range(self.first_change[rule], self.first_change[rule + 1]):
                    self._add(patch, self.changes[index].slot, firings * self.changes[index].amount, rule, run)
                if self.space.moved[rule] >= 0:
                    self._arrive(patch, rule, firings, run)
        for index in range(len(self.bursts)):
            burst = self.bursts[index]
            self._add(patch, burst.slot, self.made[patch * len(self.bursts) + index], burst.rule, run)
        return fired

    def _add(self, patch: int, slot: int, amount: float, rule: int, run: Run) -> None:
        self.space.patches.of(patch, run)[slot] += amount
        run.x[slot] += amount
        if run.x[slot] >= COUNT_LIMIT and run.status == RUNNING:
            run.node = patch
            run.fail(OVERFLOW, rule, 0.0)

    def _arrive(self, patch: int, rule: int, left: float, run: Run) -> None:
        """Share those who have left a patch among its arcs."""
        space = self.space
        first, end = space.graph.out_range(patch)
        for arc in range(first, end):
            if left > 0.0:
                along = self.draws.binomial(left, min(space.share(rule, first, arc, end), 1.0))
                self._add(space.graph.head(patch, arc), space.moved[rule], along, rule, run)
                left -= along
