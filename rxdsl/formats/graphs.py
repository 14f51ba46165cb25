"""Reads a graph from whatever holds one."""

import dataclasses
import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.diagnostics import Source, Span
from rxdsl.errors import DataError, DataNotice
from rxdsl.formats import edge_lists
from rxdsl.formats.pajek import read_pajek
from rxdsl.formats.text import read_source
from rxdsl.graphs.columns import Column, from_values, label_array, plain_labels
from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.network import AnyNetwork, Network, from_edges


def read_network(
    source: Any,
    directed: bool | None = None,
    nodes: Any = None,
    *,
    header: bool | None = None,
    columns: Any = None,
    encoding: str | None = None,
) -> Network:
    """A graph that `Model.run` takes as `network` or `patches`, with `.n_nodes` and `.n_edges`.

    source    a path (edge list, CSV, GraphML, GML or Pajek), a NetworkX graph, a DataFrame or an
              array of edges, or an adjacency matrix
    directed  by default false, unless the source itself is a directed graph
    nodes     a table of the attributes of nodes: a path or a DataFrame
    header    whether an edge list starts with the names of its columns, if that cannot be told
    columns   what the columns of an edge list are, as in ["_", "source", "target", "weight"]
    encoding  the code page of files that are not Unicode
    """
    if isinstance(source, Contacts):
        raise DataError.of(f"{source.name} holds contacts, not a fixed graph", "pass it as `contacts=`")
    for name, switch in ("directed", directed), ("header", header):
        if switch is not None and (not isinstance(switch, bool | int | np.bool_) or switch not in (0, 1)):
            raise DataError.of(f"`{name}` must be true or false, not {switch!r}")
    network = source if isinstance(source, Network) else _read(source, directed, header, columns, encoding)
    if directed is not None and network.directed != directed:
        raise DataError.of("a network that has been read cannot change its direction", "read its source again")
    network = with_nodes(network, nodes, encoding)
    if not network.n_nodes:
        raise DataError.of(f"{network.name} has no nodes")
    if network.notice and not isinstance(source, Network):
        warnings.warn(f"{network.name}: {network.notice}", DataNotice, stacklevel=2)
    return network


def with_nodes(network: AnyNetwork, nodes: Any, encoding: str | None) -> AnyNetwork:
    if nodes is None:
        return network
    if not (is_path(nodes) or hasattr(nodes, "columns")):
        raise DataError.of(f"`nodes` must be a path or a DataFrame, not {type(nodes).__name__}")
    return edge_lists.with_node_table(
        network, read_source(Path(nodes), DataError, encoding) if is_path(nodes) else nodes
    )


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _read(source: Any, directed: bool | None, header: bool | None, columns: Any, encoding: str | None) -> Network:
    if is_path(source):
        return _from_file(read_source(Path(source), DataError, encoding), directed, header, columns)
    if columns is not None:
        raise DataError.of("`columns` is for a file", "rename the columns of a DataFrame instead")
    if hasattr(source, "is_directed"):
        return _from_networkx(source, directed, "<NetworkX graph>")
    if hasattr(source, "tocoo"):
        matrix = source.tocoo()
        return _from_matrix(matrix.shape, matrix.row, matrix.col, matrix.data, directed)
    import pandas

    if isinstance(source, pandas.DataFrame):
        return edge_lists.from_frame(source, bool(directed))
    try:
        frame = pandas.DataFrame(edge_lists.rows_of(source))
    except (TypeError, ValueError):
        raise DataError.of(f"cannot read a graph from {type(source).__name__}") from None
    rows, width = frame.shape
    if rows == width and all(map(pandas.api.types.is_numeric_dtype, frame.dtypes)):
        matrix = frame.to_numpy(float)
        if width > 3:
            sources, targets = matrix.nonzero()
            return _from_matrix(matrix.shape, sources, targets, matrix[sources, targets], directed)
        if not matrix.diagonal().any() and (matrix == matrix.T).all():
            hint = "pass a matrix as a SciPy sparse array, or edges as a DataFrame"
            raise DataError.of("this array could be a list of edges or an adjacency matrix", hint)
    if width not in (2, 3):
        raise DataError.of(f"an array of edges has 2 columns, or 3 with weights, not {width}")
    return edge_lists.from_frame(frame, bool(directed))


def _from_matrix(shape: tuple[int, int], rows: Any, columns: Any, weights: Any, directed: bool | None) -> Network:
    if shape[0] != shape[1]:
        raise DataError.of(f"an adjacency matrix is square, not {shape[0]} by {shape[1]}")
    rows, columns, weights = (part[weights != 0] for part in (rows, columns, weights.astype(float)))
    one = np.lexsort((rows, columns))
    other = np.lexsort((columns, rows))
    symmetric = np.array_equal(rows[one], columns[other]) and np.array_equal(weights[one], weights[other])
    symmetric &= np.array_equal(columns[one], rows[other])
    directed = not symmetric if directed is None else directed
    kept = rows <= columns if symmetric and not directed else slice(None)
    labels = np.arange(shape[0])
    return from_edges("<matrix>", labels, rows[kept], columns[kept], directed, {"weight": Column(weights[kept])})


def _attributes(records: list[dict[Any, Any]], defaults: dict[Any, Any]) -> dict[str, Column]:
    titles = dict.fromkeys([*defaults, *(title for record in records for title in record)])
    return {str(title): from_values([record.get(title, defaults.get(title)) for record in records]) for title in titles}


def _from_networkx(graph: Any, directed: bool | None, name: str) -> Network:
    directed = graph.is_directed() if directed is None else directed
    graph = graph.to_directed(as_view=True) if directed else graph
    numbers = {label: number for number, label in enumerate(graph)}
    edges = list(graph.edges(data=True))
    sources, targets = (np.array([numbers[edge[end]] for edge in edges], np.int32) for end in (0, 1))
    columns = _attributes([edge[2] for edge in edges], graph.graph.get("edge_default", {}))
    node_columns = _attributes([record for _, record in graph.nodes(data=True)], graph.graph.get("node_default", {}))
    return from_edges(name, label_array(list(numbers)), sources, targets, directed, columns, node_columns)


def _from_file(source: Source, directed: bool | None, header: bool | None, columns: Any) -> Network:
    """The content decides the format."""
    head = re.sub(r"(?m)^[ \t]*[#%].*", "", source.text[:100_000]).lstrip()
    if re.match(r"(?i)\*(vertices|network)\b", head):
        return read_pajek(source, directed)
    if re.match(r"<[?!]|<graphml", head):
        kind = "GraphML"
    elif re.search(r"(?m)^[ \t]*graph\s*\[", head):
        kind = "GML"
    else:
        kind = None
    if kind is None and re.match(r"\S+ \S+ \{.*\}$", head, re.M):
        kind = "an edge list of NetworkX"
    if kind is None:
        return edge_lists.read_edge_list(source, bool(directed), header, columns)
    if kind == "GraphML" and (entity := re.search("<!ENTITY", source.text)):
        raise DataError.of("XML entities are not read", None, source, Span(*entity.span()))
    try:
        graph = _parse_with_networkx(kind, source.text, directed)
    except Exception as cause:  # NetworkX lets all kinds of exception through
        place = re.search(r"line (\d+)|at \((\d+),", str(cause))
        span = source.line_span(int(place[1] or place[2])) if place else None
        raise DataError.of(f"cannot read this file as {kind}: {cause}", None, source, span) from None
    network = _from_networkx(graph, directed, source.name)
    names = network.node_columns.get("label") if kind == "GML" else None
    labels = [str(label) for label in network.labels]
    if names and len(set(names.values[~np.isnan(names.values)])) == network.n_nodes:
        labels = [names.show(node) for node in range(network.n_nodes)]
    return dataclasses.replace(network, labels=label_array(plain_labels(labels)))


def _parse_with_networkx(kind: str, text: str, directed: bool | None) -> Any:
    import networkx

    if kind == "GraphML":
        return networkx.parse_graphml(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    if kind == "GML":  # which refuses repeated edges unless told to expect them
        text = re.sub(
            r"(?m)^([ \t]*graph\s*\[)", r"\1 multigraph 1 ", re.sub(r"\bmultigraph\s+[01]", "", text), count=1
        )
        return networkx.parse_gml(text, label=None)
    return networkx.parse_edgelist(
        text.split("\n"), create_using=networkx.MultiDiGraph if directed else networkx.MultiGraph
    )
