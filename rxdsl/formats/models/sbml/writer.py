"""Writes a well-mixed model without waiting times as SBML Level 3 Version 2, with the same law."""

import functools
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from rxdsl.analysis import bursts, kinetics
from rxdsl.errors import DataNotice
from rxdsl.formats.models.plain import refuse_all_but_reactions
from rxdsl.formats.models.sbml import library
from rxdsl.formats.models.sbml.formulas import as_number, as_truth, formula_of
from rxdsl.formats.names import plain_names
from rxdsl.model import expressions
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import DRAWS, ONE, TIME, ZERO, Expr, Reads, apply, leaves, number, walk
from rxdsl.model.records.events import Action, Assignment, Transfer
from rxdsl.model.records.initials import Amount
from rxdsl.model.records.rules import MassAction, Propensity, Rule
from rxdsl.model.values import Values

MOST_OUTCOMES = 2000  # of the bursts of one rule
# No name in a model has a space, so these clash with none.
CELL = " cell"
RUNNING = expressions.parameter(" running")


class _Writer:
    """Fills an SBML document, one list of elements at a time."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.values = Values(definition)
        self.sbml = library()
        refuse_all_but_reactions(self.values, "SBML cannot express {}")
        self.document = self.sbml.SBMLDocument(3, 2)
        self.model = self.document.createModel()
        self._counters = {event: f" firings {i + 1}" for i, event in enumerate(definition.timed_events) if event.every}
        names = (*definition.parameters, *definition.species, *definition.lets, CELL, RUNNING.value)
        self.ids = plain_names(
            [*names, *self._counters.values()], re.compile(r"[A-Za-z_]\w*", re.A).fullmatch, ["time"]
        )
        self._taken = set(self.ids.values())
        actions = definition.actions
        self.assigned = {action.target.value for action in actions if isinstance(action, Assignment)}
        self.assigned |= {name for one in actions if isinstance(one, Transfer) for name in (one.source, one.target)}

    def _math(self, element: Any, expr: Expr, is_truth: bool = False) -> None:
        text = (as_truth if is_truth else as_number)(formula_of(expr, self.ids))
        element.setMath(self.sbml.parseL3FormulaWithModel(text, self.model))

    def _named(self, element: Any, name: str) -> Any:
        element.setId(self.ids[name])
        if self.ids[name] != name and " " not in name:
            element.setName(name)
        return element

    def _parameter(self, name: str, value: float | None, is_constant: bool) -> None:
        parameter = self._named(self.model.createParameter(), name)
        parameter.setConstant(is_constant)
        if value is not None:
            parameter.setValue(value)

    def declare(self) -> None:
        """The compartment, the species and the parameters."""
        definition = self.definition
        model = self.model
        values = self.values
        model.setId(*plain_names([Path(definition.source.name).stem], lambda _: False, self._taken).values())
        self._taken.add(model.getId())
        model.setSubstanceUnits("item")
        model.setExtentUnits("item")
        cell = self._named(model.createCompartment(), CELL)
        cell.setSize(1)
        cell.setSpatialDimensions(3)
        cell.setConstant(True)
        for name, count in values.counts(None, values.population()).items():
            species = self._named(model.createSpecies(), name)
            constant = definition.species[name].constant
            species.setCompartment(cell.getId())
            species.setInitialAmount(count)
            species.setHasOnlySubstanceUnits(True)
            species.setBoundaryCondition(constant)
            species.setConstant(constant and name not in self.assigned)
        for name in definition.parameters:
            self._parameter(name, values.of(expressions.parameter(name)), name not in definition.varying)
        for name in definition.lets:
            self._parameter(name, None, False)
        for name in self._counters.values():
            self._parameter(name, 0, False)
        if definition.stops:
            self._parameter(RUNNING.value, 1, False)

    def define(self) -> None:
        """The initial assignments and assignment rules."""
        definition = self.definition
        rules = {name: let.args[0] for name, let in definition.lets.items()}
        firsts = {name: one.initial.expr for name, one in definition.species.items() if _is_count(one.initial)}  # type: ignore[union-attr]
        for name, (expr, span) in definition.parameters.items():
            follows = any(read.value in definition.varying for read in leaves(expr, "parameter"))
            follows &= name not in definition.run_variables
            if follows and name in self.assigned:
                raise self.values.fault(
                    span, f"SBML cannot express that `{name}` follows other parameters until it is set"
                )
            (rules if follows else firsts)[name] = expr
        for name, expr in firsts.items():
            if expr.reads:
                assignment = self.model.createInitialAssignment()
                assignment.setSymbol(self.ids[name])
                self._math(assignment, expr)
        for name, expr in rules.items():
            rule = self.model.createAssignmentRule()
            rule.setVariable(self.ids[name])
            self._math(rule, expr)
        for name, (slope, _) in definition.derivatives.items():
            rule = self.model.createRateRule()
            rule.setVariable(self.ids[name])
            self._math(rule, apply("*", slope, RUNNING) if definition.stops else slope)

    def _outcomes(self, rule: Rule) -> Iterator[tuple[str, float, dict[str, int]]]:
        """SBML has no draws, so each size of a burst is a reaction of its own: label, share and products."""
        made = self.definition.bursts(rule)
        sizes = [burst.size for burst in made]
        span = made[0].span if made else rule.span
        arguments = [arg for part in walk(sizes) if part.op in DRAWS for arg in part.args]
        read = {leaf.value for size in sizes for leaf in leaves(size, "parameter")}
        is_fixed = not any(arg.reads & Reads.CHANCE for arg in arguments) and read.isdisjoint(self.definition.varying)
        is_fixed &= not any(size.reads & (Reads.COUNTS | Reads.TIME) for size in sizes)
        found = list(bursts.outcomes(sizes, self.values.of, MOST_OUTCOMES)) if is_fixed and made else []
        if made and not found:
            hint = f"a coefficient must read only constants, and have at most {MOST_OUTCOMES:,} likely values"
            raise self.values.fault(span, f"SBML cannot express this coefficient of `{rule.label}`", hint)
        if made:
            words = f"`{rule.label}` became one reaction for each of {len(found):,} sizes" * (len(found) > 1)
            stay = f"the sizes of `{rule.label}` no longer follow {', '.join(f'`{name}`' for name in sorted(read))}"
            if notice := "; ".join(filter(None, [words, stay * bool(read)])):
                warnings.warn(notice, DataNotice, stacklevel=2)
        for index, (share, amounts) in enumerate(found or [(1.0, [])]):
            products = dict(rule.products)
            for burst, amount in zip(made, amounts, strict=True):
                count = self.values.count(f"this coefficient of `{burst.species}`", amount, burst.span)
                products[burst.species] = products.get(burst.species, 0) + count
            yield rule.label + f" {index}" * (len(found) > 1), share, products

    def _law(self, rule: Rule) -> Expr:
        """The whole propensity, since SBML multiplies by nothing."""
        law = rule.timing.expr
        counts = [(expressions.species(name), n) for name, n in rule.reactants]
        if isinstance(rule.timing, MassAction):
            steps = [apply("+", count, number(-taken)) if taken else count for count, n in counts for taken in range(n)]
            law = functools.reduce(functools.partial(apply, "*"), steps, law)
            orderings = math.prod(math.factorial(n) for _, n in counts) // rule.orderings
            law = apply("/", law, number(orderings)) if orderings > 1 else law
        product = kinetics.as_product(rule.timing.expr)
        if isinstance(rule.timing, Propensity) or rule.timing.expr.reads & Reads.COUNTS:
            # A rate counts as 0 while a reactant is lacking, whatever its formula gives then.
            is_plain = all(
                power > 0 and (one.op == "species" or not one.reads & Reads.COUNTS)
                for one, power in product.factors.items()
            )
            for count, n in counts:
                if not (is_plain and (isinstance(rule.timing, MassAction) or (n == 1 and product.has(count.value)))):
                    law = apply("if", apply(">", count, number(n - 1)), law, ZERO)
        return apply("*", law, RUNNING) if self.definition.stops else law

    def reactions(self) -> None:
        rows = [(rule, *outcome) for rule in self.definition.rules for outcome in self._outcomes(rule)]
        keys = [label for _, label, _, _ in rows]
        ids = plain_names(keys, re.compile(r"[A-Za-z_]\w*", re.A).fullmatch, self._taken)
        for key, (rule, _, share, products) in zip(keys, rows, strict=True):
            reaction = self.model.createReaction()
            law = self._law(rule)
            reaction.setId(ids[key])
            reaction.setReversible(False)
            for create, side in (reaction.createReactant, rule.reactants), (reaction.createProduct, products.items()):
                for name, count in side:
                    if count:
                        reference = create()
                        reference.setSpecies(self.ids[name])
                        reference.setStoichiometry(count)
                        reference.setConstant(True)
            listed = {*dict(rule.reactants), *(name for name, count in products.items() if count)}
            for read in leaves(law, "species"):
                if read.value not in listed:
                    reaction.createModifier().setSpecies(self.ids[read.value])
            self._math(reaction.createKineticLaw(), law if share == 1 else apply("*", number(share), law))

    def events(self) -> None:
        """A periodic event gets a counter, which moves its trigger on."""
        definition = self.definition
        rows = []
        for event in definition.timed_events:
            first, period = self.values.schedule(event.time, event.every)
            due = event.time.expr
            new = _new_values(event.actions)
            if first < 0:
                raise self.values.fault(event.time.span, "SBML cannot express an event before time 0")
            if event.every and period:
                counter = expressions.parameter(self._counters[event])
                due = apply("+", due, apply("*", counter, event.every.expr))
                new[counter] = apply("+", counter, ONE)
            rows.append((apply(">=", TIME, due), new))
        rows += [(event.condition.expr, _new_values(event.actions)) for event in definition.triggered_events]
        rows = [(apply("and", RUNNING, trigger) if definition.stops else trigger, new) for trigger, new in rows]
        rows += [(stop.expr, {RUNNING: ZERO}) for stop in definition.stops]
        for rank, (condition, new) in enumerate(rows):
            element = self.model.createEvent()
            element.setUseValuesFromTriggerTime(False)
            trigger = element.createTrigger()
            trigger.setInitialValue(False)
            trigger.setPersistent(RUNNING not in new)  # a stop is tested last
            self._math(trigger, condition, is_truth=True)
            if len(rows) > 1:
                self._math(element.createPriority(), number(len(rows) - rank))
            for target, value in new.items():
                assignment = element.createEventAssignment()
                assignment.setVariable(self.ids[target.value])
                self._math(assignment, value)


def _is_count(initial: Any) -> bool:
    return isinstance(initial, Amount) and not initial.percent


def _new_values(actions: Iterable[Action]) -> dict[Expr, Expr]:
    """The actions of an event as assignments that all read the state before it."""
    new: dict[Expr, Expr] = {}
    for action in actions:
        if isinstance(action, Assignment):
            new[action.target] = action.value.expr
            continue
        assert isinstance(action, Transfer)
        source = expressions.species(action.source)
        amount = action.amount.expr
        if action.amount.percent:
            amount = apply("floor", apply("+", apply("/", apply("*", amount, source), number(100)), number(0.5 + 1e-9)))
        moved = apply("min", amount, new.get(source, source))
        new[source] = apply("+", new.get(source, source), apply("neg", moved))
        if action.target:
            target = expressions.species(action.target)
            new[target] = apply("+", new.get(target, target), moved)
    return new


def as_sbml(definition: Definition) -> str:
    """`stop when` becomes an event that sets every rate to zero."""
    writer = _Writer(definition)
    for step in (writer.declare, writer.define, writer.reactions, writer.events):
        step()
    return str(writer.sbml.writeSBMLToString(writer.document))
