"""Draws from the laws after `~`, and evaluates their densities."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.codegen import loading
from rxdsl.codegen.classes import GeneratedClass, key_of
from rxdsl.codegen.formulas import formulas_class
from rxdsl.diagnostics import number
from rxdsl.errors import Error, SimulationError
from rxdsl.kernels.core import laws
from rxdsl.kernels.core.status import BAD_ARGUMENT, RUNNING
from rxdsl.kernels.inference.law_kernel import Draws
from rxdsl.lowering.drawn_laws import DrawnLaws
from rxdsl.lowering.parts import Code
from rxdsl.lowering.tables import series_of
from rxdsl.model.law_checks import invalid_argument

CELLS_AT_ONCE = 2**18
_NO_KEY = np.empty(0, np.uint64)
_NO_STREAMS = np.empty(0, np.int64)

Where = Callable[[int, int], str]  # puts a row and a column into words, for an error


class LawSampler:
    """For one thread. `classes` are further code that its user needs."""

    def __init__(
        self, tables: DrawnLaws, with_densities: bool = False, classes: Sequence[GeneratedClass | None] = ()
    ) -> None:
        self.tables = tables
        curves = formulas_class("Curves", tables.laws.formulas["Curves"], tables.slots, with_bounds=True)
        own = list(filter(None, [curves, *classes]))
        self.kernel = loading.load_classes(key_of([generated.key for generated in own]), own)
        services = [laws.densities] if with_densities else []
        self.code = Code(kernel=self.kernel, series=series_of(tables.definition), services=services)
        self.law_kernel = tables.law_kernel(self.code)
        self._singles: dict[str, Draws] = {}

    def draw(
        self, name: str, inputs: Sequence[Any], shape: tuple[int, int], key: Array, streams: Array, where: Where
    ) -> Array:
        """A table in which each row has a stream. Each input is a number, or an array that broadcasts to the shape."""
        values = np.empty(shape)
        step = max(CELLS_AT_ONCE // shape[1], 1)
        for first in range(0, shape[0], step):
            rows = slice(first, first + step)
            given = np.empty((*values[rows].shape, len(inputs)))
            for place, one in enumerate(inputs):
                given[..., place] = np.broadcast_to(one, shape)[rows]
            if (done := self._throw(name, given, values[rows], key, streams[rows].astype(np.int64))) is not None:
                raise self.fault(where(first + done // shape[1], done % shape[1]))
        return values

    def log_densities(self, name: str, inputs: Array, values: Array, where: Where) -> Array:
        """`inputs` has a row for each value."""
        found = np.array(values, float)[:, None]
        if (done := self._throw(name, np.ascontiguousarray(inputs, float), found, _NO_KEY, _NO_STREAMS)) is not None:
            raise self.fault(where(done, 0))
        return found[:, 0]

    def log_density(self, name: str, inputs: Sequence[float], value: float, place: str) -> float:
        """Of one value, at less cost."""
        if name not in self._singles:
            self._singles[name] = self._draws(name, np.empty(len(inputs)), np.empty((1, 1)), _NO_KEY, _NO_STREAMS)
        draws = self._singles[name]
        draws.inputs[:] = inputs
        draws.values[0] = value
        draws.done = 0
        self._advance(draws, 1)
        if self.has_failed:
            raise self.fault(place)
        return float(draws.values[0, 0])

    @functools.cached_property
    def _advance(self) -> loading.Advance:
        advance = self.kernel.compiled_for(
            self._draws(next(iter(self.tables.calls)), np.empty(0), np.empty((0, 1)), _NO_KEY, _NO_STREAMS)
        )
        assert advance is not None
        return advance

    def _draws(self, name: str, inputs: Array, values: Array, key: Array, streams: Array) -> Draws:
        law = self.tables.numbers[name]
        return Draws(
            law_kernel=self.law_kernel,
            law=law,
            inputs=inputs,
            values=values,
            columns=values.shape[1],
            key=key,
            streams=streams,
        )

    def _throw(self, name: str, inputs: Array, values: Array, key: Array, streams: Array) -> int | None:
        """Returns the cell of a fault, if there is one."""
        draws = self._draws(name, inputs, values, key, streams)
        self._advance(draws, values.size)
        return draws.done if self.has_failed else None

    @property
    def has_failed(self) -> bool:
        return self.law_kernel.run.status != RUNNING

    def fault(self, place: str) -> Error:
        """Puts the fault of the kernel into words, and clears it."""
        run = self.law_kernel.run
        is_of_argument = run.status == BAD_ARGUMENT
        run.status = RUNNING
        source = self.tables.definition.source
        if is_of_argument:
            call, title, given, domain, *_ = self.tables.laws.arguments[run.culprit]
            hint = "keep it above zero, as in `x + 0.1`" if run.offence == 0 else None
            return SimulationError.of(
                f"{invalid_argument(call, title, run.offence, domain)}; this was {place}", hint, source, given.span
            )
        name, call = list(self.tables.calls.items())[run.culprit]
        if math.isnan(run.offence):
            return SimulationError.of(f"the law of `{name}` gives no valid draw {place}", None, source, call.span)
        message = f"the density of `{name}` at {number(run.offence)} is not finite {place}"
        return SimulationError.of(message, "keep its spread above zero, or use a law of counts", source, call.span)
