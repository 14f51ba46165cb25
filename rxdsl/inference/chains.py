"""One chain of a fit. It is plain data, so any thread or worker can take it a stretch further with a sampler."""

import abc
import collections
import contextlib
import math
import time
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import SimulationError
from rxdsl.inference.estimates import Estimate, Estimator, HiddenPath
from rxdsl.inference.likelihood import Estimators
from rxdsl.inference.priors import Priors
from rxdsl.inference.target import Target
from rxdsl.model.expressions import Reads
from rxdsl.resources import best_suited
from rxdsl.runtime.parallel.control import Control, StoppedError

FIRST_PARTICLES = 100
STRETCH = 0.5  # seconds


class Schedule(NamedTuple):
    """What all chains of a fit share."""

    warmup: int
    draws: int
    chains: int
    particles: int | None  # None lets each chain tune its own
    most_particles: int


@dataclass
class Chain:
    """All that decides the future of a chain."""

    number: int
    random: np.random.Generator
    particles: int
    step: int = 0
    point: Array = field(default_factory=lambda: np.empty(0))
    values: dict[str, float] = field(default_factory=dict)
    log_prior: float = 0.0
    log_likelihood: float = 0.0
    path: HiddenPath | None = None
    memory: Any = None  # what its sampler's `init` has returned
    deviation: float = 0.0  # of the log-likelihood, when it was last measured


class Draw(NamedTuple):
    """`path` is None if the chain has stayed where it was."""

    values: dict[str, float]
    log_likelihood: float
    path: HiddenPath | None


class Stretch(NamedTuple):
    """The outcome of a task."""

    chain: Chain
    draws: list[Draw]


class PosteriorSampler(abc.ABC):
    """Moves a chain, with the tools of one thread. Each file of `inference.samplers` may define one."""

    RANK: ClassVar[int] = 0  # of those that suit a fit, the highest is taken

    def __init__(self, estimators: Estimators, schedule: Schedule, chain: Chain, control: Control) -> None:
        self.target = estimators.target
        self.schedule = schedule
        self.chain = chain
        self.priors = Priors(self.target.study.inputs)
        self.is_noisy = estimators.kind.IS_NOISY
        self.tunes = self.is_noisy and schedule.particles is None  # the number of particles
        self._estimators = estimators
        self._control = control
        self._estimator = estimators.borrow(chain.particles)

    @staticmethod
    def suits(target: Target, estimator: type[Estimator]) -> bool:
        return True

    @abc.abstractmethod
    def init(self) -> Any:
        """Move the chain to its start. Returns what its steps remember, which can be pickled and is not None."""

    @abc.abstractmethod
    def step(self, memory: Any) -> None:
        """Take step number `chain.step`, from 1. After `schedule.warmup` of them, `memory` must adapt no more."""

    def estimate(self, values: dict[str, float]) -> Estimate:
        return self._estimator.estimate(values, int(self.chain.random.integers(2**62)), self._control)

    def move_to(self, point: Array, values: dict[str, float], log_prior: float, estimate: Estimate) -> None:
        """`estimate` must be the last that was made."""
        chain = self.chain
        chain.point = point
        chain.values = values
        chain.log_prior = log_prior
        chain.log_likelihood = estimate.log_likelihood
        chain.path = self._estimator.path()

    def use_particles(self, particles: int) -> None:
        if particles != self.chain.particles:
            self.chain.particles = particles
            self._estimator = self._estimators.borrow(particles)

    def put_down(self) -> None:
        self._estimators.give_back(self._estimator, most_idle=self.schedule.chains)

    def find_start(self) -> Array:
        """Go to the best of some draws from the priors, and return the points of all.

        Each round that finds nothing tries new draws, with more particles.
        """
        chain = self.chain
        priors = self.priors
        count = 30 + 15 * len(priors.names)
        ends = collections.Counter[int]()
        for _ in range(4):
            draws = priors.draws(count, int(chain.random.integers(2**62)))
            points = np.array(
                [priors.point_of({name: float(own[row]) for name, own in draws.items()}) for row in range(count)]
            )
            chain.log_likelihood = -math.inf
            for point in points:
                values, log_prior = priors.at(point)
                estimate = self.estimate(values) if log_prior > -math.inf else Estimate(-math.inf, 0)
                ends[estimate.reached] += 1
                if estimate.log_likelihood > chain.log_likelihood:
                    self.move_to(point, values, log_prior, estimate)
            if chain.log_likelihood > -math.inf:
                return points
            tried = chain.particles
            if self.tunes:
                self.use_particles(min(4 * tried, self.schedule.most_particles))
        raise self._no_start(max(ends), ends.total(), tried)

    def _no_start(self, row: int, draws: int, particles: int) -> Exception:
        target = self.target
        subject = f"all of {particles:,} particles die at" if self.is_noisy else "the solution cannot give"
        message = f"{subject} {target.describe_row(row)} or earlier, for each of {draws} draws from the priors"
        hint = "check that row and the priors, or let the law give any value, as in `poisson(mean=I + 0.1)`"
        counts_back = any(expr.reads & Reads.SAMPLES for expr in target.laws.inputs)
        if counts_back and target.measured.times[row] == target.study.settings.start:
            hint = "an incidence at the start is 0; give a `start` one step before the first row"
        return SimulationError.of(message, hint)


def sampler_for(estimators: Estimators) -> type[PosteriorSampler]:
    return best_suited(PosteriorSampler, "rxdsl.inference.samplers", estimators.target, estimators.kind)


def take_further(estimators: Estimators, schedule: Schedule, chain: Chain, control: Control | None = None) -> Stretch:
    """For about `STRETCH` seconds, or until `control` says to stop."""
    sampler = sampler_for(estimators)(estimators, schedule, chain, control or Control(1))
    end = time.perf_counter() + STRETCH
    draws = []
    with contextlib.suppress(StoppedError):
        if chain.memory is None:
            chain.memory = sampler.init()
        while chain.step < schedule.warmup + schedule.draws:
            before = chain.path if chain.step > schedule.warmup else None
            chain.step += 1
            sampler.step(chain.memory)
            if chain.step > schedule.warmup:
                draws.append(Draw(chain.values, chain.log_likelihood, None if chain.path is before else chain.path))
            if time.perf_counter() > end:
                break
        sampler.put_down()
    return Stretch(chain, draws)
