"""The trials of fixed steps in a population or in patches."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF, floor
from rxdsl.kernels.schedulers.fixed_step import ChannelTrials
from rxdsl.spaces.patches.kernels.individuals import Individuals

NEED = np.dtype([("slot", "i8"), ("count", "f8"), ("used", "f8")], align=True)


class PatchTrials(ChannelTrials):
    """The channel of a rule is shared by all its matches."""

    space: Individuals
    first_need: Array  # per rule, into `needs`
    needs: Array  # its reactants, and how many of each it uses up

    def is_shared(self, channel: int) -> bool:
        return channel < self.space.patches.count * len(self.space.moved)

    def rule_of(self, channel: int) -> int:
        return self.space.locate(channel)[1]

    def trials(self, channel: int, run: Run) -> float:
        patch, rule, _ = self.space.locate(channel)
        x = self.space.patches.of(patch, run)
        among_used = INF
        among_all = INF
        for index in range(self.first_need[rule], self.first_need[rule + 1]):
            need = self.needs[index]
            among_all = min(among_all, floor(x[need.slot] / need.count))
            among_used = min(among_used, floor(x[need.slot] / need.used)) if need.used > 0.0 else among_used
        return among_used if among_used < INF else among_all

    def can_fire(self, channel: int, is_same: bool, synchronous: bool, run: Run) -> bool:
        if not (is_same or self.is_shared(channel)):
            return False
        patch, rule, _ = self.space.locate(channel)
        x = self.space.patches.of(patch, run)
        is_enough = True
        for index in range(self.first_need[rule], self.first_need[rule + 1]):
            need = self.needs[index]
            is_enough &= x[need.slot] >= (need.used if synchronous else need.count)
        return is_enough
