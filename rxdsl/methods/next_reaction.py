"""The next-reaction method of Gibson and Bruck (Masuda and Vestergaard 2022, section 4.4).

Each change of rate costs O(log n). Since it keeps times rather than rates, it also takes any waiting
time, delay or rate that varies in time, in every space.
"""

from rxdsl.kernels.samplers.next_reaction import NextReaction
from rxdsl.kernels.schedulers.next_reaction import NextReactionScheduler
from rxdsl.lowering.tables import Tables
from rxdsl.methods.engines import ClockEngine, LoopEngine, SwitchingEngine
from rxdsl.methods.method import Clocks, Method, Options


def _engine(tables: Tables, options: Options) -> LoopEngine:
    if tables.kind == "contacts":
        return SwitchingEngine(NextReactionScheduler)
    return ClockEngine(NextReactionScheduler) if tables.has_clocks else LoopEngine(NextReaction)


METHOD = Method(
    name="next-reaction",
    summary="putative times in an indexed heap; takes any waiting time and any rate",
    engine=_engine,
    drawback="it reorders a heap for every rate that a firing changes",
    spaces=("population", "network", "contacts", "patches"),
    clocks=Clocks.IF_NEEDED,
)
