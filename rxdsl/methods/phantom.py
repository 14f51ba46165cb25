"""Phantom events on a network (Masuda and Vestergaard 2022, section 4.7).

An event costs O(1) whatever the degrees, so it wins unless nearly all attempts fail; and then it
changes to exact rates by itself. A rate that reads `neighbors` needs those counts kept up anyway,
so such a model goes to the general loop.
"""

from typing import Any

import numpy as np

from rxdsl.kernels.core.run import Run
from rxdsl.kernels.jit.memory import allocate
from rxdsl.kernels.network import nodes
from rxdsl.kernels.network.phantom import AIM, PhantomNetwork
from rxdsl.kernels.network.phantom_bounds import PLAIN, RANGE, PhantomBounds
from rxdsl.kernels.network.rules import NODE, NetworkRules
from rxdsl.kernels.samplers.batched_bound_sampler import BATCH, BatchedBoundSampler
from rxdsl.kernels.samplers.tree import SumTree
from rxdsl.lowering.network.setup import NetworkSetup
from rxdsl.lowering.network.tables import NetworkTables
from rxdsl.lowering.slots import slots_read
from rxdsl.lowering.tables import Parts
from rxdsl.methods.engines import Engine, LoopEngine
from rxdsl.methods.method import Inputs, Method, Options, too_many_arcs


class PhantomEngine(LoopEngine):
    needs_bounds = True

    def __init__(self) -> None:
        super().__init__(BatchedBoundSampler)
        self.description += f" The sampler holds the rates of attempts, from {PhantomNetwork.__module__}."

    def _has_exact(self, parts: Parts) -> bool:
        return not too_many_arcs(Inputs(parts.tables, parts.setup.data.values, parts.setup.network))

    def make_sampler(self, parts: Parts, run: Run) -> BatchedBoundSampler:
        return BatchedBoundSampler.sized(
            parts.setup.channels if self._has_exact(parts) else parts.setup.network.n_nodes
        )

    def space(self, parts: Parts, run: Run, sampler: Any) -> Any:
        exact, network = parts.setup.space(parts, run.local_state), parts.setup.network
        stored = network.ends is not None or parts.tables.has_arc_rules
        return PhantomNetwork(
            rules=exact.rules,
            attempts=_attempts(parts.tables, parts.setup, exact.rules, self._has_exact(parts)),
            aims=allocate(BATCH, AIM),
            has_updates=len(parts.tables.updates) > len(parts.tables.variables),
            exact=exact,
            allowance=100 + 2 * network.n_nodes + min(network.n_arcs, 10**8) // 2 * stored,
        )


def _attempts(tables: NetworkTables, setup: NetworkSetup, rules: NetworkRules, has_exact: bool) -> PhantomBounds:
    slots, table = tables.slots, tables.table
    has_table = (table["kind"] != NODE) & (table["is_local"] == 1) & (setup.network.ends is not None)
    variables = tables.operands[tables.operands["kind"] == nodes.VARIABLE]
    varying = {*range(slots.counts), *slots.parameters.values(), *variables["slot"].tolist()}
    read = [set(slots_read(formula)) for formula in tables.rates.formulas]
    on_edges = set().union(*(slots for slots, kind in zip(read, table["kind"], strict=True) if kind != NODE))
    updated = set(tables.updates["variable"][len(tables.variables) :].tolist())
    watched = updated & {int(operand["column"]) for operand in variables if operand["slot"] in on_edges}
    return PhantomBounds(
        rules=rules,
        limits=allocate(len(table)),
        inverses=allocate(len(table)),
        plain=allocate(slots.counts, PLAIN),
        tables=np.where(has_table, np.cumsum(has_table) - 1, -1),
        sums=allocate((int(has_table.sum()), setup.network.n_arcs)),
        is_fixed=np.array([varying.isdisjoint(slots) for slots in read], np.int8),
        watched=tables.counts_read,
        is_updated=np.array([variable in watched for variable in tables.variables.values()], np.int8),
        ranges=allocate(len(tables.variables), RANGE),
        column_ranges=np.array([(column.min(), column.max()) for column in setup.columns], RANGE),
        low=allocate(len(setup.x)),
        high=allocate(len(setup.x)),
        has_exact=has_exact,
    )


def _engine(tables: NetworkTables, options: Options) -> Engine:
    return LoopEngine(SumTree) if tables.reads_neighbours else PhantomEngine()


def _objection(inputs: Inputs) -> str | None:
    return too_many_arcs(inputs) if inputs.tables.reads_neighbours else None


METHOD = Method(
    name="phantom",
    summary="attempts along all edges, some of which change nothing; O(1) at any degree",
    engine=_engine,
    drawback="it gains little where rates read `neighbors`, or are drawn anew for one wave in each run",
    spaces=("network",),
    objection=_objection,
)
