"""Cuts a study into chunks, and says what comes back from one."""

import math
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.graphs.network import Network
from rxdsl.methods.engines import Notice
from rxdsl.results import statistics
from rxdsl.results.data import EventLog
from rxdsl.results.histories import HistoryRows
from rxdsl.results.snapshots import Snapshot
from rxdsl.runtime.checks.memory import check_memory
from rxdsl.runtime.inputs.cases import every_pair
from rxdsl.runtime.study import Chunk, Study

CHUNK_BYTES = 2**24


class Division:
    """It refuses a study whose result cannot fit."""

    def __init__(self, study: Study) -> None:
        self._study = study
        settings = study.settings
        columns = study.columns
        self._shape = study.sweep.size, settings.runs
        is_derived = bool(columns.measuring or columns.counting)
        width = 8 * max(len(columns.stored), len(columns.variables) + len(columns.names) * is_derived)
        samples = len(study.grid.times)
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
        self.local_chunks = self.chunks()

    def chunks(self, workers: int = 0) -> list[Chunk]:
        """A sketch covers the same runs whatever does the work."""
        study = self._study
        runs = self._shape[1]
        size = math.prod(self._shape)
        rows = self._most_rows if workers or study.settings.summary or len(study.batches) > 1 else size
        rows = min(rows, math.ceil(size / (4 * workers))) if workers else max(rows, study.settings.threads)
        if self.wants_sketches:
            rows = min(max(self._most_rows, 32), max(statistics.BINS, runs // 64))
        elif not study.plan.is_compiled:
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


class ChunkResult(NamedTuple):
    """The runs of a chunk that were finished, one to a row."""

    points: Array
    runs: Array
    samples: dict[str, Any]  # arrays, or else a `Sketch` of all rows
    final: dict[str, Array]
    stop_times: Array
    event_counts: Array
    params: dict[str, Array]  # those that differ between cases
    detail: Array | None = None
    variables: Array | None = None  # of the nodes or patches
    log: EventLog | None = None
    notice: Notice | None = None
    state: Snapshot | None = None
    graph: Network | None = None  # if it is kept, and is not that of the study
    history: HistoryRows | None = None
    placings: Array | None = None
    has_leapt: bool = False


def rows_of(chunk: Chunk) -> tuple[Array, Array]:
    """The point and the number of each run."""
    runs = np.arange(chunk.runs.start, chunk.runs.stop)
    return every_pair(chunk.points, runs)
