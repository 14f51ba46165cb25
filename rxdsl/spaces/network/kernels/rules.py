"""Rules on a network as a table.

A rule is its members and its effects. The members are the *source* and the *target* of an arc; a rule of one node
has that node as both. Newborns draw their variables. The assignments that come straight after `then` are read and
made, each member gets its new state, and then the actions follow in order.
Every method matches, orients and applies a rule through this file. Only the inner loop of phantom events compares a
state itself, with the one that it looked up here ahead of time.
"""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.memory import widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_CHANCE, BAD_RATE, RATE_LIMIT, RUNNING
from rxdsl.kernels.numerics.thinning import FAR
from rxdsl.spaces.network.kernels.nodes import ANY_STATE, Nodes

# The rate of a POOLED rule is the same on all arcs into a node; that of an ARC rule is not.
NODE, POOLED, ARC = range(3)
RULE = np.dtype(
    [("kind", "u1")]
    + [(name, "u2") for name in ("source", "target", "new_source", "new_target")]
    + [(name, "u1") for name in ("touches_source", "touches_target", "is_local", "is_tallied")]
    + [("constant", "i4")]  # the slot of the rate, or -1 if formula number `rule` gives it
    + [("program", "u4")]  # of the rate; that of the effects is the next
    + [("first_effect", "u4"), ("end_effect", "u4")],
    align=True,
)
# Effect `i` sets a variable of one member to the value of formula `i` of `Nodes.settings`.
EFFECT = np.dtype([("end", "u4"), ("variable", "u4")], align=True)


@routine
def is_turned(fits_forth: bool, fits_back: bool, run: Run) -> bool:
    """Whether a rule applies to an edge the other way round. If it fits both ways, a coin decides."""
    return fits_back and (not fits_forth or run.random.uniform() < 0.5)


@routine
def note_match(source: int, target: int, run: Run) -> None:
    """Say where a firing or a fault is."""
    run.node = target
    run.partner = source if source != target else -1


class NoActions(Struct):
    """For a model without births and actions. It compiles to nothing."""

    def prepare(self, rule: int, source: int, target: int, arc: int, rules: Any, run: Run) -> bool:
        """Before anything is assigned. Returns whether the firing can go on."""
        return True

    def carry_out(self, rule: int, source: int, target: int, arc: int, rules: Any, run: Run) -> None:
        """Once the members are in their new states."""


class NetworkRules(Struct):
    """Tests whether a rule fits its members, gives its rate, and applies its effects."""

    nodes: Nodes
    actions: NoActions
    table: Array
    rates: Formulas
    effects: Array
    read: Array  # scratch, per effect
    first_by_source: Array  # per state, into `by_source`
    by_source: Array  # all rules
    first_counter: Array  # per rule, into `counters`
    counters: Array  # the slots that count its firings

    def fits_source(self, rule: int, node: int) -> bool:
        return self.nodes.is_in(node, widen(self.table[rule].source))

    def fits_target(self, rule: int, node: int) -> bool:
        return self.nodes.is_in(node, widen(self.table[rule].target))

    def fits(self, rule: int, source: int, target: int) -> bool:
        return self.fits_source(rule, source) and self.fits_target(rule, target)

    def lasts(self, rule: int, source: int, target: int, arc: int) -> bool:
        """Whether a match is still there after it has fired."""
        return self.nodes.edges.still_joins(source, target, arc) and self.fits(rule, source, target)

    def outlasts(self, rule: int, is_target: bool) -> bool:
        """Whether a match stays the same one when the node at this end changes its state."""
        return (self.table[rule].target if is_target else self.table[rule].source) == ANY_STATE

    def changes_source(self, rule: int) -> bool:
        """If so, it changes the state of its target too."""
        return self.table[rule].new_source != self.table[rule].source

    def changes_target(self, rule: int) -> bool:
        return self.table[rule].new_target != self.table[rule].target

    def still_applies(self, rule: int, source: int, target: int) -> bool:
        """For a match that was decided earlier at this instant. A source that it leaves alone may have changed."""
        return self.fits_target(rule, target) and (not self.changes_source(rule) or self.fits_source(rule, source))

    def has_reactants(self, rule: int, run: Run) -> bool:
        return self._has_some(widen(self.table[rule].source), run) and self._has_some(
            widen(self.table[rule].target), run
        )

    def _has_some(self, state: int, run: Run) -> bool:
        """`any`, and the state of no node, come after those that are counted."""
        return state >= len(self.nodes.scattered) or run.x[state] > 0.0

    def rate(self, rule: int, source: int, target: int, arc: int, run: Run) -> float:
        """The rate of one match."""
        constant = self.table[rule].constant
        return run.x[constant] if constant >= 0 else self._computed_rate(rule, source, target, arc, run)

    @cold
    def _computed_rate(self, rule: int, source: int, target: int, arc: int, run: Run) -> float:
        """From the rule's formula. A rate that is not valid ends the run."""
        self.nodes.load(widen(self.table[rule].program), source, target, arc, run)
        rate = self.rates.value(rule, run.x, run.time, run.random)
        if 0.0 <= rate <= RATE_LIMIT:
            return rate
        if run.status == RUNNING:
            note_match(source, target, run)
            run.fail(BAD_RATE, rule, rate)
        return 0.0

    @cold
    def chance(self, rule: int, source: int, target: int, arc: int, run: Run) -> float:
        self.nodes.load(widen(self.table[rule].program), source, target, arc, run)
        chance = self.rates.value(rule, run.x, run.time, run.random)
        if not 0.0 <= chance <= 1.0 and run.status == RUNNING:
            note_match(source, target, run)
            run.fail(BAD_CHANCE, rule, chance)
        return chance

    @cold
    def may_succeed(self, rule: int, source: int, target: int, arc: int, run: Run) -> bool:
        """Whether a chance is above zero, now or later."""
        if self.chance(rule, source, target, arc, run) > 0.0:
            return True
        return self.rates.bounds(rule, run.x, run.x, (run.time, FAR))[1] != 0.0

    def apply(self, rule: int, source: int, target: int, arc: int, with_neighbours: bool, run: Run) -> None:
        """Fire a match. `touched` then says which nodes that concerned."""
        entry = self.table[rule]
        note_match(source, target, run)
        if not self.actions.prepare(rule, source, target, arc, self, run):
            return
        if entry.first_effect < entry.end_effect:
            self.assign(widen(entry.first_effect), widen(entry.end_effect), entry.program + 1, source, target, arc, run)
        self.nodes.change_state(target, widen(entry.target), widen(entry.new_target), with_neighbours, run)
        if self.changes_source(rule):
            self.nodes.change_state(source, widen(entry.source), widen(entry.new_source), with_neighbours, run)
        self.actions.carry_out(rule, source, target, arc, self, run)
        if entry.is_tallied:
            self.tally(rule, source, target, run)

    @cold
    def tally(self, rule: int, source: int, target: int, run: Run) -> None:
        for index in range(self.first_counter[rule], self.first_counter[rule + 1]):
            run.x[self.counters[index]] += 1.0
        self.nodes.recount_node(target, run)
        self.nodes.recount_node(source, run)

    def touched(self, run: Run) -> tuple[int, int]:
        """The target and the source of the last firing; -1 for one whose state and variables it left alone."""
        entry = self.table[run.rule]
        target = run.node if entry.touches_target else -1
        source = run.partner if entry.touches_source else -1
        return target, source

    @cold
    def assign(self, first: int, end: int, program: int, source: int, target: int, arc: int, run: Run) -> None:
        """Carry out some effects. Their right sides are all read first."""
        nodes = self.nodes
        nodes.load(program, source, target, arc, run)
        for effect in range(first, end):
            self.read[effect] = nodes.setting(effect, run)
        for effect in range(first, end):
            node = nodes.member(widen(self.effects[effect].end), source, target)
            nodes.set_variable(widen(self.effects[effect].variable), node, self.read[effect], run)
