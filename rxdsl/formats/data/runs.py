"""A table with a row for each run, and a column for each parameter or initial count that differs between them."""

import re
import warnings
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Source, nearest, suggest
from rxdsl.errors import DataError, DataNotice
from rxdsl.formats.columns.titles import is_index
from rxdsl.formats.files.opening import Opening, is_path, open_file
from rxdsl.formats.tables.grids import FileGrid, Grid, grid_of
from rxdsl.formats.tables.numerals import is_number
from rxdsl.model.counts import COUNT_LIMIT, count_problem
from rxdsl.model.definition import Definition
from rxdsl.model.families import members_of


def read_runs(source: Any, definition: Definition) -> tuple[int, dict[str, Array]]:
    """The number of rows, and the columns by the names of the model. One for a family serves all its members."""
    known = {*definition.parameters, *definition.declared_species}
    grid = _grid(_with_index(source, known, definition))
    titles = grid.top[0] if grid.width else []
    if grid.has_header is False or any(map(is_number, titles)):
        raise grid.fault("the table of runs has no header", "name a parameter or a species above each column")
    grid.has_header = True
    if grid.count_rows() < 2:
        raise grid.fault("the table of runs has no rows")
    grid.load(())
    whole: dict[str, Array] = {}
    single: dict[str, Array] = {}
    spellings = [*known, *definition.families]
    for place, title in enumerate(titles):
        alike = [name for name in spellings if name.casefold() == title.casefold()] if title not in known else []
        title = alike[0] if len(alike) == 1 and alike[0] not in titles else title
        members = members_of([title], definition.families)
        if members[0] not in known and (is_index(title) or title.lower() in ("run", "chain", "draw")):
            continue
        if members[0] not in known:
            hint = suggest(title, [*definition.parameters, *definition.declared_species], "names")
            raise grid.fault(
                f"the table of runs has a column `{title}`, and the model has no such parameter or species", hint
            )
        columns = whole if title in definition.families else single
        if members[0] in columns:
            raise grid.fault(f"the table of runs has two columns for `{title}`")
        is_count = members[0] in definition.species and not definition.has_continuous_amounts
        columns |= dict.fromkeys(members, _column(grid, place, title, is_count))
    rows = grid.count_rows() - 1
    grid.tell()
    return rows, whole | single


def _grid(source: Any) -> Grid:
    """A row that starts with the error of a spreadsheet is no comment, so that cell gets quotes."""
    if not is_path(source):
        return grid_of(source, Opening(), "a table of runs")
    file = open_file(source, Opening())
    text = re.sub(r"(?m)^(#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!))(?![^\s,;])", r'"\1"', file.source.text)
    return FileGrid(file._replace(source=Source(file.source.name, text)), None)


def _with_index(source: Any, known: set[str], definition: Definition) -> Any:
    """A level of a DataFrame's index is a column if it has a name of the model. Any other only labels the rows."""
    titles = [title for title in getattr(getattr(source, "index", None), "names", ()) if title is not None]
    levels = []
    for title in titles:
        if members_of([str(title)], definition.families)[0] not in known:
            if match := nearest(str(title), known):
                words = f"the index `{title}` of the table of runs only labels its rows; did you mean `{match}`?"
                warnings.warn(words, DataNotice, stacklevel=1)
        elif title not in source.columns or not np.array_equal(source[title], source.index.get_level_values(title)):
            levels.append(title)
    return source.reset_index(levels, allow_duplicates=True) if levels else source


def _column(grid: Grid, place: int, title: str, is_count: bool) -> Array:
    values = grid.numbers(place, title)
    for row in np.flatnonzero(np.isnan(values))[:1].tolist():
        raise DataError(grid.blame(row, f"`{title}` is empty here"))
    if not is_count:
        return values
    for row in np.flatnonzero(~((values == np.round(values)) & (values >= 0) & (values < COUNT_LIMIT))).tolist():
        if problem := count_problem(values[row]):
            raise DataError(grid.blame(row, f"`{title}` is {values[row]:.12g} here, but {problem}"))
    return np.round(values)
