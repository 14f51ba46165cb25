"""The large arrays that kernels read of contacts. Each is built once, and lives as long as the contacts do."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from rxdsl.arrays import Array
from rxdsl.graphs.contacts import Contacts, Spells
from rxdsl.spaces.contacts.kernels.cursor import SWITCH
from rxdsl.spaces.contacts.kernels.edges import OFF

Built = TypeVar("Built")


def _kept(build: Callable[..., Built]) -> Callable[..., Built]:
    known: weakref.WeakKeyDictionary[Contacts, dict[Any, Built]] = weakref.WeakKeyDictionary()

    @functools.wraps(build)
    def kept(contacts: Contacts, *arguments: Any) -> Built:
        if arguments not in known.setdefault(contacts, {}):
            known[contacts][arguments] = build(contacts, *arguments)
        return known[contacts][arguments]

    return kept


def _edges(spells: Spells) -> Array:
    return np.repeat(np.arange(len(spells.first) - 1, dtype=np.uint32), np.diff(spells.first))


@_kept
def exposures(contacts: Contacts, has_trials: bool) -> tuple[Array, Array]:
    """The `sums` of `spaces.contacts.kernels.recording.SpellTable`, and the `totals` of the event-driven method."""
    spells = contacts.spells()
    sums = spells.stops - spells.starts
    counts = np.diff(spells.first).astype(np.int64)
    # One running sum over all edges would lose the digits of short contacts, so each edge has its own.
    for edge in np.flatnonzero(counts > 64):
        np.cumsum(part := sums[spells.first[edge] : spells.first[edge + 1]], out=part)
    short = np.flatnonzero(counts <= 64)
    for rank in range(1, 64):
        short = short[counts[short] > rank]
        sums[spells.first[short] + rank] += sums[spells.first[short] + rank - 1]
    totals = np.zeros((1 + has_trials, contacts.n_edges))
    totals[0, counts > 0] = sums[spells.first[1:][counts > 0] - 1]
    totals[1:] = np.diff(contacts.trials.first) if has_trials else 0
    return sums, np.ascontiguousarray(totals[:, contacts.edge_of_arc])


@_kept
def longest(contacts: Contacts) -> Array:
    """For each edge, the longest time that it is there without a break."""
    first, starts, stops, _ = spells = contacts.spells()
    found = np.zeros(contacts.n_edges)
    np.maximum.at(found, _edges(spells), stops - starts)
    edges = np.flatnonzero(np.diff(first) * contacts.loop)
    head = first[edges]
    tail = first[edges + 1] - 1
    joins = (starts[head] <= contacts.slack) & (stops[tail] >= contacts.period - contacts.slack)
    across = np.where(head == tail, np.inf, stops[head] + contacts.period - starts[tail])
    found[edges] = np.maximum(found[edges], np.where(joins, across, 0.0))
    return found


@_kept
def arcs(contacts: Contacts) -> Array:
    """[edge, forth and back]."""
    assert contacts.ends is not None
    edges = contacts.edge_of_arc
    found = np.zeros((contacts.n_edges, 2), np.uint32)
    found[edges, (contacts.sources != contacts.ends[edges, 0]).view(np.uint8)] = np.arange(len(edges), dtype=np.uint32)
    return found


@_kept
def switches(contacts: Contacts, titles: tuple[str, ...], has_trials: bool) -> Array:
    """In the order of time. An edge stays on if its spell has no end, or if the next, in any lap, starts there."""
    spells = contacts.spells(titles)
    edges = _edges(spells)
    stops = spells.stops
    goes_on = np.zeros(len(edges), bool)
    goes_on[:-1] = (edges[1:] == edges[:-1]) & (spells.starts[1:] == stops[:-1])
    if contacts.loop:
        wraps = stops >= contacts.period - contacts.slack
        goes_on |= wraps & (spells.starts[spells.first[edges]] <= contacts.slack)
        stops = np.where(wraps, 0.0, stops)
    goes_on |= np.isinf(stops)
    parts = [
        (stops[~goes_on], edges[~goes_on], np.full((~goes_on).sum(), OFF, np.int32)),
        (spells.starts, edges, spells.rows),
    ]
    if has_trials:
        parts.append((contacts.trials.starts, _edges(contacts.trials), -2 - contacts.trials.rows))
    order = np.argsort(np.concatenate([part[0] for part in parts]), kind="stable").astype(np.uint32)
    found = np.empty(len(order), SWITCH)
    for name, pieces in zip(("moment", "edge", "row"), zip(*parts, strict=True), strict=True):
        column = np.concatenate(pieces)
        for first in range(0, len(order), 2**20):
            found[name][first : first + 2**20] = column[order[first : first + 2**20]]
    return found
