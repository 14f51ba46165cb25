"""Checks the arguments of a reader that have only a few values."""

from typing import Any

import numpy as np

from rxdsl.errors import DataError


def as_switch(name: str, value: Any) -> bool | None:
    if value is not None and (not isinstance(value, bool | int | np.bool_) or value not in (0, 1)):
        raise DataError.of(f"`{name}` must be true or false, not {value!r}")
    return None if value is None else bool(value)


def as_choice(name: str, value: Any, *choices: str) -> str | None:
    if value is not None and not (isinstance(value, str) and value in choices):
        words = " or ".join(f'"{choice}"' for choice in choices)
        raise DataError.of(f"`{name}` must be {words}, not {value!r}")
    return value
