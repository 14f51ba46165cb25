"""Gillespie's direct method (Masuda and Vestergaard 2022, sections 3.3 and 4.6).

It computes every rate at every step, which beats all bookkeeping while there are few. Small models
become straight-line code that advances one run in each SIMD lane.
"""

import dataclasses
import functools
import math

import numpy as np

from rxdsl.codegen.classes import GeneratedClass
from rxdsl.codegen.lanes import step_class
from rxdsl.jit.simd import WIDE, WIDTH
from rxdsl.jit.toolchain import has_wide_vectors
from rxdsl.kernels.samplers.linear import Linear, Recycling
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Tables
from rxdsl.methods.engines import Engine, LoopEngine, Machine
from rxdsl.methods.method import Method, Use
from rxdsl.methods.options import Option, Options
from rxdsl.methods.uses import too_many_arcs, while_changing
from rxdsl.model.expressions import walk
from rxdsl.spaces.network.space import NETWORK
from rxdsl.spaces.patches.space import PATCHES
from rxdsl.spaces.population.kernels.lanes import MOST_LANES, Block, Lanes, block_memory
from rxdsl.spaces.population.kernels.lookout import NoLookout
from rxdsl.spaces.population.space import POPULATION
from rxdsl.spaces.population.tables import PopulationSetup, PopulationTables

MOST_OPERATIONS = 800  # beyond this, straight-line code takes too long to compile for what it gains
FEWEST_WIDE = 24  # runs of one thread, for wide vectors. One of those alone is slower, so they need others to overlap


@functools.lru_cache(1)  # each call of `run` may ask
def operations(tables: PopulationTables) -> int:
    """About how many arithmetic operations one step of straight-line code takes."""
    definition = tables.definition
    if 5 * len(definition.rules) > MOST_OPERATIONS:
        return 5 * len(definition.rules)
    formulas = [*map(tables.rate, range(len(definition.rules))), *tables.events.conditions.formulas]
    arithmetic = sum(max(len(expr.args) - 1, 1) for expr in walk(formulas) if expr.args)
    return arithmetic + sum(2 + len(definition.changes(rule)) for rule in definition.rules)


class LaneEngine(Engine[PopulationSetup]):
    """Straight-line code for one model, with a run in each SIMD lane."""

    description = (
        "`Step` is one step of the direct method as straight-line code. The engine "
        f"({Lanes.__module__}) calls it for several runs at once, one in each SIMD lane."
    )

    def __init__(self, tables: PopulationTables) -> None:
        self._tables = tables

    def classes(self, tables: Tables) -> dict[str, GeneratedClass | None]:
        return super().classes(tables) | {"Rates": step_class(self._tables)}

    def assemble(self, setup: PopulationSetup, parts: Parts, lookout: NoLookout | None = None) -> Machine:
        lanes = min(parts.share, MOST_LANES)
        width = WIDE if lanes >= FEWEST_WIDE and has_wide_vectors() else WIDTH
        parts = dataclasses.replace(parts, stride=width)
        tables = setup.tables
        reactions = tables.reactions(parts)
        step = parts.generated("Step", Block)
        blocks: list[Block] = []
        all_runs = []
        for memory in block_memory(math.ceil(lanes / width), width, len(tables.slots.contents), len(tables.rules)):
            used = min(width, lanes - width * len(blocks))
            slots = np.asarray(memory["x"])
            runs = [setup.run(parts, setup.local_state(parts), slots[:, lane]) for lane in range(used)]
            blocks.append(step(**memory))
            blocks[-1].link(parts.kernel, runs, reactions, tables.slots.counts, lookout or NoLookout())
            all_runs += runs
        return Machine(Lanes(blocks=blocks), all_runs)


def _sampler_for(options: Options) -> type[Linear]:
    return Recycling if options["recycle"] else Linear


def _on_the_loop(tables: Tables, options: Options) -> LoopEngine:
    return LoopEngine(_sampler_for(options))


def _in_a_population(tables: PopulationTables, options: Options) -> Engine[PopulationSetup]:
    suits_lanes = tables.rules and not tables.events.has_idle_rules and operations(tables) <= MOST_OPERATIONS
    return LaneEngine(tables) if suits_lanes and not options["recycle"] else _on_the_loop(tables, options)


METHOD = Method(
    name="direct",
    summary="linear search; small models run one to a SIMD lane",
    uses=[
        Use(POPULATION.rates, _in_a_population),
        Use(NETWORK.rates, _on_the_loop, too_many_arcs),
        Use(PATCHES.rates, _on_the_loop),
        while_changing(_sampler_for),
    ],
    drawback="its cost an event grows with the number of channels",
    options={"recycle": Option("take the wait and the rule from one random number")},
)
