"""The rejection SSA with composition-rejection (Thanh, Priami and Zunino, 2014 and 2017).

It wins on large networks, where one firing changes the rates of hundreds of reactions but seldom
their bounds. Interval arithmetic gives the bounds of rates that are not mass action.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.jit.memory import allocate
from rxdsl.kernels.population.reactions import FORMULA
from rxdsl.kernels.population.rssa import CHANNEL, NO_RULE, SHARED, Rssa
from rxdsl.kernels.samplers.bound_sampler import BoundSampler
from rxdsl.lowering.tables import Parts
from rxdsl.methods.engines import LoopEngine
from rxdsl.methods.method import Method


def _shared_channels(arrays: Mapping[str, Array]) -> dict[str, Array]:
    rates, rules = arrays["rates"], np.arange(len(arrays["rates"]))
    low, high = np.minimum(rates["a"], rates["b"]).astype(np.int64), np.maximum(rates["a"], rates["b"])
    keys = np.where(rates["a"] == FORMULA, -1 - rules, low << 32 | high)
    order = np.argsort(keys, kind="stable")
    places = (rules - np.searchsorted(keys[order], keys[order])) % SHARED
    firsts, numbers = order[places == 0], np.cumsum(places == 0) - 1
    channels, members = np.zeros(len(firsts), CHANNEL), np.full((len(firsts), SHARED), NO_RULE, np.uint32)
    for name in "kab":
        channels[name] = rates[name][firsts]
    members[numbers, places] = order
    led = np.full(len(rules), -1)
    led[firsts] = np.arange(len(firsts))
    readers = led[arrays["readers"]]
    first_reader = np.r_[0, np.cumsum(readers >= 0)][arrays["first_reader"]].astype(np.uint32)
    return {
        "channels": channels,
        "members": members,
        "first_reader": first_reader,
        "readers": readers[readers >= 0].astype(np.uint32),
    }


class RssaEngine(LoopEngine):
    needs_bounds = True

    def __init__(self, tables: Any) -> None:
        self._shared = _shared_channels(tables.arrays)
        super().__init__(BoundSampler)
        self.description += f" The sampler holds bounds on the rates, from {Rssa.__module__}."

    def space(self, parts: Parts, run: Run, sampler: Any) -> Any:
        slots = len(parts.setup.x)
        two_sided = np.zeros(slots, np.int8)
        two_sided[parts.tables.rates.arrays["slots"]] = 1
        return Rssa(
            reactions=parts.tables.reactions(parts),
            **self._shared | {"channels": self._shared["channels"].copy()},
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
    engine=lambda tables, options: RssaEngine(tables),
    drawback="its bookkeeping pays only with many rules",
    spaces=("population",),
)
