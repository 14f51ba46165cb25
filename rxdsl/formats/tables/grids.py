"""A table as the readers see it, whether it comes from a file or from a DataFrame."""

import abc
import itertools
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Diagnostic, Source, number, suggest
from rxdsl.errors import DataError, DataNotice, Error
from rxdsl.formats.files.opening import DataFile, Opening, is_path, open_file
from rxdsl.formats.tables.delimited import SAMPLE, Cells, Table
from rxdsl.formats.tables.labels import Labels
from rxdsl.formats.tables.numerals import GROUPED_BY_COMMAS, Numerals, is_gap, is_number
from rxdsl.formats.tables.times import (
    SERIAL,
    SERIAL_OF_1970,
    Times,
    is_time,
    joined_to_dates,
    times_of_numbers,
    times_of_series,
    times_of_texts,
)
from rxdsl.graphs.columns import Column, as_number, find_title, from_texts, label_array
from rxdsl.model.records.data import DAY

_PLAIN_CELL = re.compile(r"[!#-~][ !#-~]*")  # which a file can spell in only one way, but for zeros and decimals
FIRST_SERIAL = 10_000  # a spreadsheet's number for a day in 1927
LAST_SERIAL = 80_000  # and in 2119
Sample = Sequence[Sequence[str]]  # cells by column


class Grid(abc.ABC):
    """A reader looks at the `top` and at a `sample`, sets `has_header`, and then calls `load`."""

    name: str
    width: int
    top: list[list[str]]  # the first rows as text, with the header
    has_header: bool | None = None  # None until it is known
    remark: list[str] | None = None  # a comment that could be the header
    comments: Sequence[str] = ()
    numerals = Numerals()
    _rows: Array | None = None  # those that `keep` has left

    @property
    def top_rows(self) -> list[list[str]]:
        """Those of the `top` that are whole and below the header."""
        return [row for row in self.top[bool(self.has_header) :] if len(row) == self.width]

    @abc.abstractmethod
    def count_rows(self) -> int:
        """With the header."""

    @abc.abstractmethod
    def sample(self, most: int) -> Sample:
        """Rows from all over the table, or all of them if there are fewer than `most`."""

    def load(self, labels: Collection[int]) -> None:
        """Read all rows. The columns that may hold `labels` keep their spelling."""
        self._rows = None

    @abc.abstractmethod
    def cells(self, index: int) -> Cells:
        """Of the rows that are kept."""

    @abc.abstractmethod
    def _blame(self, row: int, message: str, hint: str | None) -> Diagnostic: ...

    @abc.abstractmethod
    def fault(self, message: str, hint: str | None = None) -> Error:
        """An error about the table as a whole."""

    def tell(self, notes: Sequence[str] = ()) -> None:
        """Once the table has been understood, say what was passed over."""
        if notes:
            warnings.warn(f"{self.name}: {'; '.join(notes)}", DataNotice, stacklevel=3)

    def with_index(self) -> "Grid":
        """With the labels of the rows as its first column, if it keeps any apart."""
        return self

    def narrow(self, wanted: Mapping[int, Collection[str]]) -> None:
        """Before `load`: only those rows will be kept that have one of these cells in each of these columns."""
        return

    def keep(self, is_kept: Array) -> None:
        """Leave out some of the rows. Errors still name the right place."""
        self._rows = np.flatnonzero(is_kept) if self._rows is None else self._rows[is_kept]

    def blame(self, row: int, message: str, hint: str | None = None) -> Diagnostic:
        return self._blame(row if self._rows is None else int(self._rows[row]), message, hint)

    def labels(self, index: int) -> Labels:
        return Labels(*self.cells(index))

    def column(self, index: int, title: str, must_be_numbers: bool = False) -> Column:
        """Numbers or text. A column that is mostly numbers, or has gaps, is flawed."""
        cells = self.cells(index)
        if cells.texts is None:
            return Column(cells.values.astype(float))
        texts = self.numerals.plain(cells.texts)
        column = from_texts(cells.values, texts)
        is_odd = np.array([as_number(text) is None for text in texts], bool)[cells.values]
        is_text = column.texts and not all(as_number(text.replace(",", "")) is not None for text in texts)
        if not is_odd.any() or (is_odd.mean() > 0.5 and is_text and not must_be_numbers):
            return column
        row = int(is_odd.argmax())
        flaw = self.flaw(row, f"`{title}`", texts[cells.values[row]])
        if must_be_numbers:
            raise DataError(flaw)
        return column._replace(flaw=flaw)

    def numbers(self, index: int, title: str, skips: bool = False, hint: str | None = None) -> Array:
        """A column whose cells are numbers or gaps. If it `skips`, any other cell is a gap too."""
        values, texts = self.cells(index)
        if texts is None:
            return values.astype(float)
        plain = self.numerals.plain(texts)
        numbers = [np.nan if is_gap(text) else as_number(text) for text in plain]
        is_odd = [one is None and not (skips and not is_number(text)) for one, text in zip(numbers, plain, strict=True)]
        for row in np.flatnonzero(np.array(is_odd)[values])[:1].tolist():
            raise DataError(self.flaw(row, f"`{title}`", plain[values[row]], hint))
        return np.array(numbers, float)[values]

    def flaw(self, row: int, what: str, text: str, hint: str | None = None) -> Diagnostic:
        """For a cell that should hold a number."""
        if GROUPED_BY_COMMAS.fullmatch(text):
            hint = 'pass `decimal="."` if commas separate thousands, or else `decimal=","`'
            return self.blame(row, f"{what} is `{text}` here, which could be read in two ways", hint)
        message = f"{what} is `{text}` here, which is not a number" if text else f"{what} is empty here"
        return self.blame(row, message, hint)

    def ask_about_serials(self, title: str, stamps: Times, most: float = LAST_SERIAL) -> None:
        """For a column of times that was read without a `date_format`."""
        values = stamps.values[np.isfinite(stamps.values)]
        if "date" in title.lower() and not stamps.are_seconds and len(values) and FIRST_SERIAL < values.min() < most:
            message = f"`{title}` is {number(values[0])}, which looks like a spreadsheet's number for a date"
            hint = f'pass `date_format="{SERIAL}"` if it is one, or else `date_format="none"`'
            raise DataError(self.blame(int(np.isfinite(stamps.values).argmax()), message, hint))

    def ask_about_points(self) -> None:
        """For a table that may hold numbers of people, which often have separators."""
        for cells in itertools.zip_longest(*self.top, fillvalue=""):
            if self.numerals.could_be_thousands(cells):
                hint = 'pass `decimal=","` if points separate thousands, or else `decimal="."`'
                raise self.fault(f"`{cells[-1]}` could be read in two ways", hint)

    def times(self, index: int, date_format: str | None, may_lack: bool = False) -> Times:
        """With `may_lack`, a gap is NaN and `Inf` is infinite. Otherwise both are errors."""
        if date_format == SERIAL:
            days = self.times(index, None, may_lack)
            return days if days.are_seconds else Times(np.round((days.values - SERIAL_OF_1970) * DAY), True, True)
        date_format = None if date_format == "none" else date_format
        values, texts = self.cells(index)
        if texts is None and not date_format:
            return times_of_numbers(values, self.blame, may_lack)
        if texts is None:
            distinct, values = np.unique(values, return_inverse=True)
            texts = [f"{value:.0f}" for value in distinct]
        return times_of_texts(values, self.numerals.plain(texts), date_format, self.blame, may_lack)


class FileGrid(Grid):
    """Delimited text, or a sheet of a workbook."""

    def __init__(self, file: DataFile, decimal: str | None, joins_dates: bool = False) -> None:
        """`joins_dates` keeps a date and its time of day in one cell where spaces separate the cells."""
        table = Table(file.source, "," if file.is_sheet else None, decimal)
        has_own_titles = not any(map(is_time, table.sample[0])) and len(table.sample[-1]) == table.width
        if joins_dates and table.delimiter == " " and not has_own_titles:
            joined = joined_to_dates(file.source.text)
            table = table if joined is file.source.text else Table(Source(file.source.name, joined), None, decimal)
        self._table = table
        self._cells: list[Cells] = []
        self._loaded: set[int] | None = None
        self.name = file.source.name
        self.width = table.width
        self.top = table.sample
        self.remark = table.remark
        self.comments = table.comments
        self.numerals = table.numerals

    def count_rows(self) -> int:
        return self._table.count_rows()

    def sample(self, most: int) -> Sample:
        rows = self._table.spread(bool(self.has_header), most)
        return [list(cells) for cells in zip(*rows, strict=True)] or [[]] * self.width

    def narrow(self, wanted: Mapping[int, Collection[str]]) -> None:
        """By the column that seems to leave the fewest rows."""
        plain = [place for place, cells in wanted.items() if all(map(_PLAIN_CELL.fullmatch, cells))]
        if plain and len(self.top) == SAMPLE and self._table.delimiter != " ":
            sample = self.sample(SAMPLE)
            place = min(plain, key=lambda place: sum(cell in wanted[place] for cell in sample[place]))
            self._table.narrow(place, [cell.lstrip("0") or "0" for cell in wanted[place]])

    def load(self, labels: Collection[int]) -> None:
        super().load(labels)
        if self._loaded is None or not self._loaded.issuperset(labels):
            self._cells = self._table.read(bool(self.has_header), labels)
            self._loaded = set(labels)

    def cells(self, index: int) -> Cells:
        values, texts = self._cells[index]
        if self._rows is None:
            return Cells(values, texts)
        if texts is None:
            return Cells(values[self._rows], None)
        used, codes = np.unique(values[self._rows], return_inverse=True)
        return Cells(codes, [texts[code] for code in used])

    def _blame(self, row: int, message: str, hint: str | None) -> Diagnostic:
        return self._table.blame(row + bool(self.has_header), message, hint)

    def fault(self, message: str, hint: str | None = None) -> Error:
        return DataError(self._table.blame(0, message, hint))

    def tell(self, notes: Sequence[str] = ()) -> None:
        self._cells = []
        self._loaded = None
        super().tell([*self._table.notes(), *notes])


class FrameGrid(Grid):
    """A DataFrame. It has no header if its columns are merely numbered."""

    name = "<table>"

    def __init__(self, frame: Any, decimal: str | None = None) -> None:
        while frame.columns.nlevels > 1 and frame.columns.get_level_values(0).nunique() == 1:  # as of a pivot table
            frame = frame.droplevel(0, axis=1)
        self.frame = frame
        self.width = frame.shape[1]
        self.numerals = Numerals(decimal, has_decimal_commas=decimal == ",")
        titles = [str(title) for title in frame.columns]
        self.has_header = titles != [str(index) for index in range(self.width)]
        rows = [list(row) for row in zip(*_as_texts(frame.iloc[:SAMPLE]), strict=True)]
        self.top = [titles, *rows] if self.has_header else rows

    def count_rows(self) -> int:
        return len(self.frame) + bool(self.has_header)

    def sample(self, most: int) -> Sample:
        if len(self.frame) < most:
            return _as_texts(self.frame)
        return _as_texts(self.frame.iloc[np.linspace(0, len(self.frame) - 1, most, dtype=int)])

    @property
    def has_labelled_rows(self) -> bool:
        """Whether the index holds more than the numbers of some rows."""
        index = self.frame.index
        if index.dtype.kind not in "iu":
            return True
        if index.tolist()[: self.width + 1] == list(range(self.width)):
            return False
        return self.has_header is True and not {str(label) for label in index[:SAMPLE]}.isdisjoint(self.top[0])

    def with_index(self) -> "FrameGrid":
        index = self.frame.index
        frame = self.frame.copy(deep=False)
        frame.columns = [str(title) for title in frame.columns]
        is_split = index.nlevels > 1 and all(name is not None for name in index.names)
        levels = (
            [index.get_level_values(level) for level in range(index.nlevels)] if is_split else [index.to_flat_index()]
        )
        for position, level in enumerate(levels):
            frame.insert(position, "" if level.name is None else str(level.name), level, allow_duplicates=True)
        return FrameGrid(frame, self.numerals.decimal)

    def _series(self, index: int) -> Any:
        return self.frame.iloc[slice(None) if self._rows is None else self._rows, index]

    def cells(self, index: int) -> Cells:
        import pandas

        series = self._series(index)
        if pandas.api.types.is_numeric_dtype(series):
            return Cells(series.to_numpy(float, na_value=np.nan), None)
        codes, texts = pandas.factorize(series.map(str, na_action="ignore"))
        if (codes < 0).any():
            return Cells(np.where(codes < 0, len(texts), codes), [*map(str, texts), ""])
        return Cells(codes, [*map(str, texts)])

    def labels(self, index: int) -> Labels:
        """They may be any objects, such as tuples. A gap is the empty text."""
        import pandas

        codes, distinct = pandas.factorize(self._series(index))
        names = distinct.tolist()
        if all(isinstance(name, int) or (isinstance(name, float) and name.is_integer()) for name in names):
            names = [int(name) for name in names]
        if (codes < 0).any():
            return Labels(np.where(codes < 0, len(names), codes), [*names, ""])
        whole = label_array(names)
        return Labels(codes, names) if whole.dtype == object else Labels(whole[codes], None)

    def column(self, index: int, title: str, must_be_numbers: bool = False) -> Column:
        """Text stays text even among numbers, since a DataFrame may hold it on purpose."""
        column = super().column(index, title)
        is_doubtful = column.flaw and column.flaw.hint
        return column if is_doubtful else column._replace(flaw=None)

    def times(self, index: int, date_format: str | None, may_lack: bool = False) -> Times:
        stamps = times_of_series(self._series(index), self.blame, may_lack)
        return stamps or super().times(index, date_format, may_lack)

    def _blame(self, row: int, message: str, hint: str | None) -> Diagnostic:
        return Diagnostic(f"in row {row} (counting from 0), {message}", hint)

    def fault(self, message: str, hint: str | None = None) -> Error:
        return DataError.of(message, hint)


def _as_texts(frame: Any) -> list[list[str]]:
    """By column, as a file would spell them."""
    columns = []
    for index in range(frame.shape[1]):
        series = frame.iloc[:, index]
        cells = zip(series.tolist(), series.isna().tolist(), strict=True)
        columns.append(["" if is_gap else re.sub(r"\.0$", "", str(cell)) for cell, is_gap in cells])
    return columns


def as_frame(source: Any, what: str) -> Any:
    """A DataFrame from anything with rows. `what` is to be read from it."""
    import pandas

    if isinstance(source, pandas.DataFrame):
        return source
    try:
        return pandas.DataFrame(source if isinstance(source, np.ndarray | dict) else list(source))
    except (TypeError, ValueError):
        raise DataError.of(f"cannot read {what} from {type(source).__name__}") from None


def grid_of(source: Any, opening: Opening, what: str, joins_dates: bool = False) -> Grid:
    """From a path, a DataFrame or rows."""
    if is_path(source):
        return FileGrid(open_file(source, opening), opening.decimal, joins_dates)
    refuse_file_arguments(opening)
    return FrameGrid(as_frame(source, what), opening.decimal)


def refuse_file_arguments(opening: Opening) -> None:
    if opening.sheet is not None or opening.member is not None:
        raise DataError.of("`sheet` and `member` are for a file")


def named_place(grid: Grid, header: Sequence[str] | None, name: str) -> int:
    title = find_title(header or (), name)
    if not header or title is None:
        hint = suggest(name, filter(None, header), "columns") if header else "add a header"
        raise grid.fault(f"there is no column `{name}`", hint)
    return header.index(title)
