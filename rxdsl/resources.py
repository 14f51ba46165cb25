"""Files that ship with rxdsl: inside the package in a wheel, beside it in a clone."""

import importlib
import pkgutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

Base = TypeVar("Base", bound=type)


def shipped(folder: str) -> Path:
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def members(*packages: str) -> Iterator[object]:
    """All that the modules of some packages hold. Of a folder only `__init__.py` is imported."""
    for package in packages:
        for module in pkgutil.iter_modules(importlib.import_module(package).__path__, f"{package}."):
            yield from vars(importlib.import_module(module.name)).values()


def subclasses(base: Base, package: str) -> list[Base]:
    """Those that the modules of a package hold, in the order of the modules."""
    found = (member for member in members(package) if isinstance(member, type) and issubclass(member, base))
    return [cast(Base, member) for member in dict.fromkeys(found) if member is not base]


def best_suited(base: Any, package: str, *task: Any) -> Any:
    """Of the subclasses in a package whose `suits` accepts the task, the one with the highest `RANK`."""
    return max((kind for kind in subclasses(base, package) if kind.suits(*task)), key=lambda kind: kind.RANK)
