"""Draws results."""

import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import lines, patches, ticker

from rxdsl.arrays import Array
from rxdsl.diagnostics import listed, printable
from rxdsl.errors import ArgumentError, DataNotice
from rxdsl.formats.measured import Measured
from rxdsl.formats.results import Data
from rxdsl.views.figures import COLOURS, DATA_MARKS

MOST_PANELS = 16
FEW_RUNS = 3
MOST_BARS = 40
_BANDS = (("2.5%", "97.5%", 0.14, "95% of runs"), ("25%", "75%", 0.26, "50% of runs"))


def _panels(figure: Any, names: Sequence[str], width: float = 2.7, **sharing: Any) -> list[Any]:
    """A grid with a titled panel for each variable."""
    widest = 3 if len(names) <= 9 else 4
    columns = 2 if len(names) == 4 else min(len(names), widest)
    rows = math.ceil(len(names) / columns)
    figure.set_size_inches((4.6, 3.3) if len(names) == 1 else (width * columns, 2.1 * rows + 0.4))
    panels = [figure.add_subplot(rows, columns, index + 1, **sharing) for index in range(len(names))]
    for panel, name in zip(panels, names, strict=True):
        panel.set_title(printable(name)[:40])
        panel.is_lowest, panel.is_leftmost = (
            panels.index(panel) + columns >= len(names),
            panels.index(panel) % columns == 0,
        )
    return panels


def _quantile(data: Data, values: Array, title: str) -> Array:
    if data.statistics:
        return values[data.statistics.index(title)]
    return np.nanquantile(values, 0.5 if title == "median" else float(title[:-1]) / 100, axis=0)


def _key(
    figure: Any, line: str, bands: Sequence[tuple[Any, ...]], has_runs: bool = False, colour: str = "#444444"
) -> None:
    handles: list[Any] = [lines.Line2D([], [], color=colour, linewidth=1.6, label=line)]
    handles += [
        patches.Patch(color=colour, alpha=1.4 * alpha, linewidth=0, label=label) for *_, alpha, label in bands[::-1]
    ]
    if has_runs:
        handles.append(lines.Line2D([], [], color=colour, linewidth=0.5, label="single runs"))
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), fontsize=8, columnspacing=1.2)


def _over_time(figure: Any, data: Data, names: Sequence[str], measured: Measured | None = None) -> None:
    """Variables of a like size share one panel."""
    if data.axes:
        raise ArgumentError.of(
            "a sweep has no single course in time", 'select a point, as in `result["I"].sel(beta=0.3)`'
        )
    if not np.isfinite(data.times).all():
        raise ArgumentError.of("with `until=inf` no course in time was kept", "give `times`")
    sizes = [np.nanmax(abs(data.samples[name])) for name in names]
    is_joint = len(names) <= 4 and min(sizes) * 12 >= max(sizes)
    panels = _panels(figure, [""]) * len(names) if is_joint else _panels(figure, names)
    many = len(data.runs) > 1
    for index, (panel, name) in enumerate(zip(panels, names, strict=True)):
        first = int(name in data.increments and len(data.times) > 2)  # an incidence has nothing to count at the start
        times = data.times[first:]
        values = data.samples[name][:, first:]
        colour = COLOURS[index % len(COLOURS)]
        if measured and name in measured.columns:
            panel.plot(
                measured.times,
                measured.columns[name],
                **DATA_MARKS | ({"color": colour} if is_joint and names[1:] else {}),
            )
        for low, high, alpha, _ in _BANDS * many:
            panel.fill_between(
                times,
                _quantile(data, values, low),
                _quantile(data, values, high),
                color=colour,
                alpha=alpha,
                linewidth=0,
            )
        if many and not data.statistics:
            for run in values[:FEW_RUNS]:
                panel.plot(times, run, color=colour, linewidth=0.45, alpha=0.7)
        (line,) = panel.plot(times, _quantile(data, values, "median"), color=colour, linewidth=1.6 if many else 1.1)
        line.set_label(" " + printable(name)[:40])  # a label that starts with `_` would be hidden
        panel.set_xlabel("time" * panel.is_lowest)
        panel.margins(x=0.02 if measured else 0)
        panel.yaxis.set_major_locator(
            ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=data.final[name].dtype.kind == "i")
        )
    for panel in panels:
        panel.set_ylim(bottom=0 if panel.dataLim.ymin >= 0 else None)
    if is_joint:
        is_count = all(data.final[name].dtype.kind == "i" for name in names)
        quantity = "count" if is_count else "amount"
        panels[0].set_ylabel(printable(names[0]) if len(names) == 1 else quantity)
        if len(names) > 1:
            panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2, handletextpad=0.3)
            figure.set_figwidth(5.4)
    if many:
        _key(figure, f"median of {len(data.runs):,}", _BANDS, not data.statistics)


def _histograms(figure: Any, data: Data, names: Sequence[str]) -> None:
    """The final values over the runs."""
    if data.axes:
        raise ArgumentError.of("a histogram would mix the points of the sweep", 'use `kind="sweep"`')
    for index, (panel, name) in enumerate(zip(_panels(figure, names), names, strict=True)):
        values = data.final[name][np.isfinite(data.final[name])]
        bins: Any = MOST_BARS
        if values.dtype.kind == "i":  # each bar covers equally many whole numbers
            step = (values.max() - values.min()) // MOST_BARS + 1
            bins = values.min() - 0.5 + step * np.arange((values.max() - values.min()) // step + 2)
            panel.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, min_n_ticks=1))
            if len(bins) < 6:
                panel.set_xlim(max(bins[0] - 2, min(bins[0], -0.5)) - 0.2, bins[-1] + 3)
        panel.hist(
            values,
            bins,
            weights=np.full(len(values), 1 / len(data.runs)),
            color=COLOURS[index % len(COLOURS)],
            edgecolor="white",
            linewidth=0.3,
        )
        panel.set(
            title="",
            xlabel=f"final {printable(name)[:40]}",
            ylabel=f"share of {len(data.runs):,} runs" * panel.is_leftmost,
        )


def _is_geometric(values: Array) -> bool:
    if len(values) < 3 or values.min() <= 0 or values.max() < 30 * values.min():
        return False
    steps = np.diff(values), np.diff(np.log(values))
    return bool(steps[1].max() / steps[1].min() < steps[0].max() / steps[0].min())


def _edges(values: Array) -> Array:
    is_geometric = _is_geometric(values)
    points = np.log(values) if is_geometric else values
    middles = (points[1:] + points[:-1]) / 2
    edges = np.r_[2 * points[0] - middles[0], middles, 2 * points[-1] - middles[-1]]
    return np.exp(edges) if is_geometric else edges


def _over_sweep(figure: Any, data: Data, names: Sequence[str]) -> None:
    """The mean final values: curves over one axis, or images over two."""
    axes = {title: values for title, values in data.axes.items() if len(values) > 1} or dict(
        list(data.axes.items())[:1]
    )
    check_axes(list(axes))
    titles = list(axes)
    orders = [np.argsort(values) for values in axes.values()]
    grids = [values[order] for values, order in zip(axes.values(), orders, strict=True)]
    many = len(data.runs) > 1
    if not all(np.isfinite(grid).all() for grid in grids):
        raise ArgumentError.of("a sweep that includes `inf` cannot be drawn")
    for index, (panel, name) in enumerate(zip(_panels(figure, names, 2.7 + 0.4 * (len(axes) - 1)), names, strict=True)):
        finals = data.final[name].reshape(*map(len, grids), -1)[np.ix_(*orders)]
        means = np.nanmean(finals, axis=-1)
        colour = COLOURS[index % len(COLOURS)]
        panel.set(xlabel=printable(titles[0]) * panel.is_lowest, xscale="log" if _is_geometric(grids[0]) else "linear")
        panel.set_title(f"{'mean ' * many}final {printable(name)[:40]}" * (len(axes) > 1))
        if len(axes) == 1:
            panel.set_ylabel(f"final {printable(name)[:40]}")
            for low, high, alpha, _ in _BANDS * many:
                ends = np.nanquantile(finals, [float(end[:-1]) / 100 for end in (low, high)], axis=-1)
                panel.fill_between(grids[0], *ends, color=colour, alpha=alpha, linewidth=0)
            panel.plot(grids[0], means, color=colour, linewidth=1.6, marker="o" * (len(means) <= 25), markersize=3)
            panel.set_ylim(bottom=0 if panel.dataLim.ymin >= 0 else None)
        else:
            figure.colorbar(
                panel.pcolormesh(*map(_edges, grids), means.T, cmap="viridis", rasterized=True), ax=panel
            ).outline.set_linewidth(0)
            panel.set(
                ylabel=printable(titles[1]) * panel.is_leftmost, yscale="log" if _is_geometric(grids[1]) else "linear"
            )
        if _is_geometric(grids[0]):
            panel.xaxis.set(major_formatter=ticker.StrMethodFormatter("{x:g}"), minor_formatter=ticker.NullFormatter())
        if len(axes) > 1 and _is_geometric(grids[1]):
            panel.yaxis.set(major_formatter=ticker.StrMethodFormatter("{x:g}"), minor_formatter=ticker.NullFormatter())
    if many and len(axes) == 1:
        _key(figure, f"mean of {len(data.runs):,}", _BANDS)


def check_axes(titles: Sequence[str]) -> None:
    if not 1 <= len(titles) <= 2:
        message = f"a plot of a sweep needs one or two axes, and there are {len(titles)}"
        raise ArgumentError.of(message, "save the result, and select from it with xarray" if titles else None)


def draw_result(
    figure: Any, data: Data, names: Sequence[str] | None, kind: str | None, measured: Measured | None = None
) -> None:
    """Without a `kind`, the one that suits the result."""
    kinds: dict[str, Any] = {
        "time": functools.partial(_over_time, measured=measured),
        "final": _histograms,
        "sweep": _over_sweep,
    }
    has_course = len(data.times) > 1 and np.isfinite(data.times).all()
    if not kind and data.axes:
        kind = "sweep"
    elif not kind:
        kind = "time" if has_course else "final"
    if kind not in list(kinds):
        raise ArgumentError.of(f"there is no kind of plot `{kind}`", f"use {listed(kinds, 'or')}")
    if measured and kind != "time":
        raise ArgumentError.of("`data` goes with a plot over time")
    if measured and names is None:
        names = list(measured.columns)[:MOST_PANELS]
    if names is None and len(data.samples) > MOST_PANELS:
        warnings.warn(f"drew the first {MOST_PANELS} of {len(data.samples):,} variables", DataNotice, stacklevel=5)
    names = list(data.samples)[:MOST_PANELS] if names is None else names
    if not names:
        raise ArgumentError.of("there is no variable to draw")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of NaN, which is left blank
        kinds[kind](figure, data, names)
    notes = [] if data.origin.exact else [f"approximate ({data.origin.method})"]
    if data.origin.partial:
        notes.append("partial result")
    if data.capped.any():
        notes.append(f"{data.capped.sum():,} runs capped")
    if notes:
        figure.suptitle("; ".join(notes), x=0.99, horizontalalignment="right", fontsize=8, color="#666666")
