"""The functions of MathML, which other formats share, in terms of those that rxdsl has."""

import functools
import math
from collections.abc import Callable

from rxdsl.model.expressions import ONE, ZERO, Expr, apply, number

_PLAIN = {"abs": "abs", "ceiling": "ceil", "floor": "floor", "exp": "exp", "ln": "log", "not": "not"}
_PLAIN |= {name: name for name in ("sin", "cos", "tan", "tanh")}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}


def _minus(a: Expr, b: Expr) -> Expr:
    return apply("+", a, apply("neg", b))


def _over(a: Expr, b: Expr) -> Expr:
    return apply("/", a, b)


def _hyperbolic(x: Expr, sign: Callable[[Expr], Expr]) -> Expr:
    return _over(apply("+", apply("exp", x), sign(apply("exp", apply("neg", x)))), number(2))


def _quotient(a: Expr, b: Expr) -> Expr:
    return apply("if", apply("<", _over(a, b), ZERO), apply("ceil", _over(a, b)), apply("floor", _over(a, b)))


def _chain(op: str, empty: Expr) -> Callable[..., Expr]:
    return lambda *args: functools.reduce(functools.partial(apply, op), args) if args else empty


def _piecewise(*args: Expr) -> Expr:
    result = args[-1] if len(args) % 2 else _over(ZERO, ZERO)
    for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = apply("if", condition, value, result)
    return result


def _plain(op: str) -> Callable[[Expr], Expr]:
    return lambda x: apply(op, x)


def _extreme(op: str) -> Callable[..., Expr]:
    return lambda first, *rest: _chain(op, first)(first, *rest)


def _sum(*args: Expr) -> Expr:
    if len(args) > 1:
        return apply("+", *args)
    return args[0] if args else ZERO


def _difference(a: Expr, b: Expr | None = None) -> Expr:
    return _minus(a, b) if b else apply("neg", a)


def _parity(*args: Expr) -> Expr:
    return functools.reduce(lambda a, b: apply("!=", a, apply("!=", b, ZERO)), args, ZERO)


def _square_plus(x: Expr, term: Expr) -> Expr:
    return apply("+", apply("*", x, x), term)


def _arcsinh(x: Expr) -> Expr:
    size = apply("log", apply("+", apply("abs", x), apply("sqrt", _square_plus(x, ONE))))
    signed = apply("if", apply("<", x, ZERO), apply("neg", size), size)
    return apply("if", apply("<", apply("abs", x), number(1e-5)), x, signed)


def _factorial(n: Expr) -> Expr:
    """By Stirling's series for the gamma function at n + 16, which is then rounded. NaN unless n is whole."""
    z = apply("+", n, number(16))
    series = ZERO
    for coefficient in 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12:
        series = apply("+", as_number(coefficient), _over(series, apply("*", z, z)))
    falling = _chain("*", ONE)(*(apply("+", n, number(step)) for step in range(1, 16)))
    power = apply("*", _minus(z, number(0.5)), apply("log", z))
    logarithm = apply("+", _minus(power, z), number(math.log(math.tau) / 2), _over(series, z))
    whole = apply("floor", apply("+", apply("exp", _minus(logarithm, apply("log", falling))), number(0.5)))
    return apply("if", apply("==", apply("abs", apply("floor", n)), n), whole, _over(ZERO, ZERO))


def _of_reciprocal(name: str) -> Callable[[Expr], Expr]:
    return lambda x: _UNARY[name](_over(ONE, x))


_UNARY: dict[str, Callable[[Expr], Expr]] = {
    "sinh": lambda x: _hyperbolic(x, _plain("neg")),
    "cosh": lambda x: _hyperbolic(x, lambda same: same),
    "sec": lambda x: _over(ONE, apply("cos", x)),
    "csc": lambda x: _over(ONE, apply("sin", x)),
    "cot": lambda x: _over(ONE, apply("tan", x)),
    "coth": lambda x: _over(ONE, apply("tanh", x)),
    "sech": lambda x: _over(ONE, _UNARY["cosh"](x)),
    "csch": lambda x: _over(ONE, _UNARY["sinh"](x)),
    "arctan": _plain("atan"),
    "arcsin": lambda x: apply("atan", _over(x, apply("sqrt", _minus(ONE, apply("*", x, x))))),
    "arccos": lambda x: apply("*", number(2), apply("atan", apply("sqrt", _over(_minus(ONE, x), apply("+", ONE, x))))),
    "arcsinh": _arcsinh,
    "arccosh": lambda x: apply("log", apply("+", x, apply("sqrt", _square_plus(x, apply("neg", ONE))))),
    "arctanh": lambda x: _over(apply("log", _over(apply("+", ONE, x), _minus(ONE, x))), number(2)),
    "factorial": _factorial,
    **{f"arc{name}": _of_reciprocal(f"arc{other}") for name, other in _RECIPROCALS.items()},
    **{name: _plain(op) for name, op in _PLAIN.items()},
}
_BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "divide": _over,
    "power": lambda a, b: apply("^", a, b),
    "root": lambda n, x: apply("sqrt", x) if n is number(2) else apply("^", x, _over(ONE, n)),
    "log": lambda base, x: apply("log10", x) if base is number(10) else _over(apply("log", x), apply("log", base)),
    "implies": lambda a, b: apply("or", apply("not", a), b),
    "quotient": _quotient,
    "rem": lambda a, b: _minus(a, apply("*", b, _quotient(a, b))),
}
OPERATIONS: dict[str, Callable[..., Expr]] = {
    **_UNARY,
    **_BINARY,
    "plus": _sum,
    "minus": _difference,
    "times": _chain("*", ONE),
    "and": _chain("and", ONE),
    "or": _chain("or", ZERO),
    "xor": _parity,
    "min": _extreme("min"),
    "max": _extreme("max"),
    "piecewise": _piecewise,
}


def as_number(value: float) -> Expr:
    if value < 0:
        return apply("neg", number(-value))
    return number(value) if value == value else _over(ZERO, ZERO)
