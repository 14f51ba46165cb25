"""Calls to code that is compiled apart from the kernel, through its address.

A model's formulas and laws are reached in this way. So one kernel serves every model of its method and space,
and a new model compiles only what is its own.
"""

from collections.abc import Callable
from typing import Any, Protocol

from numba.core import cgutils, config, types

from rxdsl.kernels.jit.compiler import primitive
from rxdsl.kernels.jit.memory import WORD
from rxdsl.kernels.jit.structs import Struct


class Linker(Protocol):
    """Finds or compiles such code."""

    def address(self, function: Callable[..., Any], struct: Struct, *others: Any) -> int:
        """Of the code for `function(struct, ...)`, where `others` are the Numba types of the other arguments."""


def _caller(result: Any) -> Callable[..., Any]:
    """A primitive that calls an address, for functions with this type of result."""

    @primitive
    def call(_: Any, code: Any, struct: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            kinds = [types.CPointer(types.int64), *arguments]
            shape = context.call_conv.get_function_type(result, kinds)
            function = builder.inttoptr(values[0], shape.as_pointer())
            given = [builder.inttoptr(values[1], WORD.as_pointer()), *cgutils.unpack_tuple(builder, values[2])]
            status, value = context.call_conv.call_function(builder, function, result, kinds, given)
            if config.BOUNDSCHECK:  # the only source of exceptions in a kernel
                with cgutils.if_unlikely(builder, status.is_error):
                    context.call_conv.return_status_propagate(builder, status)
            return value

        return result(types.int64, types.int64, arguments), generate

    return call


# Each takes the address of the code, that of its struct, and a tuple of the other arguments.
# Nothing converts those, so they must have the very types that the code was compiled for.
call_for_number = _caller(types.float64)
call_for_truth = _caller(types.boolean)
call_for_interval = _caller(types.UniTuple(types.float64, 2))
