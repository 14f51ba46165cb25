"""From libsbml's trees of MathML to expressions."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

from rxdsl import limits
from rxdsl.formats.models.functions import OPERATIONS, as_number
from rxdsl.formats.models.sbml import library
from rxdsl.model.expressions import TIME, Expr, apply, number

SPARE_TERMS = 100_000  # that writing out functions may add to one for each character of the file
_COMPARISONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}


class UnsupportedError(Exception):
    """Holds a message, and perhaps a hint."""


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
            return OPERATIONS["and"](*(apply(_COMPARISONS[name], *pair) for pair in itertools.pairwise(args)))
        if name not in OPERATIONS:
            raise UnsupportedError(f"the function `{name}` is not supported")
        if name in ("root", "log") and len(args) == 1:
            args.insert(0, number(2 if name == "root" else 10))
        try:
            return OPERATIONS[name](*args)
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
