"""Times as people write them: numbers, or else dates and times of day, which become seconds."""

import datetime
import math
import numbers
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import ArgumentError, DataError
from rxdsl.formats.tables.numerals import is_gap
from rxdsl.graphs.columns import Blame, as_number
from rxdsl.model.records.data import DAY, NAME_THE_ORIGIN, UNITS, Calendar, as_date, seconds_in_unit

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NAMED = rf"[0-9]{{1,2}}[ -]{_MONTH}[ -][0-9]{{2,4}}|{_MONTH} [0-9]{{1,2}},? [0-9]{{4}}"
_YEAR_FIRST = r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}"
_YEAR_LAST = r"[0-9]{1,2}([-/.])[0-9]{1,2}[-/.]([0-9]{4}|[0-9]{2})"
_CLOCK = r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?"
DATE = re.compile(rf"({_YEAR_FIRST}|{_YEAR_LAST}|{_NAMED})([ T]+{_CLOCK}.*)?", re.I)
CLOCK = re.compile(r"[0-9]+:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?( ?[ap]m)?", re.I)
_JOINT = re.compile(r"([0-9][-/.][0-9]{1,2}|[-/.][0-9]{4}) (?=[0-9]{1,2}:[0-9]{2})")
_COMPACT = re.compile(r"(19|20)[0-9]{2}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])(([01][0-9]|2[0-3])([0-5][0-9]){0,2})?")
_INFINITE = ("inf", "infinity", "\u221e")
_HALF_DAY = re.compile(r"(?<=:[0-9]{2}) (?=[ap]m\b)", re.I)
_ISO = re.compile(rf"\s*{_YEAR_FIRST}")
SERIAL = "serial"  # the `date_format` of a spreadsheet's numbers for days
SERIAL_OF_1970 = 25_569


class Times(NamedTuple):
    """A column of times, as numbers."""

    values: Array
    are_dates: bool = False  # then the values are seconds since 1970
    are_seconds: bool = False  # whatever the title of the column says
    beginnings: Array | None = None  # of periods, which the values end


def is_time(text: str) -> bool:
    return bool(as_number(text.replace(",", ".")) is not None or DATE.fullmatch(text) or CLOCK.fullmatch(text))


def joined_to_dates(text: str) -> str:
    """With a `T` between each date and its time of day, and no space before AM or PM."""
    for pattern, joint in (_JOINT, r"\1T"), (_HALF_DAY, ""):
        text = pattern.sub(joint, text) if pattern.search(text, 0, 100_000) else text
    return text


def seconds_of(dates: Any) -> Array:
    """From pandas' date-times, to the microsecond. A missing one is NaN."""
    stamps = np.asarray(dates.tz_localize(None) if dates.tz is None else dates.tz_convert(None), "datetime64[us]")
    return np.where(np.isnat(stamps), np.nan, stamps.astype(np.int64) / 1e6)


def _parse(texts: Sequence[str], layout: str | None, **order: bool) -> Array:
    import pandas

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas says when it has to guess a layout
        return seconds_of(pandas.to_datetime(list(texts), format=layout, errors="coerce", utc=True, **order))


def _year_last(texts: Sequence[str], day_first: bool) -> Array:
    """Seconds for dates such as 3/4/2024, read in one of their two orders."""

    def rewritten(date: re.Match[str]) -> str:
        day, month = date.group(1, 2) if day_first else date.group(2, 1)
        if len(date[3]) == 4:
            year = date[3]
        else:
            year = ("20" if date[3] < "69" else "19") + date[3]
        return f"{year}-{month:0>2}-{day:0>2}"

    pattern = re.compile(r"^([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4}|[0-9]{2})(?![0-9])")
    return _unambiguous([pattern.sub(rewritten, text) for text in texts])


def _unambiguous(texts: Sequence[str]) -> Array:
    """Dates that start with the year, or that name their month."""
    seconds = _parse(texts, "ISO8601")
    plain = re.compile(r"[0-9]{4}-(0[1-9]|1[0-2])-|[^0-9]|[0-9]+[ -][a-zA-Z]")  # which pandas cannot read the wrong way
    others = [index for index in np.flatnonzero(np.isnan(seconds)).tolist() if plain.match(texts[index])]
    seconds[others] = _parse([texts[index] for index in others], "mixed") if others else []
    return np.where([DATE.fullmatch(text) is not None for text in texts], seconds, np.nan)


def _time_of_day(text: str) -> float:
    if not CLOCK.fullmatch(text):
        return math.nan
    hours, minutes, seconds = (*map(float, text.lower().rstrip(" apm").split(":")), 0.0)[:3]
    hours = hours % 12 + 12 * ("p" in text.lower()) if text[-1] in "mM" else hours
    return 3600 * hours + 60 * minutes + seconds if minutes < 60 and seconds < 61 else math.nan


def compact_format(cells: Sequence[str]) -> str | None:
    """That of dates such as 20120131, which may go on with the hour, the minute and the second."""
    digits = [cell.removesuffix(".0") for cell in cells]
    if len(set(map(len, digits))) != 1 or not all(map(_COMPACT.fullmatch, digits)):
        return None
    return "%Y%m%d%H%M%S"[: len(digits[0]) - 2]


def times_of_texts(codes: Array, texts: Sequence[str], date_format: str | None, blame: Blame, may_lack: bool) -> Times:
    """The first row with a time says what kind the column holds. With `may_lack`, a gap is NaN and `Inf` infinite."""
    is_infinite = np.array([may_lack and text.lower().lstrip("+") in _INFINITE for text in texts], bool)
    is_lacking = is_infinite | [may_lack and is_gap(text) for text in texts]
    first = texts[codes[is_lacking[codes].argmin()]]
    are_dates = True
    if date_format:
        try:
            seconds = _parse(texts, date_format)
            seconds = np.where(np.isnan(seconds), _parse([t.replace("T", " ") for t in texts], date_format), seconds)
        except ValueError as cause:
            raise DataError.of(f"`date_format` is not valid: {cause}") from None
    elif re.match(_YEAR_LAST, first) and DATE.fullmatch(first):
        seconds = _year_last(texts, True)
        other = _year_last(texts, False)
        differs = ((seconds != other) & ~is_lacking)[codes]
        if (np.isfinite(seconds) & np.isfinite(other) | is_lacking).all() and differs.any():
            row = int(differs.argmax())
            layout = _day_first_layout(texts[codes[row]])
            other_layout = re.sub("%d(.)%m", r"%m\1%d", layout)
            hint = f'say which with `date_format`: `date_format="{layout}"` or `date_format="{other_layout}"`'
            raise DataError(blame(row, f"`{texts[codes[row]]}` could start with the day or the month", hint))
        seconds = min(seconds, other, key=lambda reading: np.isnan(reading).sum())
    elif DATE.fullmatch(first):
        seconds = _unambiguous(texts)
    elif CLOCK.fullmatch(first):
        seconds = np.array([_time_of_day(text) for text in texts])
        are_dates = False
    else:
        seconds = np.array([as_number(text) for text in texts], float)
        are_dates = False
    is_faulty = ~(np.isfinite(seconds) | is_lacking)[codes]
    if is_faulty.any():
        row = int(is_faulty.argmax())
        text = texts[codes[row]]
        hint = "a time is a number or a date such as 2024-03-05 14:30; `date_format` describes other dates"
        raise DataError(blame(row, f"cannot read `{text}` as a time" if text else "a time is missing", hint))
    seconds = np.where(is_infinite, math.inf, seconds)
    return Times(seconds[codes], are_dates, are_dates or CLOCK.fullmatch(first) is not None)


def _day_first_layout(date: str) -> str:
    """The `date_format` that reads this date with its day first."""
    has_half_days = date.lower().endswith("m")
    fields = iter(
        [
            "%d",
            "%m",
            "%Y" if re.search(r"[-/.][0-9]{4}", date) else "%y",
            "%I" if has_half_days else "%H",
            "%M",
            "%S",
            "%f",
        ]
    )
    layout = re.sub(r"[0-9]+", lambda digits: next(fields, digits[0]), date.replace("T", " "))
    return layout[:-2] + "%p" if has_half_days else layout


def check_midnight(times: Array, blame: Blame) -> None:
    """Times of day that are in order but for a fall of half a day have passed midnight."""
    falls = np.flatnonzero(np.diff(times) < 0)
    if len(falls) and (np.diff(times)[falls] < -43_200).all():
        raise DataError(blame(int(falls[0]) + 1, "the time of day passes midnight here", "add a column `date`"))


def times_of_numbers(values: Array, blame: Blame, may_lack: bool) -> Times:
    if not (may_lack or np.isfinite(values).all()):
        raise DataError(blame(int(np.isfinite(values).argmin()), "a time is missing or infinite", None))
    return Times(values.astype(float, copy=False))


def times_of_series(series: Any, blame: Blame, may_lack: bool) -> Times | None:
    """From a column of a DataFrame, if it holds pandas' own dates, periods or durations."""
    import pandas

    if isinstance(series.dtype, pandas.PeriodDtype):
        firsts = times_of_series(series.dt.start_time, blame, may_lack)
        ends = seconds_of(pandas.DatetimeIndex((series + 1).dt.start_time))
        assert firsts is not None
        return firsts._replace(values=ends, beginnings=firsts.values) if ends[0] - firsts.values[0] > DAY else firsts
    if pandas.api.types.is_datetime64_any_dtype(series):
        seconds = seconds_of(pandas.DatetimeIndex(series))
        return times_of_numbers(seconds, blame, may_lack)._replace(are_dates=True, are_seconds=True)
    if pandas.api.types.is_timedelta64_dtype(series):
        seconds = series.dt.total_seconds().to_numpy(float, na_value=np.nan)
        return times_of_numbers(seconds, blame, may_lack)._replace(are_seconds=True)
    return None


def seconds_in_a(unit: Any) -> float:
    """For the argument `unit`."""
    seconds = seconds_in_unit(str(unit))
    if seconds is None:
        raise DataError.of(f"there is no unit `{unit}`", UNITS)
    return seconds


def is_date(value: Any) -> bool:
    """Whether an argument is one, as an object or as a text."""
    return isinstance(value, datetime.date | np.datetime64) or (isinstance(value, str) and bool(_ISO.match(value)))


def as_moment(name: str, value: Any, are_dates: bool) -> float:
    """An argument that names a time of the data: a number, or a date."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    text = str(value).strip()
    if is_date(value):
        seconds = _unambiguous([text])[0]
    elif are_dates:
        seconds = math.nan
    else:
        seconds = _time_of_day(text)
    if not math.isfinite(seconds):
        raise DataError.of(f"`{name}` must be a number or a date such as 2024-03-05 14:30, not {value!r}")
    return float(seconds)


def as_length(value: Any) -> float:
    """An argument that is a number, or a `timedelta`, which becomes seconds. NaN if it is neither."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return float(np.timedelta64(value) / np.timedelta64(1, "s"))
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan


def as_offset(value: Any) -> float | None:
    """The argument `offset`. None stands for "random"."""
    if isinstance(value, str) and value == "random":
        return None
    if not math.isfinite(length := as_length(value)):
        raise DataError.of(f'`offset` must be a number or "random", not {value!r}')
    return length


def as_time(name: str, value: Any, calendar: Callable[[], Calendar | None]) -> Any:
    """An argument with a time in place of each date, also within a list or a mapping."""
    if is_date(value):
        seconds = as_moment(name, value, True)
        if (known := calendar()) is None:
            message = f"`{name}` is the date {as_date(seconds)}, and the model has no origin"
            raise ArgumentError.of(message, NAME_THE_ORIGIN.format(as_date(seconds)))
        return known.times_of(seconds)
    if isinstance(value, dict):
        return {key: as_time(str(key), one, calendar) for key, one in value.items()}
    if _has_dates(value):
        return [as_time(name, one, calendar) for one in value]
    return value


def _has_dates(value: Any) -> bool:
    if hasattr(value, "dtype") and (value.dtype.kind not in "MOU" or value.ndim != 1):
        return False
    return (isinstance(value, list | tuple) or hasattr(value, "dtype")) and any(map(is_date, value))
