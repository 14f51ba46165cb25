"""Lowers a model on contacts."""

import functools
from typing import Any

import numpy as np

from rxdsl.analysis.reachability import ever
from rxdsl.arrays import Array
from rxdsl.errors import ModelError
from rxdsl.graphs import contacts as recorded
from rxdsl.graphs.contacts import Contacts
from rxdsl.jit.memory import allocate
from rxdsl.kernels.schedulers.scheduler import Scheduler
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Overrides
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Expr, Local, locals_in
from rxdsl.model.records.initials import Value
from rxdsl.model.records.rules import LawCall
from rxdsl.model.values import Values
from rxdsl.spaces.contacts import timelines
from rxdsl.spaces.contacts.kernels.cursor import Cursor
from rxdsl.spaces.contacts.kernels.edges import SwitchingEdges
from rxdsl.spaces.contacts.kernels.recording import Playback, SpellTable
from rxdsl.spaces.contacts.kernels.switching import Switching
from rxdsl.spaces.contacts.kernels.trials import SUCCESS, Trials
from rxdsl.spaces.network.kernels import nodes
from rxdsl.spaces.network.kernels.matches import CLOCK, TRIAL, Matches
from rxdsl.spaces.network.kernels.rules import NODE
from rxdsl.spaces.network.kernels.steps import Actions
from rxdsl.spaces.network.matches import MatchSetup, MatchTables
from rxdsl.spaces.network.rules import has_unnamed_death
from rxdsl.spaces.network.steps import StepTables


def _reads_edges_now(expr: Expr) -> bool:
    return any(local.kind == "neighbors" or local.kind.endswith("degree") for local in locals_in(expr))


class ContactTables(MatchTables):
    """The tables of matches, and what must follow when an edge switches."""

    def __init__(self, definition: Definition) -> None:
        if dying := next(filter(has_unnamed_death, definition.rules), None):
            hint = "the data say which nodes there are; give the dead a state of their own"
            raise ModelError.of(
                "on contacts a rule has as many products as reactants", hint, definition.source, dying.span
            )
        super().__init__(definition)
        table = self.table
        self.trial_rules = np.flatnonzero(self.timings["kind"] == TRIAL).astype(np.int32)
        self.nodes_react = self.reads_neighbours or self.reads(nodes.DEGREE, nodes.DEGREE_IN_LAYER)
        self.nodes_react |= bool(definition.steps)
        edge_rules = (self.oriented[rule] for rule in self.edge_rules if rule not in self.trial_rules)
        self.arcs_react = any(_reads_edges_now(rule.rate) for rule in edge_rules)
        self.has_edge_clocks = CLOCK in self.timings["kind"][self.edge_rules] or any(row[0] for row in self.clocks)
        on_edges = table[table["kind"] != NODE]
        self.recurs = bool(self.leads.diagonal()[np.r_[on_edges["source"], on_edges["target"]]].any())

    def _check_test(self, condition: Value) -> None:
        if _reads_edges_now(condition.expr):
            hint = "for the number of all partners, declare `node partners = degree(i)` and compare that"
            message = "on contacts a degree comes and goes, so this `where` cannot read it"
            raise ModelError.of(message, hint, self.definition.source, condition.span)

    def _degrees_change(self, at_start: bool) -> bool:
        """A degree is that of the moment, except in a first value, where it counts all partners."""
        return not at_start

    def _add_steps(self) -> None:
        self.steps = StepTables(self)

    @property
    def has_uniform_edges(self) -> bool:
        """Whether the states of its ends alone give the rate of a contact, and a switch changes no other rate."""
        are_uniform = (self.constants[self.edge_rules] >= 0).all()
        return bool(are_uniform and not (self.nodes_react or self.clocks or len(self.trial_rules)))

    @functools.cached_property
    def relevant(self) -> Array:
        """[state, state]: whether it makes a difference that two such nodes are in contact, either way round."""
        species = self.slots.species
        pairs = np.full((len(self.leads),) * 2, bool(self.definition.steps))
        for rule, row in zip(self.oriented, self.table, strict=True):
            pairs[row["source"], row["target"]] |= rule.is_edge
            for expr in (rule.rate, *(update.value.expr for update in rule.effects)):
                for local in locals_in(expr):
                    state = row["source" if local.owner == "source" else "target"]
                    pairs[state] |= local.kind.endswith("degree")
                    pairs[state, species.get(local.name, 0)] |= local.kind == "neighbors"
        for rule, *_ in self.listeners:  # any other contact makes a partner less likely to be picked
            pairs[[self.table["source"][rule], self.table["target"][rule]]] = True
        for clock in self.definition.clocks.values():
            pairs |= _reads_edges_now(clock.law.expr)
        return pairs | pairs.T


class ContactSetup(MatchSetup):
    """Joins those tables to one recording."""

    tables: ContactTables
    network: Contacts

    def __init__(self, tables: ContactTables, values: Values, initial: Overrides, network: Contacts) -> None:
        super().__init__(tables, values, initial, network)

    def _edge_values(self, local: Local) -> Array:
        return self.data.read(local)

    @functools.cached_property
    def _titles(self) -> tuple[str, ...]:
        return tuple(sorted({local.name for local in self.tables.edge_columns if self.network.varies(local.name)}))

    def local_state(self, parts: Parts) -> nodes.Nodes:
        contacts = self.network
        present = allocate(self.network.n_edges, np.int32)
        present[:] = contacts.first_row[:-1]
        edges = SwitchingEdges(
            graph=self.graph,
            columns=self.edge_columns,
            directed=contacts.directed,
            rows=len(contacts.starts),
            ends=contacts.ends,  # type: ignore[arg-type]
            edge_of_arc=contacts.edge_of_arc,
            present=present,
            degrees=allocate(2 * contacts.n_nodes, np.int32),
            longest=timelines.longest(contacts) if self.tables.has_edge_clocks else np.empty(0),
            is_settled=np.array([self._is_settled(call) for call in self.tables.laws.numbers], np.int8),
        )
        return nodes.Nodes(**self.node_fields(parts, edges))

    def actions(self) -> Any:
        return Actions(**self.tables.steps.fields(self.places)) if self.tables.definition.steps else super().actions()

    def _is_settled(self, call: LawCall) -> bool:
        arguments = [value.expr for part in call.walk() for value in part.arguments]
        read = (local for expr in arguments for local in locals_in(expr))
        switches = any(
            one.kind.endswith("degree") or (one.owner == "edge" and one.name in self._titles) for one in read
        )
        return not (switches or any(map(self.tables.unsettled, arguments)))

    def _calendar(self) -> Playback:
        contacts = self.network
        return Playback(
            period=contacts.period, loops=contacts.loop, is_random=contacts.offset is None, offset=contacts.offset or 0
        )

    def _spells(self, calendar: Playback, spells: recorded.Spells, sums: Array | None = None) -> SpellTable:
        sums = np.empty(0) if sums is None else sums
        return SpellTable(calendar=calendar, first=spells.first, starts=spells.starts, stops=spells.stops, sums=sums)

    def _trials(self) -> Trials:
        return Trials(successes=allocate(self.network.n_edges * bool(len(self.tables.trial_rules)), SUCCESS))

    def exposures(self) -> dict[str, Any]:
        """The fields that `EventDrivenContacts` adds."""
        contacts = self.network
        calendar = self._calendar()
        has_trials = len(self.tables.trial_rules) > 0
        sums, totals = timelines.exposures(contacts, has_trials)
        return {
            "calendar": calendar,
            "spells": self._spells(calendar, contacts.spells(), sums),
            "instants": self._spells(calendar, contacts.trials if has_trials else contacts.spells()),
            "trials": self._trials(),
            "trial_times": allocate(self.channels * has_trials),
            "soonest": allocate(contacts.n_nodes, np.int64),
            "edge_of_arc": contacts.edge_of_arc,
            "totals": totals,
            "frequency": (1 + 1e-9) / contacts.period if contacts.loop else 0.0,
            "recurs": self.tables.recurs,
        }

    def switching(self, matches: Matches, local_state: Any, scheduler: Scheduler, prune: bool) -> Switching:
        """The struct that follows the contacts. With `prune` it skips those that can no longer matter."""
        tables = self.tables
        contacts = self.network
        calendar = self._calendar()
        spells = contacts.spells(self._titles)
        switches = timelines.switches(contacts, self._titles, len(tables.trial_rules) > 0)
        matters = ever(tables.relevant, tables.leads)
        always = tables.nodes_react or bool(tables.clocks)
        cursor = Cursor(
            calendar=calendar,
            nodes=local_state,
            edges=local_state.edges,
            spells=self._spells(calendar, spells),
            rows=spells.rows,
            switches=switches,
            states=len(tables.relevant),
            reacts=(tables.relevant | always).astype(np.uint8),
            matters=matters.astype(np.uint8),
            kept=allocate(len(switches) * (prune and contacts.loop and not matters.all()), np.uint32),
            is_needed=allocate(contacts.n_edges, np.uint8),
        )
        return Switching(
            matches=matches,
            scheduler=scheduler,
            nodes=local_state,
            edges=local_state.edges,
            cursor=cursor,
            arcs=timelines.arcs(contacts),
            trials=self._trials(),
            trial_rules=tables.trial_rules,
            nodes_react=tables.nodes_react,
            arcs_react=tables.arcs_react,
            has_ticks=bool(tables.clocks),
        )
