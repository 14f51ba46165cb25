"""Phantom events on a network (Masuda and Vestergaard 2022, section 4.7).

An event costs O(1) whatever the degrees, so it wins unless nearly all attempts fail; and then it
changes to exact rates by itself. A rate that reads `neighbors` needs those counts kept up anyway,
so such a model goes to the general loop.
"""

import numpy as np

from rxdsl.jit.memory import allocate
from rxdsl.kernels.samplers.batched_bound_sampler import BATCH, BatchedBoundSampler
from rxdsl.kernels.samplers.tree import SumTree
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.slots import slots_read
from rxdsl.methods.engines import Engine, LoopEngine, Machine, loop_description, looping
from rxdsl.methods.method import Method, Problem, Use
from rxdsl.methods.options import Options
from rxdsl.methods.uses import has_room_for_arcs, too_many_arcs
from rxdsl.spaces.network.kernels import nodes
from rxdsl.spaces.network.kernels.phantom import AIM, PhantomNetwork
from rxdsl.spaces.network.kernels.phantom_bounds import PLAIN, RANGE, PhantomBounds
from rxdsl.spaces.network.kernels.rules import NODE, NetworkRules
from rxdsl.spaces.network.setup import NetworkSetup, RateSetup
from rxdsl.spaces.network.space import NETWORK
from rxdsl.spaces.network.tables import NetworkTables


class PhantomEngine(Engine[RateSetup]):
    """Assembles the attempts, and the exact rates that they fall back on."""

    needs_bounds = True
    description = (
        f"{loop_description(BatchedBoundSampler)} "
        f"The sampler holds the rates of attempts, from {PhantomNetwork.__module__}."
    )

    def assemble(self, setup: RateSetup, parts: Parts) -> Machine:
        tables = setup.tables
        network = setup.network
        local_state = setup.local_state(parts)
        exact = setup.space(parts, local_state)
        has_exact = has_room_for_arcs(tables, network)
        is_stored = network.ends is not None or tables.has_arc_rules
        space = PhantomNetwork(
            rules=exact.rules,
            attempts=_attempts(tables, setup, exact.rules, has_exact),
            aims=allocate(BATCH, AIM),
            has_updates=len(tables.effects) > len(tables.variables),
            exact=exact,
            allowance=100 + 2 * network.n_nodes + min(network.n_arcs, 10**8) // 2 * is_stored,
        )
        sampler = BatchedBoundSampler.sized(setup.channels if has_exact else network.n_nodes)
        return looping(setup.run(parts, local_state), space, sampler)


def _attempts(tables: NetworkTables, setup: NetworkSetup, rules: NetworkRules, has_exact: bool) -> PhantomBounds:
    """The struct of the bounds, with the counts and variables that it must watch."""
    slots = tables.slots
    table = tables.table
    has_table = (table["kind"] != NODE) & (table["is_local"] == 1) & (setup.network.ends is not None)
    variables = tables.operands[tables.operands["kind"] == nodes.VARIABLE]
    varying = {*range(slots.counts), *slots.parameters.values(), *variables["slot"].tolist()}
    read = [set(slots_read(formula)) for formula in tables.rates.formulas]
    on_edges = set().union(*(slots for slots, kind in zip(read, table["kind"], strict=True) if kind != NODE))
    updated = set(tables.effects["variable"][len(tables.variables) :].tolist())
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


def _engine(tables: NetworkTables, options: Options) -> Engine[RateSetup]:
    return LoopEngine(SumTree) if tables.reads_neighbours else PhantomEngine()


def _objection(tables: NetworkTables, problem: Problem) -> str | None:
    return too_many_arcs(tables, problem) if tables.reads_neighbours else None


METHOD = Method(
    name="phantom",
    summary="attempts along all edges, some of which change nothing; O(1) at any degree",
    uses=[Use(NETWORK.rates, _engine, _objection)],
    drawback="it gains little where rates read `neighbors`, or are drawn anew for one wave in each run",
)
