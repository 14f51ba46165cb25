"""The trials of fixed steps on a network."""

from rxdsl.jit.compiler import cold
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.schedulers.fixed_step import ChannelTrials
from rxdsl.spaces.network.kernels.matches import Matches


class MatchTrials(ChannelTrials):
    """A channel is one match."""

    space: Matches

    @cold
    def rule_of(self, channel: int) -> int:
        return self.space.locate(channel)[0] if channel >= self.space.first_channel else -1

    def can_fire(self, channel: int, is_same: bool, synchronous: bool, run: Run) -> bool:
        """In a synchronous step, a node acts on others even if it changes in that step too."""
        space = self.space
        if not synchronous or channel < space.first_channel:
            return is_same
        rule, source, target, _ = space.locate(channel)
        if space.timings[rule].symmetric:
            return space.rules.fits(rule, source, target)
        return space.rules.still_applies(rule, source, target)
