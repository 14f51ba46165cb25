"""The mean-field equations on the general loop. Each draw is a step of their solution, and nothing ever fires."""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.kernels.core.run import NO_END, Run
from rxdsl.kernels.core.status import RUNNING, UNSETTLED
from rxdsl.kernels.integrators.stepper import ENOUGH_SIGNS
from rxdsl.kernels.integrators.system import SMALL
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.spaces.patches.kernels.course import FAR, RunCourse
from rxdsl.spaces.patches.kernels.crossings import Crossings

MOST_STEPS = 200_000  # towards a steady state
MOST_EXPLICIT_STEPS = 20_000
LONG = 1e8  # times as long as the amounts took to come to rest, they must stay there
LATE = 1e20  # and until then, if something reads the time
ROUNDING = 1e-14  # of the fluxes, by which amounts may drift


class MeanSteps(Sampler):
    """Without an end time, a run ends where it has come to rest."""

    course: RunCourse
    crossings: Crossings
    resting: Array  # the unknowns, when they were last seen to move
    is_stale: int = 1
    rested_at: float = 0.0
    mover: int = 0  # the unknown that moved then

    def clear(self) -> None:
        self.course.clear()
        self.crossings.clear()
        self.is_stale = 1

    def draw(self, run: Run) -> tuple[float, int]:
        course = self.course
        if self.is_stale:
            self.is_stale = 0
            self.rested_at = -INF
            course.restart(run)
        goal = course.extend(INF, run)
        if run.status == RUNNING:
            goal = self.crossings.reach(goal, run)
            course.pass_to(goal, run)
            self.crossings.ring_if_changed(goal, run)
        if run.job.until == NO_END and run.status == RUNNING:
            self._end_if_settled(goal, run)
        if run.status != RUNNING:
            return 0.0, -1
        return INF if goal >= min(run.alarm, run.job.until) else run.wait_until(goal), -1

    @cold
    def _end_if_settled(self, time: float, run: Run) -> None:
        course = self.course
        has_plans = min(run.alarm, min(course.end, run.job.recorder.times[run.next_sample])) < INF
        if self._has_moved(time, run) or has_plans:
            self.rested_at = time
            for index in range(len(self.resting)):
                self.resting[index] = course.shown[index]
        if course.steps > MOST_EXPLICIT_STEPS:  # which can have a resting point of their own
            course.stepper.signs = ENOUGH_SIGNS
        least = LATE if len(course.field.pulses.shapes) else 0.0
        if time - run.job.start > max(LONG * (self.rested_at - run.job.start), least):
            course.stepper.curve.hold(self.resting)
            course.show(time, run)
            run.time = self.rested_at
            run.finish(run.time)
        elif time >= FAR or course.steps > MOST_STEPS:
            course.fail(UNSETTLED, self.mover, run)

    def _has_moved(self, time: float, run: Run) -> bool:
        course = self.course
        accuracy = course.stepper.accuracy
        share = accuracy.tolerance + ROUNDING * (time - run.job.start) * self._turnover()
        for index in range(len(self.resting)):
            allowed = share * abs(self.resting[index]) + accuracy.floors[index] / SMALL
            if abs(course.shown[index] - self.resting[index]) > allowed:
                self.mover = index
                return True
        return self.rested_at == -INF

    def _turnover(self) -> float:
        """The highest rate at which a flux replaces an unknown."""
        field = self.course.field
        floors = self.course.stepper.accuracy.floors
        highest = 0.0
        for flux in range(len(field.rates)):
            for effect in range(field.first_effect[flux], field.first_effect[flux + 1]):
                target = field.targets[effect]
                highest = max(
                    highest, abs(field.rates[flux]) / (abs(self.course.shown[target]) + floors[target] / SMALL)
                )
        return highest


class MeanSpace(SpaceKernel[MeanSteps]):
    """It has no channels."""

    def start(self, run: Run, sampler: MeanSteps) -> int:
        return len(sampler.course.field.rates)

    def fire(self, channel: int, run: Run, sampler: MeanSteps) -> int:
        return -1

    def after_firing(self, channel: int, run: Run, sampler: MeanSteps) -> None:
        """There is none."""

    def after_events(self, run: Run, sampler: MeanSteps) -> None:
        sampler.is_stale = 1

    def is_exhausted(self, run: Run, wait: float) -> bool:
        return False
