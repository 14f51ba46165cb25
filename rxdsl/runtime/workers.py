"""Spreads runs over threads.

A kernel works in slices of some 20 ms and holds no GIL meanwhile. Between slices Python empties the
event log, reports progress and notices Ctrl-C, also inside one long run.
"""

import concurrent.futures
import threading
import time
from collections.abc import Callable, Sequence

from rxdsl.codegen.cache import Advance
from rxdsl.kernels.recorder import Log
from rxdsl.kernels.status import NO_ROOM, RUNNING
from rxdsl.kernels.views import Array
from rxdsl.methods.engines import Machine
from rxdsl.runtime.faults import Watchdog, explain
from rxdsl.spaces.tables import Setup, Tables

SLICE = 0.02  # seconds
FIRST_STEPS, MOST_STEPS = 2**10, 2**28
LOG_ROOM = 2**17
LOG_SPARE = 2**8  # a slice may take a few more steps than it was given


class NoRoomError(Exception):
    """Holds the number of individuals that a run needs."""


class Worker:
    def __init__(self, machine: Machine, log: Log, tables: Tables, setup: Setup, until: float) -> None:
        self.machine, self._log, self._tables, self._setup = machine, log, tables, setup
        self._watchdogs = [Watchdog(tables, run, until) for run in machine.runs]
        self.logged: list[tuple[Array, ...]] = []

    def work(self, advance: Advance, go_on: Callable[[], bool]) -> None:
        """Until no run is left, or `go_on` says no."""
        log, steps, busy = self._log, FIRST_STEPS, True
        most = len(log.runs) - LOG_SPARE if len(log.runs) else MOST_STEPS
        while busy and go_on():
            began = time.perf_counter()
            busy = advance(self.machine.engine, steps)
            spent = time.perf_counter() - began
            steps = max(1, min(most, 8 * steps, int(steps * SLICE / (spent + 1e-9))))
            if log.size:
                self.logged.append(tuple(column[: log.size].copy() for column in log.columns()))
                log.size = 0
            if failed := [run for run in self.machine.runs if run.status > RUNNING]:
                if failed[0].status == NO_ROOM:
                    raise NoRoomError(int(min(failed[0].offence, 2**53)))
                raise explain(self._tables, self._setup, min(failed, key=lambda run: run.number))
            for watchdog in self._watchdogs if spent > SLICE / 20 else ():
                if cause := watchdog.check():
                    raise explain(self._tables, self._setup, watchdog.run, cause)


def run_all(workers: Sequence[Worker], advance: Advance, tick: Callable[[], object]) -> None:
    """The first worker uses the calling thread, where `tick` is called between slices."""
    stop = threading.Event()

    def go_on() -> bool:
        tick()
        return not stop.is_set()

    def help_out(worker: Worker) -> None:
        try:
            worker.work(advance, lambda: not stop.is_set())
        except BaseException:
            stop.set()
            raise

    with concurrent.futures.ThreadPoolExecutor(len(workers), "rxdsl") as pool:
        try:
            helpers = [pool.submit(help_out, worker) for worker in workers[1:]]
            workers[0].work(advance, go_on)
            while concurrent.futures.wait(helpers, SLICE).not_done:
                tick()
        finally:
            stop.set()
    for helper in helpers:
        helper.result()
