"""Sends tasks to a Dask cluster or to a `concurrent.futures` executor.

The function that does them, with its study and its graph, is packed once.
Each worker unpacks it once, and keeps the last few.
"""

import concurrent.futures
import contextlib
import hashlib
import os
import pickle
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rxdsl.errors import ArgumentError, Error, SimulationError
from rxdsl.version import __version__

MOST_KEPT = 2
MOST_TRIES = 3
FEWEST_ASSUMED = 16  # workers, since a cluster may grow, and only does if tasks are waiting
Work = Callable[[Any], Any]

_works: dict[str, Work] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Order:
    """What is the same for every task. Dask would look inside a tuple."""

    digest: str  # of the packed work
    version: str
    path: Path | None = None  # where workers on this machine find it


def _unpacked(order: Order, packed: bytes | None) -> Work | None:
    """The work of an order, on a worker; None if it must be sent again."""
    if order.version != __version__:
        raise ArgumentError.of(
            f"a worker has rxdsl {__version__}, and this is {order.version}", "install the same on all"
        )
    with _lock:
        if order.digest not in _works:
            with contextlib.suppress(OSError):
                packed = packed or (order.path.read_bytes() if order.path else None)
            if packed is None or hashlib.sha256(packed).hexdigest() != order.digest:
                return None
            for old in list(_works)[: 1 - MOST_KEPT]:
                del _works[old]
            _works[order.digest] = pickle.loads(packed)
        return _works[order.digest]


@dataclass(frozen=True)
class _Task:
    """Hides a task from Dask, likewise."""

    content: Any


def do_task(order: Order, packed: bytes | None, task: _Task) -> list[Any]:
    """What a worker runs, on one thread. Returns nothing if it needs the work."""
    work = _unpacked(order, packed)
    return [work(task.content)] if work else []


@dataclass
class _Ticket:
    """A task that has been sent."""

    task: _Task
    future: Any
    tries: int = 1


class _Executor:
    """A worker that cannot read the file says so, and gets the task again with the work."""

    def __init__(self, executor: Any, order: Order, packed: bytes) -> None:
        self._executor = executor
        self._order = order
        self._packed = packed
        self.workers: int = getattr(executor, "_max_workers", None) or os.cpu_count() or 1

    def _send(self, task: _Task, is_retry: bool) -> Any:
        packed = self._packed if is_retry else None
        return self._executor.submit(do_task, self._order, packed, task)

    def _outcomes(self, future: Any, seconds: float) -> list[Any] | None:
        return future.result() if concurrent.futures.wait([future], seconds).done else None

    def submit(self, task: Any) -> _Ticket:
        with _reporting_failure():
            return _Ticket(_Task(task), self._send(_Task(task), False))

    def poll(self, ticket: _Ticket, seconds: float) -> Any:
        """The outcome, or None if it is not ready. A task whose worker lacked the work is sent again with it."""
        with _reporting_failure():
            outcomes = self._outcomes(ticket.future, seconds)
            if outcomes == []:
                if ticket.tries == MOST_TRIES:
                    raise SimulationError.of("the workers keep losing the model")
                ticket.future = self._send(ticket.task, True)
                ticket.tries = ticket.tries + 1
        return outcomes[0] if outcomes else None

    def abandon(self, tickets: Sequence[_Ticket]) -> list[Any]:
        found: list[Any] = []
        for ticket in tickets:
            with contextlib.suppress(Exception, concurrent.futures.CancelledError):
                found += ticket.future.result() if ticket.future.done() else []
                ticket.future.cancel()
        return found


class _Cluster(_Executor):
    """The packed work is the result of a task, which the scheduler keeps.

    So an adaptive cluster sees work before it has a worker, and Dask repeats all that a dead worker held.
    """

    def __init__(self, client: Any, order: Order, packed: bytes) -> None:
        super().__init__(client, order, packed)
        self.workers = max(sum(client.nthreads().values()), FEWEST_ASSUMED)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._work = client.submit(bytes, packed, pure=False)

    def _send(self, task: _Task, is_retry: bool) -> Any:
        return self._executor.submit(do_task, self._order, self._work, task, pure=False)

    def _outcomes(self, future: Any, seconds: float) -> list[Any] | None:
        """Dask's own `result(timeout=)` now and then fails with an internal error."""
        if not future.done():
            time.sleep(seconds)
            return None
        try:
            return future.result()
        except concurrent.futures.CancelledError:
            return []


@contextlib.contextmanager
def _reporting_failure() -> Iterator[None]:
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as cause:
        hint = "each worker needs this version of rxdsl, and memory for its part"
        raise SimulationError.of(f"the executor failed: {type(cause).__name__}: {cause}", hint) from cause


@contextlib.contextmanager
def remote_pool(executor: Any, work: Work) -> Iterator[_Executor]:
    """A pool around the user's executor, whose workers get the work once each."""
    if not callable(getattr(executor, "submit", None)):
        raise ArgumentError.of(f"`executor` must be a Dask client or a `concurrent.futures` executor, not {executor!r}")
    packed = pickle.dumps(work, pickle.HIGHEST_PROTOCOL)
    digest = hashlib.sha256(packed).hexdigest()
    if hasattr(executor, "scatter"):
        with _reporting_failure():
            cluster = _Cluster(executor, Order(digest, __version__), packed)
        yield cluster
        return
    with tempfile.TemporaryDirectory(prefix="rxdsl-") as folder:
        (path := Path(folder, "work")).write_bytes(packed)
        yield _Executor(executor, Order(digest, __version__, path), packed)


@contextlib.contextmanager
def connection(address: str) -> Iterator[Any]:
    """A client of a Dask scheduler."""
    try:
        from distributed import Client
    except ImportError:
        hint = "install it with `pip install 'dask[distributed]'`, or install rxdsl with its `dask` extra"
        raise ArgumentError.of("`--scheduler` needs Dask", hint) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise ArgumentError.of(f"cannot reach a Dask scheduler at {address}: {cause}") from None
    with client:
        yield client
