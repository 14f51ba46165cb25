"""Everything that happens on schedule or on a condition rather than at a rate.

The agenda hands out the events of an instant one at a time, in the order that `kernels.core.loop` states.
"""

import math

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.laws import NEW, Laws
from rxdsl.kernels.core.run import NO_END, EmptyAgenda, Run
from rxdsl.kernels.core.status import BAD_ACTION, BAD_LABEL, COUNT_LIMIT, ENDLESS, RUNNING, as_count
from rxdsl.kernels.numerics.maths import INF, NAN, floor

# A NOTE is for states alone. No formula reads it, so it is no change.
NOTE, SET_VALUE, SET_VARIABLE, SET_COUNT, MOVE_COUNT, MOVE_PERCENT, CONVERT = range(7)
# An amount that is drawn has a formula for its `mean` too, and any other has -1 there.
ACTION = np.dtype([("kind", "u4"), ("target", "u4"), ("source", "u4"), ("mean", "i4")], align=True)
# Firing n of a timer is at (first + n * step) / scale: with whole numbers there, `at 0.1 every 0.1`
# meets the sample at 0.3. A step of 0 means one firing.
# `is_past` says that the state that a run goes on from has seen the firing of its own time, if there is one.
TIMER = np.dtype(
    [("first", "f8"), ("step", "f8"), ("scale", "f8"), ("reads_time", "i8"), ("is_past", "i8")], align=True
)
NEED = np.dtype([("slot", "u4"), ("count", "u4")], align=True)
# A draw within an `if` is made only if its `guard`, a formula among the amounts, is true. Any other has -1 there.
DRAW = np.dtype([("slot", "i8"), ("law", "i8"), ("guard", "i8")], align=True)
MOST_ROUNDS = 100_000


class Needs(Struct):
    """The reactants of the rules that have an effect."""

    first: Array  # per rule, into `needs`
    needs: Array

    @cold
    def are_lacking(self, x: Array) -> bool:
        """Whether every rule lacks one."""
        for rule in range(len(self.first) - 1):
            lacking = False
            for index in range(self.first[rule], self.first[rule + 1]):
                lacking |= x[self.needs[index].slot] < self.needs[index].count
            if not lacking:
                return False
        return True


class NoDraws(Struct):
    """For events that draw from no law. It compiles to nothing."""

    def draw(self, action: int, amounts: Formulas, x: Array, run: Run) -> None:
        """Fill the slots that stand for the draws of an action."""


class EventDraws(NoDraws):
    """`poisson`, `binomial` and `geometric` are not among them, since formulas draw those."""

    laws: Laws
    first: Array  # per action, into `draws`
    draws: Array

    def draw(self, action: int, amounts: Formulas, x: Array, run: Run) -> None:
        for index in range(self.first[action], self.first[action + 1]):
            draw = self.draws[index]
            if draw.guard < 0 or amounts.value(draw.guard, x, run.time, run.random) != 0.0:
                self.laws.read_arguments(draw.law, x, run)
                x[draw.slot] = self.laws.choices.wait(draw.law, 0, NEW, run) if run.status == RUNNING else NAN


class Agenda(EmptyAgenda):
    """Events are numbered timers first. Condition `i` belongs to event `len(due) + i`, or else stops.

    This class knows only the totals. Networks and patches have subclasses for events that tell places apart.
    """

    timers: Array  # [case, timer]
    conditions: Formulas
    truths: int  # the slot where the last value of the first condition is kept
    thresholds: Formulas  # times at which a condition may change by itself
    first_action: Array  # per event
    actions: Array
    amounts: Formulas  # per action
    draws: NoDraws
    needs: Needs
    has_idle_rules: int
    ticks: Array  # per timer: the number of its next time
    due: Array  # per timer
    turned: Array  # per condition: it has just turned true
    read: Array  # per action: its amount, read before the event changes anything
    takes_means: int = 0  # for the mean field: a draw gives its mean, and nothing is rounded
    least: float = 0.0  # of a count
    limit: float = COUNT_LIMIT
    first_timer: int = 0  # of the run's case
    is_ringing: int = 0
    rung_at: float = NAN  # the last time at which timed events had their turn
    found: int = 0  # the event that fires next
    rounds: int = 0  # of `when` events, at this instant

    def start(self, run: Run) -> None:
        self._rewind(False, run)
        self.ring(run)

    def resume(self, has_rung: bool, run: Run) -> None:
        """A run that was stopped may have clocks due, which come before the timed events of their time."""
        self._rewind(has_rung, run)
        self.rung_at = NAN
        if has_rung:
            self.ring(run)

    def has_rung(self, run: Run) -> bool:
        return self.rung_at == run.time

    @cold
    def _rewind(self, has_rung: bool, run: Run) -> None:
        """Set each timer to its first time that is still to come."""
        self.first_timer = run.case * len(self.due)
        for event in range(len(self.due)):
            timer = self.timers[self.first_timer + event]
            skipped = floor((run.time * timer.scale - timer.first) / timer.step) if timer.step > 0.0 else 0.0
            self.ticks[event] = max(skipped - 1.0, 0.0)
            self._wind(event)
            while self.due[event] < run.time or (self.due[event] == run.time and has_rung and timer.is_past):
                self._wind(event)
        for condition in range(len(self.turned)):
            self.turned[condition] = 0
        self._rewind_records(has_rung, run)

    def _rewind_records(self, has_rung: bool, run: Run) -> None:
        """This and the next two are for the subclass that has recorded movements."""

    def _next_record(self) -> float:
        return INF

    def _replay(self, run: Run) -> None:
        """Carry out all movements of the present time."""

    def _wind(self, event: int) -> None:
        timer = self.timers[self.first_timer + event]
        n = self.ticks[event]
        self.due[event] = (timer.first + n * timer.step) / timer.scale if n == 0.0 or timer.step > 0.0 else INF
        self.ticks[event] = n + 1.0

    def ring(self, run: Run) -> None:
        self.is_ringing = 1
        self.rung_at = run.time

    def holds(self, condition: int, x: Array, run: Run) -> float:
        """Time alone makes a condition true only with the timed events, after the firings of that time."""
        if self.conditions.value(condition, x, run.time, run.random) == 0.0:
            return 0.0
        if len(self.thresholds.shapes) == 0 or run.time == self.rung_at:
            return 1.0
        return self._held_just_before(condition, x, run)

    @cold
    def _held_just_before(self, condition: int, x: Array, run: Run) -> float:
        before = math.nextafter(run.time, -INF)
        return 1.0 if self.conditions.value(condition, x, before, run.random) != 0.0 else 0.0

    def has_changed_in(self, condition: int, x: Array, run: Run) -> bool:
        return self.holds(condition, x, run) != x[self.truths + condition]

    def turns_in(self, condition: int, x: Array, run: Run) -> bool:
        """Whether it has just turned true. Its truth is kept for the next time."""
        before = x[self.truths + condition]
        x[self.truths + condition] = self.holds(condition, x, run)
        return x[self.truths + condition] > before

    def _has_changed(self, condition: int, run: Run) -> bool:
        return self.has_changed_in(condition, run.x, run)

    def _turns(self, condition: int, run: Run) -> bool:
        return self.turns_in(condition, run.x, run)

    def is_tripped(self, run: Run) -> bool:
        for condition in range(len(self.turned)):
            if self._has_changed(condition, run):
                return True
        return self._only_idles(run)

    def _only_idles(self, run: Run) -> bool:
        """Whether a run without an end time has nothing left but rules that change nothing."""
        if not (self.has_idle_rules and run.job.until == NO_END):
            return False
        return self.is_frozen(run) and self.only_repeats(run)

    def _triggers(self) -> int:
        return len(self.first_action) - 1 - len(self.due)

    @cold
    def find_next(self, run: Run) -> bool:
        if run.status != RUNNING:
            return False
        if self._is_replaying(run) or self._find_timed(run) or self._find_triggered():
            return True
        for condition in range(len(self.turned)):
            self.turned[condition] = self._turns(condition, run)
        self.rounds += 1
        return self._find_triggered()

    def _is_replaying(self, run: Run) -> bool:
        return self.is_ringing != 0 and self._next_record() <= run.time

    def _find_timed(self, run: Run) -> bool:
        """Those before `found` have had their turn."""
        if self.is_ringing:
            for event in range(self.found, len(self.due)):
                if self.due[event] <= run.time:
                    self._wind(event)
                    self.found = event
                    return True
        return False

    @cold
    def _find_triggered(self) -> bool:
        for trigger in range(self._triggers()):
            if self.turned[trigger]:
                self.turned[trigger] = 0
                self.found = len(self.due) + trigger
                return True
        return False

    def fire_next(self, run: Run) -> None:
        if self.rounds > MOST_ROUNDS:
            run.fail(ENDLESS, self.found, 0.0)
        if run.status != RUNNING:
            return
        if self._is_replaying(run):
            self._replay(run)
        else:
            self._fire(self.found, run)
        if run.status == RUNNING:
            run.local_state.recount(run)

    @cold
    def conclude(self, run: Run) -> None:
        for stop in range(self._triggers(), len(self.turned)):
            if run.x[self.truths + stop] != 0.0 and run.status == RUNNING:
                run.finish(run.time)
        if run.status == RUNNING and self._only_idles(run):
            run.finish(run.last_change)
        run.alarm = self._next_threshold(run)
        for event in range(len(self.due)):
            run.alarm = min(run.alarm, self.due[event])
        self.is_ringing = self.found = self.rounds = 0
        run.look_ahead()

    def _next_threshold(self, run: Run) -> float:
        """The next time at which something but a timer needs attention."""
        return self.next_threshold_in(run.x, run)

    @cold
    def next_threshold_in(self, x: Array, run: Run) -> float:
        """`t >= 5` changes at 5, and `t > 5` at the float after it."""
        now = run.time if run.time == self.rung_at else math.nextafter(run.time, -INF)
        soonest = INF
        for threshold in range(len(self.thresholds.shapes)):
            time = self.thresholds.value(threshold, x, run.time, run.random)
            if time >= now:
                soonest = min(soonest, time if time > now else math.nextafter(time, INF))
        return soonest

    def _select(self, index: int, run: Run) -> float:
        """Mark the places that an action may take individuals from. Returns how many, or NaN for an unknown label."""
        return run.x[self.actions[index].source]

    @cold
    def amount(self, index: int, x: Array, among: float, run: Run) -> float:
        """The value that an action assigns or the number that it moves; NaN if that is not valid."""
        action = self.actions[index]
        self.draws.draw(index, self.amounts, x, run)
        if run.status != RUNNING:
            return NAN
        formula = widen(action.mean) if self.takes_means and action.mean >= 0 else index
        value = run.offence = self.amounts.value(formula, x, run.time, run.random)
        if action.kind <= SET_VARIABLE:
            return value if abs(value) < INF else NAN
        if self.takes_means:
            return self._unrounded(value, among, action.kind >= MOVE_PERCENT)
        if action.kind >= MOVE_PERCENT:
            return floor(value * among / 100.0 + (0.5 + 1e-9)) if 0.0 <= value <= 100.0 else NAN
        return as_count(value)

    def _unrounded(self, value: float, among: float, is_percent: bool) -> float:
        if is_percent:
            return value * among / 100.0 if 0.0 <= value <= 100.0 else NAN
        return max(value, self.least) if self.least - 1e-6 <= value < INF else NAN

    def _fire(self, event: int, run: Run) -> None:
        self.fire_once(event, run)

    @cold
    def fire_once(self, event: int, run: Run) -> None:
        """Read all amounts, and then carry out the actions in their order."""
        self.read_amounts(self.first_action[event], self.first_action[event + 1], run)
        self.carry_out(self.first_action[event], self.first_action[event + 1], run)

    @cold
    def read_amounts(self, first: int, end: int, run: Run) -> None:
        for index in range(first, end):
            among = self._select(index, run)
            if among != among:
                run.fail(BAD_LABEL, index, run.offence)
                return
            self.read[index] = self.amount(index, run.x, among, run)
            if self.read[index] != self.read[index]:
                run.fail(BAD_ACTION, index, run.offence)
                return

    @cold
    def carry_out(self, first: int, end: int, run: Run) -> None:
        for index in range(first, end):
            if run.status == RUNNING:
                self._act(index, run)

    def _act(self, index: int, run: Run) -> None:
        self.act_on_totals(index, run)

    @cold
    def act_on_totals(self, index: int, run: Run) -> None:
        x = run.x
        action = self.actions[index]
        value = self.read[index]
        if action.kind >= MOVE_COUNT:
            moved = min(value, x[action.source])
            value = x[action.target] + moved
            if value >= self.limit:
                run.fail(BAD_ACTION, index, value)
                return
            run.local_state.transfer(widen(action.source), widen(action.target), moved, run)
            x[action.source] -= moved
        if value != x[action.target] and action.kind != NOTE:
            self.note_change(action.kind >= SET_COUNT, run)
        x[action.target] = value

    def note_change(self, is_of_counts: bool, run: Run) -> None:
        if is_of_counts or not self.needs.are_lacking(run.x):
            run.last_change = run.time
        run.revision += 1

    def can_change(self, run: Run) -> bool:
        for event in range(len(self.due)):
            if self.due[event] == INF:
                continue
            for index in range(self.first_action[event], self.first_action[event + 1]):
                if self.timers[self.first_timer + event].reads_time or not self._is_idle(event, index, run):
                    return True
        return self._next_threshold(run) < INF

    def _is_idle(self, event: int, index: int, run: Run) -> bool:
        return self.is_idle_in(index, run.x, self._select(index, run), run)

    @cold
    def is_idle_in(self, index: int, x: Array, among: float, run: Run) -> bool:
        """Whether an action is sure to change nothing. No draw is made: a count with a mean of 0 is 0."""
        action = self.actions[index]
        if action.kind == NOTE or (action.kind >= MOVE_COUNT and among == 0.0):
            return True
        value = 0.0
        if action.mean < 0:
            value = self.amount(index, x, among, run)
        elif action.kind <= SET_VARIABLE or self.amounts.value(action.mean, x, run.time, run.random) != 0.0:
            return False
        return value == (0.0 if action.kind >= MOVE_COUNT else x[action.target])

    def is_frozen(self, run: Run) -> bool:
        for event in range(len(self.first_action) - 1):
            if event >= len(self.due) or self.due[event] < INF:
                for index in range(self.first_action[event], self.first_action[event + 1]):
                    action = self.actions[index]
                    if action.kind in (SET_COUNT, CONVERT) or (action.kind > SET_COUNT and run.x[action.source] > 0.0):
                        return False
        return self._next_record() == INF and self.needs.are_lacking(run.x)

    def only_repeats(self, run: Run) -> bool:
        for event in range(len(self.due)):
            if self.timers[self.first_timer + event].step == 0.0 and self.due[event] < INF:
                return False
        return self._next_threshold(run) == INF
