"""The points of a sweep, and what each axis takes to change."""

import collections
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import number, suggest
from rxdsl.errors import ArgumentError
from rxdsl.model import expressions
from rxdsl.model.definition import Definition
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Expr, leaves, walk
from rxdsl.model.families import members_of
from rxdsl.model.moves import split_rate
from rxdsl.model.records.events import labels_in
from rxdsl.model.records.initials import Label, Listed, Placed, Rest, Value
from rxdsl.model.values import Values, as_float


class Axis(NamedTuple):
    """A parameter or an initial count, and the values that it takes."""

    name: str
    is_species: bool
    values: Array
    members: tuple[str, ...]  # that take them: itself, or all of its family

    @property
    def title(self) -> str:
        """Of its dimension, which cannot have the name of a recorded variable."""
        return f"initial_{self.name}" if self.is_species else self.name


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
        listed = given.tolist() if isinstance(given, np.ndarray) else [_plain(one) for one in given]
    else:
        listed = []
    if not listed or not all(isinstance(one, numbers.Real) and one == one for one in listed):
        raise ArgumentError.of(f"the sweep of `{name}` must be a list of one or more numbers")
    is_species = members[0] in definition.species
    found = np.array(
        [values.given_count(name, one) if is_species else as_float(one) for one in listed], int if is_species else float
    )
    if len(np.unique(found)) < len(found):
        raise ArgumentError.of(f"the sweep of `{name}` has a value twice")
    return Axis(name, is_species, found, tuple(members))


def _plain(value: Any) -> Any:
    return value.item() if getattr(value, "shape", None) == () else value


class Sweep:
    """Points are numbered with the last axis fastest. Without axes there is one point."""

    def __init__(self, given: Any, values: Values, initial: Mapping[str, Any]) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise ArgumentError.of(f"`sweep` must map names to lists of values, not be {given!r}")
        self.axes = [_axis(values, name, listed, initial) for name, listed in (given or {}).items()]
        for name, count in collections.Counter(member for axis in self.axes for member in axis.members).items():
            if count > 1:
                raise ArgumentError.of(f"`{name}` is swept twice")
        self.shape = tuple(len(axis.values) for axis in self.axes)
        self.size = math.prod(self.shape)
        self._definition = values.definition
        self._params = values.overrides
        self._initial = initial
        # For each parameter that the sweep changes, the axes that do.
        self.causes = {
            name: {index} for index, axis in enumerate(self.axes) if not axis.is_species for name in axis.members
        }
        if self.causes:
            for name, (expr, _) in self._definition.parameters.items():
                if name not in self.causes and name not in self._params and (causes := self.changing([expr])):
                    self.causes[name] = causes

    def changing(self, exprs: Iterable[Expr]) -> set[int]:
        """The axes that change the value of some expression."""
        read = (part.value for part in walk(exprs) if part.op == "parameter") if self.causes else ()
        return set().union(*(self.causes.get(name, ()) for name in read))

    def changing_graph(self) -> set[int]:
        arguments = self._definition.graph.arguments.values() if self._definition.graph else ()
        return self.changing(value.expr for value in arguments if isinstance(value, Value))

    def changing_start(self) -> set[int]:
        """The axes that change the initial state, or anything else that a setup holds."""
        swept = {index for index, axis in enumerate(self.axes) if axis.is_species}
        return swept | self.changing([*_initial_expressions(self._definition), *_of_places(self._definition)])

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

    def at(self, point: int) -> tuple[Values, dict[str, Any]]:
        """The parameters and the overrides of the initial state."""
        params = dict(self._params)
        initial = dict(self._initial)
        for axis, place in zip(self.axes, self._places(point), strict=True):
            (initial if axis.is_species else params).update(dict.fromkeys(axis.members, axis.values[place].item()))
        return Values(self._definition, params), initial

    def known(self, points: Array, base: Values) -> dict[Expr, Any]:
        """The parameters, where each that the sweep changes is an array over `points`."""
        known = {expr: value for expr, value in base.known.items() if expr.op == "parameter"}
        pairs = zip(self.axes, self._places(points), strict=True)
        swept = {name: axis.values[places] for axis, places in pairs for name in axis.members}
        if self.causes:
            for name, (expr, _) in self._definition.parameters.items():
                if name in self.causes:
                    value = (
                        swept[name]
                        if name in swept
                        else evaluate(expr, {one: known[one] for one in leaves(expr, "parameter")})
                    )
                    known[expressions.parameter(name)] = value
        return known

    def describe(self, point: int) -> str:
        pairs = zip(self.axes, self._places(point), strict=True)
        return ", ".join(f"{axis.name} = {number(axis.values[place].item())}" for axis, place in pairs)


def _initial_expressions(definition: Definition) -> Iterator[Expr]:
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


def _of_places(definition: Definition) -> Iterator[Expr]:
    """The labels in events, and the shares of the edges that moves follow."""
    labels = (label for action in definition.actions for label in labels_in(action))
    yield from (label.value for label in labels if isinstance(label.value, Expr))
    yield from (split_rate(move.timing.expr)[0] for move in definition.moves if move.per_edge)
