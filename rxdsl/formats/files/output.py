"""Writes files so that a failure leaves neither half a file nor a damaged older one."""

import contextlib
import gzip
import os
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path

from rxdsl.errors import ArgumentError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write, which takes the place of `path` if the block succeeds."""
    if path.exists() and not path.is_file():  # a device or a pipe
        yield path
        return
    path = path.resolve()
    draft = path.with_name(f".{secrets.token_hex(6)}.{path.name[-50:]}")
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """Refuse a path before the work that would go there is done."""
    if len(os.fsencode(path.name)) > 255:
        raise ArgumentError.of(f"cannot write {path}: the name is too long")
    if path.is_dir():
        raise ArgumentError.of(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise ArgumentError.of(f"cannot write {path}: there is no folder {path.parent}")
    if path.exists() and not os.access(path, os.W_OK):
        raise ArgumentError.of(f"cannot write {path}: permission denied")
    try:
        if path.is_file() or not path.exists():
            tempfile.NamedTemporaryFile(dir=path.resolve().parent, prefix=".").close()
    except OSError as cause:
        raise ArgumentError.of(f"cannot write {path}: {str(cause.strerror).lower()}") from None


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Path]:
    """`replacing`, for a path that the user named."""
    check_writable(path)
    try:
        with replacing(path) as draft:
            yield draft
    except OSError as cause:
        raise ArgumentError.of(f"cannot write {path}: {cause.strerror or cause}") from None


def write_text(path: Path, text: str) -> None:
    with writing(path) as draft:
        draft.write_bytes(gzip.compress(text.encode()) if path.suffix.lower() == ".gz" else text.encode())


def path_for(caller: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError.of(f"`{caller}` needs a path, not {type(path).__name__}")
    return Path(path)
