"""What events do to the forecast, which is made only if none draws or tells patches apart."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from rxdsl.arrays import Array
from rxdsl.diagnostics import Span, number
from rxdsl.errors import Error
from rxdsl.model.definition import Definition
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import TIME, Expr
from rxdsl.model.moments import with_decimals
from rxdsl.model.records.events import Action, Assignment, Transfer, amount_of
from rxdsl.runtime.checks.forecast.mean_field import MeanField


class MeanActions:
    """They change the state in place. Amounts are not rounded."""

    def __init__(self, field: MeanField, definition: Definition, fault: Callable[[str, Span], Error]) -> None:
        self._field = field
        self._definition = definition
        self._fault = fault

    def fire(self, actions: Sequence[Action], x: Array, t: float, parameters: dict[Expr, Any]) -> dict[str, float]:
        """Returns the parameters that they set."""
        index = self._field.index
        before = x.copy()
        known = parameters | self._field.totals(before) | {TIME: t}
        changed = {}
        for action in actions:
            expr, is_percent, span = amount_of(action)
            amount = float(evaluate(with_decimals(expr, self._definition), known))
            if not math.isfinite(amount):
                raise self._fault(f"an event gets the value {number(amount)}", span)
            if isinstance(action, Transfer):
                source = index[action.source]
                wanted = amount / 100 * before[source].sum() if is_percent else amount
                there = x[source].sum()
                moved = x[source] * (min(wanted / there, 1) if there > 0 else 0)
                x[source] -= moved
                if action.target:
                    x[index[action.target]] += moved
            elif isinstance(action, Assignment) and action.target.op == "species":
                x[index[action.target.value]] = max(amount, 0)
            elif isinstance(action, Assignment):
                changed[action.target.value] = amount
        return changed
