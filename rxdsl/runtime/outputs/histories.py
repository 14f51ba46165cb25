"""Gathers the graphs of a study from its chunks, and adds the newborns to what is kept of the nodes."""

import math

import numpy as np

from rxdsl.arrays import Array
from rxdsl.graphs.network import Network
from rxdsl.kernels.core.changes import SAMPLE
from rxdsl.results.data import Places
from rxdsl.results.histories import History, HistoryRows, joined_rows, labels_with_newborns
from rxdsl.runtime.checks.memory import check_memory
from rxdsl.runtime.outputs.chunks import ChunkResult
from rxdsl.runtime.study import Study


class GraphHistoryBuilder:
    """For a study that has a history."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._graphs: dict[Network, int] = {}
        self._graph_of_run = np.zeros((study.sweep.size, study.settings.runs), np.int32)
        self._rows: list[HistoryRows] = []

    def add(self, result: ChunkResult) -> None:
        graph = result.graph or self._study.problem.network
        assert graph is not None
        self._graph_of_run[result.points, result.runs] = self._graphs.setdefault(graph, len(self._graphs))
        if result.history:
            self._rows.append(result.history)

    def finished(self, places: Places, runs: Array) -> tuple[Places, History]:
        """`runs` are the numbers of those that the result has."""
        study = self._study
        rows = joined_rows(self._rows) if self._rows else None
        if rows:
            is_sample = rows.columns["kind"] == SAMPLE
            labels = labels_with_newborns(places.labels, int(rows.columns["node"].max(initial=0)) + 1)
            places = self._with_newborns(places._replace(labels=labels), rows.take(is_sample), runs)
            rows = rows.take(~is_sample)
        graph_of_run = self._graph_of_run[:, runs].reshape(*study.sweep.shape, len(runs))
        return places, History(tuple(self._graphs), graph_of_run, rows, study.inputs.snapshot is not None)

    def _with_newborns(self, places: Places, samples: HistoryRows, runs: Array) -> Places:
        """A node that is not there has no state, and NaN for its variables."""
        study = self._study
        if places.detail is None or places.detail.shape[-1] == len(places.labels):
            return places
        shape = (*places.detail.shape[:-1], len(places.labels))
        check_memory(math.prod(shape) * (1 + 8 * len(places.variables)), study.settings)
        columns = samples.columns
        point = np.unravel_index(columns["point"], study.sweep.shape) if study.sweep.axes else ()
        index = (*point, np.searchsorted(runs, columns["run"]), columns["partner"], columns["node"])

        def widened(given: Array, absent: float, values: Array) -> Array:
            whole = np.full(shape, absent, given.dtype)
            whole[..., : given.shape[-1]] = given
            whole[index] = values
            if study.settings.times[-1] == math.inf:  # the last sample is the final state
                whole[..., -1, :] = whole[..., -2, :]
            return whole

        variables = {
            name: widened(given, math.nan, samples.values[:, place])
            for place, (name, given) in enumerate(places.variables.items())
        }
        return places._replace(
            detail=widened(places.detail, study.plan.tables.slots.counts, columns["state"]), variables=variables
        )
