"""The record of this space."""

from rxdsl.formats import readers
from rxdsl.results.data import BY_NODE
from rxdsl.spaces.features import Feature
from rxdsl.spaces.network.matches import MatchSetup, MatchTables
from rxdsl.spaces.network.setup import RateSetup
from rxdsl.spaces.network.state import NodeCodec
from rxdsl.spaces.network.tables import NetworkTables
from rxdsl.spaces.space import Lowering, Space

NETWORK = Space(
    name="network",
    description="a network",
    where="on a network",
    features=frozenset({Feature.NODES, Feature.PLACES}),
    rates=Lowering(NetworkTables, RateSetup, NodeCodec),
    clocks=Lowering(MatchTables, MatchSetup, NodeCodec),
    layout=BY_NODE,
    read=readers.network,
)
