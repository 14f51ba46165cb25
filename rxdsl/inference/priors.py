"""The parameters that are fitted, as free coordinates that may take any real value.

A bound on one side becomes a logarithm, and bounds on both a logit. A whole number is the one nearest to its
coordinate, so the density of that is a staircase.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import ModelError
from rxdsl.laws.law import Facts
from rxdsl.model import expressions
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Expr
from rxdsl.model.law_checks import facts, general_facts
from rxdsl.runtime.inputs.cases import Cases, Inputs
from rxdsl.runtime.inputs.seeds import Seeds
from rxdsl.runtime.law_sampler import LawSampler

FARTHEST = 700.0  # of a coordinate, before its exponential overflows


def _value(free: float, law: Facts) -> tuple[float, float]:
    """And the logarithm of its derivative."""
    if law.is_whole:
        return math.floor(free + 0.5), 0.0
    if law.low == -math.inf:
        return free, 0.0
    if abs(free) > FARTHEST:
        return math.nan, 0.0
    if law.high == math.inf:
        value = law.low + math.exp(free)
        return value if value > law.low else math.nan, free
    width = law.high - law.low
    value = law.low + width / (1.0 + math.exp(-free))
    if not law.low < value < law.high:
        return math.nan, 0.0
    return value, math.log(width) - abs(free) - 2.0 * math.log1p(math.exp(-abs(free)))


def _free(value: float, law: Facts) -> float:
    """The reverse. A draw that was rounded to its bound moves just inside."""
    if law.is_whole or law.low == -math.inf:
        return value
    above = max(value - law.low, 1e-300, 4 * math.ulp(law.low))
    if law.high == math.inf:
        return math.log(above)
    return math.log(above) - math.log(max(law.high - value, 4 * math.ulp(law.high)))


def fitted_names(inputs: Inputs) -> list[str]:
    """Refuses a model that leaves nothing to fit, or whose prior has no density."""
    values = inputs.values
    definition = values.definition
    names = [name for name in definition.priors if name not in values.overrides]
    if not names:
        hint = "give one a prior, as in `param beta ~ uniform(low=0, high=2)`, and no value in `params`"
        raise ModelError.of("there is no parameter to fit", hint)
    for name in names:
        law, span = definition.priors[name]
        known = facts(values, law.value, is_wait=False)
        if not (known.has_density or known.is_whole):
            raise values.fault(span, f"this law has no density, so it cannot be the prior of `{name}`")
    return names


class Priors:
    """It serves one thread. A law may read the parameters before its own."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self.names = fitted_names(inputs)
        self._tables = inputs.priors
        self._law_sampler = LawSampler(self._tables, with_densities=True)
        parameters = inputs.values.definition.parameters
        self._open = {name: value.expr for name, value in parameters.items() if name in inputs.by_run}
        self._shared = {expr: value for expr, value in inputs.values.known.items() if expr.op == "parameter"}

    def _laws(self, values: dict[str, float]) -> Iterator[tuple[str, Facts, dict[Expr, Any]]]:
        """Each fitted parameter in turn, with what its law is by then. The caller adds its value."""
        known = dict(self._shared)
        for name, formula in self._open.items():
            if name in self._tables.calls:
                yield name, general_facts(self._tables.calls[name], lambda expr: float(evaluate(expr, known))), known
            known[expressions.parameter(name)] = values[name] if name in values else evaluate(formula, known)

    def at(self, point: Array) -> tuple[dict[str, float], float]:
        """The values at some coordinates, and the logarithm of the prior density of those coordinates."""
        values: dict[str, float] = {}
        total = 0.0
        for name, law, known in self._laws(values):
            value, slope = _value(float(point[len(values)]), law)
            if not math.isfinite(value):
                return values, -math.inf
            inputs = [evaluate(self._tables.inputs[place], known) for place in self._tables.inputs_of(name)]
            total += slope + self._law_sampler.log_density(name, inputs, value, "in the prior")
            if total == -math.inf:
                return values, total
            values[name] = float(value)
        return values, total

    def point_of(self, values: Mapping[str, float]) -> Array:
        return np.array([_free(values[name], law) for name, law, _ in self._laws(dict(values))])

    def draws(self, count: int, seed: int) -> dict[str, Array]:
        cases = Cases(dataclasses.replace(self._inputs, seeds=Seeds(seed)), np.zeros(1, int), range(count))
        return {name: cases.given[name] for name in self.names}
