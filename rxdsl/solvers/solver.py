"""A solver takes the place of an engine where there is no chance, and so no kernel."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from rxdsl.arrays import Array
from rxdsl.lowering.patches.individuals import IndividualSetup
from rxdsl.model.expressions import Expr
from rxdsl.model.values import Values


class Course(NamedTuple):
    """The stretch of time to solve, and what to keep of it."""

    start: float
    until: float
    times: Array
    per_node: bool = False

    @property
    def previous(self) -> Array:
        """For each sample, and then for the final state, the sample that an `incidence` counts from."""
        previous = np.arange(-1, len(self.times)).clip(0)
        if self.times[-1] >= self.until:  # the final state is that of the last sample
            previous[-1] = previous[-2]
        return previous


class Solution(NamedTuple):
    """In the samples and in the counts of each patch, the final state comes last."""

    samples: dict[str, Array]
    detail: Array
    variables: Array  # [sample, variable, patch]
    stop_time: float


class Solving(Protocol):
    """One solution that is under way."""

    t: float

    def run(self, go_on: Callable[[], bool]) -> None: ...

    def solution(self) -> Solution: ...


class Solver(Protocol):
    """What the runtime asks of one."""

    description: str

    def begin(self, values: Values, setup: IndividualSetup, course: Course, meanings: Mapping[str, Expr]) -> Solving:
        """`meanings` are the variables to record."""
