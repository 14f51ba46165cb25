"""The lognormal law."""

import math
from collections.abc import Sequence

from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics import draws
from rxdsl.kernels.numerics.special import log_normal_density, log_normal_tail
from rxdsl.laws.law import FINITE, NOT_MONOTONE, POSITIVE, Facts, Known, Law


class Lognormal(Law):
    """Given by the mean and standard deviation of its logarithm."""

    NAME = "lognormal"
    ARGUMENTS = {"mu": FINITE, "sigma": POSITIVE}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        return Facts(NOT_MONOTONE, head=math.inf, has_inverse_biased=True, can_tie=False)

    def mu_and_sigma(self, run: Run) -> tuple[float, float]:
        return self.argument(0, run), self.argument(1, run)

    def _biased(self, power: float, run: Run) -> float:
        """A draw from the density times the value to a power."""
        mu, sigma = self.mu_and_sigma(run)
        return math.exp(mu + sigma * (power * sigma + draws.normal(run.random)))

    def sample(self, run: Run) -> float:
        return self._biased(0.0, run)

    def residual(self, run: Run) -> float:
        return run.random.uniform() * self._biased(1.0, run)

    def inverse_biased(self, run: Run) -> float:
        return self._biased(-1.0, run)

    def log_density(self, value: float, run: Run) -> float:
        mu, sigma = self.mu_and_sigma(run)
        return (
            log_normal_density((math.log(value) - mu) / sigma) - math.log(sigma * value) if value > 0.0 else -math.inf
        )

    def cumulative(self, age: float, run: Run) -> float:
        mu, sigma = self.mu_and_sigma(run)
        return -log_normal_tail((math.log(age) - mu) / sigma)


class LognormalByMoments(Lognormal):
    """Given by its own mean and standard deviation."""

    ARGUMENTS = {"mean": POSITIVE, "sd": POSITIVE}

    def mu_and_sigma(self, run: Run) -> tuple[float, float]:
        variation = self.argument(1, run) / self.argument(0, run)
        variance = math.log1p(variation * variation)
        return math.log(self.argument(0, run)) - 0.5 * variance, math.sqrt(variance)
