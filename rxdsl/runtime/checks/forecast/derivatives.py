"""The derivatives of a rate law in the counts that it reads.

sympy differentiates each operation, and the chain rule joins them on the numbers. So the work follows the size of
the law as written, where its derivative as one expression can be exponentially larger.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from rxdsl.analysis.algebra import ARITHMETIC, FUNCTIONS
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Expr, Reads, walk

_OPERATIONS: dict[str, Callable[..., Any]] = ARITHMETIC | FUNCTIONS
_OPERATIONS |= {
    "let": lambda value: value,
    "if": lambda condition, yes, no: sympy.Piecewise((yes, sympy.Ne(condition, 0)), (no, True)),
}


@functools.cache
def _partial(op: str, arguments: int, position: int) -> Callable[..., Any] | None:
    """The derivative of an operation in one argument; None if it is zero between jumps, as that of a comparison is."""
    if op not in _OPERATIONS:
        return None
    symbols = sympy.symbols(f"a:{arguments}", real=True)
    steps: dict[Any, Any] = {}
    operation = _OPERATIONS[op](*symbols)
    for step in operation.atoms(sympy.floor, sympy.ceiling):
        steps[step] = sympy.Dummy()
    derivative = operation.xreplace(steps).diff(symbols[position])
    derivative = sympy.powsimp(derivative.xreplace({constant: step for step, constant in steps.items()}))
    return None if derivative == 0 else sympy.lambdify(symbols, derivative, "numpy")


def gradient(formula: Expr, known: dict[Expr, Any]) -> dict[str, Any]:
    """By the name of each species. `known` is as for `evaluate`, and may hold arrays."""
    evaluate(formula, known)
    slopes: dict[Expr, Any] = {formula: 1.0}
    for expr in reversed(list(walk([formula]))):
        if expr not in slopes or not expr.args:
            continue
        values = [np.asarray(evaluate(arg, known), float) for arg in expr.args]
        for position, arg in enumerate(expr.args):
            if not arg.reads & Reads.COUNTS.value:
                continue
            if expr.op == "+":  # which may have thousands of terms
                slopes[arg] = slopes.get(arg, 0.0) + slopes[expr]
            elif partial := _partial(expr.op, len(values), position):
                is_unused = slopes[expr] == 0  # a branch not taken may be NaN
                chained = np.where(is_unused, 0.0, slopes[expr] * partial(*values))
                slopes[arg] = slopes.get(arg, 0.0) + chained
    return {expr.value: slope for expr, slope in slopes.items() if expr.op == "species"}
