"""A solver takes the place of an engine where there is no chance, and so no kernel."""

import abc
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from rxdsl.arrays import Array
from rxdsl.kernels.core.states import States
from rxdsl.lowering.tables import Tables
from rxdsl.methods.engines import Algorithm
from rxdsl.methods.options import Options
from rxdsl.model.expressions import Expr
from rxdsl.model.values import Values


class TimeGrid(NamedTuple):
    """The stretch of time to solve, and what to keep of it."""

    start: float
    until: float
    times: Array
    per_node: bool = False


class Solution(NamedTuple):
    """In the samples and in the counts of each patch, the final state comes last."""

    samples: dict[str, Array]
    stop_time: float
    detail: Array | None = None  # [sample, patch, species], for `per_node`
    variables: Array | None = None  # [sample, variable, patch]


class Task(NamedTuple):
    """One case to solve."""

    values: Values
    setup: Any  # that of the method's `Use`
    grid: TimeGrid
    meanings: Mapping[str, Expr]  # the variables to record
    timers: Array  # of the `at` events
    states: States | None  # with the row to go on from and the row to keep, if the method `can_go_on`


class Solver(Algorithm[Any], abc.ABC):
    """A file or a folder of this package defines one, and a `Method` that uses it."""

    def __init__(self, tables: Tables, options: Options) -> None:
        self.tables = tables
        self.options = options

    @abc.abstractmethod
    def solve(self, task: Task, go_on: Callable[[float], bool]) -> Solution:
        """Tell `go_on` often which time is reached, and stop if it says no."""
