"""Which column holds which observable."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rxdsl.diagnostics import listed, nearest, suggest
from rxdsl.errors import DataError
from rxdsl.formats.columns.titles import as_argument, is_index, words_of
from rxdsl.formats.tables.grids import Grid, named_place
from rxdsl.formats.tables.numerals import is_number
from rxdsl.graphs.columns import find_title
from rxdsl.model.families import Family, family_of, respelled

_OF_COUNTS = {"new", "neu", "value", "count", "observation"}
_OF_OTHERS = {"total", "cumulative", "cum", "gesamt", "rate", "smoothed", "avg", "per", "population"}


def _unlikeness(title: str) -> int:
    """How little a title suggests plain new counts."""
    words = set(words_of(title))
    return 2 * bool(words & _OF_OTHERS) - bool(words & _OF_COUNTS)


class Observables:
    """The names that a table may have, and the argument `columns`."""

    def __init__(self, names: Collection[str], families: Mapping[str, Family], columns: Mapping[str, Any]) -> None:
        self.families = {name: family for name, family in families.items() if any(one in names for one in family.names)}
        self.names = [*names, *self.families]
        self.wholes = list(dict.fromkeys(family_of(name) for name in names))
        self.dimensions = {title for family in self.families.values() for title in family.dimensions}
        self.columns = {respelled(name, families): title for name, title in columns.items()}

    def check(self) -> None:
        known = ["time", *self.names, *self.dimensions]
        for name in self.columns.keys() - known:
            message = f"`columns` has `{name}`, which is no name that data can have"
            is_reversed = self.columns[name] in known
            hint = (
                f"the model's name comes first: `{as_argument('columns', {self.columns[name]: name})}`"
                if is_reversed
                else None
            )
            raise DataError.of(message, hint or suggest(name, known, "names"))

    def places(self, grid: Grid) -> dict[str, int]:
        """For each observable or family that has a column. Only the rest may go by their titles."""
        titles = grid.top[0]
        named = {name: title for name, title in self.columns.items() if name in self.names}
        places = {name: named_place(grid, titles, str(title)) for name, title in named.items() if title}
        taken = [find_title(titles, title) for title in self.columns.values() if isinstance(title, str)]
        exact = {respelled(title, self.families) for title in titles}
        for place, title in enumerate(titles):
            name = respelled(title, self.families)
            fitting = [one for one in self.names if one not in exact and find_title([title], one)]
            fitting = [name] if name in self.names else fitting
            if len(fitting) == 1 and fitting[0] not in named and title not in taken:
                if fitting[0] in places:
                    raise grid.fault(f"the data has two columns for `{fitting[0]}`")
                places[fitting[0]] = place
        return places

    def place_of_index(self, grid: Grid, dimension: str) -> int | None:
        titles = grid.top[0]
        if self.columns.get(dimension):
            return named_place(grid, titles, str(self.columns[dimension]))
        title = find_title(titles, dimension)
        return None if title is None else titles.index(title)

    def with_column(self, name: str, title: str) -> str:
        """The argument with one more entry, for a hint."""
        return as_argument("columns", {**self.columns, name: title})

    def check_unread(self, grid: Grid, measured: Collection[str], unread: Sequence[int]) -> None:
        """A column that nothing reads may be meant for an observable that has none."""
        titles = grid.top[0]
        lacking = [name for name in self.names if name not in measured and name not in self.columns]
        lacking = [name for name in lacking if family_of(name) not in self.columns]
        lacking = [name for name in lacking if not any(family_of(one) == name for one in measured)]
        numeric = [titles[place] for place in unread if any(is_number(row[place]) for row in grid.top_rows)]
        numeric = sorted((title for title in reversed(numeric) if not is_index(title)), key=_unlikeness)
        for title in numeric:
            alike = [name for name in lacking if set(words_of(name)) <= set(words_of(title))]
            meant = alike[0] if alike else nearest(title, lacking, cutoff=0.75)
            if meant:
                hint = (
                    f"pass `{self.with_column(meant, title)}` if that is meant, or else `{self.with_column(meant, '')}`"
                )
                raise grid.fault(f"the data has a column `{title}`, and none for `{meant}`", hint)
        if not measured:
            cure = f"say which it is, as in `{self.with_column(self.wholes[0], numeric[0])}`" if numeric else None
            raise grid.fault(f"the data has no column for {listed(self.wholes, 'or')}", cure)
