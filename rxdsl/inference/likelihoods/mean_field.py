"""The likelihood of data around the solution of the mean-field equations, which needs only one particle."""

from rxdsl.inference.likelihoods.particles import ParticleFilter
from rxdsl.inference.target import Target
from rxdsl.model.expressions import Expr, apply, number


class MeanFieldLikelihood(ParticleFilter):
    """An amount that stands where a law needs a whole number is rounded."""

    IS_NOISY = False

    def __init__(self, target: Target, particles: int, threads: int, has_paths: bool) -> None:
        super().__init__(target, 1, 1, has_paths)

    @staticmethod
    def inputs_of(target: Target) -> list[Expr]:
        pairs = zip(target.laws.inputs, target.laws.is_whole, strict=True)
        return [apply("floor", apply("+", expr, number(0.5))) if is_whole else expr for expr, is_whole in pairs]

    @staticmethod
    def suits(target: Target) -> bool:
        return target.study.plan.is_compiled and not target.study.plan.is_stochastic
