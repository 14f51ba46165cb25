"""Follows the unknowns of a run through time, step by step.

No step is cut for a sample, an alarm or the end of the run, which are all read from its curve.
"""

import math

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import NO_END, Run
from rxdsl.kernels.core.status import BAD_RATE, NO_VALUE, RUNNING, STALLED, UNBOUNDED
from rxdsl.kernels.integrators.stepper import MOST_GROWTH, Stepper
from rxdsl.kernels.numerics.maths import INF
from rxdsl.spaces.patches.kernels.field import Field

FAR = 1e100  # for a time or an unknown
SHORTEST = 2.0**-48  # step, as a share of the time since the last restart
OUTLOOK = 6.0  # steps, over which pulses are sought at once
MOST_RESCUES = 100
WINDOW = 500  # steps, after which their pace is judged
MANY = 1e7  # steps, that the run would need at that pace
TOO_MANY = 1e10
MOST_SLOW_WINDOWS = 200


@routine
def is_at_once(before: float, now: float, run: Run) -> bool:
    """Whether a run at this pace would never get anywhere."""
    return now - before <= 1e-9 * (now - run.job.start) + SHORTEST * abs(now) + 1e-250


class RunCourse(Struct):
    """The curve of the stepper holds from the run's time to `reached`."""

    field: Field
    stepper: Stepper
    shown: Array  # the unknowns, as last put into the slots
    least: float  # of a count, and of the rate of a rule
    is_single: int  # one population, whose events change `run.x` alone
    reached: float = 0.0
    end: float = 0.0  # where it must restart
    calm_until: float = 0.0  # no pulse comes before
    rescues: int = 0  # restarts in a row for want of a shorter step
    rescued_at: float = 0.0
    steps: int = 0
    window_start: float = 0.0
    window_firings: int = 0
    slow_windows: int = 0

    def clear(self) -> None:
        """For a new run."""
        self.stepper.proposal = 0.0
        self.steps = self.rescues = 0

    @cold
    def restart(self, run: Run) -> None:
        """From the slots. An unknown without a slot starts at 0."""
        patches = self.field.patches
        moving = self.field.moving
        y = self.stepper.y
        for species in range(patches.species if self.is_single else 0):
            patches.slots[species] = run.x[species]
        for index in range(len(y)):
            y[index] = 0.0
        for patch in range(patches.count):
            for index in range(len(moving)):
                y[patch * len(moving) + index] = patches.of(patch, run)[moving[index]]
        if run.time > self.field.origin:  # a curve that is far too long has no digits left for its start
            self.stepper.proposal = min(self.stepper.proposal, MOST_GROWTH * (run.time - self.field.origin))
        self._go_on_from(run.time, run)
        self.show(run.time, run)
        self._check_rates(run.time, run)

    @cold
    def _go_on_from(self, time: float, run: Run) -> None:
        self.reached = self.calm_until = time
        self.end = self.field.begin_at(time, run)
        self.stepper.restart(run)

    def extend(self, due: float, run: Run) -> float:
        """Take a step if the last is used up. Returns how far the run can go along it, up to `due`."""
        limit = min(due, min(run.alarm, run.job.until))
        if self.reached <= run.time < limit and run.status == RUNNING:
            if self._lift_counts() or self.reached >= self.end:
                self._go_on_from(self.reached, run)
            self._step(limit, run)
        return min(self.reached, limit)

    def _lift_counts(self) -> bool:
        """Below zero, mass action may run away. Returns whether any was there by more than a step may err."""
        field = self.field
        y = self.stepper.y
        has_lifted = False
        for unknown in range(field.patches.count * len(field.moving)):
            is_low = y[unknown] < self.least - self.stepper.accuracy.floors[unknown]
            if is_low and field.moving[unknown % len(field.moving)] < field.patches.species:
                y[unknown] = self.least
                has_lifted = True
        return has_lifted

    def _step(self, limit: float, run: Run) -> None:
        stepper = self.stepper
        while run.status == RUNNING:
            left = min(self.end, FAR) - self.field.origin - stepper.time
            step = self._without_pulses(min(stepper.proposal, left), run)
            if not step > SHORTEST * stepper.time + 1e-300 and step < left:
                self._rescue(run)
            elif stepper.attempt(step, run):
                self.reached = min(self.end, FAR) if step == left else min(self.field.origin + stepper.time, self.end)
                self._check_pace(run)
                return
            elif stepper.error == INF and self.reached + step > limit:  # what lies beyond may have no value
                self.end = min(self.end, limit)

    def _without_pulses(self, step: float, run: Run) -> float:
        if len(self.field.pulses.shapes) and self.reached + step > self.calm_until:
            if not self.field.hides_a_pulse(self.reached, self.reached + OUTLOOK * step, run):
                self.calm_until = self.reached + OUTLOOK * step
                return step
            shortest = 1e-7 * (self.reached - run.job.start) + 1e-12
            while step > shortest and self.field.hides_a_pulse(self.reached, self.reached + step, run):
                step *= 0.5
        return step

    @cold
    def _rescue(self, run: Run) -> None:
        """A restart passes a jump that is too sharp for the time since the last one."""
        self.rescues = self.rescues + 1 if is_at_once(self.rescued_at, self.reached, run) else 0
        self.rescued_at = self.reached
        if self.rescues > MOST_RESCUES:
            self.fail(NO_VALUE if self.stepper.error == INF else STALLED, self.stepper.accuracy.worst, run)
        self.stepper.proposal = max(self.stepper.proposal, math.nextafter(abs(self.reached), INF) - abs(self.reached))
        self.stepper.proposal = max(self.stepper.proposal, 1e-290)
        self._go_on_from(math.nextafter(self.reached, INF), run)

    def _check_pace(self, run: Run) -> None:
        if self.steps % WINDOW == 0:
            ahead = run.job.until - self.reached if run.job.until < NO_END else self.reached - run.job.start
            needed = WINDOW * ahead / (self.reached - self.window_start)
            is_stuck = self.steps > 0 and run.firings == self.window_firings
            self.slow_windows = self.slow_windows + 1 if is_stuck and needed > TOO_MANY else 0
            if is_stuck and needed > MANY:
                self.stepper.accuracy.relax()
            if self.slow_windows > MOST_SLOW_WINDOWS:
                self.fail(STALLED, self.stepper.accuracy.worst, run)
            self.window_start = self.reached
            self.window_firings = run.firings
        self.steps += 1

    @cold
    def fail(self, status: int, unknown: int, run: Run) -> None:
        """The culprit is a slot, or -1. The offence is the rule that adds most to it."""
        field = self.field
        patch, index = divmod(unknown, max(len(field.moving), 1))
        has_slot = unknown < field.patches.count * len(field.moving)
        run.node = patch if has_slot else 0
        rule = field.main_source(unknown)
        self.stepper.curve.hold(self.stepper.y)
        self.show(run.time, run)
        run.fail(status, field.moving[index] if has_slot else -1, float(rule))

    def on_curve(self, time: float) -> float:
        """A time of the run, as the stepper counts it."""
        return INF if time >= self.reached else time - self.field.origin

    @cold
    def show(self, time: float, run: Run) -> None:
        """Give the slots the values of a time on the curve."""
        field = self.field
        patches = field.patches
        self.stepper.curve.fill(self.on_curve(time), self.shown)
        field.put(self.shown, self.least, run)
        patches.stirrings += 1
        for index in range(len(field.moving)):
            total = 0.0
            for patch in range(patches.count):
                total += patches.of(patch, run)[field.moving[index]]
            run.x[field.moving[index]] = total

    def pass_to(self, time: float, run: Run) -> None:
        """Take the samples before it."""
        times = run.job.recorder.times
        while times[run.next_sample] < time:
            self.show(times[run.next_sample], run)
            run.sample_through(times[run.next_sample])
        self.show(time, run)
        for unknown in range(len(self.shown)):
            if abs(self.shown[unknown]) > FAR:
                self.fail(UNBOUNDED, unknown, run)
        lowest = 0.0
        for flux in range(len(self.field.rates)):
            lowest = min(lowest, self.field.rates[flux])
        if lowest < self.least:
            self._check_rates(time, run)

    @cold
    def _check_rates(self, time: float, run: Run) -> None:
        """The error of the steps may take a rate a little below zero."""
        field = self.field
        field.compute(time, run)
        highest = 0.0
        for flux in range(len(field.rates)):
            highest = max(highest, field.rates[flux])
        for flux in range(len(field.rates)):
            rate = field.rates[flux]
            rule = field.fluxes[flux % len(field.fluxes)].rule
            is_valid = abs(rate) < INF and rate >= self.least - 1e-6 * (1.0 + highest)
            if rule >= 0 and not is_valid and run.status == RUNNING:
                run.time = time
                run.node = flux // len(field.fluxes)
                run.fail(BAD_RATE, rule, rate)
