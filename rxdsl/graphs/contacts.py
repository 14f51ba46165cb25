"""Edges that come and go: the graph of all pairs that ever meet, and when each does."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Diagnostic, counted, joined, number
from rxdsl.errors import DataError
from rxdsl.graphs.columns import LAYER, Blame, Column, blame_nothing, find_title
from rxdsl.graphs.network import Network, edge_keys
from rxdsl.graphs.resolution import TimeStep, doubt_about, step_of


class ContactRows(NamedTuple):
    """As they were read. `sources` and `targets` index the labels; at most one of the last two is given."""

    sources: Array
    targets: Array
    starts: Array
    stops: Array | None = None
    durations: Array | None = None

    @property
    def has_ends(self) -> bool:
        return self.stops is not None or self.durations is not None

    def picked(self, is_kept: Array) -> "ContactRows":
        return ContactRows._make(None if column is None else column[is_kept] for column in self)


class Timing(NamedTuple):
    """The arguments that put the rows on the clock of a run. None leaves it to the rows."""

    resolution: float | None = None
    origin: float | None = None
    loop: bool = False
    period: float | None = None


class Spells(NamedTuple):
    """Stretches of contact, by edge and then by time. Those of one edge do not overlap."""

    first: Array  # per edge
    starts: Array
    stops: Array
    rows: Array  # the first that each is made of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Contacts(Network):
    """Rows are sorted by edge and then by start. Here `edge_columns` have a value for each row."""

    first_row: Array  # per edge
    starts: Array
    stops: Array  # infinite for a contact that lasts for ever
    slack: float  # times this close differ only by rounding
    resolution: float  # the length of a row, or of the shortest
    resolution_basis: str = ""  # how it was found
    period: float  # of the loop, or else up to the last start or end
    origin: float = 0.0  # the time of the data that is 0 here
    has_dates: bool = False  # then times are seconds, and `origin` counts from 1970
    own_calendar: tuple[float, float] | None = None  # origin and unit, once `on_clock` has changed them
    loop: bool = False
    offset: float | None = 0.0  # None: uniform over the period, in each run
    layout: str = ""  # how the columns were read
    _spells: dict[tuple[str, ...], Spells] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        size = f"{len(self.starts):,} rows, {self.n_nodes:,} nodes, {self.n_edges:,} pairs{self._in_layers}"
        parts = [size, f"{'period' if self.loop else 'length'} {number(self.period)}", self.layout]
        return f"<rxdsl contacts {self.name}: {'; '.join(filter(None, parts))}>"

    @functools.cached_property
    def edges(self) -> Array:
        """The edge of each row."""
        return np.repeat(np.arange(self.n_edges, dtype=np.int32), np.diff(self.first_row))

    def on_clock(self, origin: float | None, unit: float) -> "Contacts":
        """Contacts with dates, in units of so many seconds. A run starts at `origin`, unless they have an offset."""
        offset = self.offset
        if origin is not None and offset == 0:
            offset = origin - self.origin
        lengths = {name: getattr(self, name) / unit for name in ("starts", "stops", "resolution", "period")}
        return replace(
            self,
            **lengths,
            slack=max(self.slack / unit, 8 * math.ulp(self.period / unit)),
            offset=offset and offset / unit,
            has_dates=False,
            own_calendar=None if offset is None else (self.origin + offset, unit),
        )

    def per_edge(self, values: Array) -> Array:
        return values[self.first_row[:-1]]

    @functools.cached_property
    def extent(self) -> tuple[float, float]:
        """The first start and the last end."""
        return float(self.starts.min()), float(self.stops.max())

    def ends_of(self, row: int) -> Array:
        return super().ends_of(self.edges[row])

    def varies(self, title: str) -> bool:
        """Whether some pair has rows that differ in a column."""
        column = self.edge_columns.get(find_title(self.edge_columns, title) or title)
        return column is not None and bool(((np.diff(column.values) != 0) & (np.diff(self.edges) == 0)).any())

    def spells(self, titles: tuple[str, ...] = ()) -> Spells:
        """Rows that overlap or touch are one spell, unless they differ in one of these columns."""
        if titles not in self._spells:
            self._spells[titles] = self._merge(titles)
        return self._spells[titles]

    def _merge(self, titles: tuple[str, ...]) -> Spells:
        """Join the rows of a pair that overlap or touch. A change in one of the columns `titles` starts a new spell."""
        kept = _picked((self.stops > self.starts) & ((self.stops > 0) | (not self.loop)))
        edges = self.edges[kept]
        starts = self.starts[kept]
        reach = _reach(edges, self.stops[kept])
        opens, closes = np.ones((2, len(edges)), bool)
        opens[1:] = (edges[1:] != edges[:-1]) | (starts[1:] > reach[:-1] + self.slack)
        touches = np.zeros_like(opens)
        for title in titles:
            touches[1:] |= ~opens[1:] & (
                np.diff(self.edge_columns[find_title(self.edge_columns, title) or title].values[kept]) != 0
            )
        starts = np.where(touches, np.roll(reach, 1), starts) if touches.any() else starts
        opens |= touches
        closes[:-1] = opens[1:]
        first = np.searchsorted(edges[opens], np.arange(self.n_edges + 1)).astype(np.uint32)
        starts = starts[opens]
        rows = np.arange(len(self.starts), dtype=np.int32)[kept][opens]
        return Spells(first, starts.clip(0) if self.loop else starts, reach[closes], rows)

    @functools.cached_property
    def trials(self) -> Spells:
        """The distinct instants at which rows start."""
        kept = (self.starts >= 0) | (not self.loop)
        kept[1:] &= (np.diff(self.starts) != 0) | (np.diff(self.edges) != 0)
        first = np.searchsorted(self.edges[kept], np.arange(self.n_edges + 1)).astype(np.uint32)
        starts = self.starts[_picked(kept)]
        return Spells(first, starts, starts, np.flatnonzero(kept).astype(np.int32))


def _picked(mask: Array) -> Array | slice:
    """An index that copies nothing if it leaves nothing out."""
    return slice(None) if mask.all() else mask


def _reach(edges: Array, stops: Array) -> Array:
    """The latest stop so far on each edge."""
    if not ((stops[1:] < stops[:-1]) & (edges[1:] == edges[:-1])).any():
        return stops
    import pandas

    return pandas.Series(stops).groupby(edges).cummax().to_numpy()


def _finite(values: Array) -> Array:
    return values[_picked(np.isfinite(values))]


def _decimal_scale(*arrays: Array) -> float | None:
    """The power of ten that makes all these whole. In such units, 105.3 - 100.1 is exactly 5.2."""
    for scale in 10.0 ** np.arange(10):
        samples = (*(array[:1000] for array in arrays), *arrays)
        if all((np.round(array * scale) / scale == array).all() for array in samples):
            return scale if all(abs(array).max(initial=0) * scale < 2**52 for array in arrays) else None
    return None


class _Clock(NamedTuple):
    """The times of the rows, counted from the origin. Times within `slack` of each other are the same."""

    starts: Array
    stops: Array
    slack: float
    step: TimeStep


def _from_origin(name: str, rows: ContactRows, resolution: float | None, origin: float) -> _Clock:
    """Decimal times are subtracted as whole numbers, so that rows which meet still do."""
    ends = rows.stops if rows.durations is None else rows.durations
    given = [rows.starts, np.array([origin, resolution or 0.0]), *([] if ends is None else [ends])]
    finite = [*given[:2], *map(_finite, given[2:])]
    scale = _decimal_scale(*finite)
    slack = 0.0 if scale else 4 * math.ulp(max(abs(array).max(initial=0) for array in finite))
    starts, (origin, length), *others = (np.round(array * scale) if scale else array.copy() for array in given)
    starts -= origin
    if others:
        stops = others[0] - origin if rows.durations is None else starts + others[0]
        lengths = stops - starts
        step = TimeStep(lengths[lengths > 0].min(initial=math.inf), "")
    else:
        step = TimeStep(length, "") if length else step_of(name, starts, slack, scale or 1.0)
        stops = starts + step.length
    starts /= scale or 1.0
    stops /= scale or 1.0
    return _Clock(starts, stops, slack, step._replace(length=float(step.length / (scale or 1.0))))


def _period(
    name: str, starts: Array, stops: Array, timing: Timing, blame: Callable[[int, str, str], Diagnostic]
) -> float:
    """Up to the last start or end, unless it is given."""
    last = float(max(_finite(stops).max(initial=-math.inf), starts.max()))
    if stops.max() <= 0 and starts.min() < 0:
        raise DataError.of(f"all contacts of {name} are over by `origin`", "`origin` is a time as the data give it")
    if timing.period is not None and timing.period < last * (1 - 1e-12):
        message = f"`period` is {number(timing.period)}, and the contacts of {name} go on until {number(last)}"
        raise DataError.of(message, "it counts from `origin`, in the unit of the times, which for dates is seconds")
    period = max(last if timing.period is None else timing.period, 0.0)
    longer = f"give a longer `period`, as in `period={number(2 * period or 1)}`"
    if timing.loop and timing.period is None and stops.max() == math.inf:
        raise DataError(
            blame(
                int(stops.argmax()), "this contact never ends, so the loop has no period", longer.replace("longer ", "")
            )
        )
    if timing.loop and starts.max() >= period:
        message = "this row starts as the period ends, so in a loop it would fall on time 0"
        raise DataError(blame(int(starts.argmax()), message, longer))
    return period


def from_rows(
    name: str,
    labels: Array,
    rows: ContactRows,
    timing: Timing,
    directed: bool = False,
    columns: Mapping[str, Column] | None = None,
    blame: Blame = blame_nothing,
    is_layered: bool = False,
) -> Contacts:
    """Drops self-loops. The notice counts every row that does not act as it stands."""
    keys = edge_keys(rows.sources, rows.targets, directed)
    is_sorted = bool((rows.starts[1:] >= rows.starts[:-1]).all())
    layers = columns[LAYER].values if columns and is_layered else None
    if layers is not None:
        order = np.lexsort((rows.starts, layers, keys))
    else:
        order = np.argsort(keys, kind="stable") if is_sorted else np.lexsort((rows.starts, keys))
    loops = int((keys < 0).sum())
    order = order[loops:]
    if not len(order):
        raise DataError.of(f"{name} has no contact between two different nodes")
    keys = keys[order]
    is_new = keys[1:] != keys[:-1]
    if layers is not None:
        is_new |= np.diff(layers[order]) != 0
    first_row = np.r_[0, np.flatnonzero(is_new) + 1, len(keys)].astype(np.uint32)
    keys = keys[first_row[:-1]]
    origin = float(rows.starts[order].min()) if timing.origin is None else timing.origin
    starts, stops, slack, step = _from_origin(name, rows, timing.resolution, origin)
    starts = starts[order]
    stops = stops[order]
    period = _period(name, starts, stops, timing, lambda row, *words: blame(int(order[row]), *words))
    endless = int(np.isinf(stops).sum())
    if timing.loop:
        np.minimum(stops, period, out=stops)
    contacts = Contacts(
        name=name,
        labels=labels,
        ends=np.stack([(keys >> 32).astype(np.int32), keys.astype(np.int32)], axis=1),
        directed=directed,
        is_layered=is_layered,
        first_row=first_row,
        starts=starts,
        stops=stops,
        slack=slack,
        resolution=step.length,
        resolution_basis=step.basis,
        period=period,
        origin=origin,
        loop=timing.loop,
    )
    is_same_pair = np.diff(contacts.edges) == 0
    overlaps = is_same_pair & ((starts[1:] < _reach(contacts.edges, stops)[:-1] - slack) | (starts[1:] == starts[:-1]))
    merged = {title: _sorted(title, column, order, overlaps, blame) for title, column in (columns or {}).items()}
    early = int((starts < 0).sum())
    instants = int((starts == stops).sum())
    done = [f"dropped {counted(loops, 'self-loop')}"] if loops else []
    if overlaps.any():
        done.append(f"merged {counted(int(overlaps.sum()), 'overlapping row')}")
    notes = [joined(done)] if done else []
    if early:
        notes.append(f"`origin` comes after the start of {counted(early, 'row')}")
    if instants:
        notes.append(f"only `chance` can act on {counted(instants, 'row')} of no length")
    if endless:
        notes.append(
            f"took {counted(endless, 'row')} without an end to last {'out the period' if timing.loop else 'for ever'}"
        )
    if not rows.has_ends:
        gaps = (starts[1:] - stops[:-1])[is_same_pair]
        gaps[abs(gaps) <= slack] = 0.0
        notes += filter(None, [doubt_about(step.length, gaps, is_inferred=timing.resolution is None)])
    return dataclasses.replace(contacts, edge_columns=merged, notice="; ".join(notes) or None)


def _sorted(title: str, column: Column, order: Array, overlaps: Array, blame: Blame) -> Column:
    """A column in the order of the contacts. It has a flaw if rows that overlap disagree."""
    values = column.values[order]
    flaw = column.flaw
    clashes = np.flatnonzero(overlaps & (values[1:] != values[:-1]))
    if len(clashes) and flaw is None:
        row = clashes[0]
        here = column.show(order[row + 1])
        there = column.show(order[row])
        message = f"`{title}` is {here} here, and {there} in a row of the same pair at the same time"
        flaw = blame(int(order[row + 1]), message, "give each contact once")
    return Column(values, column.texts, flaw)
