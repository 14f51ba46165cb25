"""What every method declares."""

import enum
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rxdsl.diagnostics import joined, suggest
from rxdsl.errors import MethodError
from rxdsl.graphs.network import Network
from rxdsl.lowering.choice import Spaces
from rxdsl.methods.engines import Engine
from rxdsl.model.definition import Definition, LawCall
from rxdsl.model.law_checks import facts
from rxdsl.model.values import Values, as_float

Options = Mapping[str, Any]
MOST_IMPLIED_ARCS = 30_000_000
CONSTANT_RATES = "it needs rates that are constant between events, with no waiting times, delays or ages"
_PLACES = {
    "population": "in a well-mixed population",
    "network": "on a network",
    "contacts": "on contacts",
    "patches": "in patches",
}


class Clocks(enum.Enum):
    """When a method lowers a model to tables with clocks."""

    NEVER = enum.auto()
    IF_NEEDED = enum.auto()
    ALWAYS = enum.auto()


class Problem(NamedTuple):
    """A model with its values, in a space. The graph is None if there is none, or none yet."""

    spaces: Spaces
    values: Values
    kind: str
    network: Network | None = None


class Inputs(NamedTuple):
    """A problem as one method would lower it."""

    tables: Any
    values: Values
    network: Network | None

    def describe(self, call: LawCall) -> str:
        return f"the `{call.form.NAME}` on line {self.values.definition.source.line_of(call.span)}"


def too_many_arcs(inputs: Inputs) -> str | None:
    """A complete graph stores no edges, but exact rates may need a channel for each."""
    tables, _, network = inputs
    is_implied = tables.kind == "network" and tables.has_arc_rules and network and network.ends is None
    if is_implied and network and network.n_arcs > MOST_IMPLIED_ARCS:
        return f"it would keep a rate for each of {network.n_arcs:,} pairs"
    return None


def varies_in_time(inputs: Inputs) -> str | None:
    if inputs.values.definition.varies_in_time:
        return "a rate depends on the time, a series or an age"
    return too_many_arcs(inputs)


def with_memory(inputs: Inputs) -> str | None:
    calls = (call for call in inputs.values.definition.waits if call.memory)
    return next((f"it knows clocks by their ages, and {inputs.describe(call)} has `memory`" for call in calls), None)


def without_hazards(inputs: Inputs) -> str | None:
    for call in inputs.values.definition.waits:
        if not facts(inputs.values, call).has_density:
            return f"it needs hazards, and {inputs.describe(call)} has no density"
    return with_memory(inputs)


@dataclass(frozen=True)
class Quantity:
    """An option that is a number."""

    purpose: str
    default: float | None
    wanted: str = "a number that is not negative"
    is_valid: Callable[[float], bool] = lambda value: value >= 0

    def check(self, name: str, value: Any) -> float | None:
        if value is None:
            return self.default
        if not isinstance(value, numbers.Real) or isinstance(value, bool) or not self.is_valid(as_float(value)):
            raise MethodError.of(f"the option `{name}` must be {self.wanted}, not {value!r}")
        return as_float(value)


@dataclass(frozen=True)
class Option:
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


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    engine: Callable[[Any, Options], Engine]  # from the tables of one of its spaces
    drawback: str  # why `auto` passes it over, where it does
    exact: bool = True
    has_log: bool = True  # of single firings
    options: Mapping[str, Option | Quantity] = field(default_factory=dict)
    spaces: tuple[str, ...] = ("population", "network", "patches")
    clocks: Clocks = Clocks.NEVER
    objection: Callable[[Inputs], str | None] = too_many_arcs
    approximates_clocks: bool = False  # it is exact only with constant rates

    def is_exact(self, definition: Definition) -> bool:
        return self.exact and not (self.approximates_clocks and definition.needs_clocks)

    def tables(self, problem: Problem) -> Any:
        return problem.spaces.tables(
            problem.kind, self.clocks == Clocks.ALWAYS or problem.values.definition.needs_clocks
        )

    def refusal(self, problem: Problem) -> str | None:
        """Why the method cannot simulate a model, if it cannot."""
        if problem.kind not in self.spaces:
            return f"it works only {joined([_PLACES[space] for space in self.spaces], 'or')}"
        if self.clocks == Clocks.NEVER and problem.values.definition.needs_clocks:
            return CONSTANT_RATES
        return self.objection(Inputs(self.tables(problem), problem.values, problem.network))

    def checked_options(self, given: Options) -> dict[str, Any]:
        for name in given:
            if name not in self.options:
                hint = suggest(str(name), self.options, "options")
                raise MethodError.of(f"`{self.name}` has no option `{name}`", hint)
        return {name: option.check(name, given.get(name, option.default)) for name, option in self.options.items()}
