"""Writes tables as CSV or Parquet."""

import csv
import gzip
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, TypeAlias

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import ArgumentError
from rxdsl.formats.files.output import check_writable, writing

if TYPE_CHECKING:
    import pandas

Table: TypeAlias = "pandas.DataFrame | dict[str, Array]"  # CSV of the latter needs no pandas, which is slow to load
TABLES = (".csv", ".csv.gz", ".parquet")


def check_destination(path: Path, endings: tuple[str, ...]) -> None:
    if not path.name.lower().endswith(endings):
        names = ", ".join(f"`{ending}`" for ending in endings[:-1])
        raise ArgumentError.of(f"cannot tell the format of {path}", f"end the name with {names} or `{endings[-1]}`")
    check_writable(path)


def _inert(label: Any) -> Any:
    """A spreadsheet would run a text that starts like a formula, and shows it as text behind an apostrophe."""
    return f"'{label}" if isinstance(label, str) and label.lstrip().startswith(("=", "+", "-", "@")) else label


def _cells(column: Array, missing: str) -> list[Any]:
    if column.dtype.kind == "M":
        has_days = (column.astype("datetime64[D]") == column)[column == column].all()
        column = np.where(column == column, np.datetime_as_string(column, "D" if has_days else "auto"), missing)
    cells: list[Any] = column.tolist()
    for row in np.flatnonzero(column != column):
        cells[row] = missing
    return cells


def write_csv(tables: Iterable[Table], stream: TextIO, missing: str) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    for index, table in enumerate(tables):
        if index == 0:
            writer.writerow(map(_inert, table))
        if isinstance(table, dict):
            writer.writerows(zip(*(_cells(column, missing) for column in table.values()), strict=True))
        else:
            labelled = {name: column.map(_inert) for name, column in table.items() if column.dtype == "category"}
            table.assign(**labelled).to_csv(stream, index=False, header=False, na_rep=missing, lineterminator="\n")


def _write_parquet(tables: Iterable[Table], path: Path, notes: Mapping[str, Any]) -> None:
    """One table after another, so that the whole never has to be in memory."""
    import pandas
    import pyarrow
    import pyarrow.parquet

    writer = None
    try:
        for frame in map(pandas.DataFrame, tables):
            mixed = [
                name for name, one in frame.items() if one.dtype == "category" and one.cat.categories.dtype == object
            ]
            frame = frame.assign(**{name: frame[name].map(str, na_action="ignore") for name in mixed})
            table = pyarrow.Table.from_pandas(frame, preserve_index=False)
            table = table.replace_schema_metadata(table.schema.metadata | {b"rxdsl": json.dumps(notes).encode()})
            writer = writer or pyarrow.parquet.ParquetWriter(path, table.schema)
            writer.write_table(table)
    finally:
        if writer:
            writer.close()


def write_tables(tables: Iterable[Table], path: Path, notes: Mapping[str, Any], missing: str = "") -> None:
    """The pieces of one table. Parquet keeps the notes."""
    check_destination(path, TABLES)
    with writing(path) as draft:
        if path.suffix.lower() == ".parquet":
            return _write_parquet(tables, draft, notes)
        with (gzip.open if path.suffix.lower() == ".gz" else open)(draft, "wt", encoding="utf-8", newline="") as stream:
            return write_csv(tables, stream, missing)
