"""Checks the arguments of a run, and fills in those that were left out."""

import functools
import math
import numbers
import os
import secrets
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array, plain_number
from rxdsl.diagnostics import number
from rxdsl.errors import ArgumentError, DataNotice, Error, ModelError, SimulationError
from rxdsl.formats.tables.times import as_time
from rxdsl.lowering.events import as_fractions
from rxdsl.model.expressions import Expr
from rxdsl.model.records.data import Calendar
from rxdsl.model.values import Values, as_float

INTERVALS = 100  # between the samples, unless `every` or `times` says otherwise
MOST_SAMPLES = 10**8
MOST_THREADS = 1024
Progress = bool | Callable[[float], Any] | None


class Settings(NamedTuple):
    """The checked arguments of a run."""

    start: float
    until: float
    times: Array
    runs: int
    seed: int
    threads: int
    events: bool
    per_node: bool
    keep_state: bool
    summary: bool
    max_events: int | None
    progress: Progress
    calendar: Calendar | None = None

    @property
    def key(self) -> Hashable:
        """All that decides the sizes and the machines of a study."""
        kept = self.events, self.per_node, self.keep_state, self.summary
        return self.start, self.until, len(self.times), self.runs, self.threads, kept, self.max_events


class Arguments:
    """What the caller gave, or else the model's `simulate` line. None means not given."""

    def __init__(
        self,
        given: Mapping[str, Any],
        values: Values,
        is_swept: Callable[[Expr], object] = lambda _: False,
        calendar: Calendar | None = None,
    ) -> None:
        self._is_swept = is_swept
        self.calendar = calendar
        self.given = {name: value for name, value in given.items() if value is not None}
        for name in ("start", "until", "times"):
            if name in self.given and type(self.given[name]) not in (int, float):
                self.given[name] = as_time(name, self.given[name], lambda: calendar)
        self._values = values
        self._defaults = values.definition.defaults
        self._named = {*self.given, *self._defaults}

    def get(self, name: str, default: Any = None) -> Any:
        if name in self.given or name not in self._defaults:
            return self.given.get(name, default)
        value = self._defaults[name].value
        if isinstance(value, Expr) and self._is_swept(value):
            raise self.fault(name, f"`{name}` would differ between runs", f"give one `{name}` when you run the model")
        return self._values.of(value) if isinstance(value, Expr) else value

    def fault(self, name: str, message: str, hint: str | None = None) -> Error:
        if name in self.given or name not in self._defaults:
            return ArgumentError.of(message, hint)
        return ModelError.of(message, hint, self._values.definition.source, self._defaults[name].span)

    def _invalid(self, name: str, wanted: str) -> Error:
        value = self.get(name)
        return self.fault(
            name, f"`{name}` must be {wanted}, not {number(value) if isinstance(value, float) else repr(value)}"
        )

    def real(self, name: str, default: Any, wanted: str, is_valid: Callable[[float], bool]) -> Any:
        """A number that must be valid. `wanted` says how, for the error."""
        if name not in self._named:
            return default
        value = self.get(name)
        value = plain_number(value)
        if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
            raise self._invalid(name, wanted)
        value = as_float(value)
        if not is_valid(value):
            raise self._invalid(name, wanted)
        return value

    def whole(self, name: str, least: int) -> int | None:
        value = self.get(name) if name in self._named else None
        if value is None or (type(value) is int and value >= least):
            return value
        value = plain_number(value)
        if not _is_whole(value, least):
            raise self._invalid(name, f"a whole number of at least {least}")
        return int(value)

    def switch(self, name: str) -> bool:
        if name not in self._named:
            return False
        value = plain_number(self.get(name))
        if not isinstance(value, bool | int | float) or value not in (0, 1):
            raise self._invalid(name, "true or false")
        return bool(value)


def _is_whole(value: Any, least: int) -> bool:
    is_whole = isinstance(value, int) or (isinstance(value, float) and value.is_integer())
    return is_whole and not isinstance(value, bool) and value >= least


def whole(name: str, value: Any, least: int) -> int:
    """An argument that no `simulate` line gives."""
    if not _is_whole(plain_number(value), least):
        raise ArgumentError.of(f"`{name}` must be a whole number of at least {least}, not {value!r}")
    return int(value)


def resolve(arguments: Arguments, seed: int = 0) -> Settings:
    start = arguments.real("start", 0.0, "a finite number", math.isfinite)
    until, times = _listed_times(arguments, start) if "times" in arguments.given else _grid(arguments, start)
    if start < until < math.inf and until - start < 2**20 * math.ulp(max(abs(start), abs(until))):
        message = f"the clock is too coarse for a run of length {number(until - start)} at t = {number(start)}"
        raise SimulationError.of(message, "measure time from nearer the start")
    progress = arguments.get("progress")
    max_events = arguments.whole("max_events", least=1)
    return Settings(
        start=start,
        until=until,
        times=times,
        runs=arguments.whole("runs", least=1) or 1,
        seed=seed,
        threads=min(arguments.whole("threads", least=1) or _cores(), MOST_THREADS),
        events=arguments.switch("events"),
        per_node=arguments.switch("per_node"),
        keep_state=arguments.switch("keep_state"),
        max_events=max_events and min(max_events, 2**62),
        summary=arguments.switch("summary"),
        progress=progress if progress is None or callable(progress) else arguments.switch("progress"),
        calendar=arguments.calendar,
    )


def new_seed() -> int:
    return secrets.randbits(48)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _until(arguments: Arguments, start: float) -> float | None:
    return arguments.real("until", None, f"a time from the start, {number(start)}, on", lambda until: until >= start)


def _grid(arguments: Arguments, start: float) -> tuple[float, Array]:
    """The end and the evenly spaced sample times."""
    until = _until(arguments, start)
    if until is None:
        hint = "give `until` (`--until` on the command line), or in a `.rxn` file `simulate until = 100`"
        raise ArgumentError.of("the run has no end time", hint)
    every = arguments.real("every", None, "a positive number", lambda every: 0 < every < math.inf)
    if until == start:
        return until, np.array([start])
    if "every" not in arguments.given and every and every > until - start:
        every = None  # the model's own spacing suits a longer run
    if until == math.inf:
        if "every" in arguments.given:
            warnings.warn("with no end time `every` has no effect; use `times`", DataNotice, stacklevel=5)
        return until, np.array([start, until])
    steps = (until - start) / every if every else INTERVALS
    if steps > MOST_SAMPLES:
        raise arguments.fault("every", f"`every` asks for {steps:.3g} samples a run", "sample less often")
    return until, _few_even_times(start, until, every).copy() if steps < 10**4 else _even_times(start, until, every)


def _even_times(start: float, until: float, every: float | None) -> Array:
    if every is None:
        first, last, scale = as_fractions(start, until)
        times = (first * INTERVALS + (last - first) * np.arange(INTERVALS + 1)) / (scale * INTERVALS)
        if not np.isfinite(times).all():
            times = np.linspace(start, until, INTERVALS + 1)
    else:
        first, step, scale = as_fractions(start, every)
        times = (first + step * np.arange(math.floor((until - start) / every + 1e-6) + 1)) / scale
    times[0] = start
    if len(times) > 1 and (every is None or abs(times[-1] - until) <= 1e-6 * every):
        times[-1] = until
    return times


_few_even_times = functools.lru_cache(16)(_even_times)


def _listed_times(arguments: Arguments, start: float) -> tuple[float, Array]:
    """The end and the sample times that `times` gives."""
    if "every" in arguments.given:
        raise ArgumentError.of("give `every` or `times`, not both")
    try:
        times = np.array(arguments.given["times"], dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ArgumentError.of("`times` must be a list of numbers or dates") from None
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all():
        raise ArgumentError.of("`times` must be a list of one or more finite numbers")
    if (np.diff(times) <= 0).any():
        raise ArgumentError.of("`times` must increase")
    until = _until(arguments, start) if "until" in arguments.given else None
    if until is not None and until < times[-1] <= until + 4 * math.ulp(until):
        until = float(times[-1])
    if times[0] < start or (until is not None and times[-1] > until):
        end = "" if until is None else f", and `until`, {number(until)}"
        raise ArgumentError.of(f"`times` must lie {'between' if end else 'after'} `start`, {number(start)}{end}")
    return float(times[-1]) if until is None else until, times
