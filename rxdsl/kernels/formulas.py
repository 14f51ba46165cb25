"""Expressions as tables. Those that differ only in what they read share one piece of code."""

from rxdsl.kernels.intervals import Interval
from rxdsl.kernels.random import Random
from rxdsl.kernels.series import Series
from rxdsl.kernels.structs import Struct
from rxdsl.kernels.views import Array


class Formulas(Struct):
    """Formula `i` has the shape `shapes[i]` and reads the slots `slots[first[i]:first[i + 1]]`.

    Shape 0 is the value of one slot. A generated subclass adds the other shapes of a model.
    """

    shapes: Array
    first: Array
    slots: Array
    series: Series

    def value(self, formula: int, x: Array, t: float, random: Random) -> float:
        return x[self.slots[self.first[formula]]]

    def bounds(self, formula: int, low: Array, high: Array, t: Interval) -> Interval:
        slot = self.slots[self.first[formula]]
        return low[slot], high[slot]
