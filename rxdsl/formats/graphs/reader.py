"""Reads a graph from whatever holds one."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from rxdsl.diagnostics import suggest
from rxdsl.errors import DataError, DataNotice
from rxdsl.formats.columns.layouts import EdgeArguments
from rxdsl.formats.columns.titles import flow_titles
from rxdsl.formats.data import matrices
from rxdsl.formats.data.edges import read_table
from rxdsl.formats.data.nodes import NodeTable, with_nodes
from rxdsl.formats.files.opening import Opening, is_path, open_file
from rxdsl.formats.graphs import files
from rxdsl.formats.tables.arguments import as_choice, as_switch
from rxdsl.formats.tables.grids import FileGrid, FrameGrid, as_frame, refuse_file_arguments
from rxdsl.formats.tables.labels import skipped_labels
from rxdsl.graphs.columns import Column, find_title
from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.layers import with_layer
from rxdsl.graphs.network import EdgeRows, Network, from_edges


def read_network(
    source: Any,
    directed: bool | None = None,
    nodes: Any = None,
    *,
    layer: str | None = None,
    header: bool | None = None,
    columns: Any = None,
    matrix: bool | None = None,
    weight: str | bool | None = True,
    repeats: str | None = None,
    skip: Any = None,
    node_columns: Any = None,
    node_key: str | None = None,
    sheet: str | int | None = None,
    member: str | None = None,
    network: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Network:
    """A graph that `Model.run` takes as `network` or `patches`, with `.n_nodes` and `.n_edges`.

    source        a path (a table, a workbook, GraphML, GEXF, GML, Pajek, JSON, LGL or MatrixMarket),
                  a NetworkX graph, a DataFrame or an array of edges, or an adjacency matrix
    directed      by default false, unless the source itself is a directed graph
    nodes         a table of the attributes of nodes: a path or a DataFrame
    layer         the column that names the layer of each edge; a pair may have an edge in each
    weight        the column that is the weight, or None for none; by default it is found by its name

    The others settle a doubt, and an error names the one that is needed.

    header        whether a table starts with the names of its columns
    columns       what the columns of an edge list are, as in ["_", "source", "target", "weight"]
    matrix        whether a table is an adjacency matrix
    repeats       "sum" adds up the weights of the rows for one edge
    skip          labels that are no nodes, such as [-1]; their rows are left out
    node_columns  the names of the columns of `nodes`
    node_key      the column of `nodes` that holds the labels
    sheet         of a workbook: a name, or a number from 1
    member        of an archive
    network       of a Pajek or GraphML file that holds several: a name, or a number from 1
    encoding      the code page of files that are not Unicode
    decimal       the decimal mark, "." or ","
    """
    if isinstance(source, Contacts):
        raise DataError.of(f"{source.name} holds contacts, not a fixed graph", "pass it as `contacts=`")
    how = EdgeArguments(
        as_switch("directed", directed),
        as_switch("header", header),
        columns,
        as_switch("matrix", matrix),
        skipped_labels(skip),
    )
    opening = Opening(encoding, as_choice("decimal", decimal, ".", ","), sheet, member)
    if isinstance(source, Network):
        if directed is not None and source.directed != directed:
            raise DataError.of("a network that has been read cannot change its direction", "read its source again")
        if layer is not None:
            raise DataError.of("a network that has been read cannot get layers", "read its source again")
        graph = (
            dataclasses.replace(source, edge_columns=_with_weight(source.edge_columns, weight))
            if weight is not True
            else source
        )
    else:
        edges = _read(source, how, opening, network)
        edges = edges._replace(columns=_with_weight(edges.columns, weight))
        if layer is not None:
            edges = edges._replace(columns=with_layer(edges.columns, layer, edges.blame), is_layered=True)
        flows = [title for title in flow_titles(edges.columns) if edges.columns[title].texts is None]
        graph = from_edges(edges, flows, as_choice("repeats", repeats, "sum") is not None)
    if weight is not True:
        graph = dataclasses.replace(graph, is_weighted=not _is_none(weight))
    graph = with_nodes(graph, NodeTable(nodes, node_columns, node_key, how.skip), opening)
    if not graph.n_nodes:
        raise DataError.of(f"{graph.name} has no nodes")
    if graph.notice and not isinstance(source, Network):
        warnings.warn(f"{graph.name}: {graph.notice}", DataNotice, stacklevel=2)
    return graph


def _is_none(weight: Any) -> bool:
    return weight is None or weight is False or (isinstance(weight, str) and weight.lower() in ("", "none"))


def _with_weight(columns: Mapping[str, Column], weight: Any) -> Mapping[str, Column]:
    """The column that `weight` names also goes by the name `weight`."""
    if weight is True or _is_none(weight):
        return columns
    title = find_title(columns, weight) if isinstance(weight, str) else None
    if title is None:
        raise DataError.of(
            f"the edges have no column `{weight}` to be the weight", suggest(str(weight), columns, "columns")
        )
    return {**columns, "weight": columns[title]}


def _read(source: Any, how: EdgeArguments, opening: Opening, network: Any) -> EdgeRows:
    if is_path(source):
        file = open_file(source, opening)
        if kind := None if file.is_sheet else files.format_of(file.source):
            _refuse_skip(how, kind)
            return files.read_graph_file(file.source, kind, how.directed, network)
    if network is not None:
        raise DataError.of("`network` is for a Pajek or GraphML file that holds several")
    if is_path(source):
        return read_table(FileGrid(file, opening.decimal), how)
    refuse_file_arguments(opening)
    if hasattr(source, "is_directed"):
        _refuse_skip(how, "a NetworkX graph")
        return files.from_networkx(source, how.directed, "<NetworkX graph>")
    if hasattr(source, "tocoo"):
        _refuse_skip(how, "a sparse matrix")
        entries = source.tocoo()
        matrices.check_square(entries.shape)
        labels = np.arange(entries.shape[0])
        return matrices.from_entries("<matrix>", labels, entries.row, entries.col, entries.data, how.directed)
    return _read_in_memory(source, how, opening)


def _refuse_skip(how: EdgeArguments, kind: str) -> None:
    if how.skip:
        raise DataError.of(f"`skip` is for tables, and this is {kind}")


def _read_in_memory(source: Any, how: EdgeArguments, opening: Opening) -> EdgeRows:
    """An array of edges has two or three columns, so a wider one must be a matrix."""
    frame = as_frame(source, "a graph")
    grid = FrameGrid(frame, opening.decimal)
    rows, width = frame.shape
    if frame is not source and not grid.has_header and how.columns is None and width not in (2, 3):
        if rows != width or width < 2:
            hint = "an incidence matrix is not read; for a wider list, name its `columns`" if width > 3 else None
            raise DataError.of(f"an array of edges has 2 columns, or 3 with weights, not {width}", hint)
        how = how._replace(matrix=True if how.matrix is None else how.matrix)
    return read_table(grid, how)
