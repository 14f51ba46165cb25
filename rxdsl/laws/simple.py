"""Laws that are drawn by a formula."""

import math

from rxdsl.kernels import draws
from rxdsl.kernels.run import Run
from rxdsl.laws.law import FINITE, NOT_NEGATIVE, POSITIVE, Domain, Law


class Exponential(Law):
    NAME = "exponential"
    ARGUMENTS = {"rate": NOT_NEGATIVE}

    def sample(self, run: Run) -> float:
        return run.random.exponential() / self.argument(0, run)


class ExponentialByMean(Exponential):
    ARGUMENTS = {"mean": POSITIVE}

    def sample(self, run: Run) -> float:
        return run.random.exponential() * self.argument(0, run)


class Uniform(Law):
    NAME = "uniform"
    ARGUMENTS = {"low": FINITE, "high": Domain("finite and at least `low`", 0.0, floor="low")}

    def sample(self, run: Run) -> float:
        low = self.argument(0, run)
        return low + run.random.uniform() * (self.argument(1, run) - low)


class Gamma(Law):
    NAME = "gamma"
    ARGUMENTS = {"shape": POSITIVE, "scale": POSITIVE}

    def sample(self, run: Run) -> float:
        return draws.gamma(run.random, self.argument(0, run)) * self.argument(1, run)


class GammaByMoments(Gamma):
    ARGUMENTS = {"mean": POSITIVE, "sd": POSITIVE}

    def sample(self, run: Run) -> float:
        shape = (self.argument(0, run) / self.argument(1, run)) ** 2
        return draws.gamma(run.random, shape) * self.argument(0, run) / shape


class Weibull(Law):
    NAME = "weibull"
    ARGUMENTS = {"shape": POSITIVE, "scale": POSITIVE}

    def sample(self, run: Run) -> float:
        return run.random.exponential() ** (1.0 / self.argument(0, run)) * self.argument(1, run)


class Lognormal(Law):
    NAME = "lognormal"
    ARGUMENTS = {"mu": FINITE, "sigma": POSITIVE}

    def sample(self, run: Run) -> float:
        return math.exp(self.argument(0, run) + self.argument(1, run) * draws.normal(run.random))


class LognormalByMoments(Lognormal):
    ARGUMENTS = {"mean": POSITIVE, "sd": POSITIVE}

    def sample(self, run: Run) -> float:
        variance = math.log1p((self.argument(1, run) / self.argument(0, run)) ** 2)
        return self.argument(0, run) * math.exp(math.sqrt(variance) * draws.normal(run.random) - 0.5 * variance)


class Pareto(Law):
    NAME = "pareto"
    ARGUMENTS = {"shape": POSITIVE, "scale": POSITIVE}

    def sample(self, run: Run) -> float:
        return self.argument(1, run) * math.exp(run.random.exponential() / self.argument(0, run))
