"""The Weibull law. Up to shape 1 its rates follow a one-sided stable law, drawn by Kanter's formula."""

import math
from collections.abc import Sequence

from rxdsl.jit.compiler import routine
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics import draws
from rxdsl.laws.law import NOT_MONOTONE, POSITIVE, Facts, Known, Law


@routine
def _kanter(shape: float, angle: float) -> float:
    """The logarithm of the rate, apart from its exponential variate. It rises with the angle."""
    rest = 1.0 - shape
    return (
        shape * math.log(math.sin(shape * angle)) + rest * math.log(math.sin(rest * angle)) - math.log(math.sin(angle))
    ) / shape


class Weibull(Law):
    """Its survival function is exp(-(age / scale)^shape)."""

    NAME = "weibull"
    ARGUMENTS = {"shape": POSITIVE, "scale": POSITIVE}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        unmixed = f"with a shape above 1 {NOT_MONOTONE}" if given["shape"] > 1 else None
        return Facts(unmixed, head=given["shape"], has_residual_rate=True, can_tie=False)

    def sample(self, run: Run) -> float:
        return self.at_dose(run.random.exponential(), run)

    def dose_within(self, limit: float, run: Run) -> float:
        return self.cumulative(limit, run)

    def at_dose(self, dose: float, run: Run) -> float:
        return math.exp(math.log(dose) / self.argument(0, run)) * self.argument(1, run)

    def residual(self, run: Run) -> float:
        inverse = 1.0 / self.argument(0, run)
        return draws.gamma(run.random, inverse) ** inverse * self.argument(1, run)

    def _rate(self, biased: bool, run: Run) -> float:
        """A rate from the mixing density; if `biased`, from that of the residual wait."""
        shape = self.argument(0, run)
        scale = self.argument(1, run)
        if shape >= 1.0:
            return 1.0 / scale if shape == 1.0 else math.nan
        while True:
            height = _kanter(shape, math.pi * (1.0 - run.random.uniform()))
            if not biased or height - _kanter(shape, 1e-9) <= run.random.exponential():
                variate = draws.gamma(run.random, 1.0 / shape) if biased else run.random.exponential()
                return math.exp(height - (1.0 - shape) / shape * math.log(variate)) / scale

    def rate(self, run: Run) -> float:
        return self._rate(False, run)

    def residual_rate(self, run: Run) -> float:
        return self._rate(True, run)

    def cumulative(self, age: float, run: Run) -> float:
        return (age / self.argument(1, run)) ** self.argument(0, run)

    def hazard(self, age: float, run: Run) -> float:
        shape = self.argument(0, run)
        scale = self.argument(1, run)
        return shape / scale * (age / scale) ** (shape - 1.0)
