"""Statistics over runs, from all of them at once or from running sums and histograms."""

from typing import NamedTuple

import numpy as np

from rxdsl.kernels.views import Array

QUANTILES = {"2.5%": 0.025, "5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95, "97.5%": 0.975}
STATISTICS = ("mean", "sd", "min", *QUANTILES, "max")
BINS = 1024


def _ranks(count: int) -> Array:
    """A quantile is the least value that so large a share of the runs does not exceed."""
    return np.ceil(np.array(list(QUANTILES.values())) * count - 1e-9).astype(np.int64).clip(1)


def exact(values: Array) -> Array:
    """From [..., run, time] to [..., statistic, time]."""
    count, ordered = values.shape[-2], np.sort(np.swapaxes(values, -1, -2)).astype(float)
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
    bins: Array  # [time, bin]

    @staticmethod
    def of(values: Array) -> "Sketch":
        is_whole, values = values.dtype.kind == "i", values.astype(float)
        with np.errstate(invalid="ignore"):
            mean, least, most = values.mean(axis=0), values.min(axis=0), values.max(axis=0)
            deviations = values - mean
            squares = np.einsum("ij,ij->j", deviations, deviations)
            values[:, ~np.isfinite(most - least)] = 0
        del deviations
        first, width = _grid(least, most, is_whole)
        values /= width
        np.floor(values, out=values)
        values -= first
        places = values.astype(np.int64)
        places += np.arange(len(mean)) * BINS
        bins = np.bincount(places.ravel(), minlength=len(mean) * BINS).reshape(-1, BINS)
        return Sketch(len(values), mean, squares, least, most, is_whole, bins.astype(np.uint32))

    def _rebinned(self, first: Array, width: Array, is_finite: Array) -> Array:
        own_first, own_width = _grid(self.least, self.most, self.is_whole)
        places = np.floor((own_first[:, None] + np.arange(BINS)) * (own_width / width)[:, None]) - first[:, None]
        places = (places.clip(0, BINS - 1) * is_finite[:, None]).astype(np.int64) + np.arange(len(first))[
            :, None
        ] * BINS
        return np.bincount(places.ravel(), self.bins.ravel(), self.bins.size).reshape(-1, BINS)

    def merged(self, other: "Sketch") -> "Sketch":
        """By the formulas of Chan, Golub and LeVeque."""
        runs, least, most = (
            self.runs + other.runs,
            np.minimum(self.least, other.least),
            np.maximum(self.most, other.most),
        )
        is_whole = self.is_whole and other.is_whole
        with np.errstate(invalid="ignore"):
            gap, grid = other.mean - self.mean, (*_grid(least, most, is_whole), np.isfinite(most - least))
            mean = np.where(grid[2], self.mean + gap * (other.runs / runs), self.mean + other.mean)
            squares = self.squares + other.squares + gap**2 * (self.runs * other.runs / runs)
        return Sketch(runs, mean, squares, least, most, is_whole, self._rebinned(*grid) + other._rebinned(*grid))

    def statistics(self) -> Array:
        """[statistic, time]. A quantile is the middle of its bin."""
        (first, width), sums = _grid(self.least, self.most, self.is_whole), self.bins.cumsum(axis=1)
        lows = np.array([(first + (sums < rank).sum(axis=1)) * width for rank in _ranks(self.runs)])
        with np.errstate(invalid="ignore", divide="ignore"):
            middles = (lows + (width - self.is_whole) / 2).clip(self.least, self.most)
            quantiles = np.where(np.isfinite(self.most - self.least), middles, np.nan)
            return np.vstack([self.mean, np.sqrt(self.squares / (self.runs - 1)), self.least, quantiles, self.most])


def _grid(least: Array, most: Array, is_whole: bool) -> tuple[Array, Array]:
    """For each time the number of the first bin, counted from zero, and the width."""
    with np.errstate(invalid="ignore"):
        least, most = (np.where(np.isfinite(most - least), end, 0.0) for end in (least, most))
    finest = np.maximum(np.maximum(abs(least), abs(most)) * 2.0**-50, 1.0 if is_whole else 1e-300)
    width = np.ldexp(0.5, np.frexp(np.maximum((most - least) / BINS, finest))[1])
    for _ in range(2):
        width = np.where(np.floor(most / width) - np.floor(least / width) < BINS, width, 2 * width)
    return np.floor(least / width), width
