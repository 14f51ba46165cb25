"""Writes the map of one run as an animation."""

import math
import numbers
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.errors import ArgumentError, DataNotice
from rxdsl.formats.files.output import check_writable, writing
from rxdsl.results.data import ResultData
from rxdsl.views import figures
from rxdsl.views.kinds import add_cautions
from rxdsl.views.maps import Map

MOST_FRAMES = 300
MOST_FPS = 50  # browsers slow a faster one down


def _times(data: ResultData) -> list[float]:
    if len(data.times) < 2 or not np.isfinite(data.times).all():
        raise ArgumentError.of("an animation needs samples in time", "give a finite `until`, or `times`")
    step = math.ceil(len(data.times) / MOST_FRAMES)
    if step > 1:
        warnings.warn(f"the animation shows one in {step} of the {len(data.times):,} samples", DataNotice, stacklevel=4)
    times: list[float] = data.times[::step].tolist()
    return times


def animate(data: ResultData, path: Path, names: Sequence[str] | None, index: tuple[int, ...], fps: Any) -> None:
    from matplotlib.animation import PillowWriter
    from matplotlib.figure import Figure

    if path.suffix.lower() not in figures.ANIMATIONS:
        raise ArgumentError.of(f"cannot write an animation to {path}", "end the name with `.gif`")
    if not isinstance(fps, numbers.Real) or not 0.01 <= float(fps) <= MOST_FPS:
        raise ArgumentError.of(f"`fps` must be a number from 0.01 to {MOST_FPS}, not {fps!r}")
    check_writable(path)
    times = _times(data)
    with figures.styled(), writing(path) as draft:
        canvas = figures.Canvas(Figure(layout="constrained"))
        picture = Map(canvas, data, index, names, times)
        add_cautions(canvas, data)
        picture.show(0)
        canvas.figure.draw_without_rendering()
        canvas.figure.set_layout_engine("none")  # or the picture would shift with its title
        writer = PillowWriter(fps)
        with writer.saving(canvas.figure, draft, dpi=100):
            for number in range(len(times)):
                picture.show(number)
                writer.grab_frame()
