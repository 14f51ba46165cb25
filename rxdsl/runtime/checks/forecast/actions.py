"""What events and recorded movements do to the mean field. A draw gives its mean, and amounts are not rounded."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rxdsl.analysis.bursts import mean_of
from rxdsl.arrays import Array
from rxdsl.diagnostics import Span, number
from rxdsl.errors import Error
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import TIME, ZERO, Expr
from rxdsl.model.moments import with_decimals
from rxdsl.model.records.events import Action, Assignment, Transfer, amount_of
from rxdsl.runtime.checks.forecast.mean_field import MeanField
from rxdsl.spaces.patches.setup import PatchSetup
from rxdsl.spaces.patches.tables import in_a_patch


class MeanActions:
    """They change the state, and the variables of the field, in place."""

    def __init__(self, field: MeanField, setup: PatchSetup, start: float, fault: Callable[[str, Span], Error]) -> None:
        self._field = field
        self._setup = setup
        self._fault = fault
        self._replayed = int(np.searchsorted(setup.movements["time"], start))

    def _amount(self, action: Action, known: dict[Expr, Any], where: Array | bool = True) -> Any:
        expr, is_percent, span = amount_of(action)
        mean = with_decimals(mean_of(expr) or ZERO, self._setup.tables.definition)
        amount = np.where(where, evaluate(mean, known), 0.0)
        is_valid = np.isfinite(amount)
        if not isinstance(action, Assignment) or action.target.op == "species":
            is_valid &= (amount >= self._field.least - 1e-6) & (amount <= (100 if is_percent else math.inf))
        guards = self._setup.tables.definition.guards
        if not is_valid.all() and isinstance(action, Assignment) and action.target.value in guards:
            raise self._fault(guards[action.target.value], span)
        if not is_valid.all():
            raise self._fault(f"an event gets the value {number(float(amount[~is_valid].flat[0]))}", span)
        return amount

    def fire(self, actions: Sequence[Action], x: Array, t: float, parameters: dict[Expr, Any]) -> dict[str, float]:
        """An event that fires once. Returns the parameters that it sets."""
        field = self._field
        before = x.copy()
        known = parameters | field.totals(before) | {TIME: t}
        changed = {}
        for action in actions:
            amount = float(self._amount(action, known))
            if isinstance(action, Transfer):
                fits = self._fitting(action, parameters | field.by_patch(before) | {TIME: t})
                source = field.index[action.source]
                wanted = amount / 100 * (fits @ before[source]) if action.amount.percent else amount
                there = fits @ x[source]
                moved = fits * x[source] * (min(wanted / there, 1) if there > 0 else 0)
                self._transfer(action, x, moved, parameters)
            elif isinstance(action, Assignment) and action.target.op == "species":
                x[field.index[action.target.value]] = max(amount, field.least)
            elif isinstance(action, Assignment):
                changed[action.target.value] = amount
        return changed

    def _fitting(self, action: Transfer, known: dict[Expr, Any]) -> Array:
        """1 for each patch that it may take from."""
        fits = np.ones(self._field.shape[1])
        if action.origin:
            fits *= np.arange(len(fits)) == self._setup.data.locate(action.origin, known)
        if action.condition:
            fits *= (
                evaluate(with_decimals(in_a_patch(action.condition.expr), self._setup.tables.definition), known) != 0
            )
        return fits

    def _transfer(self, action: Transfer, x: Array, moved: Array, known: dict[Expr, Any]) -> None:
        index = self._field.index
        x[index[action.source]] -= moved
        if action.target and action.destination:
            x[index[action.target], self._setup.data.locate(action.destination, known)] += moved.sum()
        elif action.target:
            x[index[action.target]] += moved

    def fire_in(
        self, patches: Array, actions: Sequence[Action], x: Array, t: float, parameters: dict[Expr, Any]
    ) -> None:
        """An event `in each patch`, in those for which `patches` is true."""
        field = self._field
        before = x.copy()
        known = parameters | field.by_patch(before) | {TIME: t}
        for action in actions:
            amount = self._amount(action, known, patches)
            if isinstance(action, Transfer):
                source = field.index[action.source]
                wanted = amount / 100 * before[source] if action.amount.percent else amount
                self._transfer(action, x, np.minimum(wanted, x[source]).clip(0), parameters)
            elif isinstance(action, Assignment) and action.target.op == "species":
                x[field.index[action.target.value], patches] = amount[patches].clip(0)
            elif isinstance(action, Assignment):
                field.locals[action.target] = np.where(patches, amount, field.locals[action.target])

    @property
    def next_record(self) -> float:
        return float(self._setup.movements["time"][self._replayed])

    def skip_records(self, t: float) -> None:
        """Those up to a time, which a state has seen."""
        self._replayed = int(np.searchsorted(self._setup.movements["time"], t, "right"))

    def replay(self, x: Array, t: float) -> None:
        """The recorded movements that are due."""
        while self.next_record <= t:
            _, wanted, origin, destination, first, end = self._setup.movements[self._replayed].tolist()
            self._replayed += 1
            species = self._setup.movers[first:end]
            there = x[species, origin].sum()
            moved = x[species, origin] * (min(wanted / there, 1) if there > 0 else 0)
            x[species, origin] -= moved
            x[species, destination] += moved
