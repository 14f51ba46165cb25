"""Graphs with several kinds of edge."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Diagnostic, counted, suggest
from rxdsl.errors import DataError
from rxdsl.graphs.columns import LAYER, Blame, Column, composed, find_title, label_array
from rxdsl.graphs.network import EdgeRows, Network, from_edges


def with_layer(columns: Mapping[str, Column], name: Any, blame: Blame) -> dict[str, Column]:
    """The column of that name also goes by the name `layer`, as text."""
    title = find_title(columns, name) if isinstance(name, str) else None
    if title is None:
        hint = suggest(str(name), columns, "columns")
        raise DataError.of(f"the edges have no column `{name}` to name their layers", hint)
    column = columns[title]
    if column.flaw:
        raise DataError(column.flaw)
    if len(gaps := np.flatnonzero(np.isnan(column.values))):
        raise DataError(blame(int(gaps[0]), f"this edge has no `{title}`, so it is in no layer", "give it one"))
    _, firsts, codes = np.unique(column.values, return_index=True, return_inverse=True)
    return {**columns, LAYER: Column(codes.astype(float), [column.show(row) for row in firsts])}


def joined_layers(layers: Mapping[str, Network]) -> Network:
    """Nodes with the same label are one node."""
    first, *_ = layers
    for name, graph in layers.items():
        if graph.directed != layers[first].directed:
            raise DataError.of(f"one of the layers `{first}` and `{name}` is directed, and the other is not")
    peopled = {name: graph for name, graph in layers.items() if not _is_placeholder(graph, layers)}
    labels, own_places = _shared_labels(peopled)
    by_name = dict(zip(peopled, own_places, strict=True))
    places = [by_name.get(name, np.zeros(0, int)) for name in layers]
    graphs = list(layers.values())
    ends = np.concatenate([own[graph.listed_ends] for own, graph in zip(places, graphs, strict=True)])
    sizes = [graph.n_edges for graph in graphs]
    rows = np.split(np.arange(len(ends)), np.cumsum(sizes)[:-1])
    columns = _joined_columns([graph.edge_columns for graph in graphs], rows, len(ends))
    columns[LAYER] = Column(np.repeat(np.arange(len(graphs), dtype=float), sizes), [composed(name) for name in layers])
    of_nodes = _joined_columns([graph.node_columns for graph in graphs], places, len(labels))
    given = EdgeRows("`layers`", labels, ends[:, 0], ends[:, 1], graphs[0].directed, columns, of_nodes, is_layered=True)
    lacks = [
        f"`{name}` lacks {counted(len(labels) - graph.n_nodes, 'node')} of the others"
        for name, graph in peopled.items()
        if graph.n_nodes < len(labels)
    ]
    return dataclasses.replace(from_edges(given), notice="; ".join(lacks) or None)


def _is_placeholder(graph: Network, layers: Mapping[str, Network]) -> bool:
    """A layer that starts empty brings no nodes of its own, unless it has more than any other."""
    is_empty = not (graph.n_edges or graph.node_columns)
    return is_empty and any(other.n_edges and other.n_nodes >= graph.n_nodes for other in layers.values())


def _shared_labels(layers: Mapping[str, Network]) -> tuple[Array, list[Array]]:
    """All labels, and for each layer the place of its own among them."""
    numbers: dict[str, int] = {}
    labels: list[Any] = []
    places = []
    for graph in layers.values():
        own = []
        for label in graph.labels.tolist():
            own.append(numbers.setdefault(composed(str(label)), len(labels)))
            if own[-1] == len(labels):
                labels.append(label)
        places.append(np.array(own))
    is_shared = np.bincount(np.concatenate(places)) > 1
    for (name, graph), nodes in zip(layers.items(), places, strict=True):
        if len(layers) > 1 and not is_shared[nodes].any():
            hint = f"its labels run from `{graph.labels[0]}` to `{graph.labels[-1]}`; a generator counts from 0"
            raise DataError.of(f"the layer `{name}` has no node in common with the others", hint)
    return label_array(labels), places


def _joined_columns(parts: Sequence[Mapping[str, Column]], places: Sequence[Array], size: int) -> dict[str, Column]:
    """A column has gaps where no layer gives it, and a flaw where two disagree."""
    joined = {}
    for title in dict.fromkeys(title for columns in parts for title in columns):
        given = [(columns[title], rows) for columns, rows in zip(parts, places, strict=True) if title in columns]
        texts = list(dict.fromkeys(text for column, _ in given for text in column.texts or ()))
        flaw = next((column.flaw for column, _ in given if column.flaw), None)
        values = np.full(size, np.nan)
        for column, rows in given:
            is_there = ~np.isnan(column.values)
            own = column.values[is_there]
            if column.texts:
                codes = {text: code for code, text in enumerate(texts)}
                own = np.array([codes[text] for text in column.texts], float)[own.astype(int)]
            if (texts and not column.texts) or (np.abs(values[rows[is_there]] - own) > 0).any():
                flaw = flaw or Diagnostic(f"the layers disagree on `{title}`")
            values[rows[is_there]] = own
        joined[title] = Column(values, texts or None, flaw)
    return joined
