"""Lowers what rules do after their first action."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from rxdsl.jit.memory import allocate
from rxdsl.model.records.steps import Spread, Step, Update
from rxdsl.spaces.network.kernels import steps
from rxdsl.spaces.network.rules import Oriented
from rxdsl.spaces.network.tables import NetworkTables, end_of


class Row(NamedTuple):
    """Of `spaces.network.kernels.steps.STEP`."""

    kind: int
    one: int = 0
    other: int = 0
    layer: int = -1
    first: int = 0
    end: int = 0
    program: int = 0
    before: int = 0
    after: int = 0


class StepTables:
    """Assignments and spreads. Their formulas join the settings of the tables."""

    def __init__(self, tables: NetworkTables) -> None:
        self._tables = tables
        self.rows: list[Row] = []
        self._first = [0]
        for rule in tables.oriented:
            self._add_rule(rule)
            self._first.append(len(self.rows))

    def _add_rule(self, rule: Oriented) -> None:
        self._add(rule.steps)

    def _add(self, given: tuple[Step, ...]) -> None:
        """Assignments that follow each other are one step."""
        for are_updates, group in itertools.groupby(given, lambda step: isinstance(step, Update)):
            if are_updates:
                first, end, program = self._tables.add_updates(one for one in group if isinstance(one, Update))
                self.rows.append(Row(steps.ASSIGN, first=first, end=end, program=program))
            else:
                for step in group:
                    self.rows.append(self._row(step))

    def _row(self, step: Step) -> Row:
        assert isinstance(step, Spread)
        tables = self._tables
        first, end, program = tables.add_effects([("chance", step.chance, 0, 0)])
        layer = tables.layer_column(step.layer)
        before = tables.states[step.before]
        return Row(steps.SPREAD, end_of(step.node), 0, layer, first, end, program, before, tables.states[step.after])

    def fields(self, nodes: int) -> dict[str, Any]:
        """Those that `Actions` has."""
        return {
            "first_step": np.array(self._first),
            "steps": np.array([tuple(row) for row in self.rows], steps.STEP),
            "is_reached": allocate(nodes, np.uint8),
        }
