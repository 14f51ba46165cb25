"""Puts labels on an array. xarray's own constructor takes several times as long as a short run."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas
import xarray
from xarray.indexes import PandasIndex

from rxdsl.arrays import Array

MOST_KEPT = 10**4  # labels of one index


def data_array(values: Array, coordinates: Mapping[str, Any], name: str) -> xarray.DataArray:
    """`coordinates` has the labels of each dimension, in order."""
    variables: dict[Any, Any] = {}
    indexes: dict[Any, Any] = {}
    for title, labels in coordinates.items():
        if labels.dtype.kind not in "if" or len(labels) > MOST_KEPT:
            return xarray.DataArray(values, coordinates, tuple(coordinates), name)
        own = _index(title, labels.dtype, labels.tobytes()).view()  # since pandas lets a user rename it
        indexes[title] = PandasIndex(own, title, labels.dtype, fastpath=True)
        variables |= indexes[title].create_variables()
    variable = xarray.Variable(tuple(coordinates), values, fastpath=True)
    return xarray.DataArray(variable, variables, name=name, indexes=indexes, fastpath=True)


@functools.lru_cache(16)
def _index(title: str, dtype: np.dtype[Any], labels: bytes) -> pandas.Index:
    """Its memory cannot be written, so results can share it."""
    return pandas.Index(np.frombuffer(labels, dtype), name=title, copy=False)
