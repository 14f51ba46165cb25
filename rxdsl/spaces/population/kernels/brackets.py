"""The plan of exact leaps: how long they are, which rules fire in bulk, and how far each count may move.

No plan can make a run inexact. A poor one only makes leaps short.
"""

import math

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RATE_LIMIT, RUNNING
from rxdsl.kernels.numerics.maths import INF, floor
from rxdsl.spaces.population.kernels.reactions import FORMULA, Reactions

# Within the brackets a rate lies between `sure` and `sure + doubt`. `sure` is 0 unless the rule `leaps`.
# The plan allows for a `sure` up to `planned`.
RULE = np.dtype(
    [*((name, "f8") for name in ("sure", "doubt", "planned", "firings")), ("leaps", "i4"), ("has_bursts", "i4")],
    align=True,
)
# Each count has two sides: its gains at twice its slot, and its losses after them. A leap may move it `reach` far.
SIDE = np.dtype([(name, "f8") for name in ("reach", "moved", "rate", "noise")], align=True)
CHANGE = np.dtype([("side", "i8"), ("size", "f8")], align=True)
HEADROOM = 1.02  # of the rates, before the plan must be made anew
BEST_DOUBTS = 1.25  # in the longest leap. With so many, the mean leap is at its longest
NARROWEST = 10.0  # about the least width of a bracket that is no point
MOST_FIRINGS = 1e15  # in one leap
MOST_ROUNDS = 12


class Brackets(Struct):
    """A count that nothing reads needs no bracket, and one that only single firings change has a point."""

    reactions: Reactions
    conditions: Formulas
    truths: int  # the slot of the first condition's value
    rules: Array
    first_change: Array  # per rule, into `changes`
    changes: Array
    sides: Array
    watched: Array  # the counts that a rate or a condition reads
    is_scarce: Array  # per slot
    low: Array  # per slot
    high: Array
    deviations: float  # of its gains or losses that a bracket has room for
    least: float  # firings in a mean leap, for leaps to be worth starting
    sure: float = 0.0  # the totals over the rules
    doubt: float = 0.0
    blamed: int = 0  # the formula, or after them the condition, that the brackets left open

    def bound(self, run: Run) -> bool:
        """Put the brackets around the counts, and bound the rates. Returns whether the plan still holds."""
        low = self.low
        high = self.high
        for index in range(len(self.watched)):
            slot = self.watched[index]
            high[slot] = run.x[slot] + self.sides[2 * slot].reach
            low[slot] = max(run.x[slot] - self.sides[2 * slot + 1].reach, 0.0)
        sure = doubt = 0.0
        holds = True
        for index in range(len(self.rules)):
            rule = self.rules[index]
            entry = self.reactions.rates[index]
            if entry.a == FORMULA:
                least, most = self._bounds_of(self.reactions.formulas, widen(entry.k), run)
                if not (least >= 0.0 and most <= RATE_LIMIT):
                    self.blamed = entry.k
                    return False
            else:
                taken = 1.0 if entry.a == entry.b else 0.0
                least = low[entry.k] * low[entry.a] * (low[entry.b] - taken)
                most = low[entry.k] * high[entry.a] * (high[entry.b] - taken)
            rule.sure = least = least if rule.leaps else 0.0
            rule.doubt = most - least
            sure += least
            doubt += most - least
            holds &= least <= rule.planned
        self.sure = sure
        self.doubt = doubt
        self.blamed = -1
        for condition in range(len(self.conditions.shapes)):
            least, most = self._bounds_of(self.conditions, condition, run)
            is_true = least > 0.0 or most < 0.0
            is_false = least == 0.0 and most == 0.0
            if not (is_true if run.x[self.truths + condition] != 0.0 else is_false):
                self.blamed = len(self.reactions.formulas.shapes) + condition
                return False
        return holds and doubt <= RATE_LIMIT

    def _bounds_of(self, formulas: Formulas, formula: int, run: Run) -> tuple[float, float]:
        """Interval arithmetic may fail even on points, where the value itself serves."""
        least, most = formulas.bounds(formula, self.low, self.high, (run.time, run.time))
        if least == least or not self._are_points(formulas, formula):
            return least, most
        value = formulas.value(formula, run.x, run.time, run.random)
        return value, value

    @cold
    def _are_points(self, formulas: Formulas, formula: int) -> bool:
        are_points = True
        for index in range(formulas.first[formula], formulas.first[formula + 1]):
            are_points &= self.low[formulas.slots[index]] == self.high[formulas.slots[index]]
        return are_points

    @cold
    def plan(self, run: Run) -> bool:
        """Set the longest leap of the run, and bound the rates. Returns whether leaps would pay."""
        for slot in range(len(run.x)):
            self.low[slot] = self.high[slot] = run.x[slot]
        total = 0.0
        for index in range(len(self.rules)):
            self.rules[index].planned = HEADROOM * self.reactions.checked_rate(index, run.x, run)
            self.rules[index].leaps = 1
            total += self.rules[index].planned
        if not (0.0 < total <= RATE_LIMIT and run.status == RUNNING):
            return False
        self._find_scarce(run)
        longest = MOST_FIRINGS / total
        length = min(run.leap if run.leap > 0.0 else 8.0 * (self.least + 1.0) / total, longest)
        fewest = 0.7 * self.least if run.leap > 0.0 else self.least
        for attempt in range(4 * MOST_ROUNDS):
            self._widen(length)
            if not self.bound(run):
                if self.blamed < 0 or length * total < 0.01:
                    return False
                if not self._pin_blamed(length):
                    length = longest = 0.25 * length
                continue
            singles = self._single_rate()
            growth = min(math.sqrt(BEST_DOUBTS / (length * (self.doubt - 0.6 * singles))), 4.0)
            if 0.8 < growth < 1.25 or length * growth > longest or attempt >= MOST_ROUNDS:
                run.leap = length
                mean_length = -math.expm1(-self.doubt * length) / self.doubt if self.doubt > 0.0 else length
                return self.sure * mean_length >= fewest
            length *= growth
        return False

    def _single_rate(self) -> float:
        """Of the rules that do not leap."""
        total = 0.0
        for index in range(len(self.rules)):
            total += 0.0 if self.rules[index].leaps else self.rules[index].doubt
        return total

    def _find_scarce(self, run: Run) -> None:
        """A count is scarce if its own firings are fewer than the doubts that even a narrow bracket would raise."""
        reactions = self.reactions
        self._add_up_changes()
        for index in range(len(self.watched)):
            slot = self.watched[index]
            reading = 0.0
            for reader in range(reactions.first_reader[slot], reactions.first_reader[slot + 1]):
                reading += self.rules[reactions.readers[reader]].planned
            traffic = self.sides[2 * slot].rate + self.sides[2 * slot + 1].rate
            is_read = reactions.first_reader[slot] < reactions.first_reader[slot + 1]
            is_few = run.x[slot] < NARROWEST and is_read
            self.is_scarce[slot] = self.least > 0.0 and (is_few or run.x[slot] * traffic < NARROWEST * reading)
        self._choose_rules()

    def _choose_rules(self) -> None:
        for index in range(len(self.rules)):
            rule = self.rules[index]
            rule.leaps = 1 - rule.has_bursts
            for change in range(self.first_change[index], self.first_change[index + 1]):
                rule.leaps &= 1 - self.is_scarce[self.changes[change].side >> 1]
        self._add_up_changes()

    @cold
    def _add_up_changes(self) -> None:
        """How fast the rules that leap move each side."""
        for index in range(len(self.sides)):
            self.sides[index].rate = self.sides[index].noise = 0.0
        for index in range(len(self.rules)):
            rate = self.rules[index].planned if self.rules[index].leaps else 0.0
            for place in range(self.first_change[index], self.first_change[index + 1]):
                change = self.changes[place]
                self.sides[change.side].rate += rate * change.size
                self.sides[change.side].noise += rate * change.size * change.size

    def _widen(self, length: float) -> None:
        for index in range(len(self.sides)):
            self.sides[index].reach = INF
        for index in range(2 * len(self.watched)):
            side = self.sides[2 * self.watched[index >> 1] + (index & 1)]
            size = side.noise / side.rate if side.rate > 0.0 else 0.0
            side.reach = floor(length * side.rate + self.deviations * (math.sqrt(length * side.noise) + 0.6 * size))

    def _pin_blamed(self, length: float) -> bool:
        """Give points to those of the counts behind an open formula that hardly move. Returns whether there are any."""
        rates = len(self.reactions.formulas.shapes)
        if self.blamed < rates:
            return self._pin(self.reactions.formulas, self.blamed, length)
        return self._pin(self.conditions, self.blamed - rates, length)

    @cold
    def _pin(self, formulas: Formulas, formula: int, length: float) -> bool:
        has_pinned = False
        for index in range(formulas.first[formula], formulas.first[formula + 1]):
            slot = widen(formulas.slots[index])
            if 2 * slot < len(self.sides):
                traffic = self.sides[2 * slot].rate + self.sides[2 * slot + 1].rate
                if 0.0 < traffic * length < NARROWEST:
                    self.is_scarce[slot] = 1
                    has_pinned = True
        self._choose_rules()
        return has_pinned
