"""Lowers a model in patches: the tables of one population, with the moves, variables and conditions of a patch."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from rxdsl.arrays import Array
from rxdsl.lowering.slots import FormulaTable
from rxdsl.model import expressions
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ONE, PLACE, ZERO, Expr, Local, apply, walk, with_owners
from rxdsl.model.moments import with_decimals
from rxdsl.model.moves import split_rate
from rxdsl.model.printing import show
from rxdsl.model.records.events import amount_of, condition_in
from rxdsl.model.records.initials import Value
from rxdsl.model.records.rules import MassAction, Propensity, Rule
from rxdsl.model.values import Values
from rxdsl.spaces.patches.kernels.rows import CENSUS
from rxdsl.spaces.population.tables import PopulationTables

OUTFLOW = "outflow"  # the kind of a local value: a factor of a rate `per edge`, summed over the edges out of a patch


def in_a_patch(expr: Expr) -> Expr:
    """The condition of a `where`, as the row of a patch reads it."""
    return with_owners(expr, {PLACE: "patch"})


def variable(name: str) -> Expr:
    return Expr("local", (), Local("attribute", "patch", name))


class PatchTables(PopulationTables):
    """The rules of one patch, and then its moves.

    A *route* is how a move picks its edge. It is the factor of a rate `per edge` that reads the edge, or else None
    for the flows of the graph.
    """

    _read_by_laws: Sequence[Expr] = ()

    def __init__(self, definition: Definition) -> None:
        for move in definition.moves:
            if definition.species[name := move.reactants[0][0]].constant:
                raise Values(definition).fault(move.span, f"`{name}` is constant, so it cannot move")
        routes = [split_rate(move.timing.expr)[0] if move.per_edge else None for move in definition.moves]
        self.routes = list(dict.fromkeys(routes))
        self.route_of = [self.routes.index(route) for route in routes]  # per move
        moves = tuple(map(_as_a_whole, definition.moves, self.route_of))
        super().__init__(dataclasses.replace(definition, moves=moves))
        moved = [self.slots.species[move.reactants[0][0]] for move in definition.moves]
        self.moved = np.array([-1] * len(definition.rules) + moved, np.int32)

    def _add_settings(self) -> None:
        """The formulas of `Patches.settings`."""
        definition = self.definition
        slots = self.slots
        settings = list(definition.patch_variables.items())
        self.variables = np.array([slots.bind(variable(name)).value for name, _ in settings], np.int64)
        read = set(walk(self._read_in_rows()))
        censuses = []
        for name, (species, (expr, span), _) in definition.censuses.items():
            is_shared = expressions.species(name) in read
            censuses.append((slots.species[name], slots.fresh(None), len(settings), is_shared))
            settings.append((name, Value(apply("if", in_a_patch(expr), expressions.species(species), ZERO), span)))
        self.censuses = np.array(censuses, CENSUS)
        self.test_numbers: dict[Expr, int] = {}
        for expr, span in filter(None, map(condition_in, definition.actions)):
            if self.test_numbers.setdefault(expr, len(settings)) == len(settings):
                settings.append((f"where {show(expr)}", Value(with_decimals(in_a_patch(expr), definition), span)))
        self.settings = settings
        self.values = FormulaTable.of((slots.bind(value.expr) for _, value in settings), [name for name, _ in settings])

    def _read_in_rows(self) -> list[Expr]:
        """All that is evaluated for one patch during a run."""
        definition = self.definition
        exprs = [expr for rule in self.rules for expr in (rule.timing.expr, *(burst.size for burst in rule.bursts))]
        exprs += self._read_by_laws
        exprs += [in_a_patch(condition.expr) for condition in map(condition_in, definition.actions) if condition]
        exprs += [event.condition.expr for event in definition.triggered_events if event.in_each_patch]
        local = (event for event in definition.events if event.in_each_patch)
        return exprs + [amount_of(action).expr for event in local for action in event.actions]

    def reading_columns(self) -> list[Expr]:
        """All that may read a column of the patches."""
        return [*self._read_in_rows(), *(value.expr for _, value in self.settings)]

    def formulas(self) -> dict[str, FormulaTable]:
        return {"Variables": self.values} | super().formulas()

    def worst_rate(self, x: Array) -> None:
        return None


def _as_a_whole(move: Rule, route: int) -> Rule:
    """A move with its rate along all edges together."""
    if not move.per_edge:
        return move
    rest = split_rate(move.timing.expr)[1]
    outflow = Expr("local", (), Local(OUTFLOW, "patch", str(route)))
    assert isinstance(move.timing, MassAction | Propensity)
    return move._replace(timing=move.timing._replace(rate=outflow if rest is ONE else apply("*", rest, outflow)))
