"""Laws made of other laws."""

import math
from collections.abc import Sequence

import numpy as np

from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.special import log_mean_exp
from rxdsl.laws.law import NOT_NEGATIVE, Facts, Known, Law


class RandomRate(Law):
    """An exponential wait whose rate is drawn from another law."""

    NAME = "random_rate"
    first: Law

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        (rate,) = parts
        return Facts(None, rate.head, min(rate.tail, 1.0), has_residual_rate=rate.has_inverse_biased, can_tie=False)

    def rate(self, run: Run) -> float:
        return self.first.sample(run)

    def residual_rate(self, run: Run) -> float:
        return self.first.inverse_biased(run)

    def sample(self, run: Run) -> float:
        return run.random.exponential() / self.rate(run)

    def cumulative(self, age: float, run: Run) -> float:
        return -self.first.log_transform(age, run) if age > 0.0 else 0.0

    def hazard(self, age: float, run: Run) -> float:
        return self.slope(age, 1e-5 * age if age > 0.0 else 1e-9, run)


class Residual(Law):
    """What is left of a wait of another law, at a random moment of its renewal process."""

    NAME = "residual"
    first: Law

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        unknown = None if parts[0].has_residual_rate else "rxdsl cannot draw the rates of this residual"
        return Facts(parts[0].unmixed or unknown, parts[0].tail - 1, can_tie=False)

    def sample(self, run: Run) -> float:
        return self.first.residual(run)

    def rate(self, run: Run) -> float:
        return self.first.residual_rate(run)

    def cumulative(self, age: float, run: Run) -> float:
        spent = self.first.cumulative(age, run)
        if age == 0.0 or spent == math.inf:
            return spent
        return spent + math.log(self.first.mean_beyond(0.0, run) / self.first.mean_beyond(age, run))

    def hazard(self, age: float, run: Run) -> float:
        return 1.0 / self.first.mean_beyond(age, run) if self.first.cumulative(age, run) < math.inf else math.inf


class FirstOf(Law):
    """The shorter of two independent waits."""

    NAME = "first_of"
    first: Law
    second: Law

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        one, other = parts
        return Facts(
            unmixed=one.unmixed or other.unmixed,
            tail=one.tail + other.tail,
            head=min(one.head, other.head),
            has_density=one.has_density and other.has_density,
            can_tie=one.can_tie or other.can_tie,
        )

    def sample(self, run: Run) -> float:
        one = self.first.sample(run)
        other = self.second.sample(run)
        return one if one < other or one != one else other

    def rate(self, run: Run) -> float:
        return self.first.rate(run) + self.second.rate(run)

    def least(self, run: Run) -> float:
        return min(self.first.least(run), self.second.least(run))

    def cumulative(self, age: float, run: Run) -> float:
        return self.first.cumulative(age, run) + self.second.cumulative(age, run)

    def hazard(self, age: float, run: Run) -> float:
        return self.first.hazard(age, run) + self.second.hazard(age, run)


class Mixture(Law):
    """One law, or the mixture of the rest."""

    NAME = "mixture"
    ARGUMENTS = {"weights": NOT_NEGATIVE, "other weights": NOT_NEGATIVE}
    first: Law
    second: Law

    @staticmethod
    def facts(given: Known, parts: Sequence[Facts]) -> Facts:
        used = [part for part, weight in zip(parts, given.values(), strict=True) if weight != 0] or parts
        return Facts(
            unmixed=next((part.unmixed for part in used if part.unmixed), None),
            tail=min(part.tail for part in used),
            head=min(part.head for part in used),
            has_density=all(part.has_density for part in used),
            has_residual_rate=all(part.has_residual_rate for part in used),
            can_tie=any(part.can_tie for part in used),
            low=float(np.min([part.low for part in used])),  # which, unlike `min`, passes on what is unknown
            high=float(np.max([part.high for part in used])),
            has_mass=all(part.has_mass for part in used),
            is_whole=all(part.is_whole for part in used),
        )

    def share(self, run: Run) -> float:
        return self.argument(0, run) / (self.argument(0, run) + self.argument(1, run))

    def sample(self, run: Run) -> float:
        if self.share(run) != self.share(run):
            return math.nan
        return self.first.sample(run) if run.random.uniform() < self.share(run) else self.second.sample(run)

    def rate(self, run: Run) -> float:
        return self.first.rate(run) if run.random.uniform() < self.share(run) else self.second.rate(run)

    def residual_rate(self, run: Run) -> float:
        """At a given age, each law has its share of those still waiting."""
        age = self.residual(run)
        is_first = run.random.uniform() < self.share(run) * math.exp(
            self.cumulative(age, run) - self.first.cumulative(age, run)
        )
        return self.first.residual_rate(run) if is_first else self.second.residual_rate(run)

    def least(self, run: Run) -> float:
        return min(self.first.least(run), self.second.least(run))

    def cumulative(self, age: float, run: Run) -> float:
        return -log_mean_exp(self.share(run), -self.first.cumulative(age, run), -self.second.cumulative(age, run))

    def hazard(self, age: float, run: Run) -> float:
        spent = self.cumulative(age, run)
        one = self.share(run) * math.exp(spent - self.first.cumulative(age, run))
        other = (1.0 - self.share(run)) * math.exp(spent - self.second.cumulative(age, run))
        total = one * self.first.hazard(age, run) if one > 0.0 else 0.0
        if spent == math.inf:
            return math.inf
        return total + (other * self.second.hazard(age, run) if other > 0.0 else 0.0)

    def log_density(self, value: float, run: Run) -> float:
        one = self.first.log_density(value, run)
        other = self.second.log_density(value, run)
        high = max(one, other)
        return high + log_mean_exp(self.share(run), one - high, other - high) if high > -math.inf else one + other

    def log_transform(self, s: float, run: Run) -> float:
        return log_mean_exp(self.share(run), self.first.log_transform(s, run), self.second.log_transform(s, run))
