"""Fits a mixture of exponentials to recorded waits, by expectation and maximisation.

Such a mixture is what the Laplace Gillespie algorithm simulates (Masuda and Rocha 2018).
"""

import math
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, number
from rxdsl.errors import DataError, DataNotice
from rxdsl.formats import readers
from rxdsl.runtime.inputs.settings import whole

MOST_COMPONENTS = 12
MOST_DISTINCT = 2000  # waits, beyond which near ones are pooled
POOL = 0.005  # the width of a pool, in the logarithm of the wait
MOST_ROUNDS = 2000
TOLERANCE = 1e-4  # of the log-likelihood, in one round
MISFIT = 1.95  # Kolmogorov's distance times the root of the number of waits, at p = 0.001
LEAST_MISFIT = 0.02


@dataclass(frozen=True, eq=False)
class ExponentialMixture:
    """With probability `weights[i]` a wait has the rate `rates[i]`. As text it is a law for a `.rxn` file."""

    weights: Array
    rates: Array  # from the fastest to the slowest

    def __str__(self) -> str:
        laws = [f"exponential(rate={rate:.6g})" for rate in self.rates]
        if len(laws) == 1:
            return laws[0]
        return f"mixture(weights=[{', '.join(f'{weight:.6g}' for weight in self.weights)}], laws=[{', '.join(laws)}])"

    def __repr__(self) -> str:
        return f"<rxdsl law {self}>"


class _Sample(NamedTuple):
    """Waits in rising order, and how often each was seen."""

    waits: Array
    counts: Array


def fit_waits(durations: Any, *, components: int | None = None, column: str | None = None) -> ExponentialMixture:
    """The mixture of exponentials with the highest likelihood for some durations.

    durations   numbers, or a file as `empirical` reads it
    components  how many exponentials; by default the number with the lowest Bayesian information criterion
    column      of the file or the DataFrame
    """
    waits = np.sort(_read(durations, column))
    wanted = None if components is None else whole("components", components, least=1)
    sample = _pooled(waits)
    fits = [_maximised(sample, np.array([0.0, -math.log(waits.mean())]))]
    criteria = [_criterion(*fits[0], len(waits))]
    while len(fits) < (wanted or MOST_COMPONENTS) and (wanted or len(fits) - np.argmin(criteria) <= 2):
        fits.append(max((_maximised(sample, guess) for guess in _guesses(sample, fits[-1][0])), key=lambda fit: fit[1]))
        criteria.append(_criterion(*fits[-1], len(waits)))
    weights, rates = np.exp(fits[-1 if wanted else int(np.argmin(criteria))][0].reshape(2, -1))
    order = np.argsort(-rates)
    mixture = ExponentialMixture(weights[order], rates[order])
    _warn_of_misfit(mixture, waits)
    return mixture


def _read(durations: Any, column: str | None) -> Array:
    if isinstance(durations, str | os.PathLike):
        waits = readers.numbers(Path(durations), ("duration",), column=column).columns[0]
    else:
        try:
            waits = np.asarray(durations if column is None else durations[column])
            if waits.dtype.kind in "mM":
                raise DataError.of(
                    "the durations have a unit", 'divide them by one, as in `waits / pd.Timedelta("1h")`'
                )
            waits = np.atleast_1d(waits.astype(float).squeeze())
        except (TypeError, ValueError, LookupError):
            raise DataError.of("the durations must be a list of numbers, or a file") from None
    if waits.ndim != 1 or not len(waits):
        raise DataError.of(
            "the durations must be one list of at least one number", "choose a `column`" if len(waits) else None
        )
    for place in np.flatnonzero(~((waits > 0) & (waits < math.inf)))[:1].tolist():
        hint = "a wait of 0 would get an infinite rate; leave those out, or give them half a tick of your clock"
        message = f"duration {place} (counting from 0) is {number(waits[place])}, but each must be positive and finite"
        raise DataError.of(message, hint if waits[place] == 0 else None)
    return waits


def _pooled(waits: Array) -> _Sample:
    """Waits within half a percent of each other count as their mean, which moves a rate by about a millionth."""
    distinct, counts = np.unique(waits, return_counts=True)
    if len(distinct) <= MOST_DISTINCT:
        return _Sample(distinct, counts)
    _, pools, counts = np.unique(np.floor(np.log(waits) / POOL), return_inverse=True, return_counts=True)
    return _Sample(np.bincount(pools, waits) / counts, counts)


def _round(sample: _Sample, guess: Array) -> tuple[Array, float]:
    """A better guess, and the log-likelihood of this one. A guess has the log-weights, and then the log-rates."""
    log_weights, log_rates = guess.reshape(2, -1, 1)
    with np.errstate(all="ignore"):
        terms = log_weights - np.log(np.exp(log_weights).sum()) + log_rates - np.exp(log_rates) * sample.waits
        highest = terms.max(axis=0)
        shares = np.exp(terms - highest)
        totals = shares.sum(axis=0)
        shares *= sample.counts / totals
        seen = shares.sum(axis=1) + 1e-100
        time = shares @ sample.waits + 1e-100 / np.exp(log_rates[:, 0])
        return np.log(np.r_[seen / seen.sum(), seen / time]), float(sample.counts @ (highest + np.log(totals)))


def _maximised(sample: _Sample, guess: Array) -> tuple[Array, float]:
    """Rounds of EM, lengthened by squared extrapolation wherever that gains."""
    reached = -math.inf
    for _ in range(MOST_ROUNDS):
        once, likelihood = _round(sample, guess)
        if likelihood - reached < TOLERANCE:
            break
        reached = likelihood
        twice, at_once = _round(sample, once)
        step = once - guess
        bend = twice - once - step
        length = min(max(math.sqrt(step @ step / (bend @ bend + 1e-300)), 1.0), 1000.0)
        beyond, at_far = _round(sample, guess + 2 * length * step + length**2 * bend)
        guess = beyond if at_far >= at_once and np.isfinite(beyond).all() else twice
    return once, likelihood


def _guesses(sample: _Sample, fewer: Array) -> list[Array]:
    """Starts with one component more: each of the others split in two, and a new one at either end."""
    log_weights, log_rates = fewer.reshape(2, -1)
    guesses = []
    for place in range(len(log_rates)):
        is_split = np.arange(len(log_rates)) == place
        weights = np.r_[log_weights - is_split * math.log(2), log_weights[place] - math.log(2)]
        guesses.append(np.r_[weights, log_rates + is_split, log_rates[place] - 1])
    for wait in sample.waits[-1] / 2, min(sample.waits[len(sample.waits) // 50], 0.1 / math.exp(log_rates.max())):
        guesses.append(np.r_[log_weights, math.log(0.01), log_rates, -math.log(wait)])
    return guesses


def _criterion(fit: Array, log_likelihood: float, waits: int) -> float:
    """Schwarz's. The weights add up to 1, so one is not free."""
    return (len(fit) - 1) * math.log(waits) - 2 * log_likelihood


def _warn_of_misfit(mixture: ExponentialMixture, waits: Array) -> None:
    fitted = -np.expm1(-np.outer(waits, mixture.rates)) @ mixture.weights
    below = np.arange(len(waits)) / len(waits)
    distance = max((fitted - below).max(), (below + 1 / len(waits) - fitted).max())
    if distance > max(MISFIT / math.sqrt(len(waits)), LEAST_MISFIT):
        words = f"the best mixture misses the distribution of the {counted(len(waits), 'wait')} by up to {distance:.0%}"
        words += "; every mixture of exponentials is likeliest at 0, so try `empirical(...)`, `gamma` or `lognormal`"
        warnings.warn(words, DataNotice, stacklevel=3)
