"""What `Model.equations` returns."""

import functools
import math
from collections.abc import Callable
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from rxdsl.analysis.algebra import Algebra
from rxdsl.errors import ModelError
from rxdsl.model.definition import Definition
from rxdsl.model.records.rules import ByChance, MassAction, Propensity, Rule


def rules_with_waits(definition: Definition) -> list[Rule]:
    return [rule for rule in definition.rules if rule.delay or not isinstance(rule.timing, MassAction | Propensity)]


def rules_with_actions(definition: Definition) -> list[Rule]:
    return [rule for rule in definition.rules if rule.steps or rule.has_any]


def require_counts(definition: Definition) -> None:
    if acting := rules_with_actions(definition):
        message = (
            f"`{acting[0].label}` has {'`any`' if acting[0].has_any else 'an action'}, which counts cannot describe"
        )
        raise ModelError.of(message, "so the model has no equations", definition.source, acting[0].span)


def require_rates(definition: Definition) -> None:
    require_counts(definition)
    if waiting := rules_with_waits(definition):
        timing = "a chance" if isinstance(waiting[0].timing, ByChance) else "a waiting time"
        message = f"`{waiting[0].label}` has {timing}, so the model has no rate equations"
        raise ModelError.of(message, None, definition.source, waiting[0].span)


class Equations:
    """The rules of a model in sympy: as in one well-mixed population, between events and without moves.

    A species, a parameter or the time is the plain `sympy.Symbol` of its name, and a `let` is written out.
    A model with waiting times has a stoichiometry and conserved sums, but no rates.
    """

    def __init__(self, definition: Definition) -> None:
        require_counts(definition)
        self._definition = definition
        self._algebra = Algebra(definition)

    def __repr__(self) -> str:
        definition = self._definition
        return f"<rxdsl equations: {len(definition.declared_species):,} species, {len(definition.rules):,} rules>"

    def _written_out(self, make: Callable[[], dict[Any, Any]]) -> dict[Any, Any]:
        """The expressions that `make` returns, with each `let` put in."""
        try:
            exprs = make()
            lets: dict[Any, Any] = {}
            for name, value in self._algebra.lets.items():
                lets[sympy.Symbol(name)] = value.xreplace(lets)
            return {key: sympy.sympify(expr).xreplace(lets) for key, expr in exprs.items()}
        except (ValueError, TypeError, RecursionError) as cause:
            reason = "they are nested too deep" if isinstance(cause, RecursionError) else cause
            raise ModelError.of(f"sympy cannot hold the equations: {reason}", None, self._definition.source) from None

    @functools.cached_property
    def propensities(self) -> dict[str, Any]:
        """The rate of each rule, by its label."""
        require_rates(self._definition)
        return self._written_out(
            lambda: {rule.label: self._algebra.propensity(rule) for rule in self._definition.rules}
        )

    @functools.cached_property
    def mean_field(self) -> dict[str, Any]:
        """The time derivative of each species for large counts, by its name."""
        require_rates(self._definition)
        if self._definition.has_ages:
            raise ModelError.of(
                "a rate reads an age, so the model has no mean-field equations", None, self._definition.source
            )
        return self._written_out(self._algebra.mean_field)

    @functools.cached_property
    def stoichiometry(self) -> Any:
        """A matrix with a row for each species and a column for each rule. A burst stands there with its mean."""
        rows = {name: row for row, name in enumerate(self._definition.declared_species)}
        entries = {}
        for column, rule in enumerate(self._definition.rules):
            for name, change in self._algebra.changes(rule).items():
                entries[rows[name], column] = change
        return sympy.ImmutableSparseMatrix(len(rows), len(self._definition.rules), self._written_out(lambda: entries))

    @functools.cached_property
    def conserved(self) -> list[Any]:
        """A basis of the sums of counts that no rule changes. Events may, and so may a delay until it ends."""
        definition = self._definition
        columns = {name: column for column, name in enumerate(definition.declared_species)}
        changes = [definition.changes(rule) for rule in definition.rules]
        changes += [{burst.species: 1} for rule in definition.rules for burst in definition.bursts(rule)]
        rows = [{columns[name]: sympy.QQ(by) for name, by in one.items() if name in columns} for one in changes]
        rows = [row for row in rows if row]
        matrix = DomainMatrix(dict(enumerate(rows)), (max(len(rows), 1), len(columns)), sympy.QQ)
        basis = _without_minus_signs(matrix.nullspace().to_list())
        return [_whole_sum(weights, list(columns)) for weights in basis]


def _without_minus_signs(basis: list[list[Any]]) -> list[list[Any]]:
    """People expect totals, such as all forms of an enzyme. Adding a total to another sum may make one of it."""
    basis = [[-weight for weight in weights] if max(weights) <= 0 else weights for weights in basis]
    for _ in basis:
        totals = [weights for weights in basis if min(weights) >= 0]
        mended = [_mended(weights, totals) for weights in basis]
        if mended == basis:
            break
        basis = mended
    return basis


def _mended(weights: list[Any], totals: list[list[Any]]) -> list[Any]:
    for total in totals:
        factor = max(-weight / part for weight, part in zip(weights, total, strict=True) if part)
        if factor > 0:
            weights = [weight + factor * part for weight, part in zip(weights, total, strict=True)]
    return weights


def _whole_sum(weights: list[Any], names: list[str]) -> Any:
    """With the smallest whole weights."""
    scale = math.lcm(*(int(weight.denominator) for weight in weights))
    whole = [int(weight * scale) for weight in weights]
    divisor = math.gcd(*whole)
    return sympy.Add(
        *(weight // divisor * sympy.Symbol(name) for weight, name in zip(whole, names, strict=True) if weight)
    )
