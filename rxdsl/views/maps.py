"""Draws the nodes or the patches of one run, at one time or at several in turn."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import collections, colors, lines

from rxdsl.arrays import Array
from rxdsl.diagnostics import printable, suggest
from rxdsl.errors import ArgumentError
from rxdsl.model.families import members_of
from rxdsl.results.data import ResultData
from rxdsl.views.figures import MOST_PANELS, Canvas, colours
from rxdsl.views.positions import positions_in
from rxdsl.views.scenes import Scene, Stage

STATE = "state"
MOST_EDGES = 50_000  # more would only hide the nodes
MOST_IN_A_KEY = 16
MOST_LABELS = 30
OTHER = "#D0D0D0"


class Map:
    """On a network the states share a panel. Each count in patches, and each variable, has its own."""

    def __init__(
        self,
        canvas: Canvas,
        data: ResultData,
        index: tuple[int, ...],
        names: Sequence[str] | None,
        times: Sequence[float | None],
    ) -> None:
        stage = Stage(data, index)
        assert data.places is not None
        self._data = data
        self._places = data.places
        self._times = times
        self._scenes = [stage.at(time) for time in times]
        rows = data.history.rows if data.history else None
        self._positions = positions_in(self._scenes, len(data.places.labels), not (rows and rows.keeps_edges))
        self._states, titles = self._wanted(names)
        self._panels = dict(zip(titles, canvas.panels(titles, 3.0, 2.5), strict=True))
        self._edges = []
        self._marks = {}
        for title, panel in self._panels.items():
            self._marks[title] = self._prepare(panel, title)
            if not self._positions.is_grid:
                self._edges.append(self._prepare_drawing(panel))
            if title == STATE:
                self._key(panel)
            else:
                canvas.figure.colorbar(self._marks[title], ax=panel, shrink=0.8).outline.set_linewidth(0)

    def _wanted(self, names: Sequence[str] | None) -> tuple[list[str], list[str]]:
        """The states to colour, and the titles of the panels."""
        species = self._places.species
        has_counts = self._places.layout.has_counts
        if names is None:
            return ([], species[:MOST_PANELS]) if has_counts else (species, [STATE])
        numbers = [title for title, column in self._scenes[0].of_nodes.items() if not column.texts]
        known = numbers if has_counts else [*species, *numbers]
        members = list(dict.fromkeys(members_of(map(str, names), self._data.families)))
        for name in members:
            if name not in known:
                raise ArgumentError.of(f"a map has no `{name}`", suggest(name, known, "species and variables"))
        if not members:
            raise ArgumentError.of("there is no variable to draw")
        states = [name for name in members if name in species and not has_counts]
        return states, [STATE] * bool(states) + [name for name in members if name not in states]

    def _values(self, scene: Scene, title: str) -> Array:
        """Of the nodes of a scene. A state is its place among those with a colour, and any other comes after them."""
        if title not in scene.of_nodes:
            raise ArgumentError.of(f"`{title}` is kept only at the samples")
        values = scene.of_nodes[title].values
        if title != STATE:
            return values
        places = {name: place for place, name in enumerate(self._states)}
        return np.array([places.get(name, len(places)) for name in self._places.species])[values.astype(int)]

    def _prepare(self, panel: Any, title: str) -> Any:
        """An empty image or scatter, whose scale suits all the scenes."""
        if title == STATE:
            scale = colors.ListedColormap([*colours(len(self._states)), OTHER])
            norm = colors.Normalize(-0.5, len(self._states) + 0.5)
        else:
            values = np.concatenate([self._values(scene, title) for scene in self._scenes])
            values = values[np.isfinite(values)]
            least = values.min(initial=0)
            scale = matplotlib.colormaps["viridis"]
            norm = colors.Normalize(least, max(values.max(initial=0), least + 1e-300) or 1)
        panel.set_axis_off()
        if self._positions.is_grid:
            shape = self._positions.xy.max(axis=0).astype(int)[::-1] + 1
            aspect = "equal" if shape.max() <= 8 * shape.min() else "auto"
            return panel.imshow(np.zeros(shape), scale, norm, interpolation="nearest", aspect=aspect)
        most = max(len(scene.nodes) for scene in self._scenes)
        size = float(np.clip(4000 / max(most, 1), 1.5, 120))
        return panel.scatter([], [], size, [], cmap=scale, norm=norm, linewidths=0, zorder=2)

    def _prepare_drawing(self, panel: Any) -> Any:
        """Returns the edges, as yet empty."""
        xy = self._positions.xy
        panel.update_datalim(xy[np.isfinite(xy).all(axis=1)])
        panel.set_aspect(self._positions.aspect, "datalim")
        panel.margins(0.06)
        if len(xy) <= MOST_LABELS and all(len(scene.nodes) == len(xy) for scene in self._scenes):
            for label, place in zip(self._places.labels, xy, strict=True):
                panel.annotate(printable(str(label))[:20], place, (6, 4), textcoords="offset points", fontsize=7)
        most = max(len(scene.ends) for scene in self._scenes)
        width = float(np.clip(15 / math.sqrt(most + 1), 0.1, 0.8))
        return panel.add_collection(collections.LineCollection([], colors="#999999", linewidths=width, zorder=1), False)

    def _key(self, panel: Any) -> None:
        entries = list(zip(self._states, colours(len(self._states)), strict=True))
        entries = entries[:: math.ceil(len(entries) / MOST_IN_A_KEY)]
        if len(self._states) < len(self._places.species):
            entries.append(("other", OTHER))
        marker = "s" if self._positions.is_grid else "o"
        handles = [
            lines.Line2D([], [], linestyle="", marker=marker, color=colour, label=" " + printable(name)[:40])
            for name, colour in entries
        ]
        panel.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)

    def show(self, number: int) -> None:
        """One of the times."""
        scene = self._scenes[number]
        time = self._times[number]
        xy = self._positions.xy
        when = "the end" if time is None else f"t = {time:.6g}"
        hidden = ", without the edges" * (bool(self._edges) and len(scene.ends) > MOST_EDGES)
        for edges in self._edges:
            edges.set_segments([] if hidden else xy[scene.ends])
        for title, marks in self._marks.items():
            values = self._values(scene, title)
            if self._positions.is_grid:
                image = np.full(marks.get_array().shape, math.nan)
                image[tuple(xy[scene.nodes].astype(int).T[::-1])] = values
                marks.set_data(image)
            else:
                marks.set_offsets(xy[scene.nodes])
                marks.set_array(values)
            subject = "" if title == STATE else f"{printable(title)[:30]}, "
            self._panels[title].set_title(f"{subject}{when}{hidden}")
