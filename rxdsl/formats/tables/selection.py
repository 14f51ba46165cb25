"""Brings a published table into shape: the rows that `where` chooses, with a row for each date."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Diagnostic, listed, suggest
from rxdsl.errors import DataError, Error
from rxdsl.formats.tables.grids import FrameGrid, Grid
from rxdsl.graphs.columns import as_number
from rxdsl.model.families import spelling


def cell_texts(grid: Grid, place: int) -> tuple[Array, list[str]]:
    """A column as positions among the spellings of its distinct cells."""
    values, distinct = grid.labels(place)
    if distinct is None:
        numbers, values = np.unique(values, return_inverse=True)
        distinct = numbers.tolist()
    return values, [spelling(cell).removesuffix(" 00:00:00") for cell in distinct]


def spellings(title: str, given: Any) -> list[str]:
    """Of what `where` gives for one column: a cell, or a list of them. None stands for an empty cell."""
    cells = list(given) if isinstance(given, list | tuple | set | range | np.ndarray) else [given]
    if not cells or any(isinstance(cell, list | tuple | Mapping) or callable(cell) for cell in cells):
        raise DataError.of(f"in `where`, `{title}` must have a text, a number or a list of them, not {given!r}")
    return ["" if cell is None else spelling(cell).removesuffix(" 00:00:00") for cell in cells]


def keep_where(grid: Grid, place: int, wanted: Sequence[str]) -> None:
    """A number also matches its other spellings, as 1 does `01`, unless it stands there as it is."""
    codes, texts = cell_texts(grid, place)
    is_wanted = np.zeros(len(texts), bool)
    for cell in wanted:
        number = as_number(cell)
        fits = [text == cell for text in texts]
        fits = fits if any(fits) or number is None else [as_number(text) == number for text in texts]
        if not any(fits):
            message = f"no row has `{cell}` in the column `{grid.top[0][place]}`"
            raise grid.fault(message, suggest(cell, filter(None, texts), "values").partition("; `rxdsl")[0])
        is_wanted |= fits
    grid.keep(is_wanted[codes])


def dates_across(grid: Grid, is_dated: Callable[[str], bool]) -> list[int]:
    """The columns whose titles are dates, if the dates run across the top."""
    places = [place for place, title in enumerate(grid.top[0]) if is_dated(title)]
    below = grid.top[1] if len(grid.top) > 1 and len(grid.top[1]) == grid.width else None
    return places if len(places) > 1 and below and not any(is_dated(below[place]) for place in places) else []


class TurnedGrid(FrameGrid):
    """A table with dates across its top, as one with the columns `time` and `value`, beside its labels."""

    def __init__(self, wide: Grid, dates: Sequence[int], values: Sequence[Array]) -> None:
        import pandas

        titles = wide.top[0]
        self._wide = wide
        self._dates = [titles[place] for place in dates]
        columns: dict[str, Any] = {}
        for place in sorted(set(range(wide.width)).difference(dates)):
            if titles[place].lower() in ("time", "value"):
                raise wide.fault(f"a table with dates across its top cannot have a column {listed([titles[place]])}")
            codes, texts = cell_texts(wide, place)
            columns[titles[place]] = np.array(texts, object)[codes].repeat(len(dates))
        columns |= {"time": self._dates * len(values[0]), "value": np.column_stack(values).ravel()}
        super().__init__(pandas.DataFrame(columns))
        self.name = wide.name

    def _blame(self, row: int, message: str, hint: str | None) -> Diagnostic:
        row, column = divmod(row, len(self._dates))
        return self._wide.blame(row, f"under `{self._dates[column]}`, {message}", hint)

    def fault(self, message: str, hint: str | None = None) -> Error:
        return self._wide.fault(message, hint)

    def tell(self, notes: Sequence[str] = ()) -> None:
        self._wide.tell(notes)
