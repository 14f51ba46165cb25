"""Decides what the kernel stores, and computes the recorded variables from it.

The kernel stores weighted sums of slots. Any other observable is computed from such sums by NumPy
afterwards, so what is recorded never changes the kernel.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import suggest
from rxdsl.errors import ArgumentError
from rxdsl.kernels.core.recorder import Recorder
from rxdsl.lowering.slots import Slots, ragged
from rxdsl.model import expressions
from rxdsl.model.evaluation import Program
from rxdsl.model.expressions import TIME, Expr, Reads, fold, walk
from rxdsl.model.tallies import counts_from_samples
from rxdsl.runtime.outputs.counting import Counting
from rxdsl.runtime.outputs.measuring import Measuring
from rxdsl.solvers.solver import TimeGrid

Sum = dict[int, float]  # slot -> weight
VALUES_AT_ONCE = 2**22  # bounds the temporary arrays of the observables


class Columns:
    """How to get some named variables out of a kernel. It does not depend on any value."""

    def __init__(self, slots: Slots, names: Iterable[str], keeps_state: bool, has_counts: bool) -> None:
        self._slots = slots
        self._has_counts = has_counts  # or else amounts, which need not be whole
        self._sums: dict[Expr, Sum | None] = {}
        self._known: dict[Expr, Expr] = {}
        for name, index in slots.parameters.items():
            value = Expr("slot", (), index)
            if name in slots.pins:
                formula = expressions.substitute(slots.definition.parameters[name].expr, self._known)
                value = expressions.apply("if", Expr("slot", (), slots.pins[name]), value, formula)
            self._known[expressions.parameter(name)] = value
        recorded = {name: self._meaning(name) for name in names}
        noisy = {name: expr for name, expr in recorded.items() if expr.reads & Reads.NOISE}
        self.names = tuple(recorded)
        self.increments = tuple(name for name, expr in recorded.items() if counts_from_samples([expr]))
        self.measuring = Measuring(slots.definition, noisy) if noisy else None
        self.meanings = {name: expr for name, expr in recorded.items() if name not in noisy}  # of what a run gives
        self.meanings |= self.measuring.needs if self.measuring else {}
        counted = {
            name: self.meanings.pop(name) for name, expr in [*self.meanings.items()] if expr.reads & Reads.SAMPLES
        }
        kept = [incidence.args[0] for incidence in slots.definition.windows] if keeps_state else []
        self.counting = Counting(counted, kept) if counted or kept else None
        self.meanings |= self.counting.needs if self.counting else {}
        self.variables = {name: expressions.substitute(expr, self._known) for name, expr in self.meanings.items()}
        for expr in self.variables.values():
            fold(expr, self._as_sum, self._sums)
        self.stored = [expr for expr in walk(self.variables.values(), self._is_sum) if self._is_sum(expr)]
        sums = [self._sums[expr] or {} for expr in self.stored]
        self.first, self.terms = ragged([list(terms) for terms in sums])
        self.weights = np.array([weight for terms in sums for weight in terms.values()], float)
        self.is_count = np.array([has_counts and expr.op == "species" for expr in self.stored], np.int8)
        self._formulas = {name: expr for name, expr in self.variables.items() if not self._is_sum(expr)}
        self._program = Program(self._formulas.values(), self._is_sum)
        self._places = {}  # in `stored`, if every variable is a count
        if has_counts and all(expr.op == "species" for expr in self.variables.values()):
            places = {expr: place for place, expr in enumerate(self.stored)}
            self._places = {name: places[expr] for name, expr in self.variables.items()}

    def _meaning(self, name: str) -> Expr:
        """The expression behind a name in `record`."""
        definition = self._slots.definition
        if name in definition.species:
            return expressions.species(name)
        if name in definition.parameters and name not in ("run", "time"):
            return expressions.parameter(name)
        if name not in definition.lets:
            known = [*definition.recorded, *definition.declared_species, *definition.lets, *definition.parameters]
            raise ArgumentError.of(f"there is no `{name}` to record", suggest(name, dict.fromkeys(known), "names"))
        if definition.lets[name].reads & Reads.LOCAL:
            raise ArgumentError.of(f"`{name}` differs from place to place, so it cannot be recorded")
        return definition.lets[name]

    def _is_sum(self, expr: Expr) -> bool:
        return self._sums[expr] is not None

    def _as_sum(self, expr: Expr, args: list[Sum | None]) -> Sum | None:
        """Whole multiples of counts add up exactly, in any order."""
        if expr.op in ("species", "slot"):
            return {self._slots.species[expr.value] if expr.op == "species" else expr.value: 1.0}
        parts = [arg for arg in args if arg is not None and max(arg) < self._slots.counts]
        factor = -1.0 if expr.op == "neg" else 1.0
        if expr.op == "*" and len(parts) == 1:
            other = expr.args[args[0] is not None]
            if other.op != "number" or not other.value.is_integer():
                return None
            factor = other.value
        elif expr.op not in ("+", "neg", "let") or len(parts) < len(args):
            return None
        total: Sum = {}
        for part in parts:
            for index, weight in part.items():
                total[index] = total.get(index, 0.0) + factor * weight
        return total

    def recorder(self, runs: int, times: Array) -> Recorder:
        shape = len(self.stored), runs, len(times)
        return Recorder(
            times=np.append(times, math.inf),
            first=self.first,
            slots=self.terms,
            weights=self.weights,
            is_count=self.is_count,
            samples=np.empty(shape, np.int64),
            final=np.empty(shape[:2], np.int64),
            stop_times=np.empty(runs),
            event_counts=np.empty(runs, np.int64),
        )

    def read(
        self, samples: Array, final: Array, stop_times: Array, grid: TimeGrid, known: Mapping[Expr, Any]
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """The variables at each sample and at the end, from what a recorder holds."""
        times = grid.times
        if times[-1] == math.inf:  # the last sample is the final state
            samples[:, :, -1] = final
            times = np.where(np.isinf(times), stop_times[:, None], times)
        if self._places:
            return (
                {name: samples[place] for name, place in self._places.items()},
                {name: final[place] for name, place in self._places.items()},
            )
        return (
            self._computed(samples, np.broadcast_to(times, samples.shape[1:]), known),
            self._computed(final, stop_times, known),
        )

    def _computed(self, stored: Array, time: Array, parameters: Mapping[Expr, Any]) -> dict[str, Array]:
        """The variables, from the columns that the kernel stored. `time` has the shape of a column.

        A parameter is a number, or an array with one for each run.
        """
        columns = {
            expr: column if is_count else column.view(float)
            for expr, column, is_count in zip(self.stored, stored, self.is_count, strict=True)
        }
        computed = self._compute(columns | {TIME: time}, parameters) if self._formulas else {}
        variables = {}
        for name, expr in self.variables.items():
            if expr not in columns:
                variables[name] = computed[name]
            elif self._has_counts and expr.op == "let" and abs(columns[expr]).max(initial=0) < 2**62:
                variables[name] = columns[expr].astype(np.int64)
            else:
                variables[name] = columns[expr]
        return variables

    def _compute(self, columns: dict[Expr, Array], parameters: Mapping[Expr, Any]) -> dict[str, Array]:
        """The variables that are not stored, some runs at a time to save memory."""
        program = self._program
        shape = columns[TIME].shape
        results = {name: np.empty(shape) for name in self._formulas}
        rows = max(VALUES_AT_ONCE // (math.prod(shape[1:]) * len(program.steps) + 1), 1)
        for first in range(0, shape[0], rows):
            some = slice(first, first + rows)
            known = {}
            for part in program.inputs:
                if part in columns:
                    known[part] = columns[part][some].astype(float, copy=False)
                elif isinstance(value := parameters[part], np.ndarray) and value.ndim:
                    known[part] = value[some].reshape(-1, *(1,) * (len(shape) - 1))
                else:
                    known[part] = value
            program.run(known)
            for name, expr in self._formulas.items():
                results[name][some] = known[expr]
        return results
