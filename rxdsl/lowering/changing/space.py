"""The record of this space, which a model on a network gets if it needs it."""

from rxdsl.formats import readers
from rxdsl.formats.results import BY_NODE
from rxdsl.lowering.changing.ledger import GraphLedger
from rxdsl.lowering.changing.setup import ChangingSetup
from rxdsl.lowering.changing.tables import ChangingTables
from rxdsl.lowering.features import Feature, of_changes
from rxdsl.lowering.network.rules import has_unnamed_death
from rxdsl.lowering.space import Lowering, Space
from rxdsl.model.definition import Definition

_LOWERING = Lowering(ChangingTables, ChangingSetup, GraphLedger)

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
