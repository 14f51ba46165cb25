"""The states of some runs as plain data, in the terms of the model."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.graphs.network import Network
from rxdsl.model.definition import Definition, Firings
from rxdsl.model.records.data import Calendar
from rxdsl.model.records.initials import Value
from rxdsl.model.rule_names import RuleNames, names_of_rules

Key = tuple[str, str]  # a kind of column, and a name

# Each of these has one number a run.
TIME = "run", "time"
LAST_CHANGE = "run", "last change"
OFFSET = "run", "offset"  # into the contacts, or NaN
HAS_RUNG = "run", "has rung"  # the `at` events of its time are over
CLOCKS = "run", "clocks"  # how many it has, or -1 if none has begun
GRAPH = "run", "graph"  # its place in `graphs`
NODE_STATES = "nodes", "state"  # [run, node]: places in `species`

# The kinds that go with a name of the model. Those of places have a second axis.
COUNT = "count"
PARAMETER = "parameter"  # NaN where it has the value that the model defines
CONDITION = "condition"  # its last truth
PATCH_COUNT = "count in each patch"
PATCH_CONDITION = "condition in each patch"
VARIABLE = "variable"
PAST = "count at "  # and an earlier time: a tally, for an `incidence` with `over`

# Runs that own their graphs have these in place of NODE_STATES and VARIABLE. The first three have one number a run.
NODES = "run", "nodes"
EDGES = "run", "edges"
NEXT_NUMBER = "run", "next number"  # for a newborn; the nodes of the given graph have the first
NODE_NUMBERS = "node", "number"
OWN_STATES = "node", "state"
NODE_VARIABLE = "node variable"
SOURCES = "edge", "source"
TARGETS = "edge", "target"
EDGE_COLUMN = "edge column"

# `rule` is a place in `timers`. `node` may be a patch, and `partner` is the source of an edge, or -1.
# `layer` is a place in `names.layers`.
# The clocks of one `individual` follow each other. The rest is as in `kernels.core.states.CLOCK`.
CLOCK = np.dtype(
    [
        *((name, "i8") for name in ("rule", "node", "partner", "layer", "individual")),
        *((name, "f8") for name in ("entered", "due", "anchor", "beyond", "rate")),
    ]
)


class StateNames(NamedTuple):
    """What the labels and the numbers in a state stood for, in the model that made it."""

    rules: RuleNames
    tallies: Mapping[str, Sequence[str]]  # the labels that each `firings(...)` counts
    layers: Sequence[str]
    line: str  # that of its space, if it has one
    seeds: Mapping[str, float]  # of the generated layers that take their position for a seed


@dataclass(frozen=True)
class Snapshot:
    """Every column starts with the runs."""

    time: float  # where the samples of a continuation begin; a run that was stopped has an earlier time of its own
    space: str
    labels: Array  # of the nodes or patches
    species: tuple[str, ...]
    timers: tuple[str, ...]  # the rules, delays and named clocks that have clocks
    events: tuple[str, ...]  # the `at` lines
    columns: Mapping[Key, Array]
    clocks: Array  # run after run
    graphs: tuple[Network, ...] = ()  # unless the model's own line says what they are
    legs: int = 1  # the calls that led here; each has random numbers of its own
    every: float | None = None  # the spacing of their last samples
    unsampled: float = 0.0  # the time since the last of them
    size: float = 1.0  # the molecules in a unit of amount
    calendar: Calendar | None = None
    rows: Mapping[Key, Array] = dataclasses.field(default_factory=dict)  # a value for each node or edge, run after run
    names: StateNames | None = None  # before format 6 there are none, and `timers` has the sides of each rule

    def __len__(self) -> int:
        return len(self.columns[TIME])

    def of_kind(self, kind: str) -> dict[str, Array]:
        return {name: values for (own, name), values in self.columns.items() if own == kind}

    def past_of(self, name: str) -> dict[float, Array]:
        """The counts of a tally at some earlier times."""
        keys = (kind for kind, own in self.columns if own == name and kind.startswith(PAST))
        return {float(kind.removeprefix(PAST)): self.columns[kind, name] for kind in keys}

    def with_columns(self, columns: Mapping[Key, Array]) -> "Snapshot":
        return dataclasses.replace(self, columns={**self.columns, **columns}) if columns else self

    def has_variable(self, name: str) -> bool:
        return (VARIABLE, name) in self.columns or (NODE_VARIABLE, name) in self.rows

    def take(self, rows: Array) -> "Snapshot":
        """Some of the runs, in any order and with repeats."""

        def stretches(key: Key) -> Array:
            sizes = self.columns[key].clip(0)
            return spans((np.cumsum(sizes) - sizes)[rows], sizes[rows])

        columns = {key: values[rows] for key, values in self.columns.items()}
        clocks = self.clocks[stretches(CLOCKS)]
        own = {key: values[stretches(sizes_of(key))] for key, values in self.rows.items()}
        graphs = self.graphs
        if graphs:
            used, columns[GRAPH] = np.unique(columns[GRAPH], return_inverse=True)
            graphs = tuple(graphs[place] for place in used)
        return dataclasses.replace(self, columns=columns, clocks=clocks, graphs=graphs, rows=own)

    @property
    def owners(self) -> Array:
        """The run of each clock."""
        return np.arange(len(self)).repeat(self.columns[CLOCKS].clip(0))

    def with_clocks(self, clocks: Array, is_kept: Array) -> "Snapshot":
        """Each of `clocks` takes the place of one of its own, or else that one ends."""
        ended = np.bincount(self.owners[~is_kept], minlength=len(self))
        columns = {**self.columns, CLOCKS: self.columns[CLOCKS] - ended}
        return dataclasses.replace(self, columns=columns, clocks=clocks[is_kept])

    def in_order_of(self, labels: Array, places: Array) -> "Snapshot":
        """For the same nodes or patches in another order. `places` has the new number of each."""
        order = np.argsort(places)
        columns = {key: values[:, order] if values.ndim > 1 else values for key, values in self.columns.items()}
        clocks = self.clocks.copy()
        for end in "node", "partner":
            clocks[end] = np.append(places, -1)[clocks[end]]
        return dataclasses.replace(self, labels=labels, columns=columns, clocks=clocks)


def past_columns(name: str, moments: Array, counts: Array) -> dict[Key, Array]:
    """From the `counts` of a tally, [run, moment]."""
    return {
        (f"{PAST}{moment!r}", name): column * 1.0 for moment, column in zip(moments.tolist(), counts.T, strict=True)
    }


def names_in(definition: Definition, layers: Sequence[str] = ()) -> StateNames:
    tallies = {name: tally.labels for name, tally in definition.tallies.items() if isinstance(tally, Firings)}
    return StateNames(
        names_of_rules(definition), tallies, tuple(layers), line_of(definition), default_seeds(definition)
    )


def line_of(definition: Definition) -> str:
    return "".join(definition.source.quote(definition.graph.span).split()) if definition.graph else ""


def default_seeds(definition: Definition) -> dict[str, float]:
    layers = definition.graph.layers if definition.graph else {}
    seeds = {name: layer.arguments.get("seed") for name, layer in layers.items()}
    given = {name: seed for name, seed in seeds.items() if isinstance(seed, Value)}
    return {name: seed.expr.value for name, seed in given.items() if seed.span == layers[name].span}


def sizes_of(key: Key) -> Key:
    """The column that says how many of such rows each run has."""
    return NODES if key[0] in (NODE_NUMBERS[0], NODE_VARIABLE) else EDGES


def spans(firsts: Array, sizes: Array) -> Array:
    """The positions in some stretches, one stretch after another."""
    return np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())


def joined(parts: Sequence[Snapshot]) -> Snapshot:
    """The runs of several snapshots of one model."""
    if len(parts) == 1:
        return parts[0]
    columns = {key: np.concatenate([part.columns[key] for part in parts]) for key in parts[0].columns}
    graphs: dict[Network, int] = {}
    if parts[0].graphs:
        places = [np.array([graphs.setdefault(graph, len(graphs)) for graph in part.graphs]) for part in parts]
        columns[GRAPH] = np.concatenate([own[part.columns[GRAPH]] for own, part in zip(places, parts, strict=True)])
    clocks = np.concatenate([part.clocks for part in parts])
    rows = {key: np.concatenate([part.rows[key] for part in parts]) for key in parts[0].rows}
    return dataclasses.replace(parts[0], columns=columns, clocks=clocks, graphs=tuple(graphs), rows=rows)
