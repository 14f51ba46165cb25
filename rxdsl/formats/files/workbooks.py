"""A sheet of an Excel or OpenDocument workbook as CSV text, so that it is understood as any other table is."""

import csv
import datetime
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rxdsl import limits
from rxdsl.diagnostics import Source, suggest
from rxdsl.errors import DataError, Error
from rxdsl.formats.files.packing import SeveralPartsError
from rxdsl.formats.files.text import tidy

_PLACE = re.compile(rb"""\sr=["']([A-Z]{1,3})([0-9]{1,9})["'][^>]*[^/]>""")


def check_extent(path: Path, parts: Mapping[str, bytes]) -> None:
    """A sheet is read as a full rectangle, so one stray cell far out would take all memory."""
    for name, part in parts.items():
        places = _PLACE.findall(part) if name.startswith("xl/worksheets/") else []
        if places:
            letters = max({column for column, _ in places}, key=lambda column: (len(column), column))
            columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
            rows = max(int(row) for _, row in places)
            if rows * columns > limits.SHEET_CELLS:
                message = f"a sheet of {path} reaches to {letters.decode()}{rows}"
                raise DataError.of(f"{message}, and the limit is {limits.SHEET_CELLS:,} cells", "save it as CSV")


def read_sheet(path: Path, data: bytes, sheet: str | int | None, decimal: str) -> Source:
    """`sheet` is a name, or a number from 1. Without it, only one sheet may hold anything. A line is a row."""
    import python_calamine

    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        name = _only_sheet(path, book) if sheet is None else _named_sheet(path, book.sheet_names, sheet)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except (Error, SeveralPartsError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as cause:  # a panic in the library is no `Exception`
        raise DataError.of(f"cannot read {path} as a workbook: {cause}") from None
    used = [index for index, cells in enumerate(zip(*rows, strict=True)) if any(cell != "" for cell in cells)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_as_text(row[index], decimal) for index in used] for row in rows)
    return Source(f"{path}/{name}", tidy(text.getvalue()))


def _only_sheet(path: Path, book: Any) -> str:
    import python_calamine

    filled = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == python_calamine.SheetTypeEnum.WorkSheet
        and sheet.visible == python_calamine.SheetVisibleEnum.Visible
        and book.get_sheet_by_name(sheet.name).end is not None
    ]
    if len(filled) > 1:
        raise SeveralPartsError(path, "sheet", filled)
    if not filled:
        raise DataError.of(f"all sheets of {path} are empty")
    return filled[0]


def _named_sheet(path: Path, names: list[str], sheet: str | int) -> str:
    fitting = [name for name in names if name.casefold() == str(sheet).casefold()]
    if fitting:
        return fitting[0]
    if isinstance(sheet, int) and 1 <= sheet <= len(names):
        return names[sheet - 1]
    raise DataError.of(f"{path} has no sheet `{sheet}`", suggest(str(sheet), names, "sheets"))


def _as_text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(cell).replace(".", decimal)
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(cell.splitlines()) if isinstance(cell, str) else str(cell)
