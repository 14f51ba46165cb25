"""Upper bounds on how often a node attempts each rule, whatever the states of its neighbours."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RATE_LIMIT
from rxdsl.kernels.numerics.maths import INF, NAN
from rxdsl.spaces.network.kernels.nodes import COLUMN, TARGET, VARIABLE
from rxdsl.spaces.network.kernels.rules import NODE, NetworkRules

RANGE = np.dtype([("low", "f8"), ("high", "f8")], align=True)
# A state is plain if it is the source of at most one node rule and one edge rule, and their rates are constants.
PLAIN = np.dtype(
    [
        *((name, "f8") for name in ("node_rate", "edge_rate", "inverse")),
        *((name, "i4") for name in ("node_rule", "edge_rule", "needs", "is_plain")),
    ],
    align=True,
)

# How much room the bounds leave: for counts and variables to move, for counts alone, or none.
WIDE, COUNTS_ONLY, TIGHT = range(3)


class PhantomBounds(Struct):
    """A bound holds while the counts that rates read, and the variables that rules update, stay in range.

    Bounds that admit a negative rate do not prove that there is one. Exact rates settle that where they can
    be had. Elsewhere such a match is attempted at the size of that rate, which is reported if an attempt meets it.
    """

    rules: NetworkRules
    limits: Array  # per rule that reads nothing local: the bound for one match
    inverses: Array  # of those
    plain: Array  # per state
    tables: Array  # per rule: its row of `sums`, or -1
    sums: Array  # [table, arc]: the running sum of the bounds over the arcs that leave a node
    is_fixed: Array  # per rule: its table is the same throughout all runs of a case
    watched: Array  # the counts that rates read
    is_updated: Array  # per variable
    ranges: Array  # per variable, over all nodes
    column_ranges: Array
    low: Array  # per slot
    high: Array
    has_exact: int  # false where exact rates would need a channel for each pair of a large complete graph
    valid: int = 1  # whether every bound so far is a valid rate
    fixed_for: int = -1  # the case that the fixed tables were laid for

    @cold
    def lay(self, run: Run) -> int:
        """Compute the bounds for the present state. Returns the number of arcs that this visited."""
        visited = self._lay_with(WIDE, run)
        if not self.valid and len(self.ranges):
            visited += self._lay_with(COUNTS_ONLY, run)
        if not self.valid and not self.has_exact:
            visited += self._lay_with(TIGHT, run)
        return visited

    @cold
    def _lay_with(self, room: int, run: Run) -> int:
        """Compute the bounds, with as much `room` for counts and variables to change. Returns the work done."""
        rules = self.rules
        graph = self.rules.nodes.graph
        visited = 0
        self.valid = 1
        for slot in range(len(run.x)):
            self.low[slot] = self.high[slot] = run.x[slot]
        if room != TIGHT:
            for index in range(len(self.watched)):
                count = run.x[self.watched[index]]
                self.low[self.watched[index]] = max(0.75 * count - 8.0, min(count, 1.0))
                self.high[self.watched[index]] = min(1.25 * count + 8.0, float(graph.nodes))
        for variable in range(len(self.ranges)):
            self._measure(variable, room == WIDE)
        for rule in range(len(rules.table)):
            if not rules.table[rule].is_local:
                self.limits[rule] = self.bound(rule, 0, 0, 0, run)
                self.inverses[rule] = min(1.0 / self.limits[rule], 1e308)
            elif self.tables[rule] >= 0:
                visited += 0 if self.is_fixed[rule] else graph.arcs
                if not (self.is_fixed[rule] and self.fixed_for == run.case + run.job.edition):
                    self._lay_table(rule, run)
        self.fixed_for = run.case + run.job.edition if self.valid else -1
        for state in range(len(self.plain)):
            self._summarise(state)
        return visited

    def _summarise(self, state: int) -> None:
        """Note whether a state is plain, and what `PhantomNetwork` needs to aim its attempts if so."""
        rules = self.rules
        plain = self.plain[state]
        on_nodes = 0
        on_edges = 0
        plain.node_rate = 0.0
        plain.edge_rate = 0.0
        plain.inverse = 0.0
        plain.needs = -1
        plain.is_plain = 1
        for index in range(rules.first_by_source[state], rules.first_by_source[state + 1]):
            rule = rules.by_source[index]
            if rules.table[rule].kind == NODE:
                plain.node_rule = rule
                plain.node_rate = self.limits[rule]
                on_nodes = on_nodes + 1
            else:
                plain.edge_rule = rule
                plain.edge_rate = self.limits[rule]
                plain.inverse = self.inverses[rule]
                plain.needs = rules.table[rule].target
                on_edges = on_edges + 1
            plain.is_plain &= rules.table[rule].constant >= 0 and max(on_nodes, on_edges) == 1

    def _measure(self, variable: int, is_wide: bool) -> None:
        """The range of a variable over all nodes, widened if it may change."""
        nodes = self.rules.nodes
        low = INF
        high = -INF
        for node in range(len(nodes.states)):
            value = nodes.variables[variable * len(nodes.states) + node]
            low = min(low, value)
            high = max(high, value)
        room = high - low if is_wide and self.is_updated[variable] else 0.0
        self.ranges[variable].low = low - room if low < 0.0 else max(low - room, 0.5 * low)
        self.ranges[variable].high = high + room

    def _lay_table(self, rule: int, run: Run) -> None:
        graph = self.rules.nodes.graph
        for node in range(graph.nodes):
            total = 0.0
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                total += self.bound(rule, node, widen(graph.heads[arc]), widen(arc), run)
                self.sums[self.tables[rule] * graph.arcs + arc] = total

    @cold
    def bound(self, rule: int, source: int, target: int, arc: int, run: Run) -> float:
        """For one match. On a complete graph it holds for any target."""
        nodes = self.rules.nodes
        entry = self.rules.table[rule]
        nodes.load(widen(entry.program), source, target, arc, run)
        for index in range(nodes.first_operand[entry.program], nodes.first_operand[entry.program + 1]):
            operand = nodes.operands[index]
            low = high = run.x[operand.slot]
            anyone = entry.kind != NODE and operand.end == TARGET and nodes.graph.complete
            if operand.kind == COLUMN and anyone:
                low = self.column_ranges[operand.column].low
                high = self.column_ranges[operand.column].high
            elif operand.kind == VARIABLE and (anyone or (entry.kind != NODE and self.is_updated[operand.column])):
                low = self.ranges[operand.column].low
                high = self.ranges[operand.column].high
            self.low[operand.slot] = low
            self.high[operand.slot] = high
        rates = self.rules.rates
        width = 0.0
        for index in range(rates.first[rule], rates.first[rule + 1]):
            width += self.high[rates.slots[index]] - self.low[rates.slots[index]]
        if width > 0.0:
            least, most = rates.bounds(rule, self.low, self.high, (run.time, run.time))
        else:
            least = most = rates.value(rule, self.high, NAN, run.random)
        if least >= 0.0 and most <= RATE_LIMIT:
            return most
        if not self.has_exact and least >= -RATE_LIMIT and most <= RATE_LIMIT:
            return max(most, -least)
        self.valid = 0
        return 0.0

    def of_rule(self, rule: int, node: int, first: int, end: int, run: Run) -> float:
        """The bound for a node, whose arcs are those from `first` to `end`."""
        entry = self.rules.table[rule]
        matches = 1 if entry.kind == NODE else end - first
        if not entry.is_local:
            return self.limits[rule] * matches
        if self.tables[rule] < 0:
            return self.bound(rule, node, node, first, run) * matches
        return self.sums[self.tables[rule] * self.rules.nodes.graph.arcs + end - 1] if matches else 0.0

    def still_hold(self, rule: int, run: Run) -> bool:
        """Whether a firing has left everything in range."""
        holds = True
        entry = self.rules.table[rule]
        for index in range(len(self.watched)):
            slot = self.watched[index]
            holds &= self.low[slot] <= run.x[slot] <= self.high[slot]
        for formula in range(entry.first_effect, entry.end_effect):
            variable = self.rules.effects[formula].variable
            if self.is_updated[variable]:
                holds &= self.ranges[variable].low <= self.rules.read[formula] <= self.ranges[variable].high
        return holds
