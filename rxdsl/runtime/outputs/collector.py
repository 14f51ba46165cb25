"""Cuts a study into chunks, and puts their results together again."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.kernels.core.recorder import PLACING
from rxdsl.methods.engines import Notice
from rxdsl.model.families import Family
from rxdsl.results import statistics
from rxdsl.results.data import EventLog, NodeStateLog, Origin, Places, ResultData
from rxdsl.results.snapshots import Snapshot
from rxdsl.runtime.checks.memory import check_memory
from rxdsl.runtime.outputs.chunks import ChunkResult
from rxdsl.runtime.outputs.histories import GraphHistoryBuilder
from rxdsl.runtime.states.buffers import finished
from rxdsl.runtime.study import Chunk, Study
from rxdsl.spaces.network.kernels.rules import NODE
from rxdsl.spaces.network.tables import NetworkTables

CHUNK_BYTES = 2**24


class Collector:
    """With `summary`, results must come in the order of the chunks, so that sums are rounded alike everywhere."""

    def __init__(self, study: Study) -> None:
        self._study = study
        settings = study.settings
        columns = study.columns
        self._shape = study.sweep.size, settings.runs
        width = 8 * max(len(columns.stored), len(columns.variables) + len(columns.names) * bool(columns.measuring))
        samples = len(settings.times)
        detail = 0
        if settings.per_node:
            shape, dtype = study.detail
            moment = math.prod(shape) * np.dtype(dtype).itemsize + 8 * shape[0] * len(study.variables)
            detail = moment * (samples + 1)
        self._most_rows = max(CHUNK_BYTES // (width * samples + width + detail + 32), 1)
        self.wants_sketches = settings.summary and settings.runs > max(self._most_rows, statistics.BINS)
        rows = math.prod(self._shape)
        if settings.keep_state:
            places = study.problem.network.n_nodes if study.problem.network else 1
            each = 8 * study.plan.tables.slots.counts if study.problem.space.is_well_mixed else 1
            detail += 2 * places * (each + 8 * len(study.variables))
        held = len(statistics.STATISTICS) * study.sweep.size
        held += min(settings.runs, 4 * statistics.BINS)
        check_memory(rows * (width + detail + 40) + width * samples * (held if settings.summary else rows), settings)
        self._arrays: dict[Any, Array] = {}
        self._is_done = np.zeros(self._shape, bool)
        self._open: dict[int, list[Mapping[str, Any]]] = {}  # for each point, the samples that wait for the rest
        self._logs: list[EventLog] = []
        self._placings: list[Array] = []
        self._states: list[tuple[Array, Snapshot]] = []  # each with the places of its runs in the result
        self._history = GraphHistoryBuilder(study) if study.has_history else None
        self.notice: Notice | None = None

    def chunks(self, workers: int = 0) -> list[Chunk]:
        """A sketch covers the same runs whatever does the work."""
        study = self._study
        runs = self._shape[1]
        size = math.prod(self._shape)
        rows = self._most_rows if workers or study.settings.summary or len(study.batches) > 1 else size
        rows = min(rows, math.ceil(size / (4 * workers))) if workers else max(rows, study.settings.threads)
        if self.wants_sketches:
            rows = min(max(self._most_rows, 32), max(statistics.BINS, runs // 64))
        elif not study.plan.is_stochastic:
            rows = runs
        step = max(rows // runs, 1)
        firsts = sorted({*range(0, runs, rows), *study.cuts})
        parts = list(map(range, firsts, [*firsts[1:], runs]))
        return [
            Chunk(batch[at : at + step], part)
            for batch in study.batches
            for at in range(0, len(batch), step)
            for part in parts
        ]

    def _store(self, key: Any, result: ChunkResult, values: Array) -> None:
        """Put the values of a chunk at its points and runs. The array widens if they need a wider type."""
        shape = (*self._shape, *values.shape[1:])
        old = self._arrays.get(key)
        if len(result.runs) == self._is_done.size:
            self._arrays[key] = values.reshape(shape)
            return
        if old is None or np.result_type(old, values) != old.dtype:
            self._arrays[key] = (
                np.zeros(shape, values.dtype) if old is None else old.astype(np.result_type(old, values))
            )
        self._arrays[key][result.points, result.runs] = values

    def add(self, result: ChunkResult) -> None:
        if not len(result.runs):
            return
        columns = {("final", name): values for name, values in result.final.items()}
        columns |= {} if self._study.settings.summary else {("samples", n): v for n, v in result.samples.items()}
        columns |= {("runs", "stop"): result.stop_times, ("runs", "events"): result.event_counts}
        columns |= {("params", name): values for name, values in result.params.items()}
        if result.state:
            self._states.append((result.points * self._shape[1] + result.runs, result.state))
        if result.detail is not None and result.variables is not None:
            columns |= {("runs", "detail"): result.detail, ("runs", "variables"): result.variables}
        for key, values in columns.items():
            self._store(key, result, values)
        self._is_done[result.points, result.runs] = True
        if self._history:
            self._history.add(result)
        self._logs += [result.log] if result.log else []
        if result.placings is not None:
            self._placings.append(result.placings)
        self.notice = max(filter(None, [self.notice, result.notice]), default=None)
        if self._study.settings.summary:
            self._summarise(result)

    def _summarise(self, result: ChunkResult) -> None:
        """Turn samples into statistics: at once if the chunk has all runs of its points, or else when the rest come."""
        firsts = np.flatnonzero(np.diff(result.points, prepend=-1)).tolist()
        if len(result.runs) == len(firsts) * self._shape[1] and not self.wants_sketches:
            for name, values in result.samples.items():
                self._statistics(name)[result.points[firsts]] = statistics.exact(
                    values.reshape(len(firsts), self._shape[1], -1)
                )
            return
        for first, end in zip(firsts, [*firsts[1:], None], strict=True):
            waiting = self._open.setdefault(point := int(result.points[first]), [])
            if self.wants_sketches:
                waiting[:] = [
                    {name: waiting[0][name].merged(one) if waiting else one for name, one in result.samples.items()}
                ]
            else:
                waiting.append({name: values[first:end] for name, values in result.samples.items()})
            if result.runs[(end or 0) - 1] == self._shape[1] - 1 and self._is_done[point].all():
                self._close(point)

    def _statistics(self, name: str) -> Array:
        if ("samples", name) not in self._arrays:
            shape = self._shape[0], len(statistics.STATISTICS), len(self._study.settings.times)
            self._arrays["samples", name] = np.full(shape, math.nan)
        return self._arrays["samples", name]

    def _close(self, point: int) -> None:
        waiting = self._open.pop(point)
        for name, first in waiting[0].items():
            found = (
                first.statistics()
                if self.wants_sketches
                else statistics.exact(np.concatenate([one[name] for one in waiting]))
            )
            self._statistics(name)[point] = found

    def _finished(self, key: tuple[str, str], kept: Any) -> Array:
        """Of a partial result, the runs that some point has. The other points get NaN there."""
        values = self._arrays[key]
        is_done = self._is_done[:, kept]
        if key[0] != "samples" or not self._study.settings.summary:
            values = values[:, kept]
            if not is_done.all() and key != ("runs", "detail"):
                values = np.where(is_done.reshape(is_done.shape + (1,) * (values.ndim - 2)), values, math.nan)
        return values.reshape(*self._study.sweep.shape, *values.shape[1:])

    def _families(self) -> dict[str, Family]:
        """Those that the result has something of. It has all parameters."""
        definition = self._study.definition
        kept = {*self._study.columns.names, *(definition.species if self._study.settings.per_node else ())}
        kept.update(definition.parameters)
        return {name: family for name, family in definition.families.items() if not kept.isdisjoint(family.names)}

    def _places(self, kept: Any) -> Places | None:
        """Without the hidden species, which come last."""
        study = self._study
        network = study.problem.network
        if network is None:
            return None
        places = Places(study.problem.space.name, network.labels, study.definition.declared_species, None)
        if not study.settings.per_node:
            return places
        detail = self._finished(("runs", "detail"), kept)
        values = self._finished(("runs", "variables"), kept)
        return places._replace(
            detail=detail[..., : len(places.species)] if places.layout.has_counts else detail,
            variables={name: values[..., index, :] for index, name in enumerate(study.variables)},
        )

    def data(self, origin: Origin) -> ResultData | None:
        """The result so far; None if no run has finished."""
        study = self._study
        is_whole = bool(self._is_done.all())
        if not self._is_done.any():
            return None
        for point in list(self._open):
            self._close(point)
        kept = slice(None) if is_whole else self._is_done.any(axis=0)
        log = None
        if self._logs:
            columns = (
                [np.concatenate(column) for column in list(zip(*self._logs, strict=True))[1:]]
                if self._logs[1:]
                else self._logs[0][1:]
            )
            order = np.lexsort(columns[1::-1]) if self._logs[1:] else slice(None)
            log = EventLog(self._logs[0].labels, *(column[order] for column in columns))
        runs = np.arange(self._shape[1])[kept]
        places = self._places(kept)
        history = None
        if places and self._history:
            places, history = self._history.finished(places, runs)
        return ResultData(
            axes={axis.title: axis.values for axis in study.sweep.axes},
            runs=runs,
            times=study.settings.times,
            statistics=statistics.STATISTICS * study.settings.summary,
            samples={name: self._finished(("samples", name), kept) for name in study.columns.names},
            final={name: self._finished(("final", name), kept) for name in study.columns.names},
            stop_times=self._finished(("runs", "stop"), kept),
            event_counts=self._finished(("runs", "events"), kept),
            log=log,
            places=places,
            history=history,
            node_states=self._node_states() if study.logs_node_states else None,
            origin=origin._replace(partial=not is_whole),
            families=self._families(),
            params={
                name: self._finished(("params", name), kept)
                for name in study.definition.parameters
                if name in study.inputs.changing
            },
            increments=study.columns.increments,
            state=self._state(),
            calendar=study.inputs.snapshot.calendar if study.inputs.snapshot else None,
        )

    def _node_states(self) -> NodeStateLog:
        tables = self._study.plan.tables
        assert isinstance(tables, NetworkTables)
        ends = [tables.table[end] for end in ("source", "target", "new_source", "new_target")]
        rules = np.column_stack([tables.table["kind"] != NODE, *ends]).astype(np.int32)
        placings = np.concatenate([np.empty((0, 1 + PLACING)), *self._placings])
        return NodeStateLog(rules, placings[np.lexsort(placings.T[1::-1])])

    def _state(self) -> Snapshot | None:
        if not self._states:
            return None
        places, parts = zip(*self._states, strict=True)
        return finished(list(parts), np.argsort(np.concatenate(places)), self._study)
