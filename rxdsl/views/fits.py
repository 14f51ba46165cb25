"""Draws a fit."""

import math
import warnings
from typing import Any

import numpy as np
from matplotlib import lines, patches, ticker

from rxdsl.arrays import Array
from rxdsl.diagnostics import printable
from rxdsl.errors import DataNotice
from rxdsl.results.fits import FitData
from rxdsl.views.dates import label_times
from rxdsl.views.figures import COLOURS, DATA_MARKS

MOST_PANELS = 12  # of each kind
BARS = 30
_BANDS = ((2.5, 97.5, 0.16), (25, 75, 0.3))
_PRIOR = "#999999"


def _draw_course(panel: Any, fit: FitData, name: str) -> None:
    seen = ~np.isnan(fit.observed[name])
    times = fit.times[seen]
    predicted = fit.predicted[name][:, seen]
    if len(times):
        for low, high, alpha in _BANDS:
            ends = np.percentile(predicted, [low, high], axis=0)
            draw = panel.fill_between if len(times) > 1 else panel.vlines
            draw(times, *ends, color=COLOURS[0], alpha=alpha, linewidth=0 if len(times) > 1 else 20)
        panel.plot(times, np.median(predicted, axis=0), color=COLOURS[0], linewidth=1.4)
    panel.plot(times, fit.observed[name][seen], **DATA_MARKS)
    label_times(panel, fit.state.calendar, fit.times[-1])
    panel.set_ylabel(printable(name)[:40])
    panel.set_ylim(bottom=0 if panel.dataLim.ymin >= 0 else None)


def _edges(draws: Array, prior: Array) -> Array:
    """Around the posterior, and as far into the prior as still shows the posterior's shape."""
    low, high = np.percentile(draws, [0.1, 99.9])
    width = high - low or abs(high) or 1.0
    first, last = np.percentile(prior, [0.1, 99])
    low = min(low, max(first, low - 0.6 * width))
    high = max(high, min(last, high + 0.6 * width))
    if (draws == np.round(draws)).all() and (prior == np.round(prior)).all():
        return np.arange(math.floor(low) - 0.5, high + 1, (high - low) // BARS + 1)
    return np.linspace(low, high if high > low else low + 1, 2 * BARS + 1)


def _draw_posterior(panel: Any, fit: FitData, name: str) -> None:
    edges = _edges(fit.draws[name], fit.prior[name])
    for values, colour, alpha in (fit.prior[name], _PRIOR, 0.5), (fit.draws[name], COLOURS[1], 0.7):
        heights = np.histogram(values, edges)[0] / len(values) / np.diff(edges)
        panel.stairs(heights, edges, fill=True, color=colour, alpha=alpha, linewidth=0)
    panel.set(xlabel=printable(name)[:40], yticks=[])
    panel.xaxis.set_major_locator(ticker.MaxNLocator(4))
    panel.spines["left"].set_visible(False)


def draw_fit(figure: Any, fit: FitData) -> None:
    """The observables above, and the parameters below."""
    if max(len(fit.observed), len(fit.draws)) > MOST_PANELS:
        warnings.warn(f"drew at most {MOST_PANELS} observables and {MOST_PANELS} parameters", DataNotice, stacklevel=5)
    kinds = (list(fit.observed)[:MOST_PANELS], 3, _draw_course), (list(fit.draws)[:MOST_PANELS], 4, _draw_posterior)
    rows = [math.ceil(len(names) / widest) for names, widest, _ in kinds]
    heights = [2.5 * rows[0], 1.6 * rows[1]]
    figure.set_size_inches(5.6 if max(len(fit.observed) + 1, len(fit.draws)) <= 2 else 8, sum(heights) + 0.4)
    grids = figure.add_gridspec(2, height_ratios=heights)
    for place, (names, widest, draw) in enumerate(kinds):
        columns = min(len(names), widest)
        grid = grids[place].subgridspec(rows[place], columns)
        for index, name in enumerate(names):
            draw(figure.add_subplot(grid[divmod(index, columns)]), fit, name)
    handles = [
        lines.Line2D([], [], label="data", **DATA_MARKS),
        patches.Patch(color=COLOURS[0], alpha=0.4, linewidth=0, label="50% and 95% predicted"),
        patches.Patch(color=COLOURS[1], alpha=0.7, linewidth=0, label="posterior"),
        patches.Patch(color=_PRIOR, alpha=0.5, linewidth=0, label="prior"),
    ]
    figure.get_layout_engine().set(wspace=0.08)
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), fontsize=8, columnspacing=1.2)
    if fit.origin.partial:
        figure.suptitle("partial fit", x=0.99, horizontalalignment="right", fontsize=8, color="#666666")
