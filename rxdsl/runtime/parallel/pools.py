"""Where tasks are done: the chunks of a study, or the stretches of a chain."""

import concurrent.futures
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from rxdsl.runtime.parallel.control import Control, Undisturbed
from rxdsl.runtime.parallel.workers import SLICE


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


def work_through(
    pool: Pool, waiting: deque[Any], control: Control, add: Callable[[Any], None], window: int, in_order: bool
) -> None:
    """Do the tasks, with at most `window` under way. `add` takes each outcome, and may append to `waiting`.

    After Ctrl-C it takes the outcomes that are there or about to be.
    """
    tickets: deque[Any] = deque()
    try:
        while tickets or waiting:
            control.go_on()
            while waiting and len(tickets) < window:
                tickets.append(pool.submit(waiting.popleft()))
            outcome = pool.poll(tickets[0], SLICE if in_order else SLICE / len(tickets))
            with Undisturbed():
                if outcome is not None:
                    tickets.popleft()
                    add(outcome)
                elif not in_order:
                    tickets.rotate(-1)
    except KeyboardInterrupt:
        control.interrupt()
    finally:
        control.is_stopped = True
        rest = pool.abandon(tickets)
    for outcome in rest:
        add(outcome)
