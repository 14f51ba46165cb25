"""Draws the observables that have a law, once the runs are over. So a run is the same with them and without."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import number
from rxdsl.lowering.drawn_laws import DrawnLaws
from rxdsl.model.definition import Definition
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Expr, Reads, unwrapped, walk
from rxdsl.model.law_checks import general_facts
from rxdsl.runtime.inputs.seeds import Seeds
from rxdsl.runtime.law_sampler import LawSampler
from rxdsl.solvers.solver import TimeGrid


def _is_plain(expr: Expr) -> bool:
    return not expr.reads & Reads.NOISE


class Measuring:
    """For some variables that read measurements. `needs` is what must be recorded for them, under hidden names."""

    def __init__(self, definition: Definition, variables: Mapping[str, Expr]) -> None:
        self._variables = variables
        parts = list(walk(variables.values(), lambda part: _is_plain(part) or part.op == "measurement"))
        self._measurements = {part.value: part for part in parts if part.op == "measurement"}
        self.tables = DrawnLaws(definition, {name: definition.measurements[name] for name in self._measurements})
        read = dict.fromkeys([*self.tables.inputs, *filter(_is_plain, parts)])
        self._names = {expr: f"input {place}" for place, expr in enumerate(read) if expr.op != "number"}
        self.needs = {name: expr for expr, name in self._names.items()}

    def measure(
        self,
        samples: Mapping[str, Array],
        final: Mapping[str, Array],
        runs: Array,
        grid: TimeGrid,
        seeds: Seeds,
        rounds: bool,
    ) -> dict[str, Array]:
        """[run, sample and then the end]. `rounds` is for amounts that stand where a law needs a whole number."""
        known: dict[Expr, Any] = {
            expr: np.column_stack([samples[name], final[name]]) for expr, name in self._names.items()
        }
        times = np.append(grid.times, grid.until)
        shape = len(runs), len(times)
        law_sampler = LawSampler(self.tables)
        for name, measurement in self._measurements.items():
            inputs = []
            for place in self.tables.inputs_of(name):
                value = evaluate(self.tables.inputs[place], known)
                inputs.append(np.round(value) if rounds and self.tables.is_whole[place] else value)
            drawn = law_sampler.draw(
                name,
                inputs,
                shape,
                seeds.of_draws(name),
                runs,
                lambda row, column: f"at t = {number(times[column])} in run {runs[row]}",
            )
            if grid.times[-1] >= grid.until:  # the final state is the last sample
                drawn[:, -1] = drawn[:, -2]
            known[measurement] = drawn
        return {name: self._typed(expr, evaluate(expr, known)) for name, expr in self._variables.items()}

    def _typed(self, expr: Expr, values: Array) -> Array:
        body = unwrapped(expr)
        is_count = body.op == "measurement" and general_facts(self.tables.calls[body.value]).is_whole
        return values.astype(np.int64) if is_count else values
