"""The states of runs in patches, or in a population with clocks."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import ArgumentError
from rxdsl.kernels.core.states import States
from rxdsl.lowering.state_codec import StateCodec
from rxdsl.model.printing import show
from rxdsl.model.records.rules import Rule
from rxdsl.results.snapshots import COUNT, PATCH_CONDITION, PATCH_COUNT, VARIABLE, Key, Snapshot
from rxdsl.spaces.patches.individuals import IndividualSetup, IndividualTables
from rxdsl.spaces.patches.kernels.individuals import AGED
from rxdsl.spaces.patches.setup import PatchSetup


class PatchCodec(StateCodec[PatchSetup]):
    """The one patch of a population has nothing that the totals lack."""

    def __init__(self, setup: PatchSetup) -> None:
        super().__init__(setup)
        local: list[tuple[Key, int]] = [((PATCH_COUNT, name), slot) for name, slot in self.counts.items()]
        variables = zip(self.definition.patch_variables, setup.tables.variables.tolist(), strict=True)
        local += [((VARIABLE, name), slot) for name, slot in variables]
        local += [((PATCH_CONDITION, show(one.condition.expr)), at) for one, at in self.truths if one.in_each_patch]
        self._local = local if setup.is_placed else []

    @property
    def labels(self) -> Array:
        return self.setup.network.labels if self.setup.is_placed else super().labels

    @property
    def most_clocks(self) -> int:
        setup = self.setup
        return setup.room * setup.tables.stride if isinstance(setup, IndividualSetup) else 0

    @property
    def _rules(self) -> tuple[Rule, ...]:
        setup = self.setup
        return setup.tables.timed_rules if isinstance(setup, IndividualSetup) else super()._rules

    def _local_arrays(self, rows: int) -> dict[str, Array]:
        slots = np.array([slot for _, slot in self._local], np.int64)
        values = np.zeros((rows, self.setup.network.n_nodes, len(slots)))
        return super()._local_arrays(rows) | {"kept_locally": slots, "values": values}

    def _read_places(self, states: States, rows: Array) -> dict[Key, Array]:
        return {key: states.values[rows, :, place] for place, (key, _) in enumerate(self._local)}

    def _check_ages(self, snapshot: Snapshot) -> None:
        """A state has the ages only of those whose species had a rule with a clock or an age."""
        tables = self.setup.tables
        if not (isinstance(tables, IndividualTables) and self.definition.has_ages):
            return
        numbers = self._numbers_of(snapshot)
        known = tables.timings["owner"][numbers[numbers >= 0]]
        for name, slot in self.counts.items():
            is_aged = slot in tables.timings["owner"][tables.timings["kind"] == AGED]
            if is_aged and slot not in known and np.any(snapshot.columns.get((COUNT, name), 0)):
                raise ArgumentError.of(f"the state has no ages of `{name}`, since the model that made it reads none")

    def _write_places(self, states: States, snapshot: Snapshot) -> None:
        self._check_ages(snapshot)
        for place, (key, slot) in enumerate(self._local):
            states.values[: len(snapshot), :, place] = snapshot.columns.get(key, self.setup.template[:, slot])
