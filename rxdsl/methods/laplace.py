"""The Laplace Gillespie algorithm (Masuda and Rocha 2018).

A law that is a mixture of exponentials is a Poisson process whose rate is drawn anew after each
firing. The rates sit in a tree of sums, so an event costs O(log n).
"""

from rxdsl.kernels.schedulers.laplace import Laplace
from rxdsl.methods.engines import ClockEngine
from rxdsl.methods.method import Clocks, Inputs, Method, varies_in_time
from rxdsl.model.law_checks import facts, unmixed


def _objection(inputs: Inputs) -> str | None:
    for call in inputs.values.definition.waits:
        if why := unmixed(call, facts(inputs.values, call)):
            return f"it needs mixtures of exponentials, and {inputs.describe(call)} is none that it can use: {why}"
    return varies_in_time(inputs)


METHOD = Method(
    name="laplace",
    summary="draws a rate for each wait; for mixtures of exponentials",
    engine=lambda tables, options: ClockEngine(Laplace),
    drawback="it draws a rate and then a wait, where one draw would do",
    clocks=Clocks.ALWAYS,
    objection=_objection,
)
