"""Months and weeks. A row with such a label covers its period."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import DataError
from rxdsl.formats.tables.times import Times, seconds_of
from rxdsl.graphs.columns import Blame
from rxdsl.model.records.data import DAY

_YEAR = "(?:1[6-9]|2[01])[0-9]{2}"
ISO_WEEK = re.compile(rf"({_YEAR})[- ]?W([0-9]{{1,2}})", re.I)
NUMBERED = re.compile(rf"({_YEAR})[-/ ]?(0[1-9]|[1-4][0-9]|5[0-3])")  # a week or a month
_MONTHS = {"%Y-%m": rf"{_YEAR}-(0[1-9]|1[0-2])", "%b %Y": "[A-Za-z]{3} [0-9]{4}", "%B %Y": "[A-Za-z]+ [0-9]{4}"}
WHICH_WEEKS = (
    'pass `weeks="mmwr"` for weeks from Sunday, as the CDC counts them, or `weeks="iso"` for those from Monday'
)


def is_period(text: str) -> bool:
    """Whether it could be nothing else."""
    return bool(ISO_WEEK.fullmatch(text) or (NUMBERED.fullmatch(text) and not text.isdigit()) or month_format([text]))


def month_format(texts: Sequence[str]) -> str | None:
    """That of months such as `2024-03` or `Mar 2024`."""
    for layout, pattern in _MONTHS.items():
        if all(re.fullmatch(pattern, text) for text in texts):
            try:
                datetime.datetime.strptime(texts[0], layout)
            except ValueError:
                continue
            return layout
    return None


def is_format_of_months(date_format: str) -> bool:
    return bool(re.search("%[mbB]", date_format)) and not re.search("%[dejHIcxDF]", date_format)


def months(firsts: Times) -> Times:
    """From their first days."""
    import pandas

    ends = pandas.to_datetime(firsts.values, unit="s") + pandas.offsets.MonthBegin()
    return firsts._replace(values=seconds_of(ends), beginnings=firsts.values)


def weeks(years: Array, numbers: Array, system: str, blame: Blame) -> Times:
    """`system` is "iso" or "mmwr"."""
    import epiweeks

    pairs, rows, codes = np.unique(np.column_stack([years, numbers]), axis=0, return_index=True, return_inverse=True)
    days = []
    for (year, number), row in zip(pairs.tolist(), rows.tolist(), strict=True):
        try:
            if year % 1 or number % 1:
                raise ValueError
            days.append(epiweeks.Week(int(year), int(number), "iso" if system == "iso" else "cdc").startdate())
        except ValueError:
            other = "mmwr" if system == "iso" else "iso"
            hint = f'are these `weeks="{other}"`?' if number == 53 else None
            raise DataError(blame(row, f"{year:g} has no {system.upper()} week {number:g}", hint)) from None
    firsts = np.array(days, "datetime64[s]").astype(float)[codes.ravel()]
    return Times(firsts + 7 * DAY, True, True, firsts)
