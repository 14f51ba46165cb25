"""The temporal Gillespie algorithm (Vestergaard and Génois 2015; Masuda and Vestergaard 2022, section 5.4).

Its cost follows the contacts that a run lives through. A switch of a pair that matches no rule costs a few
nanoseconds, and so does any other if all edges have the same rates. Otherwise it costs O(log n).
"""

import numpy as np

from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.laws import Laws
from rxdsl.kernels.schedulers.temporal import RefreshingTemporal, Temporal
from rxdsl.methods.engines import SwitchingEngine
from rxdsl.methods.method import Method, Use
from rxdsl.methods.options import Option, Options, Quantity
from rxdsl.methods.uses import without_hazards
from rxdsl.spaces.contacts.kernels.gliding import LONGEST_GLIDE, Gliding
from rxdsl.spaces.contacts.kernels.switching import Switching
from rxdsl.spaces.contacts.space import CONTACTS
from rxdsl.spaces.contacts.tables import ContactSetup, ContactTables


class RefreshingEngine(SwitchingEngine):
    """The approximation for waiting times, which refreshes the hazards as often as `epsilon` asks."""

    def __init__(self, options: Options) -> None:
        super().__init__(RefreshingTemporal, options["prune"])
        self._epsilon = options["epsilon"]

    def make_scheduler(self, setup: ContactSetup, laws: Laws) -> RefreshingTemporal:
        scheduler = RefreshingTemporal.for_laws(setup.channels, laws)
        scheduler.epsilon = self._epsilon
        scheduler.resolution = setup.network.resolution
        return scheduler


class GlidingEngine(SwitchingEngine):
    """For rates that are the same on every edge."""

    def __init__(self, options: Options) -> None:
        super().__init__(Temporal, options["prune"])

    def make_space(self, setup: ContactSetup, switching: Switching) -> Gliding:
        return Gliding(
            **switching.fields(),
            pair_rates=allocate(setup.tables.relevant.shape),
            stirred=allocate(LONGEST_GLIDE, np.uint32),
            is_flipped=allocate(len(switching.edges.present), np.uint8),
        )


def _engine(tables: ContactTables, options: Options) -> SwitchingEngine:
    if tables.definition.needs_clocks:
        return RefreshingEngine(options)
    if tables.has_uniform_edges:
        return GlidingEngine(options)
    return SwitchingEngine(Temporal, options["prune"])


METHOD = Method(
    name="temporal",
    summary="one normalised waiting time, used up as contacts come and go; exact with constant rates",
    uses=[Use(CONTACTS.clocks, _engine)],
    drawback="it visits every contact, and is approximate unless the rates are constant",
    options={
        "epsilon": Quantity("refresh the hazards of clocks after this fraction of a mean wait", 0.01),
        "prune": Option("drop contacts that can never matter again", (True, False)),
    },
    approximates_clocks=True,
    objection=without_hazards,
)
