"""Search in a sorted array."""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import routine


@routine
def bisect(values: Array, first: int, end: int, point: float) -> int:
    """The first index from `first` whose value exceeds `point`, or else the last before `end`."""
    last = end - 1
    while first < last:
        middle = (first + last) >> 1
        if values[middle] > point:
            last = middle
        else:
            first = middle + 1
    return first
