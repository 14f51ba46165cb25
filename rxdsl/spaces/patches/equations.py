"""Lowers differential equations to the tables of `kernels.field`: those of the mean field, or of the variables alone.

They are made from formulas that the tables have bound already, so they add no slot.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rxdsl.analysis.bursts import mean_of
from rxdsl.arrays import Array
from rxdsl.lowering.slots import FormulaTable, ragged, slot, slots_read
from rxdsl.model.expressions import COMPARISONS, ONE, TIME, ZERO, Expr, Reads, apply, fold, number, walk
from rxdsl.model.records.rules import MassAction
from rxdsl.spaces.patches.individuals import IndividualTables
from rxdsl.spaces.patches.kernels.field import FLUX
from rxdsl.spaces.patches.kernels.individuals import FLOWING
from rxdsl.spaces.population.kernels.reactions import FORMULA

LACKING = 1e-6  # a propensity fades out over this last part of a reactant, so that no count goes below zero
DOSE = -1  # stands for the slot of the dose, which has none


class Flux(NamedTuple):
    """`rate` is an expression of slots, or the three slots of a product."""

    rate: Expr | tuple[int, int, int]
    effects: dict[int, float]  # by slot
    rule: int = -1


class EquationTables:
    """With `is_mean_field`, counts are unknowns too. Otherwise the last unknown is the dose of the flowing rates."""

    def __init__(self, tables: IndividualTables, is_mean_field: bool) -> None:
        self.tables = tables
        self.is_mean_field = is_mean_field
        fluxes = [Flux(slope, {place: 1.0}) for place, slope in tables.derivatives.items()]
        fluxes += _of_mean_field(tables) if is_mean_field else _of_dose(tables)
        moving = sorted({place for flux in fluxes for place in flux.effects} - {DOSE})
        ranks = {place: rank for rank, place in enumerate([*moving, DOSE])}
        formulas: list[Expr] = []
        rows = []
        for rate, _, rule in fluxes:
            rows.append((len(formulas), FORMULA, 0, rule) if isinstance(rate, Expr) else (*rate, rule))
            formulas += [rate] if isinstance(rate, Expr) else []
        read = (slots_read(rate) if isinstance(rate, Expr) else dict.fromkeys(rate) for rate, _, _ in fluxes)
        self.moving = np.array(moving, np.uint32)
        self.fluxes = np.array(rows, FLUX)
        self.first_operand, self.operands = ragged([[ranks[one] for one in own if one in ranks] for own in read])
        effects = [(at, ranks[place], by) for at, flux in enumerate(fluxes) for place, by in flux.effects.items()]
        self.effects: Array = np.array(effects, float).reshape(-1, 3)  # the flux, the moving slot and the amount
        self._changing = {*moving, *tables.censuses["slot"].tolist()}
        self.formulas = {"Fluxes": FormulaTable.of(formulas), **self._of_the_time(formulas)}
        conditions = enumerate(tables.events.conditions.formulas)
        self.watched = np.array([index for index, condition in conditions if self._moves(condition)], np.int64)

    def _moves(self, expr: Expr) -> bool:
        return not self._changing.isdisjoint(slots_read(expr))

    def _of_the_time(self, formulas: list[Expr]) -> dict[str, FormulaTable]:
        timed = [formula for formula in formulas if formula.reads & Reads.TIME]
        largest = walk(timed, lambda part: not (part.reads & Reads.TIME and self._moves(part)))
        pulses = [part for part in largest if part.args and part.reads & Reads.TIME and not self._moves(part)]
        jumps = []
        for part in walk(pulses):
            if part.op in COMPARISONS and TIME in part.args:
                jumps += [side for side in part.args if not side.reads & Reads.TIME]
        self.is_timed_locally = any(place in self.tables.slots.locals for one in pulses for place in slots_read(one))
        return {"Pulses": FormulaTable.of(pulses), "Jumps": FormulaTable.of(dict.fromkeys(jumps))}


def _of_dose(tables: IndividualTables) -> Iterator[Flux]:
    for rule in np.flatnonzero(tables.timings["kind"] == FLOWING).tolist():
        yield Flux(tables.rate(rule), {DOSE: 1.0}, rule)


def _of_mean_field(tables: IndividualTables) -> Iterator[Flux]:
    """A rule, each of its bursts and each variable that it sets are fluxes of their own."""
    species = tables.slots.species
    events = tables.events
    sizes = {id(burst): tables.extra_amounts.formulas[extra] for extra, burst in tables.bursts.items()}
    for index, rule in enumerate(tables.rules):
        effects = {species[name]: float(by) for name, by in tables.definition.changes(rule).items()}
        is_product = tables.is_elementary(index)
        yield Flux(tables.arrays["rates"][index].item() if is_product else _rate(tables, index), effects, index)
        for burst in tables.definition.bursts(rule):
            made = apply("*", _rate(tables, index), mean_of(sizes[id(burst)]) or ZERO)
            yield Flux(made, {species[burst.species]: 1.0}, index)
        for row in range(*events.first_of_rule[index : index + 2]) if rule.sets else ():
            target = events.steps[row].target
            if target in tables.slots.parameters.values():
                jump = apply("+", mean_of(events.amounts.formulas[row]) or ZERO, apply("neg", slot(target)))
                yield Flux(apply("*", _rate(tables, index), jump), {target: 1.0})


def _rate(tables: IndividualTables, index: int) -> Expr:
    """For large counts, where two of `A` can be picked in A^2 / 2 ways. It is 0 without the reactants."""
    if tables.is_elementary(index):
        k, a, b = map(slot, tables.arrays["rates"][index].item())
        return apply("*", apply("*", k, a), b)
    rule = tables.rules[index]
    rate = tables.rate(index)
    rate = fold(rate.args[1] if rule.reactants else rate, _for_large_counts)
    for name, _ in () if tables.definition.has_continuous_amounts else rule.reactants:
        amount = slot(tables.slots.species[name])
        if not isinstance(rule.timing, MassAction):
            rate = apply("*", rate, apply("min", apply("/", amount, number(LACKING)), ONE))
        rate = apply("if", apply(">", amount, ZERO), rate, ZERO)
    return rate


def _for_large_counts(part: Expr, args: list[Expr]) -> Expr:
    if part.op != "ways":
        return Expr(part.op, tuple(args), part.value)
    return apply("/", apply("^", *args), number(math.factorial(min(int(args[1].value), 170))))
