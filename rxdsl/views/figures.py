"""The style of all figures, and their way to a screen or a file."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rxdsl.formats.output import writing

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


def shown(draw: Drawing) -> Any:
    """A figure that `pyplot.show` shows. A notebook shows the value of its cell, and would show it twice."""
    from matplotlib import pyplot

    with pyplot.rc_context(_STYLE):
        figure = pyplot.figure(layout="constrained", dpi=110)
        try:
            draw(figure)
        except BaseException:
            pyplot.close(figure)
            raise
    if "ipykernel" in sys.modules and "inline" in pyplot.get_backend():
        pyplot.close(figure)
    return figure


def save(draw: Drawing, path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), writing(path) as draft:
        draw(figure := Figure(layout="constrained"))
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=200)
