"""The first slots and the timers of some cases that share a setup.

They are computed for all cases at once, since a table may have millions. Whatever looks wrong is then checked alone,
by the code that checks a single run.
"""

import copy
import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import Error
from rxdsl.kernels.core.agenda import TIMER
from rxdsl.kernels.core.status import COUNT_LIMIT, RATE_LIMIT
from rxdsl.lowering.tables import Setup
from rxdsl.methods.method import Problem
from rxdsl.model import expressions
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Expr, Reads, apply
from rxdsl.model.records.initials import Amount, Rest
from rxdsl.planning import Plan, choose
from rxdsl.runtime.checks import faults
from rxdsl.runtime.inputs.cases import Cases
from rxdsl.runtime.inputs.settings import Settings
from rxdsl.runtime.inputs.sweeps import initial_expressions

FEW = 1000  # distinct values, which are all checked one by one


class Batch:
    """`has_own_counts` says that the cases may differ in their initial counts, which the setup does not hold."""

    def __init__(
        self,
        cases: Cases,
        setup: Setup[Any],
        setup_key: Hashable,
        slots: Array,
        problem: Problem,
        plan: Plan,
        settings: Settings,
        has_own_counts: bool,
    ) -> None:
        self.cases = cases
        self.setup = setup
        self.setup_key = setup_key
        self._problem = problem
        self._plan = plan
        self._settings = settings
        self._case = 0  # that a fault belongs to
        self.slots = slots[None].repeat(len(cases), axis=0)  # [case, slot]
        self.timers = np.empty((len(cases), len(cases.definition.timed_events)), TIMER)
        try:
            is_varied = len(cases) > 1 and cases.inputs.changing
            if is_varied:
                self._fill_constants()
            if len(cases) > 1 and has_own_counts:
                self._fill_counts()
            for case in sorted(self._suspects()) if is_varied else [0]:
                self._check(case)
            if self.timers.size:
                self._fill_timers()
        except Error as error:
            raise cases.blamed(error, self._case) from None

    def own_the_setup(self) -> None:
        """Other batches share it until then, so call this before it is assembled or grown."""
        self.setup = copy.copy(self.setup)
        self.setup.x = self.slots[0].copy()

    def _fill_constants(self) -> None:
        layout = self._plan.tables.slots
        cases = self.cases
        known = cases.known | self.setup.given
        for index, content in enumerate(layout.contents):
            if content and index >= layout.counts:
                self.slots[:, index] = evaluate(content, known)
        for name in layout.pins.keys() & cases.given.keys():
            self.slots[:, layout.pins[name]] = ~np.isnan(cases.given[name])

    def _fill_counts(self) -> None:
        cases = self.cases
        deciding = cases.deciding(initial_expressions(cases.definition), with_counts=True)
        if not deciding:
            return
        counts = self.slots[:, : len(cases.definition.species)]
        is_plain = self._fill_plain_counts(counts)
        for group in cases.alike(deciding, np.flatnonzero(~is_plain)):
            self._case = group[0]
            values, initial = cases.at(self._case)
            counts[group] = list(values.counts(initial, values.population()).values())

    def _fill_plain_counts(self, counts: Array) -> Array:
        """Returns the cases in which each is a whole number as it stands."""
        cases = self.cases
        definition = cases.definition
        rest = None
        for index, (name, (initial, _)) in enumerate(definition.species.items()):
            if name in cases.counts:
                counts[:, index] = cases.counts[name]
            elif name in cases.inputs.initial:
                continue
            elif isinstance(initial, Amount) and not initial.percent:
                counts[:, index] = cases.evaluate(initial.expr)
            elif isinstance(initial, Rest):
                rest = index
            else:
                return np.zeros(len(cases), bool)
        if rest is not None and definition.population:
            counts[:, rest] = 0
            counts[:, rest] = cases.evaluate(definition.population.expr) - counts.sum(axis=1)
        return ((counts == np.round(counts)) & (counts >= 0) & (counts < COUNT_LIMIT)).all(axis=1)

    def _suspects(self) -> set[int]:
        cases = self.cases
        constants = self._plan.tables.constants
        trusted = self.slots[:, np.unique(constants[constants >= 0])]
        is_bad = ~((trusted >= 0) & (trusted <= RATE_LIMIT)).all(axis=1)
        for name in cases.inputs.changing:
            is_bad |= np.isnan(cases.known[expressions.parameter(name)])
        suspects = {0, int(is_bad.argmax())}
        limited = [expr for expr in self._limited() if cases.deciding([expr])]
        curves = (part.curve.expr for law, _ in cases.definition.laws for part in law.walk() if part.curve)
        if len(cases) <= FEW:
            return suspects | {group[0] for group in cases.alike(cases.deciding([*limited, *curves]))}
        for expr in limited:
            values = cases.evaluate(expr)
            suspects |= {int(values.argmin()), int(values.argmax())}
        return suspects | {group[0] for group in cases.alike(cases.deciding(curves))}

    def _limited(self) -> Iterator[Expr]:
        """Expressions of parameters whose values must lie within some limits, so that their extremes decide."""
        definition = self.cases.definition
        exprs = []
        for part in (part for law, _ in definition.laws for part in law.walk()):
            given = dict(zip(part.form.ARGUMENTS, (value.expr for value in part.arguments), strict=True))
            exprs += [*given.values(), *([part.memory.expr] if part.memory else [])]
            for title, domain in part.form.ARGUMENTS.items():
                if domain.floor:
                    exprs.append(apply("+", given[title], apply("neg", given[domain.floor])))
                if domain.is_whole:
                    exprs.append(apply("mod", given[title], expressions.ONE))
        if self._settings.until == math.inf:
            exprs += [rule.timing.expr for rule in definition.rules if not rule.reactants]
        return (expr for expr in exprs if expr.reads == Reads.PARAMETERS)

    def _check(self, case: int) -> None:
        self._case = case
        plan = self._plan
        values, _ = self.cases.at(self._case)
        if self.cases.given and values.definition.waits:
            choose(self._problem._replace(values=values), plan.method.name, plan.options)
        faults.check_start(plan, values, self.slots[self._case], self._settings.start, self._settings.until)

    def _fill_timers(self) -> None:
        cases = self.cases
        events = cases.definition.timed_events
        exprs = [value.expr for event in events for value in (event.time, event.every) if value]
        for group in cases.alike(cases.deciding(exprs)):
            self._case = group[0]
            values, _ = cases.at(self._case)
            self.timers[group] = self._plan.tables.events.timers(values, self._settings.start, self._settings.until)
