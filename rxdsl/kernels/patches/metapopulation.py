"""Well-mixed populations on the nodes of a graph. Each rule in each patch is a channel.

Every patch has slots of its own, laid out as `run.x`, whose counts are the totals. A move is a rule
that takes an individual out of its patch; this module puts it into another.
"""

from rxdsl.arrays import Array
from rxdsl.kernels.core.loop import Space
from rxdsl.kernels.core.run import LocalState, Run
from rxdsl.kernels.core.status import COUNT_LIMIT, OVERFLOW, RUNNING
from rxdsl.kernels.jit.compiler import cold
from rxdsl.kernels.jit.memory import section, widen
from rxdsl.kernels.network.graph import Graph
from rxdsl.kernels.numerics import draws
from rxdsl.kernels.numerics.search import bisect
from rxdsl.kernels.population.reactions import Reactions
from rxdsl.kernels.samplers.sampler import Sampler


class Patches(LocalState):
    """The local state of a run in patches: a row of slots for each."""

    count: int
    species: int
    slots: Array  # [patch, slot]
    template: Array  # likewise, at the start and before the scattered individuals arrive
    constants: Array  # the slots that follow from parameters, which differ between the points of a sweep
    scattered: Array  # per species
    stayers: Array  # [patch, species]: how many of the individuals that a space keeps have not left since
    chosen: Array  # scratch, per patch
    samples: Array  # [run, sample, patch, species], or empty
    samples_a_run: int

    def of(self, patch: int, run: Run) -> Array:
        return section(self.slots, patch * len(run.x), len(run.x))

    def start(self, run: Run) -> None:
        for index in range(len(self.slots)):
            self.slots[index] = self.template[index]
        for patch in range(self.count):
            for index in range(len(self.constants)):
                self.of(patch, run)[self.constants[index]] = run.x[self.constants[index]]
        for index in range(len(self.stayers)):
            self.stayers[index] = 0.0
        for species in range(self.species):
            left = self.scattered[species]
            if left > 0.0:
                for patch in range(self.count):
                    arriving = draws.binomial(run.random, left, 1.0 / (self.count - patch))
                    self.of(patch, run)[species] += arriving
                    left -= arriving

    @cold
    def transfer(self, source: int, target: int, count: float, run: Run) -> None:
        """Choose each individual by chance, then correct the number in the same way until it is right."""
        for patch in range(self.count):
            self.chosen[patch] = count if self.count == 1 else 0.0
        total = count if self.count == 1 else 0.0
        while total != count:
            adding = total < count
            chance = (count - total) / (run.x[source] - total) if adding else (total - count) / total
            for patch in range(self.count):
                among = self.of(patch, run)[source] - self.chosen[patch] if adding else self.chosen[patch]
                change = draws.binomial(run.random, among, chance) * (1.0 if adding else -1.0)
                self.chosen[patch] += change
                total += change
        for patch in range(self.count):
            x = self.of(patch, run)
            among = run.x[source] if self.count == 1 else x[source]
            self._take_stayers(patch * self.species + source, self.chosen[patch], among, run)
            x[source] -= self.chosen[patch]
            x[target] += self.chosen[patch]

    def _take_stayers(self, index: int, leaving: float, among: float, run: Run) -> None:
        """Those who leave are chosen among the stayers and those whom the same event has just brought."""
        if self.stayers[index] == among:
            self.stayers[index] -= leaving
            return
        for _ in range(int(self.stayers[index])):
            if run.random.uniform() * among < leaving:
                self.stayers[index] -= 1.0
                leaving -= 1.0
            among -= 1.0

    def snapshot(self, run: Run, first: int, end: int) -> None:
        if len(self.samples):
            for sample in range(first, end):
                for patch in range(self.count):
                    row = ((run.number * self.samples_a_run + sample) * self.count + patch) * self.species
                    for species in range(self.species):
                        self.samples[row + species] = int(self.of(patch, run)[species])


class Metapopulation(Space[Sampler]):
    """Fires a rule in a patch, or moves an individual along an arc."""

    reactions: Reactions
    patches: Patches
    graph: Graph
    weights: Array  # per arc: the running sum over the arcs that leave its patch; empty if all are equal
    has_exit: Array  # per patch
    moved: Array  # per rule: the species that it moves, or -1
    revision: int = 0

    def start(self, run: Run, sampler: Sampler) -> int:
        self.after_events(run, sampler)
        return self.patches.count * len(self.moved)

    def copy_parameters(self, run: Run) -> None:
        assigned = self.reactions.assigned
        self.revision = run.revision
        for patch in range(self.patches.count):
            for index in range(len(assigned)):
                if assigned[index] >= self.patches.species:
                    self.patches.of(patch, run)[assigned[index]] = run.x[assigned[index]]

    @cold
    def after_events(self, run: Run, sampler: Sampler) -> None:
        self.copy_parameters(run)
        for patch in range(self.patches.count):
            for rule in range(len(self.moved)):
                self._refresh(patch, rule, run, sampler)

    def _refresh(self, patch: int, rule: int, run: Run, sampler: Sampler) -> None:
        self.set_rate(patch, rule, run, sampler)

    def set_rate(self, patch: int, rule: int, run: Run, sampler: Sampler) -> None:
        if run.status == RUNNING and (self.moved[rule] < 0 or self.has_exit[patch]):
            rate = self.reactions.checked_rate(rule, self.patches.of(patch, run), run)
            sampler.set(patch * len(self.moved) + rule, rate, run)
            if run.status != RUNNING:
                run.node = patch
                run.partner = -1

    def fire(self, channel: int, run: Run, sampler: Sampler) -> int:
        patch, rule = divmod(channel, len(self.moved))
        self.apply(patch, rule, run)
        return rule

    def apply(self, patch: int, rule: int, run: Run) -> None:
        """Change the counts of the patch, and the totals with them."""
        reactions = self.reactions
        x = self.patches.of(patch, run)
        run.node = patch
        run.partner = -1
        if self.moved[rule] >= 0:
            run.partner = self._destination(patch, run)
            x[self.moved[rule]] -= 1.0
            self.patches.of(run.partner, run)[self.moved[rule]] += 1.0
            return
        for index in range(reactions.first_change[rule], reactions.first_change[rule + 1]):
            run.x[reactions.changed[index]] -= x[reactions.changed[index]]
        reactions.apply(rule, x, run)
        for index in range(reactions.first_change[rule], reactions.first_change[rule + 1]):
            run.x[reactions.changed[index]] += x[reactions.changed[index]]
            if run.x[reactions.changed[index]] >= COUNT_LIMIT:
                run.fail(OVERFLOW, rule, 0.0)

    def _destination(self, patch: int, run: Run) -> int:
        first, end = self.graph.out_range(patch)
        if len(self.weights):
            return self.graph.head(
                patch, bisect(self.weights, first, end, run.random.uniform() * self.weights[end - 1])
            )
        return self.graph.head(patch, first + run.random.below(end - first))

    def after_firing(self, channel: int, run: Run, sampler: Sampler) -> None:
        if run.revision == self.revision:  # or else `after_events` follows
            self.refresh_readers(run, sampler)

    def refresh_readers(self, run: Run, sampler: Sampler) -> None:
        """Update the rates that read what the last firing changed, at both ends of a move."""
        reactions = self.reactions
        rule = run.rule
        patch = run.node
        destination = run.partner
        for side in range(1 + (destination >= 0)):
            for change in range(reactions.first_change[rule], reactions.first_change[rule + 1]):
                slot = reactions.changed[change]
                for index in range(reactions.first_reader[slot], reactions.first_reader[slot + 1]):
                    self._refresh(destination if side else patch, widen(reactions.readers[index]), run, sampler)
