"""The uses and the objections that several methods share."""

from collections.abc import Callable
from typing import Any

from rxdsl.graphs.network import Network
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.schedulers.scheduler import Scheduler
from rxdsl.lowering.tables import Tables
from rxdsl.methods.engines import ChangingEngine, ClockEngine, LoopEngine
from rxdsl.methods.method import CONSTANT_RATES, Problem, Use
from rxdsl.methods.options import Options
from rxdsl.model.law_checks import facts
from rxdsl.spaces.changing.space import CHANGING
from rxdsl.spaces.network.space import NETWORK
from rxdsl.spaces.network.tables import NetworkTables
from rxdsl.spaces.patches.space import PATCHES
from rxdsl.spaces.population.space import POPULATION

MOST_IMPLIED_ARCS = 30_000_000


def with_sampler(sampler: type[Sampler]) -> list[Use[Any, Any]]:
    """The general loop with constant rates: in a population, on a network and in patches."""

    def engine(tables: Tables, options: Options) -> LoopEngine:
        return LoopEngine(sampler)

    return [Use(POPULATION.rates, engine), Use(NETWORK.rates, engine, too_many_arcs), Use(PATCHES.rates, engine)]


def with_scheduler(scheduler_for: Callable[[Options], type[Scheduler]]) -> list[Use[Any, Any]]:
    """The general loop with clocks, in the same three spaces."""

    def engine(tables: Tables, options: Options) -> ClockEngine:
        return ClockEngine(scheduler_for(options))

    return [Use(POPULATION.clocks, engine), Use(NETWORK.clocks, engine, too_many_arcs), Use(PATCHES.clocks, engine)]


def while_changing(sampler_for: Callable[[Options], type[Sampler]]) -> Use[Any, Any]:
    """A sampler of constant rates, on a network that changes."""

    def objection(tables: Tables, problem: Problem) -> str | None:
        return CONSTANT_RATES if tables.definition.needs_clocks else None

    return Use(CHANGING.rates, lambda tables, options: ChangingEngine(sampler_for(options)), objection)


def has_room_for_arcs(tables: NetworkTables, network: Network) -> bool:
    """A complete graph stores no edges, but exact rates may need a channel for each."""
    return not tables.has_arc_rules or network.ends is not None or network.n_arcs <= MOST_IMPLIED_ARCS


def too_many_arcs(tables: NetworkTables, problem: Problem) -> str | None:
    if problem.network and not has_room_for_arcs(tables, problem.network):
        return f"it would keep a rate for each of {problem.network.n_arcs:,} pairs"
    return None


def varies_in_time(problem: Problem) -> str | None:
    return "a rate depends on the time, a series or an age" if problem.definition.varies_in_time else None


def with_memory(problem: Problem) -> str | None:
    for call in problem.definition.waits:
        if call.memory:
            return f"it knows clocks by their ages, and {problem.describe(call)} has `memory`"
    return None


def without_hazards(problem: Problem) -> str | None:
    for call in problem.definition.waits:
        if not facts(problem.values, call).has_density:
            return f"it needs hazards, and {problem.describe(call)} has no density"
    return with_memory(problem)
