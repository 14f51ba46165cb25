"""Decides what a table is: a matrix, a table of nodes, or a list with an edge or a contact in each row."""

import enum
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.formats.grids import Grid
from rxdsl.formats.labels import TOTAL
from rxdsl.formats.numerals import is_gap, is_number
from rxdsl.formats.tables import SAMPLE
from rxdsl.formats.titles import is_identifier, is_index, is_measure, is_trait, names_ends, squeezed
from rxdsl.graphs.columns import as_number, composed, plain_labels

MOST_IN_DOUBT = 8  # a list of edges hardly ever has more columns than this and as many rows


class Kind(enum.Enum):
    """Each value names the kind in an error."""

    LIST = "a list of edges or contacts"
    ADJACENCY = "an adjacency matrix"
    INCIDENCE = "an incidence matrix"
    SQUARE = "a list of edges or an adjacency matrix"
    NODES = "a table of nodes"


class Shape(NamedTuple):
    """The kind of a table and, for a matrix, its margins."""

    kind: Kind
    has_header: bool = False
    has_row_labels: bool = False
    is_matched: bool = False  # its columns go by their labels, and not by their order


def shape_of(grid: Grid, is_matrix: bool = False) -> Shape:
    """`is_matrix` says that the user has settled it."""
    head, *rows = grid.top
    if grid.width < 2 or any(len(row) != grid.width for row in rows):
        return Shape(Kind.LIST)
    if not is_matrix and (names_ends(grid.remark or ()) or re.match(r"%\s*(a?sym|bip)\b", "".join(grid.comments[:1]))):
        return Shape(Kind.LIST)
    has_header = _has_matrix_header(head, rows) if grid.has_header is None else grid.has_header
    body = grid.top[has_header:]
    if body and all(map(_is_entry, {cell for row in body for cell in row[1:]})):
        shape = _numeric_shape(grid, head if has_header else None, body, is_matrix)
        if shape.kind is not Kind.LIST:
            return shape
    return Shape(Kind.NODES if _describes_nodes(head, rows) else Kind.LIST)


def _is_entry(cell: str) -> bool:
    return is_gap(cell) or is_number(cell)


def _counts_up(cells: Sequence[str], first: int) -> bool:
    return all(cell == str(number) for number, cell in enumerate(cells, first))


def _has_matrix_header(head: list[str], rows: list[list[str]]) -> bool:
    if not all(map(_is_entry, head[1:])):
        return True
    firsts = [row[0] for row in rows]
    if is_number(head[0]):  # as pandas numbers the columns
        return len(rows) == min(len(head), SAMPLE - 1) > 3 and _counts_up(head, 0)
    if not head[0] and firsts == head[1 : len(firsts) + 1] and not any(row[place] for place, row in enumerate(rows, 1)):
        return head[1:] == sorted(set(head[1:]), key=lambda cell: as_number(cell) or 0)  # or the diagonal is empty
    is_label = bool(head[0]) and not is_gap(head[0])
    return all(map(is_number, head[1:])) and (
        all(map(is_number, firsts)) if is_label else bool(_shared(head[1:], firsts))
    )


def _shared(one: Sequence[str], other: Sequence[str]) -> int:
    ones, others = ({composed(str(label)) for label in plain_labels(cells)} for cells in (one, other))
    return len(ones & others)


def _numeric_shape(grid: Grid, header: list[str] | None, body: list[list[str]], is_matrix: bool) -> Shape:
    """For a table that holds only numbers, apart from its margins."""
    firsts = [row[0] for row in body]
    are_distinct = len(set(firsts)) == len(firsts)
    if header and are_distinct and not (_counts_up(header[1:], 0) and _counts_up(firsts, 0)):
        titles = [title for title in header[1:] if not TOTAL.fullmatch(title)]
        if _shared(titles, firsts) > max(1, min(len(titles), len(firsts)) / 2):
            return Shape(Kind.ADJACENCY, True, True, is_matched=True)
    has_labels = not all(map(_is_entry, firsts)) or bool(header and are_distinct and is_index(header[0]))
    titles = header[has_labels:] if header else []
    is_generic = bool(titles) and _are_generic(titles, firsts)
    size = grid.width - has_labels
    is_square = _has_rows(grid, size + bool(header))
    names_columns = names_ends(titles) or any(is_measure(title) or is_trait(title) for title in titles)
    if names_columns and not (is_matrix or is_generic or (is_square and size > MOST_IN_DOUBT)):
        return Shape(Kind.LIST)
    if has_labels and not are_distinct:
        return Shape(Kind.LIST)
    has_names = has_labels and not (_counts_up(firsts, 0) or _counts_up(firsts, 1))
    values = np.array(
        [[as_number(cell.replace(",", ".")) or 0.0 for cell in row[has_labels:][:SAMPLE]] for row in body]
    )
    if is_square and not (has_names and header and not is_generic):
        kind = (
            Kind.ADJACENCY
            if is_matrix or (has_names and (header or size > 3))
            else _kind_of_square(values, bool(header))
        )
    else:
        has_corner = bool(header and has_names and not header[0])
        kind = Kind.INCIDENCE if is_matrix or _is_incidence(values, has_labels, has_corner) else Kind.LIST
    return Shape(kind, header is not None, has_labels)


def _has_rows(grid: Grid, count: int) -> bool:
    """With the header. A long file is counted only if it is as wide."""
    if len(grid.top) < SAMPLE:
        return len(grid.top) == count
    return count >= SAMPLE and grid.count_rows() == count


def _are_generic(titles: list[str], firsts: list[str]) -> bool:
    """Whether the titles only number the columns, or are the labels of the rows as R respells them."""
    numbers = [re.sub(r"^([VX]|column ?|col)", "", title) for title in titles]
    if _counts_up(numbers, 0) or _counts_up(numbers, 1):
        return True
    plain = [[re.sub(r"^x(?=[0-9])|\W", "", squeezed(cell)) for cell in cells] for cells in (titles, firsts)]
    return plain[0][: len(firsts)] == plain[1]


def _kind_of_square(values: Array, has_header: bool) -> Kind:
    """A few rows of as many numbers could be edges too."""
    size = values.shape[1]
    ends = values[:, :2]
    if size > MOST_IN_DOUBT or (ends % 1).any():
        return Kind.ADJACENCY
    diagonal = values.diagonal()
    is_hollow = not diagonal.any()
    is_symmetric = bool((values == values.T).all())
    is_binary = bool(np.isin(values, (0, 1)).all())
    is_dominant = bool((diagonal > (values - np.diag(diagonal)).max(axis=1)).all())
    if size < 3:
        return Kind.SQUARE if size == 2 and is_hollow and is_symmetric and not is_binary else Kind.LIST
    if size == 3:
        if is_hollow and has_header:
            return Kind.ADJACENCY
        return Kind.SQUARE if is_hollow or is_dominant or (is_binary and is_symmetric) else Kind.LIST
    if is_hollow or is_symmetric or is_binary or is_dominant:
        return Kind.ADJACENCY
    are_edges = [_could_be_edges(values[:, first : first + 2]) for first in range(size - 1)]
    rest = values[:, 2:]
    differ_in_kind = (rest % 1).any() or (rest == rest[0]).all(axis=0).any() or rest.min(axis=0).max() > ends.max()
    if are_edges[0] and differ_in_kind:
        return Kind.LIST
    return Kind.SQUARE if any(are_edges) else Kind.ADJACENCY


def _could_be_edges(ends: Array) -> bool:
    one, other = ({*column} for column in ends.T.tolist())
    return (len(one) == 1 or not one.isdisjoint(other)) and bool((ends[:, 0] != ends[:, 1]).all())


def _is_incidence(values: Array, has_labels: bool, has_corner: bool) -> bool:
    """Whether numbers that are not square are a matrix all the same."""
    rows, columns = values.shape
    is_sparse = (values == 0).mean() >= 0.25
    if has_corner and columns > 1:
        return bool(is_sparse or not any(_could_be_edges(values[:, first : first + 2]) for first in range(columns - 1)))
    if rows < 2 or columns + has_labels < 4:
        return False
    if has_labels:  # in a list of edges, the next column would hold nodes
        return bool(is_sparse and (values[:, 0] == 0).any())
    is_empty = (values[:, :2] == 0).all(axis=1)
    return bool(np.isin(values, (-1, 0, 1)).all() or (is_sparse and is_empty.mean() >= 0.25))


def _describes_nodes(head: list[str], rows: list[list[str]]) -> bool:
    """Such as `id,age`."""
    if not (rows and is_identifier(head[0]) and is_trait(head[1])) or names_ends(head):
        return False
    return len({row[0] for row in rows}) == len(rows) and all(map(is_trait, head[1:]))
