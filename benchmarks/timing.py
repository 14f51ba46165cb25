"""Timing that the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import rxdsl
from rxdsl.planning import METHODS


def cpu_seconds(call: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least CPU time of a few calls, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        began = time.process_time()
        result = call()
        best = min(best, time.process_time() - began)
    return best, result


def exact_methods(model: rxdsl.Model, without: tuple[str, ...] = ()) -> list[str]:
    return [name for name in model.methods() if METHODS[name].is_exact(model._definition) and name not in without]


def nanoseconds_an_event(model: rxdsl.Model, repeats: int = 3, **arguments: Any) -> float:
    """On one thread, through `Model.run`, with the kernel compiled and the samples recorded."""
    model.run(**arguments | {"until": 0, "runs": 1})  # compiles, and makes the graph
    seconds, result = cpu_seconds(lambda: model.run(seed=1, threads=1, **arguments), repeats)
    return 1e9 * seconds / int(result.event_count.sum())


def whole_command(*arguments: Any) -> tuple[float, float]:
    """The seconds and the peak megabytes of `rxdsl run`."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "rxdsl", "run", *map(str, arguments)]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024
