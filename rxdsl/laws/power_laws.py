"""Laws whose survival function falls as a power of the age."""

import math
from collections.abc import Sequence

from rxdsl.jit.compiler import cold
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics import draws
from rxdsl.laws.law import NOT_MONOTONE, NOT_NEGATIVE, POSITIVE, Domain, Facts, Known, Law


class Lomax(Law):
    """exp(-cutoff age) (1 + age / scale)^-shape. Its rates are the cutoff plus a gamma variate."""

    NAME = "lomax"
    ARGUMENTS = {"shape": POSITIVE, "scale": POSITIVE, "cutoff": NOT_NEGATIVE}
    DEFAULTS = {"cutoff": 0.0}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        tail = given["shape"] if given["cutoff"] == 0 else math.inf
        return Facts(None, tail=tail, has_residual_rate=True, can_tie=False)

    def sample(self, run: Run) -> float:
        wait = self.argument(1, run) * math.expm1(run.random.exponential() / self.argument(0, run))
        return min(wait, run.random.exponential() / self.argument(2, run)) if self.argument(2, run) > 0.0 else wait

    def rate(self, run: Run) -> float:
        return self.argument(2, run) + draws.gamma(run.random, self.argument(0, run)) / self.argument(1, run)

    def residual_rate(self, run: Run) -> float:
        shape = self.argument(0, run)
        scale = self.argument(1, run)
        cutoff = self.argument(2, run)
        if cutoff == 0.0:
            return draws.gamma(run.random, shape - 1.0) / scale if shape > 1.0 else math.nan
        # At a given age, the rates of those still waiting are gamma variates on a shorter scale.
        return cutoff + draws.gamma(run.random, shape) / (scale + self.residual(run))

    def cumulative(self, age: float, run: Run) -> float:
        return self.argument(2, run) * age + self.argument(0, run) * math.log1p(age / self.argument(1, run))

    def hazard(self, age: float, run: Run) -> float:
        return self.argument(2, run) + self.argument(0, run) / (self.argument(1, run) + age)


class Pareto(Law):
    """No wait is shorter than `scale`, and the survival function is (scale / age)^shape from there."""

    NAME = "pareto"
    ARGUMENTS = {"shape": POSITIVE, "scale": POSITIVE}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        return Facts(
            NOT_MONOTONE, tail=given["shape"], head=math.inf, has_inverse_biased=True, can_tie=False, low=given["scale"]
        )

    def sample(self, run: Run) -> float:
        return self.at_dose(run.random.exponential(), run)

    def dose_within(self, limit: float, run: Run) -> float:
        return self.cumulative(limit, run)

    def at_dose(self, dose: float, run: Run) -> float:
        return self.argument(1, run) * math.exp(dose / self.argument(0, run))

    def inverse_biased(self, run: Run) -> float:
        return self.argument(1, run) * math.exp(run.random.exponential() / (self.argument(0, run) + 1.0))

    def least(self, run: Run) -> float:
        return self.argument(1, run)

    def cumulative(self, age: float, run: Run) -> float:
        return self.argument(0, run) * math.log(max(age / self.argument(1, run), 1.0))

    def hazard(self, age: float, run: Run) -> float:
        return self.argument(0, run) / age if age >= self.argument(1, run) else 0.0


class HalfCauchy(Law):
    """The absolute value of a Cauchy variable."""

    NAME = "half_cauchy"
    ARGUMENTS = {"scale": POSITIVE}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        return Facts("its density is not convex", tail=1.0, can_tie=False)

    def sample(self, run: Run) -> float:
        return self.argument(0, run) * math.tan(0.5 * math.pi * run.random.uniform())

    def cumulative(self, age: float, run: Run) -> float:
        x = age / self.argument(0, run)
        return -math.log1p(-math.atan(x) * 2.0 / math.pi) if x < 1.0 else -math.log(math.atan(1.0 / x) * 2.0 / math.pi)


class MittagLeffler(Law):
    """E_order(-(age / scale)^order)."""

    NAME = "mittag_leffler"
    ARGUMENTS = {"order": Domain("from 0.01 to 1", 0.01, 1.0), "scale": POSITIVE}

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        tail = given["order"] if given["order"] < 1 else math.inf
        return Facts(None, tail=tail, head=given["order"], has_residual_rate=True, can_tie=False)

    def _quantile(self, below: float, above: float, run: Run) -> float:
        """Of the mixing density, at scale 1; `below` and `above` add up to 1."""
        turn = math.pi * self.argument(0, run)
        return 1.0 if turn == math.pi else (math.sin(turn * below) / math.sin(turn * above)) ** (math.pi / turn)

    def rate(self, run: Run) -> float:
        above = 1.0 - run.random.uniform()
        return self._quantile(1.0 - above, above, run) / self.argument(1, run)

    def residual_rate(self, run: Run) -> float:
        return self.rate(run) if self.argument(0, run) == 1.0 else math.nan

    def sample(self, run: Run) -> float:
        return run.random.exponential() / self.rate(run)

    @cold
    def cumulative(self, age: float, run: Run) -> float:
        order = self.argument(0, run)
        x = age / self.argument(1, run)
        z = x**order
        total = 0.0
        if order == 1.0 or x == math.inf:
            return x
        if z < 0.9:
            n = 0
            term = 1.0
            while abs(term) > 1e-17 * abs(total):
                n += 1
                term = (-z) ** n / math.gamma(1.0 + order * n)
                total += term
            return -math.log1p(total)
        # The mean of exp(-rate age) over the quantiles, by the trapezoid rule in their log-odds.
        step = 0.3 * order
        log_odds = -30.0 - math.log(z) + math.log(1.0 - order)
        exponent = 0.0
        while exponent < 80.0 and log_odds < 36.0:
            above = 1.0 / (1.0 + math.exp(log_odds))
            below = math.exp(log_odds) * above
            exponent = x * self._quantile(below, above, run)
            total += below * above * math.exp(-exponent)
            log_odds += step
        return -math.log(step * total)
