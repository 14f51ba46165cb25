"""The record of this space."""

from rxdsl.formats import readers
from rxdsl.formats.results import BY_PATCH
from rxdsl.lowering.features import Feature
from rxdsl.lowering.patches.individuals import IndividualSetup, IndividualTables
from rxdsl.lowering.patches.ledger import PatchLedger
from rxdsl.lowering.patches.setup import PatchSetup
from rxdsl.lowering.patches.tables import PatchTables
from rxdsl.lowering.space import Lowering, Space

PATCHES = Space(
    name="patches",
    description="patches, each well mixed",
    where="in patches",
    features=frozenset({Feature.PATCHES, Feature.PLACES, Feature.REMOVAL}),
    rates=Lowering(PatchTables, PatchSetup, PatchLedger),
    clocks=Lowering(IndividualTables, IndividualSetup, PatchLedger),
    is_well_mixed=True,
    layout=BY_PATCH,
    read=readers.network,
)
