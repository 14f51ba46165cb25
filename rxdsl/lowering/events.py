"""Lowers events and stops to the tables of the agenda."""

import functools
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rxdsl.analysis.bursts import mean_of
from rxdsl.arrays import Array
from rxdsl.diagnostics import number
from rxdsl.errors import SimulationError
from rxdsl.graphs.columns import PLAIN_INTEGER
from rxdsl.graphs.network import Network
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core import agenda
from rxdsl.kernels.core.agenda import NoDraws
from rxdsl.kernels.core.labels import FIRST_FORMULA, LabelIndex
from rxdsl.kernels.core.run import EmptyAgenda
from rxdsl.lowering.graph_data import GraphData
from rxdsl.lowering.laws import LawTables
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.slots import FormulaTable, Slots, slot, slots_read
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ONE, ZERO, Expr, Reads, apply, fold
from rxdsl.model.moments import timed_conditions, with_decimals
from rxdsl.model.records.events import (
    Action,
    Conversion,
    TimedEvent,
    Transfer,
    amount_of,
    chooses_places,
    condition_in,
    labels_in,
)
from rxdsl.model.records.initials import Label
from rxdsl.model.values import Values


class ActionRow(NamedTuple):
    """One row of the table of actions."""

    kind: int
    target: int
    source: int
    amount: Expr
    action: Action


class EventTables:
    """The arrays and formulas of `kernels.core.agenda.Agenda`."""

    def __init__(self, definition: Definition, slots: Slots, laws: LawTables) -> None:
        self.definition = definition
        self._laws = laws
        by_event = [[step for action in event.actions for step in _steps(action, slots)] for event in definition.events]
        self.first_action = np.cumsum([0, *map(len, by_event)])
        if definition.is_hybrid:  # those of the rules come after the events
            by_rule = [[step for one in rule.sets for step in _steps(one, slots)] for rule in definition.rules]
            by_event += by_rule
        self.first_of_rule = np.cumsum([0, *map(len, by_event)])[len(definition.events) :]
        self.steps = [step for steps in by_event for step in steps]
        amounts = [_bound_amount(step, slots) for step in self.steps]
        self.draws = [self._draws_in(amount, amounts, slots) for amount in [*amounts]]
        rows = []
        for step in self.steps:
            is_drawn = step.amount.reads & Reads.CHANCE
            rows.append((*step[:3], len(amounts) if is_drawn else -1))
            if is_drawn:
                amounts.append(slots.bind(mean_of(step.amount) or ONE))
        self.actions = np.array(rows, agenda.ACTION)
        self._label_formulas: dict[Label, int] = {}  # of those that follow a parameter
        for label in (label for action in definition.actions for label in labels_in(action)):
            if isinstance(label.value, Expr) and slots.varies(label.value):
                self._label_formulas[label] = len(amounts)
                amounts.append(slots.bind(label.value))
        self.amounts = FormulaTable.of(amounts)
        shared = [step[1:3] for step in self.steps if step.kind not in (agenda.NOTE, agenda.SET_VARIABLE)]
        self.assigned = np.unique(np.array(shared, np.uint32))
        # Each action that chooses among places needs a row of marks while its event lasts.
        self.rows = [row for steps in by_event for row in _rows_of_marks(steps)]
        conditions = timed_conditions(definition)
        self._species = slots.species
        self._acting = [rule for rule in (*definition.rules, *definition.moves) if definition.has_effect(rule)]
        # Rules that change nothing would keep a run without an end time going for ever.
        self.has_idle_rules = len(self._acting) < len(definition.rules) + len(definition.moves)
        self.has_idle_rules &= not definition.derivatives
        self.conditions = FormulaTable.of(slots.bind(condition.expr) for condition in conditions)
        self.thresholds = FormulaTable.of(slots.bind(time) for condition in conditions for time in condition.thresholds)
        self.truths = len(slots.contents)
        for _ in conditions:
            slots.fresh(None)

    def _draws_in(self, amount: Expr, formulas: list[Expr], slots: Slots) -> list[tuple[int, int, int]]:
        """Their guards are added to the formulas."""
        draws = []
        for place in filter(slots.laws.__contains__, slots_read(amount) if slots.laws else ()):
            guard = _when_read(amount, slot(place))
            law = self._laws.add(slots.laws[place], is_wait=False)
            draws.append((place, law, -1 if guard is ONE else len(formulas)))
            formulas += [] if guard is ONE else [guard]
        return draws

    @functools.cached_property
    def needs(self) -> agenda.Needs:
        needs = [[(self._species[name], count) for name, count in rule.reactants] for rule in self._acting]
        rows = np.array([need for rule in needs for need in rule], agenda.NEED)
        return agenda.Needs(first=np.cumsum([0, *map(len, needs)]), needs=rows)

    def agenda(self, parts: Parts) -> EmptyAgenda:
        return EmptyAgenda() if self.is_empty else agenda.Agenda(**self.fields(parts))

    def fields(self, parts: Parts) -> dict[str, Any]:
        return {
            "timers": parts.timers,
            "conditions": parts.formulas("Conditions", self.conditions),
            "truths": self.truths,
            "thresholds": parts.formulas("Thresholds", self.thresholds),
            "first_action": self.first_action,
            "actions": self.actions,
            "amounts": parts.formulas("Amounts", self.amounts),
            "draws": self._draws(parts),
            "needs": self.needs,
            "has_idle_rules": self.has_idle_rules,
            "ticks": allocate(parts.timers.shape[1]),
            "due": allocate(parts.timers.shape[1]),
            "turned": allocate(len(self.conditions.formulas), np.int8),
            "read": allocate(len(self.actions)),
        }

    def _draws(self, parts: Parts) -> NoDraws:
        if not any(self.draws):
            return NoDraws()
        rows = np.array([draw for own in self.draws for draw in own], agenda.DRAW)
        return agenda.EventDraws(
            laws=self._laws.kernel(parts, 0), first=np.cumsum([0, *map(len, self.draws)]), draws=rows
        )

    def reference_to(self, label: Label, data: GraphData) -> int:
        """For `kernels.core.labels`."""
        return FIRST_FORMULA - self._label_formulas[label] if label in self._label_formulas else data.locate(label)

    def labels(self, network: Network) -> LabelIndex:
        texts = map(str, network.labels.tolist() if self._label_formulas else ())
        found = sorted((int(text), place) for place, text in enumerate(texts) if PLAIN_INTEGER.fullmatch(text))
        numbers, places = np.array([*found, (math.inf, -1)]).T
        return LabelIndex(numbers=numbers.copy(), places=places.astype(np.int64))

    def marks(self, places: int) -> Array:
        return allocate((max(self.rows, default=-1) + 1, places), np.int8)

    @property
    def is_empty(self) -> bool:
        return not (self.steps or self.conditions.formulas or self.has_idle_rules)

    def timers(self, values: Values, start: float, until: float) -> Array:
        return np.array(
            [self._timer(event, values, start, until) for event in self.definition.timed_events], agenda.TIMER
        )

    def _timer(self, event: TimedEvent, values: Values, start: float, until: float) -> tuple[float, ...]:
        first, period = values.schedule(event.time, event.every)
        latest = max(abs(time) for time in (first, start, until) if math.isfinite(time))
        if period and first <= until and period < 4 * math.ulp(latest):
            message = f"the clock is too coarse to tell times {number(period)} apart at t = {number(latest)}"
            raise SimulationError.of(message, "use a longer period", self.definition.source, event.span)
        read = [part for action in event.actions for part in (amount_of(action), condition_in(action)) if part]
        return *as_fractions(first, period), any(part.expr.reads & Reads.TIME for part in read), True


def _when_read(amount: Expr, draw: Expr) -> Expr:
    """The condition on which the `if`s of an amount use a draw."""

    def combine(part: Expr, args: list[Expr]) -> Expr:
        if part.op == "if" and args[0] is ZERO and not part.args[0].reads & Reads.CHANCE and args[1] is not args[2]:
            return apply("if", part.args[0], *args[1:])
        uses = [arg for arg in args if arg is not ZERO] or [ZERO]
        return ONE if ONE in uses else functools.reduce(functools.partial(apply, "or"), uses)

    return fold(amount, combine, {draw: ONE})


def _rows_of_marks(steps: list[ActionRow]) -> list[int]:
    rows = itertools.count()
    return [next(rows) if chooses_places(step.action) else -1 for step in steps]


def _bound_amount(step: ActionRow, slots: Slots) -> Expr:
    is_count = step.kind in (agenda.SET_COUNT, agenda.MOVE_COUNT)
    amount = with_decimals(step.amount, slots.definition)
    return slots.bind_count(amount) if is_count else slots.bind(amount)


def _steps(action: Action, slots: Slots) -> Iterator[ActionRow]:
    """The rows of one action. Setting a derived parameter also pins it, so that it stops following others."""
    if isinstance(action, Transfer):
        kind = agenda.MOVE_PERCENT if action.amount.percent else agenda.MOVE_COUNT
        target = slots.species[action.target] if action.target else slots.fresh(None)  # where the removed pile up
        yield ActionRow(kind, target, slots.species[action.source], action.amount.expr, action)
        return
    if isinstance(action, Conversion):
        state = slots.species[action.target]
        yield ActionRow(agenda.CONVERT, state, state, amount_of(action).expr, action)
        return
    if action.target.op == "local":
        variable = slots.bind(action.target).value
        yield ActionRow(agenda.SET_VARIABLE, variable, variable, action.value.expr, action)
        return
    name = action.target.value
    if action.target.op == "species":
        yield ActionRow(agenda.SET_COUNT, slots.species[name], slots.species[name], action.value.expr, action)
    else:
        yield ActionRow(agenda.SET_VALUE, slots.parameters[name], slots.parameters[name], action.value.expr, action)
    if name in slots.pins:
        yield ActionRow(agenda.SET_VALUE, slots.pins[name], slots.pins[name], ONE, action)
    elif name in slots.notes:
        yield ActionRow(agenda.NOTE, slots.notes[name], slots.notes[name], ONE, action)


@functools.lru_cache(256)
def as_fractions(first: float, step: float) -> tuple[float, float, float]:
    """`first` and `step` over a common denominator, if they are the floats of simple fractions.

    Then (first + n * step) / denominator is the float that a person would type for the n-th time.
    """
    if math.isfinite(first):
        a, b = (Fraction(value).limit_denominator(10**9) for value in (first, step))
        scale = math.lcm(a.denominator, b.denominator)
        if (float(a), float(b)) == (first, step) and (abs(a) + b + 1) * scale < 2**53:
            return float(a * scale), float(b * scale), float(scale)
    return first, step, 1.0
