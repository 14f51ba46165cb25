"""Does one chunk of a study."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import Error
from rxdsl.formats.results import EventLog
from rxdsl.kernels.core.recorder import Log, Recorder
from rxdsl.kernels.core.run import NO_END, Job
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.jit.memory import allocate
from rxdsl.kernels.numerics.random import key_for
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.patches.individuals import IndividualSetup
from rxdsl.methods.engines import Engine, Notice
from rxdsl.runtime.control import Control
from rxdsl.runtime.forecasts import Forecaster
from rxdsl.runtime.statistics import Sketch
from rxdsl.runtime.study import Batch, Chunk, Study
from rxdsl.runtime.workers import LOG_ROOM, NoRoomError, Worker, run_all
from rxdsl.solvers.solver import Solver


class Piece(NamedTuple):
    """The runs of a chunk that were finished, one to a row."""

    points: Array
    runs: Array
    samples: Mapping[str, Any]  # arrays, or else a `Sketch` of all rows
    final: Mapping[str, Array]
    stop_times: Array
    event_counts: Array
    detail: Array | None = None
    variables: Array | None = None  # of the nodes or patches
    log: EventLog | None = None
    notice: Notice | None = None


def simulate(study: Study, chunk: Chunk, threads: int, control: Control, as_sketch: bool = False) -> Piece:
    engine = study.plan.engine
    if isinstance(engine, Engine):
        piece = _run(study, engine, chunk, threads, control)
    else:
        piece = _solve(study, engine, chunk, control)
    if as_sketch and len(piece.runs):
        return piece._replace(samples={name: Sketch.of(values) for name, values in piece.samples.items()})
    return piece


def _rows(chunk: Chunk) -> tuple[Array, Array]:
    return chunk.points.repeat(len(chunk.runs)), np.tile(
        np.arange(chunk.runs.start, chunk.runs.stop), len(chunk.points)
    )


def _solve(study: Study, solver: Solver, chunk: Chunk, control: Control) -> Piece:
    """A chunk of the equations is one point, and all its runs are the same."""
    (point,) = chunk.points.tolist()
    size = len(chunk.runs)
    settings = study.settings
    setup = study.batch(chunk.points).setup
    assert isinstance(setup, IndividualSetup)
    meanings = {name: study.columns.meaning(name) for name in study.columns.variables}
    length = settings.until - settings.start or 1.0
    try:
        work = solver.begin(study.sweep.at(point)[0], setup, study.course, meanings)
        with control.working(lambda: size * (work.t - settings.start) / length), np.errstate(all="ignore"):
            work.run(control.go_on)
    except Error as error:
        raise study.at_point(error, point) from None
    samples, detail, variables, stop_time = work.solution()
    size = 0 if control.stop.is_set() else size
    points, runs = _rows(chunk)

    def each(array: Any) -> Array:
        return np.broadcast_to(array, (size, *np.shape(array)))

    return Piece(
        points=points[:size],
        runs=runs[:size],
        samples={name: each(column[:-1]) for name, column in samples.items()},
        final={name: each(column[-1]) for name, column in samples.items()},
        stop_times=each(stop_time),
        event_counts=each(0),
        detail=each(detail) if settings.per_node else None,
        variables=each(variables) if settings.per_node else None,
    )


def _run(study: Study, engine: Engine[Any], chunk: Chunk, threads: int, control: Control) -> Piece:
    """Simulate a chunk. If a run lacks room for its clocks, all start again with more."""
    settings = study.settings
    batch = study.batch(chunk.points)
    points, runs = _rows(chunk)
    recorder = study.columns.recorder(len(runs), settings.times)
    shape, dtype = study.detail
    moments = len(runs) * settings.per_node, len(settings.times) + 1
    detail: Array = np.empty((*moments, *shape), dtype)
    variables: Array = np.empty((*moments, len(study.variables), *shape[:1]))
    while True:
        try:
            recorder.stop_times[:] = math.nan
            workers = _work(study, engine, chunk, batch, recorder, (detail, variables), threads, control)
            break
        except NoRoomError as error:  # no run depends on how much room there is, so they can start again
            batch.setup.grow(*error.args)

    is_done = ~np.isnan(recorder.stop_times)
    done = slice(None) if is_done.all() else is_done
    samples = recorder.samples[:, done]
    final = recorder.final[:, done]
    stop_times = recorder.stop_times[done]
    grid = np.broadcast_to(settings.times, samples.shape[1:])
    if settings.per_node:
        detail = detail[done]
        variables = variables[done]
    if settings.times[-1] == math.inf:  # the last sample is the final state
        samples[:, :, -1] = final
        detail[:, -1] = detail[:, -2]
        variables[:, -1] = variables[:, -2]
        grid = np.where(np.isinf(grid), stop_times[:, None], grid)
    known = {
        expr: value.repeat(len(chunk.runs))[done] if np.ndim(value) else value for expr, value in batch.known.items()
    }
    previous = study.course.previous
    return Piece(
        points=points[done],
        runs=runs[done],
        samples=study.columns.read(samples, grid, known, samples, previous[:-1]),
        final=study.columns.read(final, stop_times, known, samples, previous[-1]),
        stop_times=stop_times,
        event_counts=recorder.event_counts[done],
        detail=detail if settings.per_node else None,
        variables=variables if settings.per_node else None,
        log=_gather_log(study, workers, points, runs, is_done) if settings.events else None,
        notice=engine.notice([worker.machine for worker in workers]),
    )


def _work(
    study: Study,
    engine: Engine[Any],
    chunk: Chunk,
    batch: Batch,
    recorder: Recorder,
    per_node: tuple[Array, Array],
    threads: int,
    control: Control,
) -> list[Worker]:
    """Assemble a machine for each thread, and drive them until the runs are done."""
    plan = study.plan
    settings = study.settings
    kernel = study.kernel
    size = len(recorder.stop_times)
    job = Job(
        key=key_for(settings.seed),
        runs=size,
        first_run=chunk.runs.start,
        runs_a_point=len(chunk.runs),
        most_firings=settings.max_events or 2**63 - 1,
        tickets=allocate(1, np.int64),
        start=settings.start,
        until=min(settings.until, NO_END),
        initial=batch.slots,
        recorder=recorder,
    )

    def at_point(error: Error, position: int) -> Error:
        return study.at_point(error, int(chunk.points[position]))

    threads = min(threads, size)
    workers = []
    for _ in range(threads):
        log = Log.sized(LOG_ROOM * settings.events)
        share = math.ceil(size / threads)
        parts = Parts(
            kernel=kernel,
            series=plan.tables.series,
            services=engine.services,
            job=job,
            timers=batch.timers,
            detail=per_node[0],
            variables=per_node[1],
            log=log,
            share=share,
        )
        forecaster = Forecaster(study, chunk.points, batch.slots, batch.setup)
        workers.append(
            Worker(
                engine.assemble(batch.setup, parts),
                log,
                plan.tables,
                batch.setup,
                settings.until,
                at_point,
                forecaster.check,
            )
        )
    advance = kernel.compiled_for(workers[0].machine.engine, control.stop.is_set)
    if advance:
        with control.working(lambda: _runs_done(job, workers)):
            run_all(workers, advance, control)
        if control.is_interrupted:
            workers[0].drain()
    return workers


def _runs_done(job: Job, workers: Sequence[Worker]) -> float:
    running = [run for worker in workers for run in worker.machine.runs if run.status == RUNNING]
    under_way = sum((run.time - job.start) / (job.until - job.start or 1.0) for run in running)
    return min(int(job.tickets[0]), job.runs) - len(running) + under_way


def _gather_log(study: Study, workers: Sequence[Worker], points: Array, runs: Array, is_done: Array) -> EventLog:
    pieces = [piece for worker in workers for piece in worker.logged]
    rows, *others = (np.concatenate(column) for column in zip(Log.sized(0).columns(), *pieces, strict=True))
    order = np.argsort(rows, kind="stable")
    order = order[is_done[rows[order]]]
    labels = [rule.label for rule in study.plan.tables.rules]
    return EventLog(
        labels, points.astype(np.int32)[rows[order]], runs[rows[order]], *(column[order] for column in others)
    )
