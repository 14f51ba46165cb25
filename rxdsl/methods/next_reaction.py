"""The next-reaction method of Gibson and Bruck (Masuda and Vestergaard 2022, section 4.4).

Each change of rate costs O(log n). Since it keeps times rather than rates, it also takes any waiting
time, delay or rate that varies in time, in every space.
"""

from rxdsl.kernels.samplers.next_reaction import NextReaction
from rxdsl.kernels.schedulers.next_reaction import NextReactionScheduler
from rxdsl.methods.engines import ClockEngine, Engine, SwitchingEngine
from rxdsl.methods.integrating import TOLERANCE, HybridEngine
from rxdsl.methods.method import Method, Use
from rxdsl.methods.options import Options
from rxdsl.methods.uses import with_sampler, with_scheduler
from rxdsl.spaces.changing.space import CHANGING
from rxdsl.spaces.contacts.space import CONTACTS
from rxdsl.spaces.patches.individuals import IndividualSetup, IndividualTables
from rxdsl.spaces.population.space import POPULATION


def _in_a_population(tables: IndividualTables, options: Options) -> Engine[IndividualSetup]:
    return HybridEngine(tables, options) if tables.definition.is_hybrid else ClockEngine(NextReactionScheduler)


METHOD = Method(
    name="next-reaction",
    summary="putative times in an indexed heap; takes any waiting time and any rate",
    uses=[
        *with_sampler(NextReaction),
        Use(POPULATION.clocks, _in_a_population),
        *with_scheduler(lambda options: NextReactionScheduler),
        Use(CONTACTS.clocks, lambda tables, options: SwitchingEngine(NextReactionScheduler)),
        Use(CHANGING.clocks, lambda tables, options: ClockEngine(NextReactionScheduler)),
    ],
    drawback="it reorders a heap for every rate that a firing changes",
    options={"tolerance": TOLERANCE},
    takes_hybrids=True,
    keeps_clocks=True,
)
