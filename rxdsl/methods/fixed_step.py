"""The rejection sampling of the papers (Masuda and Vestergaard 2022, section 2.8), as a baseline.

A step costs a random number for each match that could fire, or in a population for each rule.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rxdsl.diagnostics import number
from rxdsl.errors import MethodError
from rxdsl.graphs.contacts import Contacts
from rxdsl.kernels.core.loop import Loop
from rxdsl.kernels.core.run import NO_END
from rxdsl.kernels.jit.memory import allocate
from rxdsl.kernels.schedulers.fixed_step import HIT, NEED, FixedStep, MatchTrials, PatchTrials
from rxdsl.kernels.schedulers.nmga import ExactNmga
from rxdsl.lowering.events import as_fractions
from rxdsl.lowering.tables import Parts
from rxdsl.methods.engines import Engine, Machine, Notice
from rxdsl.methods.method import Clocks, Inputs, Method, Option, Options, Quantity, too_many_arcs, with_memory

STEPS = 10_000  # in a run, unless `dt` or the resolution of contacts says otherwise
SMALL = 0.1  # the largest probability of a trial that gets no warning


def _patch_trials(tables: Any, space: Any) -> PatchTrials:
    rows = []
    for rule in tables.rules:
        changes = tables.definition.changes(rule)
        rows.append([(tables.slots.species[name], n, max(-changes.get(name, 0), 0)) for name, n in rule.reactants])
    needs = np.array([need for row in rows for need in row], NEED)
    return PatchTrials(space=space, first_need=np.cumsum([0, *map(len, rows)]), needs=needs)


class StepEngine(Engine):
    description = (
        f"The general loop ({Loop.__module__}) reads the rules from tables, and steps by {FixedStep.__module__}."
    )
    needs_bounds = True
    services = FixedStep.SERVICES

    def __init__(self, tables: Any, options: Options) -> None:
        self._options, self._rules = options, tables.rules

    def _dt(self, parts: Parts) -> float:
        job, network, dt = parts.job, parts.setup.network, self._options["dt"]
        dt = dt or (network.resolution if isinstance(network, Contacts) else (job.until - job.start or 1.0) / STEPS)
        if dt > NO_END / STEPS / 2:
            raise MethodError.of("with no end time, `fixed-step` needs the option `dt`")
        if dt < 2**10 * math.ulp(max(abs(job.start), abs(job.until) * (job.until < NO_END))):
            raise MethodError.of(f"the clock is too coarse for steps of {number(dt)}", "use a longer `dt`")
        return dt

    def assemble(self, parts: Parts) -> Machine:
        run, setup, tables, dt = parts.run(), parts.setup, parts.tables, self._dt(parts)
        space, laws = setup.space(parts, run.local_state), setup.laws(parts, run.local_state)
        first, stride, scale = as_fractions(parts.job.start, dt)
        sampler = FixedStep(
            laws=laws,
            channels=ExactNmga.for_laws(setup.channels, laws),
            matches=_patch_trials(tables, space)
            if tables.kind in ("population", "patches")
            else MatchTrials(space=space),
            hits=allocate(setup.channels, HIT),
            stamps=allocate(setup.channels, np.int64),
            synchronous=self._options["synchronous"],
            varies=tables.definition.varies_in_time,
            dt=dt,
            first=first,
            stride=stride,
            scale=scale,
        )
        if tables.kind == "contacts":
            switching = setup.switching(space, run.local_state, sampler, prune=False)
            return Machine(Loop(run=run, space=switching, sampler=switching), [run])
        return Machine(Loop(run=run, space=space, sampler=sampler), [run])

    def notice(self, machines: Sequence[Any]) -> Notice | None:
        samplers = (getattr(machine.engine.sampler, "scheduler", machine.engine.sampler) for machine in machines)
        worst = max(samplers, key=lambda sampler: sampler.worst)
        if worst.worst <= SMALL * (1 + 1e-9):
            return None
        owner = f"`{self._rules[worst.worst_rule].label}`" if worst.worst_rule >= 0 else "a named clock"
        return Notice(
            worst.worst,
            f"`dt` = {number(worst.dt)} is not small: the rate of {owner} times `dt` reached {worst.worst:.3g}, "
            f"so the result is biased; keep that below {SMALL}",
        )


def _objection(inputs: Inputs) -> str | None:
    return with_memory(inputs) or too_many_arcs(inputs)


METHOD = Method(
    name="fixed-step",
    summary="a trial for every match in every step of time",
    engine=StepEngine,
    drawback="it is approximate",
    exact=False,
    options={
        "dt": Quantity("the step", None, "a positive number", lambda dt: 0 < dt < math.inf),
        "synchronous": Option("decide all trials of a step before any takes effect", (True, False)),
    },
    spaces=("population", "network", "contacts", "patches"),
    clocks=Clocks.ALWAYS,
    objection=_objection,
)
