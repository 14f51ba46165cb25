"""Loads only as much of Numba as a kernel needs.

Numba loads all that it has for arrays, strings and linear algebra whenever it looks for something new, and with that
SciPy. The first time, this takes as long as translating a whole kernel.
"""

import contextlib
import logging
from collections.abc import Iterator

from numba.core import event
from numba.core.registry import cpu_target

_log = logging.getLogger(__name__)


@contextlib.contextmanager
def numbers_only() -> Iterator[None]:
    """The caller holds Numba's lock, so no other code is compiled meanwhile."""
    target = cpu_target.target_context
    target.load_additional_registries = _load_numbers
    try:
        target.refresh()
        with event.install_listener("numba:run_pass", _Widening()):
            yield
    finally:
        del target.load_additional_registries


def _load_numbers() -> None:
    from numba.cpython import mathimpl, numbers, tupleobj  # noqa: F401
    from numba.np import arrayobj  # noqa: F401

    target = cpu_target.target_context
    for registry in (*target._registries, mathimpl.registry):  # Numba adds new primitives to whichever came first
        target.install_registry(registry)


class _Widening(event.Listener):
    """Loads the rest as soon as Numba reads any bytecode, be it that of one of its own operations."""

    def __init__(self) -> None:
        self._is_done = False

    def on_start(self, started: event.Event) -> None:
        if not self._is_done:
            self._is_done = True
            _log.debug("all of Numba is loaded, for %s", started.data["qualname"])
            target = cpu_target.target_context
            type(target).load_additional_registries(target)
            target.refresh()

    def on_end(self, _: event.Event) -> None:
        pass
