"""The agenda of a model whose events tell patches apart, or that has recorded movements."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.agenda import MOVE_COUNT, SET_COUNT, SET_VALUE, Agenda
from rxdsl.kernels.core.labels import UNKNOWN, LabelIndex
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_ACTION, RUNNING
from rxdsl.kernels.numerics.maths import NAN
from rxdsl.spaces.patches.kernels.rows import Patches

# An action that chooses has a `row` of marks. Its `test` is a formula among the settings. -1 is for none.
CHOICE = np.dtype([(name, "i8") for name in ("row", "test", "origin", "destination")], align=True)
# Those who go are chosen among the `movers` from `first` to `end`.
MOVEMENT = np.dtype(
    [("time", "f8"), ("number", "f8"), *((name, "i4") for name in ("origin", "destination", "first", "end"))],
    align=True,
)


class PatchAgenda(Agenda):
    """An event `in each patch` reads the row of a patch, where its condition also keeps its truth."""

    patches: Patches
    choices: Array  # per action
    labels: LabelIndex  # for their origins and destinations
    destinations: Array  # per action: found before its event changes anything
    marks: Array  # [row, patch]
    is_local: Array  # per event, and then per stop
    has_local_thresholds: int
    turned_in: Array  # [condition, patch]
    seen: Array  # per condition: the stirrings of the patches when it was last found unchanged in all
    movements: Array  # in the order of time, and then one at infinity
    movers: Array  # species
    replayed: int = 0

    # Conditions

    def _has_changed(self, condition: int, run: Run) -> bool:
        patches = self.patches
        if not self.is_local[len(self.due) + condition]:
            return self.has_changed_in(condition, run.x, run)
        if self.seen[condition] == patches.stirrings:
            has_changed = self.has_changed_in(condition, patches.of(max(run.node, 0), run), run)
            return has_changed or (run.partner >= 0 and self._has_changed_among(condition, run.partner, 1, run))
        if self._has_changed_among(condition, 0, patches.count, run):
            return True
        self.seen[condition] = patches.stirrings
        return False

    @cold
    def _has_changed_among(self, condition: int, first: int, count: int, run: Run) -> bool:
        for patch in range(first, first + count):
            if self.has_changed_in(condition, self.patches.of(patch, run), run):
                return True
        return False

    @cold
    def _turns(self, condition: int, run: Run) -> bool:
        patches = self.patches
        if not self.is_local[len(self.due) + condition]:
            return self.turns_in(condition, run.x, run)
        turns_somewhere = False
        for patch in range(patches.count):
            turns = self.turns_in(condition, patches.of(patch, run), run)
            self.turned_in[condition * patches.count + patch] = turns
            turns_somewhere |= turns
        return turns_somewhere

    @cold
    def _next_threshold(self, run: Run) -> float:
        soonest = self._next_record()
        for patch in range(self.patches.count if self.has_local_thresholds else 1):
            x = self.patches.of(patch, run)
            soonest = min(soonest, self.next_threshold_in(x if self.has_local_thresholds else run.x, run))
        return soonest

    # Events that fire once

    @cold
    def _select(self, index: int, run: Run) -> float:
        patches = self.patches
        choice = self.choices[index]
        if choice.row < 0:
            return run.x[self.actions[index].source]
        origin = self.labels.find(choice.origin, self.amounts, run)
        self.destinations[index] = self.labels.find(choice.destination, self.amounts, run)
        if origin == UNKNOWN or self.destinations[index] == UNKNOWN:
            return NAN
        for patch in range(patches.count):
            fits = origin < 0 or origin == patch
            if fits and choice.test >= 0:
                fits = patches.settings.value(choice.test, patches.of(patch, run), run.time, run.random) != 0.0
            self.marks[choice.row * patches.count + patch] = fits
        return self._offer(index, run)

    @cold
    def _offer(self, index: int, run: Run) -> float:
        """Make those in the marked patches available. Returns how many they are."""
        patches = self.patches
        among = 0.0
        for patch in range(patches.count):
            is_marked = self.marks[self.choices[index].row * patches.count + patch]
            patches.available[patch] = is_marked * patches.of(patch, run)[self.actions[index].source]
            among += patches.available[patch]
        return among

    @cold
    def _act(self, index: int, run: Run) -> None:
        patches = self.patches
        choice = self.choices[index]
        if choice.row < 0:
            self.act_on_totals(index, run)
            if self.actions[index].kind == SET_VALUE:
                patches.spread(widen(self.actions[index].target), run)
            return
        among = self._offer(index, run)
        patches.choose(patches.count, min(self.read[index], among), among, run)
        destination = self.destinations[index]
        if destination >= 0:  # first, so that none is taken who has just arrived
            self._take(index, destination, destination, patches.chosen[destination], run)
        for patch in range(patches.count):
            if patch != destination:
                self._take(index, patch, patch if destination < 0 else destination, patches.chosen[patch], run)

    @cold
    def _take(self, index: int, origin: int, destination: int, count: float, run: Run) -> None:
        """Those who stay in their species keep their clocks."""
        patches = self.patches
        source = widen(self.actions[index].source)
        target = widen(self.actions[index].target)
        if count == 0.0 or (source == target and origin == destination):
            return
        if source == target:
            patches.carry(source, origin, destination, count, run)
        else:
            patches.take_stayers(origin * patches.species + source, count, patches.of(origin, run)[source], run)
            patches.of(origin, run)[source] -= count
            patches.of(destination, run)[target] += count
            run.x[source] -= count
            run.x[target] += count
        if run.x[target] >= self.limit:
            run.fail(BAD_ACTION, index, run.x[target])
        self.note_change(True, run)

    # Events in each patch

    @cold
    def _fire(self, event: int, run: Run) -> None:
        if not self.is_local[event]:
            self.fire_once(event, run)
            return
        for patch in range(self.patches.count):
            is_due = event < len(self.due) or self.turned_in[(event - len(self.due)) * self.patches.count + patch] != 0
            if is_due and run.status == RUNNING:
                self._fire_in(event, patch, run)

    @cold
    def _fire_in(self, event: int, patch: int, run: Run) -> None:
        x = self.patches.of(patch, run)
        for index in range(self.first_action[event], self.first_action[event + 1]):
            self.read[index] = self.amount(index, x, x[self.actions[index].source], run)
            if self.read[index] != self.read[index]:
                run.fail(BAD_ACTION, index, run.offence)
        for index in range(self.first_action[event], self.first_action[event + 1]):
            action = self.actions[index]
            value = self.read[index]
            if run.status == RUNNING and action.kind >= MOVE_COUNT:
                self._take(index, patch, patch, min(value, x[action.source]), run)
            elif run.status == RUNNING and value != x[action.target]:
                if action.kind == SET_COUNT:
                    run.x[action.target] += value - x[action.target]
                    if run.x[action.target] >= self.limit:
                        run.fail(BAD_ACTION, index, run.x[action.target])
                x[action.target] = value
                self.note_change(action.kind == SET_COUNT, run)
        if run.status != RUNNING:
            run.node = patch

    @cold
    def _is_idle(self, event: int, index: int, run: Run) -> bool:
        if not self.is_local[event]:
            return self.is_idle_in(index, run.x, self._select(index, run), run)
        for patch in range(self.patches.count):
            x = self.patches.of(patch, run)
            if not self.is_idle_in(index, x, x[self.actions[index].source], run):
                return False
        return True

    # Recorded movements

    def _rewind_records(self, has_rung: bool, run: Run) -> None:
        self.replayed = 0
        end = len(self.movements) - 1
        while self.replayed < end:
            middle = (self.replayed + end) >> 1
            time = self.movements[middle].time
            if time < run.time or (time == run.time and has_rung):
                self.replayed = middle + 1
            else:
                end = middle

    def _next_record(self) -> float:
        return self.movements[self.replayed].time

    @cold
    def _replay(self, run: Run) -> None:
        while self._next_record() <= run.time:
            self._move(self.replayed, run)
            self.replayed += 1

    def _move(self, row: int, run: Run) -> None:
        patches = self.patches
        movement = self.movements[row]
        origin = widen(movement.origin)
        kinds = widen(movement.end - movement.first)
        among = 0.0
        for cell in range(kinds):
            patches.available[cell] = patches.of(origin, run)[self.movers[movement.first + cell]]
            among += patches.available[cell]
        patches.choose(kinds, min(movement.number, among), among, run)
        for cell in range(kinds):
            if patches.chosen[cell] > 0.0:
                species = widen(self.movers[movement.first + cell])
                patches.carry(species, origin, widen(movement.destination), patches.chosen[cell], run)
                self.note_change(True, run)
