"""Tau-leaping (Masuda and Vestergaard 2022, section 4.8), with the step of Cao, Gillespie and Petzold (2006).

Its cost follows the relative change of the counts, not the number of firings, so it wins where counts are large.
"""

import math
from typing import Any

import numpy as np

from rxdsl.analysis.bursts import mean_of, variance_of
from rxdsl.codegen.classes import GeneratedClass
from rxdsl.codegen.formulas import formulas_class
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.loop import Loop
from rxdsl.kernels.numerics.random import Random
from rxdsl.kernels.samplers.tree import SumTree
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.slots import FormulaTable
from rxdsl.lowering.tables import Tables
from rxdsl.methods.engines import Engine, Machine, looping
from rxdsl.methods.method import Method, Use
from rxdsl.methods.options import Options, Quantity
from rxdsl.model.expressions import ZERO, Expr, Reads, leaves
from rxdsl.spaces.patches.individuals import IndividualSetup, IndividualTables
from rxdsl.spaces.patches.kernels.leap import BURSTS, CHANGE, CHANNEL, FLOW, Leap
from rxdsl.spaces.patches.kernels.metapopulation import Metapopulation
from rxdsl.spaces.patches.kernels.tau_leap import TauLeap
from rxdsl.spaces.patches.space import PATCHES
from rxdsl.spaces.population.space import POPULATION

OTHER_ORDER = 3  # what a rate law is taken to have in a count that its formula reads


def _moments(size: Expr) -> tuple[Expr, Expr]:
    mean = mean_of(size)
    variance = variance_of(size)
    return (mean, variance) if mean and variance else (ZERO, ZERO)


def _changes(tables: IndividualTables) -> dict[str, Any]:
    """What each rule does to each count, and the orders that the choice of a step needs."""
    species = tables.slots.species
    numbers = {id(burst): extra for extra, burst in tables.bursts.items()}
    orders = np.ones(len(species))
    largest = np.zeros(len(species))
    rows = []
    for rule in tables.rules:
        changes = tables.definition.changes(rule)
        rows.append([(species[name], change, -1, False, False) for name, change in changes.items()])
        for burst in tables.definition.bursts(rule):
            is_random = bool(burst.size.reads & Reads.CHANCE)
            is_wild = (
                bool(burst.size.reads & Reads.TIME)
                or variance_of(tables.extra_amounts.formulas[numbers[id(burst)]]) is None
            )
            rows[-1].append((species[burst.species], 0, numbers[id(burst)], is_random, is_wild))
        for name, _ in rule.reactants:
            orders[species[name]] = max(orders[species[name]], sum(count for _, count in rule.reactants))
            largest[species[name]] = max(largest[species[name]], -changes.get(name, 0))
        if rule.timing.expr.reads & Reads.COUNTS:
            for read in leaves(rule.timing.expr, "species"):
                orders[species[read.value]] = max(orders[species[read.value]], OTHER_ORDER)
    table = np.array([change for row in rows for change in row], CHANGE)
    return {"first_change": np.cumsum([0, *map(len, rows)]), "changes": table, "orders": orders, "largest": largest}


class LeapEngine(Engine[IndividualSetup]):
    """Leaps in patches, or in one population as a single patch."""

    description = (
        f"The general loop ({Loop.__module__}) reads the rules from tables, and leaps by {TauLeap.__module__}."
    )

    def __init__(self, tables: IndividualTables, options: Options) -> None:
        self._changes = _changes(tables)
        self._options = options
        self.needs_bounds = tables.definition.varies_in_time
        self._moments = FormulaTable.of(one for size in tables.extra_amounts.formulas for one in _moments(size))

    def classes(self, tables: Tables) -> dict[str, GeneratedClass | None]:
        return {"Moments": formulas_class("Moments", self._moments, tables.slots)} | super().classes(tables)

    def assemble(self, setup: IndividualSetup, parts: Parts) -> Machine:
        tables = setup.tables
        patches = setup.network.n_nodes
        local_state = setup.local_state(parts)
        run = setup.run(parts, local_state)
        space = Metapopulation(**setup.fields(parts, local_state))
        with_bursts = patches if tables.bursts else 0
        leap = Leap(
            **self._changes,
            space=space,
            flows=allocate(patches * tables.slots.counts, FLOW),
            channels=allocate(patches * len(tables.rules), CHANNEL),
            bursts=allocate((with_bursts, len(self._changes["changes"])), BURSTS),
            first_slots=allocate((with_bursts, len(run.x))),
            moments=parts.formulas("Moments", self._moments),
            formula_rules=np.flatnonzero(tables.constants < 0),
            timed_rules=np.flatnonzero([bool(rule.timing.expr.reads & Reads.TIME) for rule in tables.rules]),
            ahead=allocate(len(run.x)),
            aside=Random(),
            sharing=Random(),
            epsilon=self._options["epsilon"],
            dt=self._options["dt"] or 0.0,
        )
        leaping = TauLeap(
            space=space,
            leap=leap,
            tree=SumTree.sized(len(leap.channels)),
            is_single=not setup.is_placed,
            saved=allocate((patches + 1) * len(run.x)),
        )
        return looping(run, leaping, leaping)


METHOD = Method(
    name="tau-leap",
    summary="many firings in one step where counts are large, and exact steps where they are small",
    uses=[Use(POPULATION.clocks, LeapEngine), Use(PATCHES.clocks, LeapEngine)],
    drawback="it is approximate",
    exact=False,
    has_log=False,
    options={
        "epsilon": Quantity("the relative change of a rate in one step", 0.05, "between 0 and 1", lambda e: 0 < e < 1),
        "dt": Quantity("a fixed step", None, "a positive number", lambda dt: 0 < dt < math.inf),
    },
    follows_time=True,
)
