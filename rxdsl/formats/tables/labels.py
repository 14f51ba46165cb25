"""The labels of nodes: which spellings are one node, and which labels are none."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import DataError
from rxdsl.graphs.columns import PLAIN_INTEGER, composed, label_array, plain_labels

_SIGNS = {"N/A", "n/a", "#N/A", "\\N", "?", "-", "--", "<NA>", "NULL", "NaN", "-1", "-99", "-999", "-9999"}
_WORDS = {"NA", "na", "nan", "null", "None", "none", "NONE", "unknown", "Unknown", "UNKNOWN", "missing", "Missing"}
_TOTALS = {"Total", "TOTAL", "Totals", "Grand Total", "Grand total", "All destinations", "All origins", "All areas"}
_CODES = [-1, -9, -99, -999, -9999, -99999]
TOTAL = re.compile(
    r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|insgesamt|totaal|totale|overall|all)\b.*|.*[ _](totals?|sum)"
)


class Labels(NamedTuple):
    """A column of nodes: positions in `distinct`, or the labels themselves if that is None."""

    values: Array
    distinct: Sequence[Any] | None

    def tolist(self) -> list[Any]:
        return self.values.tolist() if self.distinct is None else [self.distinct[code] for code in self.values]


def number_nodes(columns: Sequence[Labels]) -> tuple[Array, list[Array]]:
    """The labels, sorted if they are integers, and each column as positions among them."""
    import pandas

    if all(column.distinct is None for column in columns):
        codes, labels = pandas.factorize(np.concatenate([column.values for column in columns]), sort=True)
        return labels, np.split(
            codes.astype(np.int32), np.cumsum([len(column.values) for column in columns[:-1]], dtype=int)
        )
    columns = [Labels(*pandas.factorize(column.values)) if column.distinct is None else column for column in columns]
    distinct: list[Any] = [column.distinct for column in columns]
    names = [name for own in distinct for name in own]
    if any(isinstance(name, str) for name in names):
        names = plain_labels(_spelled_alike([str(name) for name in names]))
    labels = label_array(list(dict.fromkeys(names)))
    labels = labels if labels.dtype == object else np.sort(labels)
    positions = {label: position for position, label in enumerate(labels.tolist())}
    numbers = np.array([positions[name] for name in names], np.int32)
    starts = np.cumsum([0, *map(len, distinct)])
    return labels, [numbers[start:][column.values] for start, column in zip(starts, columns, strict=False)]


def _spelled_alike(names: list[str]) -> list[str]:
    """An accent may be part of its letter or follow it. The first spelling stands for both."""
    if all(map(str.isascii, names)):
        return names
    first: dict[str, str] = {}
    return [first.setdefault(composed(name), name) for name in names]


def skipped_labels(skip: Any) -> set[str] | None:
    """From the argument `skip`: one label or a list of them."""
    if skip is None:
        return None
    given = skip if isinstance(skip, Iterable) and not isinstance(skip, str) else [skip]
    if not all(isinstance(label, str | int | float | np.number) and not isinstance(label, bool) for label in given):
        raise DataError.of(f"`skip` must be a list of labels, not {skip!r}")
    texts = [
        str(label).replace("\\\\", "\\") for label in given
    ]  # a model has no escapes, but may copy one from a hint
    return {composed(spelling) for text in texts for spelling in (text, str(plain_labels([text])[0]))}


def among(labels: Array, names: Collection[str]) -> Array:
    """For each label, whether its text is one of these."""
    if labels.dtype != object:
        return np.isin(labels, [int(name) for name in names if PLAIN_INTEGER.fullmatch(name)])
    return np.array([composed(str(label)) in names for label in labels], bool)


def placeholders(labels: Array, ends: Sequence[Array]) -> tuple[Array, Array]:
    """The positions of the labels that seem to stand for nobody, and of those that only might."""
    nothing = np.empty(0, int)
    if labels.dtype != object:
        negative = np.flatnonzero(labels < 0)
        is_few = len(negative) <= 3
        is_centred = labels.max(initial=0) == -labels.min(initial=0) and len(labels) == 2 * len(negative) + 1
        return negative if is_few and not is_centred and np.isin(labels[negative], _CODES).any() else nothing, nothing
    names = labels.tolist()
    odd = _SIGNS | _WORDS | _TOTALS
    found = np.array([position for position, name in enumerate(names) if name in odd], int)
    others = (name for name in names if name not in odd)
    if not len(found) or len(found) == len(names):
        return nothing, nothing
    if all(re.fullmatch(r"(0|-?[1-9][0-9]*)(\.0+)?", str(name)) for name in others):
        return found, nothing
    rows = np.bincount(np.concatenate(ends), minlength=len(names))
    is_hub = rows[found] > np.delete(rows, found).max()
    is_sure = is_hub | [names[position] not in _WORDS for position in found]
    if all(re.fullmatch("[A-Z]{2}", str(name)) for name in names):  # Namibia, or North America
        return nothing, nothing
    return found[is_sure], found[~is_sure]
