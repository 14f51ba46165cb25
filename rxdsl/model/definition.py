"""A checked model: what `.rxn` text and the other formats are all read into."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from rxdsl.diagnostics import Diagnostic, Source, Span
from rxdsl.model.expressions import Expr, leaves, parameter

Side = tuple[tuple[str, int], ...]  # each species once, with its coefficient


class Value(NamedTuple):
    """An expression, and where it was written."""

    expr: Expr
    span: Span


class Amount(NamedTuple):
    """A number of individuals, or a percentage of them."""

    expr: Expr
    percent: bool
    span: Span


class Rest(NamedTuple):
    span: Span


class Species(NamedTuple):
    initial: Amount | Rest
    constant: bool = False


class Burst(NamedTuple):
    """A product whose coefficient is evaluated, or drawn, at each firing."""

    species: str
    size: Expr
    span: Span


class MassAction(NamedTuple):
    coefficient: Expr
    span: Span


class Propensity(NamedTuple):
    rate: Expr
    span: Span


class Rule(NamedTuple):
    label: str
    reactants: Side
    products: Side
    bursts: tuple[Burst, ...]
    timing: MassAction | Propensity
    span: Span


class Assignment(NamedTuple):
    target: Expr  # a species or a parameter
    value: Value


class Transfer(NamedTuple):
    amount: Amount
    source: str
    target: str


class Condition(NamedTuple):
    expr: Expr
    thresholds: tuple[Expr, ...]  # what the condition compares `t` with
    span: Span


class TimedEvent(NamedTuple):
    time: Value
    every: Value | None
    actions: tuple[Assignment | Transfer, ...]
    span: Span


class TriggeredEvent(NamedTuple):
    condition: Condition
    actions: tuple[Assignment | Transfer, ...]
    span: Span


class Default(NamedTuple):
    """An entry of the `simulate` line."""

    value: Expr | str | int
    span: Span


@dataclass(frozen=True, eq=False)
class Definition:
    source: Source
    parameters: Mapping[str, Value]  # each after those it reads
    species: Mapping[str, Species]
    rules: tuple[Rule, ...]
    lets: Mapping[str, Expr]  # observables too
    recorded: tuple[str, ...]  # what a run keeps unless told otherwise
    timed_events: tuple[TimedEvent, ...] = ()
    triggered_events: tuple[TriggeredEvent, ...] = ()
    stops: tuple[Condition, ...] = ()
    population: Value | None = None
    defaults: Mapping[str, Default] = field(default_factory=dict)
    warnings: tuple[Diagnostic, ...] = ()

    @property
    def events(self) -> tuple[TimedEvent | TriggeredEvent, ...]:
        return (*self.timed_events, *self.triggered_events)

    @functools.cached_property
    def varying(self) -> tuple[str, ...]:
        """The parameters that events change, directly or through their definitions."""
        actions = (action for event in self.events for action in event.actions)
        found = {action.target for action in actions if isinstance(action, Assignment)}
        for name, (expr, _) in self.parameters.items() if found else ():
            if not found.isdisjoint(leaves(expr, "parameter")):
                found.add(parameter(name))
        return tuple(name for name in self.parameters if parameter(name) in found)

    def changes(self, rule: Rule) -> dict[str, int]:
        """The net effect of a firing, bursts apart."""
        net = {name: -count for name, count in rule.reactants}
        for name, count in rule.products:
            net[name] = net.get(name, 0) + count
        return {name: count for name, count in net.items() if count and not self.species[name].constant}

    def bursts(self, rule: Rule) -> list[Burst]:
        """The bursts that have an effect."""
        return [burst for burst in rule.bursts if not self.species[burst.species].constant]
