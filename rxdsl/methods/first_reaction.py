"""Gillespie's first-reaction method (Masuda and Vestergaard 2022, section 3.2).

It is the plainest statement of the process, and a reference for the others.
"""

from rxdsl.kernels.samplers.first_reaction import FirstReaction
from rxdsl.methods.method import Method
from rxdsl.methods.uses import with_sampler

METHOD = Method(
    name="first-reaction",
    summary="a fresh waiting time for every channel at every step",
    uses=with_sampler(FirstReaction),
    drawback="it draws a random number for every channel at every event",
)
