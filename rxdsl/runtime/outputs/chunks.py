"""What comes back from one chunk of a study."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.graphs.network import Network
from rxdsl.methods.engines import Notice
from rxdsl.results.data import EventLog
from rxdsl.results.histories import HistoryRows
from rxdsl.results.snapshots import Snapshot
from rxdsl.runtime.study import Chunk


class ChunkResult(NamedTuple):
    """The runs of a chunk that were finished, one to a row."""

    points: Array
    runs: Array
    samples: Mapping[str, Any]  # arrays, or else a `Sketch` of all rows
    final: Mapping[str, Array]
    stop_times: Array
    event_counts: Array
    params: Mapping[str, Array]  # those that differ between cases
    detail: Array | None = None
    variables: Array | None = None  # of the nodes or patches
    log: EventLog | None = None
    notice: Notice | None = None
    state: Snapshot | None = None
    graph: Network | None = None  # if it is kept, and is not that of the study
    history: HistoryRows | None = None
    placings: Array | None = None


def rows_of(chunk: Chunk) -> tuple[Array, Array]:
    """The point and the number of each run."""
    runs = np.arange(chunk.runs.start, chunk.runs.stop)
    return chunk.points.repeat(len(runs)), np.tile(runs, len(chunk.points))
