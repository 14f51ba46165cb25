"""Picks the kind of plot, and says on it what a reader must know of the result."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rxdsl.diagnostics import listed
from rxdsl.errors import ArgumentError, DataNotice
from rxdsl.formats.data.measurements import Measured
from rxdsl.results.data import ResultData
from rxdsl.views import maps, plots, scenes, trees
from rxdsl.views.figures import MOST_PANELS, Canvas, check_kind


class Wishes(NamedTuple):
    """The arguments of `plot`. None means not given."""

    names: Sequence[str] | None = None
    kind: str | None = None
    measured: Measured | None = None
    time: float | None = None
    run: int | None = None
    point: Mapping[str, float] | None = None
    rules: str | Iterable[str] | None = None


def _kind(data: ResultData, wishes: Wishes) -> str:
    """Without a `kind`, the one that suits the result."""
    kind = wishes.kind
    if not kind and data.axes:
        kind = "sweep"
    elif not kind:
        kind = "time" if len(data.times) > 1 and np.isfinite(data.times).all() else "final"
    check_kind(kind)
    if wishes.measured and kind != "time":
        raise ArgumentError.of("`data` goes with a plot over time")
    if wishes.names is not None and kind == "tree":
        raise ArgumentError.of("a tree shows cases, not variables", "choose what transmits with `rules=`")
    for name, kinds in {"time": ["map"], "run": ["map", "tree"], "point": ["map", "tree"], "rules": ["tree"]}.items():
        if getattr(wishes, name) is not None and kind not in kinds:
            raise ArgumentError.of(f"`{name}` goes with a plot of the kind {listed(kinds, 'or')}")
    return kind


def _names(data: ResultData, wishes: Wishes, kind: str) -> Sequence[str]:
    if wishes.names is not None:
        return wishes.names
    if wishes.measured:
        return list(wishes.measured.columns)[:MOST_PANELS]
    panels = data.grouped(data.samples) if kind == "time" else dict.fromkeys(data.samples)
    if len(panels) > MOST_PANELS:
        warnings.warn(f"drew the first {MOST_PANELS} of {len(panels):,} variables", DataNotice, stacklevel=8)
    first = list(panels.items())[:MOST_PANELS]
    return [member for name, family in first for member in (family.names if family else [name])]


def draw_result(canvas: Canvas, data: ResultData, wishes: Wishes) -> None:
    kind = _kind(data, wishes)
    if kind in ("map", "tree"):
        index = scenes.run_index(data, data.runs[0].item() if wishes.run is None else wishes.run, wishes.point)
        if kind == "map":
            maps.Map(canvas, data, index, wishes.names, [wishes.time]).show(0)
        else:
            trees.draw_tree(canvas, data, index, wishes.rules)
    elif not (names := _names(data, wishes, kind)):
        raise ArgumentError.of("there is no variable to draw")
    else:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of NaN, which is left blank
            if kind == "time":
                plots.over_time(canvas, data, names, wishes.measured)
            elif kind == "final":
                plots.histograms(canvas, data, names)
            else:
                plots.over_sweep(canvas, data, names)
    add_cautions(canvas, data)


def add_cautions(canvas: Canvas, data: ResultData) -> None:
    notes = [] if data.origin.exact else [f"approximate ({data.origin.method})"]
    if data.origin.partial:
        notes.append("partial result")
    if data.capped.any():
        notes.append(f"{data.capped.sum():,} runs capped")
    if notes:
        canvas.remark("; ".join(notes))
