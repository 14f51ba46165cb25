"""The trials that succeeded at one instant.

All are decided before any takes effect, so each sees the states as they were just before. They then
apply in random order, and one is void if its target, or a source that it would change, has changed already.
"""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.spaces.network.kernels.matches import Matches

SUCCESS = np.dtype([(name, "i8") for name in ("rule", "source", "target", "arc", "row")], align=True)
PENDING = 2**62  # the channel that stands for the next success


class Trials(Struct):
    """A list from which the successes are taken in random order."""

    successes: Array
    count: int = 0

    def add(self, rule: int, source: int, target: int, arc: int, row: int) -> None:
        one = self.successes[self.count]
        one.rule = rule
        one.source = source
        one.target = target
        one.arc = arc
        one.row = row
        self.count += 1

    def _remove(self, index: int) -> None:
        """The last one takes its place."""
        self.count -= 1
        one = self.successes[index]
        last = self.successes[self.count]
        one.rule = last.rule
        one.source = last.source
        one.target = last.target
        one.arc = last.arc
        one.row = last.row

    @cold
    def drop_moved(self, matches: Matches) -> None:
        """An event may have brought a node back to the state that a success needs, but it has changed."""
        is_moved = matches.rules.nodes.is_moved
        for index in range(self.count - 1, -1, -1):
            one = self.successes[index]
            if is_moved[one.target] or (is_moved[one.source] and matches.rules.changes_source(one.rule)):
                self._remove(index)

    @cold
    def apply_one(self, matches: Matches, run: Run) -> int:
        """Returns the rule that fired, or -1."""
        index = run.random.below(self.count)
        one = self.successes[index]
        edges: Any = matches.rules.nodes.edges
        rule = one.rule
        source = one.source
        target = one.target
        arc = one.arc
        row = one.row
        self._remove(index)
        if not matches.rules.still_applies(rule, source, target):
            return -1
        edges.begin_trial(arc, row)
        matches.change(rule, source, target, arc, run)
        edges.end_trial()
        return rule
