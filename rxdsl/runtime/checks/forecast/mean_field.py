"""The mean-field equations of a population or of patches, as arrays for a solver.

The state has a row for each species and a column for each patch. Counts are taken as large, so two of `A`
can be picked in A^2 / 2 ways.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from rxdsl.analysis.bursts import mean_of
from rxdsl.arrays import Array
from rxdsl.model import expressions
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import ONE, TIME, ZERO, Expr, Reads, apply, number, walk
from rxdsl.model.records.rules import MassAction, Rule
from rxdsl.model.values import Values
from rxdsl.spaces.patches.equations import LACKING
from rxdsl.spaces.patches.individuals import IndividualSetup

JUST_ABOVE_ZERO = 1e-12
LARGEST_DENSE = 100_000  # entries of the matrix of effects; above this it and the Jacobian are sparse
_VARYING = Reads.COUNTS | Reads.TIME


def _formula(rule: Rule) -> Expr:
    """The rate of a rule for large counts. It is 0 without the reactants."""
    rate = rule.timing.expr
    for name, count in rule.reactants:
        amount = expressions.species(name)
        if isinstance(rule.timing, MassAction):
            factor = apply("/", apply("^", amount, number(count)), number(math.factorial(min(count, 170))))
            rate = apply("*", rate, factor)
        else:
            rate = apply("*", rate, apply("min", apply("/", amount, number(LACKING)), ONE))
        rate = apply("if", apply(">", amount, ZERO), rate, ZERO)
    return apply("*", rate, number(rule.orderings)) if isinstance(rule.timing, MassAction) else rate


class MeanField:
    """Each rule, and each of its bursts, is a *flux*. Those of at most two reactants and a constant come first."""

    def __init__(self, setup: IndividualSetup) -> None:
        tables = setup.tables
        self._setup = setup
        definition = tables.definition
        self.index = tables.slots.species
        self.shape = len(self.index), setup.network.n_nodes
        rules = [*definition.rules, *definition.moves]
        is_simple = [
            isinstance(rule.timing, MassAction)
            and sum(dict(rule.reactants).values()) <= 2
            and not rule.timing.expr.reads & _VARYING
            for rule in rules
        ]
        self._simple = [rule for rule, simple in zip(rules, is_simple, strict=True) if simple]
        others = [rule for rule, simple in zip(rules, is_simple, strict=True) if not simple]
        bursts = [(rule, burst) for rule in rules for burst in definition.bursts(rule)]
        self.rules = [*self._simple, *others, *(rule for rule, _ in bursts)]
        self.rule_count = len(rules)
        self._formulas = [
            *(_formula(rule) for rule in others),
            *(apply("*", _formula(r), mean_of(b.size) or ZERO) for r, b in bursts),
        ]
        self._reads = {part: self.index[part.value] for part in walk(self._formulas) if part.op == "species"}
        picks = ([self.index[name] for name, n in rule.reactants for _ in range(n)] for rule in self._simple)
        self._picks = np.array([[*picked, -1, -1][:2] for picked in picks], int).reshape(-1, 2).T  # -1 is a row of ones
        changes = [*map(definition.changes, self.rules[: len(rules)]), *({burst.species: 1} for _, burst in bursts)]
        self._effects = self._matrix(
            changes, {move: at for at, move in enumerate(definition.moves, len(definition.rules))}
        )
        self.is_dense = math.prod(self._effects.shape) <= LARGEST_DENSE
        self._effects = self._effects.toarray() if self.is_dense else self._effects
        self._padded = np.ones((self.shape[0] + 1, self.shape[1]))
        columns = tables.slots.locals.items()
        self.locals = {Expr("local", (), local): setup.template[:, index].copy() for index, local in columns}

    def _matrix(self, changes: list[dict[str, int]], routes: dict[Rule, int]) -> Any:
        """From the fluxes in each patch to the change of the state."""
        shape = (len(self.index), len(changes))
        local = sparse.dok_array(shape)
        moving = {route: sparse.dok_array(shape) for route in routes.values()}
        for flux, (rule, change) in enumerate(zip(self.rules, changes, strict=True)):
            for name, amount in change.items():
                is_moved = rule in routes and amount < 0
                (moving[routes[rule]] if is_moved else local)[self.index[name], flux] = amount
        matrix = sparse.kron(local, sparse.identity(self.shape[1]))
        for route, leaving in moving.items():
            matrix = matrix - sparse.kron(leaving, self._transport(route))
        return matrix.tocsr()

    def _transport(self, rule: int) -> Any:
        """[destination, origin]: what one move does."""
        routes = self._setup.routes
        origins, destinations, shares = routes.shares(rule)
        arrivals = sparse.coo_array((shares, (destinations, origins)), (self.shape[1],) * 2)
        return arrivals - sparse.diags(routes.is_open[:, rule] * 1.0)

    def totals(self, x: Array) -> dict[Expr, Any]:
        """Of each species, over the patches. The state may have a further axis."""
        sums = x.sum(axis=1)
        return {expressions.species(name): sums[row] for name, row in self.index.items()}

    def use(self, values: Values) -> None:
        """Take the parameters and the patch variables that hold from now on."""
        known = values.known | self.locals
        self._constants = np.empty((len(self._simple), self.shape[1]))
        for row, rule in enumerate(self._simple):
            self._constants[row] = evaluate(rule.timing.expr, known) * rule.orderings
        self._constants[(self._picks[0] == self._picks[1]) & (self._picks[0] >= 0)] /= 2
        self._known = {expr: value for expr, value in known.items() if expr.op in ("parameter", "local")}

    def _at(self, t: float, x: Array, least: float) -> dict[Expr, Any]:
        """A solver may try counts slightly below zero, where a formula need not have a value."""
        raised = np.maximum(x, least)
        counts = {count: raised[row] for count, row in self._reads.items()}
        return self._known | counts | {TIME: t}

    def fluxes(self, t: float, y: Array) -> Array:
        """The rate of each rule in each patch."""
        x = self._padded
        found = np.empty((len(self.rules), self.shape[1]))
        x[:-1] = y.reshape(self.shape)
        found[: len(self._simple)] = self._constants * x[self._picks[0]] * x[self._picks[1]]
        known = self._at(t, x, 0.0) if self._formulas else {}
        for row, formula in enumerate(self._formulas, len(self._simple)):
            found[row] = evaluate(formula, known)
        return found

    def change(self, t: float, y: Array) -> Array:
        return self._effects @ self.fluxes(t, y).ravel()

    def noise(self, t: float, y: Array) -> Array:
        """How fast the firings add covariance to the counts of a dense system."""
        return (self._effects * self.fluxes(t, y).ravel()) @ self._effects.T

    def jacobian(self, t: float, y: Array) -> Any:
        """Of elementary mass action from the table, and of any other law by sympy, in all patches at once."""
        x = self._padded
        patches = self.shape[1]
        x[:-1] = y.reshape(self.shape)
        fluxes = []
        species = []
        slopes = []
        for one, other in (self._picks, self._picks[::-1]):
            fluxes.append(np.flatnonzero(one >= 0))
            species.append(one[one >= 0])
            slopes.append((self._constants * x[other])[one >= 0])
        for row, name, slope in self._slopes_of_formulas(t, x):
            fluxes.append(np.array([row]))
            species.append(np.array([self.index[name]]))
            slopes.append(np.nan_to_num(slope, posinf=0, neginf=0) * (x[self.index[name], None] >= 0.0))
        rows, columns = (
            (np.concatenate(part)[:, None] * patches + np.arange(patches)).ravel() for part in (fluxes, species)
        )
        shape = len(self.rules) * patches, y.size
        if self.is_dense:
            entries = np.bincount(rows * y.size + columns, np.concatenate(slopes).ravel(), math.prod(shape))
            return self._effects @ entries.reshape(shape)
        return self._effects @ sparse.coo_array((np.concatenate(slopes).ravel(), (rows, columns)), shape).tocsc()

    def _slopes_of_formulas(self, t: float, x: Array) -> Iterator[tuple[int, str, Any]]:
        """The flux, the species and the derivative."""
        if not self._formulas:
            return
        from rxdsl.runtime.checks.forecast.derivatives import gradient  # sympy is slow to load

        known = self._at(t, x, JUST_ABOVE_ZERO)  # the slope that matters is on the side of the counts
        for row, formula in enumerate(self._formulas, len(self._simple)):
            for name, slope in gradient(formula, known).items():
                yield row, name, slope
