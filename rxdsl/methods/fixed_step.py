"""The rejection sampling of the papers (Masuda and Vestergaard 2022, section 2.8), as a baseline.

A step costs a random number for each match that could fire, or in a population for each rule.
"""

import math
from collections.abc import Sequence

import numpy as np

from rxdsl.diagnostics import number
from rxdsl.errors import MethodError
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.laws import Laws
from rxdsl.kernels.core.loop import Loop
from rxdsl.kernels.core.run import NO_END, Job
from rxdsl.kernels.schedulers.fixed_step import HIT, ChannelTrials, FixedStep
from rxdsl.kernels.schedulers.nmga import ExactNmga
from rxdsl.lowering.events import as_fractions
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Tables
from rxdsl.methods.engines import Engine, Machine, Notice, TakenSetup, looping
from rxdsl.methods.method import Method, Problem, Use
from rxdsl.methods.options import Option, Options, Quantity
from rxdsl.methods.uses import too_many_arcs, with_memory
from rxdsl.spaces.contacts.space import CONTACTS
from rxdsl.spaces.contacts.tables import ContactSetup
from rxdsl.spaces.network.kernels.fixed_step import MatchTrials
from rxdsl.spaces.network.matches import MatchSetup
from rxdsl.spaces.network.space import NETWORK
from rxdsl.spaces.patches.individuals import IndividualSetup, IndividualTables
from rxdsl.spaces.patches.kernels.fixed_step import NEED, PatchTrials
from rxdsl.spaces.patches.kernels.individuals import Individuals
from rxdsl.spaces.patches.space import PATCHES
from rxdsl.spaces.population.space import POPULATION

STEPS = 10_000  # in a run, unless `dt` or the resolution of contacts says otherwise
SMALL = 0.1  # the largest probability of a trial that gets no warning


class StepEngine(Engine[TakenSetup]):
    """What the engines of the spaces share."""

    description = (
        f"The general loop ({Loop.__module__}) reads the rules from tables, and steps by {FixedStep.__module__}."
    )
    needs_bounds = True
    services = FixedStep.SERVICES

    def __init__(self, tables: Tables, options: Options) -> None:
        self._tables = tables
        self._options = options

    def scheduler(
        self, channels: int, job: Job, laws: Laws, trials: ChannelTrials, resolution: float | None = None
    ) -> FixedStep:
        dt = self._options["dt"] or resolution or (job.until - job.start or 1.0) / STEPS
        if dt > NO_END / STEPS / 2:
            raise MethodError.of("with no end time, `fixed-step` needs the option `dt`")
        if dt < 2**10 * math.ulp(max(abs(job.start), abs(job.until) * (job.until < NO_END))):
            raise MethodError.of(f"the clock is too coarse for steps of {number(dt)}", "use a longer `dt`")
        first, stride, scale = as_fractions(job.start, dt)
        return FixedStep(
            laws=laws,
            channels=ExactNmga.for_laws(channels, laws),
            matches=trials,
            hits=allocate(channels, HIT),
            stamps=allocate(channels, np.int64),
            synchronous=self._options["synchronous"],
            varies=self._tables.definition.varies_in_time,
            dt=dt,
            first=first,
            stride=stride,
            scale=scale,
        )

    def notice(self, machines: Sequence[Machine]) -> Notice | None:
        samplers = [machine.sampler for machine in machines if isinstance(machine.sampler, FixedStep)]
        worst = max(samplers, key=lambda sampler: sampler.worst)
        chance = worst.worst
        for sampler in samplers:
            sampler.worst = 0.0  # for the next job
        if chance <= SMALL * (1 + 1e-9):
            return None
        owner = f"`{self._tables.rules[worst.worst_rule].label}`" if worst.worst_rule >= 0 else "a named clock"
        return Notice(
            chance,
            f"`dt` = {number(worst.dt)} is not small: the rate of {owner} times `dt` reached {chance:.3g}, "
            f"so the result is biased; keep that below {SMALL}",
        )


class PatchEngine(StepEngine[IndividualSetup]):
    """Fixed steps in a population or in patches."""

    def assemble(self, setup: IndividualSetup, parts: Parts) -> Machine:
        patches = setup.local_state(parts)
        space = setup.space(parts, patches)
        trials = _patch_trials(setup.tables, space)
        scheduler = self.scheduler(setup.channels, parts.job, setup.laws(parts, patches), trials)
        return looping(setup.run(parts, patches), space, scheduler)


def _patch_trials(tables: IndividualTables, space: Individuals) -> PatchTrials:
    rows = []
    for rule in tables.rules:
        changes = tables.definition.changes(rule)
        rows.append([(tables.slots.species[name], n, max(-changes.get(name, 0), 0)) for name, n in rule.reactants])
    needs = np.array([need for row in rows for need in row], NEED)
    return PatchTrials(space=space, first_need=np.cumsum([0, *map(len, rows)]), needs=needs)


class StepsOnNetwork(StepEngine[MatchSetup]):
    """Fixed steps on a fixed graph."""

    def assemble(self, setup: MatchSetup, parts: Parts) -> Machine:
        nodes = setup.local_state(parts)
        matches = setup.matches(parts, nodes)
        scheduler = self.scheduler(setup.channels, parts.job, nodes.laws, MatchTrials(space=matches))
        return looping(setup.run(parts, nodes), matches, scheduler)


class StepsOnContacts(StepEngine[ContactSetup]):
    """Fixed steps on contacts."""

    def assemble(self, setup: ContactSetup, parts: Parts) -> Machine:
        nodes = setup.local_state(parts)
        matches = setup.matches(parts, nodes)
        trials = MatchTrials(space=matches)
        scheduler = self.scheduler(setup.channels, parts.job, nodes.laws, trials, setup.network.resolution)
        switching = setup.switching(matches, nodes, scheduler, prune=False)
        return looping(setup.run(parts, nodes), switching, switching)._replace(sampler=scheduler)


def _with_spreads(tables: Tables, problem: Problem) -> str | None:
    return "a rule acts on `neighbors`, in the middle of a step" if tables.definition.steps else None


METHOD = Method(
    name="fixed-step",
    summary="a trial for every match in every step of time",
    uses=[
        Use(POPULATION.clocks, PatchEngine),
        Use(NETWORK.clocks, StepsOnNetwork, too_many_arcs),
        Use(CONTACTS.clocks, StepsOnContacts, _with_spreads),
        Use(PATCHES.clocks, PatchEngine),
    ],
    drawback="it is approximate",
    exact=False,
    can_go_on=False,
    options={
        "dt": Quantity("the step", None, "a positive number", lambda dt: 0 < dt < math.inf),
        "synchronous": Option("decide all trials of a step before any takes effect", (True, False)),
    },
    objection=with_memory,
)
