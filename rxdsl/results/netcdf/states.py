"""A state in a group of a NetCDF file. docs/results.md describes the layout."""

import json
from typing import Any

import numpy as np

from rxdsl.model.records.data import Calendar
from rxdsl.model.rule_names import RuleName
from rxdsl.results import snapshots
from rxdsl.results.netcdf.files import labels_in, plain, put_alone, put_labels
from rxdsl.results.netcdf.graphs import read_graphs, write_graphs
from rxdsl.results.snapshots import CLOCK, Snapshot, StateNames

_OF_A_STATE = ("time", "space", "species", "timers", "events", "legs", "every", "unsampled", "size", "calendar")


def write_state(group: Any, state: Snapshot) -> None:
    group.about = json.dumps({name: plain(getattr(state, name)) for name in _OF_A_STATE})
    if state.names:
        group.names = json.dumps(state.names._asdict())
    group.columns = json.dumps(list(state.columns))
    put_labels(group, "label", state.labels, group.createDimension("place", len(state.labels)).name)
    for number, values in enumerate(state.columns.values()):
        put_alone(group, f"column_{number}", values)
    group.rows = json.dumps(list(state.rows))
    for number, values in enumerate(state.rows.values()):
        put_alone(group, f"rows_{number}", values)
    for field in CLOCK.names or ():
        put_alone(group, f"clock_{field}", state.clocks[field])
    if state.graphs:
        write_graphs(group.createGroup("graphs"), state.graphs)


def read_state(group: Any) -> Snapshot:
    about = json.loads(group.about)
    keys = [(kind, name) for kind, name in json.loads(group.columns)]
    of_rows = [(kind, name) for kind, name in json.loads(getattr(group, "rows", "[]"))]
    clocks = np.zeros(len(group["clock_rule"]), CLOCK)
    for field in CLOCK.names or ():
        if field != "layer" or "clock_layer" in group.variables:  # format 3 has no layers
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
        graphs=read_graphs(group.groups["graphs"], labels) if "graphs" in group.groups else (),
        legs=int(about["legs"]),
        every=about["every"],
        size=about.get("size", 1.0),
        unsampled=about.get("unsampled", 0.0),
        calendar=about["calendar"] and Calendar(*about["calendar"]),
        rows={key: np.asarray(group[f"rows_{number}"][:]) for number, key in enumerate(of_rows)},
        names=_read_names(json.loads(group.names)) if "names" in group.ncattrs() else None,
    )
    _check(state)
    return state


def _read_names(found: dict[str, Any]) -> StateNames:
    rules = {label: RuleName(*name) for label, name in found["rules"].items()}
    return StateNames(rules, found["tallies"], tuple(found["layers"]), found["line"], found["seeds"])


def format_of(state: Snapshot) -> int:
    """The oldest that holds it."""
    return 6 if state.names else 4


def _check(state: Snapshot) -> None:
    """Kernels take these numbers on trust."""
    places = max(len(state.labels), 1)
    born = state.columns.get(snapshots.NEXT_NUMBER, np.array([places])).max()
    limits = [
        (state.clocks["rule"], 0, len(state.timers)),
        (state.clocks["node"], -1 if state.rows else 0, born),
        (state.clocks["partner"], -1, born),
        (state.clocks["layer"], 0, max(len(state.names.layers), 1) if state.names else np.inf),
        (state.columns.get(snapshots.NODE_STATES, np.empty(0)), 0, len(state.species)),
        (state.rows.get(snapshots.OWN_STATES, np.empty(0)), 0, len(state.species)),
        (state.rows.get(snapshots.NODE_NUMBERS, np.empty(0)), 0, born),
        *((graph.ends, 0, places) for graph in state.graphs if graph.ends is not None),
    ]
    is_valid = all(((low <= values) & (values < end)).all() for values, low, end in limits)
    is_valid &= all(state.columns[snapshots.sizes_of(key)].sum() == len(values) for key, values in state.rows.items())
    if not is_valid or state.columns[snapshots.CLOCKS].clip(0).sum() != len(state.clocks):
        raise ValueError("its state does not add up")
