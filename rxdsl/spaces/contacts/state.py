"""The states of runs on contacts."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import ArgumentError
from rxdsl.spaces.contacts import timelines
from rxdsl.spaces.contacts.tables import ContactSetup
from rxdsl.spaces.network.state import NodeCodec


class ContactCodec(NodeCodec):
    """A clock that could not fire within its contact was never drawn, so it cannot go on in a longer one."""

    setup: ContactSetup

    def _places_of(self, clocks: Array, owners: Array) -> Array:
        places = super()._places_of(clocks, owners)
        is_hopeless = (places >= 0) & (clocks["due"] == np.inf) & (clocks["partner"] >= 0)
        if is_hopeless.any():
            contacts = self.setup.network
            longest = timelines.longest(contacts)[contacts.edge_of_arc[places[is_hopeless]]]
            if (longest > clocks["beyond"][is_hopeless] * (1 + 1e-9)).any():
                message = f"the state has waits that outlast its contacts, and {contacts.name} has longer ones"
                raise ArgumentError.of(message, "make the state with these contacts")
        return places
