"""Pajek's `.net` format. NetworkX's reader needs every vertex listed, and knows no lists of neighbours."""

import re

import numpy as np

from rxdsl.diagnostics import Diagnostic, Source, Span
from rxdsl.errors import DataError
from rxdsl.graphs.columns import Column, as_number, label_array, plain_labels
from rxdsl.graphs.network import Network, from_edges

MOST_VERTICES = 10**7  # each has a name, even if the file never mentions it
_SECTIONS = ("network", "vertices", "edges", "arcs", "edgeslist", "arcslist")


def read_pajek(source: Source, directed: bool | None) -> Network:
    section = ""
    names = []
    edges: list[tuple[int, int, float, bool, Span]] = []
    for line in re.finditer(r"^[^\S\n]*[^\s%#].*$", source.text, re.M):
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line[0])]
        span = Span(*line.span())
        if cells[0].startswith("*"):
            section = cells[0][1:].lower()
            if section not in _SECTIONS:
                raise DataError.of(f"Pajek's `{cells[0]}` section is not supported", None, source, span)
            if section == "vertices":
                names = [
                    str(index + 1)
                    for index in range(
                        _vertex("".join(cells[1:2]), min(MOST_VERTICES, 1000 + 1000 * len(source.text)), source, span)
                        + 1
                    )
                ]
            continue
        first = _vertex(cells[0], len(names), source, span)
        is_arc = section.startswith("arcs")
        if section == "vertices":
            names[first] = cells[1] if len(cells) > 1 else names[first]
        elif section.endswith("list"):
            edges += [(first, _vertex(cell, len(names), source, span), 1.0, is_arc, span) for cell in cells[1:]]
        else:
            weight = as_number(cells[2]) if len(cells) > 2 else 1.0
            if weight is None or len(cells) < 2:
                raise DataError.of("expected two vertices and perhaps a weight", None, source, span)
            edges.append((first, _vertex(cells[1], len(names), source, span), weight, is_arc, span))
    directed = any(edge[3] for edge in edges) if directed is None else directed
    edges += [(edge[1], edge[0], *edge[2:]) for edge in edges if directed and not edge[3]]
    table = np.array([edge[:3] for edge in edges], float).reshape(-1, 3)
    sources = table[:, 0].astype(int)
    targets = table[:, 1].astype(int)
    weights = table[:, 2]
    labels = plain_labels(names) if len(set(names)) == len(names) else range(1, len(names) + 1)

    def blame(row: int, message: str, hint: str | None) -> Diagnostic:
        return Diagnostic(message, hint, source, edges[row][4])

    columns = {"weight": Column(weights)}
    return from_edges(source.name, label_array(labels), sources, targets, directed, columns, blame=blame)


def _vertex(text: str, count: int, source: Source, span: Span) -> int:
    if not (re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= count):
        raise DataError.of(f"expected a number from 1 to {count:,}, found `{text}`", None, source, span)
    return int(text) - 1
