"""The mean-field equations (Masuda and Vestergaard 2022, section 2.7): the limit of large counts."""

import math

from rxdsl.analysis.bursts import mean_of
from rxdsl.codegen.classes import GeneratedClass
from rxdsl.jit.memory import allocate
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Tables
from rxdsl.methods.engines import Machine, looping
from rxdsl.methods.integrating import TOLERANCE, IntegratingEngine
from rxdsl.methods.method import Method, Problem, Use
from rxdsl.methods.options import Options
from rxdsl.model.expressions import leaves
from rxdsl.model.records.events import amount_of
from rxdsl.spaces.patches.individuals import IndividualSetup, IndividualTables
from rxdsl.spaces.patches.kernels.mean_field import MeanSpace, MeanSteps
from rxdsl.spaces.patches.space import PATCHES
from rxdsl.spaces.population.space import POPULATION

MOST_ARCS = 10**7


class MeanFieldEngine(IntegratingEngine):
    """Events act as in any run, on amounts that are not rounded."""

    description = f"{MeanSteps.__module__} solves its mean-field equations, which it reads from tables."

    def __init__(self, tables: IndividualTables, options: Options) -> None:
        super().__init__(tables, options, is_mean_field=True)

    def classes(self, tables: Tables) -> dict[str, GeneratedClass | None]:
        return super().classes(tables) | {"Rates": None, "Bursts": None}

    def assemble(self, setup: IndividualSetup, parts: Parts) -> Machine:
        run, crossings = self.run_and_crossings(setup, parts)
        course = crossings.course
        agenda = crossings.agenda
        agenda.takes_means = agenda.patches.takes_means = 1
        agenda.has_idle_rules = 0
        agenda.least = course.least
        agenda.limit = math.inf
        steps = MeanSteps(course=course, crossings=crossings, resting=allocate(len(course.shown)))
        return looping(run, MeanSpace(), steps)


def _objection(problem: Problem) -> str | None:
    definition = problem.definition
    if definition.waits or definition.has_ages:
        return "waiting times, delays and ages have no ordinary differential equations"
    for rule in definition.rules:
        if any(mean_of(burst.size) is None for burst in rule.bursts):
            return f"the mean of a coefficient of `{rule.label}` does not follow from the means of its draws"
        if any(mean_of(value.expr) is None for _, value in rule.sets):
            return f"what `{rule.label}` sets is drawn, and the equations have no noise"
    for event in definition.events:
        if any(mean_of(amount_of(action).expr) is None for action in event.actions):
            line = definition.source.line_of(event.span)
            if any(leaves(amount_of(action).expr, "law") for action in event.actions):
                return f"the event on line {line} draws from a law, and the equations have no noise"
            return f"the mean of an amount on line {line} does not follow from the means of its draws"
    if definition.moves and problem.network and problem.network.n_arcs > MOST_ARCS:
        return f"it would keep a flow for each of {problem.network.n_arcs:,} pairs"
    return None


METHOD = Method(
    name="ode",
    summary="the mean-field equations, with events; no chance at all",
    uses=[Use(POPULATION.clocks, MeanFieldEngine), Use(PATCHES.clocks, MeanFieldEngine)],
    drawback="it is approximate",
    exact=False,
    counts=False,
    has_log=False,
    options={"tolerance": TOLERANCE},
    takes_hybrids=True,
    objection=_objection,
)
