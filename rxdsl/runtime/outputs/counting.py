"""Computes the variables that read an `incidence`, once the runs are over."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Expr, Reads, unwrapped, walk
from rxdsl.results.snapshots import Key
from rxdsl.runtime.outputs.lookbacks import Lookbacks


def _is_plain(expr: Expr) -> bool:
    return not expr.reads & Reads.SAMPLES


class Counting:
    """`needs` is what must be recorded for the variables, under hidden names. A state needs the `kept` tallies."""

    def __init__(self, variables: Mapping[str, Expr], kept: Iterable[Expr]) -> None:
        self._variables = variables
        parts = list(walk(variables.values(), lambda part: _is_plain(part) or part.op == "incidence"))
        self.incidences = [part for part in parts if part.op == "incidence"]
        self._tallies = dict.fromkeys([*(incidence.args[0] for incidence in self.incidences), *kept])
        read = self._tallies | dict.fromkeys(filter(_is_plain, parts))
        self._names = {expr: f"part {place}" for place, expr in enumerate(read) if expr.op != "number"}
        self.needs = {name: expr for expr, name in self._names.items()}

    def count(
        self, recorded: Mapping[str, Array], lookbacks: Lookbacks, rows: Array
    ) -> tuple[dict[str, Array], dict[Key, Array]]:
        """The variables, and the columns for a state. Each array is [run, sample and then the end]."""
        shown = np.append(lookbacks.shown, -1)
        tallies = {tally.value: recorded[self._names[tally]] for tally in self._tallies}
        counts: dict[Expr, Any] = {expr: recorded[name][:, shown] for expr, name in self._names.items()}
        for incidence in self.incidences:
            tally = incidence.args[0]
            earlier = lookbacks.counts_at(tally.value, tallies[tally.value], lookbacks.since[incidence], rows)
            counts[incidence] = np.maximum(counts[tally] - earlier, 0)  # an amount may fall by rounding
        known = {expr: values.astype(float, copy=False) for expr, values in counts.items()}
        variables = {
            name: counts[unwrapped(expr)] if unwrapped(expr) in counts else evaluate(expr, known)
            for name, expr in self._variables.items()
        }
        return variables, lookbacks.past(tallies, rows)
