"""Finds the node or patch that an event names by a parameter that events change."""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.search import bisect

UNKNOWN = -2  # a label that no place has
FIRST_FORMULA = -3


class LabelIndex(Struct):
    """A *reference* is a place, or -1 for none, or else FIRST_FORMULA less the number of the formula of its label."""

    numbers: Array  # the labels that are whole numbers, in their order, and then infinity
    places: Array  # of each

    @cold
    def find(self, reference: int, formulas: Formulas, run: Run) -> int:
        """An unknown label is left in `run.offence`."""
        if reference > FIRST_FORMULA:
            return reference
        label = formulas.value(FIRST_FORMULA - reference, run.x, run.time, run.random)
        index = bisect(self.numbers, 0, len(self.numbers), label - 0.5)
        if abs(self.numbers[index] - label) <= 1e-12 * max(abs(label), 1.0):
            return self.places[index]
        run.offence = label
        return UNKNOWN
