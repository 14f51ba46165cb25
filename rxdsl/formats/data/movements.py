"""Recorded movements between patches: rows of a time, an origin, a destination and a number."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.diagnostics import counted, listed, number
from rxdsl.errors import DataError, Error
from rxdsl.formats.columns import clocks
from rxdsl.formats.columns.titles import QUALIFIED, is_flow, is_identifier, is_index, named_pairs, words_of
from rxdsl.formats.data.series import on_the_clock
from rxdsl.formats.files.opening import Opening
from rxdsl.formats.tables import times
from rxdsl.formats.tables.grids import Grid, grid_of, named_place
from rxdsl.formats.tables.labels import number_nodes
from rxdsl.formats.tables.numerals import is_number
from rxdsl.model.records.data import UNSAID, CalendarLine, Movements

ROLES = ("time", "origin", "destination", "number")
_OF_TIME = {"t", "time", "date", "datetime", "timestamp", "day", "week", "month", "year", "hour", "step"}
_OF_NUMBERS = {"n", "num", "number", "head", "heads"}  # as the first word of a title


def read_movements(
    path: Path,
    columns: str | None = None,
    column: str | None = None,
    *,
    origin: Any = None,
    unit: str | None = None,
    date_format: str | None = None,
    weeks: str | None = None,
    line: CalendarLine = UNSAID,
    **opening: Any,
) -> Movements:
    """`columns` gives each column its role, or `_`; `column` names that of the numbers."""
    grid = grid_of(path, Opening(**opening), "movements", joins_dates=True)
    grid.has_header = not any(is_number(cell) or times.is_time(cell) for cell in grid.top[0])
    if grid.has_header and len(grid.top) == 1:
        raise grid.fault("there are no rows below the header")
    grid.ask_about_points()
    places = _by_titles(grid, column) if columns is None else _as_given(grid, columns)
    grid.load([places["origin"], places["destination"]])
    titles = (grid.top[0] if grid.has_header else grid.remark) or [""] * grid.width
    clock = clocks.ClockArguments(date_format, weeks, counts_from_a_number=isinstance(origin, float))
    stamps = clocks.read_times(grid, [places["time"]], titles, clock)
    stamps = stamps if stamps.beginnings is None else stamps._replace(values=stamps.beginnings)
    labels, ends = number_nodes([grid.labels(places[role]) for role in ("origin", "destination")])
    for role, codes in zip(("origin", "destination"), ends, strict=True):
        if (is_empty := np.array([label == "" for label in labels.tolist()])[codes]).any():
            raise DataError(grid.blame(int(is_empty.argmax()), f"the {role} is empty here"))
    notes = []
    if "number" in places:
        numbers = grid.column(places["number"], "number", must_be_numbers=True).values
    else:
        numbers = np.ones(len(stamps.values))
        notes.append("no column has a number, so each row moves one individual")
    if (is_faulty := ~((numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers)))).any():
        row = int(is_faulty.argmax())
        hint = "for flows that are rates, write `move S @ edge.flow per edge`"
        raise DataError(grid.blame(row, f"{number(numbers[row])} is not a number of individuals", hint))
    if staying := int((ends[0] == ends[1]).sum()):
        notes.append(f"{counted(staying, 'row')} with the same origin and destination will move nobody")
    order = np.argsort(stamps.values, kind="stable")
    moments, dates = on_the_clock(grid, stamps._replace(values=stamps.values[order]), origin, unit, line, notes)
    return Movements(grid.name, moments, np.column_stack(ends)[order], numbers[order], labels.tolist(), dates)


def _as_given(grid: Grid, columns: str) -> dict[str, int]:
    if not isinstance(columns, str):
        raise grid.fault("here `columns` has a word for each column", f'as in `columns="{" ".join(ROLES)}"`')
    roles = columns.replace(",", " ").split()
    if len(roles) != grid.width:
        raise grid.fault(f"`columns` has {counted(len(roles), 'name')}, and the table has {grid.width} columns")
    for role in roles:
        if role not in (*ROLES, "_") or (role != "_" and roles.count(role) > 1):
            raise grid.fault(f"`columns` cannot have `{role}` here", f"it has {listed(ROLES)} once, and `_` for others")
    if lacking := [role for role in ROLES[:3] if role not in roles]:
        raise grid.fault(f"`columns` lacks {listed(lacking)}")
    return {role: place for place, role in enumerate(roles) if role != "_"}


def _doubt(grid: Grid, words: str, places: dict[str, int]) -> Error:
    """The hint fills the open roles in their usual order, if that leaves no choice of columns."""
    open_roles = [role for role in ROLES if role not in places]
    roles = {place: role for role, place in places.items()}
    open_places = [place for place in range(grid.width) if place not in roles]
    if places and len(open_places) != len(open_roles):
        return grid.fault(words, f"give `columns` a word for each column: {listed(ROLES)}, or `_` to skip it")
    roles |= dict(zip(open_places, open_roles, strict=False))
    example = " ".join(roles.get(place, "_") for place in range(grid.width))
    return grid.fault(words, f'say what each column is, as in `columns="{example}"`')


def _by_titles(grid: Grid, column: str | None) -> dict[str, int]:
    """Without a header, the four columns come in their usual order."""
    if grid.width < 3:
        raise grid.fault(f"expected a time, an origin, a destination and a number, and found {grid.width} cells")
    titles = (grid.top[0] if grid.has_header else grid.remark) or []
    if not titles and column is None:
        if grid.width != len(ROLES):
            raise _doubt(grid, f"there are {grid.width} columns and no header", {})
        return {role: place for place, role in enumerate(ROLES)}
    places: dict[str, int] = {}
    if column is not None:
        places["number"] = named_place(grid, titles, column)
    pairs = [pair for pair in named_pairs(titles) if pair.rank <= QUALIFIED]
    if pairs and not (len(pairs) > 1 and pairs[0].rank == pairs[1].rank):
        places |= {"origin": pairs[0].i, "destination": pairs[0].j}
    rest = [place for place, title in enumerate(titles) if place not in places.values() and not is_index(title)]
    of_time = [place for place in rest if not _OF_TIME.isdisjoint(words_of(titles[place]))]
    if len(of_time) == 1:
        places["time"] = of_time[0]
    rest = [place for place in rest if place not in of_time]
    of_numbers = [place for place in rest if _is_title_of_numbers(titles[place])]
    if len(of_numbers) == 1:
        places.setdefault("number", of_numbers[0])
    if lacking := [role for role in ROLES[:3] if role not in places]:
        raise _doubt(grid, f"the header does not make clear which column is the {lacking[0]}", places)
    if "number" not in places:
        _refuse_untitled_numbers(grid, titles, of_numbers or rest)
    return places


def _is_title_of_numbers(title: str) -> bool:
    """A `weight` is as likely to be in kilograms here."""
    return is_flow(title) or not _OF_NUMBERS.isdisjoint(words_of(title)[:1])


def _refuse_untitled_numbers(grid: Grid, titles: list[str], rest: list[int]) -> None:
    rows = [row for row in grid.top[1:] if len(row) == grid.width]
    numeric = [titles[place] for place in rest if any(re.search("[0-9]", row[place]) for row in rows)]
    if numeric := [title for title in numeric if not is_identifier(title)]:
        hint = f'choose it, as in `column="{numeric[0]}"`, or give `columns` without a number'
        raise grid.fault(f"it is not clear whether {listed(numeric, 'or')} is how many move", hint)
