"""Loads generated modules, and keeps their machine code on disk.

An entry is a folder named by the module's fingerprint. It holds the source, for Numba to key its own
cache on and for people to read, and a checksum of each piece of machine code. What is executed is
always the source in memory, and machine code that fails its checksum is built again.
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
from rxdsl.kernels.jit import entry
from rxdsl.kernels.structs import Struct

Advance = Callable[[Any, int], bool]
MEGABYTES = 500
_SOURCE_TIME = 10**9  # Numba discards its cache when the source's time changes, so every writer sets this one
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
        # Numba names its files after the function. Two processes that add different signatures to
        # one index can each get the other's code, so every signature has a function of its own.
        original = self.namespace["advance"]
        function = types.FunctionType(original.__code__, original.__globals__)
        function.__qualname__ = f"advance_{kind.name}"
        with _without_collection():
            if self._folder is not None:
                with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
                    return _compile_cached(function, kind, self._folder)
            return entry(function, kind)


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


def _compile_cached(function: Callable[..., Any], kind: Any, folder: Path) -> Advance:
    def files() -> list[Path]:
        return sorted(folder.glob(f"__pycache__/*{function.__qualname__}*.nb[ci]"))

    def checksum() -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in files())).hexdigest().encode()

    seal = folder / f"{function.__qualname__}.sha256"
    expected = seal.read_bytes() if seal.exists() else None
    if expected != checksum():
        for path in files():
            path.unlink(missing_ok=True)
    advance = entry(function, kind, cache=True)
    if expected != (found := checksum()):
        with replacing(seal) as draft:
            draft.write_bytes(found)
        _trim(folder)
    return advance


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
                os.utime(draft, (_SOURCE_TIME, _SOURCE_TIME))
        return folder
    except (OSError, RuntimeError):  # the latter if there is no home folder
        return None
