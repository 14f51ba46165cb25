"""Laws that are given as an expression of the age. A formula gets the age in place of the time."""

import math
from collections.abc import Sequence

from rxdsl.jit.compiler import cold
from rxdsl.jit.simd import as_float, as_int
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.thinning import FAR, next_guess, stretch
from rxdsl.laws.law import Facts, Known, Law

MOST_STRETCHES = 10_000_000


class Custom(Law):
    """What `hazard` and `survival` share: the formula of their curve."""

    curves: Formulas
    curve: int

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        return Facts("rxdsl cannot find the mixing density of an expression", given["tail"], math.nan)

    def at(self, age: float, run: Run) -> float:
        return self.curves.value(self.curve, run.x, age, run.random)


class Area(Custom):
    """Integrates the expression itself, where a law integrates its survival function."""

    def integrand(self, age: float, offset: float, run: Run) -> float:
        return self.at(age, run)

    def ceiling(self, start: float, end: float, offset: float, run: Run) -> float:
        most = self.curves.bounds(self.curve, run.x, run.x, (start, end))[1]
        return most if most == most else math.inf


class Hazard(Custom):
    """A law given by its rate at each age."""

    NAME = "hazard"
    area: Area

    @cold
    def sample(self, run: Run) -> float:
        """By thinning. A hazard that is infinite at age 0 is followed from just after it."""
        age, width = (0.0, 1.0) if self.at(0.0, run) < math.inf else (1e-200, 1e-200)
        for _ in range(MOST_STRETCHES):
            width, bound = stretch(self.curves, self.curve, run.x, age, width, run.random)
            if width == math.inf or bound != bound:
                if bound == bound:
                    return width
                return age if self.at(age, run) == math.inf else bound
            wait = run.random.exponential() / abs(bound)
            age += min(wait, width)
            if wait < width and run.random.uniform() * bound < self.at(age, run):
                return age
            width = next_guess(width, bound)
        return math.nan

    def hazard(self, age: float, run: Run) -> float:
        return self.at(age, run)

    def cumulative(self, age: float, run: Run) -> float:
        return self.area.integral(0.0, age, 0.0, run)


class Survival(Custom):
    """A law given by the chance to outlast each age."""

    NAME = "survival"

    @cold
    def sample(self, run: Run) -> float:
        """By bisection of the bits of the age, which are in the order of the floats."""
        level = 1.0 - run.random.uniform()
        low = 0
        high = as_int(FAR)
        if abs(self.at(0.0, run) - 1.0) > 1e-9:
            return math.nan
        if self.at(FAR, run) >= level:
            return math.inf
        while high - low > 1:
            middle = low + ((high - low) >> 1)
            low, high = (middle, high) if self.at(as_float(middle), run) >= level else (low, middle)
        return as_float(high)

    def cumulative(self, age: float, run: Run) -> float:
        left = self.at(age, run)
        return -math.log(left) if left > 0.0 else math.inf

    def hazard(self, age: float, run: Run) -> float:
        return self.slope(age, 1e-5 * age + 1e-9, run)
