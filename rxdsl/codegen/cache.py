"""Loads generated modules, and keeps their machine code on disk.

An entry is a folder named by the module's fingerprint. It holds the source for people to read, and one file of
machine code for each engine and kind of processor. Such a file begins with its checksum and is written in one
step, so processes need no lock, and one that is damaged is built again. What is executed is the source in memory.
"""

import concurrent.futures
import contextlib
import gc
import hashlib
import os
import re
import shutil
import stat
import sys
import threading
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import platformdirs

from rxdsl.codegen.module import Module
from rxdsl.formats.output import replacing
from rxdsl.kernels.jit import MachineCode, entry, processor
from rxdsl.kernels.structs import Struct

Advance = Callable[[Any, int], bool]
MEGABYTES = 500
_lock = threading.Lock()
_loaded: dict[str, "LoadedKernel"] = {}


def cache_folder() -> Path:
    chosen = os.environ.get("RXDSL_CACHE_DIR")
    return Path(chosen).expanduser().absolute() if chosen else platformdirs.user_cache_path("rxdsl")


class LoadedKernel:
    """The namespace of a generated module. With a `folder`, its machine code is kept there."""

    def __init__(self, namespace: dict[str, Any], folder: Path | None = None) -> None:
        self.namespace, self._folder = namespace, folder
        self._compiled: dict[Any, concurrent.futures.Future[Advance]] = {}

    def compiled_for(self, engine: Struct, gives_up: Callable[[], bool] = bool) -> Advance | None:
        """Compiles in another thread, because LLVM is deaf to Ctrl-C and its callbacks swallow it."""
        kind = engine._numba_type_
        with _lock:
            if kind not in self._compiled:
                pool = concurrent.futures.ThreadPoolExecutor(1, "rxdsl-compiler")
                self._compiled[kind] = pool.submit(self._compile, kind)
                pool.shutdown(wait=False)
        while not concurrent.futures.wait([self._compiled[kind]], 0.1).done:
            if gives_up():
                return None
        return self._compiled[kind].result()

    def _compile(self, kind: Any) -> Advance:
        # Machine code is linked by the name of its function, so each engine needs a name of its own.
        original = self.namespace["advance"]
        function = types.FunctionType(original.__code__, original.__globals__)
        function.__qualname__ = f"advance_{kind.name}"
        with _without_collection():
            if self._folder is None:
                return entry(function, kind)
            machine = hashlib.sha256(processor().encode()).hexdigest()[:16]
            path = self._folder / f"{function.__qualname__}-{machine}.nbc"
            code = _read_code(path)
            if code is None:
                code = entry(function, kind)
                _write_code(path, code)
            return code


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes so many objects that looking for cycles among them takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _checksum(path: Path, packed: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + packed).digest()


def _read_code(path: Path) -> MachineCode | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, packed = content[:32], content[32:]
    return MachineCode.from_bytes(packed) if checksum == _checksum(path, packed) else None


def _write_code(path: Path, code: MachineCode) -> None:
    packed = code.to_bytes()
    with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
        with replacing(path) as draft:
            draft.write_bytes(_checksum(path, packed) + packed)
        _trim(path.parent)


def load(module: Module) -> LoadedKernel:
    with _lock:
        if module.fingerprint not in _loaded:
            folder = _store(module)
            python = sys.modules[f"rxdsl_{module.fingerprint}"] = types.ModuleType(f"rxdsl_{module.fingerprint}")
            exec(compile(module.bare, str(folder / "kernel.py") if folder else "<kernel>", "exec"), vars(python))
            _loaded[module.fingerprint] = LoadedKernel(vars(python), folder)
        return _loaded[module.fingerprint]


def _is_private(root: Path, folder: Path) -> bool:
    """Never run machine code that someone else could have put there."""
    if not hasattr(os, "geteuid"):
        return True
    above, own = root.stat(), folder.lstat()
    may_swap = above.st_uid not in (0, os.geteuid()) or (
        above.st_mode & stat.S_IWOTH and not above.st_mode & stat.S_ISVTX
    )
    return not may_swap and own.st_uid == os.geteuid() and stat.S_ISDIR(own.st_mode) and not own.st_mode & 0o077


def _trim(current: Path) -> None:
    """Remove the entries that were used longest ago, until all fit."""
    given = os.environ.get("RXDSL_CACHE_MB", "")
    room, entries = (int(given) if given.isdecimal() else MEGABYTES) * 2**20, []
    for folder in current.parent.iterdir():
        with contextlib.suppress(OSError):  # another process may be trimming too
            if re.fullmatch("[0-9a-f]{32}", folder.name) and (folder / "kernel.py").exists():
                size = sum(path.stat().st_size for path in folder.rglob("*"))
                entries.append((folder == current, folder.stat().st_mtime, size, folder))
    for is_current, _, size, folder in sorted(entries, reverse=True):
        room -= size
        if room < 0 and not is_current:
            shutil.rmtree(folder, ignore_errors=True)


def _store(module: Module) -> Path | None:
    """The folder of a module's entry, or None if there can be none."""
    try:
        root = cache_folder()
        root.mkdir(0o700, parents=True, exist_ok=True)
        folder = root / module.fingerprint
        folder.mkdir(0o700, exist_ok=True)
        if not _is_private(root, folder):
            return None
        os.utime(folder)  # which marks it as used
        path, source = folder / "kernel.py", module.bare.encode()
        if not (path.exists() and path.read_bytes() == source):
            with replacing(path) as draft:
                draft.write_bytes(source)
        return folder
    except (OSError, RuntimeError):  # the latter if there is no home folder
        return None
