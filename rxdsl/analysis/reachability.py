"""Which states a node can come to be in."""

from collections.abc import Iterable

import numpy as np

from rxdsl.arrays import Array


def reachable(states: int, steps: Iterable[tuple[int, int]]) -> Array:
    """[a, b] is true if one or more steps lead from a to b."""
    leads = np.zeros((states, states), bool)
    for before, after in steps:
        leads[before, after] |= before != after
    packed = np.packbits(leads, axis=1)  # eight states a byte, since a family may have thousands
    for middle in range(states):
        packed[packed[:, middle // 8] & (128 >> middle % 8) != 0] |= packed[middle]
    return np.unpackbits(packed, axis=1, count=states).astype(bool)


def ever(pairs: Array, leads: Array) -> Array:
    """The pairs of states that are among `pairs`, or can come to be."""
    stays_or_leads = (leads | np.eye(len(leads), dtype=bool)) * 1.0
    return stays_or_leads @ pairs @ stays_or_leads.T > 0
