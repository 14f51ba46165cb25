"""The direct method with a binary tree of sums (Masuda and Vestergaard 2022, section 4.3).

A draw and a change of rate each cost O(log n), however the rates are spread.
"""

from rxdsl.kernels.samplers.tree import SumTree
from rxdsl.methods.method import Method
from rxdsl.methods.uses import with_sampler

METHOD = Method(
    name="tree",
    summary="search in a binary tree of sums",
    uses=with_sampler(SumTree),
    drawback="it climbs a tree for every rate that a firing changes",
)
