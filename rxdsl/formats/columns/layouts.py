"""Decides what the columns of a list of edges or contacts are.

It goes by the arguments, then by the titles, then by the documented positions, and last by the cells. If those leave
a doubt, it asks. The cells of a list count alike in any order of its rows; of a long one, a sample counts.
"""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from rxdsl.errors import DataError, Error
from rxdsl.formats.columns import contact_roles
from rxdsl.formats.columns.blocks import TableKind
from rxdsl.formats.columns.contact_roles import ContactLayout, UnclearError
from rxdsl.formats.columns.ends import SAMPLE, Ends, UnclearEndsError, find_ends
from rxdsl.formats.columns.kinds import Shape, shape_of
from rxdsl.formats.columns.titles import as_list, column_names, data_title, is_index, named_pairs, names_ends, unnamed
from rxdsl.formats.graphs import konect
from rxdsl.formats.tables.grids import FrameGrid, Grid, Sample
from rxdsl.formats.tables.numerals import is_number
from rxdsl.formats.tables.times import is_time

_CURES = {
    TableKind.INCIDENCE: "list one edge a row; if it is such a list already, pass `matrix=false`",
    TableKind.SQUARE: "say which with `matrix=true` or `matrix=false`",
    TableKind.NODES: 'give it as `nodes`, beside the edges; if it does list edges, pass `columns=["source", "target"]`',
}
_NAME_THEM = (
    'name them in order, as in `columns=["t", "i", "j"]` or `--columns t,i,j`; '
    "other roles are start, end and duration, `_` skips a column, and a label of several parts has `i` or `j` for each"
)


class EdgeArguments(NamedTuple):
    """The arguments of `read_network` that say how to read a table. None leaves it to the table."""

    directed: bool | None = None
    header: bool | None = None
    columns: Any = None
    matrix: bool | None = None
    skip: Collection[str] | None = None


class EdgeLayout(NamedTuple):
    """A title for each column, and the positions of those with a role. A label may have several parts."""

    titles: list[str]
    sources: list[int]
    targets: list[int]
    weight: int | None  # which must hold numbers
    may_have_header: bool  # its first row is taken for an edge, and nothing says so
    notes: list[str]


def of_graph(grid: Grid, how: EdgeArguments) -> tuple[Grid, EdgeLayout | Shape]:
    """That of a list, or the shape of an adjacency matrix. The grid gains the index of a DataFrame if it needs it."""
    if isinstance(grid, FrameGrid) and _has_ends_in_index(grid.frame):
        grid = grid.with_index()
    if grid.width < 2 or not grid.top:
        hint = None if isinstance(grid, FrameGrid) else "separate them by a space, a tab, `,` or `;`"
        raise grid.fault("an edge needs two nodes, each in a column", hint)
    if how.matrix and how.columns is not None:
        raise DataError.of("`columns` is for a list of edges, and not for a matrix")
    if grid.has_header is None:
        grid.has_header = how.header
    if how.matrix is False or how.columns is not None:
        return grid, _of_edges(grid, how.columns)
    whole, shape = _shape(grid, bool(how.matrix))
    if shape.kind is TableKind.ADJACENCY:
        return whole, shape
    if shape.kind not in (TableKind.LIST, TableKind.LIKELY_LIST) or how.matrix:
        raise _refusal(grid, shape.kind, bool(how.matrix))
    layout = _of_edges(grid, None)
    if shape.kind is TableKind.LIKELY_LIST:
        layout.notes.append("took the rows for edges; if they are a matrix, pass `matrix=true`")
    return grid, layout


def of_contacts(grid: Grid, columns: Any) -> tuple[ContactLayout, Sample, bool]:
    """Also the cells that it was read from, and whether neither `columns` nor the titles have settled it."""
    header = _contact_titles(grid, konect.konect_line(grid) is not None)
    if grid.has_header and len(grid.top) == 1:
        raise grid.fault("there are no rows below the header")
    sample = grid.sample(SAMPLE)
    is_guess = columns is None and not (header and contact_roles.names_columns(header))
    return _contact_roles(grid, columns, header, sample), sample, is_guess


# Edges


def _of_edges(grid: Grid, columns: Any) -> EdgeLayout:
    is_header_guessed = grid.has_header is None
    if is_header_guessed:
        grid.has_header = _has_header(grid)
    header = grid.top[0] if grid.has_header else grid.remark
    header = header if grid.has_header or names_ends(header or ()) else None
    is_konect = konect.konect_line(grid) is not None
    if columns is not None:
        header = column_names(columns, grid.width, repeatable=("source", "target"))
        header += [""] * (grid.width - len(header))
        ends = _given_ends(header)
    else:
        ends = Ends(0, 1) if is_konect else _found_ends(grid, header)
    titles = [data_title(title) for title in header or _default_titles(grid.width, ends.i, ends.j)]
    sources, targets = (_parts(titles, end) if columns is not None else [end] for end in (ends.i, ends.j))
    notes = [f"took {_described(header, ends.i, ends.j)} for the ends of the edges"] * ends.is_inferred
    may_have_header = is_header_guessed and not grid.has_header
    return EdgeLayout(titles, sources, targets, _weight(grid, titles), may_have_header, notes)


def _weight(grid: Grid, titles: list[str]) -> int | None:
    """Without a header, a third column that is mostly text is no weight."""
    if "weight" not in titles:
        return None
    index = titles.index("weight")
    are_numbers = [] if grid.has_header else list(map(is_number, grid.sample(2000)[index]))
    return index if 2 * sum(are_numbers) >= len(are_numbers) else None


def _has_ends_in_index(frame: Any) -> bool:
    titles = [str(title) for title in frame.columns]
    if frame.index.nlevels > 1 and len(titles) < 2:
        return True
    return not names_ends(titles) and names_ends([*(str(name or "") for name in frame.index.names), *titles])


def _shape(grid: Grid, is_matrix: bool) -> tuple[Grid, Shape]:
    """The index of a DataFrame counts only if it makes a matrix of it."""
    if isinstance(grid, FrameGrid) and grid.has_labelled_rows:
        whole = grid.with_index()
        shape = shape_of(whole, is_matrix)
        if shape.kind in (TableKind.ADJACENCY, TableKind.INCIDENCE) or (
            shape.kind is TableKind.SQUARE and shape.labels == 0
        ):
            return whole, shape
    return grid, shape_of(grid, is_matrix)


def _refusal(grid: Grid, kind: TableKind, is_said_to_be_matrix: bool) -> Error:
    if is_said_to_be_matrix:
        hint = "that has a number for each pair, one row and one column for each node, and at most their labels beside"
        return grid.fault("this is no adjacency matrix", hint)
    verb = "could be" if kind is TableKind.SQUARE else "looks like"
    why = ", whose rows and columns are not the same nodes" * (kind is TableKind.INCIDENCE)
    return grid.fault(f"this {verb} {kind.value}{why}", _CURES[kind])


def _has_header(grid: Grid) -> bool:
    """By its names, or by a word above a column of numbers or dates."""
    head = grid.top[0]
    rows = [row for row in grid.top[1:] if len(row) == grid.width]
    if names_ends(head) and set(filter(None, head)).isdisjoint(cell for row in rows if row != head for cell in row):
        return True
    if not head[0] and head[1:] == [str(index) for index in range(grid.width - 1)]:  # as pandas numbers them
        return True
    is_numeric = [all(is_number(row[i]) or is_time(row[i]) for row in rows) for i in range(grid.width)]
    return bool(rows) and any(is_numeric) and not any(is_number(cell) or is_time(cell) for cell in head)


def _parts(titles: Sequence[str], end: int) -> list[int]:
    """The columns that `columns` names like this end. Together they are its label."""
    return [index for index, title in enumerate(titles) if title == titles[end]]


def _default_titles(width: int, i: int, j: int) -> list[str]:
    titles = unnamed(width)
    if (i, j) == (0, 1) and width > 2:
        titles[2] = "weight"
    return titles


def _given_ends(titles: list[str]) -> Ends:
    if "source" in titles and "target" in titles:
        return Ends(titles.index("source"), titles.index("target"))
    if pairs := named_pairs(titles):
        return Ends(pairs[0].i, pairs[0].j)
    raise DataError.of("`columns` must name the two ends", 'as in `columns=["_", "source", "target", "weight"]`')


def _found_ends(grid: Grid, header: Sequence[str] | None) -> Ends:
    usable = [index for index in range(grid.width) if any(row[index : index + 1] != [""] for row in grid.top)]
    if header and len(usable) > 2 and is_index(header[0]) and usable[0] == 0:
        usable = usable[1:]
    try:
        return find_ends(grid, header or [""] * grid.width, usable if len(usable) > 1 else [0, 1])
    except UnclearEndsError as doubt:
        readings = [[pair] for pair in doubt.readings[:3]]
        if len({index for pair in doubt.readings[:2] for index in pair}) == 4 and header:
            readings.append(list(doubt.readings[:2]))
        ways = [
            f"`columns={as_list(_titles_for(grid.width, header, pairs))}` for "
            + (_described(header, *pairs[0]) if len(pairs) == 1 else "labels of two parts")
            for pairs in readings
        ]
        message = f"cannot tell which columns are the ends of the edges: {doubt}"
        raise grid.fault(message, f"pass {', or '.join(ways)}") from None


def _described(header: Sequence[str] | None, i: int, j: int) -> str:
    return f"`{header[i]}` and `{header[j]}`" if header and header[i] and header[j] else f"columns {i + 1} and {j + 1}"


def _titles_for(width: int, header: Sequence[str] | None, pairs: list[tuple[int, int]]) -> list[str]:
    """The argument `columns` that makes some columns the ends, and keeps the names of the others."""
    own = list(header or _default_titles(width, *pairs[0]))
    titles = [
        title
        if re.fullmatch(r"[\w .-]+", title)
        and own.count(title) == 1
        and not re.fullmatch("source|target|column[0-9]+", title)
        else "_"
        for title in own
    ]
    for i, j in pairs:
        titles[i] = "source"
        titles[j] = "target"
    while titles[-1] == "_":
        titles.pop()
    return titles


# Contacts


def _contact_titles(grid: Grid, is_konect: bool) -> list[str] | None:
    """The titles, if the table has any. An index has none."""
    head, *rows = grid.top
    if grid.has_header is None:
        is_above_times = not any(map(is_time, head)) and (
            not rows or any(is_time(cell) for row in rows for cell in row)
        )
        labels = {cell for row in rows for cell in row}
        grid.has_header = is_above_times and (
            contact_roles.names_columns(head) or labels.isdisjoint(filter(None, head))
        )
    if grid.has_header:
        titles = None if all(title.isdecimal() for title in head) else head
    elif grid.remark and contact_roles.names_columns(grid.remark):
        titles = grid.remark
    else:
        titles = ["i", "j", "weight", "t"] if is_konect and grid.width == 4 else None
    return titles and ["" if is_index(title) else data_title(title) for title in titles]


def _contact_roles(grid: Grid, columns: Any, header: list[str] | None, sample: Sample) -> ContactLayout:
    if len(sample) < 3 or not sample[0]:
        raise grid.fault("a contact needs two nodes and a time", "separate them by a space, a tab, `,` or `;`")
    shape = shape_of(grid)
    refusal = f"this looks like {shape.kind.value}, and not like a list of contacts"
    is_matrix = shape.kind in (TableKind.ADJACENCY, TableKind.INCIDENCE)
    if columns is None and is_matrix and (shape.is_matched or grid.width > 8):
        raise grid.fault(refusal, "a fixed graph goes with `network`")
    try:
        if columns is not None:
            return contact_roles.from_argument(columns, header, sample)
        return contact_roles.from_header(header, sample, grid) if header else contact_roles.from_values(sample)
    except UnclearError as cause:
        is_another_kind = columns is None and (is_matrix or shape.kind is TableKind.NODES)
        raise grid.fault(
            refusal if is_another_kind else f"cannot tell what the columns are: {cause}", _NAME_THEM
        ) from None
