"""The mean-field equations (Masuda and Vestergaard 2022, section 2.7): the limit of large counts."""

from collections.abc import Callable

import numpy as np

from rxdsl.analysis.bursts import mean_of
from rxdsl.methods.method import Method, Problem, Use
from rxdsl.methods.options import Quantity
from rxdsl.model.expressions import leaves
from rxdsl.model.records.events import amount_of
from rxdsl.solvers.solver import Solution, Solver, Task
from rxdsl.spaces.patches.space import PATCHES
from rxdsl.spaces.population.space import POPULATION

MOST_ARCS = 10**7


class OdeSolver(Solver):
    """Integrates from one event to the next."""

    description = "SciPy integrates its mean-field equations (rxdsl.solvers.ode), so no code is generated."

    def solve(self, task: Task, go_on: Callable[[float], bool]) -> Solution:
        from rxdsl.solvers.ode import integration, states  # SciPy is slow to load

        kept = task.states
        source = int(kept.sources[0]) if kept else -1
        grid = task.grid._replace(start=float(kept.heads[source]["time"])) if kept and source >= 0 else task.grid
        with np.errstate(all="ignore"):
            work = integration.Integrator(task.values, task.setup, grid, task.meanings, self.options["tolerance"])
            if kept and source >= 0:
                states.restore(work, task.setup, kept, source, task.timers)
            work.run(lambda: go_on(work.t))
        if kept and kept.first_target >= 0:
            states.keep(work, task.setup, kept, kept.first_target)
        return work.solution()


def _objection(problem: Problem) -> str | None:
    definition = problem.definition
    if definition.waits or definition.has_ages:
        return "waiting times, delays and ages have no ordinary differential equations"
    for rule in definition.rules:
        if any(mean_of(burst.size) is None for burst in rule.bursts):
            return f"the mean of a coefficient of `{rule.label}` does not follow from the means of its draws"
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
    uses=[Use(POPULATION.clocks, OdeSolver), Use(PATCHES.clocks, OdeSolver)],
    drawback="it is approximate",
    exact=False,
    counts=False,
    has_log=False,
    options={
        "tolerance": Quantity("the relative error of a step", 1e-8, "between 1e-13 and 1", lambda e: 1e-13 <= e < 1)
    },
    objection=_objection,
)
