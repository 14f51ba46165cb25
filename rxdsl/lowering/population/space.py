"""The record of this space."""

from rxdsl.lowering.features import Feature
from rxdsl.lowering.ledger import Ledger
from rxdsl.lowering.patches.individuals import IndividualSetup, IndividualTables
from rxdsl.lowering.patches.ledger import PatchLedger
from rxdsl.lowering.population.tables import PopulationSetup, PopulationTables
from rxdsl.lowering.space import Lowering, Space

POPULATION = Space(
    name="population",
    description="a well-mixed population",
    where="in a well-mixed population",
    features=frozenset({Feature.SETTING_COUNTS, Feature.REMOVAL}),
    rates=Lowering(PopulationTables, PopulationSetup, Ledger),
    clocks=Lowering(IndividualTables, IndividualSetup, PatchLedger),  # as one patch
    is_well_mixed=True,
)
