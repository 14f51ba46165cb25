"""What the threads of one study share: how far it has come, and whether to stop."""

import _signal  # type: ignore[import-not-found]  # `signal` wraps it in enums, which take as long as a short run
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Outcome = TypeVar("Outcome")


class StoppedError(Exception):
    """The caller has lost interest."""


class Control:
    """The flag that stops all threads, and the counts behind the progress bar."""

    def __init__(self, runs: int) -> None:
        self.is_stopped = False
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
        return not self.is_stopped

    def interrupt(self) -> None:
        self.is_interrupted = True
        self.is_stopped = True

    def carry(self, work: Callable[[], Outcome], runs_done: Callable[[], float]) -> Outcome | None:
        """Ctrl-C ends the work, and leaves what it has finished."""
        self.began = self.began or time.perf_counter()
        self._under_way.append(runs_done)
        try:
            return work()
        except KeyboardInterrupt:
            self.interrupt()
            return None
        finally:
            self._under_way.remove(runs_done)


class Undisturbed:
    """Holds Ctrl-C back until the end of a short block that must not be left half done."""

    def __enter__(self) -> None:
        self._is_caught = False
        is_main = threading.current_thread() is threading.main_thread()
        self._is_usual = is_main and _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler
        if self._is_usual:
            _signal.signal(_signal.SIGINT, self._catch)

    def _catch(self, *_: object) -> None:
        self._is_caught = True

    def __exit__(self, *_: object) -> None:
        if self._is_usual:
            _signal.signal(_signal.SIGINT, _signal.default_int_handler)
        if self._is_caught:
            raise KeyboardInterrupt
