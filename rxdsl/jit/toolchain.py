"""What compiles a kernel, and for which processor. Numba is imported only to check its release."""

import functools
import importlib.util
import os
import re
from pathlib import Path

import llvmlite

from rxdsl.errors import ArgumentError, SimulationError

BACKENDS = "fast", "numba"
FIRST_NUMBA = 0, 61
LAST_NUMBA = 0, 68


def backend() -> str:
    """`fast` translates routines from their syntax, and `numba` leaves that to Numba's analysis of bytecode."""
    name = os.environ.get("RXDSL_BACKEND") or BACKENDS[0]
    if name not in BACKENDS:
        raise ArgumentError.of(f"RXDSL_BACKEND is `{name}`", "the backends are `fast` and `numba`")
    return name


def check_numba() -> None:
    """Both backends lean on its internals, which each series may change."""
    import numba

    series = tuple(map(int, re.findall("[0-9]+", numba.__version__)[:2]))
    if not FIRST_NUMBA <= series <= LAST_NUMBA:
        first, last = (f"{major}.{minor}" for major, minor in (FIRST_NUMBA, LAST_NUMBA))
        message = f"rxdsl compiles with Numba {first} to {last}, and this is Numba {numba.__version__}"
        raise SimulationError.of(message, f'update rxdsl, or run `pip install "numba=={last}.*"`')


def _settings(*names: str) -> list[str | None]:
    return [os.environ.get(f"NUMBA_{name}") for name in names]


@functools.cache
def _features() -> str:
    from llvmlite import binding

    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def has_wide_vectors() -> bool:
    return "+avx512f" in _features()


@functools.cache
def processor() -> str:
    """All about this machine that its machine code depends on."""
    from llvmlite import binding

    chosen = _settings("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")
    return repr((binding.get_process_triple(), binding.get_host_cpu_name(), _features(), chosen))


def toolchain() -> str:
    """The versions and settings of Numba and LLVM, found without importing them."""
    numba = importlib.util.find_spec("numba")
    assert numba is not None and numba.origin is not None
    version = Path(numba.origin).with_name("_version.py").read_text(encoding="utf-8")
    return repr((version, llvmlite.__version__, backend(), _settings("BOUNDSCHECK", "OPT")))
