"""Draws the dependency graph."""

from typing import Any

import networkx
import numpy as np
from matplotlib import patches

from rxdsl.diagnostics import printable
from rxdsl.errors import ArgumentError
from rxdsl.views.figures import COLOURS

MOST_NAMED = 24
MOST_RULES = 3000


def _as_matrix(figure: Any, graph: networkx.DiGraph) -> None:
    figure.set_size_inches(4.6, 4.4)
    panel = figure.add_subplot()
    size = len(graph)
    panel.imshow(
        networkx.to_numpy_array(graph, dtype=np.float32),
        "Blues",
        vmin=0,
        vmax=1,
        extent=(0.5, size + 0.5, size + 0.5, 0.5),
    )
    panel.set(xlabel="rule whose rate can change", ylabel="rule that fires")
    panel.spines[:].set_visible(True)


def draw_dependencies(figure: Any, graph: networkx.DiGraph) -> None:
    """Rules stand on a circle, near those that they affect. Many rules make a matrix instead."""
    if not 0 < len(graph) <= MOST_RULES:
        raise ArgumentError.of(f"a picture needs 1 to {MOST_RULES:,} rules", "write the graph as DOT instead")
    if len(graph) > MOST_NAMED:
        _as_matrix(figure, graph)
        return
    side = 2.2 + 0.2 * len(graph)
    figure.set_size_inches(1.35 * side + 0.8, side + 0.4)
    panel = figure.add_subplot(xlim=(-1.35, 1.35), ylim=(-1.15, 1.15))
    boxes = {}
    panel.set_axis_off()
    order = (
        list(networkx.utils.reverse_cuthill_mckee_ordering(networkx.Graph(graph))) if len(graph) > 6 else list(graph)
    )
    order = order[::2] + order[1::2][::-1] if len(graph) > 6 else order
    for label, angle in zip(order, np.pi - np.linspace(0, 2 * np.pi, len(order), endpoint=False), strict=True):
        style = {"boxstyle": "round,pad=0.35", "facecolor": "#DCEBF5" if graph.has_edge(label, label) else "white"}
        place = np.array([np.cos(angle), np.sin(angle)]) * (len(graph) > 1)
        style = style | {"edgecolor": COLOURS[0]}
        boxes[label] = panel.text(
            *place, printable(label)[:24], ha="center", va="center", fontsize=8, bbox=style, zorder=3
        )
    seen = set()
    for source, target in graph.edges:
        if source != target and (target, source) not in seen:
            seen.add((source, target))
            ends = {
                "patchA": boxes[source].get_bbox_patch(),
                "patchB": boxes[target].get_bbox_patch(),
                "shrinkA": 2,
                "shrinkB": 2,
            }
            arrow = {
                "arrowstyle": "<|-|>" if graph.has_edge(target, source) else "-|>",
                "color": "#555555",
                "linewidth": 0.7,
            }
            panel.annotate(
                "", boxes[target].get_position(), boxes[source].get_position(), arrowprops=arrow | ends, zorder=4
            )
    key = patches.Patch(facecolor="#DCEBF5", edgecolor=COLOURS[0], label="also changes its own rate")
    figure.legend(handles=[key], loc="outside lower center", fontsize=8)
