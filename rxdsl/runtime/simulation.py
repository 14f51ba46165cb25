"""Does one chunk of a study."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.recorder import Log, Recorder
from rxdsl.kernels.core.run import NO_END, Job, NoStates
from rxdsl.kernels.core.status import RUNNING
from rxdsl.lowering.parts import Parts
from rxdsl.methods.engines import Engine, Machine
from rxdsl.model import expressions
from rxdsl.results.data import EventLog
from rxdsl.results.histories import HistoryRows
from rxdsl.results.statistics import Sketch
from rxdsl.runtime.batches import Batch
from rxdsl.runtime.checks.runaway import RunawayCheck
from rxdsl.runtime.outputs.chunks import ChunkResult, rows_of
from rxdsl.runtime.parallel.control import Control
from rxdsl.runtime.parallel.workers import LOG_ROOM, FullLogError, NoRoomError, Worker, run_all
from rxdsl.runtime.solving import solve
from rxdsl.runtime.states.buffers import StateBuffers
from rxdsl.runtime.study import Chunk, Study


def simulate(study: Study, chunk: Chunk, threads: int, control: Control, as_sketch: bool = False) -> ChunkResult:
    engine = study.plan.engine
    if isinstance(engine, Engine):
        result = _run(study, engine, chunk, threads, control)
    else:
        result = solve(study, chunk, control)
    if not len(result.runs):
        return result
    result = _measured(study, result)
    if as_sketch:
        return result._replace(samples={name: Sketch.of(values) for name, values in result.samples.items()})
    return result


def _measured(study: Study, result: ChunkResult) -> ChunkResult:
    """With the observables that are drawn, in place of what they are drawn from."""
    columns = study.columns
    if columns.measuring is None:
        return result
    rounds = not study.plan.is_stochastic
    drawn = columns.measuring.measure(result.samples, result.final, result.runs, study.grid, study.inputs.seeds, rounds)
    return result._replace(
        samples={name: drawn[name][:, :-1] if name in drawn else result.samples[name] for name in columns.names},
        final={name: drawn[name][:, -1] if name in drawn else result.final[name] for name in columns.names},
    )


def _run(study: Study, engine: Engine[Any], chunk: Chunk, threads: int, control: Control) -> ChunkResult:
    """Simulate a chunk. If a run lacks room for its clocks, all start again with more."""
    settings = study.settings
    batch = study.batch(chunk)
    points, runs = rows_of(chunk)
    recorder = study.columns.recorder(len(runs), settings.times)
    shape, dtype = study.detail
    moments = len(runs) * settings.per_node, len(settings.times) + 1
    detail: Array = np.empty((*moments, *shape), dtype)
    variables: Array = np.empty((*moments, len(study.variables), *shape[:1]))
    buffers = StateBuffers(study, batch, runs) if study.problem.has_states else None
    while True:
        states = buffers.states() if buffers else None
        job = job_for(study, batch, chunk.runs, recorder, states or NoStates())
        try:
            recorder.stop_times[:] = math.nan
            workers = _work(study, batch, job, (detail, variables), threads, control)
            break
        except FullLogError as error:
            study.placings = max(study.placings, 4 * error.args[0])
        except NoRoomError as error:  # no run depends on how much room there is, so they can start again
            if buffers and states and states.is_full:
                buffers.room.grow()
            else:
                batch.setup.grow(*error.args)
    is_done = ~np.isnan(recorder.stop_times)
    done = slice(None) if is_done.all() else is_done
    stop_times = recorder.stop_times[done]
    if settings.per_node:
        detail = detail[done]
        variables = variables[done]
    if settings.times[-1] == math.inf:  # the last sample is the final state
        detail[:, -1] = detail[:, -2]
        variables[:, -1] = variables[:, -2]
    cases = batch.cases
    changing = map(expressions.parameter, study.inputs.changing)
    known = cases.known | {expr: cases.known[expr].repeat(cases.runs_each)[done] for expr in changing}
    stored = recorder.samples[:, done], recorder.final[:, done], stop_times
    samples, final = study.columns.read(*stored, settings.times, study.grid.previous, known)
    return ChunkResult(
        points=points[done],
        runs=runs[done],
        samples=samples,
        final=final,
        stop_times=stop_times,
        event_counts=recorder.event_counts[done],
        params={name: known[expressions.parameter(name)] for name in study.inputs.changing},
        detail=detail if settings.per_node else None,
        variables=variables if settings.per_node else None,
        log=_gather_log(study, workers, points, runs, is_done) if settings.events else None,
        placings=_gather_placings(workers, points, runs, is_done) if study.placings else None,
        notice=engine.notice([worker.machine for worker in workers]),
        state=buffers.snapshot(states, np.flatnonzero(is_done)) if buffers and states and settings.keep_state else None,
        graph=batch.setup.network if study.has_history and batch.setup.network is not study.problem.network else None,
        history=_gather_history(batch, workers, points, runs, is_done) if study.has_history else None,
    )


def job_for(study: Study, batch: Batch, runs: range, recorder: Recorder, states: NoStates) -> Job:
    """These runs, at each point of a batch."""
    settings = study.settings
    size = len(recorder.stop_times)
    return Job(
        key=study.inputs.seeds.of_runs(),
        runs=size,
        first_run=runs.start,
        streams=len(runs),
        runs_a_case=size // len(batch.cases),
        most_firings=settings.max_events or 2**63 - 1,
        tickets=allocate(1, np.int64),
        start=settings.start,
        until=min(settings.until, NO_END),
        initial=batch.slots,
        recorder=recorder,
        states=states,
    )


def machines_for(study: Study, batch: Batch, job: Job, per_node: tuple[Array, Array], threads: int) -> list[Machine]:
    """One for each thread."""
    plan = study.plan
    engine = plan.engine
    assert isinstance(engine, Engine)
    threads = min(threads, job.runs)
    rooms = LOG_ROOM * study.settings.events, study.placings
    parts = Parts(
        kernel=study.kernel,
        series=plan.tables.series,
        services=engine.services,
        job=job,
        timers=batch.timers,
        detail=per_node[0],
        variables=per_node[1],
        log=Log.sized(*rooms),
        share=math.ceil(job.runs / threads),
    )
    others = (dataclasses.replace(parts, log=Log.sized(*rooms)) for _ in range(threads - 1))
    return [engine.assemble(batch.setup, own) for own in (parts, *others)]


def worker_for(study: Study, batch: Batch, machine: Machine) -> Worker:
    forecast = RunawayCheck(study, batch).check
    return Worker(machine, study.plan.tables, batch.setup, study.settings.until, batch.cases.blamed, forecast)


def _work(
    study: Study, batch: Batch, job: Job, per_node: tuple[Array, Array], threads: int, control: Control
) -> list[Worker]:
    """Drive the machines until the runs are done."""
    workers = [worker_for(study, batch, machine) for machine in machines_for(study, batch, job, per_node, threads)]
    advance = study.kernel.compiled_for(workers[0].machine.engine, control.stop.is_set)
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
    pieces = [result for worker in workers for result in worker.logged]
    rows, *others = (np.concatenate(column) for column in zip(Log.sized(0).columns(), *pieces, strict=True))
    order = np.argsort(rows, kind="stable")
    order = order[is_done[rows[order]]]
    labels = [rule.label for rule in study.plan.tables.rules]
    return EventLog(
        labels, points.astype(np.int32)[rows[order]], runs[rows[order]], *(column[order] for column in others)
    )


def _gather_placings(workers: Sequence[Worker], points: Array, runs: Array, is_done: Array) -> Array:
    """With the point of the sweep before the run."""
    table = np.concatenate([Log.sized(0).placings, *(rows for worker in workers for rows in worker.placings)])
    table = table[is_done[table[:, 0].astype(int)]]
    rows = table[:, 0].astype(int)
    return np.column_stack([points[rows], runs[rows], table[:, 1:]])


def _gather_history(
    batch: Batch, workers: Sequence[Worker], points: Array, runs: Array, is_done: Array
) -> HistoryRows | None:
    history = batch.setup.history([run for worker in workers for run in worker.machine.runs])
    if history is None:
        return None
    history = history.take(is_done[history.columns["run"]])
    rows = history.columns["run"]
    return history._replace(columns={**history.columns, "point": points.astype(np.int32)[rows], "run": runs[rows]})
