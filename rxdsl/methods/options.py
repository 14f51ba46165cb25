"""The options that a method may have."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rxdsl.diagnostics import joined
from rxdsl.errors import MethodError
from rxdsl.model.values import as_float

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Quantity:
    """An option that is a number."""

    purpose: str
    default: float | None
    wanted: str = "a number that is not negative"
    is_valid: Callable[[float], bool] = lambda value: value >= 0
    propose: Callable[[Any], float] | None = None  # a value for a problem, if the option cannot be left out

    def check(self, name: str, value: Any) -> float | None:
        if value is None:
            return self.default
        if not isinstance(value, numbers.Real) or isinstance(value, bool) or not self.is_valid(as_float(value)):
            raise MethodError.of(f"the option `{name}` must be {self.wanted}, not {value!r}")
        return as_float(value)


@dataclass(frozen=True)
class Option:
    """An option with a few choices."""

    purpose: str
    choices: tuple[Any, ...] = (False, True)  # the first is the default

    @property
    def default(self) -> Any:
        return self.choices[0]

    def check(self, name: str, value: Any) -> Any:
        if not isinstance(value, numbers.Real | np.bool_) or value not in self.choices:
            wanted = "true or false" if False in self.choices else joined(list(map(str, self.choices)), "or")
            raise MethodError.of(f"the option `{name}` must be {wanted}, not {value!r}")
        return self.choices[self.choices.index(value)]
