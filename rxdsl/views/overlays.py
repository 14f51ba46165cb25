"""Reads the measurements that a plot lays over a result."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rxdsl.diagnostics import listed, number
from rxdsl.errors import DataNotice
from rxdsl.formats.data.measurements import Measured, Wanted, read_measured, reading_from
from rxdsl.model.families import family_of
from rxdsl.results.data import ResultData


def measured_beside(
    data: ResultData, names: Sequence[str] | None, source: Any, arguments: Mapping[str, Any]
) -> Measured:
    """Columns of variables that are not drawn are left out."""
    wanted = Wanted(names or list(data.samples), data.families, data.increments, float(data.times[0]), data.calendar)
    how = reading_from(arguments)
    others = data.samples.keys() | data.families.keys()
    drawn = {*wanted.names, *map(family_of, wanted.names)}
    columns = {name: title for name, title in how.rows.columns.items() if name in drawn or name not in others}
    cumulative = how.rows.cumulative
    if isinstance(cumulative, list):
        cumulative = [name for name in cumulative if name in drawn or name not in others]
    how = how._replace(rows=how.rows._replace(columns=columns, cumulative=cumulative))
    measured, _ = read_measured(source, wanted, how)
    increments = [name for name in measured.columns if name in data.increments]
    filled = measured.times[~np.isnan(measured.columns[increments[0]])] if increments else np.empty(0)
    if min(len(filled), len(data.times)) > 1:
        ours, theirs = (float(np.median(np.diff(times))) for times in (data.times, filled))
        if abs(ours / theirs - 1) > 0.11:  # months differ by up to that
            words = (
                f"{listed(increments)} counts over {number(ours)} in the result, and over {number(theirs)} in the data"
            )
            warnings.warn(f"{words}; run with `every={number(theirs)}` to compare them", DataNotice, stacklevel=3)
    return measured
