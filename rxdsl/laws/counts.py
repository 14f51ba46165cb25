"""Laws of whole numbers."""

import math
from collections.abc import Sequence

from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import COUNT_LIMIT, as_count
from rxdsl.kernels.numerics import draws
from rxdsl.kernels.numerics.maths import floor
from rxdsl.kernels.numerics.special import log_beta, log_beta_tails, log_gamma_tails, log_poisson, log_power
from rxdsl.laws.law import POSITIVE, PROBABILITY, Domain, Facts, Known, Law

MEAN = Domain("not negative, and below 9e15", 0.0, COUNT_LIMIT)


class Count(Law):
    """A subclass gives `log_mass` and `log_beyond`, for a whole number that is not negative."""

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        high = given.get("n", math.inf)
        return Facts(
            "it takes only whole numbers", head=0.0, has_density=False, high=high, has_mass=True, is_whole=True
        )

    def log_mass(self, k: float, run: Run) -> float:
        raise NotImplementedError

    def log_beyond(self, k: float, run: Run) -> float:
        """The logarithm of the probability of more than `k`."""
        raise NotImplementedError

    def log_density(self, value: float, run: Run) -> float:
        return self.log_mass(value, run) if value >= 0.0 and value == floor(value) else -math.inf

    def cumulative(self, age: float, run: Run) -> float:
        return -self.log_beyond(floor(age), run) if age < COUNT_LIMIT else math.inf


class Poisson(Count):
    """Given by its mean."""

    NAME = "poisson"
    ARGUMENTS = {"mean": MEAN}

    def sample(self, run: Run) -> float:
        return draws.poisson(run.random, self.argument(0, run))

    def log_mass(self, k: float, run: Run) -> float:
        return log_poisson(k, self.argument(0, run))

    def log_beyond(self, k: float, run: Run) -> float:
        return log_gamma_tails(k + 1.0, self.argument(0, run))[0]


class Binomial(Count):
    """The successes in `n` trials."""

    NAME = "binomial"
    ARGUMENTS = {"n": Domain("a whole number that is not negative", 0.0, COUNT_LIMIT, is_whole=True), "p": PROBABILITY}

    def sample(self, run: Run) -> float:
        return draws.binomial(run.random, as_count(self.argument(0, run)), self.argument(1, run))

    def log_mass(self, k: float, run: Run) -> float:
        n = as_count(self.argument(0, run))
        p = self.argument(1, run)
        if k > n:
            return -math.inf
        return log_poisson(k, n * p) + log_poisson(n - k, n * (1.0 - p)) - log_poisson(n, n)

    def log_beyond(self, k: float, run: Run) -> float:
        n = as_count(self.argument(0, run))
        return log_beta_tails(k + 1.0, n - k, self.argument(1, run))[0] if k < n else -math.inf


class NegativeBinomial(Count):
    """A Poisson number whose mean is a gamma variate. The variance is mean + mean^2 / size."""

    NAME = "negative_binomial"
    ARGUMENTS = {"mean": MEAN, "size": POSITIVE}

    def size(self, run: Run) -> float:
        return self.argument(1, run)

    def sample(self, run: Run) -> float:
        size = self.size(run)
        return draws.poisson(run.random, draws.gamma(run.random, size) / size * self.argument(0, run))

    def log_mass(self, k: float, run: Run) -> float:
        mean = self.argument(0, run)
        size = self.size(run)
        ways = -math.log(k) - log_beta(k, size) if k > 0.0 else 0.0
        return ways + log_power(mean / (mean + size), k) - size * math.log1p(mean / size)

    def log_beyond(self, k: float, run: Run) -> float:
        mean = self.argument(0, run)
        return log_beta_tails(k + 1.0, self.size(run), mean / (mean + self.size(run)))[0]


class Geometric(NegativeBinomial):
    """The failures before the first success."""

    NAME = "geometric"
    ARGUMENTS = {"mean": MEAN}

    def size(self, run: Run) -> float:
        return 1.0
