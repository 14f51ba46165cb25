"""Finds the file behind a path, and tells whether it has changed.

A path may lead into a file: `study.zip/edges.csv` is a member of an archive, and `study.xlsx/Nodes` a sheet.
"""

import hashlib
import os
import time
from pathlib import Path

COARSEST_CLOCK = 2.0  # seconds: that of FAT


def containing_file(path: Path) -> Path | None:
    """The path itself if it exists, or else the file that it leads into."""
    if os.path.exists(path):
        return path
    return next((parent for parent in path.parents if os.path.isfile(parent)), None)


class Stamp:
    """A file as it is now. Two writes in one tick of the disk's clock get one time, so a new file is also hashed."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._status = self._read_status()
        self._digest = self._read_digest() if self._is_new() else None

    def is_current(self) -> bool:
        try:
            if self._read_status() != self._status:
                return False
        except OSError:
            return False
        if self._digest is None:
            return True
        is_settled = not self._is_new()
        if self._read_digest() != self._digest:
            return False
        if is_settled:
            self._digest = None
        return True

    def _read_status(self) -> tuple[float, float, int, int]:
        status = self._file.stat()
        return status.st_mtime, status.st_ctime, status.st_size, status.st_ino

    def _is_new(self) -> bool:
        return time.time() - max(self._status[:2]) < COARSEST_CLOCK

    def _read_digest(self) -> bytes:
        """Empty for what is no plain file, or cannot be opened. Its reader will say why."""
        if not (self._file.is_file() and os.access(self._file, os.R_OK)):
            return b""
        with self._file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest()
