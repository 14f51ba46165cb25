"""Puts labels on arrays. xarray's own constructors take several times as long as a short run."""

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
    if not _are_plain(coordinates):
        return xarray.DataArray(values, coordinates, tuple(coordinates), name)
    variables, indexes = _indexed(coordinates)
    variable = xarray.Variable(tuple(coordinates), values, fastpath=True)
    return xarray.DataArray(variable, variables, name=name, indexes=indexes, fastpath=True)


def dataset(
    arrays: Mapping[str, tuple[tuple[str, ...], Array]], coordinates: Mapping[str, Any], attributes: dict[str, Any]
) -> xarray.Dataset:
    """Each array comes with the names of its dimensions."""
    if not (_are_plain(coordinates) and coordinates.keys().isdisjoint(arrays)):
        return xarray.Dataset(arrays, coordinates, attributes)
    labels, indexes = _indexed(coordinates)
    variables = {name: xarray.Variable(*array, fastpath=True) for name, array in arrays.items()}
    return xarray.Dataset._construct_direct(variables | labels, set(labels), attrs=attributes, indexes=indexes)


def _are_plain(coordinates: Mapping[str, Any]) -> bool:
    return all(labels.dtype.kind in "if" and len(labels) <= MOST_KEPT for labels in coordinates.values())


def _indexed(coordinates: Mapping[str, Any]) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """The variables and the indexes of xarray. Each result has its own, since users may rename and annotate them."""
    variables = {}
    indexes = {}
    for title, labels in coordinates.items():
        index, variable = _pattern(title, labels.dtype, labels.tobytes())
        own = index.index.view()
        indexes[title] = _twin(index, index=own)
        variables[title] = _twin(variable, _data=_twin(variable._data, array=own), _attrs=None, _encoding=None)
    return variables, indexes


@functools.lru_cache(16)
def _pattern(title: str, dtype: np.dtype[Any], labels: bytes) -> tuple[PandasIndex, xarray.Variable]:
    """Its memory cannot be written, so results can share it."""
    index = PandasIndex(pandas.Index(np.frombuffer(labels, dtype), name=title, copy=False), title, dtype)
    return index, index.create_variables()[title]


def _twin(original: Any, **own: Any) -> Any:
    """A shallow copy of an object with slots."""
    twin = object.__new__(type(original))
    for slot in _slots_of(type(original)):  # type: ignore[arg-type]
        setattr(twin, slot, own[slot] if slot in own else getattr(original, slot))
    return twin


@functools.cache
def _slots_of(kind: type) -> set[str]:
    return {slot for base in kind.__mro__ for slot in vars(base).get("__slots__", ())}
