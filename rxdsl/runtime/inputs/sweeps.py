"""The points of a sweep, and what each axis takes to change."""

import collections
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array, plain_number
from rxdsl.diagnostics import number, suggest
from rxdsl.errors import ArgumentError
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Expr, walk
from rxdsl.model.families import members_of
from rxdsl.model.moves import split_rate
from rxdsl.model.records.events import labels_in
from rxdsl.model.records.initials import Label, Listed, Placed, Rest
from rxdsl.model.values import Values, as_float


class Axis(NamedTuple):
    """A parameter or an initial count, and the values that it takes."""

    name: str
    is_species: bool
    values: Array
    members: tuple[str, ...]  # that take them: itself, or all of its family
    title: str  # of its dimension, which cannot have the name of a recorded variable


def _axis(values: Values, name: Any, given: Any, initial: Mapping[str, Any]) -> Axis:
    """Check one entry of `sweep`."""
    definition = values.definition
    members = members_of([name], definition.families) if isinstance(name, str) else [""]
    if members[0] not in definition.parameters and members[0] not in definition.declared_species:
        hint = suggest(str(name), [*definition.parameters, *definition.declared_species], "names")
        raise ArgumentError.of(f"there is no parameter or species `{name}` to sweep", hint)
    for member in members:
        if member in values.overrides or member in initial:
            raise ArgumentError.of(f"`{member}` is both swept and given one value")
    is_listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping) and getattr(given, "ndim", 1) == 1
    if is_listed:
        listed = given.tolist() if isinstance(given, np.ndarray) else [plain_number(one) for one in given]
    else:
        listed = []
    if not listed or not all(isinstance(one, numbers.Real) and one == one for one in listed):
        raise ArgumentError.of(f"the sweep of `{name}` must be a list of one or more numbers")
    is_species = members[0] in definition.species
    found = np.array([values.given_count(name, one) if is_species else as_float(one) for one in listed])
    if len(np.unique(found)) < len(found):
        raise ArgumentError.of(f"the sweep of `{name}` has a value twice")
    is_recorded = is_species or members[0] in definition.run_variables
    return Axis(name, is_species, found, tuple(members), f"initial_{name}" if is_recorded else name)


class Sweep:
    """Points are numbered with the last axis fastest. Without axes there is one point."""

    def __init__(self, given: Any, values: Values, initial: Mapping[str, Any]) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise ArgumentError.of(f"`sweep` must map names to lists of values, not be {given!r}")
        self.axes = [_axis(values, name, listed, initial) for name, listed in (given or {}).items()]
        self.members = [member for axis in self.axes for member in axis.members]
        if len(set(self.members)) < len(self.members):
            raise ArgumentError.of(f"`{collections.Counter(self.members).most_common(1)[0][0]}` is swept twice")
        self.shape = tuple(len(axis.values) for axis in self.axes)
        self.size = math.prod(self.shape)
        self._definition = values.definition
        # For each parameter that the sweep changes, the axes that do.
        self.causes: dict[str, set[int]] = {}
        fixed = {*values.overrides, *self.members}
        for index, axis in enumerate(self.axes):
            for name in () if axis.is_species else self._definition.following(axis.members, fixed):
                self.causes.setdefault(name, set()).add(index)

    def changing(self, exprs: Iterable[Expr]) -> set[int]:
        """The axes that change the value of some expression."""
        read = (part.value for part in walk(exprs) if part.op == "parameter") if self.causes else ()
        return set().union(*(self.causes.get(name, ()) for name in read))

    def changing_graph(self) -> set[int]:
        return self.changing(self._definition.graph.reads() if self._definition.graph else ())

    def _places(self, points: Any) -> tuple[Any, ...]:
        return np.unravel_index(points, self.shape) if self.axes else ()

    def alike(self, points: Array, axes: Iterable[int]) -> list[Array]:
        """Positions in `points`, in groups that agree on some axes."""
        if not (axes := sorted(axes)):
            return [np.arange(len(points))]
        keys = np.zeros(len(points), np.int64)
        places = self._places(points)
        for axis in axes:
            keys = keys * self.shape[axis] + places[axis]
        order = np.argsort(keys, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)

    def values_at(self, points: Array, of_species: bool) -> dict[str, Array]:
        """The swept counts, or else the swept parameters."""
        if not self.axes:
            return {}
        pairs = zip(self.axes, self._places(points), strict=True)
        return {name: axis.values[at] for axis, at in pairs if axis.is_species == of_species for name in axis.members}

    def describe(self, point: int) -> str:
        pairs = zip(self.axes, self._places(point), strict=True)
        return ", ".join(f"{axis.name} = {number(axis.values[place].item())}" for axis, place in pairs)


def initial_expressions(definition: Definition) -> Iterator[Expr]:
    """All that decides how many individuals start, and where."""
    if definition.population:
        yield definition.population.expr
    for initial, _ in definition.species.values():
        labels: Iterable[Label | None] = ()
        if isinstance(initial, Listed):
            labels = initial.labels
        elif isinstance(initial, Placed):
            labels = [initial.patch]
        yield from (label.value for label in labels if label and isinstance(label.value, Expr))
        if not isinstance(initial, Listed | Rest):
            yield initial.expr


def of_places(definition: Definition) -> Iterator[Expr]:
    """The labels in events, and the shares of the edges that moves follow."""
    labels = (label for action in definition.actions for label in labels_in(action))
    yield from (label.value for label in labels if isinstance(label.value, Expr))
    yield from (split_rate(move.timing.expr)[0] for move in definition.moves if move.per_edge)
