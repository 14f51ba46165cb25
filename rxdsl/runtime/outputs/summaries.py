"""Turns the samples of chunks into statistics over the runs, for `summary=True`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.results import statistics
from rxdsl.runtime.outputs.chunks import ChunkResult
from rxdsl.runtime.study import Study


class Summary:
    """Results must come in the order of the chunks, so that sums are rounded alike everywhere."""

    def __init__(self, study: Study, has_sketches: bool) -> None:
        self._runs = study.settings.runs
        self._has_sketches = has_sketches
        self._sweep = study.sweep.shape
        shape = study.sweep.size, len(statistics.STATISTICS), len(study.settings.times)
        self._statistics = {name: np.full(shape, math.nan) for name in study.columns.names}
        self._open: dict[int, list[Mapping[str, Any]]] = {}  # for each point, the samples that wait for the rest

    def add(self, result: ChunkResult, is_done: Array) -> None:
        """`is_done` is by point and run. A point is closed as soon as it has all its runs."""
        firsts = np.flatnonzero(np.diff(result.points, prepend=-1)).tolist()
        if len(result.runs) == len(firsts) * self._runs and not self._has_sketches:
            for name, values in result.samples.items():
                by_point = values.reshape(len(firsts), self._runs, -1)
                self._statistics[name][result.points[firsts]] = statistics.exact(by_point)
            return
        for first, end in zip(firsts, [*firsts[1:], len(result.runs)], strict=True):
            point = int(result.points[first])
            waiting = self._open.setdefault(point, [])
            if not self._has_sketches:
                waiting.append({name: values[first:end] for name, values in result.samples.items()})
            elif waiting:
                waiting[0] = {name: waiting[0][name].merged(sketch) for name, sketch in result.samples.items()}
            else:
                waiting.append(result.samples)
            if result.runs[end - 1] == self._runs - 1 and is_done[point].all():
                self._close(point)

    def _close(self, point: int) -> None:
        waiting = self._open.pop(point)
        for name, first in waiting[0].items():
            if self._has_sketches:
                self._statistics[name][point] = first.statistics()
            else:
                self._statistics[name][point] = statistics.exact(np.concatenate([one[name] for one in waiting]))

    def finished(self) -> dict[str, Array]:
        """[*axes, statistic, time]"""
        for point in list(self._open):
            self._close(point)
        return {name: values.reshape(self._sweep + values.shape[1:]) for name, values in self._statistics.items()}
