"""Copies the loop that runs a model into its module, where it can be read and edited."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from rxdsl.codegen.classes import GeneratedClass, indented, key_of
from rxdsl.kernels.core.loop import Loop
from rxdsl.spaces.population.kernels.lanes import Lanes


def copied(*methods: Callable[..., Any]) -> list[str]:
    """Their source, indented for a class."""
    return [line for method in methods for line in ["", *inspect.getsource(method).splitlines()]]


def _subclass(name: str, base: str, purpose: str, *methods: Callable[..., Any]) -> list[str]:
    return [f"class {name}({base}):", *indented([f'"""{purpose}"""']), *copied(*methods)]


def loop_class() -> GeneratedClass:
    purpose = "The sampler draws the next channel, and the space fires it and updates what that changed."
    methods = Loop.advance, Loop._fire, Loop._fire_events
    return GeneratedClass(key_of("Loop"), functools.partial(_subclass, "Loop", "loop.Loop", purpose, *methods))


def lanes_class() -> GeneratedClass:
    purpose = "Each block is a `Step` with a few runs, and each pass goes over all blocks."
    return GeneratedClass(key_of("Lanes"), functools.partial(_subclass, "Lanes", "lanes.Lanes", purpose, Lanes.advance))
