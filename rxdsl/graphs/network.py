"""A graph, ready for a kernel."""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, joined, listed
from rxdsl.graphs.columns import LAYER, PLAIN_INTEGER, Blame, Column, blame_nothing, composed
from rxdsl.kernels.core.graph import Graph


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """`ends` has one row for each distinct edge, in order, or is None for a complete graph."""

    name: str
    labels: Array
    ends: Array | None
    directed: bool = False
    node_columns: Mapping[str, Column] = field(default_factory=dict)
    edge_columns: Mapping[str, Column] = field(default_factory=dict)
    notice: str | None = None  # what was dropped or merged
    is_weighted: bool = True  # moves follow its weights or flows, if it has any
    is_layered: bool = False  # a pair may then have a row for each text of the column `layer`, in their order

    @property
    def n_nodes(self) -> int:
        return len(self.labels)

    @property
    def n_edges(self) -> int:
        return self.n_nodes * (self.n_nodes - 1) // 2 if self.ends is None else len(self.ends)

    @property
    def n_arcs(self) -> int:
        return self.n_edges * (1 if self.directed else 2)

    @property
    def layers(self) -> Sequence[str]:
        return tuple(self.edge_columns[LAYER].texts or ()) if self.is_layered else ()

    @property
    def layer_of_edge(self) -> Array:
        if not self.is_layered:
            return np.zeros(self.n_edges, np.int64)
        return self.per_edge(self.edge_columns[LAYER].values).astype(np.int64)

    def per_edge(self, values: Array) -> Array:
        """From a value for each row of `edge_columns`."""
        return values

    @property
    def listed_ends(self) -> Array:
        """`ends`, for a complete graph too."""
        return np.stack(np.triu_indices(self.n_nodes, 1), axis=1).astype(np.int32) if self.ends is None else self.ends

    def __repr__(self) -> str:
        kind = "directed network" if self.directed else "network"
        return f"<rxdsl {kind} {self.name}: {self.n_nodes:,} nodes, {self.n_edges:,} edges{self._in_layers}>"

    @property
    def _in_layers(self) -> str:
        return f" in the layers {listed(self.layers)}" * self.is_layered

    def find(self, label: Any) -> int | None:
        """The number of a node. The label 3 and the text "3" are the same."""
        if self.labels.dtype == object:
            return self._numbers.get(composed(str(label)))
        text = str(label)
        if not PLAIN_INTEGER.fullmatch(text):
            return None
        number = int(self._order[np.searchsorted(self.labels, int(text), sorter=self._order) % self.n_nodes])
        return number if self.labels[number] == int(text) else None

    @functools.cached_property
    def _order(self) -> Array:
        return np.argsort(self.labels, kind="stable")

    @functools.cached_property
    def _numbers(self) -> dict[str, int]:
        return {composed(str(label)): number for number, label in enumerate(self.labels)}

    def _keys(self, reverse: bool = False) -> Array:
        """For each arc, a number that sorts by its source and then by its target."""
        assert self.ends is not None
        one, other = self.ends.T[::-1] if reverse else self.ends.T
        keys = one.astype(np.int64) << 32 | other
        return keys if self.directed else np.concatenate([keys, other.astype(np.int64) << 32 | one])

    def _adjacency(self, reverse: bool) -> tuple[Array, Array]:
        if self.ends is None:
            return np.empty(0, np.uint32), np.empty(0, np.uint32)
        keys = self._keys(reverse)
        keys.sort()
        first = np.searchsorted(keys, np.arange(self.n_nodes + 1, dtype=np.int64) << 32)
        return first.astype(np.uint32), keys.astype(np.uint32)

    @functools.cached_property
    def outward(self) -> tuple[Array, Array]:
        """Where the arcs of each node start, and the node that each leads to."""
        return self._adjacency(reverse=False)

    @functools.cached_property
    def inward(self) -> tuple[Array, Array]:
        return self._adjacency(reverse=True) if self.directed else self.outward

    @functools.cached_property
    def sources(self) -> Array:
        """The node that each arc leaves."""
        first = self.outward[0]
        return np.repeat(np.arange(max(len(first) - 1, 0), dtype=np.uint32), np.diff(first))

    @functools.cached_property
    def _in_arcs(self) -> Array:
        return np.argsort(self.outward[1], kind="stable").astype(np.uint32)

    @functools.cached_property
    def edge_of_arc(self) -> Array:
        return (np.argsort(self._keys(), kind="stable" if self.is_layered else None) % max(self.n_edges, 1)).astype(
            np.uint32
        )

    def on_arcs(self, values: Array) -> Array:
        """From a value for each edge to one for each arc."""
        return values[self.edge_of_arc]

    def ends_of(self, row: int) -> Array:
        """The labels of the edge that a row of `edge_columns` belongs to."""
        assert self.ends is not None
        return self.labels[self.ends[row]]

    def ends_of_arcs(self, arcs: Array) -> tuple[Array, Array]:
        """Their sources and their targets."""
        if self.ends is None:
            sources, others = np.divmod(arcs, self.n_nodes - 1)
            return sources, others + (others >= sources)
        return self.sources[arcs], self.outward[1][arcs]

    def layers_of_arcs(self, arcs: Array) -> Array | int:
        return self.layer_of_edge[self.edge_of_arc[arcs]] if self.is_layered else 0

    def arcs_between(self, sources: Array, targets: Array, layers: Array) -> Array:
        """The reverse, with -1 where there is no arc."""
        if self.ends is None:
            return sources * (self.n_nodes - 1) + targets - (targets > sources)
        keys = np.append(self.sources.astype(np.int64) << 32 | self.outward[1], -1)
        wanted = sources.astype(np.int64) << 32 | targets
        arcs = np.searchsorted(keys[:-1], wanted)
        if not self.is_layered:
            return np.where(keys[arcs] == wanted, arcs, -1)
        own = np.append(self.on_arcs(self.layer_of_edge), -1)
        for _ in self.layers:
            arcs += (keys[arcs] == wanted) & (own[arcs] != layers)
        return np.where(keys[arcs] == wanted, arcs, -1)

    def degrees(self, inward: bool, among: Array | None = None) -> Array:
        """`among` has 1 for each edge that counts."""
        if among is not None:
            return np.bincount(self.outward[1] if inward else self.sources, self.on_arcs(among), self.n_nodes)
        if self.ends is None:
            return np.full(self.n_nodes, self.n_nodes - 1.0)
        return np.diff((self.inward if inward else self.outward)[0]).astype(float)

    def kernel(self, with_in_arcs: bool = False) -> Graph:
        return Graph(
            nodes=self.n_nodes,
            arcs=self.n_arcs,
            complete=self.ends is None,
            first_out=self.outward[0],
            heads=self.outward[1],
            first_in=self.inward[0],
            tails=self.inward[1],
            sources=self.sources if with_in_arcs else np.empty(0, np.uint32),
            in_arcs=self._in_arcs if with_in_arcs else np.empty(0, np.uint32),
        )


AnyNetwork = TypeVar("AnyNetwork", bound=Network)


class EdgeRows(NamedTuple):
    """A graph as its source lists it. `sources` and `targets` index `labels`."""

    name: str
    labels: Array
    sources: Array
    targets: Array
    directed: bool = False
    columns: Mapping[str, Column] = {}
    node_columns: Mapping[str, Column] = {}
    blame: Blame = blame_nothing
    notes: Sequence[str] = ()  # on how the source was read
    is_layered: bool = False


def edge_keys(sources: Array, targets: Array, directed: bool) -> Array:
    """A number for each row that is the same for the rows of one edge, and -1 for a self-loop."""
    low, high = (sources, targets) if directed else (np.minimum(sources, targets), np.maximum(sources, targets))
    return np.where(low == high, -1, low.astype(np.int64) << 32 | high)


def from_edges(given: EdgeRows, flows: Collection[str] = (), adds_flows: bool = False) -> Network:
    """Drops self-loops, and merges rows for the same edge. `flows` are the columns that say how many move."""
    name, labels, sources, targets, directed, columns, node_columns, blame, notes, is_layered = given
    keys = edge_keys(sources, targets, directed)
    rows = np.lexsort((columns[LAYER].values, keys)) if is_layered else np.argsort(keys, kind="stable")
    keys = keys[rows]
    loops = int(np.searchsorted(keys, 0))
    lost = _lost_flow(columns, flows, rows[:loops])
    rows = rows[loops:]
    keys = keys[loops:]
    is_first = np.diff(keys, prepend=-1) != 0
    if is_layered:
        is_first[1:] |= np.diff(columns[LAYER].values[rows]) != 0
    kept = keys[is_first]
    merged = {}
    for title, column in columns.items():
        values = column.values[rows]
        if adds_flows and title in flows and len(rows):
            merged[title] = column._replace(values=np.add.reduceat(values, np.flatnonzero(is_first)))
            continue
        differs = np.flatnonzero(~is_first[1:] & (values[1:] != values[:-1]))
        flaw = column.flaw
        if len(differs) and not flaw:
            earlier = rows[differs[0]]
            later = rows[differs[0] + 1]
            edge = f"`{labels[sources[later]]}` and `{labels[targets[later]]}`"
            message = (
                f"the edge between {edge} has `{title}` {column.show(later)} here and {column.show(earlier)} before"
            )
            hint = _cure_for_repeats(title, sources[earlier] != sources[later], title in flows)
            flaw = blame(int(later), message, hint)
        merged[title] = Column(values[is_first], column.texts, flaw)
    repeats = len(rows) - len(kept)
    done = [f"dropped {counted(loops, 'self-loop')}{lost}"] if loops else []
    if repeats:
        done.append(f"{'added up' if adds_flows else 'merged'} {counted(repeats, 'repeated edge')}")
    notice = "; ".join(filter(None, [*notes, joined(done)]))
    ends = np.stack([(kept >> 32).astype(np.int32), kept.astype(np.int32)], axis=1)
    return Network(name, labels, ends, directed, node_columns, merged, notice or None, is_layered=is_layered)


def _lost_flow(columns: Mapping[str, Column], flows: Collection[str], loops: Array) -> str:
    """Words for the share of the flow that stays where it is."""
    for title in flows:
        values = np.abs(columns[title].values)
        if 0 < (lost := np.nansum(values[loops])) < np.inf:
            return f" (the diagonal), with {100 * lost / np.nansum(values):.3g}% of the `{title}`"
    return ""


def _cure_for_repeats(title: str, is_reversed: bool, is_flow: bool) -> str:
    if is_reversed:
        return "give each edge once, or read the graph with `directed=true`"
    if is_flow:
        return 'give each edge once, or add them up with `repeats="sum"`'
    return f'give each edge once, or keep one for each value with `layer="{title}"`'
