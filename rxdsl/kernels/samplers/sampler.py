"""What the loop asks of a sampler."""

from typing import Self

from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run


class Sampler(Struct):
    """Holds a rate for each channel, and draws the wait and the channel that fires next."""

    @classmethod
    def sized(cls, channels: int) -> Self:
        raise NotImplementedError

    def clear(self) -> None:
        """Make every rate zero, and forget all history: a run must not depend on the one before."""
        raise NotImplementedError

    def set(self, channel: int, rate: float, run: Run) -> None:
        """`rate` is finite and not negative."""
        raise NotImplementedError

    def draw(self, run: Run) -> tuple[float, int]:
        """The wait until the next firing, infinite if every rate is zero, and its channel."""
        raise NotImplementedError

    def chosen(self, drawn: int, run: Run) -> int:
        """The time of a draw has come. Returns its channel, which a sampler may leave open until now, or -1."""
        return drawn

    def level_under(self, rate: float, run: Run) -> float:
        """A uniform number that says which part of the drawn channel's `rate` fires; none, if it is above."""
        return run.random.uniform() * rate

    def spent(self, channel: int, run: Run) -> None:
        """The draw came to pass, and the rates have been updated. An alarm discards a draw instead."""
