"""Where rxdsl keeps what it can make again."""

import hashlib
import os
import stat
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    chosen = os.environ.get("RXDSL_CACHE_DIR")
    return Path(chosen).expanduser().absolute() if chosen else platformdirs.user_cache_path("rxdsl")


def private_folder(purpose: str) -> Path | None:
    """One inside it for each purpose, or None if there can be none."""
    try:
        root = cache_folder()
        root.mkdir(0o700, parents=True, exist_ok=True)
        folder = root / hashlib.sha256(purpose.encode()).hexdigest()[:32]
        folder.mkdir(0o700, exist_ok=True)
        return folder if _is_private(root, folder) else None
    except (OSError, RuntimeError):  # the latter if there is no home folder
        return None


def _is_private(root: Path, folder: Path) -> bool:
    """Never run code that someone else could have put there."""
    if not hasattr(os, "geteuid"):
        return True
    above = root.stat()
    own = folder.lstat()
    is_open = above.st_mode & stat.S_IWOTH and not above.st_mode & stat.S_ISVTX
    may_swap = above.st_uid not in (0, os.geteuid()) or is_open
    return not may_swap and own.st_uid == os.geteuid() and stat.S_ISDIR(own.st_mode) and not own.st_mode & 0o077
