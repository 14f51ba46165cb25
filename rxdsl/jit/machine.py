"""Loads machine code and calls it. That needs only llvmlite."""

import ctypes
import functools
import importlib.util
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self

import llvmlite

_RESULTS: dict[str, Any] = {"bool": ctypes.c_bool, "int64": ctypes.c_int64, "float64": ctypes.c_double}
_RETURNED = 0, -2  # Numba's statuses of a function that gave a value, or None
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)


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
            status = entry(ctypes.byref(result), ctypes.byref(ctypes.c_void_p()), struct._address, number)
            if status not in _RETURNED:  # a check of bounds is the only source of exceptions in a kernel
                raise IndexError("index is out of bounds")
            return result.value

        call.engine = self._engine  # type: ignore[attr-defined]  # which owns the memory
        return call


def _install_functions_of_numba() -> None:
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target

    with global_compiler_lock:
        cpu_target.target_context.codegen()


def _settings(*names: str) -> list[str | None]:
    return [os.environ.get(f"NUMBA_{name}") for name in names]


@functools.cache
def _features() -> str:
    from llvmlite import binding

    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def has_wide_vectors() -> bool:
    return "+avx512f" in _features()


@functools.cache
def processor() -> str:
    """All about this machine that its machine code depends on."""
    from llvmlite import binding

    chosen = _settings("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")
    return repr((binding.get_process_triple(), binding.get_host_cpu_name(), _features(), chosen))


def toolchain() -> str:
    """The versions and settings of Numba and LLVM, found without importing them."""
    numba = importlib.util.find_spec("numba")
    assert numba is not None and numba.origin is not None
    version = Path(numba.origin).with_name("_version.py").read_text(encoding="utf-8")
    return repr((version, llvmlite.__version__, _settings("BOUNDSCHECK", "OPT")))
