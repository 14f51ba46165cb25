"""Cells in quotes that run over several lines."""

import re

from rxdsl.diagnostics import Source, Span
from rxdsl.errors import DataError

_ALL_BUT_QUOTES = bytes(set(range(256)) - set(b'"\n'))
_QUOTED = re.compile(r'^[^\S\n]*[#%].*|(?<![^\s,;])"(?:[^"]|"")*+"(?![^\s,;])', re.M)


def with_rows_on_one_line(source: Source) -> str:
    """A line break in a cell becomes a space. Empty lines follow its row, so that later lines keep their numbers."""
    text = source.text
    if '"' not in text or b'"' not in text.encode().translate(None, _ALL_BUT_QUOTES).replace(b'""', b""):
        return text
    pieces = []
    done = 0
    owed = 0  # line breaks
    for cell in _QUOTED.finditer(text):
        if "\n" in cell[0]:
            _refuse_swallowed_rows(source, cell)
            between = text[done : cell.start()]
            if "\n" in between:
                between = between.replace("\n", "\n" * (1 + owed), 1)
                owed = 0
            pieces += [between, cell[0].replace("\n", " ")]
            owed += cell[0].count("\n")
            done = cell.end()
    return "".join([*pieces, text[done:].replace("\n", "\n" * (1 + owed), 1)])


def _refuse_swallowed_rows(source: Source, cell: re.Match[str]) -> None:
    """Two stray quotes would hide the rows between them. Then each line is as wide as the whole row would be."""
    text = source.text
    before = text[text.rfind("\n", 0, cell.start()) + 1 : cell.start()]
    after = re.compile(r".*").match(text, cell.end())
    outside = before + (after[0] if after else "")
    mark = max("\t;,", key=outside.count)
    lines = (before + cell[0] + outside[len(before) :]).split("\n")
    if '"' not in outside and mark in outside and {line.count(mark) for line in lines} == {outside.count(mark)}:
        span = Span(cell.start(), cell.start() + 1)
        raise DataError.of("this quotation runs on over whole rows", "close it, or remove the quote", source, span)
