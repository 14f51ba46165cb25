"""A solver takes the place of an engine where there is no chance, and so no kernel."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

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


class Solution(NamedTuple):
    """In the samples and in the counts of each patch, the final state comes last."""

    samples: dict[str, Array]
    detail: Array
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
