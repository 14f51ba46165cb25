"""Lays a model's differential equations over its patches, and makes the structs that follow them."""

import math
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.memory import allocate
from rxdsl.kernels.integrators.sparse import FillPattern
from rxdsl.kernels.integrators.stepper import Stepper
from rxdsl.kernels.integrators.system import SMALL
from rxdsl.lowering.parts import Parts
from rxdsl.spaces.patches.equations import EquationTables
from rxdsl.spaces.patches.individuals import IndividualSetup
from rxdsl.spaces.patches.kernels.agenda import PatchAgenda
from rxdsl.spaces.patches.kernels.course import RunCourse
from rxdsl.spaces.patches.kernels.crossings import Crossings
from rxdsl.spaces.patches.kernels.field import Field


def _spans(first: Array, counts: Array) -> Array:
    """The ranges of these lengths, end to end."""
    return np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)


class CourseLayout:
    """The effects of each flux in each patch, and the pattern of the Jacobian."""

    def __init__(self, equations: EquationTables, setup: IndividualSetup) -> None:
        self._equations = equations
        self._setup = setup
        patches = setup.network.n_nodes
        self._width = width = len(equations.moving)
        self.size = max(patches * width + (not equations.is_mean_field), 1)
        sources, targets, amounts = self._effects()
        order = np.argsort(sources, kind="stable")
        first: Array = np.searchsorted(sources[order], np.arange(patches * len(equations.fluxes) + 1))
        self._arrays: dict[str, Any] = {
            "first_effect": first,
            "targets": targets[order].astype(np.uint32),
            "amounts": amounts[order],
        }
        readers = np.repeat(np.arange(len(equations.fluxes)), np.diff(equations.first_operand).astype(int))
        readers = np.add.outer(np.arange(patches) * len(equations.fluxes), readers).ravel()
        read = np.add.outer(np.arange(patches) * width, equations.operands).ravel()
        counts = first[readers + 1] - first[readers]
        self._pattern = FillPattern(self.size, targets[order][_spans(first[readers], counts)], np.repeat(read, counts))

    def _effects(self) -> tuple[Array, Array, Array]:
        """The flux in its patch, the unknown and the amount. A move takes from its patch and gives to the others."""
        equations = self._equations
        tables = equations.tables
        count = len(equations.fluxes)
        fluxes, ranks = equations.effects[:, :2].T.astype(np.int64)
        rules = equations.fluxes["rule"][fluxes]
        is_open = np.column_stack([self._setup.routes.is_open, np.ones(self._setup.network.n_nodes)])[:, rules]
        patches, effects = np.nonzero(is_open)
        parts = [
            (patches * count + fluxes[effects], patches * self._width + ranks[effects], equations.effects[effects, 2])
        ]
        for effect in np.flatnonzero((rules >= len(tables.definition.rules)) & (equations.effects[:, 2] < 0)):
            origins, destinations, shares = self._setup.routes.shares(rules[effect])
            parts.append((origins * count + fluxes[effect], destinations * self._width + ranks[effect], shares))
        sources, targets, amounts = map(np.concatenate, zip(*parts, strict=True))
        return sources, targets, amounts

    def _sizes(self) -> Array:
        """One individual is a small amount, and the error of a dose is absolute."""
        tables = self._equations.tables
        is_count = (self._equations.moving < tables.slots.counts) & (not tables.definition.has_continuous_amounts)
        sizes = np.tile(is_count * 1.0, self._setup.network.n_nodes)
        return np.append(sizes, [1 / SMALL] * (self.size - len(sizes)))

    def _field(self, parts: Parts, agenda: PatchAgenda) -> Field:
        equations = self._equations
        formulas = {name: parts.formulas(name, table) for name, table in equations.formulas.items()}
        patches = agenda.patches
        return Field(
            **self._arrays,
            patches=patches,
            moving=equations.moving,
            fluxes=equations.fluxes,
            formulas=formulas["Fluxes"],
            first_operand=equations.first_operand,
            operands=equations.operands,
            places=self._pattern.places,
            rates=allocate((patches.count, len(equations.fluxes))),
            spare=allocate(len(self._setup.x)),
            pulses=formulas["Pulses"],
            jumps=formulas["Jumps"],
            knots=np.unique(np.append(parts.series.times, math.inf)),
            has_dose=not equations.is_mean_field,
            timed_patches=patches.count if equations.is_timed_locally else 1,
        )

    def crossings(self, parts: Parts, agenda: PatchAgenda, tolerance: float) -> Crossings:
        """They hold the course."""
        equations = self._equations
        definition = equations.tables.definition
        field = self._field(parts, agenda)
        course = RunCourse(
            field=field,
            stepper=Stepper.of(field, self._pattern, self._sizes(), tolerance),
            shown=allocate(self.size),
            least=-math.inf if definition.has_continuous_amounts else 0.0,
            is_single=not self._setup.is_placed,
        )
        is_local = any(event.in_each_patch for event in definition.triggered_events)
        box = 1 + agenda.patches.count * is_local, len(self._setup.x)
        return Crossings(course=course, agenda=agenda, watched=equations.watched, low=allocate(box), high=allocate(box))
