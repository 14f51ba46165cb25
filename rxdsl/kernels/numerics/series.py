"""Functions of time that are given as tables."""

from rxdsl.arrays import Array
from rxdsl.jit.memory import widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.numerics.intervals import Interval
from rxdsl.kernels.numerics.search import bisect

MOST_SCANNED = 32


class Series(Struct):
    """Series `s` has the points from `first[s]` to `first[s + 1]`. Its end values hold beyond them."""

    first: Array
    is_linear: Array
    times: Array
    values: Array
    later_least: Array  # over this point and those after it
    later_most: Array

    def _point(self, series: int, t: float) -> int:
        """The last point at or before `t`, or else the first."""
        first = widen(self.first[series])
        end = widen(self.first[series + 1])
        return end - 1 if t >= self.times[end - 1] else max(bisect(self.times, first, end, t) - 1, first)

    def at(self, series: int, t: float) -> float:
        point = self._point(series, t)
        value = self.values[point]
        if not self.is_linear[series] or point + 1 == self.first[series + 1] or t <= self.times[point]:
            return value
        following = self.values[point + 1]
        share = (t - self.times[point]) / (self.times[point + 1] - self.times[point])
        return min(max(value + share * (following - value), min(value, following)), max(value, following))

    def over(self, series: int, t: Interval) -> Interval:
        """Bounds on the values of a series during an interval."""
        first = self._point(series, t[0])
        last = self._point(series, t[1])
        if last - first > MOST_SCANNED:
            return self.later_least[first], self.later_most[first]
        one = self.at(series, t[0])
        other = self.at(series, t[1])
        low = min(one, other)
        high = max(one, other)
        for point in range(first + 1, last + 1):
            low = min(low, self.values[point])
            high = max(high, self.values[point])
        return low, high
