"""A compiler for stochastic models: from `.rxn` text to fast, exact Gillespie kernels."""

from typing import TYPE_CHECKING, Any

from rxdsl.errors import DataError, Error, MethodError, ModelError, SimulationError
from rxdsl.version import __version__

if TYPE_CHECKING:
    from rxdsl.api import Model, Result, load, load_result, parse, read_contacts, read_network

__all__ = [
    "DataError",
    "Error",
    "MethodError",
    "Model",
    "ModelError",
    "Result",
    "SimulationError",
    "__version__",
    "load",
    "load_result",
    "parse",
    "read_contacts",
    "read_network",
]


def __getattr__(name: str) -> Any:
    """Numba is imported on first use, so that `rxdsl --help` and `rxdsl examples` answer at once."""
    if name not in __all__:
        raise AttributeError(f"module 'rxdsl' has no attribute {name!r}")
    from rxdsl import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
