"""The record of this space."""

from rxdsl.formats import readers
from rxdsl.results.data import BY_NODE
from rxdsl.spaces.contacts.state import ContactCodec
from rxdsl.spaces.contacts.tables import ContactSetup, ContactTables
from rxdsl.spaces.features import Feature
from rxdsl.spaces.space import Lowering, Space

_LOWERING = Lowering(ContactTables, ContactSetup, ContactCodec)  # each match is a channel, whatever its timing
CONTACTS = Space(
    name="contacts",
    description="a network of contacts",
    where="on contacts",
    features=frozenset({Feature.NODES, Feature.PLACES, Feature.TRIALS, Feature.SPREADS}),
    rates=_LOWERING,
    clocks=_LOWERING,
    layout=BY_NODE,
    read=readers.contacts,
)
