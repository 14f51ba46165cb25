"""The exponential law."""

from collections.abc import Sequence

from rxdsl.kernels.core.run import Run
from rxdsl.laws.law import NOT_NEGATIVE, POSITIVE, Facts, Known, Law


class Exponential(Law):
    """Given by its rate."""

    NAME = "exponential"
    ARGUMENTS = {"rate": NOT_NEGATIVE}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        facts = Facts(None, has_residual_rate=True, can_tie=False)
        return facts._replace(tail=0.0) if given.get("rate") == 0 else facts

    def rate(self, run: Run) -> float:
        return self.argument(0, run)

    def residual_rate(self, run: Run) -> float:
        return self.rate(run)

    def sample(self, run: Run) -> float:
        return run.random.exponential() / abs(self.rate(run))

    def dose_within(self, limit: float, run: Run) -> float:
        return self.cumulative(limit, run)

    def at_dose(self, dose: float, run: Run) -> float:
        return dose / abs(self.rate(run))

    def residual(self, run: Run) -> float:
        return self.sample(run)

    def cumulative(self, age: float, run: Run) -> float:
        return self.rate(run) * age

    def hazard(self, age: float, run: Run) -> float:
        return self.rate(run)


class ExponentialByMean(Exponential):
    """Given by its mean."""

    ARGUMENTS = {"mean": POSITIVE}

    def rate(self, run: Run) -> float:
        return 1.0 / self.argument(0, run)
