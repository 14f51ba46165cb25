"""Decides which columns of a contact list hold the nodes and which the times."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from rxdsl.diagnostics import listed
from rxdsl.formats.columns.ends import UnclearEndsError, find_ends
from rxdsl.formats.columns.titles import column_names, named_pairs, squeezed, unnamed
from rxdsl.formats.tables.grids import Grid, Sample
from rxdsl.formats.tables.times import CLOCK, DATE, is_time
from rxdsl.graphs.columns import as_number
from rxdsl.model.records.data import DAY, SECONDS

_SECONDS = {names: seconds for names, seconds in SECONDS.items() if seconds <= 7 * DAY}  # a `year` is no count of them
_UNIT = rf"((in)?(?P<unit>{'|'.join(_SECONDS)})|utc|unix)?"
_TIME = r"(t|time|date|datetime|timestamp|ts|at|day|step|frame)?"
# For each role, the titles that it goes by; an earlier pattern wins.
_TITLES = {
    "start": [rf"{_TIME}(contact)?(start(ed)?|begin|beg|onset){_TIME}{_UNIT}", r"t0|t1|time1|tfrom|timefrom|ton"],
    "end": [
        rf"{_TIME}(contact)?(end(ed)?|stop|finish|terminus){_TIME}{_UNIT}",
        r"t2|time2|tto|timeto|toff|te|tf|until|offset",
    ],
    "duration": [rf"(contact|call|event|interaction|visit)?(duration|dur){_UNIT}", rf"(dt|deltat|length){_UNIT}"],
    "t": [
        rf"(t|(contact|event|unix)?(time|times|timestamp|timestep)|ts|unixts|epoch){_UNIT}",
        rf"(datetime|when|createdat){_UNIT}",
        r"step|tick|frame|snapshot|seconds?|minutes?|hours?|date|days?|weeks?|months?|years?",
    ],
}


class UnclearError(Exception):
    """Holds why the columns cannot be told."""


class ContactLayout(NamedTuple):
    """A title for each column, and the positions of those with a role."""

    titles: list[str]
    i: int
    j: int
    start: int
    end: int | None = None
    duration: int | None = None
    date: int | None = None  # if `start` has only the time of day

    @property
    def times(self) -> list[int]:
        return [index for index in (self.start, self.end, self.duration, self.date) if index is not None]

    def parts(self, end: int) -> list[int]:
        """The columns of one end. There are several if `columns` has `i` and `j` more than once."""
        title = self.titles[end]
        return [index for index, own in enumerate(self.titles) if index == end or own == title in ("i", "j")]

    @property
    def others(self) -> list[int]:
        taken = *self.parts(self.i), *self.parts(self.j), *self.times
        return [index for index, title in enumerate(self.titles) if title and index not in taken]

    def __str__(self) -> str:
        start = "t" if self.end is None and self.duration is None else "start"
        roles = {self.i: "i", self.j: "j", self.start: start, self.end: "end", self.duration: "duration"}
        words = [roles.get(index, title or "_") for index, title in enumerate(self.titles)]
        return f"columns {', '.join(words)}"


def _roles(titles: Sequence[str]) -> dict[str, int]:
    """The position of each role that the titles name."""
    names = [squeezed(title) for title in titles]
    found = dict[str, int]()
    for role, patterns in _TITLES.items():
        for pattern in patterns:
            fitting = [i for i, name in enumerate(names) if re.fullmatch(pattern, name) and i not in found.values()]
            if len(fitting) > 1 and names[fitting[0]] != "t":
                raise UnclearError(f"{listed(titles[index] for index in fitting)} could each be the `{role}`")
            if fitting:
                found[role] = fitting[0]
                break
    if "t0" in names and "t1" in names:
        found["end"] = names.index("t1")
    free = ["" if index in found.values() else title for index, title in enumerate(titles)]
    if pairs := named_pairs(free):
        _, found["i"], found["j"] = pairs[0]
    return found


def seconds_in(title: str) -> float | None:
    """The unit that a title names, as in `duration_min` or `day`."""
    patterns = (pattern for patterns in _TITLES.values() for pattern in patterns)
    found = next(filter(None, (re.fullmatch(pattern, squeezed(title)) for pattern in patterns)), None)
    bare = re.search("second|minute|hour|day|week", squeezed(title))
    unit = found and (found.groupdict().get("unit") or (bare and bare[0]))
    return next((seconds for names, seconds in _SECONDS.items() if re.fullmatch(names, unit or "")), None)


def names_columns(titles: Sequence[str]) -> bool:
    """Whether a row is recognisably a header."""
    try:
        return {"i", "j"} < _roles(titles).keys()
    except UnclearError:
        return True


def _layout(titles: Sequence[str], roles: dict[str, int], sample: Sample) -> ContactLayout:
    """From the roles. A time of day is joined with a column of dates."""
    start = roles.get("start", roles.get("t"))
    end = roles.get("end")
    if start is None:
        raise UnclearError("no column is named as the time")
    layout = ContactLayout(
        list(titles), roles["i"], roles["j"], start, end, roles.get("duration") if end is None else None
    )
    is_clock = bool(sample[start] and CLOCK.fullmatch(sample[start][0]))
    for index in layout.others:
        if is_clock and DATE.fullmatch(sample[index][0]) and ":" not in sample[index][0]:
            return layout._replace(date=index)
    for index in layout.others:
        if re.fullmatch(".*(date|day)", squeezed(titles[index])) and _starts_anew(sample[start], sample[index]):
            raise UnclearError(
                f"`{titles[start]}` seems to start anew with each `{titles[index]}`; join them, or skip one"
            )
    return layout


def _starts_anew(times: Sequence[str], days: Sequence[str]) -> bool:
    """Whether the times of different days overlap. Times of day always may."""
    if CLOCK.fullmatch(times[0]):
        return len({*days}) > 1
    spans: dict[str, list[float]] = {}
    for day, time in zip(days, map(as_number, times), strict=True):
        spans.setdefault(day, []).extend([] if time is None else [time])
    ranges = sorted((min(span), max(span)) for span in spans.values() if span)
    return any(later[0] < earlier[1] or later == earlier for earlier, later in itertools.pairwise(ranges))


def _ends(titles: Sequence[str], usable: list[int], sample: Sample, grid: Grid) -> tuple[int, int]:
    """Among the columns that hold no time. Unless their titles say so, they must share labels."""
    try:
        i, j, _ = find_ends(grid, titles, usable)
    except UnclearEndsError as cause:
        pairs = [f"`{titles[i]}` and `{titles[j]}`" for i, j in cause.readings[:3]]
        raise UnclearError(f"the two nodes could be {', or '.join(pairs)}") from None
    is_named = any((pair.i, pair.j) == (i, j) for pair in named_pairs(titles))
    if not (is_named or len(usable) == 2 or _affinity(sample[i], sample[j]) >= 0.2):
        raise UnclearError("the header does not name the two nodes")
    return i, j


def from_header(titles: Sequence[str], sample: Sample, grid: Grid) -> ContactLayout:
    """By the titles as far as they go, and by the values where they name nothing."""
    roles = _roles(titles)
    taken = [index for role, index in roles.items() if role not in ("i", "j")]
    usable = [index for index, title in enumerate(titles) if title and index not in taken]
    if len(usable) == 2 or (len(usable) > 2 and (taken or "i" in roles)):
        roles["i"], roles["j"] = _ends(titles, usable, sample, grid)
    rest = [index for index in usable if index not in roles.values()]
    if "i" in roles and roles.keys() & {"t", "start"}:
        layout = _layout(titles, roles, sample)
        if "start" in roles and not roles.keys() & {"end", "duration"}:
            for index in layout.others:
                if titles[index] != "weight" and index != layout.date and all(map(is_time, sample[index])):
                    raise UnclearError(f"`{titles[index]}` could be the end or the duration")
        return layout
    if roles.keys() - {"i", "j"}:
        raise UnclearError("the header does not name " + ("a start" if "i" in roles else "the two nodes"))
    if "i" in roles:
        rest = [index for index in rest if titles[index] != "weight" and all(map(is_time, sample[index]))]
        return _layout(titles, roles | ({"t": rest[0]} if len(rest) == 1 and len(titles) == 3 else {}), sample)
    return from_values(sample, list(titles))


def from_argument(columns: Any, header: Sequence[str] | None, sample: Sample) -> ContactLayout:
    """`columns` gives a role or a name to each of the first columns."""
    titles = column_names(columns, len(sample), repeatable=("i", "j"))
    if header and names_columns(header) and all(title and title in header for title in titles):  # it selects by name
        titles = [title if title in titles else "" for title in header]
    roles = {role: titles.index(role) for role in ("i", "j", *_TITLES) if role in titles}
    roles = roles if {"i", "j"} < roles.keys() and roles.keys() & {"t", "start"} else _roles(titles)
    if not ({"i", "j"} < roles.keys() and roles.keys() & {"t", "start"}):
        raise UnclearError("`columns` must have `i`, `j`, and `t` or `start`")
    return _layout([*titles, *(header or unnamed(len(sample)))[len(titles) :]], roles, sample)


def _affinity(one: Sequence[str], other: Sequence[str]) -> float:
    """How much two columns look like the ends of edges: they share their labels, but seldom in one row."""
    if any(re.fullmatch(r"-?[0-9]*[.,][0-9]*[1-9][0-9]*", cell) or DATE.fullmatch(cell) for cell in {*one, *other}):
        return -1.0
    loops = sum(a == b for a, b in zip(one, other, strict=True))
    return -1.0 if loops >= len(one) / 4 else len({*one} & {*other}) / len({*one, *other})


def _has_loops_in_order(one: Sequence[str], other: Sequence[str]) -> bool:
    """Then a column of times may be sharing its values with nodes by accident."""
    columns = ([as_number(cell) or 0 for cell in cells] for cells in (one, other))
    is_sorted = any(len({*column}) > 5 and column == sorted(column) for column in columns)
    return is_sorted and any(a == b for a, b in zip(one, other, strict=True))


def _is_calendar(cells: Sequence[str]) -> bool:
    """Dates, times of day, or Unix times in seconds."""
    return all(DATE.fullmatch(cell) or CLOCK.fullmatch(cell) or 3e8 < (as_number(cell) or 0) < 4e9 for cell in cells)


def _follows(cells: Sequence[str], nodes: Sequence[str]) -> bool:
    """Whether a column is constant, or evidently a property of the nodes."""
    distinct = len({*nodes})
    return len({*cells}) == 1 or len({*zip(nodes, cells, strict=True)}) == distinct < len(nodes) / 2


def from_values(sample: Sample, titles: list[str] | None = None) -> ContactLayout:
    """The nodes are side by side, with the time next to them. Exactly one such reading must make sense."""
    titles = titles or unnamed(len(sample))
    used = [index for index, title in enumerate(titles) if title]
    timelike = [index for index in used if sum(map(is_time, sample[index])) > len(sample[index]) / 2]
    readings = {}
    for i, j in itertools.pairwise(used[:4]):
        others = [index for index in timelike if index not in (i, j)]
        if others and used.index(i) <= len([index for index in others if index < i]):
            readings[i, j] = _affinity(sample[i], sample[j]), others
    readings = {ends: reading for ends, reading in readings.items() if reading[0] >= 0}
    if not readings:
        raise UnclearError("no columns look like two nodes and a time")
    ranked = sorted(readings, key=lambda ends: -readings[ends][0])
    best, second = (*(readings[ends][0] for ends in ranked), 0.0)[:2]
    if len(ranked) > 1 and not best >= max(0.2, 4 * second):
        ranked = [ends for ends in ranked if not any(_is_calendar(sample[index]) for index in ends)]
        if len(ranked) != 1:
            raise UnclearError("the time could be in the first column or in the last")
    elif len(ranked) > 1 and _has_loops_in_order(*(sample[index] for index in ranked[0])):
        raise UnclearError("the time could be in the first column or in the last")
    i, j = ranked[0]
    candidates = readings[ranked[0]][1]
    varied = [k for k in candidates if not (_follows(sample[k], sample[i]) or _follows(sample[k], sample[j]))]
    times = candidates if len(candidates) == 1 else varied
    if len(times) != 1:
        raise UnclearError(f"columns {' and '.join(str(k + 1) for k in times or candidates)} could each be a time")
    return ContactLayout(titles, i, j, times[0])
