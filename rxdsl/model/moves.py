"""Checks the moves between patches."""

from collections.abc import Sequence

from rxdsl.diagnostics import Span
from rxdsl.errors import Report
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ONE, Expr, apply, fold, walk
from rxdsl.model.printing import show
from rxdsl.model.records.rules import RecordedMove, Rule
from rxdsl.model.scope import Scope
from rxdsl.model.timing import rate
from rxdsl.syntax import tree


def build_moves(scope: Scope, written: Sequence[tuple[tree.Move, Span]], taken: set[str]) -> tuple[Rule, ...]:
    """The rule that moves `S` is `move_S`."""
    moves = []
    for move, span in written:
        owners = ("patch", "edge") if move.per_edge else ("patch",)
        for name in filter(scope.is_species, move.species):
            label = f"move_{name.text}"
            leaving = ((name.text, 1),)
            while label in taken:
                stem, bracket, member = label.partition("[")
                label = f"{stem}_{bracket}{member}"
            taken.add(label)
            with scope.report.recovering():
                timing = rate(scope, move.rate, leaving, owners)
                moves.append(Rule(label, leaving, (), (), timing, span, per_edge=move.per_edge))
    return tuple(moves)


def build_recorded(scope: Scope, written: Sequence[tuple[tree.RecordedMove, Span]]) -> tuple[RecordedMove, ...]:
    moves = []
    for (names, file), span in written:
        with scope.report.recovering():
            species = dict.fromkeys(name.text for name in names if scope.is_species(name))
            moves.append(RecordedMove(tuple(species), scope.sources.movements(file), span))
    return tuple(moves)


def split_rate(expr: Expr) -> tuple[Expr, Expr]:
    """A rate `per edge` as a product: the factors that read the edge, and the others."""

    def joined(op: str, one: Expr, other: Expr) -> Expr:
        if other is ONE:
            return one
        return other if one is ONE and op == "*" else apply(op, one, other)

    def combine(part: Expr, args: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        is_column = part.op == "local" and part.value.owner == "edge"
        if not is_column and all(of_edge is ONE for of_edge, _ in args):
            return ONE, part
        if part.op in ("*", "/"):
            return joined(part.op, args[0][0], args[1][0]), joined(part.op, args[0][1], args[1][1])
        return args[0] if part.op == "let" else (part, ONE)

    return fold(expr, combine)


def check_rates(definition: Definition, report: Report) -> None:
    """The shares of the edges out of a patch must stay as they are during a run."""
    for move in definition.moves:
        for part in walk([split_rate(move.timing.expr)[0]]) if move.per_edge else ():
            is_variable = part.op == "local" and part.value.owner == "patch"
            is_variable = is_variable and part.value.name in definition.patch_variables
            is_set = part.op == "parameter" and part.value in definition.varying
            if is_variable or is_set or part.op in ("species", "time"):
                message = f"`{show(part)}` changes during a run, so it must be in a factor that does not read the edge"
                report.error(move.timing.span, message, "write a product, and a `move` for each term of a sum")
                break
