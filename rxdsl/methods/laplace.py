"""The Laplace Gillespie algorithm (Masuda and Rocha 2018).

A law that is a mixture of exponentials is a Poisson process whose rate is drawn anew after each
firing. The rates sit in a tree of sums, so an event costs O(log n).
"""

from rxdsl.kernels.schedulers.laplace import Laplace
from rxdsl.methods.engines import ChangingEngine
from rxdsl.methods.method import Method, Problem, Use
from rxdsl.methods.uses import varies_in_time, with_scheduler
from rxdsl.model.law_checks import facts, unmixed
from rxdsl.spaces.changing.space import CHANGING


def _objection(problem: Problem) -> str | None:
    for call in problem.definition.waits:
        if why := unmixed(call, facts(problem.values, call)):
            return f"it needs mixtures of exponentials, and {problem.describe(call)} is none that it can use: {why}"
    return varies_in_time(problem)


METHOD = Method(
    name="laplace",
    summary="draws a rate for each wait; for mixtures of exponentials",
    uses=[
        *with_scheduler(lambda options: Laplace),
        Use(CHANGING.clocks, lambda tables, options: ChangingEngine(Laplace)),
    ],
    drawback="it draws a rate and then a wait, where one draw would do",
    objection=_objection,
)
