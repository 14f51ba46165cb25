"""Tables of numbers: a series in time, or a sample of durations."""

from pathlib import Path

import numpy as np

from rxdsl.diagnostics import number
from rxdsl.errors import DataError
from rxdsl.formats.tables import Table
from rxdsl.formats.text import read_source
from rxdsl.graphs.columns import as_number
from rxdsl.kernels.views import Array


def read_numbers(path: Path, titles: tuple[str, ...]) -> Array:
    """One row for each title. A "time" must increase, and a "duration" cannot be negative."""
    table = Table(read_source(path, DataError))
    head = table.sample[0]
    has_header = all(as_number(cell.replace(",", ".")) is None for cell in head)
    skipped = int(has_header and not head[0])  # the index of a DataFrame
    if table.width - skipped != len(titles):
        wanted = " and ".join(f"a {title}" for title in titles)
        raise DataError(table.blame(0, f"expected {wanted} in each row, and found {table.width - skipped} cells"))
    cells = table.read(has_header, ())[skipped:]
    columns = np.array([table.column(*pair, must_be_numbers=True).values for pair in zip(titles, cells, strict=True)])
    if not columns.size:
        raise DataError(table.blame(-1, "there are no rows below the header"))
    for title, column in zip(titles, columns, strict=True):
        problems = {"is too large": ~np.isfinite(column)}
        problems["does not come after the one before"] = (np.diff(column, prepend=-np.inf) <= 0) & (title == "time")
        problems["is negative"] = (column < 0) & (title == "duration")
        for problem, rows in problems.items():
            for row in np.flatnonzero(rows)[:1].tolist():
                raise DataError(table.blame(row, f"the {title} {number(column[row])} {problem}"))
    return columns
