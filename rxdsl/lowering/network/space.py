"""The record of this space."""

from rxdsl.formats import readers
from rxdsl.formats.results import BY_NODE
from rxdsl.lowering.features import Feature
from rxdsl.lowering.network.ledger import NodeLedger
from rxdsl.lowering.network.matches import MatchSetup, MatchTables
from rxdsl.lowering.network.setup import RateSetup
from rxdsl.lowering.network.tables import NetworkTables
from rxdsl.lowering.space import Lowering, Space

NETWORK = Space(
    name="network",
    description="a network",
    where="on a network",
    features=frozenset({Feature.NODES, Feature.PLACES}),
    rates=Lowering(NetworkTables, RateSetup, NodeLedger),
    clocks=Lowering(MatchTables, MatchSetup, NodeLedger),
    layout=BY_NODE,
    read=readers.network,
)
