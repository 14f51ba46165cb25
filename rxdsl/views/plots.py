"""Draws the samples and the final values of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import lines, patches, ticker

from rxdsl.arrays import Array
from rxdsl.diagnostics import printable
from rxdsl.errors import ArgumentError
from rxdsl.formats.data.measurements import Measured
from rxdsl.results.data import ResultData
from rxdsl.views.dates import label_times
from rxdsl.views.figures import COLOURS, DATA_MARKS, Canvas, colours

FEW_RUNS = 3
MOST_BARS = 40
MOST_BANDS = 4  # in one panel
MOST_IN_A_KEY = 8
_BANDS = (("2.5%", "97.5%", 0.14, "95% of runs"), ("25%", "75%", 0.26, "50% of runs"))


def _quantile(data: ResultData, values: Array, title: str) -> Array:
    if data.statistics:
        return values[data.statistics.index(title)]
    return np.nanquantile(values, 0.5 if title == "median" else float(title[:-1]) / 100, axis=0)


def _key(canvas: Canvas, line: str, bands: Sequence[tuple[Any, ...]], has_runs: bool = False) -> None:
    """Below a figure of rxdsl's own."""
    colour = "#444444"
    handles: list[Any] = [lines.Line2D([], [], color=colour, linewidth=1.6, label=line)]
    handles += [
        patches.Patch(color=colour, alpha=1.4 * alpha, linewidth=0, label=label) for *_, alpha, label in bands[::-1]
    ]
    if has_runs:
        handles.append(lines.Line2D([], [], color=colour, linewidth=0.5, label="single runs"))
    if not canvas.given:
        where = "outside lower center"
        canvas.figure.legend(handles=handles, loc=where, ncols=len(handles), fontsize=8, columnspacing=1.2)


def _by_panel(canvas: Canvas, data: ResultData, names: Sequence[str]) -> dict[str, list[str]]:
    """The members of a family share a panel, and so do a few variables of a like size."""
    if len(canvas.given) == 1:
        return {"": list(names)}
    if len(canvas.given) == len(names):
        return {name: [name] for name in names}
    grouped = data.grouped(names)
    if any(grouped.values()):
        return {name: list(family.names) if family else [name] for name, family in grouped.items()}
    sizes = [np.nanmax(abs(data.samples[name])) for name in names]
    if len(names) <= MOST_BANDS and min(sizes) * 12 >= max(sizes) and not canvas.given:
        return {"": list(names)}
    return {name: [name] for name in names}


def _course(panel: Any, data: ResultData, name: str, colour: Any, has_bands: bool, has_runs: bool) -> Any:
    """Returns the line of the median."""
    first = int(name in data.increments and len(data.times) > 2)  # an incidence has nothing to count at the start
    times = data.times[first:]
    values = data.samples[name][:, first:]
    if has_bands:
        for low, high, alpha, _ in _BANDS:
            ends = _quantile(data, values, low), _quantile(data, values, high)
            panel.fill_between(times, *ends, color=colour, alpha=alpha, linewidth=0)
    if has_runs:
        for run in values[:FEW_RUNS]:
            panel.plot(times, run, color=colour, linewidth=0.45, alpha=0.7)
    (line,) = panel.plot(times, _quantile(data, values, "median"), color=colour, linewidth=1.6 if has_bands else 1.1)
    return line


def _legend(canvas: Canvas, panel: Any, medians: Sequence[Any]) -> None:
    """Of many lines, a few that span their colours."""
    shown = np.unique(np.linspace(0, len(medians) - 1, MOST_IN_A_KEY).round().astype(int))
    place = {} if canvas.given else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    panel.legend(handles=[medians[index] for index in shown], handlelength=1.2, handletextpad=0.3, **place)


def over_time(canvas: Canvas, data: ResultData, names: Sequence[str], measured: Measured | None = None) -> None:
    """The medians, with bands and single runs where there is room for them."""
    if data.axes:
        raise ArgumentError.of(
            "a sweep has no single course in time", 'select a point, as in `result["I"].sel(beta=0.3)`'
        )
    if not np.isfinite(data.times).all():
        raise ArgumentError.of("with `until=inf` no course in time was kept", "give `times`")
    groups = _by_panel(canvas, data, names)
    most = max(map(len, groups.values()))
    has_bands = len(data.runs) > 1 and most <= MOST_BANDS
    has_runs = has_bands and not data.statistics and (most == 1 or "" in groups)
    panels = canvas.panels(list(groups), 3.4 if most > 1 else 2.7)
    for number, (panel, (title, own)) in enumerate(zip(panels, groups.items(), strict=True)):
        palette = colours(len(own)) if len(own) > 1 else [COLOURS[number % len(COLOURS)]]
        medians = []
        for name, colour in zip(own, palette, strict=True):
            if measured and name in measured.columns:
                marks = DATA_MARKS | {"color": colour} if len(own) > 1 else DATA_MARKS
                panel.plot(measured.times, measured.columns[name], **marks)
            medians.append(_course(panel, data, name, colour, has_bands, has_runs))
            label = name[len(title) + 1 : -1] if title in data.families else name
            medians[-1].set_label(" " + printable(label)[:40])  # a label that starts with `_` would be hidden
        is_count = all(data.final[name].dtype.kind == "i" for name in own)
        label_times(panel, data.calendar, data.times[-1], panel.is_lowest)
        panel.margins(x=0.02 if measured else 0)
        panel.yaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=is_count))
        panel.set_ylim(bottom=0 if panel.dataLim.ymin >= 0 else None, auto=None)
        if not title:
            quantity = "count" if is_count else "amount"
            panel.set_ylabel(printable(own[0]) if len(own) == 1 else quantity)
        if len(own) > 1:
            _legend(canvas, panel, medians)
    if len(groups) == 1 and most > 1:
        canvas.resize(5.4, 3.3)
    if len(data.runs) > 1:
        _key(canvas, f"median of {len(data.runs):,}", _BANDS * has_bands, has_runs)


def histograms(canvas: Canvas, data: ResultData, names: Sequence[str]) -> None:
    """The final values over the runs."""
    if data.axes:
        raise ArgumentError.of("a histogram would mix the points of the sweep", 'use `kind="sweep"`')
    for index, (panel, name) in enumerate(zip(canvas.panels(names), names, strict=True)):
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


def over_sweep(canvas: Canvas, data: ResultData, names: Sequence[str]) -> None:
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
    for index, (panel, name) in enumerate(zip(canvas.panels(names, 2.7 + 0.4 * (len(axes) - 1)), names, strict=True)):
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
            canvas.figure.colorbar(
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
        _key(canvas, f"mean of {len(data.runs):,}", _BANDS)


def check_axes(titles: Sequence[str]) -> None:
    if not 1 <= len(titles) <= 2:
        message = f"a plot of a sweep needs one or two axes, and there are {len(titles)}"
        raise ArgumentError.of(message, "save the result, and select from it with xarray" if titles else None)
