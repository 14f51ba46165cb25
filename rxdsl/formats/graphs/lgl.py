"""The LGL format: a line `# node` heads the list of its neighbours, each perhaps with a weight."""

import re

import numpy as np

from rxdsl.diagnostics import Source, Span
from rxdsl.errors import DataError
from rxdsl.formats.tables.labels import Labels, number_nodes
from rxdsl.graphs.columns import Column, as_number
from rxdsl.graphs.network import EdgeRows

_LINE = re.compile(r"^[^\S\n]*(?:#[^\S\n]*(\S+)|([^\s#]\S*)(?:[^\S\n]+(\S+))?|(\S.*?))[^\S\n]*$", re.M)


def is_lgl(source: Source) -> bool:
    """An edge list may have such comments too, but they would not name the nodes of other blocks."""
    if not re.match(r"\s*# \S+[^\S\n]*\n", source.text[:1000]):
        return False
    if re.search(r"(?i)\.lgl\b", source.name):
        return True
    blocks: dict[str, set[str]] = {}
    neighbours: set[str] = set()
    has_weights = False
    for line in _LINE.finditer(source.text, 0, source.text.rfind("\n", 0, 100_000) + 1):
        heading, neighbour, weight, other = line.groups()
        if other or re.search("[,;]", neighbour or "") or (weight and as_number(weight) is None):
            return False
        if heading:
            neighbours = blocks.setdefault(heading, set())
        else:
            neighbours.add(neighbour)
            has_weights |= weight is not None
    if len(blocks) < 2 or any(heading in own for heading, own in blocks.items()):
        return False
    return not has_weights or not set().union(*blocks.values()).isdisjoint(blocks)


def read_lgl(source: Source, directed: bool) -> EdgeRows:
    names: dict[str, int] = {}
    edges = []
    weights = []
    node = 0
    for line in _LINE.finditer(source.text):
        heading, neighbour, weight, other = line.groups()
        if other or (weight and as_number(weight) is None):
            message = "in LGL a line has `#` and a node, or a neighbour and perhaps a weight"
            raise DataError.of(message, None, source, Span(*line.span()))
        if heading:
            node = names.setdefault(heading, len(names))
        else:
            edges.append((node, names.setdefault(neighbour, len(names))))
            weights.append(as_number(weight or ""))
    labels, (places,) = number_nodes([Labels(np.arange(len(names)), list(names))])
    sources, targets = places[np.array(edges, int).reshape(-1, 2).T]
    columns = {"weight": Column(np.array(weights, float))} if weights.count(None) < len(weights) else {}
    return EdgeRows(source.name, labels, sources, targets, directed, columns)
