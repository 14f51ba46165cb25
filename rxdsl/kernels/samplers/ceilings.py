"""Composition and rejection for a space that does the rejecting."""

from typing import Self

from rxdsl.kernels.maths import INF
from rxdsl.kernels.run import Run
from rxdsl.kernels.samplers.bags import NO_BAG, Bags
from rxdsl.kernels.samplers.leaders import Leaders
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.simd import as_float, as_int
from rxdsl.kernels.views import widen

SHIFT = 51  # a bag's number is the leading bits of its ceiling: the exponent and one more


class Ceilings(Sampler):
    """Rounds each rate up to the ceiling of a bag, and draws as if that were the rate.

    The space must fire the channel only if `level` is below its true rate. One uniform number gives
    the bag, the member and the level, and a rate that stays under its ceiling needs no update.
    """

    bags: Bags
    level: float = 0.0  # of the last draw: uniform between 0 and the channel's ceiling
    next_level: float = 0.0
    next_channel: int = 0
    has_next: int = 0  # and no ceiling has moved since it was picked

    @classmethod
    def sized(cls, channels: int) -> Self:
        return cls(bags=Bags.sized(channels, 1 << (63 - SHIFT), Leaders))

    def clear(self) -> None:
        self.bags.clear()
        self.has_next = 0

    def _weigh(self, bag: int) -> None:
        self.bags.weigh(bag, as_float(bag << SHIFT) * self.bags.bags[bag].size)

    def set(self, channel: int, rate: float, run: Run) -> None:
        old, new = widen(self.bags.seats[channel].bag), (as_int(abs(rate)) + ((1 << SHIFT) - 1)) >> SHIFT
        if old != new:
            self.has_next = 0
            if old != NO_BAG:
                self.bags.remove(channel)
                self._weigh(old)
            if new != NO_BAG:
                self.bags.add(channel, new)
                self._weigh(new)

    def raise_to(self, channel: int, rate: float, run: Run) -> None:
        """`set`, unless the channel's ceiling is high enough already."""
        if rate > as_float(widen(self.bags.seats[channel].bag) << SHIFT):
            self.set(channel, rate, run)

    def _pick(self, total: float, run: Run) -> None:
        bag, rest = self.bags.find(run.random.uniform() * total)
        ceiling = as_float(bag << SHIFT)
        place = min(int(rest / ceiling), self.bags.bags[bag].size - 1)
        self.next_level, self.next_channel = max(rest - place * ceiling, 0.0), self.bags.member(bag, place)

    def draw(self, run: Run) -> tuple[float, int]:
        """Each channel is picked one step early, so that the processor overlaps that with the firing before it."""
        total = self.bags.weights.total()
        if total == 0.0:
            return INF, 0
        if not self.has_next:
            self._pick(total, run)
        self.level, channel = self.next_level, self.next_channel
        self._pick(total, run)
        self.has_next = 1
        return run.random.exponential() / total, channel
