"""Lets one translation of a routine serve other types of struct.

The type of a run holds that of its agenda, so a model with events would have every routine typed again. But a struct is
passed as a pointer. So a translation fits any arguments that agree in the fields and methods which it really uses.
"""

import collections
import contextlib
from collections.abc import Iterator
from typing import Any

from numba.core import types

Uses = dict["Pointer", set[str]]

_open: list[Uses] = []  # of the routines that are being translated, the innermost last


class Pointer(types.Type):
    """The type of a struct."""

    def member(self, name: str) -> tuple[Any, Any]:
        """The place and the type of a field; or the function of a method, and None."""
        raise NotImplementedError


@contextlib.contextmanager
def recording() -> Iterator[Uses]:
    """What is used of each struct while one routine is translated."""
    _open.append(collections.defaultdict(set))
    try:
        yield _open[-1]
    finally:
        _open.pop()


def note(uses: Uses) -> None:
    for struct, names in uses.items() if _open else ():
        _open[-1][struct] |= names


def carried_over(uses: Uses, old: tuple[Any, ...], new: tuple[Any, ...]) -> Uses | None:
    """The same uses of the new arguments, or None if these differ in one of them."""
    if len(old) != len(new):
        return None
    found: Uses = collections.defaultdict(set)
    seen = set()
    pairs = list(zip(old, new, strict=True))
    while pairs:
        before, now = pair = pairs.pop()
        if isinstance(before, Pointer) and isinstance(now, Pointer):
            for name in () if pair in seen else uses.get(before, ()):
                place, kind = before.member(name)
                new_place, new_kind = now.member(name)
                if place != new_place:
                    return None
                found[now].add(name)
                pairs.append((kind, new_kind))
            seen.add(pair)
        elif is_list_of_structs(before) and is_list_of_structs(now):
            pairs.append((before.dtype, now.dtype))
        elif before != now:
            return None
    return found


def is_list_of_structs(kind: Any) -> bool:
    return isinstance(getattr(kind, "dtype", None), Pointer)


def holds_structs(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple):
        return any(map(holds_structs, kind))
    return isinstance(kind, Pointer) or is_list_of_structs(kind)
