"""The non-Markovian Gillespie algorithm (Boguñá et al. 2014): each step looks at the age of every clock."""

import math
from typing import Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import allocate, widen
from rxdsl.kernels.core.laws import Laws, hazards
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_WAIT, RATE_LIMIT
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.numerics.thinning import FAR
from rxdsl.kernels.schedulers.scheduler import Scheduler

# A process with a law of -1 has a constant hazard.
PROCESS = np.dtype([("channel", "i8"), ("law", "i8"), *((name, "f8") for name in ("born", "hazard", "spent", "slope"))])
SINGULAR = 1e50  # a hazard beyond this, or below its inverse, says nothing about the near future


class ExactNmga(Scheduler):
    """Exact: solves for the time at which the cumulative hazards add up to an exponential variate."""

    SERVICES = (hazards,)
    processes: Array
    places: Array  # per channel: 1 + its position among the processes, or 0
    saved: Array  # [channel, argument]: the arguments that vary, as they were when the clock started
    count: int = 0

    @classmethod
    def for_laws(cls, channels: int, laws: Laws) -> Self:
        saved = allocate((channels, int(np.diff(laws.first_argument).max(initial=0))))
        return cls(laws=laws, processes=allocate(channels, PROCESS), places=allocate(channels, np.int64), saved=saved)

    def clear(self) -> None:
        for index in range(self.count):
            self.places[self.processes[index].channel] = 0
        self.count = 0

    def _enter(self, channel: int, law: int) -> int:
        """The place of a channel in the list of processes, which it joins if need be."""
        if self.places[channel] == 0:
            self.count += 1
            self.places[channel] = self.count
        process = self.processes[self.places[channel] - 1]
        process.channel = channel
        process.law = law
        process.slope = 0.0
        return self.places[channel] - 1

    @cold
    def set(self, channel: int, rate: float, run: Run) -> None:
        if rate > 0.0:
            self.processes[self._enter(channel, -1)].hazard = rate
        else:
            self.stop(channel, run)

    @cold
    def start(self, channel: int, law: int, why: int, run: Run) -> None:
        age = self.laws.choices.first_age(law, why, run)
        if age != age:
            run.fail(BAD_WAIT, law, age)
        self.processes[self._enter(channel, law)].born = run.time - age
        first = self.laws.first_argument[law]
        row = channel * (len(self.saved) // len(self.places))
        for index in range(first, self.laws.first_argument[law + 1]):
            self.saved[row + index - first] = run.x[self.laws.arguments[index].slot]

    @cold
    def stop(self, channel: int, run: Run) -> None:
        if self.places[channel]:
            self.count -= 1
            hole = self.processes[self.places[channel] - 1]
            last = self.processes[self.count]
            hole.channel = last.channel
            hole.law = last.law
            hole.born = last.born
            hole.hazard = last.hazard
            hole.spent = last.spent
            hole.slope = 0.0
            self.places[last.channel] = self.places[channel]
            self.places[channel] = 0

    def _recall(self, index: int, run: Run) -> float:
        """Put back the arguments of a clock. Returns its age."""
        process = self.processes[index]
        first = self.laws.first_argument[process.law]
        for argument in range(first, self.laws.first_argument[process.law + 1]):
            row = process.channel * (len(self.saved) // len(self.places))
            run.x[self.laws.arguments[argument].slot] = self.saved[row + argument - first]
        return run.time - process.born

    def hazard_of(self, index: int, ahead: float, run: Run) -> float:
        law = widen(self.processes[index].law)
        hazard = self.laws.choices.hazard(law, self._recall(index, run) + ahead, run)
        if not hazard >= -1e-9:
            run.fail(BAD_WAIT, law, hazard)
        return min(hazard, RATE_LIMIT) if hazard > 0.0 else 0.0

    @cold
    def cumulative_of(self, index: int, ahead: float, run: Run) -> float:
        return self.laws.choices.cumulative(widen(self.processes[index].law), self._recall(index, run) + ahead, run)

    @cold
    def _update_hazards(self, ahead: float, run: Run) -> float:
        total = 0.0
        for index in range(self.count):
            if self.processes[index].law >= 0:
                self.processes[index].hazard = self.hazard_of(index, ahead, run)
            total += self.processes[index].hazard
        return total

    @cold
    def _dose(self, wait: float, run: Run) -> float:
        """Minus the logarithm of the probability that nothing fires for so long."""
        total = 0.0
        for index in range(self.count):
            process = self.processes[index]
            total += process.hazard * wait if process.law < 0 else self.cumulative_of(index, wait, run) - process.spent
        return total if total == total else INF

    @cold
    def _solve(self, dose: float, guess: float, run: Run) -> float:
        """Bracket the wait, then close in by false position with the Illinois rule."""
        for index in range(self.count):
            if self.processes[index].law >= 0:
                self.processes[index].spent = self.cumulative_of(index, 0.0, run)
        low = 0.0
        high = guess if 1.0 / SINGULAR < guess < SINGULAR else 1.0
        below = -dose
        above = self._dose(high, run) - dose
        factor = 2.0
        while above < 0.0:
            if high >= FAR:
                return INF
            low = high
            below = above
            high = min(high * factor, FAR)
            factor = 1.5 * factor
            above = self._dose(high, run) - dose
        side = 0
        wait = high
        for attempt in range(5000):
            wait = low + (high - low) * below / (below - above)
            if not low < wait < high or attempt % 6 == 5:
                wait = math.sqrt(low) * math.sqrt(high) if low > 0.0 else high / 16.0
            excess = self._dose(wait, run) - dose
            if abs(excess) <= 1e-11 * dose or high - low <= 1e-13 * high or high < 1e-300:
                break
            if excess < 0.0:
                low = wait
                below = excess
                above = 0.5 * above if side < 0 else above
                side = -1
            else:
                high = wait
                above = excess
                below = 0.5 * below if side > 0 else below
                side = 1
        return wait

    def pick(self, total: float, run: Run) -> int:
        """A channel, in proportion to its hazard."""
        point = run.random.uniform() * total
        chosen = 0
        for index in range(self.count):
            if self.processes[index].hazard > 0.0:
                point = point - self.processes[index].hazard
                chosen = index
                if point < 0.0:
                    break
        return self.processes[chosen].channel

    @cold
    def _draw_exactly(self, dose: float, total: float, run: Run) -> tuple[float, int]:
        wait = self._solve(dose, dose / total, run)
        return wait, self.pick(self._update_hazards(wait, run), run) if wait < INF else 0

    def draw(self, run: Run) -> tuple[float, int]:
        if self.count == 0:
            return INF, 0
        dose = run.random.exponential()
        total = self._update_hazards(0.0, run)
        has_clocks = False
        for index in range(self.count):
            has_clocks |= self.processes[index].law >= 0
        return self._draw_exactly(dose, total, run) if has_clocks else (dose / total, self.pick(total, run))


class FirstOrderNmga(ExactNmga):
    """Approximate: holds every hazard at its present value until the next event.

    A hazard that is now zero or infinite is replaced by its mean over the wait that the others give.
    If those clocks would then decide the wait, the step is solved exactly.
    """

    def _wait(self, dose: float, total: float, run: Run) -> tuple[float, float]:
        """The wait, and the total of the hazards that choose the channel."""
        return dose / total, total

    def draw(self, run: Run) -> tuple[float, int]:
        if self.count == 0:
            return INF, 0
        dose = run.random.exponential()
        total = 0.0
        singular = 0
        for index in range(self.count):
            process = self.processes[index]
            process.hazard = self.hazard_of(index, 0.0, run) if process.law >= 0 else process.hazard
            regular = process.law < 0 or 1.0 / SINGULAR < process.hazard < SINGULAR
            total = total + process.hazard * regular
            singular = singular + (not regular)
        if singular:
            extra = self._average_singular(1.0 / total, run) if total > 0.0 else INF
            if not extra <= total:
                return self._draw_exactly(dose, total, run)
            total += extra
        wait, total = self._wait(dose, total, run)
        return wait, self.pick(total, run)

    @cold
    def _average_singular(self, wait: float, run: Run) -> float:
        total = 0.0
        for index in range(self.count):
            process = self.processes[index]
            if process.law >= 0 and not 1.0 / SINGULAR < process.hazard < SINGULAR:
                process.hazard = (self.cumulative_of(index, wait, run) - self.cumulative_of(index, 0.0, run)) / wait
                total += process.hazard
        return total


class SecondOrderNmga(FirstOrderNmga):
    """Approximate: lets every hazard change linearly, at its slope over the mean wait."""

    def _wait(self, dose: float, total: float, run: Run) -> tuple[float, float]:
        """The wait that uses up `dose` if hazards change linearly, and their total at its end."""
        slope = 0.0
        for index in range(self.count):
            process = self.processes[index]
            if process.law >= 0:
                process.slope = (min(self.hazard_of(index, 1.0 / total, run), SINGULAR) - process.hazard) * total
                slope += process.slope
        discriminant = total * total + 2.0 * slope * dose
        if not 0.0 < discriminant < SINGULAR * total * total:
            return dose / total, total
        wait = 2.0 * dose / (total + math.sqrt(discriminant))
        total = 0.0
        for index in range(self.count):
            process = self.processes[index]
            process.hazard = max(process.hazard + process.slope * wait, 0.0)
            total += process.hazard
        return wait, total
