"""The machines that do a job, and the one way to make them ready for the next.

Assembling them takes many times as long as a short run. So a runner that is done soon is kept, for the next chunk of
its study or for a later study with the same `Study.key`. The particle filter keeps its own.
"""

import dataclasses
import functools
import math
from collections.abc import Hashable
from typing import TypeVar

import numpy as np

from rxdsl.arrays import Array
from rxdsl.codegen.loading import Advance
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.recorder import Log
from rxdsl.kernels.core.run import NO_END, Job, NoStates
from rxdsl.kernels.core.status import PARKED, RUNNING
from rxdsl.lowering.parts import Parts
from rxdsl.methods.engines import Engine, Machine
from rxdsl.runtime.batches import Batch
from rxdsl.runtime.checks.runaway import RunawayCheck
from rxdsl.runtime.outputs.chunks import Division
from rxdsl.runtime.parallel.control import Control
from rxdsl.runtime.parallel.workers import FIRST_STEPS, LOG_ROOM, Worker, run_all
from rxdsl.runtime.study import Study

SHORT = 0.002  # seconds of work, up to which a runner is worth keeping
MOST_PLACES = 10**5  # nodes and arcs, since a kept machine holds memory for each
MOST_KEPT = 8
T = TypeVar("T")


class Runner:
    """A machine for each thread, and the job that they share. It serves any batch with the setup and size of its first.

    The job is `streams` runs at each of some `points`. It stores the samples at `times`.
    """

    def __init__(
        self, study: Study, batch: Batch, points: int, streams: int, times: Array, threads: int, states: NoStates
    ) -> None:
        engine = study.plan.engine
        assert isinstance(engine, Engine)
        self.engine = engine
        self.setup = batch.setup
        self.steps = FIRST_STEPS  # of the next slice
        settings = study.settings
        size = points * streams
        shape, dtype = study.detail
        moments = size * settings.per_node, len(times) + 1
        self.detail: Array = np.empty((*moments, *shape), dtype)
        self.variables: Array = np.empty((*moments, len(study.variables), *shape[:1]))
        self.recorder = study.columns.recorder(size, times)
        self.job = Job(
            key=allocate(4, np.uint64),
            runs=size,
            first_run=0,
            streams=streams,
            runs_a_case=size // len(batch.cases),
            most_firings=settings.max_events or 2**63 - 1,
            tickets=allocate(1, np.int64),
            start=settings.start,
            until=min(settings.until, NO_END),
            initial=batch.slots,
            recorder=self.recorder,
            states=states,
        )
        self._timers = batch.timers
        self._advance: Advance | None = None
        self.machines = self._assembled(study, min(threads, size))

    def _assembled(self, study: Study, threads: int) -> list[Machine]:
        rooms = LOG_ROOM * study.settings.events, study.placings
        parts = Parts(
            kernel=study.kernel,
            series=study.plan.tables.series,
            services=self.engine.services,
            job=self.job,
            timers=self._timers,
            detail=self.detail,
            variables=self.variables,
            log=Log.sized(*rooms),
            share=math.ceil(self.job.runs / threads),
        )
        others = (dataclasses.replace(parts, log=Log.sized(*rooms)) for _ in range(threads - 1))
        return [self.engine.assemble(self.setup, own) for own in (parts, *others)]

    def reset(self, batch: Batch, key: Array, first_run: int = 0) -> None:
        """For the values of a batch, and the random numbers of a key. No run may be under way."""
        job = self.job
        job.key[:] = key
        job.initial[:] = batch.slots
        job.tickets[0] = 0
        job.first_run = first_run
        job.edition += len(batch.slots)
        self.recorder.stop_times.fill(math.nan)
        if self._timers.size:
            self._timers[:] = batch.timers

    def worker(self, study: Study, batch: Batch, machine: Machine) -> Worker:
        check_runaway = RunawayCheck(study, batch).check
        until = study.settings.until
        return Worker(machine, study.plan.tables, self.setup, until, batch.cases.blamed, check_runaway, self.steps)

    def work(self, study: Study, batch: Batch, control: Control) -> list[Worker]:
        """Drive the machines until the runs are done."""
        workers = [self.worker(study, batch, machine) for machine in self.machines]
        self._advance = self._advance or study.kernel.compiled_for(self.machines[0].engine, lambda: control.is_stopped)
        if self._advance:
            control.carry(functools.partial(run_all, workers, self._advance, control), self._runs_done)
            if control.is_interrupted:
                workers[0].drain()
        self.steps = workers[0].steps
        return workers

    def is_worth_keeping(self, seconds: float) -> bool:
        """After a job that took so long."""
        network = self.setup.network
        return seconds < SHORT and (network is None or network.n_nodes + network.n_arcs <= MOST_PLACES)

    def _runs_done(self) -> float:
        job = self.job
        running = [run for machine in self.machines for run in machine.runs if run.status in (RUNNING, PARKED)]
        under_way = sum((run.time - job.start) / (job.until - job.start or 1.0) for run in running)
        return min(int(job.tickets[0]), job.runs) - len(running) + under_way


class Kept(dict[Hashable, T]):
    """A few things that are worth using again."""

    def keep(self, key: Hashable, thing: T) -> None:
        if key not in self and len(self) >= MOST_KEPT:
            self.clear()
        self[key] = thing


class Runners:
    """What the studies with one key share: their setups, their chunks and the idle runners.

    A thread takes a runner out while it uses it, so no two share one.
    """

    def __init__(self, study: Study) -> None:
        self.batch_of = study.batch_of
        self.idle = Kept[Runner]()
        self._study = study

    @functools.cached_property
    def division(self) -> Division:
        return Division(self._study)
