"""What every law declares and does, and numerical versions of what has no formula."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run

LARGEST = sys.float_info.max
Known = Mapping[str, float]  # the arguments; NaN for one that varies during a run


class Domain(NamedTuple):
    """The valid values of an argument."""

    words: str
    least: float
    most: float = LARGEST
    floor: str | None = None  # an earlier argument that takes the place of `least`
    is_whole: bool = False


POSITIVE = Domain("positive and finite", math.ulp(0.0))
NOT_NEGATIVE = Domain("finite and not negative", 0.0)
FINITE = Domain("finite", -LARGEST)
PROBABILITY = Domain("between 0 and 1", 0.0, 1.0)
NOT_MONOTONE = "its density is not monotone"
BOUNDED = "it never exceeds a bound, which a mixture of exponentials does"


class Facts(NamedTuple):
    """What decides whether a law has a mean, and which methods accept it."""

    unmixed: str | None  # why it is not a mixture of exponentials
    tail: float = math.inf  # the survival function falls as age^-tail, so the mean is finite if this is over 1
    head: float = 1.0  # the distribution function rises as age^head
    has_density: bool = True
    has_residual_rate: bool = False
    has_inverse_biased: bool = False
    can_tie: bool = True  # two draws may be equal; a law that rules this out saves a random number for each clock
    low: float = 0.0  # no draw lies outside these two
    high: float = math.inf
    has_mass: bool = False  # it takes only separate values, each with a probability
    is_whole: bool = False


class Law(Struct):
    """One way to write a law. A law with other arguments is a subclass of the same `NAME`.

    A law gives `facts`, `sample` and `cumulative`; a mixture of exponentials also gives `rate`.
    """

    NAME: ClassVar[str]
    ARGUMENTS: ClassVar[Mapping[str, Domain]] = {}
    DEFAULTS: ClassVar[Mapping[str, float]] = {}
    slots: Array  # of the arguments, in the order of `ARGUMENTS`

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        raise NotImplementedError

    def argument(self, index: int, run: Run) -> float:
        return run.x[self.slots[index]]

    def sample(self, run: Run) -> float:
        raise NotImplementedError

    def cumulative(self, age: float, run: Run) -> float:
        """The cumulative hazard: minus the logarithm of the survival function."""
        raise NotImplementedError

    def log_density(self, value: float, run: Run) -> float:
        """Or the logarithm of the probability, for a law that `has_mass`."""
        spent = self.cumulative(value, run) if value >= 0.0 else math.inf
        return math.log(self.hazard(value, run)) - spent if spent < math.inf else -math.inf

    def dose_within(self, limit: float, run: Run) -> float:
        """`cumulative`, for a law that has `at_dose`; or else NaN."""
        return math.nan

    def at_dose(self, dose: float, run: Run) -> float:
        """The inverse of `cumulative`. With it, a draw that would come too late need not be worked out."""
        return math.nan

    def least(self, run: Run) -> float:
        """No draw is below this."""
        return 0.0

    def rate(self, run: Run) -> float:
        """A draw from the mixing density; NaN if there is none."""
        return math.nan

    def residual_rate(self, run: Run) -> float:
        """A draw from the mixing density divided by the rate, which is that of the residual."""
        return math.nan

    def inverse_biased(self, run: Run) -> float:
        """A draw from the density divided by the value."""
        return math.nan

    def hazard(self, age: float, run: Run) -> float:
        return self.slope(age, max(1e-5 * age, 1e-300), run)

    @cold
    def slope(self, age: float, step: float, run: Run) -> float:
        before = max(age - step, 0.0)
        slope = (self.cumulative(age + step, run) - self.cumulative(before, run)) / (age + step - before)
        return slope if slope == slope else math.inf

    @cold
    def residual(self, run: Run) -> float:
        """Its density is the survival function, so it lies under steps that double in width. NaN if they diverge."""
        start = 1.0
        while start > 1e-290 and self.cumulative(start, run) > 1.0:
            start *= 2.0**-8
        while True:
            left = 0.0
            width = start
            total = 0.0
            chosen_left = chosen_width = chosen_height = 0.0
            while True:
                height = self.cumulative(left, run)
                area = width * math.exp(-height)
                total += area
                if run.random.uniform() * total < area:
                    chosen_left = left
                    chosen_width = width
                    chosen_height = height
                if area <= 1e-17 * total:
                    break
                if not left < 1e300:
                    return math.nan
                left = width = left + width
            wait = chosen_left + run.random.uniform() * chosen_width
            if self.cumulative(wait, run) - chosen_height <= run.random.exponential():
                return wait

    @cold
    def log_transform(self, s: float, run: Run) -> float:
        """log E[exp(-s X)], the mean of the distribution function at Exp(1) / s, by the trapezoid rule in log-space."""
        total = 0.0
        for step in range(-4000, 660):
            y = math.exp(0.01 * step)
            total -= y * math.exp(-y) * math.expm1(-self.cumulative(y / s, run))
        return min(math.log(0.01 * total), 0.0)

    def integrand(self, age: float, offset: float, run: Run) -> float:
        return math.exp(offset - self.cumulative(age, run))

    def ceiling(self, start: float, end: float, offset: float, run: Run) -> float:
        """An upper bound on the integrand."""
        return self.integrand(start, offset, run)

    @cold
    def _gauss(self, start: float, width: float, offset: float, run: Run) -> float:
        middle = start + 0.5 * width
        reach = 0.5 * math.sqrt(0.6) * width
        sides = self.integrand(middle - reach, offset, run) + self.integrand(middle + reach, offset, run)
        return width * (5.0 * sides + 8.0 * self.integrand(middle, offset, run)) / 18.0

    @cold
    def integral(self, start: float, end: float, offset: float, run: Run) -> float:
        """Of the integrand, in steps that adapt. The ceiling keeps a step from passing over a narrow peak."""
        total = 0.0
        width = max(start, min(end, 1.0) * 1e-6)
        while start < min(end, 1e300):
            width = min(width, end - start)
            halves = self._gauss(start, 0.5 * width, offset, run) + self._gauss(
                start + 0.5 * width, 0.5 * width, offset, run
            )
            most = self.ceiling(start, start + width, offset, run) * width
            noise = 1e-11 * (total + halves)
            settled = abs(halves - self._gauss(start, width, offset, run)) <= noise and most <= 2.0 * halves + noise
            if settled or width <= max(1e-13 * start, 1e-100):
                total = total + halves
                start = start + width
                width = 2.0 * width
                if end == math.inf and most <= 1e-17 * total and width >= start:
                    break
            else:
                width *= 0.25
        return total

    def mean_beyond(self, age: float, run: Run) -> float:
        """The mean wait that is left at an age."""
        return self.integral(age, math.inf, self.cumulative(age, run), run)
