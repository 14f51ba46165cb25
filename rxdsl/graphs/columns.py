"""Values that belong to nodes or to edges, and the labels of nodes."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Diagnostic

Blame = Callable[[int, str, str | None], Diagnostic]  # from a row, a message and a hint
LAYER = "layer"  # the column of the edges that names theirs

PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_WHOLE_AS_FLOAT = re.compile(r"-?[0-9]{1,15}\.0+|-?[0-9]\.[0-9]{18}e\+[01][0-9]")  # as pandas and NumPy write them
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_TRUTHS = {"true": 1.0, "false": 0.0}


class Column(NamedTuple):
    """Numbers, or else positions in `texts`. A missing value is NaN."""

    values: Array
    texts: Sequence[str] | None = None
    flaw: Diagnostic | None = None  # an error, if a model reads the column

    def take(self, rows: Array) -> "Column":
        """A row of -1 is missing."""
        return self._replace(values=np.append(self.values, np.nan)[rows])

    def show(self, row: int) -> str:
        value = self.values[row]
        if value != value:
            return "nothing"
        return f"{value:.12g}" if self.texts is None else self.texts[int(value)]


def blame_nothing(row: int, message: str, hint: str | None) -> Diagnostic:
    """For rows that have no place to point at."""
    return Diagnostic(message, hint)


def as_number(text: str) -> float | None:
    return float(text) if _NUMBER.fullmatch(text) else _TRUTHS.get(text.lower())


def composed(text: str) -> str:
    """With each accent as part of its letter, however it was typed."""
    return unicodedata.normalize("NFC", text)


def find_title(titles: Collection[str], name: str) -> str | None:
    """The title that a name in a model stands for: itself, or the only one that differs in case or in spaces."""
    fitting = [
        title for title in titles if re.sub(r"[\s.-]+", "_", title).casefold() == re.sub(r"\s+", "_", name).casefold()
    ]
    if name in titles:
        return name
    return fitting[0] if len(fitting) == 1 else None


def from_texts(codes: Array, texts: Sequence[str]) -> Column:
    """Numbers, if every text that is not empty is one."""
    numbers = [as_number(text) if text else np.nan for text in texts]
    if None not in numbers:
        return Column(np.array([*numbers, np.nan], float)[codes])
    texts = [composed(text) for text in texts]
    distinct = {text: position for position, text in enumerate(dict.fromkeys(texts))}
    positions = np.array([*(distinct[text] if text else np.nan for text in texts), np.nan], float)
    return Column(positions[codes], list(distinct))


def from_values(values: Any) -> Column:
    """From a sequence of Python's or pandas' values."""
    import pandas

    series = pandas.Series(values)
    if pandas.api.types.is_numeric_dtype(series):
        return Column(series.to_numpy(float, na_value=np.nan))
    codes, texts = pandas.factorize(series.map(str, na_action="ignore"))
    return from_texts(codes, list(texts))


def plain_labels(texts: Sequence[str]) -> list[Any]:
    """Integers if that loses nothing, so that `007` stays as it is."""
    if all(
        PLAIN_INTEGER.fullmatch(text) or (_WHOLE_AS_FLOAT.fullmatch(text) and float(text).is_integer())
        for text in texts
    ):
        return [int(text) if PLAIN_INTEGER.fullmatch(text) else int(float(text)) for text in texts]
    return list(texts)


def label_array(labels: Sequence[Any]) -> Array:
    if all(isinstance(label, int | np.integer) and abs(int(label)) < 2**63 for label in labels):
        return np.array(labels, np.int64)
    return np.fromiter(labels, object, len(labels))
