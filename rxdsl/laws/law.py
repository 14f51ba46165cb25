"""What every law declares and does."""

import math
import sys
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from rxdsl.kernels.run import Run
from rxdsl.kernels.structs import Struct
from rxdsl.kernels.views import Array

LARGEST = sys.float_info.max


class Domain(NamedTuple):
    """The valid values of an argument."""

    words: str
    least: float
    most: float = LARGEST
    floor: str | None = None  # an earlier argument that takes the place of `least`


POSITIVE = Domain("positive and finite", math.ulp(0.0))
NOT_NEGATIVE = Domain("finite and not negative", 0.0)
FINITE = Domain("finite", -LARGEST)


class Law(Struct):
    """One way to write a law. A law with other arguments is a subclass of the same `NAME`."""

    NAME: ClassVar[str]
    ARGUMENTS: ClassVar[Mapping[str, Domain]]
    DEFAULTS: ClassVar[Mapping[str, float]] = {}
    slots: Array  # of the arguments, in the order of `ARGUMENTS`

    def argument(self, index: int, run: Run) -> float:
        return run.x[self.slots[index]]

    def sample(self, run: Run) -> float:
        raise NotImplementedError
