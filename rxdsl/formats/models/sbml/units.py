"""What the units of an SBML file say of the molecules in an amount."""

import math
from typing import Any

from rxdsl.formats.models.sizes import AVOGADRO

_OF_KINDS = {"item": 1.0, "mole": AVOGADRO, "avogadro": AVOGADRO}


def _unit_of(model: Any, species: Any) -> str:
    return str(species.getSubstanceUnits() or (model.getSubstanceUnits() if model.getLevel() > 2 else "substance"))


def is_counted(model: Any, species: Any) -> bool:
    """Whether the file leaves the unit of an amount open, or says that it is one item."""
    unit = _unit_of(model, species)
    if (defined := model.getUnitDefinition(unit)) is None:
        return unit in ("", "substance", "item", "dimensionless")
    parts = defined.getListOfUnits()
    return all((one.isItem() or one.isDimensionless()) and _factor(one) == 1 for one in parts)


def _factor(part: Any) -> float:
    return float(part.getMultiplier() * 10.0 ** min(part.getScale(), 300))


def _molecules_in(model: Any, unit: str) -> float | None:
    """Level 2 counts in moles unless it says otherwise."""
    if (defined := model.getUnitDefinition(unit)) is None:
        return _OF_KINDS.get("mole" if unit == "substance" and model.getLevel() == 2 else unit)
    match list(defined.getListOfUnits()):
        case [part] if part.getExponentAsDouble() == 1 and (part.isItem() or part.isMole() or part.isAvogadro()):
            return _factor(part) * (1.0 if part.isItem() else AVOGADRO)
    return None


def implied_size(model: Any) -> float | None:
    """The molecules in one unit of amount, if all species that reactions may change agree on it."""
    changing = (one for one in model.getListOfSpecies() if not (one.getBoundaryCondition() or one.getConstant()))
    first, *others = [_molecules_in(model, _unit_of(model, species)) for species in changing] or [None]
    is_shared = first and 0 < first < 1e30 and all(other and math.isclose(first, other) for other in others)
    return first if is_shared else None
