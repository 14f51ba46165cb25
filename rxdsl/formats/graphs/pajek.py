"""Pajek's networks and projects. NetworkX's reader needs every vertex listed, and knows few of the sections."""

import re
from typing import Any, NamedTuple

import numpy as np

from rxdsl import limits
from rxdsl.diagnostics import Diagnostic, Source, Span, listed
from rxdsl.errors import DataError, Error
from rxdsl.formats.graphs.choosing import choose_network
from rxdsl.graphs.columns import Column, as_number, label_array, plain_labels
from rxdsl.graphs.network import EdgeRows

_NETWORK = "network"
_OPENING = (_NETWORK, "vertices")  # the sections that a network may start with
_OF_EDGES = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_OF_NODES = ("partition", "vector")
_UNREAD = ("permutation", "cluster", "hierarchy")  # which change no edge


class _Line(NamedTuple):
    """A line that is no comment."""

    cells: list[str]
    span: Span


class _Section(NamedTuple):
    """A line that starts with `*`, and those below it."""

    keyword: str
    heading: _Line
    lines: list[_Line]

    @property
    def title(self) -> str:
        return " ".join(self.heading.cells[1:])


class _Edge(NamedTuple):
    """Its vertices count from 0."""

    source: int
    target: int
    weight: float
    is_arc: bool
    span: Span


def read_pajek(source: Source, directed: bool | None, network: Any) -> EdgeRows:
    """Partitions and vectors with a value for each vertex become columns of the nodes."""
    objects = _objects(source)
    networks = [sections for sections in objects if sections[0].keyword in _OPENING]
    if not networks:
        raise DataError.of("this Pajek file has no network", None, source, objects[0][0].heading.span)
    titles = [sections[0].title if sections[0].keyword == _NETWORK else "" for sections in networks]
    reader = _Reader(source)
    for section in networks[choose_network(source, titles, network)]:
        reader.read(section)
    columns: dict[str, Column] = {}
    for first, *rest in objects:
        if first.keyword in _OF_NODES:
            values = [
                reader.number(cell, line) for section in (first, *rest) for line in section.lines for cell in line.cells
            ]
            title = re.sub(r"(?i)\.(clu|vec)\b.*", "", first.title) or first.keyword
            columns |= {title: Column(np.array(values))} if len(values) == len(reader.names) else {}
    return reader.edge_rows(directed)._replace(node_columns=columns)


def _objects(source: Source) -> list[list[_Section]]:
    """The sections of each network, partition and so on."""
    objects: list[list[_Section]] = []
    for found in re.finditer(r"^[^\S\n]*[^\s%#].*$", source.text, re.M):
        line = _Line([cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', found[0])], Span(*found.span()))
        if not found[0].lstrip().startswith("*"):
            objects[-1][-1].lines.append(line)
            continue
        keyword = line.cells[0][1:].lower()
        if keyword not in (*_OPENING, *_OF_EDGES, *_OF_NODES, *_UNREAD):
            raise DataError.of(f"Pajek's `{line.cells[0]}` section is not supported", None, source, line.span)
        has_vertices = not objects or any(section.keyword == "vertices" for section in objects[-1])
        if keyword in (_NETWORK, *_OF_NODES, *_UNREAD) or (keyword == "vertices" and has_vertices):
            objects.append([])
        if keyword in _OF_EDGES and objects[-1][0].keyword not in _OPENING:
            raise DataError.of("these edges belong to no network", None, source, line.span)
        objects[-1].append(_Section(keyword, line, []))
    return objects


class _Reader:
    """Gathers the vertices and the edges of one network."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.names: list[str] = []
        self._first_mode = 0  # how many vertices the rows of a two-mode matrix are
        self._edges: list[_Edge] = []
        self._relations: dict[str, None] = {}

    def _fault(self, message: str, line: _Line) -> Error:
        return DataError.of(message, None, self._source, line.span)

    def number(self, text: str, line: _Line) -> float:
        value = as_number(text)
        if value is None:
            raise self._fault(f"expected a number, found `{text}`", line)
        return value

    def _count(self, text: str, most: int, line: _Line) -> int:
        if not (re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= most):
            raise self._fault(f"expected a number from 1 to {most:,}, found `{text}`", line)
        return int(text)

    def _vertex(self, text: str, line: _Line) -> int:
        return self._count(text, len(self.names), line) - 1

    def read(self, section: _Section) -> None:
        if section.keyword in _OF_EDGES and section.title.startswith(":"):
            self._relations[section.heading.cells[-1]] = None
        if section.keyword == "vertices":
            self._read_vertices(section)
        elif section.keyword == "matrix":
            self._read_matrix(section)
        else:
            for line in section.lines:
                self._read_edges(line, section.keyword)

    def _read_vertices(self, section: _Section) -> None:
        heading = section.heading
        most = min(limits.LISTED_NODES, 1000 + 1000 * len(self._source.text))
        self.names = [str(number + 1) for number in range(self._count("".join(heading.cells[1:2]), most, heading))]
        self._first_mode = int(heading.cells[2]) if re.fullmatch("[0-9]{1,9}", "".join(heading.cells[2:3])) else 0
        for line in section.lines:
            vertex = self._vertex(line.cells[0], line)
            self.names[vertex] = line.cells[1] if len(line.cells) > 1 else self.names[vertex]

    def _read_edges(self, line: _Line, keyword: str) -> None:
        first, *rest = line.cells
        source = self._vertex(first, line)
        is_arc = keyword.startswith("arcs")
        if keyword.endswith("list"):
            self._edges += [_Edge(source, self._vertex(cell, line), 1.0, is_arc, line.span) for cell in rest]
            return
        weight = as_number(rest[1]) if len(rest) > 1 else 1.0
        if weight is None or not rest:
            raise self._fault("expected two vertices and perhaps a weight", line)
        self._edges.append(_Edge(source, self._vertex(rest[0], line), weight, is_arc, line.span))

    def _read_matrix(self, section: _Section) -> None:
        """A symmetric one holds edges, and any other arcs. In two modes, its columns are the second."""
        values = np.array([self.number(cell, line) for line in section.lines for cell in line.cells])
        shape = (self._first_mode or len(self.names), len(self.names) - self._first_mode)
        if len(values) != shape[0] * shape[1] or shape[1] < 1:
            raise self._fault(f"expected {shape[0]:,} by {shape[1]:,} numbers, found {len(values):,}", section.heading)
        values = values.reshape(shape)
        is_symmetric = not self._first_mode and np.array_equal(values, values.T)
        are_arcs = not (is_symmetric or self._first_mode)
        for row, column in np.argwhere(np.triu(values) if is_symmetric else values).tolist():
            self._edges.append(
                _Edge(row, self._first_mode + column, values[row, column], are_arcs, section.heading.span)
            )

    def edge_rows(self, directed: bool | None) -> EdgeRows:
        edges = self._edges
        directed = any(edge.is_arc for edge in edges) if directed is None else directed
        edges += [
            edge._replace(source=edge.target, target=edge.source) for edge in edges if directed and not edge.is_arc
        ]
        sources, targets, weights = np.array([edge[:3] for edge in edges], float).reshape(-1, 3).T
        names = self.names
        labels = label_array(plain_labels(names) if len(set(names)) == len(names) else range(1, len(names) + 1))
        notes = [f"joined the relations {listed(self._relations)}"] if len(self._relations) > 1 else []

        def blame(row: int, message: str, hint: str | None) -> Diagnostic:
            return Diagnostic(message, hint, self._source, edges[row].span)

        columns = {"weight": Column(weights)}
        return EdgeRows(
            self._source.name, labels, sources.astype(int), targets.astype(int), directed, columns, {}, blame, notes
        )
