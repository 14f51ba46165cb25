"""Opens a data file, whatever holds it: plain or packed text, a member of an archive, or a sheet of a workbook."""

import numbers
import os
from pathlib import Path
from typing import Any, NamedTuple

from rxdsl import limits
from rxdsl.diagnostics import Source
from rxdsl.errors import DataError
from rxdsl.formats.files import workbooks
from rxdsl.formats.files.packing import ZIP, SeveralPartsError, Unpacker, is_workbook
from rxdsl.formats.files.text import decoded
from rxdsl.paths import containing_file


class Opening(NamedTuple):
    """The arguments that every reader of data takes."""

    encoding: str | None = None
    decimal: str | None = None  # the decimal mark
    sheet: Any = None
    member: str | None = None
    argument: str | None = None  # that gives the path, for a file that `sheet` and `member` do not reach

    def for_another_file(self, argument: str) -> "Opening":
        return Opening(self.encoding, self.decimal, argument=argument)


class DataFile(NamedTuple):
    """The text of a file."""

    source: Source
    is_sheet: bool  # then commas separate the cells


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def open_file(given: Any, opening: Opening) -> DataFile:
    try:
        return _opened(given, opening)
    except SeveralPartsError as parts:
        raise DataError.of(str(parts), parts.hint(given, opening.argument)) from None


def _opened(given: Any, opening: Opening) -> DataFile:
    path = containing_file(Path(given)) or Path(given)
    inner = Path(given).relative_to(path).as_posix() if path != Path(given) else None
    unpacker = Unpacker(path, DataError, limits.DATA_BYTES)
    data = unpacker.read(opening.member or inner)
    if unpacker.member and not opening.member:
        inner = None
    if opening.member and not unpacker.member:
        raise DataError.of(f"`member` is for an archive, and {path} is none")
    name = path / (unpacker.member or "")
    if is_workbook(data):
        if data.startswith(ZIP):
            workbooks.check_extent(name, unpacker.parts_of(data))
        sheet = int(opening.sheet) if _is_whole(opening.sheet) else opening.sheet
        source = workbooks.read_sheet(name, data, inner if sheet is None else sheet, opening.decimal or ".")
        return DataFile(source, is_sheet=True)
    if inner:
        raise DataError.of(f"cannot read {given}: {name} is no archive or workbook")
    if opening.sheet is not None:
        raise DataError.of(f"`sheet` is for a workbook, and {name} is none")
    return DataFile(decoded(name, data, DataError, opening.encoding), is_sheet=False)


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Real) and float(value).is_integer()
