"""Results at a glance. Every name is escaped, so none becomes markup."""

import html
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import number
from rxdsl.results.data import ResultData

MOST_ROWS = 40


def extent(data: ResultData) -> str:
    points = math.prod(map(len, data.axes.values()))
    runs = len(data.runs)
    words = f"{points:,} points x " * bool(data.axes) + f"{runs:,} run{'s' * (runs != 1)}"
    return (
        "partial, " * data.origin.partial
        + "statistics of " * bool(data.statistics)
        + f"{words} x {len(data.times):,} samples"
    )


def final_statistics(values: Array) -> Array:
    """The mean, deviation, least, median and largest over the last axis, leaving out NaN."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        sd = np.nanstd(values, axis=-1, ddof=1)
        least, median, most = (statistic(values, axis=-1) for statistic in (np.nanmin, np.nanmedian, np.nanmax))
        return np.array([np.nanmean(values, axis=-1), sd, least, median, most])


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def glance(data: ResultData) -> tuple[list[str], Iterator[tuple[str, Array, list[str]]]]:
    """Headings, and for each variable a curve and some figures. In a sweep the curve goes over the points."""
    is_single = data.stop_times.size == 1
    if data.axes:
        ranges = (
            f"{name} = {number(values[0].item())} to {number(values[-1].item())}" for name, values in data.axes.items()
        )
        headings = [f"final mean, {'; '.join(ranges)}", "lowest", "highest"]
    else:
        span = f"t = {number(data.times[0])} to {number(data.times[-1])}"
        headings = [span, "final"] if is_single else [f"mean, {span}", "final mean", "sd", "min", "max"]

    def rows() -> Iterator[tuple[str, Array, list[str]]]:
        for name in list(data.samples)[:MOST_ROWS]:
            finals = final_statistics(data.final[name])
            if data.axes:
                yield name, finals[0].ravel(), list(map(_short, final_statistics(finals[0].ravel())[[2, 4]]))
                continue
            with np.errstate(all="ignore"):
                curve = data.samples[name][0] if data.statistics else data.samples[name].mean(axis=0)
            yield name, curve, list(map(_short, finals[[0] if is_single else [0, 1, 2, 4]]))

    return headings, rows()


def heights(values: Array, most: int) -> Array:
    """From 0 to 1, where 0 stands for zero or for the least value if that is negative. NaN stays."""
    with np.errstate(all="ignore"):
        points = np.array([part.mean() for part in np.array_split(values, min(len(values), most))])
    points[~np.isfinite(points)] = math.nan
    low = np.nanmin(points, initial=0.0)
    high = np.nanmax(points, initial=0.0)
    return (points - low) / (high - low or 1)


def footer(data: ResultData) -> str:
    """One line on how the result was made."""
    origin = data.origin
    runs = int(np.isfinite(data.stop_times).sum())
    events = int(np.nansum(data.event_counts))
    pace = f" ({events / origin.seconds / 1e6:.3g} million a second)" if origin.seconds > 0.005 and events else ""
    kind = "exact" if origin.exact else "approximate"
    count = f"{events:,} event{'s' * (events != 1)}"
    head = f"{runs:,} run{'s' * (runs > 1)}{' (partial)' * origin.partial}, method {origin.method} ({kind})"
    head += f", {data.capped.sum():,} capped" * bool(data.capped.any())
    return f"{head}, seed {origin.seed}, {count} in {origin.seconds:.2g} s{pace}"


def _sparkline(values: Array) -> str:
    levels = heights(values, 120)
    points = " ".join(
        f"{x:.1f},{23 - 22 * y:.1f}" for x, y in zip(np.linspace(0, 160, len(levels)), levels, strict=True) if y == y
    )
    line = f'<polyline points="{points}" fill="none" stroke="#0072B2" stroke-width="1.5"/>'
    return f'<svg width="160" height="24">{line}</svg>'


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], align: str = "right") -> str:
    """The cells of `rows` are markup already."""
    style = f'style="text-align:{align};padding:2px 10px"'
    head = "".join(f"<th {style}>{html.escape(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td {style}>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def page(*parts: str) -> str:
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def result_table(data: ResultData) -> str:
    headings, rows = glance(data)
    cells = ([f"<b>{html.escape(name)}</b>", _sparkline(curve), *figures] for name, curve, figures in rows)
    more = f"{len(data.samples) - MOST_ROWS:,} more variables; " * (len(data.samples) > MOST_ROWS)
    return page(table(["", *headings], cells), f"<p><small>{more}{html.escape(footer(data))}</small></p>")
