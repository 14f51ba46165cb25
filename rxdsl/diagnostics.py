"""Places in a text, and messages that point at them."""

import bisect
import difflib
import functools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

WIDEST_EXCERPT = 120


MOST_SUGGESTED = 60  # names in a hint


class Span(NamedTuple):
    """Offsets into a source text."""

    start: int
    end: int


@dataclass(frozen=True)
class Source:
    """A text with the name that messages call it by."""

    name: str
    text: str

    @functools.cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def position(self, offset: int) -> tuple[int, int]:
        """Line and column, from 1."""
        line = bisect.bisect_right(self._line_starts, offset)
        return line, offset - self._line_starts[line - 1] + 1

    def line_of(self, span: Span) -> int:
        return self.position(span.start)[0]

    def line_span(self, line: int) -> Span:
        start = self._line_starts[min(line, len(self._line_starts)) - 1]
        return Span(start, self.text.find("\n", start) % (len(self.text) + 1))

    def quote(self, span: Span) -> str:
        return self.text[span.start : span.end]

    def excerpt(self, span: Span) -> tuple[str, str]:
        """The line where `span` starts, and carets under it."""
        start = self._line_starts[self.line_of(span) - 1]
        end = self.text.find("\n", span.start)
        end = len(self.text) if end < 0 else end
        before = self.text[start : span.start]
        if len(before) > WIDEST_EXCERPT * 2 // 3:
            before = "..." + before[-WIDEST_EXCERPT // 2 :]
        after = self.text[span.start : end]
        if len(before + after) > WIDEST_EXCERPT:
            after = after[: WIDEST_EXCERPT - len(before) - 3] + "..."
        carets = "^" * max(_width(after[: span.end - span.start]), 1)
        return printable(before + after).rstrip(), " " * _width(before) + carets


def printable(text: str) -> str:
    """`text` without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else _stand_in(c) for c in text)


def _stand_in(character: str) -> str:
    return " " if character.isspace() else "\ufffd"


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning, and the place that it points at."""

    message: str
    hint: str | None = None
    source: Source | None = None
    span: Span | None = None
    severity: str = "error"

    @property
    def position(self) -> tuple[int, int] | tuple[None, None]:
        return self.source.position(self.span.start) if self.source and self.span else (None, None)

    def __str__(self) -> str:
        line, column = self.position
        if self.source is None:
            place = ""
        else:
            place = self.source.name + (f":{line}:{column}: " if line else ": ")
        lines = [printable(f"{place}{self.severity}: {self.message}")]
        if self.source and self.span:
            text, carets = self.source.excerpt(self.span)
            lines += [f"  {line} | {text}", f"  {' ' * len(str(line))} | {carets}"]
        if self.hint:
            lines.append(printable(f"  hint: {self.hint}"))
        return "\n".join(lines)


def nearest(word: str, candidates: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The candidate that `word` is most likely a slip for."""

    def plain(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold()

    known = {plain(name): name for name in candidates}
    matches = difflib.get_close_matches(plain(word), known, n=1, cutoff=cutoff)
    return known[matches[0]] if matches else None


def suggest(word: str, candidates: Iterable[str], plural: str) -> str:
    """A hint for an unknown word: the nearest candidate, or else a list of them."""
    candidates = list(candidates)
    if match := nearest(word, candidates):
        return f"did you mean `{match}`?"
    if not candidates:
        return f"there are no {plural}"
    rest = "; `rxdsl check MODEL --names` lists those of a model" * (len(candidates) > MOST_SUGGESTED)
    return f"the {plural} are {listed(candidates, most=MOST_SUGGESTED)}{rest}"


def listed(names: Iterable[str], last: str = "and", most: int = 12) -> str:
    """`a`, `b` and `c`."""
    words = [f"`{name}`" for name in names]
    if len(words) > most:
        words[most:] = [f"{len(words) - most} more"]
    return joined(words, last)


def joined(words: list[str], last: str = "and") -> str:
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def number(value: float) -> str:
    """A number as a person would write it."""
    value = float(value)
    if value != value:
        return "NaN"
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else f"{value:.12g}"
