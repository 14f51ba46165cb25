"""What every method declares."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rxdsl.diagnostics import joined, suggest
from rxdsl.errors import MethodError
from rxdsl.graphs.network import Network
from rxdsl.methods.engines import Engine
from rxdsl.spaces.tables import Tables

Options = Mapping[str, Any]
MOST_IMPLIED_ARCS = 30_000_000
_PLACES = {"population": "in a well-mixed population", "network": "on a network", "patches": "in patches"}


def too_many_arcs(tables: Any, network: Network | None) -> str | None:
    """A complete graph stores no edges, but exact rates may need a channel for each."""
    if tables.kind == "network" and tables.has_arc_rules and network and network.ends is None:
        return (
            f"it would keep a rate for each of {network.n_arcs:,} pairs" if network.n_arcs > MOST_IMPLIED_ARCS else None
        )
    return None


@dataclass(frozen=True)
class Switch:
    """An option that is on or off."""

    purpose: str
    default: bool = False

    def check(self, name: str, value: Any) -> bool:
        if not isinstance(value, numbers.Real | np.bool_) or value not in (0, 1):
            raise MethodError.of(f"the option `{name}` must be true or false, not {value!r}")
        return bool(value)


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    engine: Callable[[Any, Options], Engine]  # from the tables of one of its spaces
    drawback: str  # why `auto` passes it over, where it does
    exact: bool = True
    options: Mapping[str, Switch] = field(default_factory=dict)
    spaces: tuple[str, ...] = tuple(_PLACES)
    objection: Callable[[Any, Network | None], str | None] = too_many_arcs

    def refusal(self, tables: Tables, network: Network | None) -> str | None:
        """Why the method cannot simulate a model, if it cannot."""
        if tables.kind not in self.spaces:
            return f"it works only {joined([_PLACES[space] for space in self.spaces], 'or')}"
        return self.objection(tables, network)

    def checked_options(self, given: Options) -> dict[str, Any]:
        for name in given:
            if name not in self.options:
                raise MethodError.of(
                    f"`{self.name}` has no option `{name}`", suggest(str(name), self.options, "options")
                )
        return {name: option.check(name, given.get(name, option.default)) for name, option in self.options.items()}
