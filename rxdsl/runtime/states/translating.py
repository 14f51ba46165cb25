"""Puts a state in the terms of the model and the graph that go on from it. All is known by name, never by position."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed
from rxdsl.errors import ArgumentError, DataNotice
from rxdsl.graphs.network import Network
from rxdsl.model.definition import Definition
from rxdsl.model.records.rules import end_of_delay
from rxdsl.model.rule_names import TALLY, Matching, pending
from rxdsl.results.snapshots import (
    CONDITION,
    COUNT,
    PAST,
    PATCH_CONDITION,
    PATCH_COUNT,
    Key,
    Snapshot,
    StateNames,
    names_in,
)


def for_model(snapshot: Snapshot, definition: Definition) -> Snapshot:
    """With the labels that its rules have there. One that is gone goes by its text, which is no label."""
    old = snapshot.names
    if old is None:
        return snapshot
    new = names_in(definition)
    matching = Matching(old.rules, new.rules)
    kept = {*snapshot.timers, *(label for own in old.tallies.values() for label in own)}
    if guessed := [matching.labels[one] for one in matching.guessed if {one, pending(one), end_of_delay(one)} & kept]:
        words = f"{listed(guessed)} have the same sides and were all edited, so only their order ties them"
        warnings.warn(f"{words} to the rules of the state; labels would", DataNotice, stacklevel=6)
    labels = {label: matching.labels.get(label, name.text) for label, name in old.rules.items()}
    delays = {pending(one): pending(other) for one, other in labels.items()}
    tallies = _continued_tallies(old, new, matching.labels)
    columns: dict[Key, Array] = {}
    for (kind, name), values in snapshot.columns.items():
        names = tallies.get(name, [delays.get(name, name)]) if kind in (COUNT, PATCH_COUNT) else [name]
        names = [_respelled(name, tallies)] if kind in (CONDITION, PATCH_CONDITION) else names
        names = tallies.get(name, [_respelled(name, tallies)]) if kind.startswith(PAST) else names
        columns |= {(kind, own): values for own in names}
    timers = tuple(map((labels | delays).get, snapshot.timers, snapshot.timers))
    events = tuple(_respelled(event, tallies) for event in snapshot.events)
    return dataclasses.replace(snapshot, columns=columns, timers=timers, events=events)


def _respelled(text: str, tallies: Mapping[str, list[str]]) -> str:
    """An event or a condition is the same one if its tallies go on under other names."""
    names = {old: new[0] for old, new in tallies.items() if new and old not in new}
    return TALLY.sub(lambda tally: names.get(tally[0], tally[0]), text)


def _continued_tallies(old: StateNames, new: StateNames, labels: Mapping[str, str]) -> dict[str, list[str]]:
    """For each `firings(...)` of the state, those that go on from its count: they count the same rules."""
    now = {label: label if name.is_labelled else "" for label, name in old.rules.items()} | dict(labels)
    now = {end_of_delay(one): other and end_of_delay(other) for one, other in now.items()} | now
    counts = {name: {now.get(label, label) for label in own} for name, own in old.tallies.items()}
    by_rules = {frozenset(own): name for name, own in counts.items()}
    continued: dict[str, list[str]] = {name: [] for name in counts}
    for name, own in new.tallies.items():
        is_renamed = name in counts and any(now.get(label, label) != label for label in old.tallies[name])
        source = by_rules.get(frozenset(own), None if is_renamed else name)
        if source in continued:
            continued[source].append(name)
    return continued


def for_graph(snapshot: Snapshot, network: Network | None) -> Snapshot:
    """With the numbers that its nodes, patches and layers have there."""
    return snapshot if network is None else _in_layers_of(_in_order_of(snapshot, network), network)


def _in_order_of(snapshot: Snapshot, network: Network) -> Snapshot:
    if np.array_equal(snapshot.labels, network.labels):
        return snapshot
    if len(snapshot.labels) != network.n_nodes:
        message = f"the state has {counted(len(snapshot.labels), 'label')} of nodes or patches"
        raise ArgumentError.of(f"{message}, and {network.name} has {network.n_nodes:,}")
    places = [network.find(label) for label in snapshot.labels]
    if None in places:
        raise ArgumentError.of(f"the state has `{snapshot.labels[places.index(None)]}`, which is not in {network.name}")
    return snapshot.in_order_of(network.labels, np.array(places))


def _in_layers_of(snapshot: Snapshot, network: Network) -> Snapshot:
    """The clocks of a layer that is gone end. Where only one graph has layers, a pair must have one edge."""
    old = snapshot.graphs[0].layers if snapshot.graphs else snapshot.names and snapshot.names.layers
    on_edges = snapshot.clocks["partner"] >= 0
    if old is None or old == network.layers or not on_edges.any():
        return snapshot
    clocks = snapshot.clocks.copy()
    if not network.layers:
        clocks["layer"] = 0
        _check_one_clock_a_pair(clocks[on_edges], snapshot.owners[on_edges], old, network)
    elif not old:
        clocks["layer"][on_edges] = _only_layers(clocks[on_edges], network)
    else:
        places = np.array([network.layers.index(name) if name in network.layers else -1 for name in old])
        clocks["layer"][on_edges] = places[clocks["layer"][on_edges]]
        gone = [name for name in old if name not in network.layers]
        if (clocks["layer"] < 0).any() and (added := [name for name in network.layers if name not in old]):
            words = (
                f"layers are known by name, so the clocks of {listed(gone)} end, and those of {listed(added)} are new"
            )
            warnings.warn(words, DataNotice, stacklevel=1)
    return snapshot.with_clocks(clocks, clocks["layer"] >= 0)


def _check_one_clock_a_pair(clocks: Array, owners: Array, layers: Sequence[str], network: Network) -> None:
    is_there = network.arcs_between(clocks["partner"], clocks["node"], clocks["layer"]) >= 0
    keys = np.column_stack([owners, clocks["rule"], clocks["partner"], clocks["node"]])[is_there]
    if len(np.unique(keys, axis=0)) < len(keys):
        message = f"the state has clocks of one pair in several of the layers {listed(layers)}"
        hint = f"say which layer goes on, as in `layers({layers[0]}=...)` or with `layer=`"
        raise ArgumentError.of(f"{message}, and {network.name} has no layers", hint)


def _only_layers(clocks: Array, network: Network) -> Array:
    """The layer of the edge of each clock, or -1."""
    ends = clocks["partner"], clocks["node"]
    is_in = np.array(
        [network.arcs_between(*ends, np.full(len(clocks), one)) >= 0 for one in range(len(network.layers))]
    )
    if (is_in.sum(axis=0) > 1).any():
        message = f"the state has a clock of a pair that {network.name} joins in several layers, and it has no layers"
        raise ArgumentError.of(message, f"make the state with a named layer, as in `layers({network.layers[0]}=...)`")
    return np.where(is_in.any(axis=0), is_in.argmax(axis=0), -1)
