"""The record of this space."""

from rxdsl.formats import readers
from rxdsl.formats.results import BY_NODE
from rxdsl.lowering.contacts.ledger import ContactLedger
from rxdsl.lowering.contacts.tables import ContactSetup, ContactTables
from rxdsl.lowering.features import Feature
from rxdsl.lowering.space import Lowering, Space

_LOWERING = Lowering(ContactTables, ContactSetup, ContactLedger)  # each match is a channel, whatever its timing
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
