"""Composition and rejection (Masuda and Vestergaard 2022, section 4.5 and Box 7).

A draw and a change of rate each cost O(1), as long as the rates span few powers of two.
"""

from rxdsl.kernels.samplers.composition_rejection import CompositionRejection
from rxdsl.methods.method import Method
from rxdsl.methods.uses import while_changing, with_sampler

METHOD = Method(
    name="composition-rejection",
    summary="groups of rates within a factor of two, and rejection inside a group",
    uses=[*with_sampler(CompositionRejection), while_changing(lambda options: CompositionRejection)],
    drawback="it recomputes every rate that a firing changes",
)
