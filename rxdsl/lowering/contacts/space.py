"""The record of this space."""

from typing import Any

from rxdsl.formats.contacts import read_contacts
from rxdsl.formats.results import BY_NODE
from rxdsl.graphs.contacts import Contacts
from rxdsl.lowering.contacts.tables import ContactSetup, ContactTables
from rxdsl.lowering.features import Feature
from rxdsl.lowering.space import Lowering, Space


def _read(source: Any, **arguments: Any) -> Contacts:
    return source if isinstance(source, Contacts) else read_contacts(source, **arguments)


_LOWERING = Lowering(ContactTables, ContactSetup)  # each match is a channel, whatever its timing
CONTACTS = Space(
    name="contacts",
    description="a network of contacts",
    where="on contacts",
    features=frozenset({Feature.NODES, Feature.TRIALS}),
    rates=_LOWERING,
    clocks=_LOWERING,
    layout=BY_NODE,
    read=_read,
)
