"""The rejection SSA with composition-rejection (Thanh, Priami and Zunino, 2014 and 2017).

It wins on large networks, where one firing changes the rates of hundreds of reactions but seldom
their bounds. Interval arithmetic gives the bounds of rates that are not mass action.
"""

import numpy as np

from rxdsl.codegen.formulas import formulas_class
from rxdsl.kernels.brackets import BracketedPopulation
from rxdsl.kernels.loop import Space
from rxdsl.kernels.samplers.ceilings import Ceilings
from rxdsl.kernels.views import allocate
from rxdsl.methods.engines import LoopEngine, Parts
from rxdsl.methods.method import Method
from rxdsl.spaces.population import PopulationTables


class BracketEngine(LoopEngine):
    def __init__(self) -> None:
        super().__init__(Ceilings)
        self.description += f" The sampler holds bounds on the rates, from {BracketedPopulation.__module__}."

    def rates_class(self, tables: PopulationTables) -> list[str]:
        purpose = "The rates that are not elementary mass action, and their bounds."
        return formulas_class("Rates", purpose, tables.formulas, bounds=True)

    def space(self, parts: Parts) -> Space:
        slots = len(parts.job.initial)
        two_sided = np.zeros(slots, np.int8)
        two_sided[parts.tables.formulas.arrays["slots"]] = 1
        return BracketedPopulation(  # type: ignore[return-value]  # it needs its own kind of sampler
            reactions=parts.reactions(),
            counts=parts.tables.slots.counts,
            two_sided=two_sided,
            low=allocate(slots),
            high=allocate(slots),
            margins=allocate(slots),
            charges=allocate(slots, np.int32),
            moved=allocate(slots, np.int8),
        )


METHOD = Method(
    name="rssa",
    summary="bounds on the rates, updated rarely, and rejection",
    engine=lambda tables, options: BracketEngine(),
    drawback="its bookkeeping pays only with many rules",
)
