"""Calls to code that is compiled apart from the kernel, through its address.

A model's formulas and laws are reached in this way. So one kernel serves every model of its method and space,
and a new model compiles only what is its own.
"""

from collections.abc import Callable
from typing import Any, Protocol

from rxdsl.jit.compiler import Primitive
from rxdsl.jit.kinds import Kind
from rxdsl.jit.structs import Struct


class Linker(Protocol):
    """Finds or compiles such code."""

    def address(self, function: Callable[..., Any], struct: Struct, *others: Kind) -> int:
        """Of the code for `function(struct, ...)`, where `others` are the kinds of the other arguments."""


# Each takes the address of the code, that of its struct, and a tuple of the other arguments.
# Nothing converts those, so they must have the very types that the code was compiled for.
call_for_number = Primitive("Calls code that returns a float.")
call_for_integer = Primitive("Calls code that returns an integer.")
call_for_truth = Primitive("Calls code that returns a truth value.")
call_for_interval = Primitive("Calls code that returns two floats.")
