"""Well-mixed populations on the nodes of a graph. Each rule in each patch is a channel.

A move is a rule that takes an individual out of its patch; this module puts it into another.
"""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.graph import Graph
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import COUNT_LIMIT, OVERFLOW, RUNNING
from rxdsl.kernels.numerics.search import bisect
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.spaces.patches.kernels.rows import Patches
from rxdsl.spaces.population.kernels.reactions import Reactions


class Metapopulation(SpaceKernel[Sampler]):
    """Fires a rule in a patch, or moves an individual along an arc."""

    reactions: Reactions
    patches: Patches
    graph: Graph
    weights: Array  # [route, arc]: the running sum over the arcs that leave a patch
    first_weight: Array  # per rule: where its route starts in `weights`, or -1 if all arcs are equal
    is_open: Array  # per channel: false for a move with no way out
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
        if run.status == RUNNING and self.is_open[patch * len(self.moved) + rule]:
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
            self._move(patch, rule, run)
        else:
            for index in range(reactions.first_change[rule], reactions.first_change[rule + 1]):
                run.x[reactions.changed[index]] -= x[reactions.changed[index]]
            reactions.apply(rule, x, run)
            for index in range(reactions.first_change[rule], reactions.first_change[rule + 1]):
                run.x[reactions.changed[index]] += x[reactions.changed[index]]
                if run.x[reactions.changed[index]] >= COUNT_LIMIT:
                    run.fail(OVERFLOW, rule, 0.0)
        if len(self.patches.censuses):
            self.patches.recount_patch(patch, run)
            self.patches.recount_patch(max(run.partner, 0), run)

    def _move(self, patch: int, rule: int, run: Run) -> None:
        """All that a move changes beside its species are tallies of its firings."""
        reactions = self.reactions
        x = self.patches.of(patch, run)
        run.partner = self._destination(patch, self.first_weight[rule], run)
        x[self.moved[rule]] -= 1.0
        self.patches.of(run.partner, run)[self.moved[rule]] += 1.0
        for index in range(reactions.first_change[rule] + 1, reactions.first_change[rule + 1]):
            x[reactions.changed[index]] += 1.0
            run.x[reactions.changed[index]] += 1.0

    def _destination(self, patch: int, route: int, run: Run) -> int:
        first, end = self.graph.out_range(patch)
        if route < 0:
            return self.graph.head(patch, first + run.random.below(end - first))
        level = run.random.uniform() * self.weights[route + end - 1]
        return self.graph.head(patch, bisect(self.weights, route + first, route + end, level) - route)

    def share(self, rule: int, first: int, arc: int, end: int) -> float:
        """Of those that a move takes along the arcs from `arc` to `end`, the share of that one."""
        weights = self.weights
        route = self.first_weight[rule]
        if route < 0:
            return 1.0 / (end - arc)
        before = weights[route + arc - 1] if arc > first else 0.0
        left = weights[route + end - 1] - before
        return (weights[route + arc] - before) / left if left > 0.0 else 0.0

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
