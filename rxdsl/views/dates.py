"""Dates on an axis of time. Its coordinates stay times, so that users can add to a plot in the model's own units."""

import datetime
from collections.abc import Sequence
from typing import Any

import matplotlib.dates
import numpy as np
from matplotlib import ticker

from rxdsl.arrays import Array
from rxdsl.model.records.data import DAY, Calendar

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def _days(calendar: Calendar, times: Any) -> Array:
    """As Matplotlib numbers them."""
    return np.asarray((calendar.origin + np.asarray(times) * calendar.unit) / DAY + matplotlib.dates.date2num(_EPOCH))


class _Ticks(ticker.Locator):
    def __init__(self, calendar: Calendar, dates: matplotlib.dates.AutoDateLocator) -> None:
        self._calendar = calendar
        self._dates = dates

    def __call__(self) -> Any:
        assert self.axis is not None
        ends = matplotlib.dates.num2date(_days(self._calendar, sorted(self.axis.get_view_interval())))
        days = self._dates.tick_values(*ends) - matplotlib.dates.date2num(_EPOCH)
        return self._calendar.times_of(days * DAY)


class _Labels(ticker.Formatter):
    def __init__(self, calendar: Calendar, dates: matplotlib.dates.AutoDateLocator) -> None:
        self._calendar = calendar
        self._dates = matplotlib.dates.ConciseDateFormatter(dates)

    def __call__(self, time: float, position: int | None = None) -> str:
        return str(self._dates.format_data_short(float(_days(self._calendar, time))))

    def format_ticks(self, times: Sequence[float]) -> list[str]:
        return list(self._dates.format_ticks(_days(self._calendar, times))) if len(times) else []

    def get_offset(self) -> str:
        return str(self._dates.get_offset())


def label_times(panel: Any, calendar: Calendar | None, last: float, has_title: bool = True) -> None:
    """`last` is the latest time that is drawn."""
    has_dates = calendar is not None and not np.isnat(calendar.dates_of(np.array(last))) and _days(calendar, last) < 2e6
    panel.set_xlabel(("date" if has_dates else "time") * has_title)
    if calendar and has_dates:
        dates = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=6)
        panel.xaxis.set(major_locator=_Ticks(calendar, dates), major_formatter=_Labels(calendar, dates))
