"""From libsbml's trees of MathML to expressions."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

from rxdsl import limits
from rxdsl.formats.sbml import library
from rxdsl.model.expressions import ONE, TIME, ZERO, Expr, apply, number

SPARE_TERMS = 100_000  # that writing out functions may add to one for each character of the file
_COMPARISONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_PLAIN = {"abs": "abs", "ceiling": "ceil", "floor": "floor", "exp": "exp", "ln": "log", "not": "not"}
_PLAIN |= {name: name for name in ("sin", "cos", "tan", "tanh")}


class UnsupportedError(Exception):
    """Holds a message, and perhaps a hint."""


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


_UNARY: dict[str, Callable[[Expr], Expr]] = {
    "sinh": lambda x: _hyperbolic(x, _plain("neg")),
    "cosh": lambda x: _hyperbolic(x, lambda same: same),
    "sec": lambda x: _over(ONE, apply("cos", x)),
    "csc": lambda x: _over(ONE, apply("sin", x)),
    "cot": lambda x: _over(ONE, apply("tan", x)),
    "coth": lambda x: _over(ONE, apply("tanh", x)),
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
_OPERATIONS: dict[str, Callable[..., Expr]] = {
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


class MathReader:
    """Calls of the model's own functions are written out."""

    def __init__(self, functions: Mapping[str, Any], characters: int) -> None:
        self._functions = functions
        self._sbml = library()
        self._left = SPARE_TERMS + characters

    def read(self, node: Any, look_up: Callable[[str], Expr]) -> Expr:
        if node is None:
            raise UnsupportedError("the formula is missing")
        return self._read(node, look_up, 0)

    def _operands(self, node: Any) -> list[Any]:
        """libsbml nests a long sum or product, so this undoes that without recursion."""
        is_long = node.getType() in (self._sbml.AST_PLUS, self._sbml.AST_TIMES)
        kind = node.getType()
        rest = []
        while is_long and node.getNumChildren() == 2 and node.getChild(0).getType() == kind:
            rest.append(node.getChild(1))
            node = node.getChild(0)
        return [*map(node.getChild, range(node.getNumChildren())), *reversed(rest)]

    def _read(self, node: Any, look_up: Callable[[str], Expr], depth: int) -> Expr:
        sbml = self._sbml
        kind = node.getType()
        self._left -= 1
        if depth > limits.NESTING:
            raise UnsupportedError(f"the formula is nested over {limits.NESTING} deep")
        if self._left < 0:
            raise UnsupportedError("the functions of this model call each other too often to be written out")
        if kind == sbml.AST_NAME:
            return look_up(node.getName())
        if kind == sbml.AST_NAME_TIME:
            return TIME
        if kind == sbml.AST_REAL_E:
            return as_number(float(f"{node.getMantissa():.20f}e{node.getExponent()}"))
        constants = {sbml.AST_CONSTANT_E: math.e, sbml.AST_CONSTANT_PI: math.pi, sbml.AST_NAME_AVOGADRO: 6.02214179e23}
        constants |= {sbml.AST_CONSTANT_TRUE: 1.0, sbml.AST_CONSTANT_FALSE: 0.0}
        if node.isNumber() or kind in constants:
            return as_number(constants[kind] if kind in constants else node.getValue())
        args = [self._read(operand, look_up, depth + 1) for operand in self._operands(node)]
        if kind == sbml.AST_FUNCTION:
            return self._call(node.getName(), args, depth)
        special = {sbml.AST_FUNCTION_DELAY: "delay", sbml.AST_FUNCTION_RATE_OF: "rateOf"}
        name = special.get(kind) or node.getOperatorName() or node.getName()
        if name in _COMPARISONS:
            return _chain("and", ONE)(*(apply(_COMPARISONS[name], *pair) for pair in itertools.pairwise(args)))
        if name not in _OPERATIONS:
            raise UnsupportedError(f"the function `{name}` is not supported")
        if name in ("root", "log") and len(args) == 1:
            args.insert(0, number(2 if name == "root" else 10))
        try:
            return _OPERATIONS[name](*args)
        except TypeError:
            raise UnsupportedError(f"`{name}` cannot have {len(args)} arguments") from None

    def _call(self, name: str, args: list[Expr], depth: int) -> Expr:
        """The body of a function definition, with the arguments put in."""
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise UnsupportedError(f"the function `{name}` is not defined")
        if function.getNumArguments() != len(args):
            raise UnsupportedError(f"`{name}` takes {function.getNumArguments()} arguments, not {len(args)}")
        bound = {function.getArgument(index).getName(): arg for index, arg in enumerate(args)}

        def look_up(symbol: str) -> Expr:
            if symbol not in bound:
                raise UnsupportedError(f"the function `{name}` reads `{symbol}`, which is not one of its arguments")
            return bound[symbol]

        return self._read(function.getBody(), look_up, depth + 1)
