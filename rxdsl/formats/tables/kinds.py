"""Decides what a table is: a matrix, a table of nodes, or a list with an edge or a contact in each row."""

import enum
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.formats.tables.delimited import SAMPLE
from rxdsl.formats.tables.grids import Grid
from rxdsl.formats.tables.labels import TOTAL
from rxdsl.formats.tables.numerals import is_gap, is_number
from rxdsl.formats.tables.titles import is_identifier, is_index, is_measure, is_trait, names_ends
from rxdsl.graphs.columns import as_number, composed, plain_labels

MOST_IN_DOUBT = 8  # a list of edges hardly ever has more columns than this and as many rows
_ENTRY = re.compile(r"[<>~]? ?[-+$]?[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?[%*]?")


class TableKind(enum.Enum):
    """Each value names the kind in an error."""

    LIST = "a list of edges or contacts"
    ADJACENCY = "an adjacency matrix"
    INCIDENCE = "an incidence matrix"
    SQUARE = "a list of edges or an adjacency matrix"
    NODES = "a table of nodes"


class Shape(NamedTuple):
    """The kind of a table and, for a matrix, its margins."""

    kind: TableKind
    has_header: bool = False
    labels: int | None = None  # the column that labels the rows
    entries: Sequence[int] = ()  # the columns of the matrix itself
    is_matched: bool = False  # they go by their labels, and not by their order


def shape_of(grid: Grid, is_matrix: bool = False) -> Shape:
    """`is_matrix` says that the user has settled it."""
    head, *rows = grid.top
    if grid.width < 2 or any(len(row) != grid.width for row in rows):
        return Shape(TableKind.LIST)
    if not is_matrix and (names_ends(grid.remark or ()) or re.match(r"%\s*(a?sym|bip)\b", "".join(grid.comments[:1]))):
        return Shape(TableKind.LIST)
    shape = _matched(grid) or _by_position(grid, is_matrix)
    if shape.kind is not TableKind.LIST:
        return shape
    if _describes_nodes(head, rows):
        return Shape(TableKind.NODES)
    return Shape(TableKind.SQUARE if _holds_square_block(grid) else TableKind.LIST)


def _is_entry(cell: str) -> bool:
    return is_gap(cell) or is_number(cell)


def _is_mostly_entries(cells: Sequence[str]) -> bool:
    """A cell such as `<5` is an entry with a flaw."""
    some = cells[:: len(cells) // 2000 + 1]
    return sum(is_gap(cell) or _ENTRY.fullmatch(cell) is not None for cell in some) >= 0.5 * len(some)


def counts_up(cells: Sequence[str], first: int) -> bool:
    return all(cell == str(number) for number, cell in enumerate(cells, first))


def _spelled(cells: Sequence[str]) -> set[str]:
    return {composed(str(plain_labels([cell])[0])) for cell in cells} - {""}


def _has_rows(grid: Grid, count: int) -> bool:
    """With the header. A long file is counted only if it is as wide."""
    if len(grid.top) < SAMPLE:
        return len(grid.top) == count
    return count >= SAMPLE and grid.count_rows() == count


def _matched(grid: Grid) -> Shape | None:
    """A matrix whose header has the labels that one of its columns has."""
    head, *rows = grid.top
    if grid.has_header is False or len(rows) < 2:
        return None
    is_in_doubt = grid.has_header is None or is_number(head[0])
    if is_in_doubt and all(map(_is_entry, head)) and not _has_numbers_for_header(head, rows):
        return None
    titles = _spelled([title for title in head if not TOTAL.fullmatch(title)])
    for place in range(min(grid.width, SAMPLE)):
        cells = [row[place] for row in rows if row[place]]
        is_after_numbers = place > 0 and (is_number(head[place]) or any(is_number(row[place - 1]) for row in rows))
        labels = set() if is_after_numbers and all(map(_is_entry, cells[:3])) else _spelled(cells)
        if len(labels) < len(cells) or len(labels & titles) <= max(1, min(len(labels), len(titles) - 1) / 2):
            continue
        if is_index(head[place]) and counts_up(cells, 0) and _has_rows(grid, grid.width):
            continue  # the row numbers of pandas
        is_label = [index != place and bool(_spelled([title]) & labels) for index, title in enumerate(head)]
        if _is_mostly_entries([cell for row in rows for cell in itertools.compress(row, is_label)]):
            entries = [
                index
                for index, title in enumerate(head)
                if index != place and (is_label[index] or _could_be_node(title, [row[index] for row in rows]))
            ]
            return Shape(TableKind.ADJACENCY, True, place, entries, is_matched=True)
    return None


def _has_numbers_for_header(head: list[str], rows: list[list[str]]) -> bool:
    """A symmetric matrix without labels also has its first row as its first column."""
    if not is_number(head[0]) and any(row[place] for place, row in enumerate(rows, 1) if place < len(row)):
        return True
    values = [as_number(cell) or 0.0 for cell in head[1:]]
    are_labels = values == sorted(set(values)) and all(value.is_integer() for value in values)
    if not is_number(head[0]):
        return are_labels
    if [row[0] for row in rows] != head[1 : len(rows) + 1] or len(rows) < 3 or not are_labels:
        return False
    is_symmetric = all(row[1 : len(rows) + 1] == [other[place] for other in rows] for place, row in enumerate(rows, 1))
    return not is_symmetric or min(values) > max(as_number(cell) or 0.0 for row in rows for cell in row[1:])


def _could_be_node(title: str, cells: list[str]) -> bool:
    """For a column of a matrix that no row is labelled like. Totals are judged later, by their sums."""
    if TOTAL.fullmatch(title):
        return True
    return bool(title) and not (is_measure(title) or is_trait(title)) and all(map(_is_entry, cells)) and any(cells)


def _by_position(grid: Grid, is_matrix: bool) -> Shape:
    """A matrix with one margin, or none, or with two that do not share their labels."""
    head = grid.top[0]
    has_header = _has_header(grid, is_matrix) if grid.has_header is None else grid.has_header
    body = grid.top[has_header:]
    if not body or not all(map(_is_entry, {cell for row in body for cell in row[1:]})):
        return Shape(TableKind.LIST)
    firsts = [row[0] for row in body]
    are_distinct = len(set(firsts)) == len(firsts)
    has_spare_column = are_distinct and _has_rows(grid, grid.width - 1 + has_header)
    has_text = not all(map(_is_entry, firsts))
    is_numbered = has_header and are_distinct and is_index(head[0])
    has_codes = has_spare_column and all(cell.isdecimal() for cell in firsts) and (is_matrix or grid.width > 4)
    has_labels = has_text or is_numbered or has_codes
    titles = head[has_labels:] if has_header else []
    is_generic = bool(titles) and _are_generic(titles, firsts)
    size = grid.width - has_labels
    is_square = _has_rows(grid, size + has_header)
    words = [title for title in titles if not re.fullmatch("[A-Z]", title)]  # `N` may be the north
    names_columns = names_ends(titles) or any(is_measure(title) or is_trait(title) for title in words)
    if names_columns and not (is_matrix or is_generic or (is_square and size > MOST_IN_DOUBT)):
        return Shape(TableKind.LIST)
    if has_labels and not are_distinct:
        return Shape(TableKind.LIST)
    values = np.array(
        [[as_number(cell.replace(",", ".")) or 0.0 for cell in row[has_labels:][:SAMPLE]] for row in body]
    )
    is_incidence = _is_incidence(values, has_labels, has_text and has_header and not head[0])
    if not is_square:
        kind = TableKind.INCIDENCE if is_matrix or is_incidence else TableKind.LIST
    elif is_matrix or (has_text and (is_generic or (size > 3 and not has_header))):
        kind = TableKind.ADJACENCY
    elif has_text and has_header:
        kind = TableKind.SQUARE if size > 2 else TableKind.LIST
        if is_incidence and values.diagonal().any():
            kind = TableKind.INCIDENCE
    else:
        kind = _kind_of_square(values, has_header and not is_generic)
        if (
            has_codes
            and not is_numbered
            and kind is TableKind.ADJACENCY
            and size <= MOST_IN_DOUBT
            and values.diagonal().any()
        ):
            kind = TableKind.SQUARE
    is_row_number = has_header and not is_generic and (counts_up(firsts, 0) or counts_up(firsts, 1))
    labels = 0 if has_labels and not is_row_number else None
    return Shape(kind, has_header, labels, range(has_labels, grid.width))


def _has_header(grid: Grid, is_matrix: bool) -> bool:
    """Words; or whole numbers in order, above as many rows."""
    head = grid.top[0]
    if not all(map(_is_entry, head[1:])):
        return True
    if not head[0]:
        return all(map(is_number, head[1:])) and counts_up([row[0] for row in grid.top[1:]], 0)
    are_labels = all(cell.isdecimal() for cell in head) and head == sorted(set(head), key=int)
    return are_labels and _has_rows(grid, grid.width + 1) and (grid.width > 3 or is_matrix or _is_hollow(grid.top[1:]))


def _is_hollow(rows: list[list[str]]) -> bool:
    return len(rows) > 2 and all(not as_number(row[place]) for place, row in enumerate(rows))


def _are_generic(titles: list[str], firsts: list[str]) -> bool:
    """Whether the titles only number the columns, or are the labels of the rows respelled, as in `to_A` or `X0.4`."""
    numbers = [re.sub(r"^([VX]|column ?|col)", "", title) for title in titles]
    if counts_up(numbers, 0) or (counts_up(numbers, 1) and numbers != titles):
        return True
    own, others = ([re.sub(r"[\W_]", "", cell.lower()) for cell in cells] for cells in (titles, firsts))
    prefix = own[0].removesuffix(others[0])
    return len(others) > 1 and own[: len(others)] == [prefix + label for label in others]


def _kind_of_square(values: Array, has_names: bool) -> TableKind:
    """A few rows of as many numbers could be edges too. `has_names` says that it has a header of its own."""
    size = values.shape[1]
    ends = values[:, :2]
    if size > MOST_IN_DOUBT or (ends % 1).any():
        return TableKind.ADJACENCY
    diagonal = values.diagonal()
    is_hollow = not diagonal.any()
    is_symmetric = bool((values == values.T).all())
    is_binary = bool(np.isin(values, (0, 1)).all())
    is_dominant = bool((diagonal > (values - np.diag(diagonal)).max(axis=1)).all())
    if size < 2:
        return TableKind.LIST
    if size == 3 and is_hollow and has_names:
        return TableKind.ADJACENCY
    if size <= 3 and has_names and (is_dominant or not _could_be_edges(ends)):
        return TableKind.SQUARE
    if size == 2:
        return TableKind.SQUARE if is_hollow and is_symmetric and not is_binary else TableKind.LIST
    if size == 3:
        return TableKind.SQUARE if is_hollow or is_dominant or (is_binary and is_symmetric) else TableKind.LIST
    if is_hollow or is_symmetric or is_binary or is_dominant:
        return TableKind.ADJACENCY
    are_edges = [_could_be_edges(values[:, first : first + 2]) for first in range(size - 1)]
    rest = values[:, 2:]
    least = rest.min(axis=0).max()
    differ_in_kind = (rest % 1).any() or (rest == rest[0]).all(axis=0).any() or least > ends.max()
    if (are_edges[0] and differ_in_kind) or least > 1000 * ends.max():
        return TableKind.LIST
    return TableKind.SQUARE if any(are_edges) else TableKind.ADJACENCY


def _could_be_edges(ends: Array) -> bool:
    one, other = ({*column} for column in ends.T.tolist())
    return (len(one) == 1 or not one.isdisjoint(other)) and bool((ends[:, 0] != ends[:, 1]).all())


def _is_incidence(values: Array, has_labels: bool, has_corner: bool) -> bool:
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


def _holds_square_block(grid: Grid) -> bool:
    """Whether there are as many columns of numbers as rows, in margins that are not understood."""
    head, *rows = grid.top
    if len(rows) < 4 or grid.width < 5 or names_ends(head):
        return False
    columns = list(zip(*rows, strict=True))
    numeric = sum(map(_is_mostly_entries, columns))
    labels = [set(column) for column in columns[:2]]
    has_margin = not (_is_mostly_entries(columns[0]) and all(map(_is_entry, head)))
    is_square = any(_has_rows(grid, numeric + more) for more in (1, 0, 2))
    return has_margin and is_square and numeric > 3 and labels[0].isdisjoint(labels[1])


def _describes_nodes(head: list[str], rows: list[list[str]]) -> bool:
    """Such as `id,age`."""
    if not (rows and is_identifier(head[0]) and is_trait(head[1])) or names_ends(head):
        return False
    return len({row[0] for row in rows}) == len(rows) and all(map(is_trait, head[1:]))
