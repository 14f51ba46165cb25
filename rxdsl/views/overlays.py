"""Reads the measurements that a plot lays over a result."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rxdsl.diagnostics import listed, number
from rxdsl.errors import DataNotice
from rxdsl.formats.data.measurements import Measured, Wanted, read_measured, reading_from
from rxdsl.results.data import ResultData


def measured_beside(
    data: ResultData, names: Sequence[str] | None, source: Any, arguments: Mapping[str, Any]
) -> Measured:
    """Columns of variables that are not drawn are left out."""
    wanted = Wanted(names or list(data.samples), data.families, data.increments, float(data.times[0]), data.calendar)
    measured, _ = read_measured(source, wanted, reading_from(arguments))
    increments = [name for name in measured.columns if name in data.increments]
    if increments and min(len(measured.times), len(data.times)) > 1:
        ours, theirs = (float(np.median(np.diff(times))) for times in (data.times, measured.times))
        if abs(ours / theirs - 1) > 0.11:  # months differ by up to that
            words = (
                f"{listed(increments)} counts over {number(ours)} in the result, and over {number(theirs)} in the data"
            )
            warnings.warn(f"{words}; run with `every={number(theirs)}` to compare them", DataNotice, stacklevel=3)
    return measured
