"""Tells the user how far a long simulation has come."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from rxdsl.runtime.inputs.settings import Progress

PATIENCE = 0.7  # seconds before a bar appears unasked
INTERVAL = 0.1


def reporting(
    wanted: Progress, fraction: Callable[[], float], title: str = "simulating"
) -> contextlib.AbstractContextManager[Callable[[], None]]:
    """Its block gets a function to call often.

    A callable gets the fraction done. True draws a bar on standard error, and None does so if that
    is a terminal and the work lasts.
    """
    if wanted is False or (wanted is None and not (sys.stderr and sys.stderr.isatty())):
        return contextlib.nullcontext(lambda: None)
    return _shown(wanted, fraction, title)


@contextlib.contextmanager
def _shown(wanted: Progress, fraction: Callable[[], float], title: str) -> Iterator[Callable[[], None]]:
    with contextlib.ExitStack() as cleanup:
        show = wanted if callable(wanted) else _Bar(cleanup, title, keep=wanted is True)
        due = time.monotonic() + (PATIENCE if wanted is None else 0.0)

        def tick() -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + INTERVAL
                show(fraction())

        yield tick
        if wanted is not None:
            show(1.0)


class _Bar:
    """A progress bar that appears when it is first called."""

    def __init__(self, cleanup: contextlib.ExitStack, title: str, keep: bool) -> None:
        self._title = title
        self._cleanup = cleanup
        self._keep = keep
        self._display: Any = None

    def __call__(self, fraction: float) -> None:
        if self._display is None:
            from rich import console, progress

            columns = *progress.Progress.get_default_columns(), progress.TimeElapsedColumn()
            screen = console.Console(stderr=True)
            display = progress.Progress(*columns, console=screen, transient=not self._keep, auto_refresh=False)
            self._display = self._cleanup.enter_context(display)
            self._task = display.add_task(self._title, total=1.0)
        self._display.update(self._task, completed=fraction, refresh=True)
