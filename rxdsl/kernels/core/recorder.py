"""What is kept of a run: samples on a grid, the final state, and on request every firing."""

from typing import Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.simd import as_int
from rxdsl.jit.structs import Struct

# A row has the run, the time, the firings so far, the node and its state. The first rows of a run have AT_FIRST
# in place of the firings, and begin with the state of EVERY_NODE that they do not name.
PLACING = 5
AT_FIRST = EVERY_NODE = -1


class Recorder(Struct):
    """Column `c` is the sum of `weights[i] * x[slots[i]]` over `first[c] <= i < first[c + 1]`."""

    times: Array  # of the samples, then infinity
    first: Array
    slots: Array
    weights: Array
    is_count: Array  # per column: stored as an integer, or else as the bits of a float
    samples: Array  # [column, run, time]
    final: Array  # [column, run]
    stop_times: Array
    event_counts: Array

    def _column(self, column: int, x: Array) -> int:
        total = 0.0
        for term in range(self.first[column], self.first[column + 1]):
            total += self.weights[term] * x[self.slots[term]]
        return int(total) if self.is_count[column] else as_int(total)

    def sample(self, run: int, x: Array, since: int, before: float) -> int:
        """Give the state `x` to the samples from number `since` that precede `before`; return the next."""
        upto = since
        while self.times[upto] < before:
            upto += 1
        if upto > since:
            for column in range(len(self.is_count)):
                value = self._column(column, x)
                row = (column * len(self.stop_times) + run) * (len(self.times) - 1)
                for sample in range(since, upto):
                    self.samples[row + sample] = value
        return upto

    def close(self, run: int, x: Array, stop_time: float, events: int) -> None:
        for column in range(len(self.is_count)):
            self.final[column * len(self.stop_times) + run] = self._column(column, x)
        self.stop_times[run] = stop_time
        self.event_counts[run] = events


class Log(Struct):
    """Firings since Python last emptied the log, which it does before it can fill. No room means off."""

    runs: Array
    times: Array
    rules: Array
    nodes: Array
    partners: Array
    placings: Array  # [row, PLACING]: the states that nodes get without being the ends of a firing
    size: int = 0
    placed: int = 0  # it goes on counting when there is no room

    @classmethod
    def sized(cls, room: int, placings: int = 0) -> Self:
        rules, nodes, partners = np.empty((3, room), np.int32)
        return cls(
            runs=np.empty(room, np.int64),
            times=np.empty(room),
            rules=rules,
            nodes=nodes,
            partners=partners,
            placings=np.empty((placings, PLACING)),
        )

    def place(self, run: int, time: float, firings: int, node: int, state: int) -> None:
        first = self.placed * PLACING
        if first < len(self.placings):
            self.placings[first] = run
            self.placings[first + 1] = time
            self.placings[first + 2] = firings
            self.placings[first + 3] = node
            self.placings[first + 4] = state
        self.placed += len(self.placings) > 0

    def columns(self) -> tuple[Array, ...]:
        return self.runs, self.times, self.rules, self.nodes, self.partners

    def is_on(self) -> bool:
        return len(self.runs) > 0

    def add(self, run: int, time: float, rule: int, node: int, partner: int) -> None:
        self.runs[self.size] = run
        self.times[self.size] = time
        self.rules[self.size] = rule
        self.nodes[self.size] = node
        self.partners[self.size] = partner
        self.size += 1
