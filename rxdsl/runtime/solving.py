"""Does one chunk of a study with a solver."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from rxdsl.errors import Error
from rxdsl.model import expressions
from rxdsl.model.expressions import Expr
from rxdsl.results import snapshots
from rxdsl.runtime.batches import Batch
from rxdsl.runtime.outputs.chunks import ChunkResult, rows_of
from rxdsl.runtime.parallel.control import Control, StoppedError
from rxdsl.runtime.states.buffers import StateBuffers
from rxdsl.runtime.study import Chunk, Study
from rxdsl.solvers.solver import Solution, Solver, Task


class Solved(NamedTuple):
    """One case."""

    solution: Solution
    known: Mapping[Expr, Any]
    state: snapshots.Snapshot | None


def solve(study: Study, chunk: Chunk, control: Control) -> ChunkResult:
    """A chunk is one point. Its runs share a solution, unless they start differently."""
    inputs = study.inputs
    is_shared = not (inputs.has_a_case_a_run or (inputs.snapshot and len(inputs.snapshot) > 1))
    found = []
    with contextlib.suppress(StoppedError):
        for run in chunk.runs[:1] if is_shared else chunk.runs:
            batch = study.batch(Chunk(chunk.points, range(run, run + 1)))
            found.append(_solve_case(study, batch, control, len(chunk.runs) if is_shared else 1))
    rows = np.zeros(len(chunk.runs) * len(found), int) if is_shared else np.arange(len(found))
    points, runs = (column[: len(rows)] for column in rows_of(chunk))
    if not found:
        return ChunkResult(points, runs, {}, {}, np.empty(0), np.empty(0), {})

    def each(part: Callable[[Solved], Any]) -> Any:
        if is_shared:
            return np.broadcast_to(part(found[0]), (len(rows), *np.shape(part(found[0]))))
        return np.array([part(one) for one in found])

    samples = {name: each(lambda one, name=name: one.solution.samples[name]) for name in study.columns.meanings}  # type: ignore[misc]
    changing = {name: expressions.parameter(name) for name in inputs.changing}
    per_node = study.settings.per_node
    states = [one.state for one in found if one.state]
    return ChunkResult(
        points=points,
        runs=runs,
        samples={name: column[:, :-1] for name, column in samples.items()},
        final={name: column[:, -1] for name, column in samples.items()},
        stop_times=each(lambda one: one.solution.stop_time),
        event_counts=each(lambda one: 0),
        params={name: np.concatenate([one.known[key] for one in found])[rows] for name, key in changing.items()},
        detail=each(lambda one: one.solution.detail) if per_node else None,
        variables=each(lambda one: one.solution.variables) if per_node else None,
        state=snapshots.joined(states).take(rows) if states else None,
    )


def _solve_case(study: Study, batch: Batch, control: Control, worth: int) -> Solved:
    """The batch has one case, which is `worth` so many runs to the progress bar."""
    grid = study.grid
    batch.own_the_setup()
    buffers = StateBuffers(study, batch, batch.cases.runs) if study.problem.has_states else None
    states = buffers.states() if buffers else None
    task = Task(batch.cases.at(0)[0], batch.setup, grid, study.columns.meanings, batch.timers[0], states)
    reached = grid.start

    def go_on(time: float) -> bool:
        nonlocal reached
        reached = time
        return control.go_on()

    def runs_done() -> float:
        return worth * (reached - grid.start) / (grid.until - grid.start or 1.0)

    try:
        solution = control.carry(lambda: cast(Solver, study.plan.engine).solve(task, go_on), runs_done)
    except Error as error:
        raise batch.cases.blamed(error, 0) from None
    if solution is None or control.is_stopped:
        raise StoppedError
    state = buffers.snapshot(states, np.zeros(1, int)) if buffers and states and study.settings.keep_state else None
    return Solved(solution, batch.cases.known, state)
