"""Chooses the method for a model, and writes its module."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rxdsl.codegen.module import Module, write_module
from rxdsl.diagnostics import listed, suggest
from rxdsl.errors import MethodError
from rxdsl.methods import METHODS, direct
from rxdsl.methods.engines import Engine
from rxdsl.methods.method import Method, Options
from rxdsl.spaces.population import PopulationTables

# Measured by benchmarks/crossover.py. The choice cannot look at the number of runs, or run 0 would
# depend on it, so this lies between the crossover for one run and that for an ensemble.
MOST_OPERATIONS_FOR_DIRECT = 350


@dataclass(frozen=True)
class Plan:
    tables: PopulationTables
    method: Method
    options: Options
    engine: Engine
    requested: bool  # or else chosen by `auto`

    @functools.cached_property
    def module(self) -> Module:
        return write_module(
            self.method.name, self.options, self.engine.description, self.engine.classes(self.tables)
        )

    def verdicts(self) -> dict[str, str]:
        """For each method, why it was chosen or not."""
        best, reason = fastest(self.tables)
        verdicts = {name: f"not chosen: {method.drawback}" for name, method in METHODS.items()}
        verdicts[best.name] = f"not chosen, though `auto` would: {reason}"
        verdicts[self.method.name] = "chosen: asked for" if self.requested else f"chosen: {reason}"
        return verdicts

    def __str__(self) -> str:
        definition, formulas = self.tables.definition, self.tables.formulas
        rules, width = len(definition.rules), max(map(len, METHODS))
        lines = [
            f"model    {definition.source.name}",
            "space    a well-mixed population",
            f"species  {len(definition.species):,}",
            f"rules    {rules:,}, of which {rules - len(formulas.formulas):,} are elementary mass action",
            f"events   {len(definition.events) + len(definition.stops):,}",
            f"method   {self.method.name}, {'exact' if self.method.exact else 'approximate'}",
            f"engine   {self.engine.description}",
            "",
            *(f"{name:{width}}  {verdict}" for name, verdict in self.verdicts().items()),
        ]
        return "\n".join(lines) + "\n"


def fastest(tables: PopulationTables) -> tuple[Method, str]:
    """The exact method that `auto` picks, and why."""
    cost, limit = direct.operations(tables), MOST_OPERATIONS_FOR_DIRECT
    if cost <= limit:
        return METHODS[
            "direct"
        ], f"a step takes about {cost} operations, and up to {limit} nothing beats SIMD lanes"
    return METHODS["rssa"], f"computing every rate would take about {cost:,} operations a step, over {limit}"


def make_plan(tables: PopulationTables, name: Any, options: Any) -> Plan:
    if options is not None and not isinstance(options, Mapping):
        raise MethodError.of(f"`options` must map names to values, not be {options!r}")
    if not isinstance(name, str) or name not in ("auto", *METHODS):
        raise MethodError.of(
            f"there is no method `{name}`", suggest(str(name), ["auto", *METHODS], "methods")
        )
    method = fastest(tables)[0] if name == "auto" else METHODS[name]
    for option in options or ():
        owners = [other.name for other in METHODS.values() if option in other.options]
        if name == "auto" and owners and method.name not in owners:
            message = f"`auto` chose `{method.name}`, which has no option `{option}`"
            raise MethodError.of(message, f"ask for {listed(owners, 'or')}")
    checked = method.checked_options(options or {})
    return Plan(tables, method, checked, method.engine(tables, checked), requested=name != "auto")
