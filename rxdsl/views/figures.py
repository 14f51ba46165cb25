"""The style of all figures, and their way to a screen or a file."""

import functools
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.diagnostics import counted, listed, printable
from rxdsl.errors import ArgumentError
from rxdsl.formats.files.output import writing

KINDS = ("time", "final", "sweep", "map", "tree")
MOST_PANELS = 16
ANIMATIONS = (".gif",)
PICTURES = (".png", ".svg", ".pdf")
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#999933")
DATA_MARKS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3, "color": "black", "zorder": 5}
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.titlesize": 10,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a name is never markup
    "text.usetex": False,
}
Drawing = Callable[[Any], None]


def check_kind(kind: str) -> None:
    if kind not in KINDS:
        raise ArgumentError.of(f"there is no kind of plot `{kind}`", f"use {listed(KINDS, 'or')}")


class Canvas:
    """A figure of rxdsl's own, or the axes that a user gave."""

    def __init__(self, figure: Any, given: Sequence[Any] = ()) -> None:
        self.figure = figure
        self.given = list(given)

    def panels(self, titles: Sequence[str], width: float = 2.7, height: float = 2.1) -> list[Any]:
        """A grid with a panel for each title."""
        if self.given and len(self.given) != len(titles):
            message = f"this plot has {counted(len(titles), 'panel')}, and `ax` has {len(self.given)}"
            raise ArgumentError.of(message, "give axes for each panel, or name fewer variables")
        widest = 3 if len(titles) <= 9 else 4
        columns = 2 if len(titles) == 4 else min(len(titles), widest)
        rows = math.ceil(len(titles) / columns)
        self.resize(*((4.6, 3.3) if len(titles) == 1 else (width * columns, height * rows + 0.4)))
        panels = self.given or [self.figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
        for index, (panel, title) in enumerate(zip(panels, titles, strict=True)):
            if title:
                panel.set_title(printable(title)[:40])
            panel.is_lowest = bool(self.given) or index + columns >= len(titles)
            panel.is_leftmost = bool(self.given) or index % columns == 0
        return panels

    def resize(self, width: float, height: float) -> None:
        if not self.given:
            self.figure.set_size_inches(width, height)

    def remark(self, text: str) -> None:
        """At the top right."""
        style = {"fontsize": 8, "color": "#666666"}
        if self.given:
            self.given[0].set_title(text, loc="right", **style)
        else:
            self.figure.suptitle(text, x=0.99, horizontalalignment="right", **style)


def colours(count: int) -> list[Any]:
    """Many labels are most often in some order, so they get a gradient."""
    import matplotlib

    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.92, count)))


def styled() -> Any:
    """A context in which Matplotlib has this style."""
    import matplotlib

    return matplotlib.rc_context(_STYLE)


def painted(paint: Callable[[Canvas], None], ax: Any) -> Any:
    """The figure of the given axes, or else a new one."""
    from matplotlib.axes import Axes

    if ax is None:
        return shown(lambda figure: paint(Canvas(figure)))
    given = np.ravel(np.array(ax, object)).tolist()
    if not given or not all(isinstance(one, Axes) for one in given):
        raise ArgumentError.of(f"`ax` must be Matplotlib axes, not {type(ax).__name__}")
    with styled():
        paint(Canvas(given[0].figure, given))
    return given[0].figure


def shown(draw: Drawing) -> Any:
    """A figure that `pyplot.show` shows."""
    from matplotlib import pyplot

    with styled():
        figure = pyplot.figure(layout="constrained", dpi=110)
        try:
            draw(figure)
        except BaseException:
            pyplot.close(figure)
            raise
    if "ipykernel" in sys.modules and "inline" in pyplot.get_backend():
        figure._ipython_display_ = functools.partial(_display_once, figure)
    return figure


def _display_once(figure: Any) -> None:
    """A notebook shows the value of a cell, and then every figure that is still open."""
    from IPython.display import display
    from matplotlib import pyplot

    del figure._ipython_display_
    pyplot.close(figure)
    display(figure)


def save(draw: Drawing, path: Path) -> None:
    from matplotlib.figure import Figure

    with styled(), writing(path) as draft:
        draw(figure := Figure(layout="constrained"))
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=200)
