"""The likelihood as users call it."""

import threading
from collections.abc import Mapping
from typing import Any

from rxdsl.diagnostics import counted
from rxdsl.formats.tables.times import as_time
from rxdsl.inference.estimates import Estimator
from rxdsl.inference.target import Target
from rxdsl.model.values import as_real
from rxdsl.resources import best_suited
from rxdsl.runtime.inputs.overrides import by_member
from rxdsl.runtime.inputs.settings import new_seed, whole
from rxdsl.runtime.parallel.control import Control, StoppedError


def estimator_for(target: Target) -> type[Estimator]:
    return best_suited(Estimator, "rxdsl.inference.likelihoods", target)


class Estimators:
    """Lends an estimator to each thread that asks, and keeps those that come back."""

    def __init__(self, target: Target, threads: int, has_paths: bool) -> None:
        self.target = target
        self.kind = estimator_for(target)
        self._how = threads, has_paths
        self._idle: list[Estimator] = []
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimators, (self.target, *self._how)

    def borrow(self, particles: int) -> Estimator:
        with self._lock:
            for place, estimator in enumerate(self._idle):
                if estimator.particles == particles:
                    return self._idle.pop(place)
        return self.kind(self.target, particles, *self._how)

    def give_back(self, estimator: Estimator, most_idle: int) -> None:
        with self._lock:
            self._idle = [*self._idle, estimator][-most_idle:]


class Likelihood:
    """Called with values for the parameters, it returns the logarithm of an unbiased estimate, or -inf."""

    def __init__(self, target: Target, particles: int) -> None:
        self._target = target
        self._particles = particles
        self._estimators = Estimators(target, target.study.settings.threads, has_paths=False)

    def __repr__(self) -> str:
        plan = self._target.study.plan
        how = f", {counted(self._particles, 'particle')}" * self._estimators.kind.IS_NOISY
        return (
            f"<rxdsl likelihood of {counted(len(self._target.measured.times), 'row')}; method {plan.method.name}{how}>"
        )

    def __call__(self, params: Mapping[str, Any] | None = None, seed: int | None = None) -> float:
        """The estimate depends on the values and the seed alone. Without a seed, each call draws one."""
        study = self._target.study
        params = as_time("", params, lambda: study.settings.calendar)
        given = study.inputs.values.overrides_of(by_member(params, study.definition.families), "parameter")
        values = {name: as_real(name, value) for name, value in given.items()}
        seed = new_seed() if seed is None else whole("seed", seed, least=0)
        estimator = self._estimators.borrow(self._particles)
        try:
            estimate = estimator.estimate(values, seed, Control(1))
        except StoppedError:
            raise KeyboardInterrupt from None
        self._estimators.give_back(estimator, most_idle=study.settings.threads)
        return estimate.log_likelihood
