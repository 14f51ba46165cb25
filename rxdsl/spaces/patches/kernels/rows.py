"""The local state of a run in patches.

Every patch has a row of slots, laid out as `run.x`, whose counts are the totals.
"""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import section
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import LocalState, Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import BAD_VARIABLE, RUNNING
from rxdsl.kernels.numerics import draws
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.groups import Groups

# A row keeps what its patch adds to the total in the slot `share`. It has the total too if the census `is_shared`.
CENSUS = np.dtype([(name, "u4") for name in ("slot", "share", "formula", "is_shared")], align=True)


class Patches(LocalState):
    """The rows, and the choice of individuals among them."""

    count: int
    species: int
    slots: Array  # [patch, slot]
    template: Array  # likewise, at the start and before the scattered individuals arrive
    constants: Array  # the slots that follow from parameters, which differ between the cases of a job
    scattered: Array  # per species
    variables: Array  # their slots
    settings: Formulas  # the first value of each variable; then the shares and the conditions of `where`
    censuses: Array
    located: Array  # [tally, (its slot, the patch, the slot there)]
    stayers: Array  # [patch, species]: how many of the individuals that a space keeps have not left since
    available: Array  # scratch, per patch or per species
    chosen: Array  # likewise
    samples: Array  # [run, sample, patch, species], or empty
    variable_samples: Array  # [run, sample, variable, patch], or empty
    samples_a_run: int
    records: Groups  # of the individuals that a space keeps, by `group`
    takes_means: int = 0  # for the mean field: what chance would decide is shared out
    stirrings: int = 0  # goes up when more rows may have changed than those of one firing

    def of(self, patch: int, run: Run) -> Array:
        return section(self.slots, patch * len(run.x), len(run.x))

    def group(self, patch: int, species: int) -> int:
        """The patch after the last holds the records that are yet to be dropped."""
        return 1 + patch * self.species + species

    def _lay_rows(self, run: Run) -> None:
        for index in range(len(self.slots)):
            self.slots[index] = self.template[index]
        for patch in range(self.count):
            for index in range(len(self.constants)):
                self.of(patch, run)[self.constants[index]] = run.x[self.constants[index]]
        for index in range(len(self.stayers)):
            self.stayers[index] = 0.0

    def restore(self, states: States, row: int, run: Run) -> None:
        kept = states.kept_locally
        self._lay_rows(run)
        for patch in range(self.count):
            for index in range(len(kept)):
                self.of(patch, run)[kept[index]] = states.values[(row * self.count + patch) * len(kept) + index]
        self.recount(run)

    def keep(self, states: States, row: int, run: Run) -> None:
        kept = states.kept_locally
        for patch in range(self.count):
            for index in range(len(kept)):
                states.values[(row * self.count + patch) * len(kept) + index] = self.of(patch, run)[kept[index]]

    def start(self, run: Run) -> None:
        self._lay_rows(run)
        for species in range(self.species):
            left = self.scattered[species]
            if left > 0.0:
                for patch in range(self.count):
                    share = 1.0 / (self.count - patch)
                    arriving = left * share if self.takes_means else draws.binomial(run.random, left, share)
                    self.of(patch, run)[species] += arriving
                    left -= arriving
        for variable in range(len(self.variables)):
            for patch in range(self.count):
                self._start_variable(variable, patch, run)
        self.recount(run)

    def _start_variable(self, variable: int, patch: int, run: Run) -> None:
        x = self.of(patch, run)
        value = x[self.variables[variable]] = self.settings.value(variable, x, run.time, run.random)
        if not abs(value) < INF and run.status == RUNNING:
            run.node = patch
            run.fail(BAD_VARIABLE, variable, value)

    def recount(self, run: Run) -> None:
        self.stirrings += 1
        if len(self.censuses):
            for index in range(len(self.censuses)):
                run.x[self.censuses[index].slot] = 0.0
                for patch in range(self.count):
                    self.of(patch, run)[self.censuses[index].share] = 0.0
            for patch in range(self.count):
                self._add_shares(patch, run)
            self._share_totals(run)

    @cold
    def recount_patch(self, patch: int, run: Run) -> None:
        self._add_shares(patch, run)
        self._share_totals(run)

    @cold
    def _add_shares(self, patch: int, run: Run) -> None:
        x = self.of(patch, run)
        for index in range(len(self.censuses)):
            census = self.censuses[index]
            share = self.settings.value(census.formula, x, run.time, run.random)
            run.x[census.slot] += share - x[census.share]
            x[census.share] = share

    @cold
    def _share_totals(self, run: Run) -> None:
        """A total that all patches read changes their rates, as an event would."""
        for index in range(len(self.censuses)):
            slot = self.censuses[index].slot
            if self.censuses[index].is_shared and self.slots[slot] != run.x[slot]:
                self.spread(slot, run)
                self.stirrings += 1
                run.revision += 1

    def spread(self, slot: int, run: Run) -> None:
        """Copy a slot of the run into every row."""
        for patch in range(self.count):
            self.of(patch, run)[slot] = run.x[slot]

    @cold
    def choose(self, cells: int, count: float, among: float, run: Run) -> None:
        """Fill `chosen` from `available`, whose sum is `among`.

        Each individual is chosen by chance, and the number is then corrected in the same way until it is right.
        """
        if self.takes_means:
            for cell in range(cells):
                self.chosen[cell] = self.available[cell] * (count / among) if among > 0.0 else 0.0
            return
        for cell in range(cells):
            self.chosen[cell] = count if cells == 1 else 0.0
        total = count if cells == 1 else 0.0
        while total != count:
            adding = total < count
            chance = (count - total) / (among - total) if adding else (total - count) / total
            for cell in range(cells):
                candidates = self.available[cell] - self.chosen[cell] if adding else self.chosen[cell]
                change = draws.binomial(run.random, candidates, chance) * (1.0 if adding else -1.0)
                self.chosen[cell] += change
                total += change

    @cold
    def transfer(self, source: int, target: int, count: float, run: Run) -> None:
        for patch in range(self.count):
            self.available[patch] = run.x[source] if self.count == 1 else self.of(patch, run)[source]
        self.choose(self.count, count, run.x[source], run)
        for patch in range(self.count):
            x = self.of(patch, run)
            self.take_stayers(patch * self.species + source, self.chosen[patch], self.available[patch], run)
            x[source] -= self.chosen[patch]
            x[target] += self.chosen[patch]

    def take_stayers(self, index: int, leaving: float, among: float, run: Run) -> None:
        """Those who leave are chosen among the stayers and those whom the same event has just brought."""
        if self.stayers[index] == among:
            self.stayers[index] -= leaving
            return
        for _ in range(int(self.stayers[index])):
            if run.random.uniform() * among < leaving:
                self.stayers[index] -= 1.0
                leaving -= 1.0
            among -= 1.0

    @cold
    def carry(self, species: int, origin: int, destination: int, count: float, run: Run) -> None:
        """Move individuals to another patch, with their records and so with their clocks."""
        leaving = self.group(origin, species)
        arriving = self.group(destination, species)
        staying = self.stayers[leaving - 1]
        self.take_stayers(leaving - 1, count, self.of(origin, run)[species], run)
        self.of(origin, run)[species] -= count
        self.of(destination, run)[species] += count
        carried = staying - self.stayers[leaving - 1]
        if carried > 0.0:
            dropped = self.group(self.count, species)
            self.regroup(leaving, dropped, self.records.groups[leaving].size - staying, run)
            self.regroup(arriving, dropped, self.records.groups[arriving].size - self.stayers[arriving - 1], run)
            self.regroup(leaving, arriving, carried, run)
            self.stayers[arriving - 1] += carried

    @cold
    def regroup(self, before: int, after: int, count: float, run: Run) -> None:
        """Move some records, chosen at random."""
        records = self.records
        for _ in range(int(count)):
            individual = records.member(before, run.random.below(records.groups[before].size))
            records.remove(individual)
            records.weigh(before, 0.0)
            records.add(individual, after)

    def locate(self, run: Run) -> None:
        for first in range(0, len(self.located), 3):
            run.x[self.located[first]] = self.of(self.located[first + 1], run)[self.located[first + 2]]

    def snapshot(self, run: Run, first: int, end: int) -> None:
        if len(self.samples):
            for sample in range(first, end):
                moment = run.number * self.samples_a_run + sample
                for patch in range(self.count):
                    x = self.of(patch, run)
                    for species in range(self.species):
                        self.samples[(moment * self.count + patch) * self.species + species] = x[species]
                    for variable in range(len(self.variables)):
                        row = (moment * len(self.variables) + variable) * self.count
                        self.variable_samples[row + patch] = x[self.variables[variable]]
