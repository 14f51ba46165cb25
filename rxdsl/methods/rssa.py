"""The rejection SSA with composition-rejection (Thanh, Priami and Zunino, 2014 and 2017).

It wins on large networks, where one firing changes the rates of hundreds of reactions but seldom
their bounds. Interval arithmetic gives the bounds of rates that are not mass action.
"""

from typing import Any

import numpy as np

from rxdsl.kernels.brackets import BracketedPopulation
from rxdsl.kernels.run import Run
from rxdsl.kernels.samplers.ceilings import Ceilings
from rxdsl.kernels.views import allocate
from rxdsl.methods.engines import LoopEngine
from rxdsl.methods.method import Method
from rxdsl.spaces.tables import Parts


class BracketEngine(LoopEngine):
    needs_bounds = True

    def __init__(self) -> None:
        super().__init__(Ceilings)
        self.description += f" The sampler holds bounds on the rates, from {BracketedPopulation.__module__}."

    def space(self, parts: Parts, run: Run, sampler: Any) -> Any:
        slots = len(parts.setup.x)
        two_sided = np.zeros(slots, np.int8)
        two_sided[parts.tables.rates.arrays["slots"]] = 1
        return BracketedPopulation(
            reactions=parts.tables.reactions(parts),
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
    spaces=("population",),
)
