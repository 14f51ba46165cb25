"""The types of a kernel's data. Their names find machine code in the cache; `backend` turns them into Numba's."""

import functools
import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Kind:
    """Equal kinds are one object, so they are quick to compare."""

    form: str
    parts: tuple[Any, ...]
    name: str


_known: dict[str, Kind] = {}


def _kind(form: str, parts: tuple[Any, ...], name: str) -> Kind:
    """One for each name, even if two threads ask at once."""
    return _known.setdefault(name, Kind(form, parts, name))


@functools.cache
def element(dtype: np.dtype[Any]) -> Kind:
    """A number or a record."""
    return _kind("element", (dtype,), str(dtype))


@functools.cache
def vector(dtype: np.dtype[Any], width: int) -> Kind:
    return _kind("vector", (dtype, width), f"Vector({dtype}, {width})")


@functools.cache
def view(item: Kind, stride: int) -> Kind:
    """An array whose items are `stride` items apart."""
    return _kind("view", (item, stride), f"View({item.name}, {stride})")


@functools.cache
def struct(owner: str, names: tuple[str, ...], fields: tuple[Kind, ...]) -> Kind:
    digest = hashlib.sha256(f"{owner}{names}{[field.name for field in fields]}".encode()).hexdigest()
    return _kind("struct", (owner, names, fields), f"{owner.rpartition('.')[2]}_{digest[:16]}")


INT = element(np.dtype(np.int64))
BITS = element(np.dtype(np.uint64))
FLOAT = element(np.dtype(np.float64))
INTERVAL = _kind("interval", (), "Interval")
UNUSED = _kind("unused", (), "Unused")  # a field that the code never reads
