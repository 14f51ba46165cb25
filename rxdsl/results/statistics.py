"""Statistics over runs, from all of them at once or from running sums and histograms."""

from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array

QUANTILES = {"2.5%": 0.025, "5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95, "97.5%": 0.975}
STATISTICS = ("mean", "sd", "min", *QUANTILES, "max")
BINS = 1024


def _ranks(count: int) -> Array:
    """A quantile is the least value that so large a share of the runs does not exceed."""
    return np.ceil(np.array(list(QUANTILES.values())) * count - 1e-9).astype(np.int64).clip(1)


def exact(values: Array) -> Array:
    """From [..., run, time] to [..., statistic, time]."""
    count = values.shape[-2]
    ordered = np.sort(np.swapaxes(values, -1, -2)).astype(float)
    with np.errstate(invalid="ignore"):
        sd = ordered.std(axis=-1, ddof=1) if count > 1 else ordered[..., 0] * np.nan
        picked = np.where(np.isnan(ordered[..., -1:]), np.nan, ordered[..., [0, *(_ranks(count) - 1), -1]])
        return np.concatenate([np.stack([ordered.mean(axis=-1), sd], axis=-2), np.swapaxes(picked, -1, -2)], axis=-2)


class Sketch(NamedTuple):
    """Some runs, as one entry for each time.

    The bins are the narrowest of a power of two in width that span all values, and start at a multiple of that
    width. So a histogram does not depend on how the runs were split, and counts within 1,024 of each other
    have bins of their own.
    """

    runs: int
    mean: Array
    squares: Array  # the sum of the squared deviations
    least: Array
    most: Array
    is_whole: bool
    low: Array  # of the finite values, which alone are in `bins`
    high: Array
    below: Array  # how many values are minus infinity
    bins: Array  # [time, bin]

    @staticmethod
    def of(values: Array) -> "Sketch":
        """From a row of values for each run."""
        is_whole = values.dtype.kind == "i"
        values = values.astype(float)
        with np.errstate(invalid="ignore"):
            mean = values.mean(axis=0)
            least = values.min(axis=0)
            most = values.max(axis=0)
            deviations = values - mean
            squares = np.einsum("ij,ij->j", deviations, deviations)
        del deviations
        low = least
        high = most
        below = np.zeros(len(mean), np.int64)
        is_finite = None
        if not np.isfinite([least, most]).all():
            is_finite = np.isfinite(values)
            below = (values == -np.inf).sum(axis=0)
            low = values.min(0, initial=np.inf, where=is_finite)
            high = values.max(0, initial=-np.inf, where=is_finite)
            values = np.where(is_finite, values, np.where(low <= high, low, 0.0))
        first, width = _grid(low, high, is_whole)
        if is_whole:
            np.floor(np.divide(values, width, out=values), out=values)
        else:
            values //= width  # which is slower, but never rounds a tiny negative quotient to zero
        values -= first
        places = values.astype(np.int64)
        places += np.arange(len(mean)) * BINS
        bins = np.bincount(places.ravel() if is_finite is None else places[is_finite], minlength=len(mean) * BINS)
        counts = bins.reshape(-1, BINS).astype(np.uint32)
        return Sketch(len(values), mean, squares, least, most, is_whole, low, high, below, counts)

    def _rebinned(self, first: Array, width: Array) -> Array:
        own_first, own_width = _grid(self.low, self.high, self.is_whole)
        with np.errstate(over="ignore"):
            places = (own_first[:, None] + np.arange(BINS)) // np.minimum(width / own_width, 2.0**60)[:, None] - first[
                :, None
            ]
        places = places.clip(0, BINS - 1).astype(np.int64) + np.arange(len(first))[:, None] * BINS
        return np.bincount(places.ravel(), self.bins.ravel(), self.bins.size).reshape(-1, BINS)

    def merged(self, other: "Sketch") -> "Sketch":
        """By the formulas of Chan, Golub and LeVeque."""
        runs = self.runs + other.runs
        is_whole = self.is_whole and other.is_whole
        least = np.minimum(self.least, other.least)
        most = np.maximum(self.most, other.most)
        low = np.minimum(self.low, other.low)
        high = np.maximum(self.high, other.high)
        with np.errstate(invalid="ignore"):
            gap = other.mean - self.mean
            grid = _grid(low, high, is_whole)
            mean = np.where(np.isfinite(most - least), self.mean + gap * (other.runs / runs), self.mean + other.mean)
            squares = self.squares + other.squares + gap**2 * (self.runs * other.runs / runs)
        bins = self._rebinned(*grid) + other._rebinned(*grid)
        return Sketch(runs, mean, squares, least, most, is_whole, low, high, self.below + other.below, bins)

    def statistics(self) -> Array:
        """[statistic, time]. A quantile is the middle of its bin."""
        first, width = _grid(self.low, self.high, self.is_whole)
        sums = self.bins.cumsum(axis=1)
        ranks = _ranks(self.runs)[:, None] - self.below
        lows = np.array([(first + (sums < rank[:, None]).sum(axis=1)) * width for rank in ranks])
        with np.errstate(invalid="ignore", divide="ignore"):
            middles = (lows + (width - self.is_whole) / 2).clip(self.low, self.high)
            quantiles = np.select(
                [np.isnan(self.least), ranks <= 0, ranks > sums[:, -1]], [np.nan, -np.inf, np.inf], middles
            )
            return np.vstack([self.mean, np.sqrt(self.squares / (self.runs - 1)), self.least, quantiles, self.most])


def _grid(least: Array, most: Array, is_whole: bool) -> tuple[Array, Array]:
    """For each time the number of the first bin, counted from zero, and the width."""
    with np.errstate(invalid="ignore"):
        least, most = (np.where(np.isfinite(most - least), end, 0.0) for end in (least, most))
    finest = np.maximum(np.maximum(abs(least), abs(most)) * 2.0**-50, 1.0 if is_whole else 1e-300)
    width = np.ldexp(0.5, np.frexp(np.maximum((most - least) / BINS, finest))[1])
    for _ in range(2):
        width = np.where(most // width - least // width < BINS, width, 2 * width)
    return least // width, width
