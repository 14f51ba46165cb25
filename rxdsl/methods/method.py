"""What every method declares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple

from rxdsl.diagnostics import joined, suggest
from rxdsl.errors import MethodError
from rxdsl.graphs.network import Network
from rxdsl.methods.engines import Algorithm
from rxdsl.methods.options import Option, Options, Quantity
from rxdsl.model.definition import Definition
from rxdsl.model.records.rules import LawCall
from rxdsl.model.values import Values
from rxdsl.spaces.choice import SPACES, Spaces
from rxdsl.spaces.space import AnySetup, AnySpace, AnyTables, Lowering

CONSTANT_RATES = "it needs rates that are constant between events, with no waiting times, delays or ages"


class Problem(NamedTuple):
    """A model with its values, in a space. The graph is None if there is none, or none yet."""

    spaces: Spaces
    values: Values
    space: AnySpace
    network: Network | None = None
    has_states: bool = False  # runs go on from states, or theirs are kept

    @property
    def definition(self) -> Definition:
        return self.values.definition

    def tables(self, lowering: Lowering[AnyTables, Any, Any]) -> AnyTables:
        return self.spaces.tables(self.space, lowering)

    def describe(self, call: LawCall) -> str:
        return f"the `{call.form.NAME}` on line {self.definition.source.line_of(call.span)}"


def with_clocks(problem: Problem) -> str | None:
    """For a method that knows only counts."""
    definition = problem.definition
    if definition.waits:
        return f"it keeps no clocks, which {problem.describe(definition.waits[0])} needs"
    return "it keeps no ages, which a rate reads" if definition.has_ages else None


@dataclass(frozen=True)
class Use(Generic[AnyTables, AnySetup]):
    """How a method runs on one lowering of one space."""

    lowering: Lowering[AnyTables, Any, AnySetup]
    engine: Callable[[AnyTables, Options], Algorithm[AnySetup]]
    objection: Callable[[AnyTables, Problem], str | None] | None = None


@dataclass(frozen=True)
class Method:
    """An algorithm as users know it. Of its `uses` in one space, one for constant rates comes first."""

    name: str
    summary: str
    uses: Sequence[Use[Any, Any]]
    drawback: str  # why `auto` passes it over, where it does
    exact: bool = True
    counts: bool = True  # whole individuals
    has_log: bool = True  # of single firings
    options: Mapping[str, Option | Quantity] = field(default_factory=dict)
    objection: Callable[[Problem], str | None] | None = None  # in any space
    approximates_clocks: bool = False  # it is exact only with constant rates
    follows_time: bool = False  # with the tables of constant rates, it also takes rates that read the time
    takes_hybrids: bool = False  # models with derivatives, or with rules that set variables
    can_go_on: bool = True  # from a state without clocks
    keeps_clocks: bool = False  # so it can go on from any state

    @property
    def spaces(self) -> list[AnySpace]:
        lowerings = [use.lowering for use in self.uses]
        return [space for space in SPACES.values() if space.rates in lowerings or space.clocks in lowerings]

    def is_exact(self, definition: Definition) -> bool:
        return self.exact and not (self.approximates_clocks and definition.needs_clocks)

    def use_for(self, problem: Problem) -> Use[Any, Any] | None:
        space = problem.space
        needs_clocks = problem.definition.needs_clocks and not self.follows_time
        fitting = [space.clocks] if needs_clocks else [space.rates, space.clocks]
        return next((use for use in self.uses if use.lowering in fitting), None)

    def refusal(self, problem: Problem) -> str | None:
        """Why the method cannot simulate a model, if it cannot."""
        use = self.use_for(problem)
        if problem.definition.has_continuous_amounts and self.counts:
            return "it counts molecules, and these are the amounts of the file"
        if problem.definition.is_hybrid and not self.takes_hybrids:
            return "it follows no variable that has a derivative, or that a rule sets"
        if use is None and problem.space.obstacle:
            return problem.space.obstacle
        if use is None and problem.space in self.spaces:
            return CONSTANT_RATES
        if use is None:
            return f"it works only {joined([space.where for space in self.spaces], 'or')}"
        if self.follows_time and (reason := with_clocks(problem)):
            return reason
        tables = problem.tables(use.lowering)
        if problem.has_states and not self.can_go_on:
            return "it can neither keep the state of a run nor go on from one"
        if problem.has_states and problem.definition.waits and not self.keeps_clocks:
            return "it cannot keep its clocks in a state, or go on from them"
        if self.objection and (reason := self.objection(problem)):
            return reason
        return use.objection(tables, problem) if use.objection else None

    def checked_options(self, given: Options) -> dict[str, Any]:
        for name in given:
            if name not in self.options:
                hint = suggest(str(name), self.options, "options")
                raise MethodError.of(f"`{self.name}` has no option `{name}`", hint)
        return {
            name: option.check(name, given[name]) if name in given else option.default
            for name, option in self.options.items()
        }
