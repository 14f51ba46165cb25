"""An engine is the way that a method runs one model: what it generates, and how its parts are joined."""

import abc
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rxdsl.codegen.formulas import formulas_class
from rxdsl.kernels.agenda import Agenda, EmptyAgenda
from rxdsl.kernels.formulas import Formulas
from rxdsl.kernels.loop import Loop, Space
from rxdsl.kernels.random import Random
from rxdsl.kernels.reactions import Population, Reactions
from rxdsl.kernels.recorder import Log
from rxdsl.kernels.run import Job, Run
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.structs import Struct
from rxdsl.kernels.views import Array, allocate
from rxdsl.spaces.population import PopulationTables
from rxdsl.spaces.slots import FormulaTable


@dataclass(frozen=True)
class Parts:
    """Makes the structs that engines have in common, for one thread."""

    tables: PopulationTables
    generated: Mapping[str, Any]  # the namespace of the generated module
    job: Job
    timers: Array
    log: Log
    share: int  # of the runs, if each thread did as many

    def formulas(self, name: str, table: FormulaTable) -> Formulas:
        return self.generated.get(name, Formulas)(**table.arrays)

    def run(self, x: Array | None = None) -> Run:
        x = allocate(len(self.job.initial)) if x is None else x
        return Run(job=self.job, x=x, random=Random(), agenda=self._agenda(), log=self.log)

    def _agenda(self) -> EmptyAgenda:
        events = self.tables.events
        if events.is_empty:
            return EmptyAgenda()
        return Agenda(
            timers=self.timers,
            conditions=self.formulas("Conditions", events.conditions),
            truths=events.truths,
            thresholds=self.formulas("Thresholds", events.thresholds),
            first_action=events.first_action,
            actions=events.actions,
            amounts=self.formulas("Amounts", events.amounts),
            firings=allocate(len(self.timers)),
            due=allocate(len(self.timers)),
            turned=allocate(len(events.conditions.formulas), np.int8),
            read=allocate(len(events.actions)),
        )

    def reactions(self) -> Reactions:
        tables = self.tables
        return Reactions(
            formulas=self.formulas("Rates", tables.formulas),
            extra_amounts=self.formulas("Bursts", tables.extra_amounts),
            drawn=allocate(len(tables.extra_amounts.formulas)),
            **tables.arrays,
        )


class Machine(NamedTuple):
    """What one thread works on."""

    engine: Struct
    runs: list[Run]


class Engine(abc.ABC):
    description: str

    def classes(self, tables: PopulationTables) -> list[list[str]]:
        """The source of each generated class."""
        events = tables.events
        return [
            self.rates_class(tables),
            formulas_class(
                "Bursts", "The coefficients that are computed at each firing.", tables.extra_amounts
            ),
            formulas_class("Conditions", "The conditions of `when` and `stop when`.", events.conditions),
            formulas_class(
                "Thresholds", "The moments that conditions compare the time with.", events.thresholds
            ),
            formulas_class("Amounts", "What events assign or move.", events.amounts),
        ]

    def rates_class(self, tables: PopulationTables) -> list[str]:
        return formulas_class("Rates", "The rates that are not elementary mass action.", tables.formulas)

    @abc.abstractmethod
    def assemble(self, parts: Parts) -> Machine: ...


class LoopEngine(Engine):
    """The general loop, with one sampler."""

    def __init__(self, sampler: type[Sampler]) -> None:
        self.sampler = sampler
        self.description = (
            f"The general loop ({Loop.__module__}) reads the rules from tables, and draws with the sampler "
            f"{sampler.__module__}.{sampler.__name__}."
        )

    def space(self, parts: Parts) -> Space:
        return Population(reactions=parts.reactions())

    def assemble(self, parts: Parts) -> Machine:
        run, sampler = parts.run(), self.sampler.sized(len(parts.tables.definition.rules))
        return Machine(Loop(run=run, space=self.space(parts), sampler=sampler), [run])
