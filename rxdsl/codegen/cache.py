"""Keeps generated source and machine code on disk.

Each build of rxdsl has a folder for each kind of processor, with one file for each piece of code. A file begins with
its checksum and is written in one step, so processes need no lock, and one that is damaged is built again.
"""

import contextlib
import hashlib
import os
import re
from pathlib import Path

from rxdsl.cache_folders import private_folder
from rxdsl.codegen.classes import build
from rxdsl.formats.files.output import replacing
from rxdsl.jit.toolchain import processor

MEGABYTES = 500
CHECKSUM_BYTES = 32


def read(name: str) -> bytes | None:
    """What was stored under `name`; None if it is missing or damaged."""
    folder = _own_folder()
    if folder is None:
        return None
    path = folder / name
    try:
        content = path.read_bytes()
    except OSError:
        return None
    packed = content[CHECKSUM_BYTES:]
    if content[:CHECKSUM_BYTES] != _checksum(path, packed):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # which marks it as used
    return packed


def write(name: str, packed: bytes) -> None:
    """A cache that cannot be written only costs time."""
    folder = _own_folder()
    if folder is None:
        return
    path = folder / name
    with contextlib.suppress(OSError):
        with replacing(path) as draft:
            draft.write_bytes(_checksum(path, packed) + packed)
        _trim(path)


def _checksum(path: Path, packed: bytes) -> bytes:
    """It covers the name too, so that a file in another's place counts as damaged."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + packed).digest()


def _own_folder() -> Path | None:
    """That of this build on this processor, or None if there can be none."""
    return private_folder(build() + processor())


def _trim(newest: Path) -> None:
    """Remove the files that were used longest ago, of any build, until all fit."""
    given = os.environ.get("RXDSL_CACHE_MB", "")
    room = (int(given) if given.isdecimal() else MEGABYTES) * 2**20
    files = []
    for folder in newest.parent.parent.iterdir():
        with contextlib.suppress(OSError):  # another process may be trimming too
            if re.fullmatch("[0-9a-f]{32}", folder.name):
                for path in [*folder.rglob("*.nbc"), *folder.glob("*.source")]:
                    status = path.stat()
                    files.append((path == newest, status.st_mtime, status.st_size, path))
    for is_newest, _, size, path in sorted(files, reverse=True):
        room -= size
        if room < 0 and not is_newest:
            path.unlink(missing_ok=True)
