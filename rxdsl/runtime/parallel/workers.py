"""Spreads runs over threads.

A kernel works in slices of some 20 ms and holds no GIL meanwhile. Between slices Python empties the
event log, reports progress and notices Ctrl-C, also inside one long run.
"""

import concurrent.futures
import functools
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from rxdsl.arrays import Array
from rxdsl.codegen.loading import Advance
from rxdsl.errors import Error
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import NO_ROOM, RUNNING
from rxdsl.lowering.tables import Setup, Tables
from rxdsl.methods.engines import Machine
from rxdsl.runtime.checks.faults import Cause, Watchdog, explain
from rxdsl.runtime.parallel.control import Control, Undisturbed

SLICE = 0.02  # seconds
FIRST_STEPS = 2**10
MOST_STEPS = 2**28
LOG_ROOM = 2**17
LOG_SPARE = 2**8  # a slice may take a few more steps than it was given


class NoRoomError(Exception):
    """Holds the number of individuals that a run needs."""


class FullLogError(Exception):
    """Holds the number of placings that a slice made."""


class Worker:
    """Drives the machine of one thread in short stretches, so that it can be stopped."""

    def __init__(
        self,
        machine: Machine,
        tables: Tables,
        setup: Setup[Any],
        until: float,
        at_point: Callable[[Error, int], Error],
        check_runaway: Callable[[Run], Cause | None],
        steps: int,
    ) -> None:
        self._at_point = at_point
        self._check_runaway = check_runaway
        self.machine = machine
        self._log = machine.runs[0].log
        self._tables = tables
        self._setup = setup
        self._until = until
        self.steps = steps  # of the next slice
        self.logged: list[tuple[Array, ...]] = []
        self.placings: list[Array] = []

    @functools.cached_property
    def _watchdogs(self) -> list[Watchdog]:
        return [Watchdog(self._tables, run, self._until) for run in self.machine.runs]

    def drain(self) -> None:
        with Undisturbed():
            self.logged.append(tuple(column[: self._log.size].copy() for column in self._log.columns()))
            self.placings.append(self._log.placings[: self._log.placed].copy())
            self._log.size = self._log.placed = 0

    def _fault(self, run: Run, cause: Cause | None = None) -> Error:
        return self._at_point(explain(self._tables, self._setup, run, cause), run.case)

    def work(self, advance: Advance, go_on: Callable[[], bool]) -> None:
        """Until no run is left, or `go_on` says no."""
        log = self._log
        busy = True
        most = len(log.runs) - LOG_SPARE if len(log.runs) else MOST_STEPS
        while busy and go_on():
            began = time.perf_counter()
            busy = advance(self.machine.engine, self.steps)
            spent = time.perf_counter() - began
            growth = 8 if busy else 1  # a slice that ended early says nothing of a longer one
            self.steps = max(1, min(most, growth * self.steps, int(self.steps * SLICE / (spent + 1e-9))))
            if self.machine.attend:
                self.machine.attend()
            if log.placed > len(log.placings):
                raise FullLogError(log.placed)
            if log.size or log.placed:
                self.drain()
            if failed := [run for run in self.machine.runs if run.status > RUNNING]:
                if failed[0].status == NO_ROOM:
                    raise NoRoomError(int(min(failed[0].offence, 2**53)))
                raise self._fault(min(failed, key=lambda run: run.number))
            if busy and spent > SLICE / 20:
                for watchdog in self._watchdogs:
                    if cause := watchdog.check() or self._check_runaway(watchdog.run):
                        raise self._fault(watchdog.run, cause)


def run_all(workers: Sequence[Worker], advance: Advance, control: Control) -> None:
    """The first worker uses the calling thread."""
    if len(workers) == 1:
        return workers[0].work(advance, control.go_on)
    has_failed = threading.Event()

    def work(worker: Worker) -> None:
        try:
            worker.work(advance, lambda: control.go_on() and not has_failed.is_set())
        except BaseException:
            has_failed.set()
            raise

    with concurrent.futures.ThreadPoolExecutor(len(workers), "rxdsl") as pool:
        try:
            helpers = [pool.submit(work, worker) for worker in workers[1:]]
            work(workers[0])
            while concurrent.futures.wait(helpers, SLICE).not_done:
                control.go_on()
        finally:
            has_failed.set()
    for helper in helpers:
        helper.result()
