"""Python's collector, which slows work that makes many objects and drops few."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def without_collection() -> Iterator[None]:
    """Looking for cycles takes a tenth of the time of compiling, and a third of that of a large family."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def keep_for_ever(model: object) -> None:
    """For a command, which soon ends. A large model takes seconds to look through, and to take apart at the end."""
    ring = [model]  # no count of references frees a ring, and the collector leaves a frozen one alone
    ring.append(ring)
    gc.freeze()
