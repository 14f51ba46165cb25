"""One chain of particle-marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010).

A chain starts at the best of some draws from the priors. Its warm-up has windows, after each of which it takes the
covariance of its draws and tunes its particles. Then nothing changes any more, so the draws have the exact posterior
as their limit. A chain is plain data, and any thread or worker can take it a stretch further.
"""

import collections
import contextlib
import math
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import SimulationError
from rxdsl.inference.estimates import Estimate, Estimator, HiddenPath
from rxdsl.inference.likelihood import Estimators
from rxdsl.inference.priors import Priors
from rxdsl.inference.samplers.proposals import Proposal
from rxdsl.model.expressions import Reads
from rxdsl.runtime.parallel.control import Control, StoppedError

WINDOWS = (0.1, 0.25, 0.5, 0.75, 1.0)  # their ends, as shares of the warm-up
SEARCH = 0.5  # the share of the warm-up in which the chain may still be far from the posterior
FIRST_PARTICLES = 100
FEWEST_PARTICLES = 16
MOST_WHILE_SEARCHING = 1000
VARIANCE = 0.7  # of the log-likelihood: a little under 1, since it is larger in the tails, where chains stick
ESTIMATES = 8  # at each of as many draws, to measure it
PATIENCE = 4  # rejections, after which a searching chain doubts its own estimate
FREE_FALL = 8.0  # of the log-prior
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
    proposal: Proposal | None = None
    points: list[Array] = field(default_factory=list)  # of the warm-up
    rejections: int = 0  # in a row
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


def take_further(estimators: Estimators, schedule: Schedule, chain: Chain, control: Control | None = None) -> Stretch:
    """For about `STRETCH` seconds, or until `control` says to stop."""
    walker = _Walker(estimators, schedule, chain, control or Control(1))
    end = time.perf_counter() + STRETCH
    draws = []
    with contextlib.suppress(StoppedError):
        if chain.proposal is None:
            walker.find_start()
        while chain.step < schedule.warmup + schedule.draws:
            if draw := walker.take_step():
                draws.append(draw)
            if time.perf_counter() > end:
                break
        walker.put_down()
    return Stretch(chain, draws)


def _screen(gain: float) -> float:
    """The part of a change in the log-prior that is tested before anything is simulated.

    Far out in a prior's tail a run may take for ever. Such delayed acceptance leaves the posterior as it is, since
    the way back has the opposite part.
    """
    return math.copysign(max(abs(gain) - FREE_FALL, 0.0), gain)


class _Walker:
    """A chain, with the tools of one thread."""

    def __init__(self, estimators: Estimators, schedule: Schedule, chain: Chain, control: Control) -> None:
        self._estimators = estimators
        self._target = estimators.target
        self._schedule = schedule
        self._chain = chain
        self._control = control
        self._priors = Priors(self._target.study.inputs)
        self._is_noisy = self._target.study.plan.is_stochastic
        self._tunes = self._is_noisy and schedule.particles is None
        self._estimator: Estimator = estimators.borrow(chain.particles)
        self._window_ends = {round(share * schedule.warmup) for share in WINDOWS}

    def put_down(self) -> None:
        self._estimators.give_back(self._chain.particles, self._estimator, most_idle=self._schedule.chains)

    def _use_particles(self, particles: int) -> None:
        if particles != self._chain.particles:
            self._chain.particles = particles
            self._estimator = self._estimators.borrow(particles)

    def _estimate(self, values: dict[str, float]) -> Estimate:
        return self._estimator.estimate(values, int(self._chain.random.integers(2**62)), self._control)

    # The start

    def find_start(self) -> None:
        """Each round that finds nothing tries new draws, with more particles."""
        chain = self._chain
        priors = self._priors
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
                estimate = self._estimate(values) if log_prior > -math.inf else Estimate(-math.inf, 0)
                ends[estimate.reached] += 1
                if estimate.log_likelihood > chain.log_likelihood:
                    self._move_to(point, values, log_prior, estimate)
            if chain.log_likelihood > -math.inf:
                low, high = np.percentile(points, [16, 84], axis=0)
                chain.proposal = Proposal(chain.point, np.diag(np.where(high > low, (high - low) / 6, 0.5)))
                return
            tried = chain.particles
            if self._tunes:
                self._use_particles(min(4 * tried, self._schedule.most_particles))
        raise self._no_start(max(ends), ends.total(), tried)

    def _no_start(self, row: int, draws: int, particles: int) -> Exception:
        target = self._target
        subject = f"all of {particles:,} particles die at" if self._is_noisy else "the solution cannot give"
        message = f"{subject} {target.describe_row(row)} or earlier, for each of {draws} draws from the priors"
        hint = "check that row and the priors, or let the law give any value, as in `poisson(mean=I + 0.1)`"
        counts_back = any(expr.reads & Reads.SAMPLES for expr in target.laws.inputs)
        if counts_back and target.measured.times[row] == target.study.settings.start:
            hint = "an incidence at the start is 0; give a `start` one step before the first row"
        return SimulationError.of(message, hint)

    def _move_to(self, point: Array, values: dict[str, float], log_prior: float, estimate: Estimate) -> None:
        chain = self._chain
        chain.point = point
        chain.values = values
        chain.log_prior = log_prior
        chain.log_likelihood = estimate.log_likelihood
        chain.path = self._estimator.path()
        chain.rejections = 0

    # Steps

    def take_step(self) -> Draw | None:
        """Returns a draw once the warm-up is over."""
        chain = self._chain
        proposal = chain.proposal
        assert proposal is not None
        point, log_ratio, is_jump = proposal.propose(chain.point, chain.random)
        values, log_prior = self._priors.at(point)
        screen = _screen(log_prior - chain.log_prior)
        is_worth_trying = -chain.random.exponential() < screen
        estimate = self._estimate(values) if is_worth_trying else Estimate(-math.inf, 0)
        log_ratio += log_prior - chain.log_prior - screen if is_worth_trying else 0.0
        log_ratio += estimate.log_likelihood - chain.log_likelihood
        chance = math.exp(min(log_ratio, 0.0))
        is_accepted = chain.random.random() < chance
        chain.rejections += 1
        if is_accepted:
            self._move_to(point, values, log_prior, estimate)
        chain.step += 1
        if chain.step <= self._schedule.warmup:
            self._adapt(proposal, chance, is_jump)
            return None
        is_new = is_accepted or chain.step == self._schedule.warmup + 1
        return Draw(chain.values, chain.log_likelihood, chain.path if is_new else None)

    def _adapt(self, proposal: Proposal, chance: float, was_jump: bool) -> None:
        chain = self._chain
        warmup = self._schedule.warmup
        is_searching = chain.step <= SEARCH * warmup
        wanted = (0.234 + 0.2 / len(chain.point)) * (0.65 if self._is_noisy else 1.0)
        # Noise alone can keep the chance low, and shorter steps would then not raise it.
        proposal.learn(chance, was_jump, wanted, least_scale=-1.0 if self._is_noisy and not is_searching else -20.0)
        chain.points.append(chain.point)
        if is_searching and self._is_noisy and chain.rejections >= PATIENCE:
            self._estimate_again()
        if chain.step not in self._window_ends or chain.step < 4:
            return
        proposal.reshape(np.array(chain.points[chain.step * 2 // 5 :]))
        if self._tunes and chain.step < warmup:
            self._tune_particles(
                MOST_WHILE_SEARCHING if chain.step < SEARCH * warmup else self._schedule.most_particles
            )
            self._estimate_again()
        if chain.step == warmup:
            proposal.choose_share()
            chain.points = []
        elif not is_searching:
            proposal.share_of_jumps = 0.5
            proposal.walked = 0.0, 0

    def _estimate_again(self) -> None:
        """A lucky estimate holds a chain fast. Only the warm-up may drop it."""
        chain = self._chain
        estimate = self._estimate(chain.values)
        if estimate.log_likelihood > -math.inf:
            self._move_to(chain.point, chain.values, chain.log_prior, estimate)

    def _tune_particles(self, most: int) -> None:
        """The variance of the log-likelihood falls as one over their number. It is measured at some recent draws."""
        chain = self._chain
        most = min(max(most, chain.particles), self._schedule.most_particles)
        recent = chain.points[chain.step // 2 :]
        places = [self._priors.at(recent[place])[0] for place in np.linspace(0, len(recent) - 1, ESTIMATES, dtype=int)]
        for _ in range(4):
            found = np.array([[self._estimate(values).log_likelihood for _ in range(ESTIMATES)] for values in places])
            with np.errstate(invalid="ignore"):
                variances = np.nan_to_num(found.var(axis=1, ddof=1), nan=16.0)
            variance = float(variances.clip(max=16.0).mean())
            chain.deviation = math.sqrt(variance)
            before = chain.particles
            wanted = round(before * min(max(variance / VARIANCE, 0.25), 4.0))
            self._use_particles(min(max(wanted, FEWEST_PARTICLES), most))
            if 0.5 < chain.particles / before < 2:
                break
