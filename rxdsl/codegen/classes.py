"""A generated class, which is known by its structure before it is written.

Writing one needs sympy, which is slow to load. So a run looks its code up by the key, and writes only what is new.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rxdsl.diagnostics import printable
from rxdsl.jit.toolchain import toolchain
from rxdsl.model.expressions import Expr, walk
from rxdsl.version import __version__

LONGEST_COMMENT = 100
_IMPORTS = {
    r"\bloop\.": "from rxdsl.kernels.core import loop",
    r"\(Formulas\)": "from rxdsl.kernels.core.formulas import Formulas",
    r"\bRUNNING\b": "from rxdsl.kernels.core.status import IDLE, RUNNING",
    r"\bsimd\.": "from rxdsl.jit import simd",
    r"@cold\b": "from rxdsl.jit.compiler import cold",
    r"\bdraws\.": "from rxdsl.kernels.numerics import draws",
    r"\bintervals\.": "from rxdsl.kernels.numerics import intervals",
    r"\bmaths\.": "from rxdsl.kernels.numerics import maths",
    r"\blanes\.": "from rxdsl.spaces.population.kernels import lanes",
}


class GeneratedClass(NamedTuple):
    """A key, and a way to write the lines of the class when they are needed."""

    key: str  # classes with equal keys differ only in their comments
    write: Callable[[], list[str]]

    def bare(self) -> str:
        """What is executed. It has no comments, which are all that knows the model's names."""
        code = without_comments("\n".join(self.write()) + "\n")
        return imports_of(code) + code


def key_of(*structure: Any) -> str:
    """`structure` is plain data, and holds all that decides the code."""
    return hashlib.sha256(repr((build(), structure)).encode()).hexdigest()[:32]


def structure_of(roots: Sequence[Expr]) -> list[Any]:
    """Expressions of slots as plain data, each shared part once."""
    numbers: dict[Expr, int] = {}
    rows: list[Any] = []
    for expr in walk(roots):
        numbers[expr] = len(rows)
        value = expr.value.number if expr.op == "series" else expr.value
        rows.append((expr.op, value, [numbers[arg] for arg in expr.args]))
    return [rows, [numbers[root] for root in roots]]


def comment(text: str) -> str:
    """For the end of a line."""
    if len(text) > LONGEST_COMMENT:
        text = text[: LONGEST_COMMENT - 3] + "..."
    return f"  # {printable(text)}" if text else ""


def without_comments(code: str) -> str:
    return re.sub(r" *#.*", "", code)


def imports_of(code: str) -> str:
    return "".join(f"{line}\n" for pattern, line in _IMPORTS.items() if re.search(pattern, code))


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" if line else "" for line in lines]


@functools.cache
def build() -> str:
    """All about this installation that decides machine code."""
    digest = hashlib.sha256()
    for package in (
        "jit",
        "kernels",
        "laws",
        "spaces",
        "methods",
        "solvers",
        "codegen",
    ):  # all that can hold kernel code, or write it
        for path in sorted((Path(__file__).parent.parent / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return repr((digest.hexdigest(), __version__, np.__version__, sys.version, toolchain()))
