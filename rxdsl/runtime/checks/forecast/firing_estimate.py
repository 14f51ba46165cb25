"""Follows the mean-field equations to the end of a run, and counts the firings on the way."""

import math
import warnings

import numpy as np
from scipy import linalg

from rxdsl.arrays import Array
from rxdsl.runtime.checks.forecast.integration import Integrator

MOST_STEPS = 20_000
REACH = 40.0  # standard deviations: chance takes the counts no farther from the equations
LEAST_REACH = 100.0  # individuals, since small counts have far longer tails than a normal law
MOST_COUNTS = 100  # for which a covariance is computed


class FiringEstimate:
    """`certain_firings` are those before chance could end the run, or set off an event that the equations miss."""

    def __init__(self, work: Integrator, firings: float, largest_population: float, too_many: float) -> None:
        self.work = work
        self.firings = self.certain_firings = float(firings)
        self._largest_population = largest_population
        self._too_many = too_many
        has_bursts = any(rule.bursts for rule in work.field.rules)
        self._is_certain = not (has_bursts and work.watches_counts)  # one burst may reach any count
        self._steps = 0
        self._checked_at = 0.0  # firings
        self._began = self._time = work.t
        with np.errstate(all="ignore"):
            self._rates = self._rates_at(work.x.ravel())
            self._by_rule = np.zeros(len(self._rates))
            work.run(self._go_on)
            self._count()
        self.has_exploded = work.x.sum() >= largest_population
        self.busiest = work.field.rules[int(self._by_rule.argmax())]
        if self._steps > MOST_STEPS and self._began < work.t < work.until < math.inf:  # as an oscillator does
            self.firings *= (work.until - self._began) / (work.t - self._began)

    def _rates_at(self, counts: Array) -> Array:
        """Of each rule, over all patches."""
        field = self.work.field
        return field.fluxes(self.work.t, np.maximum(counts, 0)).sum(axis=1)[: field.rule_count]

    def _go_on(self) -> bool:
        self._count()
        self._steps += 1
        return self._steps <= MOST_STEPS and self.work.x.sum() < self._largest_population

    def _count(self) -> None:
        """A step is long only if the rates hardly change in it, or jump at its end."""
        rates = self._rates_at(self.work.x.ravel())
        fired = np.nan_to_num(np.minimum(rates, self._rates) * (self.work.t - self._time))
        self._by_rule += fired
        self.firings += float(fired.sum())
        self._rates = rates
        self._time = self.work.t
        if self._is_certain and self.certain_firings <= self._too_many:
            if self.firings > 1.5 * self._checked_at or self._steps % 50 == 0:
                self._checked_at = self.firings
                self._is_certain = not self._may_stray()
            if self._is_certain:
                self.certain_firings = self.firings

    def _may_stray(self) -> bool:
        """Whether chance could change a condition, or nearly stop the firings."""
        counts = self.work.x.ravel()
        sides = self.work.sides(counts)
        for shift in self._shifts(counts):
            for strayed in (np.maximum(counts - shift, 0), np.maximum(counts + shift, 0)):
                if self.work.sides(strayed) != sides or self._rates_at(strayed).sum() < 0.01 * self._rates.sum():
                    return True
        if not self.work.watches_counts:
            return False
        nudges = LEAST_REACH * (np.eye(len(counts)) if len(counts) <= MOST_COUNTS else np.ones((1, len(counts))))
        return any(self.work.sides(np.maximum(counts + nudge, 0)) != sides for nudge in (*nudges, *-nudges))

    def _shifts(self, counts: Array) -> Array:
        """For each count, how all counts would be off if that one were as far off as chance can take it."""
        covariance = self._covariance(counts) if len(counts) <= MOST_COUNTS else None
        if covariance is None:  # a random walk is the most that chance can do
            return np.full((1, len(counts)), math.sqrt(self._too_many))
        return REACH * covariance / np.sqrt(np.maximum(covariance.diagonal(), 1e-12))[:, None]

    def _covariance(self, counts: Array) -> Array | None:
        """By the linear noise approximation, over the time of too many firings. None if the state is unstable."""
        field = self.work.field
        if not field.is_dense:
            return None
        duration = self._too_many / max(self._rates.sum(), 1e-200)
        drift = field.jacobian(self.work.t, counts) - np.eye(len(counts)) / duration
        noise = field.noise(self.work.t, np.maximum(counts, 0))
        if not (np.isfinite(drift).all() and np.isfinite(noise).all()) or linalg.eigvals(drift).real.max() >= 0:
            return None
        with warnings.catch_warnings(action="ignore"):  # that it is nearly singular, as a conserved sum makes it
            return linalg.solve_continuous_lyapunov(drift, -noise)
