"""Whether a block of numbers is a matrix, or the rows of a list of edges."""

import enum
import itertools

import numpy as np

from rxdsl.arrays import Array

MOST_IN_DOUBT = 8  # a list of edges hardly ever has more columns than this and as many rows


class TableKind(enum.Enum):
    """Each value names the kind in an error."""

    LIST = "a list of edges or contacts"
    LIKELY_LIST = "a list, whose few rows are a little like a matrix"
    ADJACENCY = "an adjacency matrix"
    INCIDENCE = "an incidence matrix"
    SQUARE = "a list of edges or an adjacency matrix"
    NODES = "a table of nodes"


def kind_of_square(values: Array, has_header: bool, has_names: bool) -> TableKind:
    """A few rows of as many numbers could be edges too. `has_names` says that its header names the columns."""
    size = values.shape[1]
    ends = values[:, :2]
    if size > MOST_IN_DOUBT or (ends % 1).any():
        return TableKind.ADJACENCY
    if size <= 3:
        return _kind_of_small_square(values, has_names) if size > 1 else TableKind.LIST
    if has_structure(values) or (has_header and _is_dominant(values, 1)):
        return TableKind.ADJACENCY
    rest = values[:, 2:]
    least = rest.min(axis=0).max()
    differ_in_kind = (rest % 1).any() or (rest == rest[0]).all(axis=0).any() or least > ends.max()
    if (_could_be_edges(ends) and differ_in_kind) or least > 1000 * ends.max():
        return TableKind.LIST
    has_ends = any(_could_be_edges(values[:, first : first + 2]) for first in range(size - 1))
    return TableKind.ADJACENCY if has_header and not has_ends else TableKind.SQUARE


def _kind_of_small_square(values: Array, has_names: bool) -> TableKind:
    """Two or three rows often have their largest cells on a diagonal, so their order says nothing."""
    size = len(values)
    orders = [values[list(order)] for order in itertools.permutations(range(size))]
    is_binary = bool(np.isin(values, (0, 1)).all())
    if size == 3 and has_names and not values.diagonal().any():
        return TableKind.ADJACENCY
    if has_names and not _could_be_edges(values[:, :2]):
        return TableKind.SQUARE
    if size == 2 and not has_names:
        is_pair = any(_is_symmetric(one) and not one.diagonal().any() for one in orders)
        return TableKind.SQUARE if is_pair and not is_binary else TableKind.LIST
    if size == 3 and any(not one.diagonal().any() or (is_binary and _is_symmetric(one)) for one in orders):
        return TableKind.SQUARE
    is_path = size == 2 and np.ptp(values) <= 2  # of three nodes in a row
    if not is_path and any(_is_dominant(one, 1 if has_names or _is_symmetric(one) else 2) for one in orders):
        return TableKind.SQUARE
    return TableKind.LIKELY_LIST if _is_dominant(values, 1) else TableKind.LIST


def has_structure(values: Array) -> bool:
    """That four rows or more of a list hardly ever have by chance."""
    is_binary = bool(np.isin(values, (0, 1)).all())
    is_dominant = _is_dominant(values, 2) or (
        _is_dominant(values, 1) and (len(values) > 4 or _is_dominant(values.T, 1))
    )
    return not values.diagonal().any() or _is_symmetric(values) or is_binary or is_dominant


def _is_symmetric(values: Array) -> bool:
    return bool((values == values.T).all())


def _is_dominant(values: Array, factor: float) -> bool:
    """Whether each row has its largest cell on the diagonal, by so much."""
    diagonal = values.diagonal()
    return bool((diagonal > factor * (values - np.diag(diagonal)).max(axis=1)).all())


def _could_be_edges(ends: Array) -> bool:
    one, other = ({*column} for column in ends.T.tolist())
    return (len(one) == 1 or not one.isdisjoint(other)) and bool((ends[:, 0] != ends[:, 1]).all())


def is_incidence_matrix(values: Array, has_labels: bool, has_corner: bool) -> bool:
    """Whether numbers that are not square are a matrix all the same."""
    rows, columns = values.shape
    is_sparse = (values == 0).mean() >= 0.25
    if has_corner and columns > 1:
        return bool(is_sparse or not any(_could_be_edges(values[:, first : first + 2]) for first in range(columns - 1)))
    if rows > 2 and has_labels and columns > 1 and np.isin(values, (0, 1)).all():
        return True
    if rows < 2 or columns + has_labels < 4:
        return False
    if columns > MOST_IN_DOUBT and not _could_be_edges(values[:, :2]):
        return bool(has_labels or (values[:, 0] == values[:, 1]).mean() > 0.05 or (values[:, :2] % 1).any())
    if has_labels:  # in a list of edges, the next column would hold nodes
        return bool(is_sparse and (values[:, 0] == 0).any())
    is_empty = (values[:, :2] == 0).all(axis=1)
    return bool(np.isin(values, (-1, 0, 1)).all() or (is_sparse and is_empty.mean() >= 0.25))


def is_one_of_the_edges(values: Array) -> bool:
    """Whether the first row has a node of the others, and all rows together are as many as join their nodes."""
    ends = values[:, :2]
    has_few_nodes = len(np.unique(ends)) <= len(ends) + 1
    return has_few_nodes and bool(np.isin(ends[0], ends[1:]).any()) and _could_be_edges(ends)
