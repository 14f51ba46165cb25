"""Prints diagnostics and lists. Text from a model is never read as markup."""

import contextlib
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rxdsl.diagnostics import Diagnostic
from rxdsl.errors import DataNotice, ModelWarning

_COLOURS = {"error": "red", "warning": "yellow", "note": "cyan"}


def show(diagnostics: Sequence[Diagnostic]) -> None:
    if not diagnostics:
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(file=sys.stderr, soft_wrap=True)
    for position, diagnostic in enumerate(diagnostics):
        text = Text("\n" * bool(position) + str(diagnostic))
        colour = _COLOURS[diagnostic.severity]
        text.highlight_regex(r"\A\n?.*", "bold")
        text.highlight_regex(rf"\b{diagnostic.severity}:", colour)
        text.highlight_regex(r"(?m)(?<= )\^+$", f"bold {colour}")
        text.highlight_regex(r"(?m)^  (hint:|[ \d]+ \|)", "cyan")
        console.print(text)


@contextlib.contextmanager
def showing_notices() -> Iterator[None]:
    """Print what was done to a data file as a note, not as a Python warning."""
    usual = warnings.showwarning

    def showwarning(message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
        if category is DataNotice:
            show([Diagnostic(str(message), severity="note")])
        elif category is ModelWarning:
            print(message, file=sys.stderr)
        else:
            usual(message, category, *rest, **more)

    with warnings.catch_warnings(action="always", category=DataNotice):
        warnings.showwarning = showwarning
        yield


def columns(rows: Iterable[Sequence[str]]) -> None:
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
