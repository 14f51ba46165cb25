"""The direct method over groups of equal rate (Masuda and Vestergaard 2022, section 4.2).

Its cost follows the number of distinct rates, not the number of channels.
"""

from rxdsl.kernels.samplers.grouped import Grouped
from rxdsl.methods.engines import LoopEngine
from rxdsl.methods.method import Method

METHOD = Method(
    name="grouped",
    summary="linear search over groups of channels with equal rates",
    engine=lambda tables, options: LoopEngine(Grouped),
    drawback="each change of rate moves a channel to another group",
)
