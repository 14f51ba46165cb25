"""Compiles a function, with all that it calls, to object code."""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock

from rxdsl.kernels.jit.backend import calls, objects, routines
from rxdsl.kernels.jit.backend.vectors import VECTORS
from rxdsl.kernels.jit.backend.views import ViewType
from rxdsl.kernels.jit.compiler import ROUTINES
from rxdsl.kernels.jit.kinds import Kind
from rxdsl.kernels.jit.machine import ObjectCode
from rxdsl.kernels.jit.structs import CLASSES

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}


@functools.cache
def _type_of(kind: Kind) -> Any:
    match kind.form, kind.parts:
        case "element", (dtype,):
            return numba.from_dtype(dtype)
        case "vector", (dtype,):
            return VECTORS[numba.from_dtype(dtype)]
        case "view", (item, stride):
            return ViewType(_type_of(item), stride)
        case "struct", (owner, names, fields):
            return objects.StructType(kind.name, owner, dict(zip(names, map(_type_of, fields), strict=True)))
    return {"interval": calls.INTERVAL, "unused": types.voidptr}[kind.form]


def entry(function: Callable[..., Any], arguments: tuple[Kind, ...]) -> ObjectCode:
    """The code for arguments of these kinds."""
    with global_compiler_lock:
        for known in list(ROUTINES):
            routines.introduce(known)
        for owner in list(CLASSES):
            objects.introduce(owner)
        (compiled,) = numba.njit(tuple(map(_type_of, arguments)), **_OPTIONS)(function).overloads.values()
        module = compiled.library._final_module
        outside = [value.name for value in (*module.functions, *module.global_variables) if value.is_declaration]
        return ObjectCode(
            symbol=compiled.fndesc.llvm_func_name,
            result=str(types.unliteral(compiled.signature.return_type)),
            needs=[name for name in outside if not name.startswith("llvm.")],
            content=compiled.library._get_compiled_object(),
        )
