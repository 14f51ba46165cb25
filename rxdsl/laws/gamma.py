"""The gamma law. Up to shape 1 it is a mixture of exponentials with the rate 1 / (scale Beta(a, 1 - a))."""

import math
from collections.abc import Sequence

from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics import draws
from rxdsl.kernels.numerics.special import log_gamma_tails, log_power
from rxdsl.laws.law import NOT_MONOTONE, POSITIVE, Facts, Known, Law


class Gamma(Law):
    """Given by its shape and scale."""

    NAME = "gamma"
    ARGUMENTS = {"shape": POSITIVE, "scale": POSITIVE}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        shape = given["shape"] if "shape" in given else given["mean"] / given["sd"] * given["mean"] / given["sd"]
        unmixed = f"with a shape above 1 {NOT_MONOTONE}" if shape > 1 else None
        return Facts(unmixed, head=shape, has_residual_rate=True, has_inverse_biased=True, can_tie=False)

    def shape(self, run: Run) -> float:
        return self.argument(0, run)

    def scale(self, run: Run) -> float:
        return self.argument(1, run)

    def sample(self, run: Run) -> float:
        return draws.gamma(run.random, self.shape(run)) * self.scale(run)

    def residual(self, run: Run) -> float:
        return run.random.uniform() * draws.gamma(run.random, self.shape(run) + 1.0) * self.scale(run)

    def inverse_biased(self, run: Run) -> float:
        return draws.gamma(run.random, self.shape(run) - 1.0) * self.scale(run) if self.shape(run) > 1.0 else math.nan

    def _rate(self, first_shape: float, run: Run) -> float:
        shape = self.shape(run)
        if shape >= 1.0:
            return 1.0 / self.scale(run) if shape == 1.0 else math.nan
        return (1.0 + draws.gamma(run.random, 1.0 - shape) / draws.gamma(run.random, first_shape)) / self.scale(run)

    def rate(self, run: Run) -> float:
        return self._rate(self.shape(run), run)

    def residual_rate(self, run: Run) -> float:
        return self._rate(self.shape(run) + 1.0, run)

    def cumulative(self, age: float, run: Run) -> float:
        return -log_gamma_tails(self.shape(run), age / self.scale(run))[1]

    def log_density(self, value: float, run: Run) -> float:
        shape = self.shape(run)
        x = value / self.scale(run)
        return log_power(x, shape - 1.0) - x - math.lgamma(shape) - math.log(self.scale(run)) if x >= 0.0 else -math.inf

    def hazard(self, age: float, run: Run) -> float:
        shape = self.shape(run)
        x = age / self.scale(run)
        if shape == 1.0 or x > 1e7 * (shape + 1.0):  # there the logarithms below would cancel
            return (1.0 - (shape - 1.0) / max(x, 1.0)) / self.scale(run)
        return math.exp((shape - 1.0) * math.log(x) - x - math.lgamma(shape) + self.cumulative(age, run)) / self.scale(
            run
        )

    def log_transform(self, s: float, run: Run) -> float:
        return -self.shape(run) * math.log1p(s * self.scale(run))


class GammaByMoments(Gamma):
    """Given by its mean and standard deviation."""

    ARGUMENTS = {"mean": POSITIVE, "sd": POSITIVE}

    def shape(self, run: Run) -> float:
        ratio = self.argument(0, run) / self.argument(1, run)
        return ratio * ratio

    def scale(self, run: Run) -> float:
        return self.argument(0, run) / self.shape(run)
