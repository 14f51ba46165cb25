"""Graphs, and what runs changed in them, in groups of a NetCDF file. docs/results.md describes the layout."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Diagnostic
from rxdsl.graphs.columns import Column
from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.network import Network
from rxdsl.results.histories import History, HistoryRows
from rxdsl.results.netcdf.files import plain, put_alone

_OF_A_GRAPH = ("name", "directed", "is_weighted")
_OF_CONTACTS = ("slack", "resolution", "period", "origin", "has_dates", "loop", "offset")
_ROWS_OF_CONTACTS = ("first_row", "starts", "stops")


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
    return about | {
        "is_layered": graph.is_layered,
        "sizes": {name: len(values) for name, values in _arrays_of(graph).items()},
    }


def write_graphs(group: Any, graphs: Sequence[Network]) -> None:
    """There may be one for each run, so the arrays of all stand end to end."""
    group.about = json.dumps([_about(graph) for graph in graphs])
    joined: dict[str, list[Array]] = {}
    for graph in graphs:
        for name, values in _arrays_of(graph).items():
            joined.setdefault(name, []).append(values)
    for name, parts in joined.items():
        put_alone(group, name, np.concatenate(parts))


def read_graphs(group: Any, labels: Array) -> tuple[Network, ...]:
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
        "is_layered": about.get("is_layered", False),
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


def write_history(group: Any, history: History) -> None:
    rows = history.rows
    about = {"nodes": history.graphs[0].n_nodes, "is_resumed": history.is_resumed}
    group.about = json.dumps(about | ({"titles": rows.titles, "keeps_edges": rows.keeps_edges} if rows else {}))
    write_graphs(group.createGroup("graphs"), history.graphs)
    put_alone(group, "graph_of_run", history.graph_of_run)
    if rows:
        put_alone(group, "values", rows.values)
        for name, values in rows.columns.items():
            put_alone(group, f"row_{name}", values)


def read_history(group: Any, labels: Array) -> History:
    """`labels` has those of the newborns too."""
    about = json.loads(group.about)
    arrays = {name: np.asarray(variable[:]) for name, variable in group.variables.items()}
    columns = {name.removeprefix("row_"): values for name, values in arrays.items() if name.startswith("row_")}
    rows = HistoryRows(columns, arrays["values"], about["titles"], about["keeps_edges"]) if columns else None
    graphs = read_graphs(group.groups["graphs"], labels[: about["nodes"]])
    return History(graphs, arrays["graph_of_run"], rows, about["is_resumed"])
