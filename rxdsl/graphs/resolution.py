"""How long a row of a contact list lasts, if it has only a time: the step of the grid that the times lie on."""

from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, number
from rxdsl.errors import DataError

ENOUGH = 5  # gaps of one length, to make it a step
SURE = 0.8  # the share of the gaps that a step must divide to be taken,
DOUBTFUL = 0.6  # or to be asked about


class TimeStep(NamedTuple):
    """The length of a row, and words for where it came from."""

    length: float
    basis: str


def step_of(name: str, times: Array, slack: float, scale: float) -> TimeStep:
    """The smallest gap, unless a few times lie off a coarser grid. `times` are in units of 1 / `scale`."""
    gaps = np.diff(np.sort(times))
    gaps, counts = np.unique(gaps[gaps > slack], return_counts=True)
    if not len(gaps):
        hint = "give `resolution`, the time that a row lasts"
        raise DataError.of(f"all rows of {name} have the same time, so their length is unknown", hint)
    smallest = TimeStep(float(gaps[0]), "the smallest gap between times")
    is_coarser = gaps > gaps[0] + 2 * slack
    if slack:  # gaps that differ only by rounding are one
        firsts = np.flatnonzero(np.diff(gaps, prepend=-np.inf) > 2 * slack)
        gaps, counts, is_coarser = gaps[firsts], np.add.reduceat(counts, firsts), is_coarser[firsts]
    usual = int(counts.argmax())
    common = np.flatnonzero(is_coarser & (counts >= ENOUGH))
    for place in common[common <= usual][:-51:-1]:  # from the usual gap down
        step = float(gaps[place])
        multiples = np.round(gaps / step)
        is_on_grid = (multiples >= 1) & (abs(gaps - multiples * step) <= 2 * slack * (1 + multiples))
        share = counts[is_on_grid].sum() / counts.sum()
        if share >= SURE:
            off = counted(int(counts[~is_on_grid].sum()), "gap")
            return TimeStep(step, f"the usual gap between times, though {off} did not fit it")
        if share >= DOUBTFUL and counts[place] >= 1.5 * counts[:place].max() and counts[place] >= 2 * ENOUGH:
            usual_step, least = number(step / scale), number(smallest.length / scale)
            message = (
                f"most times in {name} are {usual_step} apart, but some only {least}, so the length of a row is unclear"
            )
            raise DataError.of(message, f"pass `resolution={usual_step}` or `resolution={least}`")
    return smallest


def doubt_about(resolution: float, gaps: Array, is_inferred: bool) -> str | None:
    """A notice, if the `gaps` between one row of a pair and the next suggest that rows last longer."""
    some = gaps[:: len(gaps) // 100_000 + 1]
    slivers = int(((gaps > 0) & (gaps < 0.05 * resolution)).sum())
    if slivers > 0.1 * (gaps < resolution).sum():
        return f"{counted(slivers, 'contact')} break for a moment; if the times are rounded, raise `resolution`"
    lengths, counts = np.unique(some, return_counts=True)
    if is_inferred and len(some) >= 2 * ENOUGH and counts.max() > len(some) / 2 and (some <= 0).mean() < 0.1:
        step = number(lengths[counts.argmax()] + resolution)
        return f"most rows of a pair are {step} apart; if a row lasts so long, pass `resolution={step}`"
    return None
