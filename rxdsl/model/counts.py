"""What may stand for a number of individuals.

Rounding errors are forgiven, as in `0.29 * 100`. Near zero only the terms of a sum can tell such an error
from a tiny amount: `1 - 0.7 - 0.3` is 0, and `1e-17` is no count.
"""

import math
from collections.abc import Collection, Mapping

from rxdsl.model import expressions
from rxdsl.model.expressions import ONE, ZERO, Expr, Reads, apply, fold, number, walk
from rxdsl.model.records.initials import Value

COUNT_LIMIT = 2**53
TOLERANCE = 1e-9  # how far a count may be from a whole number
RESIDUE = 2.0**-46  # of the size of large terms: what rounding may leave of a sum that should be 0
LARGEST_RESIDUE = 1e-3  # so that 3 of 10^15 are still 3
_WHOLE = {"species", "+", "neg", "*", "let"}  # with whole numbers, these give whole numbers


def count_problem(value: float) -> str | None:
    """Why `value` is not a count."""
    if value >= COUNT_LIMIT:
        return "a count must be below 2^53, about 9e15"
    if not math.isfinite(value):
        return "a count must be a whole number"
    whole = round(value)
    if abs(value - whole) > (TOLERANCE + 1e-15 * abs(whole) if whole else 0.0):
        return "a count must be a whole number"
    return "a count cannot be negative" if whole < 0 else None


def looks_like_residue(value: float) -> bool:
    """For a number whose terms are not known. Cancelling leaves few binary digits, and a tiny amount has all 53."""
    return abs(value) <= TOLERANCE and value.as_integer_ratio()[0].bit_length() <= 26


def without_residue(expr: Expr, parameters: Mapping[str, Value], sums: Collection[str] = ()) -> Expr:
    """`expr`, or 0 where its terms cancel to within rounding.

    `parameters` are the definitions that hold, and `sums` are the parameters that events set to sums.
    """

    def certain(part: Expr) -> Expr:
        return part if part.reads & Reads.CHANCE else _forgiven(part, parameters, sums)

    def around_draws(part: Expr, args: list[Expr]) -> Expr:
        if not part.reads & Reads.CHANCE:
            return part
        if part.op == "+" and (terms := [arg for arg in args if not arg.reads & Reads.CHANCE]):
            total = terms[0] if len(terms) == 1 else apply("+", *terms)
            if (forgiven := certain(total)) is not total:
                args = [forgiven, *(arg for arg in args if arg.reads & Reads.CHANCE)]
        elif part.op == "*":
            args = list(map(certain, args))
        elif part.op == "binomial":
            args = [certain(args[0]), args[1]]
        return Expr(part.op, tuple(args), part.value)

    return fold(expr, around_draws, {}) if expr.reads & Reads.CHANCE else certain(expr)


def _forgiven(expr: Expr, parameters: Mapping[str, Value], sums: Collection[str]) -> Expr:
    """`without_residue`, for an expression without draws."""
    if (not expr.args and expr.op != "parameter") or all(map(_keeps_whole, walk([expr]))):
        return expr
    sizes: dict[Expr, Expr | None] = {}
    for parameter in map(expressions.parameter, sums):
        sizes[parameter] = apply("max", apply("abs", parameter), ONE)
    for name in _definitions_read(expr, parameters):
        sizes[expressions.parameter(name)] = fold(parameters[name].expr, _size, sizes)
    size = fold(expr, _size, sizes)
    if size is None:
        return expr
    near = apply("*", number(TOLERANCE), apply("min", size, ONE))
    far = apply("min", apply("*", number(RESIDUE), size), number(LARGEST_RESIDUE))
    is_residue = apply("<", apply("abs", expr), apply("max", near, far))
    return apply("if", is_residue, ZERO, expr)


def _keeps_whole(expr: Expr) -> bool:
    return expr.op in _WHOLE or (expr.op == "number" and expr.value.is_integer())


def _definitions_read(expr: Expr, parameters: Mapping[str, Value]) -> list[str]:
    """At any depth, each after those that it reads."""
    found: set[str] = set()
    unread = [expr]
    while unread:
        for leaf in expressions.leaves(unread.pop(), "parameter"):
            if leaf.value in parameters and leaf.value not in found:
                found.add(leaf.value)
                unread.append(parameters[leaf.value].expr)
    if len(found) < 2:
        return list(found)
    return [name for name in parameters if name in found]


def _size(expr: Expr, sizes: list[Expr | None]) -> Expr | None:
    """What the value would be if no terms cancelled; None if none can."""
    if expr.op in ("let", "neg", "abs"):
        return sizes[0]
    if expr.op in ("^", "sqrt"):
        return sizes[0] and apply(expr.op, sizes[0], *expr.args[1:])
    if expr.op in ("sin", "cos", "tan", "log", "log10"):  # each has a zero that rounding misses
        return ONE
    if expr.op == "mod":
        return apply("abs", expr.args[0])
    if expr.op == "if":
        sizes = [None, *sizes[1:]]
    if expr.op != "+" and not (expr.op in ("*", "/", "if", "min", "max") and any(sizes)):
        return None
    terms = [size or apply("abs", arg) for size, arg in zip(sizes, expr.args, strict=True)]
    if expr.op == "/":
        return apply("/", terms[0], apply("abs", expr.args[1]))
    if expr.op == "if":
        return apply("if", expr.args[0], terms[1], terms[2])
    if expr.op in ("min", "max"):
        return apply("if", apply("==", expr, expr.args[0]), *terms)
    return apply(expr.op, *terms)
