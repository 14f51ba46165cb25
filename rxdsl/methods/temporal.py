"""The temporal Gillespie algorithm (Vestergaard and Génois 2015; Masuda and Vestergaard 2022, section 5.4).

Its cost follows the contacts that a run lives through. A switch of a pair that matches no rule costs a few
nanoseconds, and any other O(log n).
"""

from typing import Any

from rxdsl.kernels.core.run import Run
from rxdsl.kernels.schedulers.temporal import RefreshingTemporal, Temporal
from rxdsl.lowering.tables import Parts
from rxdsl.methods.engines import SwitchingEngine
from rxdsl.methods.method import Clocks, Method, Option, Options, Quantity, without_hazards


class RefreshingEngine(SwitchingEngine):
    def __init__(self, options: Options) -> None:
        super().__init__(RefreshingTemporal, options["prune"])
        self._epsilon = options["epsilon"]

    def make_sampler(self, parts: Parts, run: Run) -> Any:
        sampler: Any = super().make_sampler(parts, run)
        sampler.epsilon, sampler.resolution = self._epsilon, parts.setup.network.resolution
        return sampler


def _engine(tables: Any, options: Options) -> SwitchingEngine:
    return RefreshingEngine(options) if tables.definition.needs_clocks else SwitchingEngine(Temporal, options["prune"])


METHOD = Method(
    name="temporal",
    summary="one normalised waiting time, used up as contacts come and go; exact with constant rates",
    engine=_engine,
    drawback="it visits every contact, and is approximate unless the rates are constant",
    options={
        "epsilon": Quantity("refresh the hazards of clocks after this fraction of a mean wait", 0.01),
        "prune": Option("drop contacts that can never matter again", (True, False)),
    },
    spaces=("contacts",),
    clocks=Clocks.IF_NEEDED,
    approximates_clocks=True,
    objection=without_hazards,
)
