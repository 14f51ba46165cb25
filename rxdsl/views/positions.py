"""Where a map puts each node."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import listed
from rxdsl.errors import ArgumentError
from rxdsl.graphs.network import Network
from rxdsl.views.scenes import Scene

MOST_TO_ARRANGE = 5_000  # nodes
_PLANE = ("x", "y")
_GLOBES = (("lon", "lat"), ("longitude", "latitude"), ("long", "lat"), ("lng", "lat"))
_GRID = ("column", "row")


class Positions(NamedTuple):
    """`xy` has a row for each label of the result."""

    xy: Array
    aspect: float = 1.0
    is_grid: bool = False


def _coordinates(scenes: Sequence[Scene], titles: Sequence[str], count: int) -> Array | None:
    """From two columns or variables of the nodes, in any case of letters."""
    xy = np.full((count, 2), math.nan)
    for scene in scenes:
        columns = {title.casefold(): column for title, column in scene.properties.items() if not column.texts}
        if not columns.keys() >= set(titles):
            return None
        xy[scene.nodes] = np.column_stack([columns[title].values for title in titles])
        if not np.isfinite(xy[scene.nodes]).all():
            hint = "give every node a place; a newborn can get one from node variables of those names"
            raise ArgumentError.of(f"some nodes have no {listed(titles, 'or')}, so the map cannot place them", hint)
    return xy


def _is_lattice(xy: Array, given: Network) -> bool:
    """Whether the nodes fill a grid."""
    is_whole = len(xy) == given.n_nodes and (xy >= 0).all() and (xy == xy.round()).all()
    return bool(is_whole and np.prod(xy.max(axis=0) + 1) == len(np.unique(xy, axis=0)) == len(xy))


def _by_springs(scenes: Sequence[Scene], count: int) -> Array:
    """Each node is drawn to the neighbours that it has in the last scene with it."""
    import networkx

    graph = networkx.Graph()
    is_placed = np.zeros(count, bool)
    for scene in reversed(scenes):
        graph.add_nodes_from(scene.nodes.tolist())
        if len(graph) > MOST_TO_ARRANGE:
            hint = "give the nodes the columns `x` and `y`"
            raise ArgumentError.of(f"a map can arrange at most {MOST_TO_ARRANGE:,} nodes by itself", hint)
        graph.add_edges_from(scene.ends[~is_placed[scene.ends].all(axis=1)].tolist())
        is_placed[scene.nodes] = True
    if not graph:
        raise ArgumentError.of("there is no node to draw")
    if not networkx.is_connected(graph):  # a hidden node keeps the parts from flying apart
        graph.add_edges_from([(count, node) for node in graph], weight=0.3)
    xy = np.full((count + 1, 2), math.nan)
    for node, place in networkx.spring_layout(graph, seed=0).items():
        xy[node] = place
    return xy[:count]


def positions_in(scenes: Sequence[Scene], count: int, has_fixed_edges: bool) -> Positions:
    if (xy := _coordinates(scenes, _PLANE, count)) is not None:
        return Positions(xy)
    for titles in _GLOBES:
        if (xy := _coordinates(scenes, titles, count)) is not None:
            latitude = np.clip(np.nanmean(xy[:, 1]), -85, 85)
            return Positions(xy, 1 / math.cos(math.radians(latitude)))
    given = scenes[0].given
    if count == given.n_nodes and (xy := _coordinates(scenes, _GRID, count)) is not None:
        if has_fixed_edges and _is_lattice(xy, given):
            return Positions(xy, is_grid=True)
        return Positions(xy * [1, -1])
    return Positions(_by_springs(scenes, count))
