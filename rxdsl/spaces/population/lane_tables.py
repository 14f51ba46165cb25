"""Lowers the rates and the events of a population for `euler-multinomial`, which computes them in SIMD lanes."""

from typing import Any

import numpy as np

from rxdsl.kernels.core import agenda
from rxdsl.laws.gamma import Gamma, GammaByMoments
from rxdsl.laws.normal import Normal
from rxdsl.lowering.slots import FormulaTable, slot, slots_read
from rxdsl.model.expressions import COMPARISONS, DRAWS, ZERO, Expr, Reads, apply, leaves, substitute, walk
from rxdsl.model.records.rules import LawCall
from rxdsl.spaces.population.kernels.noise import NOISE
from rxdsl.spaces.population.tables import PopulationTables


def _with_quick_powers(rate: Expr) -> Expr:
    """For the powers that are factors of the rate, so that nothing compares or rounds them."""
    if rate.op == "^" and rate.args[1].op != "number":
        return apply("quick_power", *rate.args)
    if rate.op == "if":
        return apply("if", rate.args[0], *map(_with_quick_powers, rate.args[1:]))
    return apply(rate.op, *map(_with_quick_powers, rate.args)) if rate.op in ("*", "/") else rate


class LaneTables:
    """`formulas` has the rates, and if it `takes_events`, the arguments of their draws and then their amounts.

    Each largest part of those that reads only the time and fixed parameters is `timely`, and has a further slot.
    """

    def __init__(self, tables: PopulationTables) -> None:
        self._slots = slots = tables.slots
        events = tables.events
        self.has_conditions = bool(events.conditions.formulas or events.has_idle_rules)
        self.takes_events = bool(events.steps) and not self.has_conditions and self._are_plain(tables)
        formulas = [_with_quick_powers(tables.rate(rule)) for rule in range(len(tables.rules))]
        self.noise: dict[str, Any] = {}
        if self.takes_events:
            formulas += self._lower_events(tables, len(formulas))
        parts = walk(formulas, self._is_timely)
        timely = {part: slot(len(slots.contents) + place) for place, part in enumerate(filter(self._is_timely, parts))}
        self.timely = FormulaTable.of(timely)
        self.formulas = FormulaTable.of(substitute(formula, timely.copy()) for formula in formulas)

    def _is_timely(self, expr: Expr) -> bool:
        is_computed = bool(expr.args or expr.reads & Reads.TIME)
        return is_computed and all(self._slots.is_constant(slot(read)) for read in slots_read(expr))

    def _are_plain(self, tables: PopulationTables) -> bool:
        """Whether all events set parameters, and draw only from the laws that lanes know."""
        events = tables.events
        laws = [self._slots.laws[place] for own in events.draws for place, *_ in own]
        parts = list(walk(step.amount for step in events.steps))
        draws_counts = any(part.op in DRAWS for part in parts)
        sets_values = all(step.kind <= agenda.SET_VALUE for step in events.steps)
        hides_faults = any(part.op in COMPARISONS and leaves(part, "law") for part in parts)  # a bad draw is NaN
        return (
            sets_values
            and not (draws_counts or hides_faults)
            and all(law.form in (Gamma, GammaByMoments, Normal) for law in laws)
        )

    def _lower_events(self, tables: PopulationTables, first: int) -> list[Expr]:
        """Returns their formulas, which are numbered from `first`."""
        events = tables.events
        places = [place for own in events.draws for place, *_ in own]
        laws = [self._slots.laws[place] for place in places]
        rows = [
            (place, first + 2 * n, law.form is not Normal)
            for n, (place, law) in enumerate(zip(places, laws, strict=True))
        ]
        self.noise = {
            "first_draw": np.cumsum([0, *map(len, events.draws)])[events.first_action],
            "draws": np.array(rows, NOISE),
            "first_action": events.first_action,
            "targets": events.actions["target"].astype(np.int64),
            "first_amount": first + 2 * len(laws),
        }
        return [*(one for law in laws for one in self._arguments(law)), *events.amounts.formulas[: len(events.steps)]]

    def _arguments(self, law: LawCall) -> tuple[Expr, Expr]:
        one, other = (self._slots.bind(value.expr) for value in law.arguments)
        if law.form is not GammaByMoments:
            return one, other
        ratio = apply("/", one, other)
        return apply("*", ratio, apply("max", ratio, ZERO)), apply("/", other, ratio)
