"""Puts coordinates on an array.

xarray takes longer to index them than a short run takes. So arrays with the same few numbers share their indexes.
"""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rxdsl.arrays import Array

if TYPE_CHECKING:
    import xarray

FEW = 10_000  # labels of one dimension


def labelled(values: Array, coordinates: Mapping[str, Any], name: str) -> "xarray.DataArray":
    import xarray

    if any(labels.dtype.kind not in "if" or len(labels) > FEW for labels in coordinates.values()):
        return xarray.DataArray(values, coordinates, tuple(coordinates), name)
    packed = tuple((title, labels.dtype, labels.tobytes()) for title, labels in coordinates.items())
    return _template(packed, name).copy(deep=False, data=values)


@functools.lru_cache(64)
def _template(packed: tuple[tuple[str, Any, bytes], ...], name: str) -> "xarray.DataArray":
    """Its labels cannot be written to."""
    import pandas
    import xarray

    indexes = {title: pandas.Index(np.frombuffer(labels, dtype), copy=False) for title, dtype, labels in packed}
    empty = np.broadcast_to(0, tuple(map(len, indexes.values())))
    return xarray.DataArray(empty, indexes, tuple(indexes), name)
