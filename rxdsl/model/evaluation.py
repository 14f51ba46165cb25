"""Evaluates expressions in Python, on numbers or on NumPy arrays, as the kernels would."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rxdsl.model.expressions import Expr, fold, walk


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: test(*args) * 1.0


def _ways(count: Any, picked: Any) -> Any:
    result = count
    for taken in range(1, int(picked)):
        result = result * np.maximum(count - taken, 0.0) / (taken + 1)
    return result


# Name -> (number of arguments, value). `min` and `max` also take more.
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "if": (3, lambda condition, yes, no: np.positive(np.where(condition != 0, yes, no))),
    **{
        name: (1, getattr(np, name))
        for name in ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "abs", "floor", "ceil"]
    },
    "atan": (1, np.arctan),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "mod": (2, lambda a, b: np.mod(a, b, dtype=float) + 0.0),
    "hill": (3, lambda x, k, n: 1.0 / (1.0 + np.power(np.divide(k, x), n))),
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: functools.reduce(np.add, terms),
    "neg": np.negative,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
    "let": lambda value: value,
    "ways": _ways,
    **{name: value for name, (_, value) in FUNCTIONS.items()},
}


def _combine(expr: Expr, args: list[Any]) -> Any:
    if expr.op in ("number", "series"):
        return expr.value if expr.op == "number" else expr.value.at(*args)
    return OPERATIONS[expr.op](*args)


def evaluate(expr: Expr, known: dict[Expr, Any]) -> Any:
    """`known` holds the value of each parameter, species or time that is read, and gains the results."""
    if expr.op == "number":
        return expr.value
    if expr in known:
        return known[expr]
    if expr.op in ("*", "/"):  # as most rate constants are, for which NumPy takes ten times as long
        one, other = [arg.value if arg.op == "number" else known.get(arg) for arg in expr.args]
        if type(one) is type(other) is float and other:
            return np.float64(one * other if expr.op == "*" else one / other)
    with np.errstate(all="ignore"):
        return fold(expr, _combine, known)


class Program:
    """Expressions that are evaluated often, as one list of operations. `inputs` are what they read."""

    def __init__(self, roots: Iterable[Expr], is_given: Callable[[Expr], bool]) -> None:
        parts = list(walk(roots, is_given))
        self.inputs = [part for part in parts if is_given(part) or part.op in ("parameter", "time")]
        read = set(self.inputs)
        self.steps = [part for part in parts if part not in read]

    def run(self, known: dict[Expr, Any]) -> None:
        """`known` holds the inputs, and gains the results."""
        with np.errstate(all="ignore"):
            for step in self.steps:
                known[step] = _combine(step, [known[arg] for arg in step.args])
