"""The means and the distributions of coefficients that are drawn."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from rxdsl.model.expressions import DRAWS, ONE, ZERO, Expr, Reads, apply, fold, number, substitute, walk

NEGLIGIBLE = 1e-15  # the probability that is left out of the tail of a draw


def mean_of(size: Expr) -> Expr | None:
    """Only sums and products of independent draws have a mean that follows from theirs."""
    for part in walk([size]):
        random = [bool(arg.reads & Reads.CHANCE) for arg in part.args]
        if part.op == "law":
            return None
        if any(random) and not (part.op in ("+", "neg", "*", *DRAWS) or (part.op == "/" and not random[1])):
            return None

    def combine(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op in DRAWS:
            return apply("*", *args) if expr.op == "binomial" else args[0]
        return Expr(expr.op, tuple(args), expr.value)

    return fold(size, combine)


def variance_of(size: Expr) -> Expr | None:
    """Of sums and products of independent draws whose own arguments are not drawn."""
    if mean_of(size) is None or any(p.op in DRAWS and a.reads & Reads.CHANCE for p in walk([size]) for a in p.args):
        return None

    def combine(expr: Expr, variances: list[Expr]) -> Expr:
        if not expr.reads & Reads.CHANCE:
            return ZERO
        means: Any = [mean_of(arg) for arg in expr.args]
        if expr.op in DRAWS:
            spread = {"poisson": ONE, "geometric": apply("+", ONE, means[0])}.get(expr.op)
            return apply("*", means[0], spread or apply("*", means[1], apply("+", ONE, apply("neg", means[1]))))
        if expr.op in ("+", "neg"):
            return apply("+", ZERO, *variances)
        squares = [apply("*", mean, mean) for mean in means]
        if expr.op == "/":
            return apply("/", variances[0], squares[1])
        terms = (variances[0], apply("+", variances[1], squares[1])), (variances[1], squares[0])
        return apply("+", *(apply("*", *term) for term in terms))

    return fold(size, combine)


def outcomes(
    sizes: Sequence[Expr], value_of: Callable[[Expr], float], most: int
) -> Iterator[tuple[float, list[float]]]:
    """The probability of each result of the draws, and the sizes then. Nothing, if there are over `most`.

    The arguments of the draws must be constants.
    """
    from scipy import stats

    draws = [part for part in walk(sizes) if part.op in DRAWS]
    tables = []
    for draw in draws:
        first, *rest = map(value_of, draw.args)
        laws = {"geometric": stats.nbinom(1, 1 / (1 + abs(first))), "poisson": stats.poisson(first)}
        law = laws.get(draw.op) or stats.binom(first, *rest)
        last = law.isf(NEGLIGIBLE) if first > 0 else first
        if not 0 <= last <= most:
            return
        values = np.arange(last + 1)
        tables.append(list(zip(law.pmf(values).tolist(), values.tolist(), strict=True)))
    if math.prod(map(len, tables)) <= most:
        for choice in itertools.product(*tables):
            known = {draw: number(value) for draw, (_, value) in zip(draws, choice, strict=True)}
            yield math.prod(p for p, _ in choice), [value_of(substitute(size, known)) for size in sizes]
