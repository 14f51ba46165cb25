"""The mean-field equations (Masuda and Vestergaard 2022, section 2.7): the limit of large counts."""

from typing import Any

from rxdsl.analysis.bursts import mean_of
from rxdsl.lowering.tables import Parts
from rxdsl.methods.engines import Engine, Machine
from rxdsl.methods.method import Clocks, Inputs, Method, Quantity

MOST_ARCS = 10**7


class Integration(Engine):
    description = "SciPy integrates its mean-field equations (rxdsl.solvers.integration), so no code is generated."

    def classes(self, tables: Any) -> dict[str, list[str]]:
        return {}

    def assemble(self, parts: Parts) -> Machine:
        raise NotImplementedError


def _objection(inputs: Inputs) -> str | None:
    definition = inputs.values.definition
    if definition.waits or definition.has_ages:
        return "waiting times, delays and ages have no ordinary differential equations"
    for rule in definition.rules:
        if any(mean_of(burst.size) is None for burst in rule.bursts):
            return f"the mean of a coefficient of `{rule.label}` does not follow from the means of its draws"
    if definition.moves and inputs.network and inputs.network.n_arcs > MOST_ARCS:
        return f"it would keep a flow for each of {inputs.network.n_arcs:,} pairs"
    return None


METHOD = Method(
    name="ode",
    summary="the mean-field equations, with events; no chance at all",
    engine=lambda tables, options: Integration(),
    drawback="it is approximate",
    exact=False,
    has_log=False,
    options={
        "tolerance": Quantity("the relative error of a step", 1e-8, "between 1e-13 and 1", lambda e: 1e-13 <= e < 1)
    },
    spaces=("population", "patches"),
    clocks=Clocks.ALWAYS,
    objection=_objection,
)
