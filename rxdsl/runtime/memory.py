"""Refuses a result that cannot fit."""

import contextlib
import math
import os
from pathlib import Path

from rxdsl.errors import ArgumentError
from rxdsl.runtime.settings import Settings


def available() -> float:
    """The memory of the machine, or less if a container or `ulimit` says so."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def check_memory(size: int, settings: Settings) -> None:
    if size > 10**8 and size > (memory := available()):
        gigabytes = f"{size / 10**9:,.1f}" if size < 10**18 else "over a billion"
        message = f"the result would take {gigabytes} GB, and there are {memory / 1e9:,.1f} GB"
        ways = ["ask for fewer runs or samples", "name what to keep with `record`"]
        ways += ["do without `per_node`"] if settings.per_node else [] if settings.summary else ["use `summary=True`"]
        raise ArgumentError.of(message, f"{', '.join(ways[:-1])}, or {ways[-1]}")
