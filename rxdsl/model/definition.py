"""A checked model: what `.rxn` text and the other formats are all read into."""

import functools
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

from rxdsl.diagnostics import Diagnostic, Source, Span
from rxdsl.graphs.kinds import GRAPH_KINDS, GraphKind
from rxdsl.model.expressions import ENTERED, Expr, Local, Reads, leaves, parameter, reads_any, walk
from rxdsl.model.families import Family, Index
from rxdsl.model.records.data import UNSAID, CalendarLine, Curve
from rxdsl.model.records.events import (
    Action,
    Assignment,
    Condition,
    TimedEvent,
    TriggeredEvent,
    amount_of,
    chooses_places,
)
from rxdsl.model.records.initials import Label, Species, Value
from rxdsl.model.records.rules import (
    After,
    Burst,
    ByChance,
    LawCall,
    MassAction,
    NamedClock,
    Propensity,
    RecordedMove,
    Rule,
)
from rxdsl.model.records.steps import Step, values_in


class Firings(NamedTuple):
    """A tally of how often some rules have fired."""

    labels: tuple[str, ...]
    span: Span


class Census(NamedTuple):
    """A tally of a species in the nodes or patches that fit a condition."""

    species: str
    condition: Value
    span: Span


class EdgeCount(NamedTuple):
    """A tally of the edges between two states."""

    source: str
    target: str
    layer: str
    span: Span


class InPatch(NamedTuple):
    """A tally of a species, or of some firings, in one patch. Only observables read it."""

    species: str
    patch: Label
    span: Span


Tally = Firings | Census | EdgeCount | InPatch


class GraphLine(NamedTuple):
    """A `network`, `contacts` or `patches` line, or one of its layers."""

    keyword: str
    function: str  # "file", "layers", or a generator
    arguments: Mapping[str, "Value | Path | str | tuple[str, ...] | GraphLine"]
    span: Span

    @property
    def kind(self) -> GraphKind:
        return GRAPH_KINDS[self.keyword]

    @property
    def layers(self) -> dict[str, "GraphLine"]:
        return {name: line for name, line in self.arguments.items() if isinstance(line, GraphLine)}

    @property
    def is_random(self) -> bool:
        """Whether each run gets a graph of its own."""
        return self.arguments.get("seed") == "random" or any(line.is_random for line in self.layers.values())

    def reads(self, titles: Collection[str] | None = None) -> list[Expr]:
        """The expressions of some arguments, or of all."""
        given = (value for title, value in self.arguments.items() if titles is None or title in titles)
        of_layers = [expr for line in self.layers.values() for expr in line.reads(titles)]
        return [value.expr for value in given if isinstance(value, Value)] + of_layers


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
    tallies: Mapping[str, Tally] = field(default_factory=dict)  # each is one of the last `species` too
    patch_variables: Mapping[str, Value] = field(default_factory=dict)  # each reads only earlier ones
    recorded_moves: tuple[RecordedMove, ...] = ()
    priors: Mapping[str, Value] = field(default_factory=dict)  # the laws of the `parameters` that are drawn, in order
    labels: frozenset[str] = frozenset()  # that the text gives its rules
    size: float = 1.0  # how many of its individuals make one unit of amount in a published file
    has_continuous_amounts: bool = (
        False  # the equations of a published file: amounts are any numbers, and rates have any sign
    )
    other_form: Callable[[], "Definition"] | None = None  # of such a file: as written if this counts, and the reverse
    guards: Mapping[str, str] = field(default_factory=dict)  # what it means if an event sets a hidden parameter to NaN
    run_variables: tuple[str, ...] = ()  # `parameters` that hold a value of their own from the start
    derivatives: Mapping[str, Value] = field(default_factory=dict)  # of some of those
    calendar_line: CalendarLine = UNSAID
    dates: Mapping[Expr, Span] = field(default_factory=dict)  # that wait for a calendar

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

    @functools.cached_property
    def assignments(self) -> list[Assignment]:
        """What the rules set after `then`."""
        return [one for rule in self.rules for one in rule.sets] if self.run_variables else []

    @property
    def moving(self) -> set[str]:
        """The variables that have derivatives, and the parameters that follow them."""
        return self.following(self.derivatives, self.run_variables)

    @property
    def is_hybrid(self) -> bool:
        """Whether variables of the run change without events."""
        return bool(self.derivatives or self.assignments)

    @property
    def declared_species(self) -> list[str]:
        return [name for name in self.species if name not in self.tallies]

    @property
    def censuses(self) -> dict[str, Census]:
        return {name: tally for name, tally in self.tallies.items() if isinstance(tally, Census)}

    @property
    def edge_counts(self) -> dict[str, EdgeCount]:
        return {name: tally for name, tally in self.tallies.items() if isinstance(tally, EdgeCount)}

    @property
    def in_patches(self) -> dict[str, InPatch]:
        return {name: tally for name, tally in self.tallies.items() if isinstance(tally, InPatch)}

    @functools.cached_property
    def windows(self) -> list[Expr]:
        """Each `incidence` that has an `over`."""
        read = walk(meaning for meaning in self.lets.values() if meaning.reads & Reads.SAMPLES)
        return [part for part in read if part.op == "incidence" and len(part.args) > 1]

    @property
    def derived(self) -> list[str]:
        """The tallies that follow from the present state."""
        return [*self.censuses, *self.edge_counts, *self.in_patches]

    @functools.cached_property
    def steps(self) -> list[Step]:
        return [step for rule in self.rules for step in rule.steps]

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
        """The variables of the run, and the parameters that events change, directly or through their definitions."""
        found = {action.target for action in self.actions if isinstance(action, Assignment)}
        found.update(map(parameter, self.run_variables))
        if found:
            for name, (expr, _) in self.parameters.items():
                if not found.isdisjoint(leaves(expr, "parameter")):
                    found.add(parameter(name))
        return tuple(name for name, symbol in self.symbols.items() if symbol in found) if found else ()

    def varying_in(self, exprs: Iterable[Expr]) -> str | None:
        """The first parameter that they read and that events change."""
        read = (part.value for part in walk(exprs) if part.op == "parameter") if self.varying else ()
        return next((name for name in read if name in self.varying), None)

    @functools.cached_property
    def waits(self) -> list[LawCall]:
        """The law of each clock and delay."""
        laws = [rule.timing.law for rule in self.rules if isinstance(rule.timing, After)]
        values = [*(rule.delay for rule in self.rules if rule.delay), *(clock.law for clock in self.clocks.values())]
        return [law.value for law in (*laws, *(value.expr for value in values))]

    @functools.cached_property
    def draws(self) -> list[LawCall]:
        """The laws that node variables and events draw from."""
        values = [*self.variables.values(), *(update.value for rule in self.rules for update in rule.updates)]
        values += [value for step in self.steps for value in values_in(step)]
        exprs = [*(value.expr for value in values), *(amount_of(action).expr for action in self.actions)]
        exprs += [one.value.expr for one in self.assignments]
        return [part.value for part in walk(exprs) if part.op == "law"]

    @functools.cached_property
    def measurements(self) -> dict[str, LawCall]:
        """The law of each observable that is drawn."""
        bodies = (meaning.args[0] for meaning in self.lets.values())
        return {body.value: body.args[0].value for body in bodies if body.op == "measurement"}

    def following(self, names: Iterable[str], fixed: Collection[str] = ()) -> set[str]:
        """These parameters, and all that follow from them by a formula or a law, unless they are `fixed`."""
        found = set(names)
        if found:
            for name, value in self.parameters.items():
                expr = self.priors.get(name, value).expr
                if name not in fixed and reads_any(expr, found):
                    found.add(name)
        return found

    @functools.cached_property
    def laws(self) -> list[tuple[LawCall, bool]]:
        """Each with whether it is that of a wait."""
        priors = (prior.expr.value for prior in self.priors.values())
        others = (*self.draws, *priors, *self.measurements.values())
        return [*((law, True) for law in self.waits), *((law, False) for law in others)]

    @functools.cached_property
    def varies_in_time(self) -> bool:
        """Whether some rate depends on the time, a series or an age."""
        timings = (rule.timing for rule in (*self.rules, *self.moves))
        return any(
            timing.rate.reads & Reads.TIME.value for timing in timings if isinstance(timing, MassAction | Propensity)
        )

    @functools.cached_property
    def has_dates(self) -> bool:
        """Whether its text or its files may have any."""
        return bool(self.dates or self.series or self.recorded_moves or self.calendar_line != UNSAID)

    @property
    def trials(self) -> list[Rule]:
        return [rule for rule in self.rules if isinstance(rule.timing, ByChance)]

    @property
    def has_ages(self) -> bool:
        return any(local.name == ENTERED for local in self.mentions)

    @property
    def needs_clocks(self) -> bool:
        return bool(self.waits) or self.varies_in_time or self.has_ages or self.is_hybrid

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
    def symbols(self) -> dict[str, Expr]:
        """The expression that reads each parameter."""
        return {name: parameter(name) for name in self.parameters}

    @functools.cached_property
    def _constants(self) -> set[str]:
        return {name for name, species in self.species.items() if species.constant}

    def has_effect(self, rule: Rule) -> bool:
        kept = dict(rule.reactants)
        for name, _ in rule.products:  # the usual case, for far less than all changes cost
            if name not in kept and name not in self._constants:
                return True
        swaps = any(member.before != member.after for member in rule.members)
        return bool(self.changes(rule) or self.bursts(rule) or rule.updates or rule.steps or rule.sets or swaps)

    def bursts(self, rule: Rule) -> list[Burst]:
        """The bursts that have an effect."""
        return [burst for burst in rule.bursts if burst.species not in self._constants] if rule.bursts else []


def _unpickled(_: list[Expr], *values: Any) -> Definition:
    return Definition(*values)
