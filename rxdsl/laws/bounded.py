"""Laws with a largest value."""

import math
from collections.abc import Sequence

from rxdsl.arrays import Array
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.search import bisect
from rxdsl.kernels.numerics.special import log_gamma_tails
from rxdsl.laws.law import BOUNDED, FINITE, NOT_NEGATIVE, POSITIVE, Domain, Facts, Known, Law


class Fixed(Law):
    """Always the same value."""

    NAME = "fixed"
    ARGUMENTS = {"value": NOT_NEGATIVE}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        return Facts(BOUNDED, head=0.0 if given["value"] == 0 else math.inf, has_density=False, has_inverse_biased=True)

    def sample(self, run: Run) -> float:
        return self.argument(0, run)

    def inverse_biased(self, run: Run) -> float:
        return self.sample(run)

    def residual(self, run: Run) -> float:
        return run.random.uniform() * self.sample(run)

    def least(self, run: Run) -> float:
        return self.argument(0, run)

    def cumulative(self, age: float, run: Run) -> float:
        return 0.0 if age < self.sample(run) else math.inf

    def log_transform(self, s: float, run: Run) -> float:
        return -s * self.sample(run)


class Uniform(Law):
    """Any value from `low` to `high`, each as likely."""

    NAME = "uniform"
    ARGUMENTS = {"low": FINITE, "high": Domain("finite and at least `low`", 0.0, floor="low")}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        head = 1.0 if given["low"] <= 0 else math.inf
        return Facts(BOUNDED, head=head, has_density=given["low"] != given["high"], has_inverse_biased=True)

    def sample(self, run: Run) -> float:
        low = self.argument(0, run)
        return low + run.random.uniform() * (self.argument(1, run) - low)

    def inverse_biased(self, run: Run) -> float:
        return self.argument(0, run) * (self.argument(1, run) / self.argument(0, run)) ** run.random.uniform()

    def least(self, run: Run) -> float:
        return self.argument(0, run)

    def cumulative(self, age: float, run: Run) -> float:
        low = self.argument(0, run)
        high = self.argument(1, run)
        if age >= high:
            return math.inf
        return -math.log1p(-(age - low) / (high - low)) if age > low else 0.0

    def hazard(self, age: float, run: Run) -> float:
        return 0.0 if age < self.argument(0, run) else 1.0 / max(self.argument(1, run) - age, 0.0)

    def log_transform(self, s: float, run: Run) -> float:
        spread = s * (self.argument(1, run) - self.argument(0, run))
        return (math.log(-math.expm1(-spread) / spread) if spread > 1e-8 else -0.5 * spread) - s * self.argument(0, run)


class Power(Law):
    """The density is proportional to x^exponent up to `high`."""

    NAME = "power"
    ARGUMENTS = {"exponent": Domain("finite and above -1", math.nextafter(-1.0, 0.0)), "high": POSITIVE}
    DEFAULTS = {"high": 1.0}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        return Facts(BOUNDED, head=given["exponent"] + 1, has_inverse_biased=True, can_tie=False)

    def sample(self, run: Run) -> float:
        return self.argument(1, run) * math.exp(-run.random.exponential() / (self.argument(0, run) + 1.0))

    def inverse_biased(self, run: Run) -> float:
        return self.argument(1, run) * math.exp(-run.random.exponential() / self.argument(0, run))

    def cumulative(self, age: float, run: Run) -> float:
        return -math.log1p(-(min(age / self.argument(1, run), 1.0) ** (self.argument(0, run) + 1.0)))

    def log_transform(self, s: float, run: Run) -> float:
        a = self.argument(0, run) + 1.0
        x = s * self.argument(1, run)
        return math.lgamma(a + 1.0) + log_gamma_tails(a, x)[0] - a * math.log(x) if x > 1e-7 else -x * a / (a + 1.0)


class Empirical(Law):
    """Resamples the values of a file."""

    NAME = "empirical"
    data: Array  # sorted

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        return Facts(BOUNDED, head=math.inf, has_density=False)

    def sample(self, run: Run) -> float:
        return self.data[run.random.below(len(self.data))]

    def least(self, run: Run) -> float:
        return self.data[0]

    def cumulative(self, age: float, run: Run) -> float:
        if age >= self.data[len(self.data) - 1]:
            return math.inf
        return -math.log1p(-bisect(self.data, 0, len(self.data), age) / len(self.data))

    def log_transform(self, s: float, run: Run) -> float:
        total = 0.0
        for index in range(len(self.data)):
            total += math.exp(-s * (self.data[index] - self.data[0]))
        return math.log(total / len(self.data)) - s * self.data[0]
