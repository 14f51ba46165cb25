"""A checked model: what `.rxn` text and the other formats are all read into."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Diagnostic, Source, Span
from rxdsl.graphs.kinds import GRAPH_KINDS, GraphKind
from rxdsl.laws.law import Law
from rxdsl.model.expressions import ENTERED, Expr, Local, Reads, leaves, number, parameter, walk
from rxdsl.model.families import Family, Index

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
    """All who start in no other species."""

    span: Span


class Label(NamedTuple):
    """The name of a node or a patch."""

    value: Expr | str
    span: Span


class Listed(NamedTuple):
    """The nodes with these labels."""

    labels: tuple[Label, ...]
    span: Span


class Where(NamedTuple):
    """The nodes for which a condition holds."""

    expr: Expr
    span: Span


class Placed(NamedTuple):
    """A count in one patch, or in each if `patch` is None."""

    expr: Expr
    patch: Label | None
    span: Span


Initial = Amount | Rest | Listed | Where | Placed


class Species(NamedTuple):
    """Where its individuals start, and whether rules leave its count alone."""

    initial: Initial
    constant: bool = False


class Burst(NamedTuple):
    """A product whose coefficient is evaluated, or drawn, at each firing."""

    species: str
    size: Expr
    span: Span


class MassAction(NamedTuple):
    """`@ rate`, which is for each way to pick the reactants."""

    rate: Expr
    span: Span

    @property
    def expr(self) -> Expr:
        return self.rate


class Propensity(NamedTuple):
    """`@ propensity(rate)`, which is the whole rate."""

    rate: Expr
    span: Span

    @property
    def expr(self) -> Expr:
        return self.rate


class Member(NamedTuple):
    """A node that a rule names, with its state before and after."""

    name: str
    before: str
    after: str


class Update(NamedTuple):
    """One assignment after `then`."""

    node: str
    variable: str
    value: Value


class Dates(NamedTuple):
    """The times of a series as its file gives them, and the arguments that it was given."""

    seconds: Array  # since 1970
    origin: float | None
    unit: float | None  # in seconds


@dataclass(frozen=True, eq=False)
class Numbers:
    """The columns of a file."""

    columns: Array
    dates: Dates | None = None


@dataclass(frozen=True, eq=False)
class Curve:
    """The value of a "series" expression."""

    name: str
    number: int
    is_linear: bool
    times: Array
    values: Array
    dates: Dates | None = None

    def at(self, t: Any) -> Any:
        if self.is_linear:
            return np.interp(t, self.times, self.values)
        return self.values[np.maximum(np.searchsorted(self.times, t, "right") - 1, 0)]


class LawCall(NamedTuple):
    """The value of a "law" expression."""

    form: type[Law]
    span: Span
    arguments: tuple[Value, ...] = ()  # in the order of `form.ARGUMENTS`
    parts: tuple["LawCall", ...] = ()
    curve: Value | None = None  # an expression in which the time stands for the age
    data: Numbers | None = None
    equilibrium: bool = False
    restart: bool = False
    memory: Value | None = None
    member: str = ""  # the rule that it belongs to, if that is one of a family
    draw: int = 0  # tells apart the draws that one text makes, as in a sum

    def walk(self) -> Iterator["LawCall"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    def with_expressions(self, change: Callable[[Expr], Expr]) -> "LawCall":
        def changed(value: Any) -> Any:
            return value and Value(change(value.expr), value.span)

        parts = (part.with_expressions(change) for part in self.parts)
        arguments = map(changed, self.arguments)
        return self._replace(
            arguments=(*arguments,), parts=(*parts,), curve=changed(self.curve), memory=changed(self.memory)
        )


class After(NamedTuple):
    """`after law`: each match has a clock."""

    law: Expr
    span: Span

    @property
    def expr(self) -> Expr:
        return self.law


class OnClock(NamedTuple):
    """`on clock(waker) chance p`."""

    chance: Expr
    span: Span
    clock: str
    waker: str | None

    @property
    def expr(self) -> Expr:
        return self.chance


class ByChance(NamedTuple):
    """One trial at the start of each contact."""

    chance: Expr
    span: Span

    @property
    def expr(self) -> Expr:
        return self.chance


class NamedClock(NamedTuple):
    """A renewal process on each node, or on each edge."""

    per_edge: bool
    law: Value
    span: Span


class Rule(NamedTuple):
    """One direction of a reaction, with what makes it fire."""

    label: str
    reactants: Side
    products: Side
    bursts: tuple[Burst, ...]
    timing: MassAction | Propensity | After | OnClock | ByChance  # `expr` is its rate, its law or its chance
    span: Span
    members: tuple[Member, ...] = ()
    updates: tuple[Update, ...] = ()
    delay: Value | None = None
    per_edge: bool = False  # a move whose rate is that along each edge

    @property
    def orderings(self) -> int:
        """How many matches a set of reactants is: a rule that names its nodes matches ordered pairs."""
        return 2 if len(self.members) == 2 and len(self.reactants) == 1 else 1


def end_of_delay(label: str) -> str:
    """The label of the firing that makes the products of a delayed rule."""
    stem, bracket, member = label.partition("[")
    return f"{stem}_end{bracket}{member}"


class Firings(NamedTuple):
    """A tally of how often some rules have fired."""

    labels: tuple[str, ...]
    span: Span


class Census(NamedTuple):
    """A tally of a species in the nodes or patches that fit a condition."""

    species: str
    condition: Value
    span: Span


@dataclass(frozen=True, eq=False)
class Movements:
    """The rows of a file of movements, in the order of time."""

    name: str
    times: Array
    ends: Array  # [row, origin and destination], into `labels`
    numbers: Array
    labels: list[Any]
    dates: Dates | None = None


class RecordedMove(NamedTuple):
    """A `move ... by` line."""

    species: tuple[str, ...]
    movements: Movements
    span: Span


class Assignment(NamedTuple):
    """An action that sets a count, a parameter or a patch variable."""

    target: Expr  # a "species", a "parameter" or a "local"
    value: Value


class Transfer(NamedTuple):
    """An action that moves individuals to another species or patch, or removes them."""

    amount: Amount
    source: str
    target: str | None
    origin: Label | None = None
    destination: Label | None = None
    condition: Value | None = None  # on the node or patch that they are taken from


class Conversion(NamedTuple):
    """An action that puts some nodes in a state, whichever they were in."""

    nodes: Listed | Where
    target: str


Action = Assignment | Transfer | Conversion


def amount_of(action: Action) -> Amount:
    """What an action assigns or moves."""
    if isinstance(action, Assignment):
        return Amount(action.value.expr, False, action.value.span)
    return action.amount if isinstance(action, Transfer) else Amount(number(100), True, action.nodes.span)


def condition_in(action: Action) -> Value | None:
    """What follows its `where`."""
    if isinstance(action, Conversion):
        return Value(*action.nodes) if isinstance(action.nodes, Where) else None
    return action.condition if isinstance(action, Transfer) else None


def labels_in(action: Action) -> tuple[Label, ...]:
    """The nodes or patches that it names."""
    if isinstance(action, Conversion):
        return action.nodes.labels if isinstance(action.nodes, Listed) else ()
    return tuple(filter(None, (action.origin, action.destination))) if isinstance(action, Transfer) else ()


def chooses_places(action: Action) -> bool:
    return isinstance(action, Conversion) or bool(condition_in(action) or labels_in(action))


class Condition(NamedTuple):
    """What `when` or `stop when` waits for."""

    expr: Expr
    thresholds: tuple[Expr, ...]  # what the condition compares `t` with
    span: Span


class TimedEvent(NamedTuple):
    """An `at` line."""

    time: Value
    every: Value | None
    actions: tuple[Action, ...]
    span: Span
    in_each_patch: bool = False


class TriggeredEvent(NamedTuple):
    """A `when` line."""

    condition: Condition
    actions: tuple[Action, ...]
    span: Span
    in_each_patch: bool = False


class GraphLine(NamedTuple):
    """A `network`, `contacts` or `patches` line."""

    keyword: str
    function: str  # "file", or a generator
    arguments: Mapping[str, Value | Path | str | tuple[str, ...]]
    span: Span

    @property
    def kind(self) -> GraphKind:
        return GRAPH_KINDS[self.keyword]


class Default(NamedTuple):
    """An entry of the `simulate` line."""

    value: Expr | str | int
    span: Span


@dataclass(frozen=True, eq=False)
class Definition:
    """All that a model says, with its names resolved."""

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
    graph: GraphLine | None = None
    variables: Mapping[str, Value] = field(default_factory=dict)  # of nodes; each reads only earlier ones
    moves: tuple[Rule, ...] = ()  # each takes one individual out of its patch
    clocks: Mapping[str, NamedClock] = field(default_factory=dict)
    series: tuple[Curve, ...] = ()
    mentions: Mapping[Local, Span] = field(default_factory=dict)  # the first of each
    defaults: Mapping[str, Default] = field(default_factory=dict)
    warnings: tuple[Diagnostic, ...] = ()
    indices: Mapping[str, Index] = field(default_factory=dict)
    families: Mapping[str, Family] = field(default_factory=dict)  # of species, parameters and named expressions
    tallies: Mapping[str, Firings | Census] = field(default_factory=dict)  # each is one of the last `species` too
    patch_variables: Mapping[str, Value] = field(default_factory=dict)  # each reads only earlier ones
    recorded_moves: tuple[RecordedMove, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """The expressions go first, arguments before their users, so that pickling never recurses far."""
        roots = [*self.lets.values(), *(value.expr for value in self.parameters.values())]
        return _unpickled, (
            [*walk(roots + [rule.timing.expr for rule in self.rules])],
            *(getattr(self, f.name) for f in fields(self)),
        )

    @property
    def events(self) -> tuple[TimedEvent | TriggeredEvent, ...]:
        return (*self.timed_events, *self.triggered_events)

    @property
    def actions(self) -> list[Action]:
        return [action for event in self.events for action in event.actions]

    @property
    def declared_species(self) -> list[str]:
        return [name for name in self.species if name not in self.tallies]

    @property
    def censuses(self) -> dict[str, Census]:
        return {name: tally for name, tally in self.tallies.items() if isinstance(tally, Census)}

    @functools.cached_property
    def counters(self) -> Mapping[str, list[str]]:
        """For the label of a rule, the tallies of its firings."""
        counters: dict[str, list[str]] = {}
        for name, tally in self.tallies.items():
            for label in tally.labels if isinstance(tally, Firings) else ():
                counters.setdefault(label, []).append(name)
        return counters

    @functools.cached_property
    def acts_locally(self) -> bool:
        """Whether something on the agenda tells nodes or patches apart."""
        chooses = any(map(chooses_places, self.actions))
        return chooses or bool(self.recorded_moves) or any(event.in_each_patch for event in self.events)

    @functools.cached_property
    def varying(self) -> tuple[str, ...]:
        """The parameters that events change, directly or through their definitions."""
        found = {action.target for action in self.actions if isinstance(action, Assignment)}
        if found:
            for name, (expr, _) in self.parameters.items():
                if not found.isdisjoint(leaves(expr, "parameter")):
                    found.add(parameter(name))
        return tuple(name for name in self.parameters if parameter(name) in found)

    @functools.cached_property
    def waits(self) -> list[LawCall]:
        """The law of each clock and delay."""
        laws = [rule.timing.law for rule in self.rules if isinstance(rule.timing, After)]
        values = [*(rule.delay for rule in self.rules if rule.delay), *(clock.law for clock in self.clocks.values())]
        return [law.value for law in (*laws, *(value.expr for value in values))]

    @functools.cached_property
    def draws(self) -> list[LawCall]:
        """The laws that node variables are drawn from."""
        values = [*self.variables.values(), *(update.value for rule in self.rules for update in rule.updates)]
        return [part.value for part in walk(value.expr for value in values) if part.op == "law"]

    @functools.cached_property
    def varies_in_time(self) -> bool:
        """Whether some rate depends on the time, a series or an age."""
        timings = (rule.timing for rule in (*self.rules, *self.moves))
        return any(
            timing.rate.reads & Reads.TIME.value for timing in timings if isinstance(timing, MassAction | Propensity)
        )

    @property
    def trials(self) -> list[Rule]:
        return [rule for rule in self.rules if isinstance(rule.timing, ByChance)]

    @property
    def has_ages(self) -> bool:
        return any(local.name == ENTERED for local in self.mentions)

    @property
    def needs_clocks(self) -> bool:
        return bool(self.waits) or self.varies_in_time or self.has_ages

    def mention(self, local: Local) -> Span:
        """Where `local` first stands, under any name for its node."""
        same = (span for known, span in self.mentions.items() if known._replace(owner=local.owner) == local)
        return next(same)

    def changes(self, rule: Rule) -> dict[str, int]:
        """The net effect of a firing, bursts apart."""
        net = {name: -count for name, count in rule.reactants}
        for name, count in rule.products:
            net[name] = net.get(name, 0) + count
        if self.tallies:
            net |= dict.fromkeys(self.counters.get(rule.label, ()), 1)
        constants = self._constants
        return {name: count for name, count in net.items() if count and name not in constants}

    @functools.cached_property
    def _constants(self) -> set[str]:
        return {name for name, species in self.species.items() if species.constant}

    def has_effect(self, rule: Rule) -> bool:
        kept = dict(rule.reactants)
        for name, _ in rule.products:  # the usual case, for far less than all changes cost
            if name not in kept and name not in self._constants:
                return True
        swaps = any(member.before != member.after for member in rule.members)
        return bool(self.changes(rule) or self.bursts(rule) or rule.updates or swaps)

    def bursts(self, rule: Rule) -> list[Burst]:
        """The bursts that have an effect."""
        return [burst for burst in rule.bursts if burst.species not in self._constants] if rule.bursts else []


def _unpickled(_: list[Expr], *values: Any) -> Definition:
    return Definition(*values)
