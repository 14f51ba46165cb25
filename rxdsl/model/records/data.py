"""What a model has read from its files."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array


class Calendar(NamedTuple):
    """Ties the clock of a run to dates."""

    origin: float  # the date at time 0, in seconds since 1970
    unit: float  # in seconds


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
