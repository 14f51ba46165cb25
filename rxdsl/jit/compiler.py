"""Marks the code that kernels call. Nothing is compiled, and Numba is not imported, until a kernel is needed."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

ROUTINES: set[Callable[..., Any]] = set()
GENERATED: dict[str, str] = {}  # the source of generated code, by the name of the file that it was compiled under
IMPORTED_AT = time.time()  # before any kernel code


def routine(function: Function) -> Function:
    """Let kernels call `function`, with positional arguments. It is inlined unless marked `cold`."""
    ROUTINES.add(function)
    return function


def cold(function: Function) -> Function:
    """Keep a routine or a method that seldom runs out of the loops that call it."""
    function.cold = True  # type: ignore[attr-defined]
    return function


class Primitive:
    """An operation that `backend` defines by its LLVM instructions."""

    def __init__(self, meaning: str) -> None:
        self.__doc__ = meaning

    def __call__(self, *_: Any) -> Any:
        raise TypeError("only a kernel can call a primitive")
