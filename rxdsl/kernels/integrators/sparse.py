"""Sparse LU factors on a pattern that is known beforehand.

There is no pivoting. The matrix is I - c J, so a shorter step always mends a poor pivot.
"""

from typing import Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.memory import allocate
from rxdsl.jit.structs import Struct

MOST_DENSE = 12  # unknowns, for which no ordering is worth loading SciPy


class FillPattern:
    """Of the factors of a matrix with these entries and a diagonal, in an order that keeps them sparse."""

    def __init__(self, size: int, rows: Array, columns: Array) -> None:
        self.size = size
        self.ranks: Array
        self.ranks, filled = (np.arange(size), np.arange(size**2)) if size <= MOST_DENSE else _fill(size, rows, columns)
        entries = self.ranks[rows] * size + self.ranks[columns]
        keys = np.unique(np.concatenate([filled, entries, np.arange(size) * (size + 1)]))
        self.places = np.searchsorted(keys, entries).astype(np.uint32)  # of the entries, among the values
        self.first = np.searchsorted(keys, np.arange(size + 1) * size)
        self.diagonal = np.searchsorted(keys, np.arange(size) * (size + 1))
        self.columns = (keys % size).astype(np.uint32)


def _fill(size: int, rows: Array, columns: Array) -> tuple[Array, Array]:
    """SuperLU factors a matrix of that pattern in which nothing cancels. Returns the new ranks, and the entries."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    links = sparse.csc_array((np.ones(len(rows)), (rows, columns)), (size, size))
    matrix = sparse.diags(1.001 * links.sum(axis=0) + 0.001) - links
    factors = splu(sparse.csc_matrix(matrix), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    filled = (abs(factors.L) + abs(factors.U)).tocoo()
    return factors.perm_c.astype(np.int64), filled.row.astype(np.int64) * size + filled.col


class SparseFactors(Struct):
    """The rows of a matrix, and then those of its factors in the same place, with the inverses of the pivots."""

    ranks: Array  # per unknown: its row and column
    first: Array  # per row, into `columns` and `values`
    diagonal: Array  # likewise
    columns: Array
    values: Array
    work: Array

    @classmethod
    def on(cls, pattern: FillPattern) -> Self:
        arrays = {name: getattr(pattern, name) for name in ("ranks", "first", "diagonal", "columns")}
        return cls(**arrays, values=allocate(len(pattern.columns)), work=allocate(pattern.size))

    def set_identity(self) -> None:
        for place in range(len(self.values)):
            self.values[place] = 0.0
        for row in range(len(self.diagonal)):
            self.values[self.diagonal[row]] = 1.0

    def factor(self) -> None:
        values = self.values
        columns = self.columns
        work = self.work
        for row in range(len(work)):
            for place in range(self.first[row], self.first[row + 1]):
                work[columns[place]] = values[place]
            for place in range(self.first[row], self.diagonal[row]):
                above = columns[place]
                factor = work[above] = work[above] * values[self.diagonal[above]]
                for other in range(self.diagonal[above] + 1, self.first[above + 1]):
                    work[columns[other]] -= factor * values[other]
            work[row] = 1.0 / work[row]
            for place in range(self.first[row], self.first[row + 1]):
                values[place] = work[columns[place]]

    def solve(self, vector: Array) -> None:
        """In place."""
        work = self.work
        size = len(work)
        for index in range(size):
            work[self.ranks[index]] = vector[index]
        for row in range(size):
            work[row] -= self._product(self.first[row], self.diagonal[row])
        for back in range(size):
            row = size - 1 - back
            rest = work[row] - self._product(self.diagonal[row] + 1, self.first[row + 1])
            work[row] = rest * self.values[self.diagonal[row]]
        for index in range(size):
            vector[index] = work[self.ranks[index]]

    def _product(self, first: int, end: int) -> float:
        total = 0.0
        for place in range(first, end):
            total += self.values[place] * self.work[self.columns[place]]
        return total
