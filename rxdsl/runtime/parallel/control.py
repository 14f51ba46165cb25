"""What the threads of one study share: how far it has come, and whether to stop."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator


class StoppedError(Exception):
    """The caller has lost interest."""


class Control:
    """The flag that stops all threads, and the counts behind the progress bar."""

    def __init__(self, runs: int) -> None:
        self.stop = threading.Event()
        self.is_interrupted = False
        self.done = 0
        self.report: Callable[[], None] = lambda: None
        self.began: float | None = None  # when the first kernel was ready
        self._runs = runs
        self._caller = threading.get_ident()
        self._under_way: list[Callable[[], float]] = []

    def fraction(self) -> float:
        return max(0.0, min(1.0, (self.done + sum(runs_done() for runs_done in list(self._under_way))) / self._runs))

    def go_on(self) -> bool:
        """Call this often. Progress is reported from the caller's own thread."""
        if threading.get_ident() == self._caller:
            self.report()
        return not self.stop.is_set()

    def interrupt(self) -> None:
        self.is_interrupted = True
        self.stop.set()

    @contextlib.contextmanager
    def working(self, runs_done: Callable[[], float]) -> Iterator[None]:
        """Ctrl-C ends the block, and leaves what it has finished."""
        self.began = self.began or time.perf_counter()
        self._under_way.append(runs_done)
        try:
            yield
        except KeyboardInterrupt:
            self.interrupt()
        finally:
            self._under_way.remove(runs_done)


@contextlib.contextmanager
def undisturbed() -> Iterator[None]:
    """Hold Ctrl-C back until the end of a short block that must not be left half done."""
    is_usual = threading.current_thread() is threading.main_thread()
    if not is_usual or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    caught: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if caught:
        raise KeyboardInterrupt
