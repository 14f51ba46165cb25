"""Exact leaps. While the counts stay within their brackets, each rate is a *sure* part and a *doubtful* one.

The sure firings of each rule are a Poisson process with a constant rate, so a leap needs only their number. Doubts come
at the sum of the doubtful rates. The first one ends the leap, and is tested at the true rates.

A leap is cut short at the very firing that takes a count out of its bracket, which is rare. That firing, a sample and
the end of the run are all found in one history of the leap, so no run depends on its samples or on its end time.
"""

from rxdsl.jit.compiler import cold
from rxdsl.jit.simd import as_int
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import COUNT_LIMIT, OVERFLOW, RUNNING
from rxdsl.kernels.numerics import bulk
from rxdsl.kernels.numerics.bridge import firings_before
from rxdsl.kernels.numerics.random import Random
from rxdsl.spaces.population.kernels.brackets import Brackets

LEAPS_A_PLAN = 64


class Leaper(Struct):
    """It serves the runs of one thread. All that it keeps of a run between two plans is `Run.leap`."""

    brackets: Brackets
    aside: Random  # seeded for each use, so that samples leave the run's stream alone
    cost: int  # of a leap, in single steps
    seed: int = 0  # of the history of the present leap

    def advance(self, run: Run, steps: int) -> int:
        """Leap for about `steps` steps, or until that no longer pays. Returns the steps that the leaps were worth."""
        work = 0
        while work < steps:
            if not self.brackets.plan(run):
                run.leap = 0.0
                break
            firings = run.firings
            revision = run.revision
            leaps = 1
            self._leap(run)
            while leaps < LEAPS_A_PLAN and run.status == RUNNING and run.revision == revision:
                if not self.brackets.bound(run):
                    break
                leaps += 1
                self._leap(run)
            work += leaps * self.cost
            run.spared += max(run.firings - firings - leaps * self.cost, 0)
            if run.status != RUNNING:
                break
        return work

    def _leap(self, run: Run) -> None:
        rules = self.brackets.rules
        to_doubt = run.random.exponential() / self.brackets.doubt
        to_alarm = run.alarm - run.time
        length = min(min(to_doubt, run.leap), to_alarm)
        self.seed = as_int(run.random.bits())
        total = 0.0
        for rule in range(len(rules)):
            firings = rules[rule].firings = bulk.poisson(run.random, rules[rule].sure * length)
            self._move(rule, firings)
            total += firings
        is_plain = self._is_inside(total, run) and length < to_alarm and run.time_after(length) <= run.horizon
        if is_plain:
            run.elapse(length)
            self._land(total, run)
        elif not self._leap_with_care(length, length == to_alarm, total, run):
            return
        if length == to_doubt and run.status == RUNNING:
            self._test_doubt(run)

    def _move(self, rule: int, firings: float) -> None:
        brackets = self.brackets
        for index in range(brackets.first_change[rule], brackets.first_change[rule + 1]):
            change = brackets.changes[index]
            brackets.sides[change.side].moved += firings * change.size

    def _is_inside(self, total: float, run: Run) -> bool:
        """Whether the firings that were counted leave the brackets and `max_events` alone, in whatever order."""
        sides = self.brackets.sides
        is_inside = total < run.job.most_firings - run.firings
        for side in range(len(sides)):
            is_inside &= sides[side].moved <= sides[side].reach
        return is_inside

    def _land(self, total: float, run: Run) -> None:
        """Carry out the firings that were counted."""
        sides = self.brackets.sides
        largest = 0.0
        for slot in range(len(sides) >> 1):
            count = run.x[slot] = run.x[slot] + (sides[2 * slot].moved - sides[2 * slot + 1].moved)
            sides[2 * slot].moved = sides[2 * slot + 1].moved = 0.0
            largest = max(largest, count)
        run.fired_in_bulk(total)
        if largest >= COUNT_LIMIT:
            self._overflow(run)

    @cold
    def _overflow(self, run: Run) -> None:
        brackets = self.brackets
        for rule in range(len(brackets.rules)):
            for index in range(brackets.first_change[rule], brackets.first_change[rule + 1]):
                side = brackets.changes[index].side
                if side & 1 == 0 and run.x[side >> 1] >= COUNT_LIMIT:
                    run.fail(OVERFLOW, rule, 0.0)

    def _test_doubt(self, run: Run) -> None:
        brackets = self.brackets
        rules = brackets.rules
        level = run.random.uniform() * brackets.doubt
        chosen = 0
        passed = below = 0.0
        for rule in range(len(rules) - 1):
            passed += rules[rule].doubt
            chosen += level >= passed
            below = passed if level >= passed else below
        if rules[chosen].sure + (level - below) < brackets.reactions.checked_rate(chosen, run.x, run):
            brackets.reactions.apply(chosen, run.x, run)
            run.fired(chosen)
            run.check_conditions()
            run.check_cap()

    @cold
    def _count_before(self, fraction: float, run: Run) -> float:
        """Count the firings in the first part of the leap, in place of all."""
        brackets = self.brackets
        for side in range(len(brackets.sides)):
            brackets.sides[side].moved = 0.0
        total = 0.0
        for rule in range(len(brackets.rules)):
            firings = firings_before(fraction, brackets.rules[rule].firings, self.seed + rule, run.job.key, self.aside)
            self._move(rule, firings)
            total += firings
        return total

    def _first_outside(self, run: Run) -> float:
        """The fraction of the leap that ends with the first firing that is not inside."""
        early = 0.0
        late = 1.0
        for _ in range(53):
            middle = 0.5 * (early + late)
            if self._is_inside(self._count_before(middle, run), run):
                early = middle
            else:
                late = middle
        return late

    def _preview(self, fraction: float, run: Run) -> None:
        """Take the next sample, within the leap."""
        sides = self.brackets.sides
        counts = self.brackets.low  # which this leap no longer needs
        self._count_before(fraction, run)
        for slot in range(len(sides) >> 1):
            counts[slot] = run.x[slot]
            run.x[slot] += sides[2 * slot].moved - sides[2 * slot + 1].moved
        run.sample_through(run.job.recorder.times[run.next_sample])
        for slot in range(len(sides) >> 1):
            run.x[slot] = counts[slot]

    @cold
    def _leap_with_care(self, length: float, ends_at_alarm: bool, total: float, run: Run) -> bool:
        """For a leap that meets a sample, an alarm, the end or the edge of a bracket. Returns whether it went on."""
        is_whole = self._is_inside(total, run)
        fraction = 1.0 if is_whole else self._first_outside(run)
        end = run.alarm if is_whole and ends_at_alarm else min(run.time_after(fraction * length), run.alarm)
        while run.job.recorder.times[run.next_sample] < min(end, run.job.until):
            self._preview(min((run.job.recorder.times[run.next_sample] - run.time) / length, fraction), run)
        is_over = end > run.job.until
        total = self._count_before(min((run.job.until - run.time) / length, fraction) if is_over else fraction, run)
        if is_over or end == run.alarm:
            run.time = min(end, run.job.until)
        else:
            run.elapse(fraction * length)
        self._land(total, run)
        if not (is_whole or is_over):
            run.check_conditions()
            run.check_cap()
        elif (is_over or ends_at_alarm) and run.interrupt(False):
            run.fire_events()
            run.revision += 1
        return is_whole and not (is_over or ends_at_alarm)


def take_leaps(leaper: Leaper, run: Run, steps: int) -> int:
    return leaper.advance(run, steps)
