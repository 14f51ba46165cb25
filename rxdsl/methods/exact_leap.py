"""Exact leaps where the counts are large, and single steps where they are not.

A leap carries about the root of the counts in firings. docs/algorithms.md has the method.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from rxdsl.codegen.classes import GeneratedClass
from rxdsl.codegen.formulas import formulas_class
from rxdsl.jit import kinds
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.random import Random
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Tables
from rxdsl.methods import direct, rssa
from rxdsl.methods.engines import Engine, Machine
from rxdsl.methods.method import Method, Use
from rxdsl.methods.options import Option, Options
from rxdsl.spaces.population.kernels import brackets
from rxdsl.spaces.population.kernels.leaper import Leaper, take_leaps
from rxdsl.spaces.population.kernels.lookout import Leaping, LookingLoop, Lookout
from rxdsl.spaces.population.space import POPULATION
from rxdsl.spaces.population.tables import PopulationSetup, PopulationTables

# Measured by benchmarks/crossover.py. The choice cannot look at the number of runs, or run 0 would
# depend on it, so this lies between the crossover for one run and that for an ensemble.
MOST_OPERATIONS_FOR_DIRECT = 350
LARGE = 3000  # a count. Below it, leaps carry too few firings to pay
DEVIATIONS = 3.5


def single_steps(tables: PopulationTables) -> Method:
    """The quickest method for them."""
    return direct.METHOD if direct.operations(tables) <= MOST_OPERATIONS_FOR_DIRECT else rssa.METHOD


class ExactLeapEngine(Engine[PopulationSetup]):
    """Another engine takes the single steps."""

    def __init__(self, tables: PopulationTables, options: Options) -> None:
        method = single_steps(tables)
        steps = method.uses[0].engine(tables, method.checked_options({}))
        assert isinstance(steps, Engine)
        self._steps = steps
        self._tables = tables
        self._is_forced = options["force"]
        self.without_leaps = method.name
        self.description = f"{steps.description} Where counts are large, a run leaps by {Leaper.__module__}."

    def classes(self, tables: Tables) -> dict[str, GeneratedClass | None]:
        bounded = {"RateBounds": self._tables.rates, "ConditionBounds": tables.events.conditions}
        own = {name: formulas_class(name, table, tables.slots, with_bounds=True) for name, table in bounded.items()}
        return self._steps.classes(tables) | own

    def assemble(self, setup: PopulationSetup, parts: Parts) -> Machine:
        lookout = Lookout(
            counts=self._tables.slots.counts,
            large=0 if self._is_forced else LARGE,
            least_patience=1 if self._is_forced else 512,
            most_patience=1 if self._is_forced else 2**16 + 256 * len(self._tables.rules),
        )
        if isinstance(self._steps, direct.LaneEngine):
            engine, runs, *_ = self._steps.assemble(setup, parts, lookout)
        else:
            loop, runs, *_ = self._steps.assemble(setup, parts)
            engine = LookingLoop(**loop.fields(), lookout=lookout)
        leaping = Leaping(engine=engine, runs=runs, lookout=lookout)
        return Machine(leaping, runs, attend=functools.partial(self._link, leaping, parts))

    def has_leapt(self, machines: Sequence[Machine]) -> bool:
        has_leapt = False
        for machine in machines:
            lookout: Any = machine.engine.lookout  # type: ignore[attr-defined]
            has_leapt |= bool(lookout.has_leapt)
            lookout.has_leapt = 0
        return has_leapt

    def _link(self, leaping: Leaping, parts: Parts) -> None:
        """Once a run is waiting for its leaps."""
        if leaping.needs_code:
            run = leaping.runs[0]
            rules = len(self._tables.rules)
            leaper = Leaper(brackets=self._brackets(run, parts), aside=Random(), cost=12 + rules)
            leaping.lookout.leaper = leaping.lookout.adopt(leaper)
            leaping.lookout.code = parts.kernel.address(take_leaps, leaper, run._kind, kinds.INT)
            leaping.needs_code = 0

    def _brackets(self, run: Run, parts: Parts) -> brackets.Brackets:
        """They have the stride of the run's slots, which formulas read too."""
        tables = self._tables
        slots = tables.slots
        parts = dataclasses.replace(parts, stride=run.x.strides[0] // run.x.itemsize)
        reactions = tables.reactions(parts, "RateBounds")
        rules = allocate(len(tables.rules), brackets.RULE)
        rules["has_bursts"] = [bool(tables.definition.bursts(rule)) for rule in tables.rules]
        first_change, changes = tables.changes
        sides = 2 * changes["slot"] + (changes["amount"] < 0)
        is_read = np.diff(reactions.first_reader[: slots.counts + 1].astype(np.int64)) > 0
        is_read[[slot for slot in tables.events.conditions.arrays["slots"] if slot < slots.counts]] = True
        return brackets.Brackets(
            reactions=reactions,
            conditions=parts.formulas("ConditionBounds", tables.events.conditions),
            truths=tables.events.truths,
            rules=rules,
            first_change=first_change,
            changes=np.array(list(zip(sides, abs(changes["amount"]), strict=True)), brackets.CHANGE),
            sides=allocate(2 * slots.counts, brackets.SIDE),
            watched=np.flatnonzero(is_read),
            is_scarce=allocate(slots.counts, np.int32),
            low=allocate((len(run.x), parts.stride))[:, 0],
            high=allocate((len(run.x), parts.stride))[:, 0],
            deviations=1 if self._is_forced else DEVIATIONS,
            least=0 if self._is_forced else 20 + len(rules) / 2,
        )


METHOD = Method(
    name="exact-leap",
    summary="leaps that are exact where counts are large, and the steps of direct or rssa elsewhere",
    uses=[Use(POPULATION.rates, ExactLeapEngine)],
    drawback="it needs one well-mixed population",
    options={"force": Option("leap at any count, however little it gains; for tests")},
)
