"""Decides what a table is: a matrix, a table of nodes, or a list with an edge or a contact in each row."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.formats.columns.blocks import (
    MOST_IN_DOUBT,
    TableKind,
    has_structure,
    is_incidence_matrix,
    is_one_of_the_edges,
    kind_of_square,
)
from rxdsl.formats.columns.titles import is_identifier, is_index, is_measure, is_trait, names_ends
from rxdsl.formats.tables.delimited import SAMPLE
from rxdsl.formats.tables.grids import Grid
from rxdsl.formats.tables.labels import TOTAL
from rxdsl.formats.tables.numerals import is_gap, is_number
from rxdsl.graphs.columns import as_number, composed, plain_labels

_ENTRY = re.compile(r"[<>~]? ?[-+$]?[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?[%*]?")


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
    if _holds_square_block(grid):
        return Shape(TableKind.SQUARE)
    may_have_codes = grid.has_header is None and grid.width > 3 and _has_codes_on_top(grid)
    return Shape(TableKind.LIKELY_LIST if may_have_codes else TableKind.LIST)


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
    if (
        is_in_doubt
        and (all(map(_is_entry, head)) or _is_like_the_rows(head, rows))
        and not _has_numbers_for_header(head, rows)
    ):
        return None
    titles = _spelled([title for title in head if not TOTAL.fullmatch(title)])
    for place in range(min(grid.width, SAMPLE)):
        cells = [row[place] for row in rows if row[place]]
        is_after_numbers = place > 0 and (is_number(head[place]) or any(is_number(row[place - 1]) for row in rows))
        labels = set() if is_after_numbers and _is_mostly_entries(cells) else _spelled(cells)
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


def _is_like_the_rows(head: list[str], rows: list[list[str]]) -> bool:
    """Whether it starts with two numbers, and has its words only above words, as an edge with a label has."""
    columns = zip(head, *rows, strict=True)
    has_ends = is_number(head[0]) and is_number(head[1])
    return has_ends and all(_is_entry(title) or not _is_mostly_entries(cells) for title, *cells in columns)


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


class _Margins(NamedTuple):
    """What surrounds the numbers of a table that may be a matrix."""

    has_header: bool
    has_text: bool  # in its first column
    is_numbered: bool  # that column has the title of row numbers
    has_codes: bool  # it has whole numbers, and the rest is square
    is_generic: bool = False  # the titles say no more than that column

    @property
    def has_labels(self) -> bool:
        return self.has_text or self.is_numbered or self.has_codes


def _margins(grid: Grid, has_header: bool, firsts: list[str], is_matrix: bool) -> _Margins:
    are_distinct = len(set(firsts)) == len(firsts)
    has_spare_column = are_distinct and _has_rows(grid, grid.width - 1 + has_header)
    margins = _Margins(
        has_header,
        has_text=not all(map(_is_entry, firsts)),
        is_numbered=has_header and are_distinct and is_index(grid.top[0][0]),
        has_codes=has_spare_column and all(cell.isdecimal() for cell in firsts) and (is_matrix or grid.width > 4),
    )
    return margins._replace(is_generic=has_header and _are_generic(grid.top[0][margins.has_labels :], firsts))


def _by_position(grid: Grid, is_matrix: bool) -> Shape:
    """A matrix with one margin, or none, or with two that do not share their labels."""
    has_header = _has_header(grid, is_matrix) if grid.has_header is None else grid.has_header
    body = grid.top[has_header:]
    if not body or not all(map(_is_entry, {cell for row in body for cell in row[1:]})):
        return Shape(TableKind.LIST)
    firsts = [row[0] for row in body]
    margins = _margins(grid, has_header, firsts, is_matrix)
    has_labels = margins.has_labels
    size = grid.width - has_labels
    is_square = _has_rows(grid, size + has_header)
    outranks_titles = is_matrix or margins.is_generic or (is_square and size > MOST_IN_DOUBT)
    if has_header and _names_columns(grid.top[0][has_labels:]) and not outranks_titles:
        return Shape(TableKind.LIST)
    if has_labels and len(set(firsts)) < len(firsts):
        return Shape(TableKind.LIST)
    values = _values([row[has_labels:][:SAMPLE] for row in body])
    is_incidence = is_incidence_matrix(values, has_labels, margins.has_text and has_header and not grid.top[0][0])
    if not is_square:
        kind = TableKind.INCIDENCE if is_matrix or is_incidence else TableKind.LIST
    else:
        kind = TableKind.ADJACENCY if is_matrix else _kind_in_margins(values, margins, is_incidence)
    is_row_number = has_header and not margins.is_generic and (counts_up(firsts, 0) or counts_up(firsts, 1))
    return Shape(kind, has_header, 0 if has_labels and not is_row_number else None, range(has_labels, grid.width))


def _values(rows: list[list[str]]) -> Array:
    return np.array([[as_number(cell.replace(",", ".")) or 0.0 for cell in row] for row in rows])


def _names_columns(titles: list[str]) -> bool:
    words = [title for title in titles if not re.fullmatch("[A-Z]", title)]  # `N` may be the north
    return names_ends(titles) or any(is_measure(title) or is_trait(title) for title in words)


def _kind_in_margins(values: Array, margins: _Margins, is_incidence: bool) -> TableKind:
    """Of a square."""
    size = values.shape[1]
    if margins.has_text and (margins.is_generic or (size > 3 and not margins.has_header)):
        return TableKind.ADJACENCY
    if margins.has_text and margins.has_header:
        if is_incidence and values.diagonal().any():
            return TableKind.INCIDENCE
        return TableKind.SQUARE if size > 2 else TableKind.LIST
    kind = kind_of_square(values, margins.has_header, margins.has_header and not margins.is_generic)
    may_be_an_end = margins.has_codes and not margins.is_numbered and size <= MOST_IN_DOUBT
    return TableKind.SQUARE if kind is TableKind.ADJACENCY and may_be_an_end and values.diagonal().any() else kind


def _has_header(grid: Grid, is_matrix: bool) -> bool:
    """Words; or whole numbers in order, above as many rows. Those may also be one of as many edges."""
    head, *rows = grid.top
    if not all(map(_is_entry, head[1:])):
        return True
    if not head[0]:
        return all(map(is_number, head[1:])) and counts_up([row[0] for row in rows], 0)
    if not _has_codes_on_top(grid):
        return False
    if is_matrix or grid.width > MOST_IN_DOUBT or _is_hollow(rows):
        return True
    is_even = len(set(np.diff(list(map(int, head))))) == 1
    return grid.width > 3 and (is_even or has_structure(_values(rows)) or not is_one_of_the_edges(_values(grid.top)))


def _has_codes_on_top(grid: Grid) -> bool:
    head = grid.top[0]
    are_codes = all(cell.isdecimal() for cell in head) and head == sorted(set(head), key=int)
    return are_codes and _has_rows(grid, grid.width + 1)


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
