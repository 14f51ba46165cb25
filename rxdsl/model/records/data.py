"""What a model has read from its files."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array

DAY = 86_400.0
SECONDS = {  # in each unit of time, by the pattern of its names
    "ms|millis|milliseconds": 0.001,
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "days?": DAY,
    "weeks?": 7 * DAY,
    "years?": 365.25 * DAY,
}
NAME_THE_ORIGIN = "name the date at time 0, as in `simulate origin = {}`"
UNITS = "use seconds, minutes, hours, days, weeks or years"


def seconds_in_unit(name: str) -> float | None:
    return next((seconds for names, seconds in SECONDS.items() if re.fullmatch(names, name.lower())), None)


def as_date(seconds: float) -> str:
    return str(np.datetime64(round(seconds), "s")).replace("T", " ").removesuffix(" 00:00:00")


class Calendar(NamedTuple):
    """Ties the clock of a run to dates."""

    origin: float  # the date at time 0, in seconds since 1970
    unit: float  # in seconds

    def __str__(self) -> str:
        names = {seconds: names.split("|")[-1].replace("?", "") for names, seconds in SECONDS.items()}
        return f"{names.get(self.unit, f'steps of {self.unit:g} s')} from {as_date(self.origin)}"

    def times_of(self, seconds: Any) -> Any:
        return (seconds - self.origin) / self.unit

    def dates_of(self, times: Array) -> Array:
        """To the millisecond. A time that is no date, as infinity is not, gives NaT."""
        milliseconds = np.round(1000 * (self.origin + times * self.unit))
        is_date = np.abs(milliseconds) < 9e15
        dates = np.where(is_date, milliseconds, 0).astype(np.int64).astype("datetime64[ms]")
        return np.where(is_date, dates, np.datetime64("NaT", "ms"))


class CalendarLine(NamedTuple):
    """What a model's `simulate` line says of its calendar."""

    origin: float | None = None
    unit: float | None = None

    @property
    def calendar(self) -> Calendar | None:
        return None if self.origin is None else Calendar(self.origin, self.unit or DAY)


UNSAID = CalendarLine()


class Dates(NamedTuple):
    """The times of a series as its file gives them, and the arguments that it was given."""

    seconds: Array  # since 1970
    origin: float | None
    unit: float | None  # in seconds


@dataclass(frozen=True, eq=False)
class Numbers:
    """The columns of a file."""

    columns: Array
    dates: Dates | None = None


@dataclass(frozen=True, eq=False)
class Curve:
    """The value of a "series" expression."""

    name: str
    number: int
    is_linear: bool
    times: Array
    values: Array
    dates: Dates | None = None

    def at(self, t: Any) -> Any:
        if self.is_linear:
            return np.interp(t, self.times, self.values)
        return self.values[np.maximum(np.searchsorted(self.times, t, "right") - 1, 0)]


@dataclass(frozen=True, eq=False)
class Movements:
    """The rows of a file of movements, in the order of time."""

    name: str
    times: Array
    ends: Array  # [row, origin and destination], into `labels`
    numbers: Array
    labels: list[Any]
    dates: Dates | None = None
