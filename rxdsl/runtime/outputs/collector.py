"""Puts the results of the chunks of a study together."""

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
from rxdsl.runtime.outputs.chunks import ChunkResult
from rxdsl.runtime.outputs.histories import GraphHistoryBuilder
from rxdsl.runtime.outputs.summaries import Summary
from rxdsl.runtime.states.buffers import finished
from rxdsl.runtime.study import Study

Group = dict[str, Array]  # each with a row for each run at each point


class Collector:
    """It takes chunks in any order, unless it keeps a summary."""

    def __init__(self, study: Study, has_sketches: bool) -> None:
        self._study = study
        self._shape = study.sweep.size, study.settings.runs
        self._groups: dict[str, Group] = {}
        self._is_done = np.zeros(self._shape, bool)
        self.done = 0
        self._summary = Summary(study, has_sketches) if study.settings.summary else None
        self._logs: list[EventLog] = []
        self._placings: list[Array] = []
        self._states: list[tuple[Array, Snapshot]] = []  # each with the places of its runs in the result
        self._history = GraphHistoryBuilder(study) if study.has_history else None
        self.notice: Notice | None = None
        self.has_leapt = False

    def add(self, result: ChunkResult) -> None:
        if not len(result.runs):
            return
        of_runs = {"stop": result.stop_times, "events": result.event_counts}
        if result.detail is not None and result.variables is not None:
            of_runs |= {"detail": result.detail, "variables": result.variables}
        samples = {} if self._summary else result.samples
        groups = {"samples": samples, "final": result.final, "params": result.params, "runs": of_runs}
        if len(result.runs) == self._is_done.size:
            self._groups = groups
            self._is_done.fill(True)
        else:
            self._store(groups, result.points * self._shape[1] + result.runs)
        self.done += len(result.runs)
        self.has_leapt |= result.has_leapt
        if result.state:
            self._states.append((result.points * self._shape[1] + result.runs, result.state))
        if result.log:
            self._logs.append(result.log)
        if result.placings is not None:
            self._placings.append(result.placings)
        if result.notice:
            self.notice = max(result.notice, self.notice or result.notice)
        if self._history:
            self._history.add(result)
        if self._summary:
            self._summary.add(result, self._is_done)

    def _store(self, groups: Mapping[str, Group], rows: Array) -> None:
        """An array widens if the values need a wider type."""
        for title, group in groups.items():
            stored = self._groups.setdefault(title, {})
            for name, values in group.items():
                if name not in stored:
                    stored[name] = np.zeros((self._is_done.size, *values.shape[1:]), values.dtype)
                stored[name] = stored[name].astype(np.result_type(stored[name], values), copy=False)
                stored[name][rows] = values
        self._is_done.flat[rows] = True

    def _finished(self, title: str, kept: Array | None) -> Group:
        """With the axes of the sweep. Of a partial result, the runs that some point has; the others get NaN there."""
        axes = self._study.sweep.shape
        if kept is None and not axes:
            return self._groups[title]
        finished = {}
        for name, rows in self._groups[title].items():
            values = rows.reshape(self._shape + rows.shape[1:])
            if kept is not None:
                is_done = self._is_done[:, kept]
                values = values[:, kept]
                if not is_done.all() and (title, name) != ("runs", "detail"):
                    values = np.where(is_done.reshape(is_done.shape + (1,) * (values.ndim - 2)), values, math.nan)
            finished[name] = values.reshape(axes + values.shape[1:])
        return finished

    def _families(self) -> dict[str, Family]:
        """Those that the result has something of. It has all parameters."""
        definition = self._study.definition
        if not definition.families:
            return {}
        kept = {*self._study.columns.names, *(definition.species if self._study.settings.per_node else ())}
        kept.update(definition.parameters)
        return {name: family for name, family in definition.families.items() if not kept.isdisjoint(family.names)}

    def _places(self, of_runs: Group) -> Places | None:
        """Without the hidden species, which come last."""
        study = self._study
        network = study.problem.network
        if network is None:
            return None
        places = Places(study.problem.space.name, network.labels, study.definition.declared_species, None)
        if not study.settings.per_node:
            return places
        detail = of_runs["detail"]
        values = of_runs["variables"]
        return places._replace(
            detail=detail[..., : len(places.species)] if places.layout.has_counts else detail,
            variables={name: values[..., index, :] for index, name in enumerate(study.variables)},
        )

    def data(self, origin: Origin) -> ResultData | None:
        """The result so far; None if no run has finished."""
        if not self.done:
            return None
        study = self._study
        kept: Any = None if self.done == self._is_done.size else self._is_done.any(axis=0)
        runs = np.arange(self._shape[1]) if kept is None else np.flatnonzero(kept)
        of_runs = self._finished("runs", kept)
        params = self._finished("params", kept)
        places = self._places(of_runs)
        history = None
        if places and self._history:
            places, history = self._history.finished(places, runs)
        if places and study.lookbacks and study.lookbacks.has_hidden:
            places = places.at(np.append(study.lookbacks.shown, -1), axis=len(study.sweep.axes) + 1)
        return ResultData(
            axes={axis.title: axis.values for axis in study.sweep.axes},
            runs=runs,
            times=study.settings.times,
            statistics=statistics.STATISTICS if self._summary else (),
            samples=self._summary.finished() if self._summary else self._finished("samples", kept),
            final=self._finished("final", kept),
            stop_times=of_runs["stop"],
            event_counts=of_runs["events"],
            log=self._log() if self._logs else None,
            places=places,
            history=history,
            node_states=self._node_states() if study.logs_node_states else None,
            origin=origin if kept is None else origin._replace(partial=True),
            families=self._families(),
            params=params and {name: params[name] for name in study.definition.parameters if name in params},
            increments=study.columns.increments,
            state=self._state() if self._states else None,
            calendar=study.settings.calendar,
        )

    def _log(self) -> EventLog:
        if len(self._logs) == 1:
            return self._logs[0]
        labels, *parts = zip(*self._logs, strict=True)
        columns = [np.concatenate(column) for column in parts]
        order = np.lexsort(columns[1::-1])
        return EventLog(labels[0], *(column[order] for column in columns))

    def _node_states(self) -> NodeStateLog:
        placings = np.concatenate([np.empty((0, 1 + PLACING)), *self._placings])
        return NodeStateLog(self._study.plan.tables.transitions(), placings[np.lexsort(placings.T[1::-1])])

    def _state(self) -> Snapshot:
        places, parts = zip(*self._states, strict=True)
        return finished(list(parts), np.argsort(np.concatenate(places)), self._study)
