"""Splits delimited text into cells."""

import collections
import csv
import io
import itertools
import re
import sys
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Diagnostic, Source, Span
from rxdsl.errors import DataError
from rxdsl.formats.files.text import with_plain_cells
from rxdsl.formats.tables.numerals import DECIMAL_COMMA, Numerals, is_number
from rxdsl.formats.tables.quotes import with_rows_on_one_line
from rxdsl.graphs.columns import PLAIN_INTEGER

CHUNK = 500_000
BLOCK = 2**20  # characters
SAMPLE = 200  # rows that decide the layout
MOST_TITLES = 10  # rows above the header
_LINE = re.compile(r"^.*[^\s,;].*$", re.M)
_COMMENT = re.compile(r"^[^\S\n]*[#%].*", re.M)
_AFTER_NUMBER = re.compile(r"([,;\t] *[0-9.]+) +# .*")
_EMPTY_ROW = re.compile(r"\n[\s,;]+(?=\n|\Z)")
_IRREGULAR = re.compile(r"\n[\s,;#%]")  # the start of a line that may be no row
_CLASSES = bytes.maketrans(b'\t\n\r\f\v,;"23456789', b" " * 8 + b"1" * 8)
_PADDED = re.compile(rb" 0[01]")


class Cells(NamedTuple):
    """One column: numbers, or else positions in `texts`."""

    values: Array
    texts: list[str] | None


class Table:
    """Lines that start with `#` or `%` are comments. Call `read` once it is known whether there is a header."""

    def __init__(self, source: Source, delimiter: str | None = None, decimal: str | None = None) -> None:
        text = with_rows_on_one_line(Source(source.name, with_plain_cells(source.text)))
        self.source = source = Source(
            source.name, _AFTER_NUMBER.sub(r"\1", text) if "#" in text and " #" in text else text
        )
        self._start = 0
        self._skipped = 0
        text = source.text
        lines = list(itertools.islice(self._lines(), SAMPLE))
        if not lines:
            raise DataError.of("the file has no rows", source=source, span=Span(0, 0))
        self.delimiter = delimiter or _delimiter([re.sub(r'"[^"]*"', "", line[0]) for line in lines])
        rows = [self.split(line[0]) for line in lines]
        if not delimiter:
            rows[0] = _added_header(lines[0][0], rows) or rows[0]
        self._titles = _title_rows(rows, self.delimiter)
        self._start = lines[self._titles].start()
        self.sample = rows[self._titles :]
        self.comments = [line.strip() for line in text[: self._start].splitlines() if _COMMENT.match(line)]
        head, *others = self.sample
        if others and all(len(row) == len(head) + 1 and not row[-1] for row in others):
            head.append("")
        elif _lacks_corner(self.sample):
            head.insert(0, "")
        elif _lacks_index_title(self.sample):
            is_quoted = lines[-1][0].startswith('"')
            head[:0] = [""] if is_quoted or not _starts_with_ends(others) else []
        self.width = len(self.sample[0])
        cell = r'(?m)(^|;)[ "]*[+-]?[0-9.]+,[0-9]+[ "]*($|;)'
        has_semicolons = self.delimiter == ";"
        has_decimal_commas = has_semicolons and "," in text and re.search(cell, text) is not None
        self.numerals = Numerals(decimal, has_semicolons, decimal == "," if decimal else has_decimal_commas)

    @property
    def remark(self) -> list[str] | None:
        """The last comment above the rows, if it could be a header."""
        cells = self.split(self.comments[-1].lstrip("#% \t")) if self.comments else []
        return cells if len(cells) == self.width and not any(map(is_number, cells)) else None

    def notes(self) -> list[str]:
        """What was passed over, and may not have been meant to be."""
        notes = []
        if self._titles:
            notes.append(f"took what is above line {self.source.position(self._start)[0]} for a title")
        text = self.source.text
        if "#" in text or "%" in text:
            marked = re.compile(r"\n[#%][^\s#%].*").finditer(text, self._start)
            rows = [line.start() + 1 for line in marked if len(self.split(line[0][1:])) == self.width > 1]
            if rows:
                notes.append(
                    f"took {len(rows):,} of the rows for comments, first line {self.source.position(rows[0])[0]}"
                )
                notes.append("a label that starts with `#` or `%` needs quotes")
        return notes

    def narrow(self, place: int, cells: Collection[str]) -> None:
        """Blank the rows below the header whose cell at this place is none of these, which spares parsing them."""
        text = self.source.text
        end = next(self._lines()).end()
        mark = self.delimiter
        before = rf'(?: *"(?:[^"\n]|"")*+" *|[^{mark}\n]*+){mark}' if '"' in text else rf"[^{mark}\n]*+{mark}"
        words = rf"(?:{'|'.join(map(re.escape, cells))})(?!\w).*"
        is_rare = 20 * len(re.findall(words, text[:BLOCK])) < text.count("\n", 0, BLOCK)  # then any cell will do
        pattern = re.compile(words if is_rare else rf'\n{before * place}[ "0]*{words}')
        pieces = [text[:end]]
        while found := pattern.search(text, end):
            start = text.rfind("\n", 0, found.start() + 1)
            pieces += ["\n" * text.count("\n", end, start), text[start : found.end()]]
            end = found.end()
        whole = self.source
        self.source = Source(whole.name, "".join(pieces))
        rows = [self.split(line[0]) for line in itertools.islice(self._lines(), 1, SAMPLE)]
        if rows and all(cell in self.source.text for cell in cells):
            self.sample[1:] = rows
        else:  # an error will list what there is
            self.source = whole

    def count_rows(self) -> int:
        """With the header."""
        return sum(1 for _ in self._lines())

    def _lines(self, start: int = 0, end: int = sys.maxsize) -> Iterator[re.Match[str]]:
        lines = _LINE.finditer(self.source.text, max(start, self._start), end)
        return (line for line in lines if not _COMMENT.match(line[0]))

    def split(self, line: str) -> list[str]:
        if '"' not in line and "#" not in line and line.isascii():
            return line.split() if self.delimiter == " " else [cell.strip() for cell in line.split(self.delimiter)]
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
        """A message about a row. The header counts as one."""
        text = self.source.text
        start = self._start
        while (end := text.find("\n", start + BLOCK) + 1) > 0:  # pass over whole blocks of rows
            is_plain = not _IRREGULAR.search(text, max(start - 1, 0), end)
            rows = text.count("\n", start, end) if is_plain else sum(1 for _ in self._lines(start, end))
            if rows > row:
                break
            row -= rows
            start = end
        line = next(itertools.islice(self._lines(start), row, None))
        return Diagnostic(message, hint, self.source, Span(*line.span()))

    def read(self, has_header: bool, labels: Collection[int]) -> list[Cells]:
        """The columns that hold `labels` are never read as floats."""
        self._skipped = int(has_header)
        rows = self.sample[has_header:]
        if not rows:
            return [Cells(np.empty(0, np.int64), None)] * self.width
        self._check_widths(len(rows))
        data = self._body()
        padded = _has_padded_numbers(data)
        kinds: list[Any] = []
        for index, cells in enumerate(zip(*rows, strict=True)):
            if index in labels:
                kinds.append(np.int64 if not padded and all(map(PLAIN_INTEGER.fullmatch, cells)) else object)
            else:
                kinds.append(object if self.numerals.must_see(cells) else float)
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
                raise DataError(self.blame(row + self._skipped, message))


def _has_padded_numbers(data: bytes) -> bool:
    """Such as `007` and `+7`, which pandas would read as 7."""
    for start in range(0, len(data), BLOCK):
        block = data[start : start + BLOCK + 3].translate(_CLASSES)
        signs = (b" +0", b" +1") * (b"+" in block) + (b" -00", b" -01") * (b"-" in block)
        if _PADDED.search(block) or any(sign in block for sign in signs):
            return True
    return False


def _delimiter(lines: list[str]) -> str:
    """The first mark that most lines have."""
    words = [line.split() for line in lines[len(lines) // 2 :]]
    are_decimals = all(DECIMAL_COMMA.fullmatch(word) for row in words for word in row if "," in word)
    has_comma_header = (
        re.fullmatch(r"[^\W\d][^,]*(,\s*[^\W\d][^,]*)+", lines[0]) and len({line.count(",") for line in lines}) == 1
    )
    are_decimals = are_decimals and not has_comma_header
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


def _added_header(line: str, rows: list[list[str]]) -> list[str] | None:
    """A header that was typed above the rows of a file, with another mark between its cells."""
    widths = {len(row) for row in rows[1:]}
    titles = re.split(r"\s*[,;\t]\s*", line.strip())
    is_split_otherwise = len(rows[0]) < len(titles) or rows[0][0].endswith(",")
    if is_split_otherwise and widths == {len(titles)} and all(re.fullmatch(r"[^\W\d]\w*", title) for title in titles):
        return titles
    return None


def _title_rows(rows: list[list[str]], delimiter: str) -> int:
    """How many rows of prose stand above the table. One that shares a cell with the table is part of it."""
    if rows[0][:1] == [""] and len(rows[0]) == 2 and [row[0] for row in rows[1:3]] in (["0", "1"], ["1", "2"]):
        return 0  # one column beside the numbers of the rows, as pandas and R write it
    width = collections.Counter(len(row) for row in rows[len(rows) // 2 :]).most_common(1)[0][0]
    for count, row in enumerate(rows[: min(MOST_TITLES, len(rows) - 1)]):
        filled = [cell for cell in row if cell]
        below = rows[count + 1 :]
        is_prose = any(re.search(r"[^\W\d]{2}|^```", cell) for cell in filled) and not _lacks_index_title(rows[count:])
        is_above_titled_numbers = not is_number(below[0][0]) and any(is_number(one[0]) for one in below)
        is_alone = len(filled) == 1 and (width > 1 or is_above_titled_numbers)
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


def _lacks_corner(rows: list[list[str]]) -> bool:
    """As R writes a matrix: the header has the labels of the rows, and no cell above them."""
    head, *others = rows
    is_wider = len(others) > 1 and all(len(row) == len(head) + 1 for row in others)
    return is_wider and [row[0] for row in others] == head[: len(others)]


def _starts_with_ends(rows: list[list[str]]) -> bool:
    """Whether the first two columns share values, and the second and third do not."""
    first, second, third = ({cell for row in rows for cell in row[index : index + 1]} for index in range(3))
    return not first.isdisjoint(second) and second.isdisjoint(third)
