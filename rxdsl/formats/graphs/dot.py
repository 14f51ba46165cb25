"""Graphs in the language of Graphviz."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import networkx


def _quoted(label: str) -> str:
    return '"' + label.replace("\\", "\\\\").replace('"', '\\"') + '"'


def as_dot(graph: "networkx.DiGraph") -> str:
    nodes = [f"  {_quoted(node)};" for node in graph]
    edges = [f"  {_quoted(source)} -> {_quoted(target)};" for source, target in graph.edges]
    return "\n".join(["digraph dependencies {", *nodes, *edges, "}", ""])
