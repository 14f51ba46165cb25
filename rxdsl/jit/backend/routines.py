"""Calls between routines. Each is translated when it is first called, and optimised only as part of a kernel."""

import collections
import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, typeof_impl

from rxdsl.jit.backend import reuse
from rxdsl.jit.backend.syntax.operations import Operations, Typed
from rxdsl.jit.backend.syntax.sources import NotPlainError
from rxdsl.jit.backend.translations import Translated, from_bytecode, from_syntax
from rxdsl.jit.compiler import ROUTINES, Primitive
from rxdsl.jit.toolchain import backend

_log = logging.getLogger(__name__)


class _Translation(NamedTuple):
    """Of a routine, with what it uses of the structs among these arguments."""

    code: Translated
    arguments: tuple[Any, ...]
    uses: reuse.Uses


_translations: dict[Callable[..., Any], list[_Translation]] = collections.defaultdict(list)


@functools.cache
def _translation_for(function: Callable[..., Any], arguments: tuple[Any, ...]) -> _Translation:
    for known in _translations[function]:
        if (uses := reuse.carried_over(known.uses, known.arguments, arguments)) is not None:
            return _Translation(known.code, arguments, uses)
    with reuse.recording() as uses:
        translation = _Translation(translate(function, arguments), arguments, uses)
    is_inside_tuples = any(reuse.holds_structs(kind) for kind in arguments if isinstance(kind, types.BaseTuple))
    if not (is_inside_tuples or reuse.holds_structs(translation.code.result)):
        _translations[function].append(translation)
    return translation


def translate(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Translated:
    if backend() == "fast":
        try:
            return from_syntax(function, arguments, _Callees())
        except NotPlainError as reason:
            _log.debug("%s is read from its bytecode: %s", function.__qualname__, reason)
    for known in list(ROUTINES):
        _introduce(known)
    return from_bytecode(function, arguments)


class _Callees:
    """What a routine that is read from its syntax may call."""

    def is_routine(self, function: Any) -> bool:
        return function in ROUTINES

    def method(self, owner: Any, name: str) -> Callable[..., Any] | None:
        if not isinstance(owner, reuse.Pointer):
            return None
        reuse.note({owner: {name}})
        method, _ = owner.member(name)
        return method if callable(method) else None

    def call(self, function: Callable[..., Any], operations: Operations, values: Sequence[Typed]) -> Typed:
        signature = signature_of(function, tuple(value.type for value in values))
        codes = [value.code for value in values]
        result = emit_call(function, operations.context, operations.builder, signature, codes)
        return Typed(signature.return_type, result)


def signature_of(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Type a call to a routine or to a struct's method."""
    code, arguments, _ = _translation_for(function, tuple(map(types.unliteral, arguments)))
    return templates.signature(code.result, *arguments)


def emit_call(function: Callable[..., Any], context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Generate the call that `signature_of` typed."""
    callee, _, uses = _translation_for(function, tuple(signature.args))
    reuse.note(uses)
    context.add_linking_libs([callee.library, *callee.library.callees])
    shape = context.call_conv.get_function_type(callee.result, callee.arguments)
    declared = cgutils.get_or_insert_function(builder.module, shape, callee.symbol)
    if numba.config.BOUNDSCHECK:  # the only source of exceptions in a kernel
        status, result = context.call_conv.call_function(builder, declared, callee.result, callee.arguments, values)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result
    # Numba's own call clears room for the result and for an exception on each entry to the caller.
    with builder.goto_entry_block():
        room = builder.alloca(shape.args[0].pointee)
    arguments = context.get_arg_packer(callee.arguments).as_arguments(builder, values)
    builder.call(declared, [room, shape.args[1](None), *arguments])
    return context.get_returned_value(builder, callee.result, builder.load(room))


@functools.cache
def _introduce(function: Callable[..., Any]) -> None:
    """Tell Numba of a routine, for the callers that it reads from their bytecode."""

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            return signature_of(function, arguments)

    templates.infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(functools.partial(emit_call, function))


_intrinsics: dict[Primitive, Any] = {}


def defines(primitive: Primitive) -> Callable[[Callable[..., Any]], None]:
    """Decorates the definition of a primitive, which is written as for `numba.extending.intrinsic`."""

    def define(definition: Callable[..., Any]) -> None:
        _intrinsics[primitive] = intrinsic(definition)

    return define


@typeof_impl.register(Primitive)
def _type_of_primitive(primitive: Primitive, _: Any) -> Any:
    return cpu_target.typing_context.resolve_value_type(_intrinsics[primitive])
