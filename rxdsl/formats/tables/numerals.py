"""Numbers as people write them: with decimal commas, and with separators between the thousands."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rxdsl.graphs.columns import as_number

DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+([eE][+-]?[0-9]+)?")
GROUPED_BY_COMMAS = re.compile(r"[+-]?([1-9][0-9]{0,2}(,[0-9]{3})+|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3})(\.[0-9]+)?")
_GROUPED_BY_POINTS = re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]+)?")
_GROUPED_BY_GAPS = re.compile(r"[+-]?[1-9][0-9]{0,2}([ '\u2019][0-9]{3})+([.,][0-9]+)?")
_NUMERAL = re.compile(r"[+-]?[0-9.,]*[0-9][0-9.,]*([eE][+-]?[0-9]+)?")
_GAPS = {"", "na", "n/a", "nan", "<na>", "#n/a", "null", "none", "nat", "\\n", "-", "."}


def is_number(cell: str) -> bool:
    """In any of these spellings."""
    if as_number(cell.replace(",", ".")) is not None:
        return True
    return any(pattern.fullmatch(cell) for pattern in (GROUPED_BY_COMMAS, _GROUPED_BY_POINTS, _GROUPED_BY_GAPS))


def is_gap(cell: str) -> bool:
    """Whether a cell says that its value is missing."""
    return cell.lower() in _GAPS


def _stand_beside_units(grouped: list[str], others: list[str]) -> bool:
    """Whether the others are below 1000, and show that no decimals are meant: who writes 310 would not write 1.200."""
    values = [as_number(text) for text in others]
    if not values or not all(value is not None and abs(value) < 1000 for value in values):
        return False
    return len(grouped) >= 10 or any(text.endswith("0") for text in grouped)


class Numerals(NamedTuple):
    """What a table as a whole says of its decimal mark."""

    decimal: str | None = None  # as given by the user
    has_semicolons: bool = False  # between its cells, as where commas are decimal marks
    has_decimal_commas: bool = False

    def must_see(self, cells: Sequence[str]) -> bool:
        """Whether a column needs `plain`, or can be read as floats at once."""
        if self.has_decimal_commas or None in map(as_number, cells):
            return True
        return self.has_semicolons and any(map(_GROUPED_BY_POINTS.fullmatch, cells))

    def could_be_thousands(self, cells: Sequence[str]) -> bool:
        """Whether `plain` takes for decimals what may be thousands, as `60.500` and `1.900` between semicolons."""
        numerals = list(filter(_NUMERAL.fullmatch, cells))
        if self.decimal or not self.has_semicolons or not numerals or self._points_group(numerals):
            return False
        return all(map(_GROUPED_BY_POINTS.fullmatch, numerals))

    def plain(self, column: Sequence[str]) -> list[str]:
        """The cells with decimal points and no separators. One that could be read either way stays as it is."""
        texts = [re.sub(r"[ '\u2019]", "", text) if _GROUPED_BY_GAPS.fullmatch(text) else text for text in column]
        numerals = list(filter(_NUMERAL.fullmatch, texts))
        if self._commas_group(numerals):
            return [text.replace(",", "") if GROUPED_BY_COMMAS.fullmatch(text) else text for text in texts]
        points_group = self._points_group(numerals)
        if points_group:
            texts = [text.replace(".", "") if _GROUPED_BY_POINTS.fullmatch(text) else text for text in texts]
        if self.decimal != "." and (points_group or self._commas_are_decimal(numerals)):
            return [text.replace(",", ".") if DECIMAL_COMMA.fullmatch(text) else text for text in texts]
        return texts

    def _commas_group(self, numerals: list[str]) -> bool:
        grouped = [text for text in numerals if "," in text]
        if not grouped or self.decimal == "," or not all(map(GROUPED_BY_COMMAS.fullmatch, grouped)):
            return False
        if self.decimal == "." or any(text.count(",") > 1 or "." in text for text in grouped):
            return True
        return not self.has_semicolons and _stand_beside_units(grouped, [text for text in numerals if "," not in text])

    def _points_group(self, numerals: list[str]) -> bool:
        grouped = [text for text in numerals if "." in text]
        if not grouped or self.decimal == "." or not all(map(_GROUPED_BY_POINTS.fullmatch, grouped)):
            return False
        if self.has_decimal_commas or any(text.count(".") > 1 or "," in text for text in grouped):
            return True
        return self.has_semicolons and _stand_beside_units(grouped, [text for text in numerals if "." not in text])

    def _commas_are_decimal(self, numerals: list[str]) -> bool:
        if self.has_semicolons or self.decimal == ",":
            return True
        return any(DECIMAL_COMMA.fullmatch(text) and not GROUPED_BY_COMMAS.fullmatch(text) for text in numerals)
