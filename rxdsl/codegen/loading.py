"""Runs a generated module, and gets the machine code for it from memory, from the disk or from the compiler."""

import concurrent.futures
import hashlib
import sys
import threading
import types
from collections.abc import Callable, Iterable
from typing import Any

from rxdsl.codegen import cache
from rxdsl.codegen.classes import GeneratedClass, key_of
from rxdsl.codegen.module import ADVANCE, Module
from rxdsl.garbage import without_collection
from rxdsl.jit.compiler import GENERATED
from rxdsl.jit.kinds import INT, Kind
from rxdsl.jit.machine import MachineCode, ObjectCode
from rxdsl.jit.structs import Struct
from rxdsl.jit.toolchain import check_numba

Advance = Callable[[Any, int], bool]
Codes = dict[Any, "concurrent.futures.Future[MachineCode]"]
_lock = threading.Lock()
_loaded: dict[str, "LoadedKernel"] = {}
_shared_codes: Codes = {}


class LoadedKernel:
    """The namespace of a generated module. One that the user imported may be edited, so it shares no code."""

    def __init__(self, namespace: dict[str, Any], is_shared: bool = False) -> None:
        self.namespace = namespace
        self._is_shared = is_shared
        self._codes: Codes = _shared_codes if is_shared else {}

    def compiled_for(self, engine: Struct, gives_up: Callable[[], bool] = bool) -> Advance | None:
        code = self._code(self.namespace["advance"], (engine._kind, INT), gives_up)
        return code.call if code else None

    def address_of_engine(self, engine: Struct) -> int:
        """Of the code that `compiled_for` returns."""
        code = self._code(self.namespace["advance"], (engine._kind, INT), bool)
        assert code is not None
        return code.address

    def address(self, function: Callable[..., Any], struct: Struct, *others: Kind) -> int:
        code = self._code(function, (struct._kind, *others), bool)
        assert code is not None
        return code.address

    def _code(self, function: Any, arguments: tuple[Kind, ...], gives_up: Callable[[], bool]) -> MachineCode | None:
        """Compiles in another thread, because LLVM is deaf to Ctrl-C and its callbacks swallow it."""
        key = function.__name__, *(kind.name for kind in arguments)
        with _lock:
            if key not in self._codes:
                name = f"{function.__name__}_{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"
                pool = concurrent.futures.ThreadPoolExecutor(1, "rxdsl-compiler")
                self._codes[key] = pool.submit(self._find_or_compile, name, function, arguments)
                pool.shutdown(wait=False)
        future = self._codes[key]
        while not (future.done() or concurrent.futures.wait([future], 0.1).done):
            if gives_up():
                return None
        return future.result()

    def _find_or_compile(self, name: str, function: Any, arguments: tuple[Kind, ...]) -> MachineCode:
        """Machine code from the disk, or else from Numba."""
        with without_collection():
            if self._is_shared and (packed := cache.read(f"{name}.nbc")):
                return MachineCode(ObjectCode.from_bytes(packed))
            check_numba()
            from rxdsl.jit.backend.entries import entry

            code = entry(function, arguments)
            if self._is_shared:
                cache.write(f"{name}.nbc", code.to_bytes())
            return MachineCode(code)


def load(module: Module) -> LoadedKernel:
    return load_classes(module.fingerprint, module.classes)


def load_classes(fingerprint: str, classes: Iterable[GeneratedClass]) -> LoadedKernel:
    """Each class runs as a module of its own, named by its key, so that models share what they have in common."""
    with _lock:
        if fingerprint not in _loaded:
            namespace: dict[str, Any] = {}
            for generated in (*classes, GeneratedClass(key_of("advance"), ADVANCE.splitlines)):
                namespace |= vars(_executed(generated))
            _loaded[fingerprint] = LoadedKernel(namespace, is_shared=True)
        return _loaded[fingerprint]


def _executed(generated: GeneratedClass) -> types.ModuleType:
    """The module that holds a class. Its source is kept on disk, so that a later run needs no sympy."""
    name = f"rxdsl_{generated.key}"
    if name not in sys.modules:
        source = cache.read(f"{generated.key}.source")
        if source is None:
            source = generated.bare().encode()
            cache.write(f"{generated.key}.source", source)
        module = types.ModuleType(name)
        GENERATED[f"<{name}>"] = source.decode()
        exec(compile(source, f"<{name}>", "exec"), vars(module))
        sys.modules[name] = module
    return sys.modules[name]
