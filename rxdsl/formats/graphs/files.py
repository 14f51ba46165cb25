"""Files of graphs that are no tables. The content decides the format, and NetworkX or SciPy parses it."""

import io
import json
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rxdsl import limits
from rxdsl.diagnostics import Source, Span, listed, suggest
from rxdsl.errors import DataError, Error
from rxdsl.formats.data import matrices
from rxdsl.formats.graphs import lgl, pajek
from rxdsl.formats.graphs.choosing import choose_network
from rxdsl.graphs.columns import Column, from_values, label_array, plain_labels
from rxdsl.graphs.network import EdgeRows

_CONVERT = "read it with another library, such as NetworkX or igraph, and save it as GraphML"
_SIGNATURES = {
    "Pajek": r"(?i)\*(vertices|network|partition|vector|permutation|cluster|hierarchy)\b",
    "XML": r"<[?!]|<(\w+:)?(graphml|gexf|html|graph)\b|<\w+( [^<>\n]*)?>\s*<\w+( [^<>\n]*)?>\s*<",
    "JSON": r"""\{\s*("[^"\n]*"\s*:|\})|\[\s*[\[{]""",
    "GML": r"""(?s)(.*\n)?[ \t]*((Creator|Version)\s+("[^"]*"|\S+)\s+)*graph\s*\[""",
    "DOT": r"""(?i)(//.*\s+|/\*[^*]*\*/\s*)*(strict\s+)?(di)?graph\s*(\w+|"[^"]*")?\s*\{(?!['}])""",
    "UCINET's DL": r"(?i)dl[\s,]+(n|nr|nm)\s*=?\s*[0-9]",
    "DIMACS": r"(c( .*)?\n\s*)*p (edge|sp|col|max) [0-9]+ [0-9]+",
    "LEDA": r"LEDA\.GRAPH",
    "GDF": r"nodedef>",
    "Tulip": r"\(tlp\b",
    "an edge list of NetworkX": r"(?m)\S+ \S+ \{.*\}$",
}


def format_of(source: Source) -> str | None:
    """None for a table."""
    if re.match(r"(?i)\s*%+MatrixMarket\b", source.text[:1000]):
        return "MatrixMarket"
    if re.match(r"([0-9]+ [^\d\s].*\n)+# *\n[0-9]+ [0-9]+", source.text[:100_000]):
        return "TGF"
    head = re.sub(r"(?m)^[ \t]*[#%].*", "", source.text[:100_000]).lstrip()
    name = next((name for name, signature in _SIGNATURES.items() if re.match(signature, head)), None)
    if name == "XML":
        root = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"(?s)<!--.*?-->", "", head))
        return {"graphml": "GraphML", "gexf": "GEXF", "html": "HTML"}.get(root[1].lower() if root else "", name)
    return name or ("LGL" if lgl.is_lgl(source) else None)


def read_graph_file(source: Source, kind: str, directed: bool | None, network: Any) -> EdgeRows:
    """`network` chooses among several in one file."""
    if kind == "Pajek":
        return pajek.read_pajek(source, directed, network)
    if network is not None and kind != "GraphML":
        raise DataError.of("`network` is for a Pajek or GraphML file that holds several")
    if kind == "LGL":
        return lgl.read_lgl(source, bool(directed))
    if kind not in (*_PARSERS, "MatrixMarket"):
        hint = "a download may have saved the page of the file in its place" if kind == "HTML" else _CONVERT
        raise DataError.of(f"this file is {kind}, from which rxdsl reads no graph", hint, source, Span(0, 1))
    if kind in ("GraphML", "GEXF") and (entity := re.search("<!ENTITY", source.text)):
        raise DataError.of("XML entities are not read", None, source, Span(*entity.span()))
    try:
        if kind == "MatrixMarket":
            return _matrix_market(source, directed)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            graph = _PARSERS[kind](source, directed, network)
        return _with_plain_labels(from_networkx(graph, directed, source.name), by_label=kind == "GML")
    except (Error, MemoryError):
        raise
    except Exception as cause:  # the libraries let all kinds of exception through
        place = re.search(r"(?i)line (\d+)|at \((\d+),", str(cause))
        span = source.line_span(max(int(place[1] or place[2]), 1)) if place else None
        raise DataError.of(f"cannot read this file as {kind}: {cause}", None, source, span) from None


def _attributes(records: list[dict[Any, Any]], defaults: dict[Any, Any]) -> dict[str, Column]:
    titles = dict.fromkeys([*defaults, *(title for record in records for title in record)])
    return {str(title): from_values([record.get(title, defaults.get(title)) for record in records]) for title in titles}


def from_networkx(graph: Any, directed: bool | None, name: str) -> EdgeRows:
    directed = graph.is_directed() if directed is None else directed
    graph = graph.to_directed(as_view=True) if directed else graph
    numbers = {label: number for number, label in enumerate(graph)}
    edges = list(graph.edges(data=True))
    sources, targets = (np.array([numbers[edge[end]] for edge in edges], np.int32) for end in (0, 1))
    columns = _attributes([edge[2] for edge in edges], graph.graph.get("edge_default", {}))
    node_columns = _attributes([record for _, record in graph.nodes(data=True)], graph.graph.get("node_default", {}))
    has_times = graph.graph.get("mode") == "dynamic"
    notes = ["the graph is dynamic, and was read as all edges that it ever has"] if has_times else []
    return EdgeRows(name, label_array(list(numbers)), sources, targets, directed, columns, node_columns, notes=notes)


def _with_plain_labels(edges: EdgeRows, by_label: bool) -> EdgeRows:
    """With `by_label`, the nodes go by their attribute `label` if that tells them apart."""
    names = edges.node_columns.get("label") if by_label else None
    labels = [str(label) for label in edges.labels]
    if names and len(set(names.values[~np.isnan(names.values)])) == len(labels):
        labels = [names.show(node) for node in range(len(labels))]
    return edges._replace(labels=label_array(plain_labels(labels)))


def _without_declaration(text: str) -> str:
    """It may name an encoding that the text no longer has."""
    return re.sub(r"\A\s*<\?xml[^>]*>", "", text)


def _graphml(source: Source, directed: bool | None, network: Any) -> Any:
    from xml.etree import ElementTree

    import networkx

    text = _without_declaration(source.text)
    if network is None and len(re.findall(r"<(?:\w+:)?graph[\s>]", text)) < 2:
        return networkx.parse_graphml(text)
    root = ElementTree.fromstring(text)
    graphs = root.findall("{*}graph")
    chosen = graphs[choose_network(source, [graph.get("id", "") for graph in graphs], network)]
    for graph in graphs:
        if graph is not chosen:
            root.remove(graph)
    text = ElementTree.tostring(root, "unicode")
    graph = networkx.parse_graphml(text)
    if any(node.get("id") not in graph for node in chosen.findall(".//{*}node")):
        raise DataError.of("a node of this GraphML file holds a network of its own", "flatten the groups", source)
    return graph


def _gexf(source: Source, directed: bool | None, network: Any) -> Any:
    import networkx

    # The versions differ in nothing that is read here, but NetworkX knows only some of their names.
    text = re.sub(r"""\sxmlns=("[^"]*"|'[^']*')""", "", _without_declaration(source.text), count=1)
    text = re.sub(r"<gexf\b", '<gexf xmlns="http://www.gexf.net/1.2draft"', text, count=1)
    text = re.sub(r"<default\b[^>]*(/>|>\s*</default>)", "", text)  # NetworkX fails on an empty one
    graph = networkx.read_gexf(io.BytesIO(text.encode()))
    if any("weight" in record for _, _, record in graph.edges(data=True)):  # Gephi leaves out a weight of 1
        graph.graph.setdefault("edge_default", {}).setdefault("weight", 1.0)
    return graph


def _gml(source: Source, directed: bool | None, network: Any) -> Any:
    """NetworkX refuses repeated edges unless told to expect them."""
    import networkx

    text = re.sub(r"\bmultigraph\s+[01]", "", source.text)
    opening = re.search(r"(?m)^[ \t]*graph\s*\[", text) or re.search(r"\bgraph\s*\[", text)
    assert opening is not None
    return networkx.parse_gml(f"{text[: opening.end()]} multigraph 1 {text[opening.end() :]}", label=None)


def _edge_list(source: Source, directed: bool | None, network: Any) -> Any:
    import networkx

    kind = networkx.MultiDiGraph if directed else networkx.MultiGraph
    return networkx.parse_edgelist(source.text.split("\n"), create_using=kind)


def _node_link(source: Source, directed: bool | None, network: Any) -> Any:
    """As NetworkX and D3 write it. The ends of an edge are the ids of nodes, or else their places in the list."""
    import networkx

    data = json.loads(source.text)
    lists = [title for title in ("links", "edges") if isinstance(data, dict) and title in data]
    if len(lists) != 1 or not isinstance(data.get("nodes"), list):
        hint = 'that has a list of `"nodes"`, and one of `"links"` or `"edges"`'
        raise DataError.of("this JSON is not in the node-link format", hint, source, Span(0, 1))
    nodes = data["nodes"]
    edges = data[lists[0]]
    key = next((title for title in ("id", "key", "name") if all(title in node for node in nodes)), "id")
    ids = [node.get(key, place) for place, node in enumerate(nodes)]
    spelled = {str(label): label for label in ids}
    if all(str(edge[end]) in spelled for edge in edges for end in ("source", "target")):
        edges = [edge | {end: spelled[str(edge[end])] for end in ("source", "target")} for edge in edges]
    known = {json.dumps(label) for label in ids}
    if len(known) < len(ids):
        raise DataError.of(f"two nodes have the same `{key}`", None, source)
    unknown = [edge[end] for edge in edges for end in ("source", "target") if json.dumps(edge[end]) not in known]
    are_places = all(
        type(edge[end]) is int and 0 <= edge[end] < len(ids) for edge in edges for end in ("source", "target")
    )
    if unknown and are_places and len(unknown) == 2 * len(edges):
        edges = [edge | {end: ids[edge[end]] for end in ("source", "target")} for edge in edges]
    elif unknown:
        hint = suggest(str(unknown[0]), map(str, ids), "nodes")
        raise DataError.of(
            f"an edge leads to {listed(map(str, unknown[:1]))}, which is not among the nodes", hint, source
        )
    directed = bool(data.get("directed")) or data.get("options", {}).get("type") == "directed"
    plain = {"directed": directed, "multigraph": True, "nodes": nodes, "edges": edges}
    return networkx.node_link_graph(plain, edges="edges", name=key)


def _matrix_market(source: Source, directed: bool | None) -> EdgeRows:
    """Its nodes are numbered from 1."""
    from scipy import io as scipy_io
    from scipy import sparse

    data = re.sub(r"\A\s*%+", "%%", source.text).encode() + b"\n"
    rows, columns, entries, _, field, _ = scipy_io.mminfo(io.BytesIO(data))
    matrices.check_square((rows, columns), source.name)
    if rows > limits.LISTED_NODES or entries > len(data) or field == "complex":
        raise ValueError("it is complex" if field == "complex" else "it claims more nodes or entries than it can hold")
    matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(data)))
    return matrices.from_entries(source.name, np.arange(1, rows + 1), matrix.row, matrix.col, matrix.data, directed)


_PARSERS: dict[str, Callable[[Source, bool | None, Any], Any]] = {
    "GraphML": _graphml,
    "GEXF": _gexf,
    "GML": _gml,
    "JSON": _node_link,
    "an edge list of NetworkX": _edge_list,
}
