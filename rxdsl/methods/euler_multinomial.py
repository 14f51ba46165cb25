"""Fixed steps in which each individual leaves its species by at most one rule (Bretó, He, Ionides and King 2009)."""

import collections
import dataclasses
import math
import warnings
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.codegen.classes import GeneratedClass
from rxdsl.codegen.formulas import formulas_class
from rxdsl.diagnostics import number
from rxdsl.errors import ArgumentError, DataNotice
from rxdsl.jit import kinds
from rxdsl.jit.memory import allocate
from rxdsl.jit.simd import WIDE, WIDTH, Packed
from rxdsl.jit.toolchain import has_wide_vectors
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import NO_END
from rxdsl.kernels.core.steps import NO_SOURCE, Exits, Steps
from rxdsl.kernels.numerics.bulk import LaneDraws, SingleDraws
from rxdsl.lowering.events import as_fractions
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Tables
from rxdsl.methods.engines import Engine, Machine, TakenSetup
from rxdsl.methods.method import Method, Problem, Use
from rxdsl.methods.options import Options, Quantity
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import TIME, Reads, species
from rxdsl.model.records.initials import Amount
from rxdsl.model.records.rules import MassAction
from rxdsl.spaces.patches.kernels.stepping import PatchStepping
from rxdsl.spaces.patches.setup import PatchSetup
from rxdsl.spaces.patches.space import PATCHES
from rxdsl.spaces.population.kernels import noise, stepping
from rxdsl.spaces.population.kernels.reactions import BURST
from rxdsl.spaces.population.lane_tables import LaneTables
from rxdsl.spaces.population.space import POPULATION
from rxdsl.spaces.population.tables import PopulationSetup, PopulationTables


def _shared_fields(tables: PopulationTables, dt: float, parts: Parts, hides_events: bool) -> dict[str, Any]:
    """Of both kernels."""
    varies = tables.definition.varies_in_time
    if varies and parts.job.until == NO_END and not tables.definition.stops:
        raise ArgumentError.of("steps with rates that vary in time would never end", "give a finite `until`")
    if dt < 2**24 * math.ulp(parts.job.start):
        raise ArgumentError.of(f"the clock is too coarse for steps of {dt:g}", "measure time from nearer the start")
    first_change, changes = tables.changes
    groups = collections.defaultdict(list)
    for rule in range(len(tables.rules)):
        own = changes[first_change[rule] : first_change[rule + 1]]
        groups[next(iter(own["slot"][own["amount"] < 0]), NO_SOURCE - rule)].append(rule)
    exits = Exits(
        sources=np.array(list(groups), np.int64).clip(NO_SOURCE),
        first=np.cumsum([0, *map(len, groups.values())]),
        rules=np.array([rule for own in groups.values() for rule in own], np.int64),
    )
    owners = {id(burst): number for number, rule in enumerate(tables.rules) for burst in rule.bursts}
    bursts = [
        (owners[id(burst)], extra, tables.slots.species[burst.species], bool(burst.size.reads & Reads.CHANCE))
        for extra, burst in tables.bursts.items()
    ]
    first, step, scale = as_fractions(parts.job.start, dt)
    steps = Steps(
        first=first, step=step, scale=scale, needs=tables.events.needs, varies=varies, hides_events=hides_events
    )
    return {
        "steps": steps,
        "exits": exits,
        "first_change": first_change,
        "changes": changes,
        "bursts": np.array(bursts, BURST),
    }


class _InSteps(Engine[TakenSetup]):
    """What the two engines share."""

    _dt: float

    def warn_of_times(self, start: float, times: Array) -> None:
        steps = (times[np.isfinite(times)] - start) / self._dt
        if len(between := np.flatnonzero(abs(steps - steps.round()) > 1e-6)):
            words = f"t = {number(times[between[0]])} falls within a step of {number(self._dt)}"
            words += ", which a run counts whole and a fit divides; let `dt` divide the spacing of the counts"
            warnings.warn(words, DataNotice, stacklevel=1)


class SteppingEngine(_InSteps[PopulationSetup]):
    """A population, with a run in each SIMD lane."""

    description = f"{stepping.__name__} takes the steps of several runs at once, one in each SIMD lane."

    def __init__(self, tables: PopulationTables, options: Options) -> None:
        self._tables = LaneTables(tables)
        self._dt = options["dt"]

    def classes(self, tables: Tables) -> dict[str, GeneratedClass | None]:
        own = {"Steps": self._tables.formulas, "Timely": self._tables.timely}
        return (
            super().classes(tables)
            | {"Rates": None}
            | {name: formulas_class(name, table, tables.slots) for name, table in own.items()}
        )

    def assemble(self, setup: PopulationSetup, parts: Parts) -> Machine:
        tables = setup.tables
        own = self._tables
        width = 4 * (WIDE if has_wide_vectors() else WIDTH)  # four registers hide each other's waits
        parts = dataclasses.replace(parts, stride=width)
        x = Packed.zeros(len(setup.x) + len(own.timely.formulas), width=width)
        lanes = range(min(parts.share, width))
        runs = [setup.run(parts, setup.local_state(parts), np.asarray(x)[: len(setup.x), lane]) for lane in lanes]
        clock = Packed.zeros(stepping.ROWS, width=width)
        streams = Packed.zeros(4, dtype=np.uint64, width=width)
        formulas = self._formulas(parts)
        takes_events = own.takes_events and parts.job.until < NO_END
        timely = stepping.Timely(
            formulas=parts.formulas("Timely", own.timely),
            first_slot=len(setup.x),
            keys=np.full((stepping.REMEMBERED, 2), np.nan),
            values=allocate((stepping.REMEMBERED, len(own.timely.formulas))),
        )
        engine = stepping.Stepping(
            **_shared_fields(tables, self._dt, parts, takes_events),
            runs=runs,
            x=x,
            clock=clock,
            clock_cells=np.asarray(clock),
            stream_cells=np.asarray(streams),
            width=width,
            draws=LaneDraws(streams=streams, randoms=[run.random for run in runs]),
            formulas=formulas,
            timely=timely,
            noise=self._noise(formulas, parts) if takes_events else noise.NoNoise(),
            firings=Packed.zeros(len(tables.rules), width=width),
            reactions=tables.reactions(parts),
            made=Packed.zeros(len(tables.bursts), width=width),
            has_conditions=own.has_conditions,
        )
        return Machine(engine, runs)

    def _formulas(self, parts: Parts) -> noise.LaneFormulas:
        table = self._tables.formulas
        generated = parts.generated("Steps", Formulas)(series=parts.series, **table.arrays)
        formulas = noise.LaneFormulas(values=Packed.zeros(len(table.formulas), width=parts.stride))
        vectors = kinds.view(kinds.vector(np.dtype(float), parts.stride), 1)
        formulas.generated = formulas.adopt(generated)
        formulas.code = parts.kernel.address(noise.fill_values, generated, kinds.INT, kinds.INT, vectors, vectors)
        return formulas

    def _noise(self, formulas: noise.LaneFormulas, parts: Parts) -> noise.Noise:
        timers = Packed.zeros(parts.timers.shape[1] * noise.TIMER_ROWS, width=parts.stride)
        cells = np.asarray(timers)
        return noise.Noise(
            formulas=formulas, timers=timers, timer_cells=cells, width=parts.stride, **self._tables.noise
        )


class PatchSteppingEngine(_InSteps[PatchSetup]):
    """Patches, one run at a time."""

    description = f"{PatchStepping.__module__} reads the rules from tables, and takes the steps."

    def __init__(self, tables: PopulationTables, options: Options) -> None:
        self._dt = options["dt"]

    def assemble(self, setup: PatchSetup, parts: Parts) -> Machine:
        tables = setup.tables
        local_state = setup.local_state(parts)
        run = setup.run(parts, local_state)
        engine = PatchStepping(
            **_shared_fields(tables, self._dt, parts, False),
            run=run,
            space=setup.space(parts, local_state),
            draws=SingleDraws(random=run.random),
            rates=allocate(len(tables.rules)),
            firings=allocate((local_state.count, len(tables.rules))),
            made=allocate((local_state.count, len(tables.bursts))),
        )
        return Machine(engine, [run])


def _objection(problem: Problem) -> str | None:
    definition = problem.definition
    for rule in definition.rules:
        consumed = -sum(change for change in definition.changes(rule).values() if change < 0)
        if consumed > 1:
            line = definition.source.line_of(rule.span)
            return f"`{rule.label}` on line {line} consumes {consumed} individuals, and in a step each leaves alone"
    return None


def _proposed_step(problem: Problem) -> float:
    """About a tenth of the shortest stay in a species at the start, as far as that is known."""
    definition = problem.definition
    counts = {name: one.initial for name, one in definition.species.items()}
    known = problem.values.known | {TIME: 0.0}
    for name, initial in counts.items():
        known[species(name)] = max(problem.values.of(initial.expr), 1.0) if isinstance(initial, Amount) else 1.0
    fastest = 0.0
    for rule in (*definition.rules, *definition.moves):
        if isinstance(rule.timing, MassAction) and rule.reactants and not rule.timing.expr.reads & Reads.LOCAL:
            partners = sorted(known[species(name)] for name, _ in rule.reactants)[1:]
            fastest = max(fastest, float(np.nan_to_num(evaluate(rule.timing.expr, known) * math.prod(partners))))
    return 10.0 ** math.floor(math.log10(0.2 / fastest)) if 0 < fastest < 1e300 else 0.1


METHOD = Method(
    name="euler-multinomial",
    summary="fixed steps with binomial exits, as in pomp and odin",
    uses=[Use(POPULATION.rates, SteppingEngine), Use(PATCHES.rates, PatchSteppingEngine)],
    drawback="it is approximate",
    exact=False,
    has_log=False,
    follows_time=True,
    options={
        "dt": Quantity("the length of a step", None, "a positive number", lambda dt: 0 < dt < math.inf, _proposed_step)
    },
    objection=_objection,
)
