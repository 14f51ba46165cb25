"""Gillespie's direct method (Masuda and Vestergaard 2022, sections 3.3 and 4.6).

It computes every rate at every step, which beats all bookkeeping while there are few. Small models
become straight-line code that advances one run in each SIMD lane.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from rxdsl.codegen.lanes import step_class
from rxdsl.kernels.jit.simd import WIDTH
from rxdsl.kernels.population.lanes import BLOCKS, Lanes, block_memory
from rxdsl.kernels.samplers.linear import Linear, Recycling
from rxdsl.lowering.population.tables import PopulationTables
from rxdsl.lowering.tables import Parts
from rxdsl.methods.engines import Engine, LoopEngine, Machine
from rxdsl.methods.method import Method, Option, Options
from rxdsl.model.expressions import walk

MOST_OPERATIONS = 800  # beyond this, straight-line code takes too long to compile for what it gains


def operations(tables: PopulationTables) -> int:
    """About how many arithmetic operations one step of straight-line code takes."""
    definition = tables.definition
    if 5 * len(definition.rules) > MOST_OPERATIONS:
        return 5 * len(definition.rules)
    formulas = [*map(tables.rate, range(len(definition.rules))), *tables.events.conditions.formulas]
    arithmetic = sum(max(len(expr.args) - 1, 1) for expr in walk(formulas) if expr.args)
    return arithmetic + sum(2 + len(definition.changes(rule)) for rule in definition.rules)


class LaneEngine(Engine):
    description = (
        "`Step` is one step of the direct method as straight-line code. The engine "
        f"({Lanes.__module__}) calls it for several runs at once, one in each SIMD lane."
    )

    def classes(self, tables: Any) -> dict[str, list[str]]:
        return super().classes(tables) | {"Rates": step_class(tables)}

    def assemble(self, parts: Parts) -> Machine:
        parts = dataclasses.replace(parts, stride=WIDTH)
        tables, lanes = parts.tables, min(parts.share, BLOCKS * WIDTH)
        reactions, counts = tables.reactions(parts), tables.slots.counts
        blocks: list[Any] = []
        for memory in block_memory(math.ceil(lanes / WIDTH), len(tables.slots.contents), len(tables.rules)):
            runs = [
                parts.run(np.asarray(memory["x"])[:, lane]) for lane in range(min(WIDTH, lanes - WIDTH * len(blocks)))
            ]
            blocks.append(parts.kernel.namespace["Step"](runs=runs, reactions=reactions, counts=counts, **memory))
        return Machine(Lanes(blocks=blocks), [run for block in blocks for run in block.runs])


def _engine(tables: Any, options: Options) -> Engine:
    if options["recycle"]:
        return LoopEngine(Recycling)
    if (
        tables.kind == "population"
        and tables.rules
        and not tables.events.has_idle_rules
        and operations(tables) <= MOST_OPERATIONS
    ):
        return LaneEngine()
    return LoopEngine(Linear)


METHOD = Method(
    name="direct",
    summary="linear search; small models run one to a SIMD lane",
    engine=_engine,
    drawback="its cost an event grows with the number of channels",
    options={"recycle": Option("take the wait and the rule from one random number")},
)
