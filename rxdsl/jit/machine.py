"""Loads machine code and calls it. That needs only llvmlite."""

import ctypes
import functools
import json
import pickle
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, Self

_RESULTS: dict[str, Any] = {"bool": ctypes.c_bool, "int64": ctypes.c_int64, "float64": ctypes.c_double}
_RETURNED = 0, -2  # Numba's statuses of a function that gave a value, or None
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)


class _Pickled(ctypes.Structure):
    """The start of what Numba keeps of an exception: its class, its arguments and its place."""

    _fields_ = ("data", ctypes.c_void_p), ("size", ctypes.c_int32)


_Raised = ctypes.POINTER(_Pickled)


class ObjectCode(NamedTuple):
    """A compiled function with all that it calls, as the cache keeps it."""

    symbol: str
    result: str  # the name of its type
    needs: list[str]  # functions of the C library or of Numba
    content: bytes

    def to_bytes(self) -> bytes:
        return json.dumps([self.symbol, self.result, self.needs]).encode() + b"\n" + self.content

    @classmethod
    def from_bytes(cls, packed: bytes) -> Self:
        head, _, content = packed.partition(b"\n")
        symbol, result, needs = json.loads(head)
        return cls(symbol, result, needs, content)


class MachineCode:
    """A function in memory. Its caller must pass the very types that it was compiled for."""

    def __init__(self, code: ObjectCode) -> None:
        from llvmlite import binding

        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        target = binding.Target.from_triple(binding.get_process_triple())
        is_arm = target.name.startswith(("arm", "aarch"))  # whose sections must lie close together
        machine = target.create_target_machine(jit=True)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine, use_lmm=is_arm)
        if not binding.address_of_symbol("numba_nextafter") and (own := binding.address_of_symbol("nextafter")):
            binding.add_symbol("numba_nextafter", own)  # Numba's only passes it on
        # Elsewhere LLVM itself may call functions that only Numba supplies.
        if sys.platform != "linux" or not all(map(binding.address_of_symbol, code.needs)):
            _install_functions_of_numba()
        self._engine.add_object_file(binding.ObjectFileRef.from_data(code.content))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(code.symbol)
        self._result = code.result

    @functools.cached_property
    def call(self) -> Callable[[Any, int], Any]:
        """For a function of a struct and a whole number. It releases the GIL."""
        entry = _Entry(self.address)
        kind = _RESULTS.get(self._result, ctypes.c_int64)

        def call(struct: Any, number: int) -> Any:
            result = kind()
            raised = _Raised()
            status = entry(ctypes.byref(result), ctypes.byref(raised), struct._address, number)
            if status not in _RETURNED:  # a check of bounds is the only source of exceptions in a kernel
                raise IndexError(*pickle.loads(ctypes.string_at(raised.contents.data, raised.contents.size))[1])
            return result.value

        call.engine = self._engine  # type: ignore[attr-defined]  # which owns the memory
        return call


def _install_functions_of_numba() -> None:
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target

    with global_compiler_lock:
        cpu_target.target_context.codegen()
