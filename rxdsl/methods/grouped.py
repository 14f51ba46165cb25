"""The direct method over groups of equal rate (Masuda and Vestergaard 2022, section 4.2).

Its cost follows the number of distinct rates, not the number of channels.
"""

from rxdsl.kernels.samplers.grouped import Grouped
from rxdsl.methods.method import Method
from rxdsl.methods.uses import with_sampler

METHOD = Method(
    name="grouped",
    summary="linear search over groups of channels with equal rates",
    uses=with_sampler(Grouped),
    drawback="each change of rate moves a channel to another group",
)
