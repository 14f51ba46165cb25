"""Draws who infected whom in one run, with time from left to right."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib import collections

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, printable
from rxdsl.errors import ArgumentError
from rxdsl.results.data import ResultData
from rxdsl.views.cases import IMPORT, NONE, SEED, TRANSMISSION, Case, Tracer
from rxdsl.views.figures import COLOURS, Canvas
from rxdsl.views.scenes import point_number

MOST_LABELS = 40
_COLOURS = {SEED: COLOURS[1], IMPORT: COLOURS[2], TRANSMISSION: COLOURS[0]}


def _rows(cases: Sequence[Case]) -> Array:
    """Each case has a row, and its descendants those below it. The latest child comes first, so no lines cross."""
    children: list[list[int]] = [[] for _ in cases]
    waiting = []
    for number, case in enumerate(cases):
        if case.parent == NONE:
            waiting.append(number)
        else:
            children[case.parent].append(number)
    waiting.reverse()
    rows = np.empty(len(cases))
    for row in range(len(cases)):
        number = waiting.pop()
        rows[number] = row
        waiting += children[number]
    return rows


def draw_tree(canvas: Canvas, data: ResultData, index: tuple[int, ...], rules: str | Iterable[str] | None) -> None:
    run = data.runs[index[-1]].item()
    tracer = Tracer(data, rules)
    cases = tracer.cases(point_number(data, index), run)
    tracer.warn()
    if not cases:
        raise ArgumentError.of(f"run {run} has no case to draw")
    assert data.places is not None
    (panel,) = canvas.panels([f"{counted(len(cases), 'case')} in run {run}"])
    canvas.resize(5.4, 3.8)
    rows = _rows(cases)
    branches = [
        [(cases[case.parent].time, rows[case.parent]), (case.time, rows[case.parent]), (case.time, row)]
        for case, row in zip(cases, rows, strict=True)
        if case.parent != NONE
    ]
    width = float(np.clip(8 / len(cases) ** 0.5, 0.15, 0.9))
    panel.add_collection(collections.LineCollection(branches, colors="#999999", linewidths=width, zorder=1))
    times = np.array([case.time for case in cases])
    causes = np.array([case.cause for case in cases])
    for cause, colour in _COLOURS.items():
        own = causes == cause
        size = float(np.clip(1500 / own.sum(), 1.5, 22)) if own.any() else 0
        if size:
            panel.scatter(times[own], rows[own], size, colour, linewidths=0, label=cause, zorder=2)
    if len(cases) <= MOST_LABELS:
        for case, row in zip(cases, rows, strict=True):
            label = printable(str(data.places.labels[case.node]))[:20]
            panel.annotate(label, (case.time, row), (3, 2), textcoords="offset points", fontsize=7)
    panel.invert_yaxis()
    panel.set(xlabel="time", yticks=[])
    panel.spines["left"].set_visible(False)
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)
