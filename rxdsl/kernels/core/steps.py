"""What `euler-multinomial` does in a population and in patches alike: its steps, and the firings in one."""

from typing import Any

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.simd import Lanes, lane_bits
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.agenda import Needs
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.numerics import maths
from rxdsl.kernels.numerics.maths import INF, floor, where

NO_SOURCE = -1
SLACK = 1e-7  # of a step: times so close differ by rounding


class Steps(Struct):
    """Step `n` ends at (first + n * step) / scale, as a timer does, or sooner at an alarm or at the end of the run."""

    first: float
    step: float
    scale: float
    needs: Needs
    varies: int  # rates change with the time, so they are 0 for good only if reactants are lacking
    hides_events: int  # from the agenda, so every run must go on to its end

    def number_at(self, time: Lanes) -> Lanes:
        """Of the steps that are over."""
        return floor((time * self.scale - self.first) / self.step + SLACK)

    def slack(self) -> float:
        return SLACK * self.step / self.scale

    def end_after(self, time: Lanes, limit: Lanes) -> Lanes:
        end = (self.first + (self.number_at(time) + 1.0) * self.step) / self.scale
        return where(end < limit - self.slack(), end, limit)

    @cold
    def conclude(self, has_rates: bool, run: Run) -> None:
        """Once the run has the time and the counts of the end of a step. `has_rates` is of its start."""
        revision = run.revision
        run.check_conditions()
        run.check_cap()
        is_still = not has_rates and run.revision == revision and (not self.varies or self.needs.are_lacking(run.x))
        is_still &= not self.hides_events or run.time >= run.job.until
        if run.status == RUNNING and (is_still or run.time >= min(run.alarm, run.job.until)):
            run.sample_before(INF if is_still else run.time - self.slack())
            if run.interrupt(is_still):
                run.fire_events()


@routine
def _chance(dose: Lanes) -> Lanes:
    """1 - exp(-dose)"""
    series = dose * (1.0 - dose * (0.5 - dose * (1 / 6 - dose * (1 / 24 - dose * (1 / 120)))))
    if not lane_bits(dose >= 1e-3):
        return series
    return where(dose < 1e-3, series, 1.0 - maths.exp(-dose))


class Exits(Struct):
    """The rules in groups, by the species that they consume."""

    sources: Array  # per group
    first: Array  # per group, into `rules`
    rules: Array

    def draw(self, x: Any, rates: Any, length: Lanes, draws: Any, firings: Any) -> None:
        """Fill `firings`. All arrays hold numbers, or all hold vectors."""
        for group in range(len(self.sources)):
            first = self.first[group]
            last = self.first[group + 1] - 1
            total = firings[self.rules[last]] = rates[self.rules[last]]
            for place in range(last - first):  # each rule's rate with those after it
                rule = self.rules[last - 1 - place]
                total = firings[rule] = total + rates[rule]
            if self.sources[group] == NO_SOURCE:
                left = draws.poisson(total * length)
            else:
                count = x[self.sources[group]]
                left = draws.binomial(count, _chance(where(count > 0.0, total * length / count, 0.0)))
            for index in range(first, last):
                rule = self.rules[index]
                firings[rule] = draws.binomial(left, where(firings[rule] > 0.0, rates[rule] / firings[rule], 0.0))
                left = left - firings[rule]
            firings[self.rules[last]] = left
