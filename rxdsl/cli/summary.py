"""A result at a glance, for a terminal."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from rxdsl.arrays import Array
from rxdsl.diagnostics import printable
from rxdsl.results.data import ResultData
from rxdsl.views.html import MOST_ROWS, glance, heights

BARS = "▁▂▃▄▅▆▇█"
MOST_BARS = 32


def sparkline(values: Array) -> str:
    return "".join(
        BARS[round(level * (len(BARS) - 1))] if level == level else " " for level in heights(values, MOST_BARS)
    )


def show(data: ResultData) -> None:
    """Print a row for each variable, with a sparkline and its last values."""
    (curves, *others), rows = glance(data)
    table = Table(box=None, header_style="dim", pad_edge=False)
    for heading in "", curves:
        table.add_column(Text(printable(heading)))
    for heading in others:
        table.add_column(heading, justify="right", no_wrap=True)
    for name, curve, figures in rows:
        table.add_row(Text(printable(name), "bold"), Text(sparkline(curve), "cyan"), *figures)
    if len(data.samples) > MOST_ROWS:
        table.add_row("...", f"{len(data.samples) - MOST_ROWS:,} more; see --record and -o")
    Console().print(table)
