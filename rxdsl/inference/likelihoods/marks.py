"""Lays out the marks of `kernels.inference.pasts`."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.inference.target import Target
from rxdsl.kernels.inference.pasts import Pasts
from rxdsl.model.expressions import species
from rxdsl.results import snapshots


class PastLayout:
    """The times that the incidences of a target count from, and those that its state keeps."""

    def __init__(self, target: Target) -> None:
        lookbacks = target.lookbacks
        rows = target.measured.times
        self._kept = lookbacks.kept
        self._stored = target.study.columns.stored
        self.incidences = list(lookbacks.since)
        since = np.array([times[:-1] for times in lookbacks.since.values()]).reshape(-1, len(rows)).T
        kept = np.concatenate([[], *self._kept.values()])
        times = np.union1d(since, kept)
        self._times = times[times >= lookbacks.grid.start]
        self._first = np.append(0, np.searchsorted(self._times, rows, "right"))
        self._since = self._numbers(since)
        needed = np.where(self._since < 0, len(self._times), self._since).min(axis=1, initial=len(self._times))
        needed[-1] = np.searchsorted(self._times, kept).min(initial=needed[-1])
        self._oldest = np.minimum(np.minimum.accumulate(needed[::-1])[::-1], self._first[:-1])
        self._ring = 1 << int((self._first[1:] - self._oldest).max() - 1).bit_length()
        self.most_a_stage = int(np.diff(self._first).max())

    def _numbers(self, times: Array) -> Array:
        return np.searchsorted(self._times, times, "right") - 1

    @property
    def bytes_a_particle(self) -> int:
        return 8 * len(self._stored) * (2 * self._ring + self.most_a_stage)

    def pasts(self, particles: int) -> Pasts:
        return Pasts(
            marks=self._times,
            first_mark=self._first,
            oldest=self._oldest,
            since=np.ascontiguousarray(self._since),
            columns=np.array([self._stored.index(incidence.args[0]) for incidence in self.incidences], np.int64),
            counts=np.zeros((2 * particles, self._ring, len(self._stored))),
            ring=self._ring,
            width=len(self._stored),
        )

    def columns(self, pasts: Pasts, rows: Array) -> dict[snapshots.Key, Array]:
        """For the state of some rows of the last stage."""
        columns: dict[snapshots.Key, Array] = {}
        for name, times in self._kept.items():
            marks = self._numbers(times)
            counts = pasts.counts[rows[:, None], marks % self._ring, self._stored.index(species(name))]
            columns |= snapshots.past_columns(name, times, np.where(marks < 0, 0.0, counts))
        return columns
