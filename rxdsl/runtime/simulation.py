"""Does one chunk of a study."""

import math
import time
from collections.abc import Sequence

import numpy as np

from rxdsl.arrays import Array
from rxdsl.kernels.core.recorder import Log
from rxdsl.kernels.core.run import NoStates
from rxdsl.model.expressions import parameter
from rxdsl.results.data import EventLog
from rxdsl.results.histories import HistoryRows
from rxdsl.results.statistics import Sketch
from rxdsl.runtime.batches import Batch
from rxdsl.runtime.inputs.cases import Cases
from rxdsl.runtime.outputs.chunks import ChunkResult, rows_of
from rxdsl.runtime.parallel.control import Control
from rxdsl.runtime.parallel.workers import FullLogError, NoRoomError, Worker
from rxdsl.runtime.runner import Runner, Runners
from rxdsl.runtime.solving import solve
from rxdsl.runtime.states.buffers import StateBuffers
from rxdsl.runtime.study import Chunk, Study


def simulate(
    study: Study, runners: Runners, chunk: Chunk, threads: int, control: Control, as_sketch: bool = False
) -> ChunkResult:
    result = _run(study, runners, chunk, threads, control) if study.plan.is_compiled else solve(study, chunk, control)
    if not len(result.runs):
        return result
    result = _measured(study, _counted(study, result))
    if as_sketch:
        return result._replace(samples={name: Sketch.of(values) for name, values in result.samples.items()})
    return result


def _counted(study: Study, result: ChunkResult) -> ChunkResult:
    """With the variables that read an incidence, and without the samples that were taken for them."""
    counting = study.columns.counting
    lookbacks = study.lookbacks
    if counting is None or lookbacks is None:
        return result
    recorded = {name: np.column_stack([result.samples[name], result.final[name]]) for name in counting.needs}
    rows = study.inputs.source_rows(result.runs) if study.inputs.snapshot else result.runs
    counted, past = counting.count(recorded, lookbacks, rows)
    shown = lookbacks.shown if lookbacks.has_hidden else slice(None)
    samples = {name: values[:, shown] for name, values in result.samples.items() if name not in recorded}
    samples |= {name: values[:, :-1] for name, values in counted.items()}
    final = result.final | {name: values[:, -1] for name, values in counted.items()}
    names = samples if study.columns.measuring else study.columns.names
    return result._replace(
        samples={name: samples[name] for name in names},
        final={name: final[name] for name in names},
        state=result.state and result.state.with_columns(past),
    )


def _measured(study: Study, result: ChunkResult) -> ChunkResult:
    """With the observables that are drawn, in place of what they are drawn from."""
    columns = study.columns
    if columns.measuring is None:
        return result
    rounds = not study.plan.is_stochastic
    drawn = columns.measuring.measure(
        result.samples, result.final, result.runs, study.shown, study.inputs.seeds, rounds
    )
    return result._replace(
        samples={name: drawn[name][:, :-1] if name in drawn else result.samples[name] for name in columns.names},
        final={name: drawn[name][:, -1] if name in drawn else result.final[name] for name in columns.names},
    )


def _run(study: Study, runners: Runners, chunk: Chunk, threads: int, control: Control) -> ChunkResult:
    """If a run lacks room, all start again with more. No run depends on how much there is."""
    batch = runners.batch_of(Cases(study.inputs, *chunk))
    sizes = len(chunk.points), len(chunk.runs)
    key = batch.setup_key, sizes, threads
    runner = runners.idle.pop(key, None)
    if runner:
        batch.setup = runner.setup
    else:
        batch.own_the_setup()
    buffers = StateBuffers(study, batch, rows_of(chunk)[1]) if study.problem.has_states else None
    while True:
        states = buffers.states() if buffers else None
        runner = runner or Runner(study, batch, *sizes, study.grid.times, threads, states or NoStates())
        runner.reset(batch, study.inputs.seeds.of_runs(), chunk.runs.start)
        runner.recorder.times[:-1] = study.grid.times
        began = time.perf_counter()
        try:
            workers = runner.work(study, batch, control)
            break
        except FullLogError as error:
            study.placings = max(study.placings, 4 * error.args[0])
        except NoRoomError as error:
            if buffers and states and states.is_full:
                buffers.room.grow()
            else:
                batch.setup.grow(*error.args)
        runner = None
    seconds = time.perf_counter() - began
    is_done = ~np.isnan(runner.recorder.stop_times) if control.is_stopped else None
    is_spent = buffers or (study.has_history and study.owns_graphs) or is_done is not None  # it cannot be reset
    is_worth_keeping = not is_spent and runner.is_worth_keeping(seconds)
    result = _gathered(study, batch, chunk, runner, is_done, is_worth_keeping)
    if study.settings.events or study.has_history or buffers:
        is_done = np.ones(runner.job.runs, bool) if is_done is None else is_done
        result = _with_records(result, study, runner, chunk, workers, is_done)
        if buffers and states and study.settings.keep_state:
            result = result._replace(state=buffers.snapshot(states, np.flatnonzero(is_done)))
    if is_worth_keeping:
        runners.idle.keep(key, runner)
    return result


def _gathered(
    study: Study, batch: Batch, chunk: Chunk, runner: Runner, is_done: Array | None, needs_copies: bool
) -> ChunkResult:
    """The samples of the runs that are done: of all, if `is_done` is None."""
    settings = study.settings
    recorder = runner.recorder

    def taken(array: Array, axis: int = 0) -> Array:
        if is_done is not None:
            return array.compress(is_done, axis)
        return array.copy() if needs_copies else array

    detail = variables = None
    if settings.per_node:
        detail = taken(runner.detail)
        variables = taken(runner.variables)
        if settings.times[-1] == math.inf:  # the last sample is the final state
            detail[:, -1] = detail[:, -2]
            variables[:, -1] = variables[:, -2]
    cases = batch.cases
    params = {name: taken(cases.known[parameter(name)].repeat(cases.runs_each)) for name in study.inputs.changing}
    known = cases.known | {parameter(name): values for name, values in params.items()}
    stop_times = taken(recorder.stop_times)
    stored = taken(recorder.samples, 1), taken(recorder.final, 1), stop_times
    samples, final = study.columns.read(*stored, study.grid, known)
    points, runs = rows_of(chunk) if is_done is None else map(taken, rows_of(chunk))
    notice = runner.engine.notice(runner.machines)
    has_leapt = runner.engine.has_leapt(runner.machines)
    counts = taken(recorder.event_counts)
    return ChunkResult(
        points, runs, samples, final, stop_times, counts, params, detail, variables, notice=notice, has_leapt=has_leapt
    )


def _with_records(
    result: ChunkResult, study: Study, runner: Runner, chunk: Chunk, workers: Sequence[Worker], is_done: Array
) -> ChunkResult:
    """With the firings and the graphs of its runs."""
    rows = *rows_of(chunk), is_done
    network = runner.setup.network
    return result._replace(
        log=_gather_log(study, workers, *rows) if study.settings.events else None,
        placings=_gather_placings(workers, *rows) if study.placings else None,
        graph=network if study.has_history and network is not study.problem.network else None,
        history=_gather_history(runner, *rows) if study.has_history else None,
    )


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


def _gather_history(runner: Runner, points: Array, runs: Array, is_done: Array) -> HistoryRows | None:
    history = runner.setup.history([run for machine in runner.machines for run in machine.runs])
    if history is None:
        return None
    history = history.take(is_done[history.columns["run"]])
    rows = history.columns["run"]
    return history._replace(columns={**history.columns, "point": points.astype(np.int32)[rows], "run": runs[rows]})
