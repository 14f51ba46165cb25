"""From SBML's reactions to rules."""

from typing import Any

import numpy as np

from rxdsl.analysis import kinetics
from rxdsl.formats.models.functions import as_number
from rxdsl.formats.models.sbml.mathml import UnsupportedError
from rxdsl.formats.models.sbml.symbols import Symbols
from rxdsl.model.expressions import leaves
from rxdsl.model.records.rules import Burst, MassAction, Propensity, Rule
from rxdsl.model.rules import MOST_REACTANTS

Counts = dict[str, int]
Amounts = dict[str, float]


class _UncountableError(Exception):
    """Holds a message and a hint, on what only `ode` can take."""


def _side(symbols: Symbols, references: Any) -> Amounts:
    """Without the species that no reaction changes: they act only through the kinetic law."""
    counts: Amounts = {}
    for reference in references:
        identifier = reference.getSpecies()
        size = reference.getStoichiometry()
        element = symbols.model.getSpecies(identifier)
        if element is None:
            raise UnsupportedError(f"there is no species `{identifier}`")
        if reference.isSetStoichiometryMath():
            formula = reference.getStoichiometryMath().getMath()
            if formula is None or not formula.isNumber():
                raise UnsupportedError(f"the `stoichiometryMath` of `{identifier}` is not supported")
            size = formula.getValue()
        if element.getBoundaryCondition() or element.getConstant():
            continue
        if identifier in symbols.changed_by_rules:
            raise UnsupportedError(f"`{identifier}` is set by a rule, so a reaction cannot change it")
        if not abs(size) < 2**53:
            raise UnsupportedError(f"the stoichiometry of `{identifier}` is {size:g}")
        counts[symbols.names[identifier]] = counts.get(symbols.names[identifier], 0) + size
    return {name: count for name, count in counts.items() if count}


def _check_without(symbols: Symbols, needed: Counts, law: kinetics.Product, element: Any) -> None:
    """A rule has the rate 0 while a reactant is lacking, which must not hide a law that runs backwards then."""
    expr = symbols.given(law.expr())
    for lacking in (name for name in needed if not law.has(name)):
        counts = {read: np.array([1, 1e3, 1e6]) * (read.value != lacking) for read in leaves(expr, "species")}
        values = symbols.value(expr, counts)
        if np.any(values < 0):
            message = f"the law of `{element.getId()}` is negative without `{lacking}`, and cannot be split in two"
            raise _UncountableError(message, "write two reactions")
        if np.any(values > 0):
            symbols.switched_off.append((element, lacking))


def _rule(symbols: Symbols, label: str, left: Counts, right: Counts, law: kinetics.Product, element: Any) -> Rule:
    """A rule waits for its reactants, and an SBML reaction does not. So a catalyst is listed only where it counts."""
    span = symbols.span(element)
    timing = None
    net = {name: right.get(name, 0) - left.get(name, 0) for name in left | right}
    needed = {name: -change for name, change in net.items() if change < 0}
    found = kinetics.mass_action(law)
    if found and all(found[0].get(name, 0) >= count for name, count in needed.items()):
        needed = {name: found[0][name] for name in left | found[0] if name in found[0]}
        timing = MassAction(symbols.given(found[1]), span)
    else:
        needed = {name: needed.get(name, 1) for name in left if name in needed or law.has(name)}
        _check_without(symbols, needed, law, element)
    if max(needed.values(), default=0) > MOST_REACTANTS:
        raise _UncountableError(f"a reaction may consume at most {MOST_REACTANTS} of a species", None)
    made = {name: needed.get(name, 0) + net.get(name, 0) for name in right | needed}
    products = tuple((name, count) for name, count in made.items() if count)
    return Rule(label, tuple(needed.items()), products, (), timing or Propensity(symbols.given(law.expr()), span), span)


def _is_falling_factorial(law: kinetics.Product) -> bool:
    """As in `k * (A^2 - A)`, where the difference is no reverse reaction."""
    found = kinetics.mass_action(law)
    return found is not None and max(found[0].values(), default=0) > 1


def read_reaction(symbols: Symbols, reaction: Any) -> list[Rule]:
    """One rule, or two for a reversible reaction whose law is a net rate."""
    identifier = reaction.getId()
    if reaction.isSetFast() and reaction.getFast():
        raise UnsupportedError(f"the reaction `{identifier}` is `fast`, which has no stochastic meaning")
    left = _side(symbols, reaction.getListOfReactants())
    right = _side(symbols, reaction.getListOfProducts())
    law = kinetics.as_product(symbols.law(reaction))
    if symbols.scale.keeps_laws:
        return [_as_written(symbols, left, right, law, reaction)]
    try:
        return _counting(symbols, _whole(left), _whole(right), law, reaction)
    except _UncountableError as obstacle:
        message, hint = obstacle.args
        symbols.obstacles.append((symbols.span(reaction), message, hint))
        return []


def _whole(side: Amounts) -> Counts:
    for name, size in side.items():
        if size < 0 or not float(size).is_integer():
            raise _UncountableError(f"the stoichiometry of `{name}` is {size:g}, and must be a whole number", None)
    return {name: int(size) for name, size in side.items()}


def _as_written(symbols: Symbols, left: Amounts, right: Amounts, law: kinetics.Product, reaction: Any) -> Rule:
    """Its reactants only say what changes. Mass action of distinct species is the same law, and faster to solve."""
    label = symbols.names[reaction.getId()]
    span = symbols.span(reaction)
    net = {name: right.get(name, 0) - left.get(name, 0) for name in left | right}
    bursts = tuple(Burst(name, as_number(size), span) for name, size in net.items() if not float(size).is_integer())
    changes = {name: int(size) for name, size in net.items() if float(size).is_integer()}
    needed = {name: -change for name, change in changes.items() if change < 0}
    timing: MassAction | Propensity = Propensity(symbols.given(law.expr()), span)
    found = kinetics.mass_action(law)
    if found and set(found[0].values()) <= {1} and found[0].items() >= needed.items():
        needed = found[0]
        timing = MassAction(symbols.given(found[1]), span)
    made = {name: needed.get(name, 0) + changes.get(name, 0) for name in changes | needed}
    return Rule(label, tuple(needed.items()), tuple(pair for pair in made.items() if pair[1]), bursts, timing, span)


def _counting(symbols: Symbols, left: Counts, right: Counts, law: kinetics.Product, reaction: Any) -> list[Rule]:
    identifier = reaction.getId()
    label = symbols.names[identifier]
    is_net = reaction.getReversible() and kinetics.may_be_negative(law)
    if not is_net or (law.coefficient > 0 and _is_falling_factorial(law)):
        return [_rule(symbols, label, left, right, law, reaction)]
    halves = kinetics.directions(law)
    for terms, own, other in zip(halves or (), (left, right), (right, left), strict=False):
        consumed = [name for name, count in own.items() if count > other.get(name, 0)]
        if not (terms and all(term.has(name) for term in terms for name in consumed)):
            halves = None
    if halves is None:
        hint = "write two reactions; or, if the law is never negative, mark the reaction as not reversible"
        raise _UncountableError(f"cannot split the law of the reversible `{identifier}` into two directions", hint)
    forth, back = map(kinetics.summed, halves)
    return [
        _rule(symbols, label, left, right, forth, reaction),
        _rule(symbols, symbols.fresh(f"{label}_reverse"), right, left, back, reaction),
    ]
