"""Arrays in Numba.

Each access tells LLVM the element's type, so that a store to an array of floats does not make it reload integers.
"""

import operator
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

from rxdsl.jit import memory
from rxdsl.jit.backend.routines import defines

WORD = ir.IntType(64)


class ViewType(types.Type):
    """Elements of type `dtype`, each `stride` elements after the last."""

    def __init__(self, dtype: Any, stride: int = 1) -> None:
        self.dtype = dtype
        self.stride = stride
        super().__init__(f"View({dtype}, {stride})")


@register_model(ViewType)
class _ViewModel(models.StructModel):
    """Tells Numba how a view is stored."""

    def __init__(self, manager: Any, view: ViewType) -> None:
        super().__init__(manager, view, [("data", types.voidptr), ("size", types.int64)])


def tag(access: Any, builder: Any, kind: str) -> Any:
    """Promise that a load or a store shares no memory with those of another kind."""
    module = builder.module
    node = module.add_metadata([kind, module.add_metadata(["rxdsl"]), WORD(0)])
    access.set_metadata("tbaa", module.add_metadata([node, node, WORD(0)]))
    return access


def kind_of(dtype: Any) -> str:
    """A vector shares memory with its elements."""
    return str(getattr(dtype, "element", dtype))


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The address of an item. Either backend tells the builder which line it is at."""
    view = signature.args[0]
    index = context.cast(builder, values[1], signature.args[1], types.int64)
    if numba.config.BOUNDSCHECK:
        outside = builder.icmp_unsigned(">=", index, builder.extract_value(values[0], 1))
        with cgutils.if_unlikely(builder, outside):
            routine, file, line = builder.source_place
            message = f"an index is out of bounds in `{routine}`, on line {line} of {Path(file).name}"
            context.call_conv.return_user_exc(builder, IndexError, (message,))
    data = builder.bitcast(builder.extract_value(values[0], 0), context.get_data_type(view.dtype).as_pointer())
    return builder.gep(data, [builder.mul(index, WORD(view.stride))], inbounds=True)


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    """Types `view[index]`."""

    def generic(self, arguments: Any, _: Any) -> Any:
        view, index = arguments
        if isinstance(view, ViewType) and isinstance(index, types.Integer):
            return view.dtype(view, types.unliteral(index))
        return None


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    """Types `view[index] = value`."""

    def generic(self, arguments: Any, _: Any) -> Any:
        view, index, _value = arguments
        if isinstance(view, ViewType) and isinstance(index, types.Integer):
            return types.none(view, types.unliteral(index), view.dtype)
        return None


@templates.infer_global(len)
class _Length(templates.AbstractTemplate):
    """Types `len(view)`."""

    def generic(self, arguments: Any, _: Any) -> Any:
        return types.int64(*arguments) if isinstance(arguments[0], ViewType) else None


@lower_builtin(operator.getitem, ViewType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = _locate(context, builder, signature, values)
    dtype = signature.return_type
    if isinstance(dtype, types.Record):
        return place
    return tag(builder.load(place), builder, kind_of(dtype))


@lower_builtin(operator.setitem, ViewType, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = _locate(context, builder, signature, values)
    tag(builder.store(values[2], place), builder, kind_of(signature.args[2]))
    return context.get_dummy_value()


@lower_builtin(len, ViewType)
def _length(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@defines(memory.section)
def _section(_: Any, view: Any, first: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = builder.bitcast(_locate(context, builder, signature, values), cgutils.voidptr_t)
        return builder.insert_value(builder.insert_value(values[0], data, 0), values[2], 1)

    return view(view, types.int64, types.int64), generate


@defines(memory.prefetch)
def _prefetch(_: Any, view: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        size = context.get_abi_sizeof(context.get_data_type(view.dtype)) * view.stride
        place = builder.gep(builder.extract_value(values[0], 0), [builder.mul(values[1], WORD(size))])
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(hint, [place, *map(cgutils.int32_t, (0, 3, 1))])  # to read, into every level, data
        return context.get_dummy_value()

    return types.none(view, types.int64), generate


@defines(memory.take_tickets)
def _take_tickets(_: Any, counter: Any, count: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        place = builder.bitcast(builder.extract_value(values[0], 0), WORD.as_pointer())
        return builder.atomic_rmw("add", place, values[1], "monotonic")

    return types.int64(counter, types.int64), generate


@defines(memory.widen)
def _widen(_: Any, index: Any) -> Any:
    return types.int64(types.int64), lambda _context, _builder, _signature, values: values[0]
