"""A state, with its graphs, in a group of a NetCDF file. docs/formats.md describes the layout."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Diagnostic
from rxdsl.formats import snapshots
from rxdsl.formats.netcdf_files import labels_in, plain, put_alone, put_labels
from rxdsl.formats.snapshots import CLOCK, Calendar, Snapshot
from rxdsl.graphs.columns import Column
from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.network import Network

_OF_A_STATE = ("time", "space", "species", "timers", "events", "legs", "every", "calendar")
_OF_A_GRAPH = ("name", "directed", "is_weighted")
_OF_CONTACTS = ("slack", "resolution", "period", "origin", "has_dates", "loop", "offset")
_ROWS_OF_CONTACTS = ("first_row", "starts", "stops")


def write_state(group: Any, state: Snapshot) -> None:
    group.about = json.dumps({name: plain(getattr(state, name)) for name in _OF_A_STATE})
    group.columns = json.dumps(list(state.columns))
    put_labels(group, "label", state.labels, group.createDimension("place", len(state.labels)).name)
    for number, values in enumerate(state.columns.values()):
        put_alone(group, f"column_{number}", values)
    for field in CLOCK.names or ():
        put_alone(group, f"clock_{field}", state.clocks[field])
    if state.graphs:
        _write_graphs(group.createGroup("graphs"), state.graphs)


def read_state(group: Any) -> Snapshot:
    about = json.loads(group.about)
    keys = [(kind, name) for kind, name in json.loads(group.columns)]
    clocks = np.empty(len(group["clock_rule"]), CLOCK)
    for field in CLOCK.names or ():
        clocks[field] = group[f"clock_{field}"][:]
    labels = labels_in(group["label"])
    state = Snapshot(
        time=float(about["time"]),
        space=about["space"],
        labels=labels,
        species=tuple(about["species"]),
        timers=tuple(about["timers"]),
        events=tuple(about["events"]),
        columns={key: np.asarray(group[f"column_{number}"][:]) for number, key in enumerate(keys)},
        clocks=clocks,
        graphs=_read_graphs(group.groups["graphs"], labels) if "graphs" in group.groups else (),
        legs=int(about["legs"]),
        every=about["every"],
        calendar=about["calendar"] and Calendar(*about["calendar"]),
    )
    _check(state)
    return state


def _check(state: Snapshot) -> None:
    """Kernels take these numbers on trust."""
    places = max(len(state.labels), 1)
    limits = [
        (state.clocks["rule"], 0, len(state.timers)),
        (state.clocks["node"], 0, places),
        (state.clocks["partner"], -1, places),
        (state.columns.get(snapshots.NODE_STATES, np.empty(0)), 0, len(state.species)),
        *((graph.ends, 0, places) for graph in state.graphs if graph.ends is not None),
    ]
    is_valid = all(((low <= values) & (values < end)).all() for values, low, end in limits)
    if not is_valid or state.columns[snapshots.CLOCKS].clip(0).sum() != len(state.clocks):
        raise ValueError("its state does not add up")


def _arrays_of(graph: Network) -> dict[str, Array]:
    arrays = {} if graph.ends is None else {"ends": graph.ends}
    for owner, columns in ("node", graph.node_columns), ("edge", graph.edge_columns):
        arrays |= {f"{owner}_{number}": column.values for number, column in enumerate(columns.values())}
    return arrays | {name: getattr(graph, name) for name in _ROWS_OF_CONTACTS if isinstance(graph, Contacts)}


def _about(graph: Network) -> dict[str, Any]:
    names = _OF_A_GRAPH + _OF_CONTACTS * isinstance(graph, Contacts)
    about = {name: plain(getattr(graph, name)) for name in names}
    for owner, columns in ("node", graph.node_columns), ("edge", graph.edge_columns):
        about[owner] = [(title, plain(one.texts), one.flaw and one.flaw.message) for title, one in columns.items()]
    return about | {"sizes": {name: len(values) for name, values in _arrays_of(graph).items()}}


def _write_graphs(group: Any, graphs: Sequence[Network]) -> None:
    """There may be one for each run, so the arrays of all stand end to end."""
    group.about = json.dumps([_about(graph) for graph in graphs])
    joined: dict[str, list[Array]] = {}
    for graph in graphs:
        for name, values in _arrays_of(graph).items():
            joined.setdefault(name, []).append(values)
    for name, parts in joined.items():
        put_alone(group, name, np.concatenate(parts))


def _read_graphs(group: Any, labels: Array) -> tuple[Network, ...]:
    left = {name: np.asarray(variable[:]) for name, variable in group.variables.items()}
    graphs = []
    for about in json.loads(group.about):
        arrays = {}
        for name, size in about["sizes"].items():
            arrays[name], left[name] = np.split(left[name], [size])
        graphs.append(_graph(about, arrays, labels))
    return tuple(graphs)


def _graph(about: Mapping[str, Any], arrays: Mapping[str, Array], labels: Array) -> Network:
    fields: dict[str, Any] = {name: about[name] for name in _OF_A_GRAPH} | {
        "labels": labels,
        "ends": arrays.get("ends"),
    }
    for owner in "node", "edge":
        fields[f"{owner}_columns"] = {
            title: Column(arrays[f"{owner}_{number}"], texts, flaw and Diagnostic(flaw))
            for number, (title, texts, flaw) in enumerate(about[owner])
        }
    if "starts" not in arrays:
        return Network(**fields)
    fields |= {name: about[name] for name in _OF_CONTACTS} | {name: arrays[name] for name in _ROWS_OF_CONTACTS}
    return Contacts(**fields)
