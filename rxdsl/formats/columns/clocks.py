"""Which columns hold the time of a series or of measurements, and what kind of time it is.

As for edges, the arguments decide first, then the titles, then the position, and last the cells.
"""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from rxdsl.diagnostics import listed
from rxdsl.errors import DataError
from rxdsl.formats.columns.titles import is_index, squeezed
from rxdsl.formats.tables import periods, times
from rxdsl.formats.tables.grids import LAST_SERIAL, FrameGrid, Grid

_WEEK = r"(epi|mmwr|iso|year|calendar)? ?weeks?"
TIME = re.compile(
    rf"(t|times?|days?|hours?|minutes?|seconds?|{_WEEK}|(year ?)?months?|years?|dates?|datetime|timestamp|step)\b.*",
    re.I,
)
_PART = re.compile(r"(?:epi|mmwr|iso|calendar)?(year|month|week|day|hour)(?:no|num|number)?")
_PARTS = [("year", "month", "day", "hour"), ("year", "month", "day"), ("year", "week"), ("year", "month")]
YEAR_AND_WEEK = "give the table a column `year` beside `week`, and name neither as the time"


class ClockArguments(NamedTuple):
    """Those that say how times are written."""

    date_format: str | None = None
    weeks: str | None = None
    counts_from_a_number: bool = False  # the caller starts at a number such as 202001, so that is no week
    last_serial: float = LAST_SERIAL


def is_dated(cell: str) -> bool:
    return bool(times.DATE.fullmatch(cell)) or periods.is_period(cell)


def part_of(title: str) -> str | None:
    """The part of a date that a title names."""
    found = _PART.fullmatch(squeezed(title))
    return found[1] if found else None


def places_of_time(
    grid: Grid, header: Sequence[str] | None, taken: Collection[int], spell: Callable[[str], str]
) -> list[int]:
    """Empty if no title and no cell tells. A date may have a column for each part. `spell` writes the argument."""
    titles = [title.lower() for title in header or [""] * grid.width]
    free = [place for place in range(grid.width) if place not in taken]
    columns = {place: [row[place] for row in grid.top_rows] for place in free}
    dated = [place for place, own in columns.items() if own and (is_dated(own[0]) or times.compact_format(own))]
    named = [place for place in free if TIME.fullmatch(titles[place].replace("_", " ")) and not is_index(titles[place])]
    parts = {part_of(titles[place]): place for place in free}
    others = [place for place in named if titles[place].isalpha() and place not in dated]
    whole = next((own for own in _PARTS if parts.keys() >= set(own) and grid.width > len(own)), None)
    if plain := [place for place in named if titles[place] == "time"] or [one for one in named if titles[one] == "t"]:
        return plain[:1]
    if len(dated) == 1 and (not others or "year" in parts):
        return dated
    if whole and not dated:
        return [parts[part] for part in whole]
    rivals = sorted({*named, *dated})
    is_pair = len(grid.top[0]) - sum(map(is_index, header or ())) <= 2  # then the other one holds the values
    if header and len(rivals) > 1 and not is_pair:
        ends = [place for place in dated if "end" in titles[place]]
        hint = f"choose one, as in `{spell(header[(ends or dated or rivals)[0]])}`"
        raise grid.fault(f"{listed(header[place] for place in rivals)} could each be the time", hint)
    return (named or dated)[:1]


def read_times(grid: Grid, places: Sequence[int], titles: Sequence[str], how: ClockArguments) -> times.Times:
    """Of the rows that a loaded grid has kept."""
    if len(places) > 1:
        return _in_parts(grid, {part_of(titles[place]) or titles[place]: place for place in places}, titles, how)
    (place,) = places
    values, texts = grid.cells(place)
    if texts is None:
        distinct, values = np.unique(values, return_inverse=True)
        texts = [f"{value:.15g}" for value in distinct.tolist()]
    is_own_kind = isinstance(grid, FrameGrid) and grid.frame.dtypes.iloc[place].name.startswith("period")
    if how.date_format is None and not is_own_kind and (system := _weeks_of(grid, titles[place], texts, how)):
        years, numbers = np.array([(text[:4], re.sub(r"\D", "", text[4:])) for text in texts], float)[values].T
        return periods.weeks(years, numbers, system, grid.blame)
    if how.weeks:
        raise grid.fault(f"`weeks` is for weeks such as 202053, and `{titles[place]}` has `{texts[values[0]]}`")
    date_format = how.date_format or times.compact_format(texts) or periods.month_format(texts)
    if how.date_format is None and "month" in titles[place].lower() and _are_numbered(texts, 12, how):
        date_format = "%Y%m"
    stamps = grid.times(place, date_format)
    if how.date_format is None and not how.counts_from_a_number:
        grid.ask_about_serials(titles[place], stamps, how.last_serial)
    are_months = date_format and periods.is_format_of_months(date_format) and stamps.beginnings is None
    return periods.months(stamps) if are_months else stamps


def _are_numbered(texts: Sequence[str], most: int, how: ClockArguments) -> bool:
    """Whether they are such as 202011. Within one year those count evenly, and a caller may rely on that."""
    if not all(text.isdigit() and periods.NUMBERED.fullmatch(text) and int(text[4:]) <= most for text in texts):
        return False
    return not how.counts_from_a_number or len({text[:4] for text in texts}) > 1


def _weeks_of(grid: Grid, title: str, texts: Sequence[str], how: ClockArguments) -> str | None:
    """The system of the weeks in a column, if it holds weeks."""
    if all(map(periods.ISO_WEEK.fullmatch, texts)):
        return how.weeks or "iso"
    if not all(map(periods.NUMBERED.fullmatch, texts)):
        return None
    if how.weeks:
        return how.weeks
    numbers = {text[-2:] for text in texts}
    is_named = "week" in title.lower()
    if not texts[0].isdigit():
        are_weeks = is_named or max(numbers) > "12"
    else:
        turns_a_year = "01" in numbers and max(numbers) >= "52" and len({text[:4] for text in texts}) > 1
        are_weeks = _are_numbered(texts, 53, how) and (is_named or turns_a_year)
    if are_weeks:
        hint = periods.WHICH_WEEKS + '; `date_format="none"` keeps them as numbers' * texts[0].isdigit()
        raise grid.fault(f"`{title}` has weeks such as `{texts[0]}`, and there are two ways to count them", hint)
    return None


def _in_parts(grid: Grid, parts: dict[str, int], titles: Sequence[str], how: ClockArguments) -> times.Times:
    import pandas

    if not any(parts.keys() == set(whole) for whole in _PARTS):
        hint = "they are a year and a week, or a year, a month and perhaps a day and an hour"
        raise grid.fault(f"{listed(titles[place] for place in parts.values())} are not the parts of a date", hint)
    if "week" in parts and periods.NUMBERED.fullmatch(grid.top_rows[0][parts["week"]]):  # it has its year too
        return read_times(grid, [parts["week"]], titles, how)
    columns = {part: grid.column(place, titles[place], must_be_numbers=True).values for part, place in parts.items()}
    if "week" in parts:
        if how.weeks is None:
            raise grid.fault(f"there are two ways to count the weeks in `{titles[parts['week']]}`", periods.WHICH_WEEKS)
        return periods.weeks(columns["year"], columns["week"], how.weeks, grid.blame)
    if how.weeks:
        raise DataError.of(f"`weeks` is for weeks, and {grid.name} has none")
    dates = pandas.to_datetime(pandas.DataFrame({"day": 1} | columns), errors="coerce")
    stamps = times.times_of_series(dates, grid.blame, False)
    assert stamps is not None
    return stamps if "day" in parts else periods.months(stamps)
