"""Composition and rejection for a space that does the rejecting."""

from typing import Self

from rxdsl.jit.memory import widen
from rxdsl.jit.simd import as_float, as_int
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.groups import NO_GROUP, Groups
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.samplers.simd_weights import SimdWeights

SHIFT = 51  # a group's number is the leading bits of its ceiling: the exponent and one more


class BoundSampler(Sampler):
    """Rounds each rate up to the ceiling of a group, and draws as if that were the rate.

    The space must fire the channel only if `level` is below its true rate. One uniform number gives
    the group, the member and the level, and a rate that stays under its ceiling needs no update.
    """

    groups: Groups
    level: float = 0.0  # of the last draw: uniform between 0 and the channel's ceiling
    next_level: float = 0.0
    next_channel: int = 0
    has_next: int = 0  # and no ceiling has moved since it was picked

    @classmethod
    def sized(cls, channels: int) -> Self:
        return cls(groups=Groups.sized(channels, 1 << (63 - SHIFT), SimdWeights))

    def clear(self) -> None:
        self.groups.clear()
        self.has_next = 0

    def _weigh(self, group: int) -> None:
        self.groups.weigh(group, as_float(group << SHIFT) * self.groups.groups[group].size)

    def set(self, channel: int, rate: float, run: Run) -> None:
        old = widen(self.groups.seats[channel].group)
        new = (as_int(abs(rate)) + ((1 << SHIFT) - 1)) >> SHIFT
        if old != new:
            self.has_next = 0
            if old != NO_GROUP:
                self.groups.remove(channel)
                self._weigh(old)
            if new != NO_GROUP:
                self.groups.add(channel, new)
                self._weigh(new)

    def raise_to(self, channel: int, rate: float, run: Run) -> None:
        """`set`, unless the channel's ceiling is high enough already."""
        if rate > as_float(widen(self.groups.seats[channel].group) << SHIFT):
            self.set(channel, rate, run)

    def _pick(self, total: float, run: Run) -> None:
        group, rest = self.groups.find(run.random.uniform() * total)
        ceiling = as_float(group << SHIFT)
        place = min(int(rest / ceiling), self.groups.groups[group].size - 1)
        self.next_level = max(rest - place * ceiling, 0.0)
        self.next_channel = self.groups.member(group, place)

    def draw(self, run: Run) -> tuple[float, int]:
        """Each channel is picked one step early, so that the processor overlaps that with the firing before it."""
        total = self.groups.weights.total()
        if total == 0.0:
            return INF, 0
        if not self.has_next:
            self._pick(total, run)
        self.level = self.next_level
        channel = self.next_channel
        self._pick(total, run)
        self.has_next = 1
        return run.random.exponential() / total, channel
