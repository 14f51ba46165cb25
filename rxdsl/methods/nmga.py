"""The non-Markovian Gillespie algorithm (Masuda and Vestergaard 2022, section 5.2), exact and approximate.

Both look at every clock at every event. The approximation is good when many clocks run.
"""

from rxdsl.kernels.schedulers.nmga import ExactNmga, FirstOrderNmga, SecondOrderNmga
from rxdsl.methods.method import Method, Problem
from rxdsl.methods.options import Option
from rxdsl.methods.uses import varies_in_time, with_scheduler, without_hazards


def _objection(problem: Problem) -> str | None:
    return without_hazards(problem) or varies_in_time(problem)


EXACT = Method(
    name="nmga-exact",
    summary="solves the joint survival function of all clocks; O(n) an event",
    uses=with_scheduler(lambda options: ExactNmga),
    drawback="it evaluates every clock many times at every event",
    objection=_objection,
)
METHOD = Method(
    name="nmga",
    summary="holds every hazard fixed, or linear, until the next event; O(n) an event",
    uses=with_scheduler(lambda options: FirstOrderNmga if options["order"] == 1 else SecondOrderNmga),
    drawback="it is approximate",
    exact=False,
    options={"order": Option("1 or 2, the order of the expansion", (1, 2))},
    objection=_objection,
)
