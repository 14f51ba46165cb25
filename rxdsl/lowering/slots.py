"""Gives every number that a kernel reads a slot in one array.

Counts come first. Then come the parameters that events change, and the constants: each largest
subexpression that reads only parameters is computed once, in Python. So no value of a parameter,
and no literal but a small exponent, ever reaches the generated code.
"""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rxdsl.arrays import Array
from rxdsl.model import expressions
from rxdsl.model.counts import without_residue
from rxdsl.model.definition import Definition
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import DRAWS, Expr, Local, Reads, apply, fold, number, walk
from rxdsl.model.printing import show
from rxdsl.model.records.events import Assignment
from rxdsl.model.records.initials import Value
from rxdsl.model.records.rules import LawCall
from rxdsl.model.values import Values

LARGEST_EXPONENT = 4  # of those written into the code


def slot(index: int) -> Expr:
    return Expr("slot", (), index)


def slots_read(expr: Expr) -> list[int]:
    return [leaf.value for leaf in expressions.leaves(expr, "slot")]


class Slots:
    """The counts come first. Then come the parameters that events change, constants, and scratch."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.contents: list[Expr | None] = [expressions.species(name) for name in definition.species]
        self.counts = len(self.contents)
        self.species = {name: index for index, name in enumerate(definition.species)}
        self._bound = {expressions.species(name): slot(index) for name, index in self.species.items()}
        self._constants: dict[Expr, int] = {}
        self.locals: dict[int, Local] = {}  # a space fills these slots for the node, edge or patch at hand
        self.laws: dict[int, LawCall] = {}  # and these with draws
        self.parameters: dict[str, int] = {}  # those that vary
        self.pins: dict[str, int] = {}  # holds 1 once an override or an event has replaced the definition
        self.notes: dict[str, int] = {}  # for the others that vary: holds 1 once an event has set it
        for name in definition.varying:
            self._add_varying(name)

    def _add_varying(self, name: str) -> None:
        parameter = expressions.parameter(name)
        formula = self.definition.parameters[name].expr
        self.parameters[name] = self.fresh(parameter)
        self._bound[parameter] = value = slot(self.parameters[name])
        if name in self.definition.run_variables:
            self.notes[name] = self.fresh(expressions.ONE)
        elif self.varies(formula):
            self.pins[name] = self.fresh(None)
            self._bound[parameter] = apply("if", slot(self.pins[name]), value, self.bind(formula))
        else:
            self.notes[name] = self.fresh(None)

    def fresh(self, content: Expr | None) -> int:
        """A slot of its own, which starts at the value of a constant expression, or else at 0."""
        self.contents.append(content)
        return len(self.contents) - 1

    def hold(self, expr: Expr) -> int:
        """A slot that stands for an expression, and that its user fills."""
        self._bound[expr] = slot(self.fresh(None))
        return self._bound[expr].value

    def constant(self, expr: Expr) -> int:
        if expr not in self._constants:
            self._constants[expr] = self.fresh(expr)
        return self._constants[expr]

    def is_constant(self, bound: Expr) -> bool:
        return bound.op == "slot" and self._constants.get(self.contents[bound.value] or bound) == bound.value

    def varies(self, expr: Expr) -> bool:
        if expr.reads & ~Reads.PARAMETERS.value:
            return True
        return bool(self.parameters) and any(
            leaf.value in self.parameters for leaf in expressions.leaves(expr, "parameter")
        )

    def _fold(self, expr: Expr) -> Expr:
        return fold(expr, self._combine, self._bound)

    def _combine(self, expr: Expr, args: list[Expr]) -> Expr:
        """One operation on bound operands. What reads only fixed parameters is marked as a constant."""
        if not expr.reads & ~Reads.PARAMETERS.value and all(arg.op == "constant" for arg in args):
            return Expr("constant", (expr,))  # it gets a slot if it proves to be a largest one
        if expr.op == "let":
            return args[0]
        if expr.op == "local":
            self.locals[len(self.contents)] = expr.value
            return slot(self.fresh(None))
        if expr.op == "law":
            self.laws[len(self.contents)] = expr.value
            return slot(self.fresh(None))
        last = expr.args[-1] if expr.op in ("^", "hill") else None
        if last and last.op == "number" and last.value in range(LARGEST_EXPONENT + 1):
            return Expr(expr.op, (*map(self._place, args[:-1]), last))
        return Expr(expr.op, tuple(map(self._place, args)), expr.value)

    def _place(self, expr: Expr) -> Expr:
        return slot(self.constant(expr.args[0])) if expr.op == "constant" else expr

    def bind(self, expr: Expr) -> Expr:
        """`expr`, reading slots in place of names and constants."""
        return self._place(self._fold(expr))

    def bind_count(self, expr: Expr) -> Expr:
        """`bind`, for an expression that stands for a number of individuals."""
        return self.bind(without_residue(expr, self._fixed_parameters, self._sums))

    @functools.cached_property
    def _sums(self) -> set[str]:
        return {
            action.target.value
            for action in self.definition.actions
            if isinstance(action, Assignment)
            and action.target.op == "parameter"
            and any(part.op == "+" for part in expressions.walk([action.value.expr]))
        }

    @functools.cached_property
    def _fixed_parameters(self) -> dict[str, Value]:
        return {name: value for name, value in self.definition.parameters.items() if name not in self.parameters}

    def initial(self, values: Values, counts: Mapping[str, int], given: Mapping[Expr, float] | None = None) -> Array:
        """The slots at the start of a run. `given` holds the constants of the space."""
        known = values.known | dict(given) if given else values.known
        x: list[float] = [counts[name] for name in self.species]
        x += [evaluate(content, known) if content else 0.0 for content in self.contents[self.counts :]]
        for name in self.pins.keys() & values.overrides.keys():
            x[self.pins[name]] = 1.0
        return np.array(x, float)

    def describe(self, index: int) -> str:
        """What a slot holds, in the model's words."""
        if index in self.locals:
            return str(self.locals[index])
        content = self.contents[index] if index < len(self.contents) else None  # an engine may add slots
        return show(content) if content else ""


@dataclass(frozen=True)
class FormulaTable:
    """The arrays of `kernels.core.formulas.Formulas`. Shape `i` is `shapes[i]`; its slots count from 0."""

    shapes: tuple[Expr, ...]
    arrays: Mapping[str, Array]
    formulas: tuple[Expr, ...]
    titles: Sequence[str] = ()  # of the formulas, for comments

    @staticmethod
    def of(formulas: Iterable[Expr], titles: Sequence[str] = ()) -> "FormulaTable":
        """Formulas that differ only in their slots share a shape."""
        formulas = tuple(formulas)
        shapes = {slot(0): 0}
        numbers = []
        operands = []
        for formula in formulas:
            operands.append(slots_read(formula))
            numbers.append(shapes.setdefault(_shape(formula, operands[-1]), len(shapes)))
        first, slots = ragged(operands)
        arrays = {"shapes": np.array(numbers, np.uint32), "first": first, "slots": slots}
        return FormulaTable(tuple(shapes), arrays, formulas, titles)


def _shape(formula: Expr, operands: list[int]) -> Expr:
    draws = {part: position for position, part in enumerate(walk([formula])) if part.op in DRAWS}
    known = {slot(index): slot(position) for position, index in enumerate(operands)}
    return fold(formula, lambda part, args: Expr(part.op, tuple(args), draws.get(part, part.value)), known)


def ragged(rows: Sequence[Sequence[int]]) -> tuple[Array, Array]:
    """Where each row starts, and the rows end to end."""
    first = np.zeros(len(rows) + 1, np.uint32)
    np.cumsum(np.fromiter(map(len, rows), np.uint32, len(rows)), out=first[1:], dtype=np.uint32)
    return first, np.fromiter(itertools.chain.from_iterable(rows), np.uint32, int(first[-1]))


def guarded(rate: Expr, needs: Iterable[tuple[Expr, int]]) -> Expr:
    """`rate`, or 0 while a count is below what is needed: then the rate's own value may be nonsense."""
    enough = None
    for count, least in needs:
        test = apply(">=", count, number(least))
        enough = apply("and", enough, test) if enough else test
    return apply("if", enough, rate, number(0)) if enough else rate
