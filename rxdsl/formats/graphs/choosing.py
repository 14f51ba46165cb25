"""Chooses one of the networks in a file that holds several."""

import numbers
from collections.abc import Sequence
from typing import Any

from rxdsl.diagnostics import Source, listed
from rxdsl.errors import DataError


def choose_network(source: Source, names: Sequence[str], given: Any) -> int:
    """`given` is a name, a number from 1, or None. Returns its position."""
    are_named = all(names) and len(set(names)) == len(names)
    if given is None and len(names) <= 1:
        return 0
    if isinstance(given, str) and names.count(given) == 1:
        return names.index(given)
    if isinstance(given, numbers.Real) and given in range(1, len(names) + 1):
        return int(float(given)) - 1
    held = f"the networks {listed(names)}" if are_named else f"{len(names)} networks"
    message = f"this file holds {held}" + f", and no network `{given}`" * (given is not None)
    example = f'"{names[0]}"' if are_named and '"' not in names[0] else "1"
    raise DataError.of(message, f"choose one, as in `network={example}`", source)
