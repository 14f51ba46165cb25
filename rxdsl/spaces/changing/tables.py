"""Lowers a model whose runs own their graphs, to tables that do not depend on the given one."""

import functools
from collections.abc import Set

import numpy as np

from rxdsl.errors import ModelError
from rxdsl.lowering.slots import ragged
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Local, Reads, locals_in
from rxdsl.model.records.rules import MassAction, OnClock
from rxdsl.model.records.steps import Link, Rewire, Unlink
from rxdsl.spaces.changing.kernels.nodes import EDGE_COUNT
from rxdsl.spaces.changing.pools import MOST_KINDS, named_states
from rxdsl.spaces.changing.steps import ChangingSteps
from rxdsl.spaces.network.kernels import nodes
from rxdsl.spaces.network.matches import MatchTables
from rxdsl.spaces.network.rules import NOWHERE


class ChangingTables(MatchTables):
    """The tables of matches, with the steps, the births and the counts of edges."""

    def __init__(self, definition: Definition) -> None:
        self.late_columns: list[Local] = []  # of the nodes, read after the start
        super().__init__(definition)
        self.tallied = np.unique(self.operands["column"][self.operands["kind"] == nodes.NEIGHBOURS]).astype(np.int64)
        self.first_birth, births = ragged([[self.states[one.after] for one in rule.newborns] for rule in self.oriented])
        self.births = births.astype(np.int64)
        self.has_matches = bool(self.node_rules or self.edge_rules or self.clocks)
        followed = [*self.followed, *(clock.law.expr for clock in definition.clocks.values())]
        kinds = (local.kind for expr in followed for local in locals_in(expr))
        self.rates_read_edges = any(kind == "neighbors" or kind.endswith("degree") for kind in kinds)
        self.is_drawn = self._drawn_at_birth()
        self._check_rules()

    def _degrees_change(self, at_start: bool) -> bool:
        return True

    def _source_of(self, local: Local, at_start: bool) -> tuple[int, int, int, int]:
        source = super()._source_of(local, at_start)
        if source[0] == nodes.COLUMN and not at_start:
            self.late_columns.append(local)
        return source

    def _add_steps(self) -> None:
        self.steps = ChangingSteps(self)
        rows = [
            (self.states[name], self.states[count.source], self.states[count.target], self.layer_column(count.layer))
            for name, count in self.definition.edge_counts.items()
        ]
        self.edge_counts = np.array(rows, EDGE_COUNT)

    @functools.cached_property
    def pooled(self) -> Set[int]:
        pairs = enumerate(zip(self.rules, self.oriented, strict=True))
        plain = {
            number: oriented
            for number, (rule, oriented) in pairs
            if isinstance(rule.timing, MassAction) and not oriented.rate.reads & (Reads.LOCAL | Reads.TIME)
        }
        has_few_kinds = len(named_states(list(plain.values()))) <= MOST_KINDS
        return {number for number, rule in plain.items() if has_few_kinds or not rule.is_edge}

    @property
    def changes_edges(self) -> bool:
        has_deaths = any(not (rule.source.after and rule.target.after) for rule in self.oriented)
        return has_deaths or any(isinstance(step, Link | Rewire | Unlink) for step in self.definition.steps)

    def _drawn_at_birth(self) -> dict[str, bool]:
        """For each variable, whether its first value does without the columns of the nodes."""
        is_drawn: dict[str, bool] = {}
        for name, value in self.settings[: len(self.variables)]:
            read = (local for local in locals_in(value.expr) if not local.kind.endswith("degree"))
            is_drawn[name] = all(is_drawn.get(local.name, False) for local in read)
        return is_drawn

    def _check_rules(self) -> None:
        definition = self.definition
        for rule, oriented in zip(self.rules, self.oriented, strict=True):
            if oriented.target.before == NOWHERE and isinstance(rule.timing, OnClock):
                message = "this rule has no node whose clock could tick"
                raise ModelError.of(message, "give it a clock of its own, with `after`", definition.source, rule.span)
            for name in (member.name for member in rule.members if not member.before):
                for local in self.late_columns:
                    hint = f"if it is a column, copy it into a node variable, and set that when `{name}` is born"
                    message = f"a newborn has no `{local.name}`, since that is no node variable"
                    raise ModelError.of(message, hint, definition.source, definition.mention(local))
                assigned = {update.variable for update in rule.assignments if update.node == name}
                for variable, is_drawn in self.is_drawn.items():
                    if not is_drawn and variable not in assigned:
                        message = f"the first value of `{variable}` reads a column, and the newborn `{name}` has none"
                        hint = f"set it, as in `then {name}.{variable} = 0`"
                        raise ModelError.of(message, hint, definition.source, rule.span)
