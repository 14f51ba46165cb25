"""One-dimensional arrays as kernels see them: a pointer and a length.

An index is never negative, so none is checked for wrapping around. NUMBA_BOUNDSCHECK=1 checks
every access.
"""

import ctypes
import math
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import Primitive

CACHE_LINE = 128  # with the neighbouring line that processors fetch too


def address_of(array: Array) -> int:
    """Of its first element. `array.ctypes.data` takes three times as long."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # it is empty, read-only or has gaps
        return array.ctypes.data


def allocate(shape: int | tuple[int, ...], dtype: Any = float) -> Array:
    """Zeros that share no cache line with other data, so that threads do not slow each other."""
    size = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -address_of(memory) % CACHE_LINE)


section = Primitive("section(view, first, size) is `view[first : first + size]`.")
prefetch = Primitive("prefetch(view, index) starts to fetch an element into the cache. Any index is harmless.")
take_tickets = Primitive("take_tickets(counter, count) returns `counter[0]` and adds `count` to it, atomically.")
widen = Primitive("A narrow integer from a table, as an int64. Numba's `int` keeps it narrow.")
