"""Particle-marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010), which takes any likelihood.

A chain starts at the best of some draws from the priors. Its warm-up has windows, after each of which it takes the
covariance of its draws and tunes its particles. Then nothing changes any more, so the draws have the exact posterior
as their limit.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from rxdsl.arrays import Array
from rxdsl.inference.chains import PosteriorSampler
from rxdsl.inference.estimates import Estimate
from rxdsl.inference.samplers.proposals import Proposal

WINDOWS = (0.1, 0.25, 0.5, 0.75, 1.0)  # their ends, as shares of the warm-up
SEARCH = 0.5  # the share of the warm-up in which the chain may still be far from the posterior
FEWEST_PARTICLES = 16
MOST_WHILE_SEARCHING = 1000
VARIANCE = 0.7  # of the log-likelihood: a little under 1, since it is larger in the tails, where chains stick
ESTIMATES = 8  # at each of as many draws, to measure it
PATIENCE = 4  # rejections, after which a searching chain doubts its own estimate
FREE_FALL = 8.0  # of the log-prior


@dataclass
class Tuning:
    """What a chain has learnt."""

    proposal: Proposal
    points: list[Array] = field(default_factory=list)  # of the warm-up
    rejections: int = 0  # in a row


def _screen(gain: float) -> float:
    """The part of a change in the log-prior that is tested before anything is simulated.

    Far out in a prior's tail a run may take for ever. Such delayed acceptance leaves the posterior as it is, since
    the way back has the opposite part.
    """
    return math.copysign(max(abs(gain) - FREE_FALL, 0.0), gain)


class Metropolis(PosteriorSampler):
    """Its proposals adapt during the warm-up."""

    def init(self) -> Tuning:
        low, high = np.percentile(self.find_start(), [16, 84], axis=0)
        return Tuning(Proposal(self.chain.point, np.diag(np.where(high > low, (high - low) / 6, 0.5))))

    def step(self, memory: Tuning) -> None:
        chain = self.chain
        point, log_ratio, is_jump = memory.proposal.propose(chain.point, chain.random)
        values, log_prior = self.priors.at(point)
        screen = _screen(log_prior - chain.log_prior)
        is_worth_trying = -chain.random.exponential() < screen
        estimate = self.estimate(values) if is_worth_trying else Estimate(-math.inf, 0)
        log_ratio += log_prior - chain.log_prior - screen if is_worth_trying else 0.0
        log_ratio += estimate.log_likelihood - chain.log_likelihood
        chance = math.exp(min(log_ratio, 0.0))
        is_accepted = chain.random.random() < chance
        memory.rejections = 0 if is_accepted else memory.rejections + 1
        if is_accepted:
            self.move_to(point, values, log_prior, estimate)
        if chain.step <= self.schedule.warmup:
            self._adapt(memory, chance, is_jump)

    def _adapt(self, memory: Tuning, chance: float, was_jump: bool) -> None:
        proposal = memory.proposal
        chain = self.chain
        warmup = self.schedule.warmup
        is_searching = chain.step <= SEARCH * warmup
        wanted = (0.234 + 0.2 / len(chain.point)) * (0.65 if self.is_noisy else 1.0)
        # Noise alone can keep the chance low, and shorter steps would then not raise it.
        proposal.learn(chance, was_jump, wanted, least_scale=-1.0 if self.is_noisy and not is_searching else -20.0)
        memory.points.append(chain.point)
        if is_searching and self.is_noisy and memory.rejections >= PATIENCE:
            self._estimate_again(memory)
        if chain.step not in [round(share * warmup) for share in WINDOWS] or chain.step < 4:
            return
        proposal.reshape(np.array(memory.points[chain.step * 2 // 5 :]))
        if self.tunes and chain.step < warmup:
            self._tune_particles(
                memory, MOST_WHILE_SEARCHING if chain.step < SEARCH * warmup else self.schedule.most_particles
            )
            self._estimate_again(memory)
        if chain.step == warmup:
            proposal.choose_share()
            memory.points = []
        elif not is_searching:
            proposal.share_of_jumps = 0.5
            proposal.walked = 0.0, 0

    def _estimate_again(self, memory: Tuning) -> None:
        """A lucky estimate holds a chain fast. Only the warm-up may drop it."""
        chain = self.chain
        estimate = self.estimate(chain.values)
        if estimate.log_likelihood > -math.inf:
            self.move_to(chain.point, chain.values, chain.log_prior, estimate)
            memory.rejections = 0

    def _tune_particles(self, memory: Tuning, most: int) -> None:
        """The variance of the log-likelihood falls as one over their number. It is measured at some recent draws."""
        chain = self.chain
        most = min(max(most, chain.particles), self.schedule.most_particles)
        recent = memory.points[chain.step // 2 :]
        places = [self.priors.at(recent[place])[0] for place in np.linspace(0, len(recent) - 1, ESTIMATES, dtype=int)]
        for _ in range(4):
            found = np.array([[self.estimate(values).log_likelihood for _ in range(ESTIMATES)] for values in places])
            with np.errstate(invalid="ignore"):
                variances = np.nan_to_num(found.var(axis=1, ddof=1), nan=16.0)
            variance = float(variances.clip(max=16.0).mean())
            chain.deviation = math.sqrt(variance)
            before = chain.particles
            wanted = round(before * min(max(variance / VARIANCE, 0.25), 4.0))
            self.use_particles(min(max(wanted, FEWEST_PARTICLES), most))
            if 0.5 < chain.particles / before < 2:
                break
