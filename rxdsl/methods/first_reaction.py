"""Gillespie's first-reaction method (Masuda and Vestergaard 2022, section 3.2).

It is the plainest statement of the process, and a reference for the others.
"""

from rxdsl.kernels.samplers.first_reaction import FirstReaction
from rxdsl.methods.engines import LoopEngine
from rxdsl.methods.method import Method

METHOD = Method(
    name="first-reaction",
    summary="a fresh waiting time for every channel at every step",
    engine=lambda tables, options: LoopEngine(FirstReaction),
    drawback="it draws a random number for every channel at every event",
)
