"""Vectors in Numba, and the primitives of `simd`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing import templates
from numba.extending import lower_builtin, lower_cast, models, register_model

from rxdsl.jit import simd
from rxdsl.jit.backend.routines import defines


class VectorType(types.Type):
    """Numba's type for a vector. A single number converts to it."""

    def __init__(self, element: Any, width: int) -> None:
        self.element = element
        self.width = width
        super().__init__(f"{element}x{width}")

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number | types.Boolean) else None


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    """Tells Numba to store a vector as one of LLVM's."""

    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(manager[vector.element].get_value_type(), vector.width))


@lower_cast(types.Number, VectorType)
@lower_cast(types.Boolean, VectorType)
def _broadcast(context: Any, builder: Any, source: Any, target: VectorType, value: Any) -> Any:
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    number = context.cast(builder, value, source, target.element)
    first = builder.insert_element(empty, number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(cgutils.int32_t, target.width), None))


def _like(element: Any, *others: Any) -> Any:
    """A vector of `element` if any of `others` is a vector, or else `element`."""
    widths = [other.width for other in others if isinstance(other, VectorType)]
    return VectorType(element, widths[0]) if widths else element


def _define(function: Callable[..., Any], real: str | None, whole: str | None) -> None:
    """Give vectors an operator: an LLVM instruction or a comparison, for floats and for integers."""
    compares = real == whole

    @templates.infer_global(function)
    class Template(templates.AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            for vector in arguments:
                if isinstance(vector, VectorType):
                    return (_like(types.boolean, vector) if compares else vector)(*[vector] * len(arguments))
            return None

    @lower_builtin(function, VectorType, types.VarArg(VectorType))
    def generate(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_real = signature.args[0].element == types.float64
        if not compares:
            return getattr(builder, real if is_real else whole)(*values)  # type: ignore[arg-type]
        if not is_real:
            return builder.icmp_signed(whole, *values)
        return (builder.fcmp_unordered if real == "!=" else builder.fcmp_ordered)(real, *values)


for _names, _real, _whole in [
    ("add iadd", "fadd", "add"),
    ("sub isub", "fsub", "sub"),
    ("mul imul", "fmul", "mul"),
    ("truediv", "fdiv", None),
    ("neg", "fneg", "neg"),
    ("and_ iand", None, "and_"),
    ("or_ ior", None, "or_"),
    ("xor ixor", None, "xor"),
    ("invert", None, "not_"),
    ("lshift", None, "shl"),
    ("rshift", None, "lshr"),
    ("lt", "<", "<"),
    ("le", "<=", "<="),
    ("gt", ">", ">"),
    ("ge", ">=", ">="),
    ("eq", "==", "=="),
    ("ne", "!=", "!="),
]:
    for _name in _names.split():
        _define(getattr(operator, _name), _real, _whole)


@defines(simd.where)
def _where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    element = types.unliteral(getattr(yes, "element", yes))
    result = _like(element, condition, yes, no)
    return result(_like(types.boolean, result), result, result), lambda _, builder, __, v: builder.select(*v)


def _reinterpret(element: Any) -> Callable[..., Any]:
    def definition(_: Any, value: Any) -> Any:
        result = _like(element, value)
        return result(value), lambda context, builder, _, v: builder.bitcast(v[0], context.get_value_type(result))

    return definition


defines(simd.as_float)(_reinterpret(types.float64))
defines(simd.as_bits)(_reinterpret(types.uint64))
defines(simd.as_int)(_reinterpret(types.int64))


def _call(name: str, *arguments: Any) -> Any:
    """One of LLVM's functions of floats. Where the processor has no instruction it calls libm."""
    result = _like(types.float64, *arguments)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = context.get_value_type(result)
        suffix = f"v{result.width}f64" if isinstance(result, VectorType) else "f64"
        shape = ir.FunctionType(kind, [kind] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}"), values)

    return result(*[result] * len(arguments)), generate


defines(simd.floor)(lambda _, x: _call("floor", x))
defines(simd.ceil)(lambda _, x: _call("ceil", x))
defines(simd.sqrt)(lambda _, x: _call("sqrt", x))
defines(simd.fabs)(lambda _, x: _call("fabs", x))
defines(simd.sin)(lambda _, x: _call("sin", x))
defines(simd.cos)(lambda _, x: _call("cos", x))
defines(simd.log10)(lambda _, x: _call("log10", x))
defines(simd.multiply_add)(lambda _, x, y, z: _call("fmuladd", x, y, z))
defines(simd.libm_pow)(lambda _, x, y: _call("pow", x, y))


@defines(simd.libm_fmod)
def _fmod(_: Any, dividend: Any, divisor: Any) -> Any:
    result = _like(types.float64, dividend, divisor)
    return result(result, result), lambda _, builder, __, v: builder.frem(*v)


@defines(simd.lane_bits)
def _lane_bits(_: Any, mask: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        width = mask.width if isinstance(mask, VectorType) else 1
        return builder.zext(builder.bitcast(values[0], ir.IntType(width)), ir.IntType(64))

    return types.int64(mask), generate


@defines(simd.trailing_zeros)
def _trailing_zeros(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, v: builder.cttz(v[0], cgutils.true_bit)


@defines(simd.in_lane)
def _in_lane(_: Any, vector: Any, lane: Any) -> Any:
    return vector.element(vector, types.int64), lambda _, builder, __, v: builder.extract_element(*v)


@defines(simd.lane_mask)
def _lane_mask(_: Any, bits: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low = builder.trunc(values[0], ir.IntType(vector.width))
        return builder.bitcast(low, context.get_value_type(signature.return_type))

    return _like(types.boolean, vector)(types.int64, vector), generate
