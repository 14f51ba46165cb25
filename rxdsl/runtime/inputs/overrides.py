"""Spreads what a call gives a whole family over its members."""

import collections
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rxdsl.diagnostics import suggest
from rxdsl.errors import ModelError
from rxdsl.model.families import Family, member_name, respelled


def by_member(given: Any, families: Mapping[str, Family], sweep: Any = None) -> Any:
    """For `params` or `initial`. What names one member, here or in a sweep, outranks what is given to its family."""
    if not families or not hasattr(given, "items"):
        return given
    whole: dict[str, Any] = {}
    single: dict[Any, Any] = {}
    for name, value in given.items():
        if name in families:
            whole.update(_spread(name, families[name], value))
        else:
            single[respelled(name, families) if isinstance(name, str) else name] = value
    for name in sweep if isinstance(sweep, Mapping) else ():
        whole.pop(respelled(str(name), families), None)
    return whole | single


def _spread(name: str, family: Family, value: Any) -> Iterator[tuple[str, Any]]:
    """One number for all, some members by their labels, or all of them as an array or a table."""
    if hasattr(value, "dims") and value.dims:  # of xarray, whose labels count
        if set(value.dims) == family.dimensions.keys():
            value = value.transpose(*family.dimensions)
        value = value.to_series() if len(value.coords) else value.values
    if hasattr(value, "columns"):
        from rxdsl.formats.data.families import checked_table

        value = checked_table(value, name, family)
    elif hasattr(value, "items") and not _is_numbered(value, family):
        given = list(_by_labels(name, family, value, ()))
        for member, count in collections.Counter(member for member, _ in given).items():
            if count > 1:
                raise ModelError.of(f"`{member}` is given {count} values")
        yield from given
        return
    values = np.array(value, object)
    if values.shape not in ((), family.shape):
        sizes = [" by ".join(map(str, shape)) for shape in (family.shape, values.shape)]
        raise ModelError.of(f"`{family.describe(name)}` needs {sizes[0]} values, not {sizes[1]}")
    pairs = zip(family.members, np.broadcast_to(values, family.shape).ravel().tolist(), strict=True)
    yield from ((member, own) for member, own in pairs if member)


def _is_numbered(value: Any, family: Family) -> bool:
    """Whether this is a Series with no labels but the numbers of its rows."""
    return (
        hasattr(value, "to_numpy")
        and value.index.tolist() == list(range(len(value)))
        and 0 not in family.indices[0].labels
    )


def _by_labels(name: str, family: Family, value: Any, outer: tuple[Any, ...]) -> Iterator[tuple[str, Any]]:
    """The keys are labels or tuples of them, and mappings may nest."""
    for key, own in value.items():
        labels = (*outer, *(key if isinstance(key, tuple) else [key]))
        if len(labels) < len(family.indices) and hasattr(own, "items"):
            yield from _by_labels(name, family, own, labels)
        elif member := family.member(labels):
            yield member, own
        else:
            wanted = member_name(name, labels)
            raise ModelError.of(f"the model has no `{wanted}`", suggest(wanted, family.names, "members"))
