"""How large input may be. Each limit is far above real use; docs/results.md lists them."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

MODEL_BYTES = 256 * 2**20
DATA_BYTES = 4 * 2**30
ALWAYS_UNPACKED = 64 * 2**20  # a packed file may unpack to so many bytes,
PACKING = 100  # or to so many times its size
SHEET_CELLS = 5 * 10**7  # in the rectangle that holds a sheet of a workbook
LISTED_NODES = 10**7  # of a file that gives only their number
NESTING = 100  # of brackets and calls
FACTORS = 1000  # in one product, or one chain of `and`, `or` or comparisons
STATEMENT_CHARACTERS = 4 * 2**20
FORMULA_CHARACTERS = 2**24  # of a formula that is written out
CODE_OPERATIONS = 5000  # in all rate laws of distinct shapes, or in all conditions, and so on
EQUATION_OPERATIONS = 200_000  # likewise, of differential equations
MEMBERS = 10**7  # of a family, or terms of a sum over all its members
STATES = 4095  # of a node
LAWS = 10_000  # of waits and node variables
NODES = EDGES = 10**8  # of a generated graph


def memory(root: Path = Path("/")) -> float:
    """That of the machine, or less if a container, a job or `ulimit` says so."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _limit_files(root):
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(path.read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _limit_files(root: Path) -> Iterator[Path]:
    """The limit of this process's control group, and of each above it. Slurm sets that of a job some levels down."""
    groups = ["0::/", "1:memory:/"]
    with contextlib.suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for line in groups:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        folder = Path(group.lstrip("/"))
        for level in (folder, *folder.parents):
            yield root / "sys/fs/cgroup" / mount / level / name
