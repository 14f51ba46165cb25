"""The expressions of a routine."""

import ast
import builtins
import inspect
import operator
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from numba.core import types

from rxdsl.jit.backend.syntax.flow import Flow, FlowPath
from rxdsl.jit.backend.syntax.operations import Known, Operand, Operations, Typed
from rxdsl.jit.backend.syntax.sources import NotPlainError

OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_OUTCOME = "<outcome>"  # the variable that carries the value of an expression with several paths
Fork = tuple[list[FlowPath], list[FlowPath]]  # where a condition holds, and where it does not


class Callees(Protocol):
    """The routines and the methods that this one may call."""

    def is_routine(self, function: Any) -> bool: ...

    def method(self, owner: Any, name: str) -> Callable[..., Any] | None: ...

    def call(self, function: Callable[..., Any], operations: Operations, values: Sequence[Typed]) -> Typed: ...


class ExpressionWriter:
    """Evaluates them from left to right, as Python does."""

    def __init__(self, function: Callable[..., Any], operations: Operations, flow: Flow, callees: Callees) -> None:
        self._globals = function.__globals__
        self._locals = function.__code__.co_varnames
        self._operations = operations
        self._flow = flow
        self._callees = callees

    def value(self, node: ast.expr) -> Typed:
        return self._operations.value_of(self.operand(node))

    def operand(self, node: ast.expr) -> Operand:
        match node:
            case ast.Name(name):
                return self._named(name)
            case ast.Attribute(owner, name):
                return self._attribute(self.operand(owner), name)
            case ast.Constant(content):
                return Known(content)
            case ast.Call(function, arguments, []):
                return self._call(function, arguments)
            case ast.Subscript(whole, index):
                return self.item(self.value(whole), self.operand(index))
            case ast.BinOp(left, sign, right):
                return self.operate(sign, self.operand(left), self.operand(right))
            case ast.UnaryOp(sign, operand):
                return self.operate(sign, self.operand(operand))
            case ast.Compare(left, [sign], [right]) if type(sign) in OPERATORS:
                return self.operate(sign, self.operand(left), self.operand(right))
            case ast.Compare():
                return self._either(self.fork(node), ast.Constant(True), ast.Constant(False))
            case ast.IfExp(condition, yes, no):
                return self._either(self.fork(condition), yes, no)
            case ast.BoolOp(connective, operands):
                return self._first_deciding(operands, decides_if_true=isinstance(connective, ast.Or))
            case ast.Tuple(items):
                return self._operations.packed([self.operand(item) for item in items])
        raise NotPlainError(f"it has `{ast.unparse(node)}`")

    def is_range(self, name: ast.Name) -> bool:
        meaning = self._named(name.id)
        return isinstance(meaning, Known) and meaning.content is range

    def _named(self, name: str) -> Operand:
        if name in self._flow.variables:
            return self._flow.variables[name]
        for namespace in () if name in self._locals else (self._globals, vars(builtins)):
            if name in namespace:
                return Known(namespace[name])
        raise NotPlainError(f"`{name}` is not set on every path")

    def _attribute(self, owner: Operand, name: str) -> Operand:
        if isinstance(owner, Known) and inspect.ismodule(owner.content) and hasattr(owner.content, name):
            return Known(getattr(owner.content, name))
        return self._operations.attribute(self._operations.value_of(owner), name)

    def item(self, whole: Typed, index: Operand) -> Typed:
        if isinstance(whole.type, types.BaseTuple) and isinstance(index, Known):
            return self._operations.item(whole, range(len(whole.type))[index.content])
        return self._operations.apply(operator.getitem, whole, index)

    def operate(self, sign: ast.AST, *operands: Operand) -> Operand:
        """Arithmetic on constants is done here, as Python does that on literals."""
        function = OPERATORS.get(type(sign))
        if function is None:
            raise NotPlainError(f"it has the operator {type(sign).__name__}")
        numbers = [one.content for one in operands if isinstance(one, Known) and type(one.content) in (int, float)]
        if len(numbers) == len(operands):
            return Known(_folded(function, numbers))
        return self._operations.apply(function, *operands)

    def _call(self, callee: ast.expr, arguments: Sequence[ast.expr]) -> Typed:
        if isinstance(callee, ast.Attribute):
            owner = self.operand(callee.value)
            if isinstance(owner, Typed) and (method := self._callees.method(owner.type, callee.attr)):
                return self._callees.call(method, self._operations, [owner, *map(self.value, arguments)])
            function = self._attribute(owner, callee.attr)
        else:
            function = self.operand(callee)
        if not isinstance(function, Known):
            raise NotPlainError(f"it calls `{ast.unparse(callee)}`")
        values = [self.value(argument) for argument in arguments]
        if self._callees.is_routine(function.content):
            return self._callees.call(function.content, self._operations, values)
        return self._operations.apply(function.content, *values)

    def fork(self, condition: ast.expr) -> Fork:
        match condition:
            case ast.Constant(True):
                return self._flow.leave(), []
            case ast.UnaryOp(ast.Not(), operand):
                holds, fails = self.fork(operand)
                return fails, holds
            case ast.BoolOp(ast.And(), [first, *others]) if others:
                holds, fails = self.fork(first)
                self._flow.join(holds)
                holds, fails_later = self.fork(ast.BoolOp(ast.And(), others))
                return holds, fails + fails_later
            case ast.BoolOp(ast.Or(), [first, *others]) if others:
                holds, fails = self.fork(first)
                if not fails:
                    return holds, fails
                self._flow.join(fails)
                holds_later, fails = self.fork(ast.BoolOp(ast.Or(), others))
                return holds + holds_later, fails
            case ast.BoolOp(_, [only]):
                return self.fork(only)
            case ast.Compare(left, [ast.In()], [ast.Tuple(choices)]):
                return self._fork_by_choices(self.operand(left), [self.operand(choice) for choice in choices])
            case ast.Compare(left, signs, others):
                return self._fork_by_chain(self.operand(left), signs, others)
        return self._fork_by(self.operand(condition))

    def _fork_by(self, condition: Operand) -> Fork:
        if not self._flow.is_reached:
            raise NotPlainError("a part of a condition is never reached")
        return self._flow.fork(self._operations.truth(condition))

    def _fork_by_chain(self, left: Operand, signs: Sequence[ast.cmpop], others: Sequence[ast.expr]) -> Fork:
        failures = []
        for sign, other in zip(signs, others, strict=True):
            right = self.operand(other)
            holds, fails = self._fork_by(self.operate(sign, left, right))
            failures += fails
            self._flow.join(holds)
            left = right
        return self._flow.leave(), failures

    def _fork_by_choices(self, sought: Operand, choices: Sequence[Operand]) -> Fork:
        successes = []
        for choice in choices:
            holds, fails = self._fork_by(self.operate(ast.Eq(), sought, choice))
            successes += holds
            self._flow.join(fails)
        return successes, self._flow.leave()

    def _either(self, fork: Fork, yes: ast.expr, no: ast.expr) -> Typed:
        ends = []
        for paths, node in zip(fork, (yes, no), strict=True):
            if paths:
                self._flow.join(paths)
                value = self.value(node)
                self._flow.variables[_OUTCOME] = value
                ends += self._flow.leave()
        return self._outcome(ends)

    def _first_deciding(self, operands: Sequence[ast.expr], decides_if_true: bool) -> Typed:
        """The value of `and` or `or`."""
        ends = []
        for node in operands:
            value = self.value(node)
            self._flow.variables[_OUTCOME] = value
            if node is not operands[-1]:
                holds, fails = self._fork_by(value)
                ends += holds if decides_if_true else fails
                self._flow.join(fails if decides_if_true else holds)
        return self._outcome(ends + self._flow.leave())

    def _outcome(self, ends: Sequence[FlowPath]) -> Typed:
        self._flow.join(ends)
        if _OUTCOME not in self._flow.variables:
            raise NotPlainError("the branches of an expression have no common type")
        return self._flow.variables.pop(_OUTCOME)


def _folded(function: Callable[..., Any], numbers: Sequence[float]) -> Any:
    """Where Python and Numba disagree, the result depends on which operands are literals."""
    try:
        result = function(*numbers)
    except (ArithmeticError, TypeError, ValueError):
        result = None
    is_fraction = function is operator.pow and type(result) is float and float not in map(type, numbers)
    if is_fraction or not isinstance(result, int | float) or (type(result) is int and abs(result) >= 2**63):
        raise NotPlainError(f"it has a doubtful `{function.__name__}` of {numbers}")
    return result
