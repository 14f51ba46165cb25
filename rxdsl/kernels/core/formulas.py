"""Expressions as tables. Those that differ only in what they read share one piece of code."""

from typing import Any, Self

from rxdsl.arrays import Array
from rxdsl.jit import kinds
from rxdsl.jit.linking import Linker, call_for_interval, call_for_number
from rxdsl.jit.memory import widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.numerics.intervals import Interval
from rxdsl.kernels.numerics.maths import NAN
from rxdsl.kernels.numerics.random import Random
from rxdsl.kernels.numerics.series import Series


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


def _value(formulas: Formulas, formula: int, x: Array, t: float, random: Random) -> float:
    return formulas.value(formula, x, t, random)


def _bounds(formulas: Formulas, formula: int, low: Array, high: Array, t: Interval) -> Interval:
    return formulas.bounds(formula, low, high, t)


_RANDOM = Random.kind_with()


class LinkedFormulas(Formulas):
    """Stands in a kernel for any generated subclass, which it calls by address."""

    generated: int = 0
    value_code: int = 0
    bounds_code: int = 0

    @classmethod
    def of(cls, kind: type[Formulas], linker: Linker, stride: int, **fields: Any) -> Self:
        """`stride` is that of the slots that the kernel will pass."""
        linked = cls(**fields)
        if kind is not Formulas:
            generated = kind(**fields)
            slots = kinds.view(kinds.FLOAT, stride)
            linked.generated = linked.adopt(generated)
            linked.value_code = linker.address(_value, generated, kinds.INT, slots, kinds.FLOAT, _RANDOM)
            if kind.bounds is not Formulas.bounds:
                linked.bounds_code = linker.address(_bounds, generated, kinds.INT, slots, slots, kinds.INTERVAL)
        return linked

    def value(self, formula: int, x: Array, t: float, random: Random) -> float:
        if self.shapes[formula] == 0:
            return x[self.slots[self.first[formula]]]
        return call_for_number(self.value_code, self.generated, (widen(formula), x, float(t), random))

    def bounds(self, formula: int, low: Array, high: Array, t: Interval) -> Interval:
        if self.shapes[formula] == 0:
            slot = self.slots[self.first[formula]]
            return low[slot], high[slot]
        if not self.bounds_code:
            return NAN, NAN
        times = float(t[0]), float(t[1])
        return call_for_interval(self.bounds_code, self.generated, (widen(formula), low, high, times))
