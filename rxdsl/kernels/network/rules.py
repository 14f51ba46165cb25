"""Rules on a network as a table. An edge rule matches an arc, from its source to its target."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_CHANCE, BAD_RATE, RATE_LIMIT, RUNNING
from rxdsl.kernels.jit.compiler import cold
from rxdsl.kernels.jit.memory import widen
from rxdsl.kernels.jit.structs import Struct
from rxdsl.kernels.network.nodes import TARGET, Nodes
from rxdsl.kernels.numerics.thinning import FAR

# The rate of a POOLED rule is the same on all arcs into a node; that of an ARC rule is not.
NODE, POOLED, ARC = range(3)
RULE = np.dtype(
    [(name, "u1") for name in ("kind", "source", "target", "new_source", "new_target")]
    + [(name, "u1") for name in ("touches_source", "touches_target", "is_local")]
    + [("constant", "i4")]  # the slot of the rate, or -1 if formula number `rule` gives it
    + [("program", "u4")]  # of the rate; that of the updates is the next
    + [("first_update", "u4"), ("end_update", "u4")],  # formulas of `Nodes.settings`
    align=True,
)
UPDATE = np.dtype([("end", "u4"), ("variable", "u4")], align=True)


class NetworkRules(Struct):
    nodes: Nodes
    table: Array
    rates: Formulas
    updates: Array  # per formula of `Nodes.settings`
    read: Array  # scratch, likewise
    first_by_source: Array  # per state, into `by_source`
    by_source: Array  # all rules

    def rate(self, rule: int, source: int, target: int, arc: int, run: Run) -> float:
        """The rate of one match."""
        constant = self.table[rule].constant
        return run.x[constant] if constant >= 0 else self._computed_rate(rule, source, target, arc, run)

    @cold
    def _computed_rate(self, rule: int, source: int, target: int, arc: int, run: Run) -> float:
        self.nodes.load(widen(self.table[rule].program), source, target, arc, run)
        rate = self.rates.value(rule, run.x, run.time, run.random)
        if 0.0 <= rate <= RATE_LIMIT:
            return rate
        if run.status == RUNNING:
            run.node, run.partner = target, source if source != target else -1
            run.fail(BAD_RATE, rule, rate)
        return 0.0

    @cold
    def chance(self, rule: int, source: int, target: int, arc: int, run: Run) -> float:
        self.nodes.load(widen(self.table[rule].program), source, target, arc, run)
        chance = self.rates.value(rule, run.x, run.time, run.random)
        if not 0.0 <= chance <= 1.0 and run.status == RUNNING:
            run.node, run.partner = target, source if source != target else -1
            run.fail(BAD_CHANCE, rule, chance)
        return chance

    @cold
    def may_succeed(self, rule: int, source: int, target: int, arc: int, run: Run) -> bool:
        """Whether a chance is above zero, now or later."""
        if self.chance(rule, source, target, arc, run) > 0.0:
            return True
        return self.rates.bounds(rule, run.x, run.x, (run.time, FAR))[1] != 0.0

    def apply(self, rule: int, source: int, target: int, arc: int, run: Run) -> None:
        entry, states, x = self.table[rule], self.nodes.states, run.x
        run.node, run.partner = target, source if source != target else -1
        if entry.first_update < entry.end_update:
            self._update(rule, source, target, arc, run)
        states[target] = entry.new_target
        x[entry.target] -= 1.0
        x[entry.new_target] += 1.0
        if entry.new_source != entry.source:
            states[source] = entry.new_source
            x[entry.source] -= 1.0
            x[entry.new_source] += 1.0

    @cold
    def _update(self, rule: int, source: int, target: int, arc: int, run: Run) -> None:
        """Right sides are all read first, in the state before the firing."""
        entry, nodes = self.table[rule], self.nodes
        nodes.load(entry.program + 1, source, target, arc, run)
        for formula in range(entry.first_update, entry.end_update):
            self.read[formula] = nodes.setting(widen(formula), run)
        for formula in range(entry.first_update, entry.end_update):
            node = target if self.updates[formula].end == TARGET else source
            nodes.variables[self.updates[formula].variable * len(nodes.states) + node] = self.read[formula]
