"""Where tasks are done: the chunks of a study, or the stretches of a chain."""

import concurrent.futures
from collections.abc import Callable, Sequence
from typing import Any, Protocol


class Pool(Protocol):
    """`runtime.parallel.remote` has those of executors."""

    workers: int

    def submit(self, task: Any) -> Any:
        """Returns a ticket."""

    def poll(self, ticket: Any, seconds: float) -> Any:
        """The outcome of a task, or None if it is not ready by then."""

    def abandon(self, tickets: Sequence[Any]) -> list[Any]:
        """Cancel what has not begun, and return what is there or about to be."""


class Threads:
    """A pool in this process."""

    def __init__(self, workers: int, do: Callable[[Any], Any]) -> None:
        self.workers = workers
        self._do = do
        self._pool = concurrent.futures.ThreadPoolExecutor(workers, "rxdsl")

    def submit(self, task: Any) -> Any:
        return self._pool.submit(self._do, task)

    def poll(self, ticket: Any, seconds: float) -> Any:
        return ticket.result() if concurrent.futures.wait([ticket], seconds).done else None

    def abandon(self, tickets: Sequence[Any]) -> list[Any]:
        self._pool.shutdown(cancel_futures=True)
        return [ticket.result() for ticket in tickets if not ticket.cancelled() and not ticket.exception()]
