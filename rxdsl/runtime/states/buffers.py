"""The states of one job: those that its runs go on from, and those that they leave."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from rxdsl import limits
from rxdsl.arrays import Array
from rxdsl.errors import SimulationError
from rxdsl.kernels.core.states import CLOCK, States
from rxdsl.lowering.state_codec import StateCodec
from rxdsl.model import expressions
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Expr
from rxdsl.model.printing import show_event
from rxdsl.results import snapshots
from rxdsl.results.snapshots import GRAPH, PARAMETER, Snapshot
from rxdsl.runtime.batches import Batch
from rxdsl.runtime.outputs.lookbacks import spacing_of
from rxdsl.runtime.states.translating import for_graph
from rxdsl.runtime.study import Study

FIRST_ROOM = 2**22  # for clocks. Memory that is never written costs nothing


class ClockRoom:
    """How many clocks the kept states of some runs may have in all."""

    def __init__(self) -> None:
        self._most = FIRST_ROOM

    def for_runs(self, runs: int, codec: StateCodec[Any]) -> int:
        return min(runs * codec.most_clocks, self._most)

    def grow(self) -> None:
        self._most *= 4
        if 4 * self._most * CLOCK.itemsize > limits.memory():
            raise SimulationError.of(
                "memory cannot hold the clocks and the graphs of all states",
                "use fewer runs or particles",
            )


class StateBuffers:
    """`runs` has the number of each run of the job, which goes through the points of a sweep."""

    def __init__(self, study: Study, batch: Batch, runs: Array) -> None:
        self._study = study
        self._batch = batch
        self._cases = np.arange(len(runs)) // batch.cases.runs_each
        self._codec = study.plan.lowering.codec(batch.setup)
        self.room = ClockRoom()
        self._sources = np.full(len(runs), -1)
        self._source: Snapshot | None = None
        self._restarts: dict[int, Array] = {}
        if study.inputs.snapshot is not None:
            self._take_sources(study.inputs.snapshot, study.inputs.source_rows(runs))

    def _take_sources(self, snapshot: Snapshot, rows: Array) -> None:
        """New parameters act as an event would: a clock with `restart` starts anew if they change what it reads."""
        self._rows = rows
        restarts = {number: self._has_changed([law]) for number, law in self._codec.restarting.items()}
        self._restarts = {number: changed for number, changed in restarts.items() if changed.any()}
        used, self._sources = (rows, np.arange(len(rows))) if self._restarts else np.unique(rows, return_inverse=True)
        self._source = for_graph(
            snapshot.take(used), self._batch.setup.network if self._study.problem.network else None
        )
        self._mark_past_events(snapshot)

    def _before(self, expr: Expr) -> Any:
        """For each run, the value that an expression of parameters had in its state."""
        snapshot = self._study.inputs.snapshot
        assert snapshot is not None
        definition = self._study.definition
        known: dict[Expr, Any] = {}
        for name, (formula, _) in definition.parameters.items():
            value = evaluate(formula, known)
            if (PARAMETER, name) in snapshot.columns:
                own = snapshot.columns[PARAMETER, name][self._rows]
                value = np.where(np.isnan(own), value, own)
            known[expressions.parameter(name)] = value
        return evaluate(expr, known)

    def _has_changed(self, exprs: Iterable[Expr]) -> Array:
        """For each run, whether the call changes a parameter that they read."""
        cases = self._batch.cases
        is_changed = np.zeros(len(self._rows), bool)
        for read in (part for part in expressions.walk(exprs) if part.op == "parameter"):
            is_changed |= self._before(read) != np.broadcast_to(cases.known[read], len(cases))[self._cases]
        return is_changed

    def _mark_past_events(self, snapshot: Snapshot) -> None:
        """An event that is new to the model, or that was moved to the time of the state, is still to come."""
        for place, event in enumerate(self._study.definition.timed_events):
            is_past = np.full(len(self._rows), show_event(event) in snapshot.events)
            is_moved = self._has_changed(value.expr for value in (event.time, event.every) if value)
            if is_moved.any():
                gap = snapshot.time - self._before(event.time.expr)
                steps = gap / self._before(event.every.expr) if event.every else gap
                missed = steps - np.maximum(np.round(steps), 0) if event.every else gap
                is_past &= ~is_moved | (np.abs(missed) < 1e-9)
            self._batch.timers["is_past"][self._cases, place] = is_past

    def states(self) -> States:
        """The rows of the sources come first."""
        codec = self._codec
        source = self._source
        first = len(source) if source else 0
        targets = len(self._sources) * self._study.settings.keep_state
        clocks = (codec.room_for(source) if source else 0) + self.room.for_runs(targets, codec)
        states = codec.states(first + targets, clocks, self._sources, first if targets else -1, with_parameters=False)
        if source:
            codec.write(states, source, self._restarts)
        return states

    def snapshot(self, states: States, done: Array) -> Snapshot:
        """Of the runs at these places in the job."""
        study = self._study
        batch = self._batch
        cases = self._cases[done]
        given = study.inputs.values.overrides | {name: column[cases] for name, column in batch.cases.given.items()}
        kept = self._codec.read(states, states.first_target + done, given, study.problem.space.name)
        return with_graph(kept, study, batch)


def with_graph(kept: Snapshot, study: Study, batch: Batch) -> Snapshot:
    """Of runs of this batch, if the model's own line does not give it."""
    if not (study.keeps_graphs and batch.setup.network):
        return kept
    columns = {**kept.columns, GRAPH: np.zeros(len(kept), np.int64)}
    return dataclasses.replace(kept, columns=columns, graphs=(batch.setup.network,))


def finished(parts: list[Snapshot], order: Array, study: Study) -> Snapshot:
    """The state of a whole call, from those of its chunks."""
    settings = study.settings
    kept = snapshots.joined(parts)
    kept = kept if (np.diff(order) > 0).all() else kept.take(order)
    latest = max(settings.start, float(kept.columns[snapshots.TIME].max()))
    return dataclasses.replace(
        kept,
        time=settings.until if np.isfinite(settings.until) else latest,
        legs=study.inputs.seeds.legs + 1,
        every=spacing_of(settings.times),
        unsampled=float(f"{settings.until - settings.times[-1]:.9g}") if np.isfinite(settings.until) else 0.0,
        calendar=settings.calendar,
    )
