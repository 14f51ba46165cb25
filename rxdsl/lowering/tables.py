"""What every space provides.

`Tables` follow from a definition alone, and decide the generated code. A `Setup` adds the values and
the graph of one call of `run`. `Parts` makes the structs that one thread works on.
"""

import abc
import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from rxdsl.arrays import Array
from rxdsl.graphs.network import Network
from rxdsl.kernels.core.agenda import Agenda
from rxdsl.kernels.core.formulas import Formulas, LinkedFormulas
from rxdsl.kernels.core.laws import Service
from rxdsl.kernels.core.loop import Space
from rxdsl.kernels.core.recorder import Log
from rxdsl.kernels.core.run import EmptyAgenda, Job, LocalState, Run
from rxdsl.kernels.jit.linking import Linker
from rxdsl.kernels.jit.memory import allocate
from rxdsl.kernels.numerics.random import Random
from rxdsl.kernels.numerics.series import Series
from rxdsl.lowering.events import EventTables
from rxdsl.lowering.slots import FormulaTable, Slots
from rxdsl.model.definition import Definition, Rule
from rxdsl.model.values import Values

Overrides = Mapping[str, Any] | None


class Tables(abc.ABC):
    kind: ClassVar[str]  # "population", "network" or "patches"
    description: ClassVar[str]
    has_clocks: ClassVar[bool] = False
    definition: Definition
    rules: Sequence[Rule]  # as the kernel numbers them
    slots: Slots
    events: EventTables
    constants: Array  # per rule: the slot of a rate constant that the kernel takes on trust, or -1

    @functools.cached_property
    def series(self) -> Series:
        curves = self.definition.series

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

    def formulas(self) -> dict[str, FormulaTable]:
        """Each table of formulas, by the name of its generated class."""
        events = self.events
        return {"Conditions": events.conditions, "Thresholds": events.thresholds, "Amounts": events.amounts}

    @abc.abstractmethod
    def prepare(self, values: Values, initial: Overrides, network: Network | None) -> "Setup": ...


class Setup(abc.ABC):
    x: Array  # the slots at the start
    channels: int
    network: Network | None = None
    is_placed = True  # on that graph; a population may borrow one
    detail: tuple[tuple[int, ...], Any] | None = None  # the shape and type of a sample for each node

    def local_state(self, parts: "Parts") -> LocalState:
        return LocalState()

    @abc.abstractmethod
    def space(self, parts: "Parts", local_state: Any) -> Space:
        """The space that gives a sampler exact rates."""

    def grow(self, needed: int) -> None:
        """Make room for more individuals."""
        raise NotImplementedError

    def scene(self, run: Run) -> tuple[str, Array]:
        """Where a fault arose, in words, and the slots there."""
        return "", run.x


class Generated(Linker, Protocol):
    namespace: dict[str, Any]  # of the generated module


@dataclass(frozen=True)
class Parts:
    tables: Any  # the `Tables` and the `Setup` of whichever space
    setup: Any
    kernel: Generated
    job: Job
    timers: Array  # [point, timer]
    detail: Array  # [run, sample, ...], or empty
    log: Log
    share: int  # of the runs, if each thread did as many
    services: Collection[Service]  # what the method asks of laws
    stride: int = 1  # of a run's slots

    def formulas(self, name: str, table: FormulaTable | None = None) -> Formulas:
        arrays = (table or self.tables.formulas()[name]).arrays
        kind = self.kernel.namespace.get(name, Formulas)
        return LinkedFormulas.of(kind, self.kernel, self.stride, series=self.tables.series, **arrays)

    def run(self, x: Array | None = None) -> Run:
        x = allocate(len(self.setup.x)) if x is None else x
        local_state = self.setup.local_state(self)
        return Run(job=self.job, x=x, random=Random(), agenda=self._agenda(), local_state=local_state, log=self.log)

    def _agenda(self) -> EmptyAgenda:
        events = self.tables.events
        if events.is_empty:
            return EmptyAgenda()
        return Agenda(
            timers=self.timers,
            conditions=self.formulas("Conditions"),
            truths=events.truths,
            thresholds=self.formulas("Thresholds"),
            first_action=events.first_action,
            actions=events.actions,
            amounts=self.formulas("Amounts"),
            first_need=events.first_need,
            needs=events.needs,
            has_idle_rules=events.has_idle_rules,
            ticks=allocate(self.timers.shape[1]),
            due=allocate(self.timers.shape[1]),
            turned=allocate(len(events.conditions.formulas), np.int8),
            read=allocate(len(events.actions)),
        )
