"""Carries out a plan."""

import math
import time
import warnings
from collections.abc import Sequence

import numpy as np

from rxdsl.codegen.cache import LoadedKernel
from rxdsl.errors import ArgumentError, DataNotice, MethodError
from rxdsl.kernels.random import key_for
from rxdsl.kernels.recorder import Log, Recorder
from rxdsl.kernels.run import NO_END, Job
from rxdsl.kernels.status import RUNNING
from rxdsl.kernels.views import Array, allocate
from rxdsl.methods.planning import Plan
from rxdsl.model.values import Values
from rxdsl.runtime import faults
from rxdsl.runtime.progress import reporting
from rxdsl.runtime.recording import Columns, check_memory
from rxdsl.runtime.result import EventLog, Places, Result
from rxdsl.runtime.settings import Settings
from rxdsl.runtime.workers import LOG_ROOM, NoRoomError, Worker, run_all
from rxdsl.spaces.tables import Parts, Setup


def check_request(plan: Plan, setup: Setup, settings: Settings) -> None:
    if settings.per_node and not (setup.detail and setup.is_placed):
        raise ArgumentError.of("`per_node` needs a network, contacts or patches")
    if settings.events and not plan.method.has_log:
        raise MethodError.of(f"`{plan.method.name}` has no single firings to log", "use an exact method for `events`")


def simulate(
    plan: Plan, kernel: LoadedKernel, columns: Columns, values: Values, setup: Setup, settings: Settings
) -> Result:
    tables = plan.tables
    faults.check_start(tables, values, setup.x, settings.start, settings.until)
    timers = tables.events.timers(values, settings.start, settings.until)
    recorder = columns.recorder(settings)
    detail = _detail(setup, settings)
    while True:
        try:
            workers, seconds = _work(plan, kernel, setup, settings, timers, recorder, detail)
            break
        except NoRoomError as error:  # no run depends on how much room there is, so they can start again
            setup.grow(*error.args)

    if notice := plan.engine.notice([worker.machine for worker in workers]):
        warnings.warn(notice, DataNotice, stacklevel=3)
    grid = np.broadcast_to(settings.times, recorder.samples.shape[1:])
    if settings.times[-1] == math.inf:  # the last sample is the final state
        recorder.samples[:, :, -1], detail[:, -2] = recorder.final, detail[:, -1]
        grid = np.where(np.isinf(grid), recorder.stop_times[:, None], grid)
    return Result(
        times=settings.times,
        samples=columns.read(recorder.samples, grid, values),
        final=columns.read(recorder.final, recorder.stop_times, values),
        stop_times=recorder.stop_times,
        event_counts=recorder.event_counts,
        log=_gather_log(plan, workers) if settings.events else None,
        places=Places(tables.kind, setup.network.labels, list(values.definition.species), detail)
        if setup.network and setup.is_placed
        else None,
        method=plan.method.name,
        exact=plan.method.is_exact(values.definition),
        seed=settings.seed,
        seconds=seconds,
    )


def _work(
    plan: Plan, kernel: LoadedKernel, setup: Setup, settings: Settings, timers: Array, recorder: Recorder, detail: Array
) -> tuple[list[Worker], float]:
    """Do all runs. Returns the workers, and the seconds that they took."""
    tables = plan.tables
    job = Job(
        key=key_for(settings.seed),
        runs=settings.runs,
        tickets=allocate(1, np.int64),
        start=settings.start,
        until=min(settings.until, NO_END),
        initial=setup.x,
        recorder=recorder,
    )
    threads, room = min(settings.threads, settings.runs), LOG_ROOM * settings.events
    workers = []
    for _ in range(threads):
        log = Log.sized(room)
        parts = Parts(
            tables, setup, kernel.namespace, job, timers, detail, log, share=math.ceil(settings.runs / threads)
        )
        workers.append(Worker(plan.engine.assemble(parts), log, tables, setup, settings.until))
    advance = kernel.compiled_for(workers[0].machine.engine)

    began = time.perf_counter()
    with reporting(settings.progress, lambda: _fraction_done(job, workers)) as tick:
        run_all(workers, advance, tick)
    return workers, time.perf_counter() - began


def _detail(setup: Setup, settings: Settings) -> Array:
    """Room for each node in each sample, and in the final state."""
    shape, dtype = setup.detail or ((), np.uint8)
    shape = (settings.runs * settings.per_node, len(settings.times) + 1, *shape)
    check_memory(math.prod(shape) * np.dtype(dtype).itemsize)
    return np.empty(shape, dtype)


def _fraction_done(job: Job, workers: Sequence[Worker]) -> float:
    running = [run for worker in workers for run in worker.machine.runs if run.status == RUNNING]
    under_way = sum((run.time - job.start) / (job.until - job.start or 1.0) for run in running)
    return max(0.0, min(1.0, (min(int(job.tickets[0]), job.runs) - len(running) + under_way) / job.runs))


def _gather_log(plan: Plan, workers: Sequence[Worker]) -> EventLog:
    pieces = [piece for worker in workers for piece in worker.logged]
    runs, *others = (np.concatenate(column) for column in zip(Log.sized(0).columns(), *pieces, strict=True))
    order = np.argsort(runs, kind="stable")
    return EventLog([rule.label for rule in plan.tables.rules], *(column[order] for column in (runs, *others)))
