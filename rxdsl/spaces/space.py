"""The record that each space exports, from the `space.py` of its folder."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from rxdsl.errors import ModelError
from rxdsl.graphs.network import Network
from rxdsl.lowering.state_codec import StateCodec
from rxdsl.lowering.tables import Overrides, Setup, Tables
from rxdsl.model.definition import Definition
from rxdsl.model.values import Values, needs
from rxdsl.results.data import PlaceLayout
from rxdsl.spaces.features import HOMES, Feature, usages

AnyTables = TypeVar("AnyTables", bound=Tables)
AnyGraph = TypeVar("AnyGraph", bound=Network | None)
AnySetup = TypeVar("AnySetup", bound=Setup[Any])


@dataclass(frozen=True, eq=False)
class Lowering(Generic[AnyTables, AnyGraph, AnySetup]):
    """From a definition to tables, and from those and the inputs of a call to a setup."""

    tables: Callable[[Definition], AnyTables]
    setup: Callable[[AnyTables, Values, Overrides, AnyGraph], AnySetup]
    codec: Callable[[AnySetup], StateCodec[Any]]  # for the states of its runs


ForRates = TypeVar("ForRates", bound=Lowering[Any, Any, Any])
ForClocks = TypeVar("ForClocks", bound=Lowering[Any, Any, Any])


@dataclass(frozen=True, eq=False)
class Space(Generic[ForRates, ForClocks]):
    """All that the rest of rxdsl knows of a space."""

    name: str  # its keyword in a model, its argument of `run`, and its kind in a saved result
    description: str
    where: str  # as in "it works only on a network"
    features: frozenset[Feature]
    rates: ForRates  # for methods that take only constant rates
    clocks: ForClocks  # for the others
    is_well_mixed: bool = False  # then `clocks` gives a `PatchSetup`, which has mean-field equations
    layout: PlaceLayout | None = None  # of `per_node`
    read: Callable[..., Network] | None = None  # its graph, from a file or an object
    obstacle: str | None = None  # if it is a special case of the space of its name: why most methods refuse it

    @property
    def owns_graphs(self) -> bool:
        """Whether each run has a graph of its own, which it may change."""
        return Feature.CHANGES in self.features

    def check(self, definition: Definition) -> None:
        """Refuse a model that uses what this space does not have."""
        for feature, span, what in usages(definition):
            if feature in self.features:
                continue
            if feature is Feature.CHANGES and Feature.NODES in self.features:
                hint = (
                    "the data say which nodes and edges there are; name each state, and give the dead one of their own"
                )
                raise ModelError.of(f"{what} does not work {self.where}", hint, definition.source, span)
            if feature is Feature.HYBRIDS:
                message = f"{what} works only in a well-mixed population, and not {self.where}"
                raise ModelError.of(message, "events can set a variable in any space", definition.source, span)
            if feature in HOMES:
                raise needs(definition, HOMES[feature], span, what)
            hint = "move individuals instead, as in `20% of S -> V`"
            if Feature.PATCHES in self.features:
                hint += ", or write `in each patch` before the colon"
            raise ModelError.of(f"an event cannot {what} {self.where}", hint, definition.source, span)


AnySpace = Space[Any, Any]
