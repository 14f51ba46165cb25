"""Single operations on typed values. Numba decides their types, and writes their instructions."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from numba.core import types, typing
from numba.core.errors import NumbaError
from numba.core.registry import cpu_target

from rxdsl.jit.backend.syntax.sources import NotPlainError


class Typed(NamedTuple):
    """A type of Numba's, and a value of LLVM's."""

    type: Any
    code: Any


class Known(NamedTuple):
    """A Python object that is fixed before the kernel runs: a constant, a module or a function."""

    content: Any


Operand = Typed | Known
_REAL = types.Boolean, types.Integer, types.Float


def common_type(kinds: Sequence[Any]) -> Any:
    """The type that holds a value of each, or None."""
    if all(kind == kinds[0] for kind in kinds):
        return kinds[0]
    common = cpu_target.typing_context.unify_types(*kinds)
    return None if isinstance(common, types.Optional) else common


@functools.cache
def signature_for(function: Any, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    """The type of a function, and its signature for these types of arguments."""
    context = cpu_target.typing_context
    try:
        kind = context.resolve_value_type(function)
        signature = context.resolve_function_type(kind, arguments, {})
    except (NumbaError, ValueError):
        signature = None
    if signature is None or len(signature.args) != len(arguments):
        raise NotPlainError(f"it calls {function} with {arguments}")
    return kind, signature


class Operations:
    """Appends instructions at the place of a builder."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context = context
        self.builder = builder

    def value_of(self, operand: Operand) -> Typed:
        if isinstance(operand, Typed):
            return operand
        try:
            kind = types.unliteral(self.context.typing_context.resolve_value_type(operand.content))
        except (NumbaError, ValueError):
            kind = None
        if not isinstance(kind, types.Number | types.Boolean | types.NoneType | types.Array | types.BaseTuple):
            raise NotPlainError(f"it takes {operand.content!r} as a value")
        return Typed(kind, self.context.get_constant_generic(self.builder, kind, operand.content))

    def cast(self, operand: Operand, kind: Any) -> Any:
        value = self.value_of(operand)
        return value.code if value.type == kind else self.context.cast(self.builder, value.code, value.type, kind)

    def truth(self, operand: Operand) -> Any:
        value = self.value_of(operand)
        if not isinstance(value.type, types.Boolean | types.Number):
            raise NotPlainError(f"it tests a {value.type}")
        return self.cast(value, types.boolean)

    def apply(self, function: Any, *operands: Operand) -> Typed:
        """An operator, a primitive, or a function that Numba knows."""
        values = [self.value_of(operand) for operand in operands]
        if function in _SHORT_WAYS and all(isinstance(value.type, _REAL) for value in values):
            return _SHORT_WAYS[function](self, *values)
        kind, signature = signature_for(function, tuple(value.type for value in values))
        arguments = [self.cast(value, wanted) for value, wanted in zip(values, signature.args, strict=True)]
        implementation = _implementation(self.context, kind, signature)
        return Typed(signature.return_type, implementation(self.builder, arguments))

    def attribute(self, owner: Typed, name: str) -> Typed:
        kind = _type_of_attribute(owner.type, name)
        read = self.context.get_getattr(owner.type, name)
        return Typed(kind, read(self.context, self.builder, owner.type, owner.code, name))

    def set_attribute(self, owner: Typed, name: str, operand: Operand) -> None:
        kind = _type_of_attribute(owner.type, name)
        write = self.context.get_setattr(name, typing.signature(types.none, owner.type, kind))
        write(self.builder, (owner.code, self.cast(operand, kind)))

    def packed(self, operands: Sequence[Operand]) -> Typed:
        values = [self.value_of(operand) for operand in operands]
        kind = types.BaseTuple.from_types([value.type for value in values])
        return Typed(kind, self.context.make_tuple(self.builder, kind, [value.code for value in values]))

    def item(self, whole: Typed, index: int) -> Typed:
        return Typed(whole.type[index], self.builder.extract_value(whole.code, index))

    def unpacked(self, operand: Operand) -> list[Typed]:
        whole = self.value_of(operand)
        if not isinstance(whole.type, types.BaseTuple):
            raise NotPlainError(f"it takes a {whole.type} apart")
        return [self.item(whole, index) for index in range(len(whole.type))]

    def _extreme(self, first: Typed, *others: Typed, beats: Any) -> Typed:
        """As in Python, the first wins unless another beats it."""
        if not others:
            raise NotPlainError("it takes the extreme of one number")
        best = first
        for other in others:
            kind = common_type([best.type, other.type])
            best = Typed(kind, self.cast(best, kind))
            other = Typed(kind, self.cast(other, kind))
            best = Typed(kind, self.builder.select(self.apply(beats, other, best).code, other.code, best.code))
        return best

    def _converted(self, value: Typed, *, family: type, otherwise: Any) -> Typed:
        return value if isinstance(value.type, family) else Typed(otherwise, self.cast(value, otherwise))


# Numba has these as Python functions, which it would compile apart for each set of types.
_SHORT_WAYS: dict[Any, Callable[..., Typed]] = {
    min: functools.partial(Operations._extreme, beats=operator.lt),
    max: functools.partial(Operations._extreme, beats=operator.gt),
    int: functools.partial(Operations._converted, family=types.Integer, otherwise=types.int64),
    float: functools.partial(Operations._converted, family=types.Float, otherwise=types.float64),
}


@functools.cache
def _implementation(context: Any, kind: Any, signature: Any) -> Any:
    try:
        return context.get_function(kind, signature)
    except NotImplementedError as error:
        raise NotPlainError(str(error)) from None


@functools.cache
def _type_of_attribute(owner: Any, name: str) -> Any:
    kind = cpu_target.typing_context.resolve_getattr(owner, name)
    if kind is None or isinstance(kind, types.Callable):
        raise NotPlainError(f"it reads `{name}` of a {owner}")
    return kind
