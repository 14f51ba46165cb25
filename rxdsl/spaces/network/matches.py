"""Lowers waiting times, named clocks and varying rates on a network."""

import functools
from collections.abc import Set
from typing import Any

import numpy as np

from rxdsl.graphs.network import Network
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Overrides
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ENTERED, Expr, Reads, leaves, locals_in
from rxdsl.model.records.events import Assignment
from rxdsl.model.records.rules import After, ByChance, OnClock, Rule
from rxdsl.model.values import Values
from rxdsl.spaces.network.kernels.matches import CLOCK, ON_TICK, STEADY, TIMING, TRIAL, VARYING, Matches
from rxdsl.spaces.network.kernels.named_clocks import EITHER, LISTENER, NAMED, NamedClocks, NoNamedClocks
from rxdsl.spaces.network.kernels.nodes import SOURCE, TARGET, Nodes
from rxdsl.spaces.network.kernels.rules import NetworkRules
from rxdsl.spaces.network.rules import Oriented
from rxdsl.spaces.network.setup import NetworkSetup
from rxdsl.spaces.network.tables import NetworkTables


class MatchTables(NetworkTables):
    """The tables of a network, with a timing for each rule and the listeners of each named clock."""

    has_clocks = True

    def __init__(self, definition: Definition) -> None:
        super().__init__(definition)
        pairs = list(zip(self.rules, self.oriented, strict=True))
        on_ticks = [index for index, rule in enumerate(self.rules) if isinstance(rule.timing, OnClock)]
        own = sorted(set(range(len(self.rules))).difference(on_ticks, self.pooled))
        self.node_rules, self.edge_rules = ([i for i in own if self.oriented[i].is_edge == on] for on in (False, True))
        self.timings = np.array([self._timing(index, *pair) for index, pair in enumerate(pairs)], TIMING)
        self.listeners = np.array([self._listener(index, *pairs[index]) for index in on_ticks], LISTENER)
        self.constants = np.where(self.timings["kind"] == STEADY, self.constants, -1)
        self.has_arc_rules = bool(self.edge_rules) or any(clock.per_edge for clock in definition.clocks.values())
        # What the running channels follow: rates, and the laws of clocks that restart.
        followed = [self.oriented[index].rate for index in own if self.timings["kind"][index] != TRIAL]
        self.followed = [expr for expr in followed if expr.op != "law" or expr.value.restart]

    @functools.cached_property
    def pooled(self) -> Set[int]:
        """The rules whose matches need no channels of their own."""
        return set()

    def _add_clocks(self) -> None:
        self.clocks = []
        for clock in self.definition.clocks.values():
            law = clock.law.expr
            self._programs.append(self.clock_program(law))
            self.clocks.append(
                (clock.per_edge, self.laws.numbers[law.value], len(self._programs) - 1, law.value.restart)
            )

    def _timing(self, index: int, rule: Rule, oriented: Oriented) -> tuple[int, ...]:
        """A row of `timings`."""
        if isinstance(rule.timing, OnClock):
            return ON_TICK, -1, 0, False, False, False
        if index in self.pooled:
            return STEADY, -1, 0, False, False, False
        place = (self.edge_rules if oriented.is_edge else self.node_rules).index(index)
        expr = oriented.rate
        if isinstance(rule.timing, After):
            law = self.laws.numbers[expr.value]
            return CLOCK, law, place, expr.value.restart, oriented.symmetric, self._is_certain(oriented)
        if isinstance(rule.timing, ByChance):
            return TRIAL, -1, place, False, oriented.symmetric, self._is_certain(oriented)
        return VARYING if expr.reads & Reads.TIME else STEADY, -1, place, False, False, self._is_certain(oriented)

    def _is_certain(self, rule: Oriented) -> bool:
        """Whether, once scheduled, the rule takes its target out of its state unless that has left already."""
        if not rule.is_edge or rule.target.before == rule.target.after:
            return rule.target.before != rule.target.after
        on_edges = [other for other in self.oriented if other.is_edge]
        surprises = any(other.source.before != other.source.after for other in on_edges)
        surprises |= any(other.target.after != other.target.before == rule.source.before for other in on_edges)
        return not surprises and all(isinstance(action, Assignment) for action in self.definition.actions)

    def _listener(self, index: int, rule: Rule, oriented: Oriented) -> tuple[int, ...]:
        """A row of `listeners`: the rule, its clock, and the end whose tick fires it."""
        assert isinstance(rule.timing, OnClock)
        end = oriented.names.get(rule.timing.waker or "")
        if end is None:
            waker = EITHER
        elif end == "source":
            waker = SOURCE
        else:
            waker = TARGET
        return index, list(self.definition.clocks).index(rule.timing.clock), waker

    def unsettled(self, expr: Expr) -> str | None:
        """What a rate or a restarting law reads that can change while its match lasts."""
        updated = {update.variable for rule in self.oriented for update in rule.effects}
        changing = [str(one) for one in locals_in(expr) if one.kind == "neighbors" or one.name in updated | {ENTERED}]
        changing += [leaf.value for leaf in leaves(expr, "species")]
        changing += [leaf.value for leaf in leaves(expr, "parameter") if leaf.value in self.definition.varying]
        if expr.reads & Reads.TIME:
            return "the time"
        return "something that changes" if changing else None


class MatchSetup(NetworkSetup):
    """Numbers the channels of one graph: those of the named clocks, and then those of the matches."""

    tables: MatchTables

    def __init__(self, tables: MatchTables, values: Values, initial: Overrides, network: Network) -> None:
        super().__init__(tables, values, initial, network)
        self.data.check_texts(clock.law.expr for clock in tables.definition.clocks.values())
        self.number_channels(0, network.n_arcs)

    def number_channels(self, first: int, arcs: int) -> None:
        tables = self.tables
        ends = np.cumsum([first, *(arcs if per_edge else self.places for per_edge, *_ in tables.clocks)])
        self.clocks = np.array([(*row, *ends[i : i + 2]) for i, row in enumerate(tables.clocks)], NAMED)
        self.first_channel = int(ends[-1])
        self.channels = self.first_channel + self.places * len(tables.node_rules) + arcs * len(tables.edge_rules)

    def fields(self, parts: Parts, local_state: Nodes) -> dict[str, Any]:
        tables = self.tables
        timings = tables.timings.copy()
        timings["symmetric"] &= not self.network.directed
        rules = self.rules(parts, local_state)
        return {
            "rules": rules,
            "named": self._named_clocks(rules),
            "timings": timings,
            "node_rules": np.array(tables.node_rules, np.int32),
            "edge_rules": np.array(tables.edge_rules, np.int32),
            "first_channel": self.first_channel,
            "entered": tables.variables.get(ENTERED, -1),
            "reads_counts": any(expr.reads & Reads.COUNTS for expr in tables.followed),
            "reads_neighbours": tables.reads_neighbours,
            "running": allocate(self.channels, np.int8),
            "digests": allocate(self.channels, np.int64),
        }

    def space(self, parts: Parts, local_state: Nodes) -> SpaceKernel[Any]:
        return self.matches(parts, local_state)

    def matches(self, parts: Parts, local_state: Nodes) -> Matches:
        return Matches(**self.fields(parts, local_state))

    def _named_clocks(self, rules: NetworkRules) -> NamedClocks | NoNamedClocks:
        if not len(self.clocks):
            return NoNamedClocks()
        return NamedClocks(
            rules=rules, clocks=self.clocks, listeners=self.tables.listeners, directed=self.network.directed
        )
