"""Tables that give an index its labels, or a family its values: a vector, a matrix, or a long table.

Labels are matched by name wherever a table has them, and by position only if it has none.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed, suggest
from rxdsl.errors import DataError
from rxdsl.formats.columns.titles import is_identifier, is_index, side_of
from rxdsl.formats.data.matrices import entries
from rxdsl.formats.files.opening import Opening
from rxdsl.formats.tables.grids import FrameGrid, Grid, grid_of, named_place
from rxdsl.formats.tables.labels import TOTAL
from rxdsl.formats.tables.numerals import is_gap, is_number
from rxdsl.graphs.columns import composed, find_title, plain_labels
from rxdsl.model.families import Family, Index, IndexLabel, spelling


def read_labels(
    path: Path, index: str, column: str | None = None, header: Any = None, **opening: Any
) -> list[IndexLabel]:
    """The distinct cells of one column, in their order."""
    grid = grid_of(path, Opening(**opening), "labels")
    head, *rows = grid.top
    is_numeric = [
        bool(rows) and all(is_number(row[place]) for row in rows if len(row) > place) for place in range(grid.width)
    ]
    is_named = find_title(head, column or index) is not None or is_identifier(head[0]) or not head[0]
    if header is None and not (is_named or any(is_numeric)):
        raise grid.fault(f"`{head[0]}` could be a label or a header", "pass `header=true` or `header=false`")
    is_above_numbers = any(numeric and not is_number(cell) for cell, numeric in zip(head, is_numeric, strict=True))
    grid.has_header = is_named or is_above_numbers if header is None else bool(header)
    titles = head if grid.has_header else grid.remark or [""] * grid.width
    if title := find_title(titles, column or index):
        places = [titles.index(title)]
    elif column is not None:
        raise grid.fault(f"there is no column `{column}`", suggest(column, filter(None, titles), "columns"))
    else:
        places = [place for place in range(grid.width) if not is_numeric[place]] or [0]
    if len(places) > 1:
        hint = (
            f'choose one, as in `column="{titles[places[0]]}"`'
            if titles[places[0]]
            else "add a header, and name the `column`"
        )
        raise grid.fault("several columns could hold the labels", hint)
    grid.load(places)
    cells = [composed(str(cell)) for cell in grid.labels(places[0]).tolist()]
    if "" in cells:
        raise DataError(grid.blame(cells.index(""), "a label is missing here"))
    totals = [cell for cell in cells[-1:] if cell.lower() in ("total", "totals", "grand total", "sum")]
    grid.tell([f"left out the row `{cell}`, as a row of totals" for cell in totals])
    return list(dict.fromkeys(plain_labels(cells[: len(cells) - len(totals)])))


def read_table(
    source: Any,
    name: str,
    family: Family,
    column: str | None = None,
    key: str | None = None,
    missing: float | None = None,
    **opening: Any,
) -> Array:
    """The values in the shape of the family. `source` is a path or a DataFrame.

    `key` names the column of labels, or with commas that of each index. `missing` is the value of absent members.
    """
    grid = grid_of(source, Opening(**opening), f"the values of `{name}`")
    if not grid.top:
        raise grid.fault(f"the table for `{name}` is empty")
    if isinstance(grid, FrameGrid) and _has_row_labels(grid, family):
        grid = grid.with_index()
    grid.ask_about_points()
    reader = _Reader(grid, name, family, fills=missing is not None)
    values = reader.wide() if column is None and key is None else None
    values = reader.long(column, key) if values is None else values
    grid.tell(reader.notes)
    return values if missing is None else np.where(np.isnan(values), missing, values)


def _has_row_labels(grid: FrameGrid, family: Family) -> bool:
    """Whether the index of a DataFrame holds more than the numbers of its rows."""
    index = grid.frame.index
    if index.dtype.kind not in "iu" or index.name is not None:
        return True
    return index.tolist() != list(range(len(index))) and all(
        spelling(label) in family.indices[0].positions() for label in index
    )


def _fits(cells: Sequence[str], index: Index) -> bool:
    """Whether cells are mostly the labels of an index, or hold most of them."""
    distinct = {spelling(cell) for cell in cells}
    return len(distinct & index.positions().keys()) > min(len(distinct), len(index.labels)) / 2


def _are_numbered(titles: Sequence[str]) -> bool:
    """As R names columns: `X1`, `X2` and so on, or with `V`. There may be an empty corner."""
    titles = titles[1:] if titles and not titles[0] else titles
    return bool(titles) and any(list(titles) == [f"{stem}{n}" for n in range(1, len(titles) + 1)] for stem in "XVxv")


class _Reader:
    """Reads one table for one family."""

    def __init__(self, grid: Grid, name: str, family: Family, fills: bool) -> None:
        self._grid = grid
        self._fills = fills  # absent members are no error
        self._name = name
        self._family = family
        self._what = f"`{family.describe(name)}`"
        self.notes: list[str] = []

    def wide(self) -> Array | None:
        """A matrix, or a vector in one row. None if the table is neither."""
        grid = self._grid
        indices = self._family.indices
        shape = (1, *self._family.shape)[-2:]
        head = grid.top[0]
        if len(indices) > 2 or grid.width < 2:
            return None
        is_bare = not grid.has_header and all(is_number(cell) or is_gap(cell) for row in grid.top for cell in row)
        if is_bare and (grid.count_rows(), grid.width) == shape:
            return self._matrix(has_header=False, has_labels=False).reshape(self._family.shape)
        is_numbered = _are_numbered(head) and not _fits(list(filter(None, head)), indices[-1])
        if is_numbered and (grid.count_rows() - 1, grid.width - (not head[0])) == shape:
            return self._numbered(indices[0]).reshape(self._family.shape)
        if len(indices) == 1:
            is_one_row = grid.has_header is not False and len(grid.top) == 2 and _fits(head, indices[0])
            is_two_rows = grid.width == 2 and is_number(head[1]) and _fits([row[0] for row in grid.top], indices[0])
            if is_two_rows or not is_one_row:
                return None
            return self._by_name(self._matrix(True, False)[0], head, indices[0])
        return self._labelled_matrix(is_bare)

    def _numbered(self, down: Index) -> Array:
        """A matrix under a header that only counts its columns."""
        grid = self._grid
        has_labels = not grid.top[0][0]
        values = self._matrix(True, has_labels)
        labels = [spelling(label) for label in grid.labels(0).tolist()] if has_labels else []
        are_counted = _are_numbered(labels) or labels in (
            [str(first + row) for row in range(len(labels))] for first in (0, 1)
        )
        if are_counted or len(self._family.indices) == 1:
            return values
        values = self._by_name(values, labels, down)
        if down != self._family.indices[-1]:
            return values
        self.notes.append("took the columns to be in the order of the rows")
        return self._by_name(values.T, labels, down).T

    def _labelled_matrix(self, is_bare: bool) -> Array | None:
        grid = self._grid
        down, across = self._family.indices
        head, *rows = grid.top
        firsts = [row[0] for row in grid.top[bool(rows) :]]
        if len(set(firsts)) < len(firsts) and _fits(firsts, down) and grid.count_rows() > len(down.labels) + 1:
            return None
        if down != across and not _fits(head, across) and _fits(head[1:], down) and _fits(firsts, across):
            return self._by_names(across, down).T
        has_text = not all(map(is_number, firsts))
        has_header = grid.has_header is not False and _fits(head[1:], across) and not (is_bare and head[0])
        if has_header and (has_text or spelling(head[0]) not in across.positions() or head[0] in head[1:]):
            return self._by_names(down, across)
        if has_header and down == across:  # the rows are in the order of the header
            values = self._square(self._matrix(True, False))
            return self._by_name(self._by_name(values, head, down).T, head, down).T
        is_long = bool(rows) and not is_number(rows[0][1]) and _fits([row[1] for row in rows], across)
        is_square = down == across and grid.width == grid.count_rows() + is_number(head[1])
        if has_text and _fits(firsts, down) and is_square and not is_long:
            values = self._square(self._matrix(not is_number(head[1]), True))
            labels = grid.labels(0).tolist()
            self.notes.append("took the columns to be in the order of the rows")
            return self._by_name(self._by_name(values, labels, down).T, labels, down).T
        if is_bare and grid.width != 3:
            raise self._wrong_shape((grid.count_rows(), grid.width))
        return None

    def _wrong_shape(self, found: tuple[int, ...]) -> Exception:
        sizes = [" by ".join(map(str, shape)) for shape in (self._family.shape, found)]
        return self._grid.fault(f"{self._what} needs {sizes[0]} values, and this table has {sizes[1]}")

    def _square(self, values: Array) -> Array:
        if values.shape[0] != values.shape[1]:
            raise self._wrong_shape(values.shape)
        return values

    def _matrix(self, has_header: bool, has_labels: bool) -> Array:
        grid = self._grid
        grid.has_header = has_header
        grid.load([0] if has_labels else [])
        if has_header and len(grid.top) < 2:
            raise grid.fault("there are no rows below the header")
        return entries(grid, range(has_labels, grid.width), {})

    def _by_names(self, down: Index, across: Index) -> Array:
        values = self._by_name(self._matrix(True, True), self._grid.labels(0).tolist(), down)
        return self._by_name(values.T, self._grid.top[0][1:], across).T

    def _by_name(self, values: Array, labels: Sequence[Any], index: Index) -> Array:
        """The rows of `values`, which have these labels, in the order of an index."""
        spelled = [spelling(label) for label in labels]
        rows = {label: row for row, label in enumerate(spelled)}
        wanted = index.positions()
        for label in wanted:
            if spelled.count(label) > 1 or not (label in rows or self._fills):
                problem = "twice" if label in rows else "nowhere"
                message = f"the label `{label}` of `{index.name}` stands {problem} in this table for {self._what}"
                raise self._grid.fault(message, None if label in rows else f"its labels are {listed(rows)}")
        self._note_unused([label for label in rows if label not in wanted], index)
        padded = np.concatenate([values, np.full_like(values[:1], np.nan)])
        return padded[[rows.get(label, -1) for label in wanted]]

    def _note_unused(self, labels: list[str], index: Index) -> None:
        labels = [label for label in labels if not TOTAL.fullmatch(label)]
        if (
            labels
            and (note := f"left out {listed(labels, most=5)}, which `{index.name}` does not have") not in self.notes
        ):
            self.notes.append(note)

    def long(self, column: str | None, given_key: str | None) -> Array:
        """A row for each member, with a column for each index. A vector may do without."""
        grid = self._grid
        family = self._family
        head = grid.top[0]
        if grid.has_header is None:
            known = {label for index in family.indices for label in index.positions()}
            is_data = any(is_number(cell) or spelling(cell) in known for cell in head)
            grid.has_header = not is_data or find_title(head, column or given_key or family.indices[0].name) is not None
        titles = head if grid.has_header else grid.remark or [""] * grid.width
        if grid.has_header and len(grid.top) < 2:
            raise grid.fault("there are no rows below the header")
        chosen = self._named_column(titles, column)
        grid.load([place for place in range(grid.width) if place != chosen])
        cells = {
            place: [spelling(cell) for cell in grid.labels(place).tolist()]
            for place in range(grid.width)
            if place != chosen
        }
        keys = self._keys(titles, cells) if given_key is None else self._given_keys(titles, given_key)
        place = self._only_value(titles, cells, keys) if chosen is None else chosen
        if not keys:
            return self._by_position(titles, cells, place)
        positions = [index.positions() for index in family.indices]
        places = np.array(
            [[own.get(cell, -1) for cell in cells[key]] for own, key in zip(positions, keys, strict=True)]
        )
        is_kept = places.min(axis=0) >= 0
        for index, own, key in zip(family.indices, positions, keys, strict=True):
            self._note_unused([cell for cell in dict.fromkeys(cells[key]) if cell not in own], index)
        grid.keep(is_kept)
        return self._placed(
            np.ravel_multi_index(places[:, is_kept], family.shape), self._numbers(titles, place), cells[keys[0]]
        )

    def _named_column(self, titles: list[str], column: str | None) -> int | None:
        if column is not None:
            return named_place(self._grid, titles if any(titles) else None, column)
        title = find_title(titles, self._name)
        return None if title is None else titles.index(title)

    def _given_keys(self, titles: list[str], key: str) -> list[int]:
        names = [key] if len(self._family.indices) == 1 else [name.strip() for name in key.split(",")]
        if len(names) != len(self._family.indices):
            raise self._grid.fault(f"`key` must name a column for each index of {self._what}", 'as in `key="from, to"`')
        return [named_place(self._grid, titles, name) for name in names]

    def _keys(self, titles: list[str], cells: dict[int, list[str]]) -> list[int]:
        """The column of each index: by its title, or else the first that has its labels."""
        dimensions = self._family.dimensions
        named = [find_title(titles, title) for title in dimensions]
        if len(set(self._family.indices)) < len(named) and not all(named):
            named = [None] * len(named)
        keys = [titles.index(title) if title else -1 for title in named]
        free = [place for place in cells if place not in keys and not (titles[place] and is_index(titles[place]))]
        if self._grid.has_header and len(free) > len(keys) and not titles[0] and cells.get(0, [""])[0] in ("0", "1"):
            free = free[1:]  # row numbers
        for position, index in enumerate(self._family.indices):
            spare = (
                len(free) > 1
                or len(cells) < self._grid.width
                or not all(map(is_number, cells[free[0]] if free else ()))
            )
            fitting = [place for place in free if spare and _fits(cells[place], index)]
            if keys[position] < 0 and fitting:
                self._refuse_rivals(cells, fitting, keys.count(-1), index)
                keys[position] = fitting[0]
                free.remove(fitting[0])
        if -1 in keys and len(keys) > 1:
            index = self._family.indices[keys.index(-1)]
            hint = f"give a matrix, or a row for each member with a column for each index; {index}"
            raise self._grid.fault(f"no column of this table for {self._what} has the labels of `{index.name}`", hint)
        if len(keys) == 2 and not any(named) and len(set(self._family.indices)) == 1:
            keys.sort(key=lambda key: side_of(titles[key]))
        return [key for key in keys if key >= 0]

    def _refuse_rivals(self, cells: dict[int, list[str]], fitting: list[int], wanted: int, index: Index) -> None:
        """Of columns that have the labels of an index, the last may be that of the values."""
        rivals = [place for place in fitting if place != self._grid.width - 1]
        if len({tuple(cells[place]) for place in rivals}) > wanted:
            message = f"{counted(len(rivals), 'column')} could hold the labels of `{index.name}`"
            title = self._grid.top[0][rivals[0]] if self._grid.has_header else ""
            hint = f'name it, as in `key="{title}"`'
            other = f"give the right one the title `{index.name}`"
            raise self._grid.fault(message, hint if len(self._family.indices) == 1 and title else other)

    def _only_value(self, titles: list[str], cells: dict[int, list[str]], keys: list[int]) -> int:
        others = [place for place in cells if place not in keys]
        numeric = [place for place in others if any(map(is_number, cells[place]))] or others
        if len(numeric) > 1 and self._grid.has_header and is_index(titles[0]):
            numeric = [place for place in numeric if place]
        if len(numeric) != 1:
            hint = f'choose one, as in `column="{titles[numeric[-1]]}"`' if numeric and titles[numeric[-1]] else None
            raise self._grid.fault(f"{counted(len(numeric), 'column')} could hold the values of {self._what}", hint)
        return numeric[0]

    def _numbers(self, titles: list[str], place: int) -> Array:
        if self._fills:
            return self._grid.numbers(place, titles[place] or self._name)
        column = self._grid.column(place, titles[place] or self._name, must_be_numbers=True)
        if column.flaw or column.texts is not None:
            raise (
                DataError(column.flaw)
                if column.flaw
                else self._grid.fault(f"the values of {self._what} must be numbers")
            )
        return column.values

    def _by_position(self, titles: list[str], cells: dict[int, list[str]], place: int) -> Array:
        (index,) = self._family.indices
        for other, own in cells.items():
            if other != place and not all(map(is_number, own)):
                message = f"no column of this table for {self._what} has the labels of `{index.name}`"
                raise self._grid.fault(message, f"{index}, and the table has {listed(own, most=5)}")
        values = self._numbers(titles, place)
        if len(values) != len(index.labels):
            raise self._wrong_shape(values.shape)
        if self._grid.width > 1:
            self.notes.append(f"found no labels of `{index.name}`, and took the rows in their order")
        return values

    def _placed(self, positions: Array, values: Array, labels: list[str]) -> Array:
        family = self._family
        _, firsts = np.unique(positions, return_index=True)
        if len(firsts) < len(positions):
            row = int(np.setdiff1d(np.arange(len(positions)), firsts)[0])
            raise DataError(
                self._grid.blame(row, f"`{family.members[positions[row]] or self._name}` has a value already")
            )
        given = set(positions.tolist())
        missing = [name for position, name in enumerate(family.members) if name and position not in given]
        if missing and not self._fills:
            hint = f"its labels are {listed(dict.fromkeys(labels))}; if the others are 0, pass `missing=0`"
            raise self._grid.fault(f"this table has no row for {listed(missing, most=5)}", hint)
        placed = np.full(math.prod(family.shape), np.nan)
        placed[positions] = values
        return placed.reshape(family.shape)


def checked_table(source: Any, name: str, family: Family, **arguments: Any) -> Array:
    """`read_table`, and an error that names the first member with a gap."""
    values = read_table(source, name, family, **arguments)
    for member, value in zip(family.members, values.ravel().tolist(), strict=True):
        if member and not math.isfinite(value):
            place = source if isinstance(source, Path) else "the table"
            raise DataError.of(
                f"{place} has a gap for `{member}`" if math.isnan(value) else f"in {place}, `{member}` is too large",
                "write 0 if that is meant",
            )
    return values
