"""The normal law. It can be negative, so it is no law of a wait."""

import math
from collections.abc import Sequence

from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics import draws
from rxdsl.kernels.numerics.special import log_normal_density
from rxdsl.laws.law import FINITE, NOT_MONOTONE, NOT_NEGATIVE, Facts, Known, Law


class Normal(Law):
    """Given by its mean and standard deviation."""

    NAME = "normal"
    ARGUMENTS = {"mean": FINITE, "sd": NOT_NEGATIVE}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        return Facts(NOT_MONOTONE, has_density=given["sd"] != 0, low=-math.inf)

    def sample(self, run: Run) -> float:
        return self.argument(0, run) + self.argument(1, run) * draws.normal(run.random)

    def log_density(self, value: float, run: Run) -> float:
        gap = value - self.argument(0, run)
        sd = self.argument(1, run)
        if sd == 0.0:
            return -math.inf if gap else math.inf
        return log_normal_density(gap / sd) - math.log(sd)

    def cumulative(self, age: float, run: Run) -> float:
        return math.nan
