"""Carries out a plan."""

import math
import sys
import time
from collections.abc import Sequence

import numpy as np

from rxdsl.codegen.cache import LoadedKernel
from rxdsl.kernels.random import key_for
from rxdsl.kernels.recorder import Log
from rxdsl.kernels.run import Job
from rxdsl.kernels.status import RUNNING
from rxdsl.kernels.views import Array, allocate
from rxdsl.methods.engines import Parts
from rxdsl.methods.planning import Plan
from rxdsl.model.values import Values
from rxdsl.runtime import faults
from rxdsl.runtime.progress import reporting
from rxdsl.runtime.recording import Columns
from rxdsl.runtime.result import EventLog, Result
from rxdsl.runtime.settings import Settings
from rxdsl.runtime.workers import LOG_ROOM, Worker, run_all


def simulate(
    plan: Plan, kernel: LoadedKernel, columns: Columns, values: Values, initial: Array, settings: Settings
) -> Result:
    tables = plan.tables
    faults.check_start(tables, values, initial, settings.start)
    if settings.until == math.inf:
        faults.check_can_end(tables, values)
    timers = tables.events.timers(values, settings.start, settings.until)
    recorder = columns.recorder(settings)
    job = Job(
        key=key_for(settings.seed),
        runs=settings.runs,
        tickets=allocate(1, np.int64),
        start=settings.start,
        until=min(settings.until, sys.float_info.max),
        initial=initial,
        recorder=recorder,
    )
    threads, room = min(settings.threads, settings.runs), LOG_ROOM * settings.events
    workers = []
    for _ in range(threads):
        log = Log(runs=np.empty(room, np.int64), times=np.empty(room), rules=np.empty(room, np.int32))
        parts = Parts(tables, kernel.namespace, job, timers, log, share=math.ceil(settings.runs / threads))
        workers.append(Worker(plan.engine.assemble(parts), log, tables, settings.until))
    advance = kernel.compiled_for(workers[0].machine.engine)

    began = time.perf_counter()
    with reporting(settings.progress, lambda: _fraction_done(job, workers)) as tick:
        run_all(workers, advance, tick)
    seconds = time.perf_counter() - began

    grid = np.broadcast_to(settings.times, recorder.samples.shape[1:])
    if settings.times[-1] == math.inf:  # the last sample is the final state
        recorder.samples[:, :, -1] = recorder.final
        grid = np.where(np.isinf(grid), recorder.stop_times[:, None], grid)
    return Result(
        times=settings.times,
        samples=columns.read(recorder.samples, grid, values),
        final=columns.read(recorder.final, recorder.stop_times, values),
        stop_times=recorder.stop_times,
        event_counts=recorder.event_counts,
        log=_gather_log(plan, workers) if settings.events else None,
        method=plan.method.name,
        exact=plan.method.exact,
        seed=settings.seed,
        seconds=seconds,
    )


def _fraction_done(job: Job, workers: Sequence[Worker]) -> float:
    running = [run for worker in workers for run in worker.machine.runs if run.status == RUNNING]
    under_way = sum((run.time - job.start) / (job.until - job.start or 1.0) for run in running)
    return max(0.0, min(1.0, (min(int(job.tickets[0]), job.runs) - len(running) + under_way) / job.runs))


def _gather_log(plan: Plan, workers: Sequence[Worker]) -> EventLog:
    pieces = [piece for worker in workers for piece in worker.logged]
    nothing = np.empty(0, np.int64), np.empty(0), np.empty(0, np.int32)
    runs, times, rules = (np.concatenate(column) for column in zip(nothing, *pieces, strict=True))
    order = np.argsort(runs, kind="stable")
    return EventLog(
        runs[order], times[order], rules[order], [rule.label for rule in plan.tables.definition.rules]
    )
