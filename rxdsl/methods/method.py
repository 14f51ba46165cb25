"""What every method declares."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rxdsl.diagnostics import suggest
from rxdsl.errors import MethodError
from rxdsl.methods.engines import Engine
from rxdsl.spaces.population import PopulationTables

Options = Mapping[str, Any]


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
    engine: Callable[[PopulationTables, Options], Engine]
    drawback: str  # why `auto` passes it over, where it does
    exact: bool = True
    options: Mapping[str, Switch] = field(default_factory=dict)

    def checked_options(self, given: Options) -> dict[str, Any]:
        for name in given:
            if name not in self.options:
                raise MethodError.of(
                    f"`{self.name}` has no option `{name}`", suggest(str(name), self.options, "options")
                )
        return {
            name: option.check(name, given.get(name, option.default)) for name, option in self.options.items()
        }
