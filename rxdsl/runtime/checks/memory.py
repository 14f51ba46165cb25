"""Refuses a result that cannot fit."""

from rxdsl import limits
from rxdsl.errors import ArgumentError
from rxdsl.runtime.inputs.settings import Settings


def check_memory(size: int, settings: Settings) -> None:
    """`size` is in bytes."""
    if size > 10**8 and size > (memory := limits.memory()):
        gigabytes = f"{size / 10**9:,.1f}" if size < 10**18 else "over a billion"
        message = f"the result would take {gigabytes} GB, and there are {memory / 1e9:,.1f} GB"
        ways = ["ask for fewer runs or samples", "name what to keep with `record`"]
        if settings.per_node:
            ways.append("do without `per_node`")
        elif not settings.summary:
            ways.append("use `summary=True`")
        raise ArgumentError.of(message, f"{', '.join(ways[:-1])}, or {ways[-1]}")
