"""The likelihood of data around the solution of the mean-field equations, which needs no particles."""

import math
from collections.abc import Mapping

import numpy as np

from rxdsl.arrays import Array
from rxdsl.inference.estimates import Estimate, Estimator, HiddenPath, case_of
from rxdsl.inference.target import Target
from rxdsl.model.expressions import species
from rxdsl.runtime.law_sampler import LawSampler
from rxdsl.runtime.outputs.counting import Counting
from rxdsl.runtime.parallel.control import Control
from rxdsl.runtime.solving import solve_case


class MeanFieldLikelihood(Estimator):
    """An amount that stands where a law needs a whole number is rounded."""

    def __init__(self, target: Target, particles: int, threads: int, has_paths: bool) -> None:
        super().__init__(target, particles, threads, has_paths)
        self._law_sampler = LawSampler(target.laws, with_densities=True)
        inputs = {str(place): expr for place, expr in enumerate(target.laws.inputs)}
        self._counting = Counting(inputs, map(species, target.lookbacks.kept))

    @staticmethod
    def suits(target: Target) -> bool:
        return not target.study.plan.is_stochastic

    def estimate(self, values: Mapping[str, float], seed: int, control: Control) -> Estimate:
        target = self.target
        study = target.study
        batch = study.batch_of(case_of(target, values, seed))
        solved = solve_case(study, batch, target.lookbacks.grid, self._counting.needs, control, 0)
        recorded = {name: values[None] for name, values in solved.solution.samples.items()}
        found, past = self._counting.count(recorded, target.lookbacks, np.zeros(1, int))
        rows = len(target.measured.times)
        inputs = np.zeros((rows, len(found)))
        for place, own in enumerate(found.values()):
            column = own[0, :-1] if np.ndim(own) else own
            inputs[:, place] = np.round(column) if target.laws.is_whole[place] else column
        assert solved.state is not None
        self._path = HiddenPath(inputs, solved.state.with_columns(past))
        terms = np.sum([self._log_densities(name, inputs) for name in target.measured.columns], axis=0)
        impossible = np.flatnonzero(terms == -math.inf)
        return Estimate(float(terms.sum()), int(impossible[0]) if len(impossible) else rows)

    def _log_densities(self, name: str, inputs: Array) -> Array:
        """For each row of the data; 0 where nothing was measured."""
        target = self.target
        column = target.measured.columns[name]
        seen = np.flatnonzero(~np.isnan(column))
        own = inputs[seen][:, target.laws.inputs_of(name)]
        terms = np.zeros(len(column))
        terms[seen] = self._law_sampler.log_densities(
            name, own, column[seen], lambda row, _: f"for {target.describe_row(seen[row])}"
        )
        return terms

    def path(self) -> HiddenPath:
        return self._path
