"""Delimited text: the one reader behind edge lists and tables of nodes."""

import collections
import csv
import io
import itertools
import re
import warnings
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Diagnostic, Source, Span
from rxdsl.errors import DataError, DataNotice
from rxdsl.formats.text import with_plain_cells
from rxdsl.graphs.columns import Column, as_number, from_texts

CHUNK = 500_000
SAMPLE = 200  # rows that decide the layout
MOST_TITLES = 10  # rows above the header
_LINE = re.compile(r"^.*[^\s,;].*$", re.M)
_COMMENT = re.compile(r"^[^\S\n]*[#%].*", re.M)
_AFTER_NUMBER = re.compile(r"([,;\t] *[0-9.]+) +# .*")
_EMPTY_ROW = re.compile(r"\n(?:[^\S\n]|[,;])+(?=\n|\Z)")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+([eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]+)?")


class Cells(NamedTuple):
    """One column: numbers, or else positions in `texts`."""

    values: Array
    texts: list[str] | None


def is_number(cell: str) -> bool:
    return as_number(cell.replace(",", ".")) is not None


def is_index(title: str) -> bool:
    """The titles that programs give to a column of row numbers."""
    return re.fullmatch(r"|unnamed: 0|index|row", title.lower()) is not None


class Table:
    """Lines that start with `#` or `%` are comments. Call `read` once it is known whether there is a header."""

    def __init__(self, source: Source) -> None:
        text = with_plain_cells(source.text)
        self.source = source = Source(source.name, _AFTER_NUMBER.sub(r"\1", text) if " #" in text else text)
        self._start = 0
        self._skipped = 0
        text = source.text
        lines = list(itertools.islice(self._lines(), SAMPLE))
        if not lines:
            raise DataError.of("the file has no rows", source=source, span=Span(0, 0))
        self.delimiter = _delimiter([re.sub(r'"[^"]*"', "", line[0]) for line in lines])
        rows = [self.split(line[0]) for line in lines]
        self._titles = _title_rows(rows, self.delimiter)
        self._start = lines[self._titles].start()
        self.sample = rows[self._titles :]
        self.comments = [line.strip() for line in text[: self._start].splitlines() if _COMMENT.match(line)]
        head, *others = self.sample
        if others and all(len(row) == len(head) + 1 and not row[-1] for row in others):
            head.append("")
        elif _lacks_index_title(self.sample) and (lines[-1][0].startswith('"') or not _starts_with_ends(others)):
            head.insert(0, "")
        self.width = len(self.sample[0])
        cell = r'(?m)(^|;)[ "]*[+-]?[0-9.]+,[0-9]+[ "]*($|;)'
        self._has_decimal_commas = self.delimiter == ";" and "," in text and re.search(cell, text) is not None

    @property
    def remark(self) -> list[str] | None:
        """The last comment above the rows, if it could be a header."""
        cells = self.split(self.comments[-1].lstrip("#% \t")) if self.comments else []
        return cells if len(cells) == self.width and not any(map(is_number, cells)) else None

    def tell(self) -> None:
        """Once the table has been understood."""
        if self._titles:
            line = self.source.position(self._start)[0]
            warnings.warn(f"{self.source.name}: took what is above line {line} for a title", DataNotice, stacklevel=3)
        text = self.source.text
        marked = re.compile(r"^[#%][^\s#%].*", re.M).finditer(
            text, self._start if "#" in text or "%" in text else len(text)
        )
        if rows := [line.start() for line in marked if len(self.split(line[0])) == self.width > 1]:
            words = f"took {len(rows):,} of the rows for comments, first line {self.source.position(rows[0])[0]}"
            words += "; a label that starts with `#` or `%` needs quotes"
            warnings.warn(f"{self.source.name}: {words}", DataNotice, stacklevel=3)

    def _lines(self) -> Iterator[re.Match[str]]:
        return (line for line in _LINE.finditer(self.source.text, self._start) if not _COMMENT.match(line[0]))

    def split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            line = re.sub(r"\s+#(\s.*)?$", "", line).strip().replace("\t", " ")
        try:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
        return [cell.strip() for cell in cells]

    def spread(self, has_header: bool, most: int) -> list[list[str]]:
        """Well-formed rows from all over the file."""
        self._skipped = int(has_header)
        text = self.source.text
        lines = list(itertools.islice(self._lines(), self._skipped, most))
        if lines and len(lines) + self._skipped == most:
            places = np.linspace(lines[0].start(), len(text), most, dtype=int)
            found = (_LINE.search(text, text.rfind("\n", 0, place) + 1) for place in places)
            lines = [line for line in found if line and not _COMMENT.match(line[0])]
        return [cells for line in lines if len(cells := self.split(line[0])) == self.width]

    def blame(self, row: int, message: str, hint: str | None = None) -> Diagnostic:
        """A message about a row; -1 is the header."""
        line = next(itertools.islice(self._lines(), row + self._skipped, None))
        return Diagnostic(message, hint, self.source, Span(*line.span()))

    def read(self, has_header: bool, labels: Collection[int]) -> list[Cells]:
        """The columns that hold `labels` are never read as floats."""
        self._skipped = int(has_header)
        rows = self.sample[has_header:]
        if not rows:
            return [Cells(np.empty(0, np.int64), None)] * self.width
        self._check_widths(len(rows))
        data = self._body()
        padded = re.search(rb"[\s,;\"](?:[+]|-?0)[0-9]", data)  # pandas would read `007` and `+7` as 7
        kinds: list[Any] = []
        for index, cells in enumerate(zip(*rows, strict=True)):
            if index in labels:
                kinds.append(np.int64 if not padded and all(map(_INTEGER.fullmatch, cells)) else object)
            else:
                kinds.append(object if self._has_decimal_commas or None in map(as_number, cells) else float)
        for attempt in (kinds, [object] * self.width):
            try:
                return self._parse(data, attempt)
            except (ValueError, OverflowError):
                self._check_widths(None)
        raise DataError.of("cannot split the file into cells", "is a quotation left open?", self.source)

    def _body(self) -> bytes:
        text = "\n" + self.source.text[next(itertools.islice(self._lines(), self._skipped, None)).start() :]
        if "#" in text or "%" in text:
            text = _COMMENT.sub("", text)
            text = re.sub(r"[ \t]#([ \t].*)?$", "", text, flags=re.M) if self.delimiter == " " else text
        return _EMPTY_ROW.sub("", text).encode()

    def _parse(self, data: bytes, kinds: list[Any]) -> list[Cells]:
        """In chunks, so that only the distinct texts are ever held as strings."""
        import pandas

        separator = r"\s+" if self.delimiter == " " else self.delimiter
        layout = {"sep": separator, "header": None, "na_filter": False, "skipinitialspace": True}
        pieces: list[list[Array]] = [[] for _ in kinds]
        texts: list[dict[str, int]] = [{} for _ in kinds]
        options = {"dtype": dict(enumerate(kinds)), "chunksize": CHUNK}
        for frame in pandas.read_csv(io.BytesIO(data), **layout, **options):
            for kind, known, column, (_, cells) in zip(kinds, texts, pieces, frame.items(), strict=True):
                if kind is object:
                    codes, distinct = pandas.factorize(cells.to_numpy())
                    numbers = [known.setdefault(text.strip(), len(known)) for text in distinct]
                    column.append(np.array(numbers, np.int32)[codes])
                elif cells.dtype == kind and np.isfinite(cells).all():
                    column.append(cells.to_numpy())
                else:
                    raise ValueError
        if "" in texts[-1]:  # pandas fills up short rows
            self._check_widths(None)
        return [Cells(np.concatenate(column), list(known) or None) for column, known in zip(pieces, texts, strict=True)]

    def _check_widths(self, rows: int | None) -> None:
        for row, line in enumerate(itertools.islice(self._lines(), self._skipped, rows and rows + self._skipped)):
            if (found := len(self.split(line[0]))) != self.width:
                model = "the header" if self._skipped else "the first row"
                message = f"this row has {found} cell{'s' * (found != 1)}, and {model} has {self.width}"
                raise DataError(self.blame(row, message))

    def with_decimal_points(self, texts: list[str]) -> list[str]:
        """Commas stay where they could all be separating thousands. Beside decimal commas, 1.200 is 1200."""
        pointed = (text for text in texts if "." in text and as_number(text) is not None)
        if self._has_decimal_commas and all(map(_THOUSANDS.fullmatch, pointed)):
            texts = [text.replace(".", "") if _THOUSANDS.fullmatch(text) else text for text in texts]
        commas = [text for text in texts if _DECIMAL_COMMA.fullmatch(text)]
        if self.delimiter == ";" or any(len(text.partition(",")[2]) != 3 or text[0] == "0" for text in commas):
            return [text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text for text in texts]
        return texts

    def column(self, title: str, cells: Cells, must_be_numbers: bool = False) -> Column:
        """Numbers or text. A column that is mostly numbers, or has gaps, is flawed."""
        if cells.texts is None:
            return Column(cells.values.astype(float))
        texts = self.with_decimal_points(cells.texts)
        column = from_texts(cells.values, texts)
        odd = np.array([as_number(text) is None for text in texts])[cells.values]
        if not odd.any() or (odd.mean() > 0.5 and column.texts and not must_be_numbers):
            return column
        row = int(odd.argmax())
        text = texts[cells.values[row]]
        flaw = self.blame(
            row, f"`{title}` is `{text}` here, which is not a number" if text else f"`{title}` is empty here"
        )
        if must_be_numbers:
            raise DataError(flaw)
        return column._replace(flaw=flaw)


def _delimiter(lines: list[str]) -> str:
    """The first mark that most lines have."""
    words = [line.split() for line in lines[len(lines) // 2 :]]
    are_decimals = all(_DECIMAL_COMMA.fullmatch(word) for row in words for word in row if "," in word)
    for mark in "\t;,":
        counts = [line.strip(" ").count(mark) for line in lines]
        if mark == "," and are_decimals and (len(words[-1]) > 1 or not (counts[0] or is_number(lines[0].strip()))):
            break
        if not counts[0] and all(map(is_number, lines[0].split()[:2])):  # the first line is no title
            continue
        if sum(map(bool, counts)) > len(lines) / 2 or all(counts[len(lines) // 2 :]):
            # Tabs and spaces may be mixed, unless a cell holds a space or is empty.
            uneven = len({*counts}) > 1 and len({len(line.split()) for line in lines}) == 1
            return " " if mark == "\t" and uneven else mark
    return " "


def _title_rows(rows: list[list[str]], delimiter: str) -> int:
    """How many rows of prose stand above the table. One that shares a cell with the table is part of it."""
    width = collections.Counter(len(row) for row in rows[len(rows) // 2 :]).most_common(1)[0][0]
    for count, row in enumerate(rows[: min(MOST_TITLES, len(rows) - 1)]):
        filled = [cell for cell in row if cell]
        below = rows[count + 1 :]
        is_prose = any(re.search(r"[^\W\d]{2}|^```", cell) for cell in filled) and not _lacks_index_title(rows[count:])
        is_alone = len(filled) == 1 and (width > 1 or not is_number(below[0][0]))
        is_above_header = (len(row) != width or (row[0].count(" ") > 2 and any(map(is_number, rows[-1])))) and any(
            len(one) == width and not any(map(is_number, one)) for one in below[:MOST_TITLES]
        )
        is_sentence = delimiter == " " and len(row) > width + 1
        known = {cell for one in below for cell in one if not (delimiter == " " and is_number(cell))} - {"", *below[0]}
        if not (is_prose and (is_alone or is_above_header or is_sentence) and known.isdisjoint(filled)):
            return count
    return min(MOST_TITLES, len(rows) - 1)


def _lacks_index_title(rows: list[list[str]]) -> bool:
    """As R writes tables."""
    is_numbered = all(row[0] == str(number) and len(row) == len(rows[0]) + 1 for number, row in enumerate(rows[1:], 1))
    return len(rows) > 2 and is_numbered and not any(map(is_number, rows[0]))


def _starts_with_ends(rows: list[list[str]]) -> bool:
    """Whether the first two columns share values, and the second and third do not."""
    first, second, third = ({cell for row in rows for cell in row[index : index + 1]} for index in range(3))
    return not first.isdisjoint(second) and second.isdisjoint(third)
