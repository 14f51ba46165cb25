"""The record of this space, which a model on a network gets if it needs it."""

from rxdsl.formats import readers
from rxdsl.model.definition import Definition
from rxdsl.results.data import BY_NODE
from rxdsl.spaces.changing.setup import ChangingSetup
from rxdsl.spaces.changing.state import GraphCodec
from rxdsl.spaces.changing.tables import ChangingTables
from rxdsl.spaces.features import Feature, of_changes
from rxdsl.spaces.network.rules import has_unnamed_death
from rxdsl.spaces.space import Lowering, Space

_LOWERING = Lowering(ChangingTables, ChangingSetup, GraphCodec)

CHANGING = Space(
    name="network",
    description="a network that each run owns",
    where="on a network",
    features=frozenset({Feature.NODES, Feature.PLACES, Feature.SPREADS, Feature.CHANGES}),
    rates=_LOWERING,
    clocks=_LOWERING,
    layout=BY_NODE,
    read=readers.network,
    obstacle="it takes no network with births, deaths, actions, `any` or `edges`",
)


def needs_own_graph(definition: Definition) -> bool:
    return any(of_changes(definition)) or any(map(has_unnamed_death, definition.rules))
