"""A result at a glance, for a terminal."""

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rxdsl.diagnostics import number, printable
from rxdsl.kernels.views import Array
from rxdsl.runtime.result import Result

BARS = "▁▂▃▄▅▆▇█"
MOST_BARS, MOST_ROWS = 32, 40


def sparkline(values: Array) -> str:
    """Bars from zero, or from the least value if that is negative."""
    points = np.array([part.mean() for part in np.array_split(values, min(len(values), MOST_BARS))])
    finite = points[np.isfinite(points)]
    low, high = finite.min(initial=0.0), finite.max(initial=0.0)
    return "".join(
        BARS[round((x - low) / (high - low or 1) * (len(BARS) - 1))] if np.isfinite(x) else " " for x in points
    )


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def show(result: Result) -> None:
    several, statistics = len(result._runs) > 1, result.summary()
    span = f"t = {number(result._times[0])} to {number(result._times[-1])}"
    table = Table("", f"mean, {span}" if several else span, box=None, header_style="dim", pad_edge=False)
    for heading in ("final mean", "sd", "min", "max") if several else ("final",):
        table.add_column(heading, justify="right", no_wrap=True)
    for name in list(result)[:MOST_ROWS]:
        with np.errstate(all="ignore"):
            curve = sparkline(result._samples[name].mean(axis=0))
        figures = statistics.loc[name, ["mean", "sd", "min", "max"] if several else ["mean"]]
        table.add_row(Text(printable(name), "bold"), Text(curve, "cyan"), *map(_short, figures))
    if len(statistics) > MOST_ROWS:
        table.add_row("...", f"{len(statistics) - MOST_ROWS:,} more; see --record and -o")
    Console().print(table)


def footer(result: Result) -> str:
    runs, events = len(result._runs), int(result._event_counts.sum())
    pace = f" ({events / result._seconds / 1e6:.3g} million a second)" if result._seconds > 0.005 else ""
    kind, count = "exact" if result.exact else "approximate", f"{events:,} event{'s' * (events != 1)}"
    head = f"{runs:,} run{'s' * (runs > 1)}, method {result.method} ({kind}), seed {result.seed}"
    return f"{head}, {count} in {result._seconds:.2g} s{pace}"
