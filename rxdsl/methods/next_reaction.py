"""The next-reaction method of Gibson and Bruck (Masuda and Vestergaard 2022, section 4.4).

It does well when a firing changes few rates: each change costs O(log n).
"""

from rxdsl.kernels.samplers.timetable import Timetable
from rxdsl.methods.engines import LoopEngine
from rxdsl.methods.method import Method

METHOD = Method(
    name="next-reaction",
    summary="putative times in an indexed heap, rescaled when a rate changes",
    engine=lambda tables, options: LoopEngine(Timetable),
    drawback="it reorders a heap for every rate that a firing changes",
)
