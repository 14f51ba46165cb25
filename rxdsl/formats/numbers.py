"""Tables of numbers: a series in time, or a sample of durations."""

import re
from pathlib import Path

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import listed, number, suggest
from rxdsl.errors import DataError
from rxdsl.formats.tables import Table, is_index, is_number
from rxdsl.formats.text import read_source
from rxdsl.graphs.columns import find_title

_TIME = re.compile(r"(t|time|times|days?|hours?|minutes?|seconds?|weeks?|months?|years?|date|step)\b.*", re.I)


def _places(table: Table, header: list[str] | None, titles: tuple[str, ...], column: str | None) -> list[int]:
    used = [index for index in range(table.width) if not (header and is_index(header[index]))]
    times = [index for index in used if header and _TIME.fullmatch(header[index].replace("_", " "))]
    times = [index for index in times if header and header[index].lower() != (column or "").lower()]
    times = [index for index in times if header and header[index].lower() in ("t", "time")] or times
    if header and "time" in titles and len(times) > 1 and len(used) > 2:
        message = f"{listed(header[index] for index in times)} could each be the time"
        raise DataError(table.blame(0, message, "name the right one `time`"))
    first = (times or used)[:1] if "time" in titles else []
    rest = [index for index in used if index not in first]
    numeric = [index for index in rest if any(is_number(row[index]) for row in table.sample if len(row) > index)]
    rest = numeric or rest  # a column of remarks is no rival
    hint: str | None
    if column is not None:
        if not header or find_title(header, column) is None:
            hint = suggest(column, filter(None, header), "columns") if header else "add a header"
            raise DataError(table.blame(0, f"there is no column `{column}`", hint))
        rest = [header.index(find_title(header, column) or column)]
    if len(first + rest) != len(titles):
        wanted = " and ".join(f"a {title}" for title in titles)
        hint = f'choose one, as in `column="{header[rest[-1]]}"`' if header and rest else None
        raise DataError(table.blame(0, f"expected {wanted} in each row, and found {len(used)} cells", hint))
    return first + rest


def read_numbers(path: Path, titles: tuple[str, ...], column: str | None = None, encoding: str | None = None) -> Array:
    """One row for each title. A "time" must increase, and a "duration" cannot be negative."""
    table = Table(read_source(path, DataError, encoding))
    has_header = not any(map(is_number, table.sample[0])) and not (
        table.width == 1 and table.sample[0][0][:1].isdigit()
    )
    places = _places(table, table.sample[0] if has_header else table.remark, titles, column)
    cells = table.read(has_header, ())
    pairs = zip(titles, places, strict=True)
    columns = np.array([table.column(title, cells[place], must_be_numbers=True).values for title, place in pairs])
    if not columns.size:
        raise DataError(table.blame(-1, "there are no rows below the header"))
    for title, values in zip(titles, columns, strict=True):
        problems = {"is too large": ~np.isfinite(values)}
        with np.errstate(all="ignore"):
            problems["does not come after the one before"] = (np.diff(values, prepend=-np.inf) <= 0) & (title == "time")
        problems["is negative"] = (values < 0) & (title == "duration")
        for problem, rows in problems.items():
            for row in np.flatnonzero(rows)[:1].tolist():
                raise DataError(table.blame(row, f"the {title} {number(values[row])} {problem}"))
    table.tell()
    return columns
