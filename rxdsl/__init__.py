"""A compiler for stochastic models: from `.rxn` text to fast, exact Gillespie kernels."""

import importlib
from typing import TYPE_CHECKING, Any

from rxdsl.errors import DataError, Error, MethodError, ModelError, SimulationError
from rxdsl.version import __version__

if TYPE_CHECKING:
    from rxdsl.api import Model, Result, load, load_result, parse
    from rxdsl.formats.data.contacts import read_contacts
    from rxdsl.formats.graphs.reader import read_network
    from rxdsl.inference.waits import fit_waits

__all__ = [
    "DataError",
    "Error",
    "MethodError",
    "Model",
    "ModelError",
    "Result",
    "SimulationError",
    "__version__",
    "fit_waits",
    "load",
    "load_result",
    "parse",
    "read_contacts",
    "read_network",
]
_HOMES = {
    "fit_waits": "rxdsl.inference.waits",
    "read_contacts": "rxdsl.formats.data.contacts",
    "read_network": "rxdsl.formats.graphs.reader",
}


def __getattr__(name: str) -> Any:
    """Numba is imported on first use, so that `rxdsl --help` and `rxdsl examples` answer at once."""
    if name not in __all__:
        raise AttributeError(f"module 'rxdsl' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES.get(name, "rxdsl.api")), name)


def __dir__() -> list[str]:
    return __all__


def load_ipython_extension(shell: Any) -> None:
    """IPython calls this for `%load_ext rxdsl`."""
    importlib.import_module("rxdsl.editors.magic").register(shell)
