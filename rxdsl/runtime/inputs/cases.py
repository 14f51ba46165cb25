"""What the runs of a call start from: a sweep, the rows of a table, a state, and the parameters that are drawn.

A *case* is one set of starting values. Each point of a sweep is a case, unless something differs from run to run:
then each run at each point is one.
"""

import dataclasses
import functools
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import number
from rxdsl.errors import Error
from rxdsl.lowering.drawn_laws import DrawnLaws
from rxdsl.model import expressions
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Expr, walk
from rxdsl.model.values import Values
from rxdsl.results.snapshots import Snapshot
from rxdsl.runtime.inputs.seeds import Seeds
from rxdsl.runtime.inputs.sweeps import Sweep
from rxdsl.runtime.law_sampler import LawSampler

MOST_SHOWN = 6  # values of a case, in a message
NO_SEEDS = Seeds(0)


@dataclass(eq=False)
class Inputs:
    """It can be pickled. What is drawn follows from the seed and the number of a run, so any worker can draw it."""

    values: Values  # as far as they are the same for all cases
    initial: Mapping[str, Any]
    sweep: Sweep
    columns: Mapping[str, Array] = dataclasses.field(default_factory=dict)  # per run; NaN leaves a parameter as defined
    counts: Mapping[str, Array] = dataclasses.field(default_factory=dict)  # per run
    snapshot: Snapshot | None = None  # with one row, or one for each run
    seeds: Seeds = NO_SEEDS

    def __post_init__(self) -> None:
        fixed = {*self.sweep.members, *self.values.overrides}
        definition = self.values.definition
        own = (definition.priors.keys() - fixed) | self.columns.keys()
        self.by_run = definition.following(own, fixed)  # the parameters that differ from run to run
        self.changing = self.by_run | self.sweep.causes.keys()  # those that differ between cases

    @property
    def key(self) -> Hashable:
        """It is the same for inputs that differ only in single numbers. Tables, sweeps and states are not compared."""
        return self if self.sweep.axes or self.columns or self.counts or self.snapshot else frozenset(self.by_run)

    @property
    def has_a_case_a_run(self) -> bool:
        return bool(self.by_run or self.counts)

    @functools.cached_property
    def priors(self) -> DrawnLaws:
        definition = self.values.definition
        return DrawnLaws(definition, {name: prior.expr.value for name, prior in definition.priors.items()})

    def first_values(self) -> Values:
        """Those of the first run at the first point."""
        return Cases(self, np.zeros(1, int), range(1)).at(0)[0] if self.changing else self.values

    def source_rows(self, runs: Array) -> Array:
        """Of the snapshot."""
        assert self.snapshot is not None
        return runs % len(self.snapshot)

    def read_by(self, exprs: Iterable[Expr], among: Collection[str]) -> list[str]:
        return [part.value for part in walk(exprs) if part.op == "parameter" and part.value in among] if among else []


class Cases:
    """Those of some runs at some points. An array has a value for each case."""

    def __init__(self, inputs: Inputs, points: Array, runs: range) -> None:
        self.inputs = inputs
        self.definition = inputs.values.definition
        own = np.arange(runs.start, runs.stop if inputs.has_a_case_a_run else runs.start + 1)
        self.runs_each = len(runs) // len(own)
        self.points, self.runs = every_pair(points, own)
        self._last: tuple[int, Values] | None = None
        sweep = inputs.sweep
        self.counts = sweep.values_at(self.points, of_species=True)
        for name, column in inputs.counts.items():
            self.counts[name] = column[self.runs]
        self.given = sweep.values_at(self.points, of_species=False)  # the parameters that are set, or drawn
        for name, column in inputs.columns.items():
            self.given[name] = column[self.runs]
        self.known = {expr: value for expr, value in inputs.values.known.items() if expr.op == "parameter"}
        for name in self.definition.parameters if inputs.changing else ():
            if name in inputs.changing:
                self.known[expressions.parameter(name)] = self._value_of(name)

    def __len__(self) -> int:
        return len(self.points)

    def evaluate(self, expr: Expr) -> Any:
        return evaluate(expr, {one: self.known[one] for one in expressions.leaves(expr, "parameter")})

    def _value_of(self, name: str) -> Array:
        given = self.given.get(name)
        if given is not None and not np.isnan(given).any():
            return given
        is_drawn = name in self.definition.priors
        value = self._drawn(name) if is_drawn else self.evaluate(self.definition.parameters[name].expr)
        value = np.broadcast_to(value, len(self)) if given is None else np.where(np.isnan(given), value, given)
        if is_drawn:
            self.given[name] = value
        return value

    @functools.cached_property
    def _law_sampler(self) -> LawSampler:
        return LawSampler(self.inputs.priors)

    def _drawn(self, name: str) -> Array:
        tables = self.inputs.priors
        given = [np.reshape(self.evaluate(tables.inputs[place]), (-1, 1)) for place in tables.inputs_of(name)]
        key = self.inputs.seeds.of_draws(name)
        shape = len(self), 1
        return self._law_sampler.draw(name, given, shape, key, self.runs, lambda case, _: f"in run {self.runs[case]}")[
            :, 0
        ]

    def at(self, case: int) -> tuple[Values, dict[str, Any]]:
        """The parameters, and the overrides of the initial state."""
        inputs = self.inputs
        initial = {**inputs.initial, **{name: column[case].item() for name, column in self.counts.items()}}
        if not self.given:
            return inputs.values, initial
        if self._last is None or self._last[0] != case:
            own = {name: column[case].item() for name, column in self.given.items() if not np.isnan(column[case])}
            self._last = case, Values(self.definition, inputs.values.overrides | own)
        return self._last[1], initial

    def deciding(self, exprs: Iterable[Expr], with_counts: bool = False) -> list[Array]:
        """What these expressions read that differs between cases."""
        read = [self.known[expressions.parameter(name)] for name in self.inputs.read_by(exprs, self.inputs.changing)]
        return [*read, *self.counts.values()] if with_counts else read

    def alike(self, columns: Iterable[Array], among: Array | None = None) -> list[Array]:
        """The cases, or some of them, in groups that agree on these columns."""
        cases = np.arange(len(self)) if among is None else among
        keys = None
        for column in columns:
            codes = np.unique(column[cases], return_inverse=True)[1]
            keys = codes if keys is None else np.unique(keys * len(cases) + codes, return_inverse=True)[1]
        if keys is None or not len(cases):
            return [cases] if len(cases) else []
        order = np.argsort(keys, kind="stable")
        return sorted(np.split(cases[order], np.flatnonzero(np.diff(keys[order])) + 1), key=lambda group: group[0])

    def blamed(self, error: Error, case: int) -> Error:
        """The same error, which says which case it belongs to."""
        inputs = self.inputs
        places = [f"in the sweep, at {inputs.sweep.describe(int(self.points[case]))}"] if inputs.sweep.axes else []
        own = [(name, column) for name, column in self.given.items() if name in inputs.by_run]
        own += [(name, self.counts[name]) for name in inputs.counts]
        shown = [f"{name} = {number(column[case].item())}" for name, column in own if not np.isnan(column[case])]
        if shown:
            places.append(
                f"run {self.runs[case]} has {', '.join(shown[:MOST_SHOWN])}{', ...' * (len(shown) > MOST_SHOWN)}"
            )
        return with_remark(error, "; ".join(places)) if places else error


def every_pair(points: Array, runs: Array) -> tuple[Array, Array]:
    """The point and the run of each, with the runs fastest."""
    return points.repeat(len(runs)), runs if len(points) == 1 else np.tile(runs, len(points))


def with_remark(error: Error, remark: str) -> Error:
    first, *others = error.diagnostics
    return type(error)(dataclasses.replace(first, message=f"{first.message} ({remark})"), *others)
