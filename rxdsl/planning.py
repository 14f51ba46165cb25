"""Chooses the method for a model, and writes its module."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from rxdsl.codegen.module import Module
from rxdsl.diagnostics import listed, printable, suggest
from rxdsl.errors import MethodError
from rxdsl.graphs.network import Network
from rxdsl.lowering.tables import Overrides, Setup, Tables
from rxdsl.methods import direct, exact_leap
from rxdsl.methods.engines import Algorithm, Engine
from rxdsl.methods.method import Method, Problem
from rxdsl.methods.options import Options, Quantity
from rxdsl.model.values import Values
from rxdsl.resources import members
from rxdsl.spaces.changing.space import CHANGING
from rxdsl.spaces.contacts.space import CONTACTS
from rxdsl.spaces.network.space import NETWORK
from rxdsl.spaces.patches.space import PATCHES
from rxdsl.spaces.population.space import POPULATION
from rxdsl.spaces.space import AnySpace, Lowering

# The order in which the methods are listed to users. Any other comes last.
_ORDER = [
    *("direct", "first-reaction", "next-reaction", "tree", "grouped", "composition-rejection", "rssa", "exact-leap"),
    *("phantom", "event-driven", "laplace", "nmga", "nmga-exact", "temporal", "tau-leap", "euler-multinomial"),
    *("fixed-step", "ode"),
]
_FOUND = {one.name: one for one in members("rxdsl.methods", "rxdsl.solvers") if isinstance(one, Method)}
METHODS = {name: _FOUND[name] for name in [*_ORDER, *_FOUND]}

MOST_POOLS_FOR_DIRECT = 60


@dataclass(frozen=True, eq=False)
class Plan:
    """One model under one method in one space. `Use` has checked that its tables, setup and engine fit each other."""

    space: AnySpace
    lowering: Lowering[Any, Any, Any]
    tables: Tables
    method: Method
    options: Options
    engine: Algorithm[Any]
    plainer: tuple[Method, Options] | None = None  # for `auto`: the method whose runs these are, unless they leap

    @classmethod
    def of(cls, problem: Problem, method: Method, options: Options, is_auto: bool = False) -> "Plan":
        """For a method that accepts the problem."""
        use = method.use_for(problem)
        assert use is not None
        tables = problem.tables(use.lowering)
        engine = use.engine(tables, options)
        plainer = None
        if is_auto and isinstance(engine, Engine) and engine.without_leaps:
            plainer = METHODS[engine.without_leaps], METHODS[engine.without_leaps].checked_options({})
        return cls(problem.space, use.lowering, tables, method, options, engine, plainer)

    @property
    def is_compiled(self) -> bool:
        return isinstance(self.engine, Engine)

    @property
    def is_stochastic(self) -> bool:
        return self.method.counts

    def setup(self, values: Values, initial: Overrides, network: Network | None) -> Setup[Any]:
        return self.lowering.setup(self.tables, values, initial, network)

    @functools.cached_property
    def module(self) -> Module:
        classes = self.engine.classes(self.tables).values() if isinstance(self.engine, Engine) else ()
        description = f"The model runs in {self.space.description}. {self.engine.description}"
        return Module(self.method.name, self.options, description, self.tables, tuple(filter(None, classes)))

    def verdicts(self, problem: Problem) -> dict[str, str]:
        """For each method, why it was chosen or not."""
        best, reason = fastest(problem)
        verdicts = {}
        for name, method in METHODS.items():
            refusal = method.refusal(problem)
            verdicts[name] = f"cannot run it: {refusal}" if refusal else f"not chosen: {method.drawback}"
        verdicts[best.name] = f"not chosen, though `auto` would: {reason}"
        verdicts[self.method.name] = f"chosen: {reason if self.method is best else 'asked for'}"
        return verdicts

    def describe(self, problem: Problem) -> str:
        tables = self.tables
        definition = self.tables.definition
        width = max(map(len, METHODS))
        lines = [
            f"model    {printable(definition.source.name)}",
            f"space    {self.space.description}",
            f"species  {len(definition.declared_species):,}",
            f"rules    {len(tables.rules):,}, of which {(tables.constants >= 0).sum():,} are elementary mass action",
            f"events   {len(definition.events) + len(definition.stops):,}",
            f"method   {self.method.name}, {'exact' if self.method.is_exact(definition) else 'approximate'}",
            f"engine   {self.engine.description}",
            "",
            *(f"{name:{width}}  {verdict}" for name, verdict in self.verdicts(problem).items()),
        ]
        return "\n".join(lines) + "\n"


Choice = tuple[str, str]  # the name of a method, and why


def fastest(problem: Problem) -> tuple[Method, str]:
    """The exact method that `auto` picks, and why."""
    if problem.definition.has_continuous_amounts:
        return METHODS["ode"], "no other takes the amounts of the file as they are"
    chooser = _with_clocks if problem.definition.needs_clocks else _WITH_CONSTANT_RATES[problem.space]
    name, reason = chooser(problem)
    return METHODS[name], reason


def _with_clocks(problem: Problem) -> Choice:
    if problem.definition.is_hybrid:
        return "next-reaction", "no other exact method follows variables that change without events"
    if not METHODS["event-driven"].refusal(problem):
        return "event-driven", _SETTLED
    return "next-reaction", "it takes every waiting time and rate, at O(log n) an event"


def _in_a_population(problem: Problem) -> Choice:
    tables = problem.tables(POPULATION.rates)
    steps = exact_leap.single_steps(tables).name
    words = f"it leaps where counts are large, and elsewhere takes the steps of `{steps}`"
    return "exact-leap", f"{words}, the quickest for rates of about {direct.operations(tables):,} operations"


def _on_a_network(problem: Problem) -> Choice:
    tables = problem.tables(NETWORK.rates)
    if tables.reads_neighbours:
        return "composition-rejection", "rates read `neighbors`, and each neighbour's update costs O(1)"
    is_one_wave = tables.edges_read_variables and not tables.leads.diagonal().any()
    if is_one_wave and not METHODS["event-driven"].refusal(problem):
        return "event-driven", "each run draws new rates for the edges, and uses each edge about once"
    return "phantom", "an event costs O(1) at any degree, and it uses exact rates if phantoms dominate"


def _while_changing(problem: Problem) -> Choice:
    tables = problem.tables(CHANGING.rates)
    if not tables.has_matches and len(tables.rules) + tables.slots.counts <= MOST_POOLS_FOR_DIRECT:
        return "direct", "the matches of a rule share one rate, so there are few channels"
    return "composition-rejection", "a firing changes few of many rates, and each change costs O(1)"


def _on_contacts(problem: Problem) -> Choice:
    if not METHODS["event-driven"].refusal(problem):
        return "event-driven", _SETTLED
    return "temporal", "the rates are constant, so a contact that comes or goes draws no random number"


def _in_patches(problem: Problem) -> Choice:
    """`tree` can be ahead on small graphs, but the choice cannot look at the size, which a sweep may change."""
    return "composition-rejection", "a firing changes few of many rates, and each change costs O(1)"


_SETTLED = "each wait is settled when it starts, so few need to be scheduled"
_WITH_CONSTANT_RATES: dict[AnySpace, Callable[[Problem], Choice]] = {
    POPULATION: _in_a_population,
    NETWORK: _on_a_network,
    CHANGING: _while_changing,
    CONTACTS: _on_contacts,
    PATCHES: _in_patches,
}


def accepting(problem: Problem) -> list[str]:
    return [name for name, method in METHODS.items() if not method.refusal(problem)]


def choose(problem: Problem, name: Any, options: Any) -> tuple[Method, Options]:
    """The method of that name, if it accepts the problem, and all its options."""
    if options is not None and not isinstance(options, Mapping):
        raise MethodError.of(f"`options` must map names to values, not be {options!r}")
    if not isinstance(name, str) or not (name == "auto" or name in METHODS):
        raise MethodError.of(f"there is no method `{name}`", suggest(str(name), ["auto", *METHODS], "methods"))
    method = fastest(problem)[0] if name == "auto" else METHODS[name]
    if name == "auto" and method is exact_leap.METHOD and (options or {}).keys() - method.options.keys():
        method = exact_leap.single_steps(problem.tables(POPULATION.rates))
    if refusal := method.refusal(problem):
        others = [other for other in accepting(problem) if METHODS[other].is_exact(problem.definition)]
        hint = f"use {listed(others, 'or')}" if others else "no method can; use a smaller graph"
        raise MethodError.of(f"`{method.name}` cannot simulate this model: {refusal}", hint)
    for option in options or ():
        owners = [other.name for other in METHODS.values() if option in other.options]
        if name == "auto" and owners and method.name not in owners:
            message = f"`auto` chose `{method.name}`, which has no option `{option}`"
            raise MethodError.of(message, f"ask for {listed(owners, 'or')}")
    checked = method.checked_options(options or {})
    for title, option in method.options.items():
        if checked[title] is None and isinstance(option, Quantity) and option.propose:
            value = f"{option.propose(problem):g}"
            hint = f'try `options={{"{title}": {value}}}` (`--option {title}={value}`)'
            hint += ", and see whether half of it changes the result"
            raise MethodError.of(f"`{method.name}` needs the option `{title}`, {option.purpose}", hint)
    return method, checked
