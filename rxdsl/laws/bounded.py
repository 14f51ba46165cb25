"""Laws with a largest value."""

import math
from collections.abc import Sequence

from rxdsl.arrays import Array
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics import draws
from rxdsl.kernels.numerics.search import bisect
from rxdsl.kernels.numerics.special import log_beta, log_beta_tails, log_gamma_tails, log_power
from rxdsl.laws.law import BOUNDED, FINITE, NOT_NEGATIVE, POSITIVE, Domain, Facts, Known, Law


class Fixed(Law):
    """Always the same value."""

    NAME = "fixed"
    ARGUMENTS = {"value": NOT_NEGATIVE}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        head = 0.0 if given["value"] == 0 else math.inf
        return Facts(
            BOUNDED,
            head=head,
            has_density=False,
            has_inverse_biased=True,
            has_mass=True,
            is_whole=given["value"] % 1 == 0,
        )

    def log_density(self, value: float, run: Run) -> float:
        return 0.0 if value == self.sample(run) else -math.inf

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
        facts = Facts(BOUNDED, head=head, has_density=given["low"] != given["high"], has_inverse_biased=True)
        return facts._replace(low=given["low"], high=given["high"])

    def log_density(self, value: float, run: Run) -> float:
        low = self.argument(0, run)
        high = self.argument(1, run)
        return -math.log(high - low) if low <= value <= high else -math.inf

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


class LogUniform(Law):
    """Its logarithm is uniform, so each power of ten is as likely."""

    NAME = "log_uniform"
    ARGUMENTS = {"low": POSITIVE, "high": Domain("finite and at least `low`", 0.0, floor="low")}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        low = given["low"]
        high = given["high"]
        return Facts(BOUNDED, head=math.inf, has_density=low != high, low=low, high=high)

    def _width(self, run: Run) -> float:
        return math.log(self.argument(1, run)) - math.log(self.argument(0, run))

    def sample(self, run: Run) -> float:
        return min(self.argument(0, run) * math.exp(run.random.uniform() * self._width(run)), self.argument(1, run))

    def least(self, run: Run) -> float:
        return self.argument(0, run)

    def log_density(self, value: float, run: Run) -> float:
        is_inside = self.argument(0, run) <= value <= self.argument(1, run)
        return -math.log(value * self._width(run)) if is_inside else -math.inf

    def cumulative(self, age: float, run: Run) -> float:
        if age >= self.argument(1, run):
            return math.inf
        return -math.log1p(-max(math.log(age / self.argument(0, run)), 0.0) / self._width(run))


class Beta(Law):
    """A share between 0 and 1, with the mean a / (a + b)."""

    NAME = "beta"
    ARGUMENTS = {"a": POSITIVE, "b": POSITIVE}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        return Facts(BOUNDED, head=given["a"], high=1.0)

    def _log_gamma_variate(self, shape: float, run: Run) -> float:
        """With a tiny shape the variate itself would round to 0."""
        return math.log(draws.gamma(run.random, shape + 1.0)) - run.random.exponential() / shape

    def sample(self, run: Run) -> float:
        one = self._log_gamma_variate(self.argument(0, run), run)
        other = self._log_gamma_variate(self.argument(1, run), run)
        return 1.0 / (1.0 + math.exp(other - one))

    def log_density(self, value: float, run: Run) -> float:
        a = self.argument(0, run)
        b = self.argument(1, run)
        if not 0.0 <= value <= 1.0:
            return -math.inf
        return log_power(value, a - 1.0) + log_power(1.0 - value, b - 1.0) - log_beta(a, b)

    def cumulative(self, age: float, run: Run) -> float:
        return -log_beta_tails(self.argument(0, run), self.argument(1, run), age)[1]


class Power(Law):
    """The density is proportional to x^exponent up to `high`."""

    NAME = "power"
    ARGUMENTS = {"exponent": Domain("finite and above -1", math.nextafter(-1.0, 0.0)), "high": POSITIVE}
    DEFAULTS = {"high": 1.0}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        return Facts(BOUNDED, head=given["exponent"] + 1, has_inverse_biased=True, can_tie=False, high=given["high"])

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
