"""Where a chain tries to go next, and how that adapts during the warm-up.

A step is a random walk, or else a jump: a draw from a wide copy of the posterior so far, wherever the chain is.
Jumps cross a simple posterior at once. Where they fail, the chain learns to walk.
"""

import math
from dataclasses import dataclass

import numpy as np

from rxdsl.arrays import Array

FREEDOM = 5.0  # of the Student law of jumps
WIDENING = 1.15  # of that law, over the deviations of the draws
WALK = 2.38  # the best step in one dimension, in deviations
LEAST_SHARE = 0.1  # of jumps
MOST_SHARE = 0.8


@dataclass
class Proposal:
    """`root` is the Cholesky factor of a covariance."""

    centre: Array
    root: Array
    log_scale: float = 0.0  # of the walk, beside the best one for a normal posterior
    share_of_jumps: float = 0.0
    tries: int = 0  # of the walk, since the covariance changed
    walked: tuple[float, int] = (0.0, 0)  # the sum of the chances of acceptance, and their number
    jumped: tuple[float, int] = (0.0, 0)

    def __post_init__(self) -> None:
        self._inverse = np.linalg.inv(self.root)

    def _log_density_of_jump(self, point: Array) -> float:
        gap = self._inverse @ (point - self.centre) / WIDENING
        return -0.5 * (FREEDOM + len(point)) * math.log1p(gap @ gap / FREEDOM)

    def propose(self, point: Array, random: np.random.Generator) -> tuple[Array, float, bool]:
        """The new point, the logarithm of the Hastings ratio, and whether it is a jump."""
        step = self.root @ random.standard_normal(len(point))
        if random.random() >= self.share_of_jumps:
            return point + step * (WALK / math.sqrt(len(point)) * math.exp(self.log_scale)), 0.0, False
        new = self.centre + step * (WIDENING * math.sqrt(FREEDOM / random.chisquare(FREEDOM)))
        return new, self._log_density_of_jump(point) - self._log_density_of_jump(new), True

    def learn(self, chance: float, was_jump: bool, wanted: float, least_scale: float) -> None:
        """Move the length of the walk towards a wanted chance of acceptance, by the rule of Robbins and Monro."""
        if was_jump:
            self.jumped = self.jumped[0] + chance, self.jumped[1] + 1
            return
        self.walked = self.walked[0] + chance, self.walked[1] + 1
        self.tries += 1
        change = (chance - wanted) / (1 + self.tries / 10) ** 0.6
        self.log_scale = min(max(self.log_scale + change, least_scale), 1.5)

    def reshape(self, points: Array) -> None:
        """Take the covariance of some draws. While they are few, the steps so far weigh in too."""
        moves = int(np.diff(points, axis=0).any(axis=1).sum())
        weight = moves / (moves + 2.0 * len(self.centre) + 2.0)
        before = self.root @ self.root.T * math.exp(2 * self.log_scale)
        covariance = weight * np.atleast_2d(np.cov(points.T)) + (1 - weight) * before
        self.root = np.linalg.cholesky(covariance + 1e-10 * np.diag(covariance.diagonal()))
        self._inverse = np.linalg.inv(self.root)
        self.centre = points.mean(axis=0)
        self.log_scale = 0.0
        self.tries = 0

    def choose_share(self) -> None:
        """A jump that succeeds is worth some steps of a walk, and more of them in more dimensions."""
        jumps = self.jumped[0] / max(self.jumped[1], 1) * (1 + len(self.centre))
        walks = self.walked[0] / max(self.walked[1], 1)
        self.share_of_jumps = min(max(jumps / (jumps + walks + 1e-9), LEAST_SHARE), MOST_SHARE)
