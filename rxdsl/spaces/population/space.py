"""The record of this space."""

from rxdsl.lowering.state_codec import StateCodec
from rxdsl.spaces.features import Feature
from rxdsl.spaces.patches.individuals import IndividualSetup, IndividualTables
from rxdsl.spaces.patches.state import PatchCodec
from rxdsl.spaces.population.tables import PopulationSetup, PopulationTables
from rxdsl.spaces.space import Lowering, Space

POPULATION = Space(
    name="population",
    description="a well-mixed population",
    where="in a well-mixed population",
    features=frozenset({Feature.SETTING_COUNTS, Feature.REMOVAL, Feature.HYBRIDS}),
    rates=Lowering(PopulationTables, PopulationSetup, StateCodec),
    clocks=Lowering(IndividualTables, IndividualSetup, PatchCodec),  # as one patch
    is_well_mixed=True,
)
