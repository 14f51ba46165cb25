"""Firings beside variables that have derivatives, or that rules set (Anderson, J. Chem. Phys. 127, 214107, 2007).

The rates that read a moving variable share one more unknown, their *dose*. One of them fires when that reaches an
exponential level. All other channels stay in the queue of the next-reaction method.
"""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.schedulers.next_reaction import NextReactionScheduler
from rxdsl.spaces.patches.kernels.agenda import PatchAgenda
from rxdsl.spaces.patches.kernels.course import FAR, RunCourse
from rxdsl.spaces.patches.kernels.crossings import Crossings
from rxdsl.spaces.patches.kernels.individuals import Individuals


class HybridIndividuals(Individuals):
    """The agenda has the actions of the rules too."""

    agenda: PatchAgenda
    first_action: Array  # per rule
    has_derivatives: int

    def change(self, patch: int, rule: int, run: Run) -> None:
        self.agenda.read_amounts(self.first_action[rule], self.first_action[rule + 1], run)
        self.apply(patch, rule, run)
        self.agenda.carry_out(self.first_action[rule], self.first_action[rule + 1], run)

    def is_exhausted(self, run: Run, wait: float) -> bool:
        return wait == INF and not self.has_derivatives


class HybridScheduler(NextReactionScheduler):
    """A draw goes at most to the end of one step, and is a phantom unless something happens there."""

    course: RunCourse
    crossings: Crossings
    level: float = 0.0
    changes: int = -1  # the firings and revisions of the run, when the course last restarted

    def clear(self) -> None:
        self.clear_channels()
        self.course.clear()
        self.crossings.clear()
        self.changes = -1

    def draw(self, run: Run) -> tuple[float, int]:
        wait, channel = self.next_due(run)
        course = self.course
        if len(course.field.moving) == 0:
            return wait, channel
        if self.changes != run.firings + run.revision:
            self.changes = run.firings + run.revision
            self.level = run.random.exponential()
            course.restart(run)
        due = run.time_after(wait)
        goal = course.extend(due, run)
        if run.status != RUNNING:
            return 0.0, -1
        goal = self.crossings.reach(goal, run)
        fires = self._dose_at(goal) >= self.level
        goal = self._moment_of_firing(run.time, goal) if fires else goal
        course.pass_to(goal, run)
        if fires:
            return run.wait_until(goal), self._pick(goal, run)
        if goal == due:
            return wait, channel
        self.crossings.ring_if_changed(goal, run)
        if goal >= FAR and run.status == RUNNING:
            run.finish(INF)
        if run.status != RUNNING:
            return 0.0, -1
        return INF if goal >= min(run.alarm, run.job.until) else run.wait_until(goal), -1

    def _dose_at(self, time: float) -> float:
        course = self.course
        return course.stepper.curve.value(course.on_curve(time), len(course.shown) - 1)

    def _moment_of_firing(self, early: float, late: float) -> float:
        """By the Illinois form of false position."""
        below = self._dose_at(early) - self.level
        above = self._dose_at(late) - self.level
        side = 0
        for _ in range(100):
            middle = early - below * (late - early) / (above - below)
            excess = self._dose_at(middle) - self.level
            if not (early < middle < late and abs(excess) > 1e-14):
                return min(max(middle, early), late) if middle == middle else late
            if excess > 0.0:
                late = middle
                above = excess
                below *= 0.5 if side > 0 else 1.0
            else:
                early = middle
                below = excess
                above *= 0.5 if side < 0 else 1.0
            side = 1 if excess > 0.0 else -1
        return late

    @cold
    def _pick(self, time: float, run: Run) -> int:
        """The rule that fires; none if their rates are 0 within the tolerance."""
        field = self.course.field
        field.compute(time, run)
        self.changes = -1
        total = 0.0
        for flux in range(len(field.fluxes)):
            total += max(field.rates[flux], 0.0) if field.fluxes[flux].rule >= 0 else 0.0
        level = run.random.uniform() * total
        chosen = -1
        for flux in range(len(field.fluxes)):
            if field.fluxes[flux].rule >= 0 and field.rates[flux] > 0.0 and level >= 0.0:
                chosen = field.fluxes[flux].rule
                level -= field.rates[flux]
        return chosen if run.status == RUNNING else -1
