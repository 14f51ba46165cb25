"""What every space provides.

`Tables` follow from a definition alone, and decide the generated code. A `Setup` adds the values and
the graph of one call of `run`, and makes the structs that one thread works on.
"""

import abc
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from rxdsl.arrays import Array
from rxdsl.graphs.network import Network
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core import loop
from rxdsl.kernels.core.laws import Laws
from rxdsl.kernels.core.run import EmptyAgenda, LocalState, Run
from rxdsl.kernels.numerics.random import Random
from rxdsl.kernels.numerics.series import Series
from rxdsl.lowering.events import EventTables
from rxdsl.lowering.laws import LawTables
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.slots import FormulaTable, Slots
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Expr
from rxdsl.model.records.initials import Value
from rxdsl.model.records.rules import Burst, Rule
from rxdsl.results.histories import HistoryRows

Overrides = Mapping[str, Any] | None
AnyLocalState = TypeVar("AnyLocalState", bound=LocalState)


def series_of(definition: Definition) -> Series:
    curves = definition.series

    def joined(columns: Iterable[Array]) -> Array:
        return np.concatenate([np.empty(0), *columns])

    return Series(
        first=np.cumsum([0, *(len(curve.times) for curve in curves)]),
        is_linear=np.array([curve.is_linear for curve in curves], np.int8),
        times=joined(curve.times for curve in curves),
        values=joined(curve.values for curve in curves),
        later_least=joined(np.minimum.accumulate(curve.values[::-1])[::-1] for curve in curves),
        later_most=joined(np.maximum.accumulate(curve.values[::-1])[::-1] for curve in curves),
    )


class Tables:
    """A model in one space, without its values and its graph."""

    has_clocks: ClassVar[bool] = False
    definition: Definition
    rules: Sequence[Rule]  # as the kernel numbers them
    slots: Slots
    events: EventTables
    laws: LawTables
    constants: Array  # per rule: the slot of a rate constant that the kernel takes on trust, or -1
    bursts: Mapping[int, Burst]  # by the number that a fault gives
    settings: Sequence[tuple[str, Value]]  # likewise: a variable, and what gives it a value

    @property
    def original(self) -> Definition:
        """The model as it was written, where `definition` may have rules and species of the lowering's own."""
        return self.definition

    @functools.cached_property
    def formula_rules(self) -> list[int]:
        """Those whose rate is more than a constant."""
        return np.flatnonzero(self.constants < 0).tolist()

    @functools.cached_property
    def series(self) -> Series:
        return series_of(self.definition)

    def formulas(self) -> dict[str, FormulaTable]:
        """Each table of formulas, by the name of its generated class."""
        events = self.events
        return {"Conditions": events.conditions, "Thresholds": events.thresholds, "Amounts": events.amounts}

    def transitions(self) -> Array:
        """Where each node has one state: per rule, whether it has two nodes, and their states before and after."""
        return np.empty((0, 5), np.int32)

    def worst_rate(self, x: Array) -> tuple[int, float] | None:
        """A rule whose rate is invalid, or else the fastest; None if the slots alone do not say."""
        return None


class Setup(abc.ABC, Generic[AnyLocalState]):
    """Tables with the values and the graph of one call."""

    tables: Tables
    x: Array  # the slots at the start
    channels: int
    network: Network | None = None

    @property
    def given(self) -> dict[Expr, float]:
        """The constants that expressions read of the space."""
        return {}

    @abc.abstractmethod
    def local_state(self, parts: Parts) -> AnyLocalState: ...

    @abc.abstractmethod
    def space(self, parts: Parts, local_state: AnyLocalState) -> loop.SpaceKernel[Any]:
        """The kernel's space that gives a sampler exact rates."""

    def laws(self, parts: Parts, local_state: AnyLocalState) -> Laws:
        return self.tables.laws.kernel(parts, self.channels)

    def agenda(self, parts: Parts, local_state: AnyLocalState) -> EmptyAgenda:
        return self.tables.events.agenda(parts)

    def run(
        self, parts: Parts, local_state: AnyLocalState, x: Array | None = None, agenda: EmptyAgenda | None = None
    ) -> Run:
        """`x` is the memory for its slots, if that must lie in a lane."""
        return Run(
            job=parts.job,
            x=allocate(len(self.x)) if x is None else x,
            random=Random(),
            agenda=agenda or self.agenda(parts, local_state),
            local_state=local_state,
            log=parts.log,
        )

    def grow(self, needed: int) -> None:
        """Make room for more individuals."""
        raise NotImplementedError

    def history(self, runs: Sequence[Run]) -> HistoryRows | None:
        """What the runs of a job have left of their graphs, if those are their own."""
        return None

    def scene(self, run: Run) -> tuple[str, Array]:
        """Where a fault arose, in words, and the slots there."""
        return "", run.x

    def counts_by_patch(self, run: Run) -> Array:
        """[species, patch]. A space without patches counts as one."""
        return np.array(run.x[: self.tables.slots.counts, None])
