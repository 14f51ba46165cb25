"""Compiles a function, with all that it calls, to object code."""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock

from rxdsl.jit.backend import calls, objects, routines
from rxdsl.jit.backend.libraries import object_code
from rxdsl.jit.backend.registries import numbers_only
from rxdsl.jit.backend.vectors import VectorType
from rxdsl.jit.backend.views import ViewType
from rxdsl.jit.kinds import Kind
from rxdsl.jit.machine import ObjectCode
from rxdsl.jit.structs import CLASSES


@functools.cache
def _type_of(kind: Kind) -> Any:
    match kind.form, kind.parts:
        case "element", (dtype,):
            return numba.from_dtype(dtype)
        case "vector", (dtype, width):
            return VectorType(numba.from_dtype(dtype), width)
        case "view", (item, stride):
            return ViewType(_type_of(item), stride)
        case "struct", (owner, names, fields):
            return objects.StructType(kind.name, owner, dict(zip(names, map(_type_of, fields), strict=True)))
    return {"interval": calls.INTERVAL, "unused": types.voidptr}[kind.form]


def entry(function: Callable[..., Any], arguments: tuple[Kind, ...]) -> ObjectCode:
    """The code for arguments of these kinds."""
    with global_compiler_lock, numbers_only():
        for owner in list(CLASSES):
            objects.introduce(owner)
        code = routines.translate(function, tuple(map(_type_of, arguments)))
        return object_code(code.library, code.symbol, str(types.unliteral(code.result)))
