"""The non-Markovian Gillespie algorithm (Masuda and Vestergaard 2022, section 5.2), exact and approximate.

Both look at every clock at every event. The approximation is good when many clocks run.
"""

from rxdsl.kernels.schedulers.nmga import ExactNmga, FirstOrderNmga, SecondOrderNmga
from rxdsl.methods.engines import ClockEngine
from rxdsl.methods.method import Clocks, Inputs, Method, Option, varies_in_time, without_hazards


def _objection(inputs: Inputs) -> str | None:
    return without_hazards(inputs) or varies_in_time(inputs)


EXACT = Method(
    name="nmga-exact",
    summary="solves the joint survival function of all clocks; O(n) an event",
    engine=lambda tables, options: ClockEngine(ExactNmga),
    drawback="it evaluates every clock many times at every event",
    clocks=Clocks.ALWAYS,
    objection=_objection,
)
METHOD = Method(
    name="nmga",
    summary="holds every hazard fixed, or linear, until the next event; O(n) an event",
    engine=lambda tables, options: ClockEngine(FirstOrderNmga if options["order"] == 1 else SecondOrderNmga),
    drawback="it is approximate",
    exact=False,
    options={"order": Option("1 or 2, the order of the expansion", (1, 2))},
    clocks=Clocks.ALWAYS,
    objection=_objection,
)
