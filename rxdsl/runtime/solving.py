"""Does one chunk of a study with the mean-field equations."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl.errors import Error
from rxdsl.formats import snapshots
from rxdsl.lowering.patches.individuals import IndividualSetup
from rxdsl.model import expressions
from rxdsl.model.expressions import Expr
from rxdsl.runtime.batches import Batch
from rxdsl.runtime.control import Control
from rxdsl.runtime.keeping import Keeping
from rxdsl.runtime.pieces import Piece, rows_of
from rxdsl.runtime.study import Chunk, Study
from rxdsl.solvers.solver import Solution, Solver


class Solved(NamedTuple):
    """One case."""

    solution: Solution
    known: Mapping[Expr, Any]
    state: snapshots.Snapshot | None


def solve(study: Study, solver: Solver, chunk: Chunk, control: Control) -> Piece:
    """A chunk is one point. Its runs share a solution, unless they start differently."""
    inputs = study.inputs
    is_shared = not (inputs.has_a_case_a_run or (inputs.snapshot and len(inputs.snapshot) > 1))
    found = []
    for run in chunk.runs[:1] if is_shared else chunk.runs:
        batch = study.batch(Chunk(chunk.points, range(run, run + 1)))
        solved = solve_case(study, solver, batch, study.columns.meanings, control, len(chunk.runs) if is_shared else 1)
        if control.stop.is_set():
            break
        found.append(solved)
    rows = np.zeros(len(chunk.runs) * len(found), int) if is_shared else np.arange(len(found))
    points, runs = (column[: len(rows)] for column in rows_of(chunk))
    if not found:
        return Piece(points, runs, {}, {}, np.empty(0), np.empty(0), {})

    def each(part: Callable[[Solved], Any]) -> Any:
        if is_shared:
            return np.broadcast_to(part(found[0]), (len(rows), *np.shape(part(found[0]))))
        return np.array([part(one) for one in found])

    samples = {name: each(lambda one, name=name: one.solution.samples[name]) for name in study.columns.meanings}  # type: ignore[misc]
    changing = {name: expressions.parameter(name) for name in inputs.changing}
    per_node = study.settings.per_node
    states = [one.state for one in found if one.state]
    return Piece(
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


def solve_case(
    study: Study, solver: Solver, batch: Batch, meanings: Mapping[str, Expr], control: Control, worth: int
) -> Solved:
    """The batch has one case, which is `worth` so many runs to the progress bar."""
    from rxdsl.solvers import integration, states  # SciPy is slow to load

    setup = batch.setup
    assert isinstance(setup, IndividualSetup)
    course = study.course
    keeping = Keeping(study, batch, batch.cases.runs)
    kept = keeping.states()
    source = int(kept.sources[0])
    if source >= 0:
        course = course._replace(start=float(kept.heads[source]["time"]))
    length = course.until - course.start or 1.0
    try:
        work = solver.begin(batch.cases.at(0)[0], setup, course, meanings)
        assert isinstance(work, integration.Integrator)
        if source >= 0:
            states.restore(work, setup, kept, source, batch.timers[0])
        with control.working(lambda: worth * (work.t - course.start) / length), np.errstate(all="ignore"):
            work.run(control.go_on)
    except Error as error:
        raise batch.cases.blamed(error, 0) from None
    if kept.first_target < 0:
        return Solved(work.solution(), batch.cases.known, None)
    states.keep(work, setup, kept, kept.first_target)
    return Solved(work.solution(), batch.cases.known, keeping.snapshot(kept, np.zeros(1, int)))
