"""The primitives of `linking`."""

from collections.abc import Callable
from typing import Any

from numba.core import cgutils, config, types

from rxdsl.jit import linking
from rxdsl.jit.backend.routines import defines
from rxdsl.jit.backend.views import WORD

INTERVAL = types.UniTuple(types.float64, 2)


def _caller(result: Any) -> Callable[..., Any]:
    """A primitive that calls an address, for functions with this type of result."""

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


defines(linking.call_for_number)(_caller(types.float64))
defines(linking.call_for_integer)(_caller(types.int64))
defines(linking.call_for_truth)(_caller(types.boolean))
defines(linking.call_for_interval)(_caller(INTERVAL))
