"""The record of this space."""

from rxdsl.formats import readers
from rxdsl.results.data import BY_PATCH
from rxdsl.spaces.features import Feature
from rxdsl.spaces.patches.individuals import IndividualSetup, IndividualTables
from rxdsl.spaces.patches.setup import PatchSetup
from rxdsl.spaces.patches.state import PatchCodec
from rxdsl.spaces.patches.tables import PatchTables
from rxdsl.spaces.space import Lowering, Space

PATCHES = Space(
    name="patches",
    description="patches, each well mixed",
    where="in patches",
    features=frozenset({Feature.PATCHES, Feature.PLACES, Feature.REMOVAL}),
    rates=Lowering(PatchTables, PatchSetup, PatchCodec),
    clocks=Lowering(IndividualTables, IndividualSetup, PatchCodec),
    is_well_mixed=True,
    layout=BY_PATCH,
    read=readers.network,
)
