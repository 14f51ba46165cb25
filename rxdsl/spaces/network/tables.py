"""Lowers a model on a network to tables that do not depend on the graph."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from rxdsl import limits
from rxdsl.analysis.reachability import reachable
from rxdsl.arrays import Array
from rxdsl.diagnostics import Span
from rxdsl.errors import ModelError
from rxdsl.lowering.events import EventTables
from rxdsl.lowering.laws import LawTables
from rxdsl.lowering.slots import FormulaTable, Slots, ragged, slots_read
from rxdsl.lowering.tables import Tables
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ANY, ENTERED, ONE, TIME, Expr, Local, in_layer, locals_in
from rxdsl.model.moments import with_decimals
from rxdsl.model.printing import show
from rxdsl.model.records.events import Assignment, Transfer, condition_in
from rxdsl.model.records.initials import Value
from rxdsl.model.records.steps import Spread, Update
from rxdsl.spaces.network.kernels import nodes
from rxdsl.spaces.network.kernels.rules import ARC, EFFECT, NODE, POOLED, RULE
from rxdsl.spaces.network.rules import CANDIDATE, NOWHERE, Oriented, orient


def end_of(owner: str) -> int:
    """The kernel's number for a member of a rule."""
    if owner == CANDIDATE:
        return nodes.CANDIDATE
    if owner.startswith("newborn "):
        return nodes.FIRST_NEWBORN + int(owner.split()[1])
    return nodes.SOURCE if owner == "source" else nodes.TARGET


class NetworkTables(Tables):
    """The arrays and formulas of `spaces.network.kernels.rules.NetworkRules`."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.rules = definition.rules
        self.slots = Slots(definition)
        self.bursts = {}
        if len(definition.species) > limits.STATES:
            raise ModelError.of(f"a node can have at most {limits.STATES:,} states", None, definition.source)
        self.oriented = [orient(definition, rule) for rule in definition.rules]
        self.states = self.slots.species | {ANY: nodes.ANY_STATE, "": self.slots.counts, NOWHERE: self.slots.counts + 1}
        variables = dict(definition.variables)
        if definition.has_ages:
            variables[ENTERED] = Value(TIME, Span(0, 0))
        self.variables = {name: index for index, name in enumerate(variables)}
        self.laws = LawTables(self.slots)
        self.columns: dict[Local, int] = {}
        self.edge_columns: dict[Local, int] = {}
        # What gives a variable its value: first the declarations, then the updates.
        self.settings: list[tuple[str, Value]] = list(variables.items())
        self._bound_settings = [self.slots.bind(value.expr) for _, value in self.settings]
        self._programs = [[bound] for bound in self._bound_settings]
        self._effects = [(nodes.TARGET, index) for index in self.variables.values()]
        self._rates: list[Expr] = []
        self.table = np.array([self._row(rule) for rule in self.oriented], RULE)
        self.constants = self.table["constant"]
        self._tests: list[tuple[int, int]] = []
        self._add_steps()
        self._add_tallies_and_tests()
        self.tests = np.array(self._tests, nodes.TEST)
        self.rates = FormulaTable.of(self._rates, [rule.label for rule in self.rules])
        self.values = FormulaTable.of(self._bound_settings, [name for name, _ in self.settings])
        self.effects = np.array(self._effects, EFFECT)
        self._add_clocks()
        self.events = EventTables(definition, self.slots, self.laws)
        programs = [self._operands(formulas, i < len(variables)) for i, formulas in enumerate(self._programs)]
        self.first_operand = np.cumsum([0, *map(len, programs)])
        self.operands = np.array([operand for program in programs for operand in program], nodes.OPERAND)
        self._index_rules()

    def _row(self, rule: Oriented) -> tuple[int, ...]:
        """The row of a rule. Its rate, its effects and what they read join their own tables."""
        slots = self.slots
        first = len(self.settings)
        self._rates.append(slots.bind(ONE if rule.rate.op == "law" else rule.rate))
        self._programs.append(self.clock_program(rule.rate) if rule.rate.op == "law" else self._rates[-1:])
        self.add_updates(rule.effects)
        owners = {local.owner for local in locals_in(rule.rate)}
        states = rule.source.before, rule.target.before, rule.source.after, rule.target.after
        source, target, new_source, new_target = (self.states[state] for state in states)
        kind = NODE
        if rule.is_edge:
            kind = POOLED if owners <= {"target"} else ARC
        return (
            kind,
            *(source, target, new_source if rule.is_edge else source, new_target),
            *(rule.is_edge and rule.touches(rule.source), rule.touches(rule.target), bool(owners), False),
            self._rates[-1].value if slots.is_constant(self._rates[-1]) else -1,
            *(len(self._programs) - 2, first, len(self.settings)),
        )

    def transitions(self) -> Array:
        ends = [self.table[end] for end in ("source", "target", "new_source", "new_target")]
        return np.column_stack([self.table["kind"] != NODE, *ends]).astype(np.int32)

    def add_effects(self, effects: Iterable[tuple[str, Value, int, int]]) -> tuple[int, int, int]:
        """Each has a title, a value, a member and a variable. Returns the first, the end, and their program."""
        first = len(self.settings)
        for title, value, member, variable in effects:
            self.settings.append((title, value))
            self._bound_settings.append(self.slots.bind(value.expr))
            self._effects.append((member, variable))
        self._programs.append(self._bound_settings[first:])
        return first, len(self.settings), len(self._programs) - 1

    def add_updates(self, updates: Iterable[Update]) -> tuple[int, int, int]:
        return self.add_effects((name, value, end_of(node), self.variables[name]) for node, name, value in updates)

    def add_test(self, title: str, value: Value) -> int:
        """Once all effects have been added."""
        self._tests.append((len(self.settings), len(self._programs)))
        self.settings.append((title, value))
        self._bound_settings.append(self.slots.bind(value.expr))
        self._programs.append(self._bound_settings[-1:])
        return len(self._tests) - 1

    def layer_column(self, layer: str) -> int:
        """The edge column that has 1 in a layer; -1 without one."""
        return self.edge_columns.setdefault(in_layer(layer), len(self.edge_columns)) if layer else -1

    def _add_steps(self) -> None:
        """For the tables of the spaces that have actions."""

    def _add_tallies_and_tests(self) -> None:
        """The conditions of `where` join the settings."""
        definition = self.definition
        species = self.slots.species
        conditions = [census.condition for census in definition.censuses.values()]
        conditions += filter(None, map(condition_in, definition.actions))
        self.test_numbers: dict[Expr, int] = {}
        for condition in conditions:
            if condition.expr not in self.test_numbers:
                self._check_test(condition)
                test = condition._replace(expr=with_decimals(condition.expr, definition))
                self.test_numbers[condition.expr] = self.add_test(f"where {show(condition.expr)}", test)
        censuses = definition.censuses.items()
        rows = [(species[name], species[one.species], self.test_numbers[one.condition.expr]) for name, one in censuses]
        self.censuses = np.array(rows, nodes.CENSUS)
        counters = [[species[name] for name in definition.counters.get(rule.label, ())] for rule in self.rules]
        self.counters = ragged(counters)
        self.table["is_tallied"] = [bool(own or rows) for own in counters]

    def _check_test(self, condition: Value) -> None:
        """For the tables whose degrees change."""

    def clock_program(self, law: Expr) -> list[Expr]:
        """What must be loaded before a clock with this law starts."""
        return self.laws.reads(self.laws.add(law.value, is_wait=True))

    def _add_clocks(self) -> None:
        """For the tables that have named clocks."""

    def _operands(self, formulas: Sequence[Expr], at_start: bool) -> Sequence[tuple[int, ...]]:
        """Local values first, since the arguments of a draw may read them."""
        read = dict.fromkeys(index for formula in formulas for index in slots_read(formula))
        draws = [index for index in read if index in self.slots.laws]
        laws = [self.laws.add(self.slots.laws[index], is_wait=False) for index in draws]
        read |= dict.fromkeys(
            index for law in laws for formula in self.laws.reads(law) for index in slots_read(formula)
        )
        locals_ = self.slots.locals
        operands = [(*self._source_of(locals_[index], at_start), index) for index in read if index in locals_]
        return operands + [(nodes.DRAW, 0, law, 0, index) for law, index in zip(laws, draws, strict=True)]

    def _source_of(self, local: Local, at_start: bool) -> tuple[int, int, int, int]:
        """Where the kernel finds something local: the kind of operand, the member, the column and the layer."""
        end = end_of(local.owner)
        if local.owner == "edge":
            return nodes.EDGE_COLUMN, end, self.edge_columns.setdefault(local, len(self.edge_columns)), 0
        if local.kind == "neighbors" and local.layer:
            return nodes.NEIGHBOURS_IN_LAYER, end, self.slots.species[local.name], self.layer_column(local.layer)
        if local.kind == "neighbors":
            return nodes.NEIGHBOURS, end, self.slots.species[local.name], 0
        if local.kind == "attribute" and local.name in self.variables:
            return nodes.VARIABLE, end, self.variables[local.name], 0
        if local.kind.endswith("degree") and self._degrees_change(at_start):
            kind = nodes.DEGREE_IN_LAYER if local.layer else nodes.DEGREE
            return kind, end, local.kind == "out_degree", max(self.layer_column(local.layer), 0)
        return nodes.COLUMN, end, self.columns.setdefault(local._replace(owner="node"), len(self.columns)), 0

    def _degrees_change(self, at_start: bool) -> bool:
        return False

    def reads(self, *kinds: int) -> bool:
        """Whether some formula has such an operand."""
        return bool(np.isin(self.operands["kind"], kinds).any())

    @property
    def expressions(self) -> list[Expr]:
        """All that read the nodes and the edges."""
        return [*(rule.rate for rule in self.oriented), *(value.expr for _, value in self.settings)]

    def _index_rules(self) -> None:
        """List the rules by the states that they act on, and find the states whose neighbours must be counted."""
        table = self.table
        states = range(self.slots.counts)
        counted = self.operands["column"][self.operands["kind"] == nodes.NEIGHBOURS]
        self.reads_neighbours = self.reads(nodes.NEIGHBOURS, nodes.NEIGHBOURS_IN_LAYER)
        self.tallied = np.union1d(counted, table["source"][table["kind"] == POOLED]).astype(np.int64)
        self.has_arc_rules = bool((table["kind"] == ARC).any())
        local = np.array([any(one.kind == "neighbors" for one in locals_in(rule.rate)) for rule in self.oriented], bool)
        self.arcs_read_neighbours = bool((local & (table["kind"] == ARC)).any())
        owned = table["kind"] != ARC
        self.listens = np.isin(states, table["target"][owned & (local | (table["kind"] == POOLED))]).astype(np.int8)
        self.by_source = ragged([np.flatnonzero(table["source"] == state).tolist() for state in states])
        self.owned = ragged([np.flatnonzero(owned & (table["target"] == state)).tolist() for state in states])
        self.counts_read = np.array(sorted({i for i in self.rates.arrays["slots"] if i < self.slots.counts}), np.int64)

    @functools.cached_property
    def leads(self) -> Array:
        """[a, b] is true if rules and events can take a node from one state to the other."""
        species = self.slots.species
        steps = []
        for action in self.definition.actions:
            if not isinstance(action, Assignment) and action.target:
                sources = [action.source] if isinstance(action, Transfer) else self.definition.declared_species
                steps += [(species[source], species[action.target]) for source in sources]
        steps += [(row[end], row[f"new_{end}"]) for row in self.table for end in ("source", "target")]
        for step in self.definition.steps:
            if isinstance(step, Spread):
                sources = self.definition.declared_species if step.before == ANY else [step.before]
                steps += [(species[source], species[step.after]) for source in sources]
        return reachable(len(species), steps)

    @property
    def edges_read_variables(self) -> bool:
        read = (local for rule in self.oriented if rule.is_edge for local in locals_in(rule.rate))
        return any(local.kind == "attribute" and local.name in self.variables for local in read)

    def formulas(self) -> dict[str, FormulaTable]:
        return {"Rates": self.rates, "Variables": self.values} | self.laws.formulas | super().formulas()
