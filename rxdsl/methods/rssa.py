"""The rejection SSA with composition-rejection (Thanh, Priami and Zunino, 2014 and 2017).

It wins on large networks, where one firing changes the rates of hundreds of reactions but seldom
their bounds. Interval arithmetic gives the bounds of rates that are not mass action.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.memory import allocate
from rxdsl.kernels.samplers.bound_sampler import BoundSampler
from rxdsl.lowering.parts import Parts
from rxdsl.methods.engines import Engine, Machine, loop_description, looping
from rxdsl.methods.method import Method, Use
from rxdsl.methods.options import Options
from rxdsl.spaces.population.kernels.reactions import FORMULA
from rxdsl.spaces.population.kernels.rssa import CHANNEL, NO_RULE, SHARED, SHORT_FORMULA, Rssa
from rxdsl.spaces.population.space import POPULATION
from rxdsl.spaces.population.tables import PopulationSetup, PopulationTables


def _shared_channels(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Elementary rules with the same reactants share a channel, since their bounds change together."""
    rates = arrays["rates"]
    rules = np.arange(len(arrays["rates"]))
    low = np.minimum(rates["a"], rates["b"]).astype(np.int64)
    high = np.maximum(rates["a"], rates["b"])
    keys = np.where(rates["a"] == FORMULA, -1 - rules, low << 32 | high)
    order = np.argsort(keys, kind="stable")
    places = (rules - np.searchsorted(keys[order], keys[order])) % SHARED
    firsts = order[places == 0]
    numbers = np.cumsum(places == 0) - 1
    channels = np.zeros(len(firsts), CHANNEL)
    members = np.full((len(firsts), SHARED), NO_RULE, np.uint32)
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


def _pass_costs(tables: PopulationTables, shared: Mapping[str, Array]) -> Array:
    channels = shared["channels"]
    is_formula = channels["a"] == FORMULA
    costs = np.ones(len(channels), np.int64)
    operands = np.diff(tables.rates.arrays["first"].astype(np.int64))
    costs[is_formula] += (operands[channels["k"][is_formula]] - SHORT_FORMULA).clip(0)
    return np.diff(np.r_[0, np.cumsum(costs[shared["readers"]])][shared["first_reader"]])


class RssaEngine(Engine[PopulationSetup]):
    """Assembles the brackets and the sampler of bounds."""

    needs_bounds = True
    description = f"{loop_description(BoundSampler)} The sampler holds bounds on the rates, from {Rssa.__module__}."

    def __init__(self, tables: PopulationTables, options: Options) -> None:
        self._shared = _shared_channels(tables.arrays)
        self._shared["pass_costs"] = _pass_costs(tables, self._shared)

    def assemble(self, setup: PopulationSetup, parts: Parts) -> Machine:
        tables = setup.tables
        slots = len(setup.x)
        two_sided = np.zeros(slots, np.int8)
        two_sided[tables.rates.arrays["slots"]] = 1
        shared: dict[str, Any] = self._shared | {"channels": self._shared["channels"].copy()}
        space = Rssa(
            reactions=tables.reactions(parts),
            **shared,
            counts=tables.slots.counts,
            two_sided=two_sided,
            low=allocate(slots),
            high=allocate(slots),
            margins=allocate(slots),
            charges=allocate(slots, np.int32),
            moved=allocate(slots, np.int8),
        )
        return looping(setup.run(parts, setup.local_state(parts)), space, BoundSampler.sized(setup.channels))


METHOD = Method(
    name="rssa",
    summary="bounds on the rates, updated rarely, and rejection",
    uses=[Use(POPULATION.rates, RssaEngine)],
    drawback="its bookkeeping pays only with many rules",
)
