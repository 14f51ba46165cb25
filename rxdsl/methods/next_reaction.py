"""The next-reaction method of Gibson and Bruck (Masuda and Vestergaard 2022, section 4.4).

Each change of rate costs O(log n). Since it keeps times rather than rates, it also takes any waiting
time, delay or rate that varies in time, in every space.
"""

from rxdsl.kernels.clocks.timetable import ClockTimetable
from rxdsl.kernels.samplers.timetable import Timetable
from rxdsl.methods.engines import ClockEngine, LoopEngine
from rxdsl.methods.method import Clocks, Method

METHOD = Method(
    name="next-reaction",
    summary="putative times in an indexed heap; takes any waiting time and any rate",
    engine=lambda tables, options: ClockEngine(ClockTimetable) if tables.has_clocks else LoopEngine(Timetable),
    drawback="it reorders a heap for every rate that a firing changes",
    clocks=Clocks.IF_NEEDED,
)
