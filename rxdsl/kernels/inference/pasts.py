"""What a particle remembers of its tallies: their counts at the *marks*, from which incidences count."""

from rxdsl.arrays import Array
from rxdsl.jit.simd import as_float
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.recorder import Recorder
from rxdsl.kernels.numerics.maths import INF


class Pasts(Struct):
    """The marks of a stage are the samples of its job, and each tally is a column of the recorder."""

    marks: Array  # their times
    first_mark: Array  # per stage
    oldest: Array  # per stage: the first mark that is still needed
    since: Array  # [stage, incidence]: a mark, or -1 for a time before the start
    columns: Array  # per incidence
    counts: Array  # [row of the states, mark within the ring, column]
    ring: int  # a power of two
    width: int  # the number of columns

    def _first(self, row: int, mark: int) -> int:
        return (row * self.ring + (mark & (self.ring - 1))) * self.width

    def schedule(self, stage: int, recorder: Recorder) -> None:
        for sample in range(len(recorder.times)):
            mark = self.first_mark[stage] + sample
            recorder.times[sample] = self.marks[mark] if mark < self.first_mark[stage + 1] else INF

    def extend(self, stage: int, particle: int, row: int, before: int, recorder: Recorder) -> None:
        """Give a row the past of the row `before`, and the samples that its particle has taken since."""
        first = self.first_mark[stage]
        for mark in range(self.oldest[stage], first):
            for column in range(self.width):
                self.counts[self._first(row, mark) + column] = self.counts[self._first(before, mark) + column]
        for mark in range(first, self.first_mark[stage + 1]):
            for column in range(self.width):
                samples = (column * len(recorder.stop_times) + particle) * (len(recorder.times) - 1)
                stored = recorder.samples[samples + mark - first]
                self.counts[self._first(row, mark) + column] = (
                    float(stored) if recorder.is_count[column] else as_float(stored)
                )

    def earlier(self, stage: int, incidence: int, row: int) -> float:
        """The count that an incidence starts from."""
        mark = self.since[stage * len(self.columns) + incidence]
        return self.counts[self._first(row, mark) + self.columns[incidence]] if mark >= 0 else 0.0
