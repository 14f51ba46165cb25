"""A scheduler is a sampler whose channels may also be clocks."""

from typing import Any, ClassVar, Self

from rxdsl.arrays import Array
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.laws import Laws, Service
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.samplers.sampler import Sampler


class Scheduler(Sampler):
    """There may be room for far more channels than a run uses, so clearing follows the highest one used."""

    SERVICES: ClassVar[tuple[Service, ...]] = ()  # what it asks of laws, beside their waits
    laws: Laws
    used: int = 0

    @classmethod
    def for_laws(cls, channels: int, laws: Laws) -> Self:
        raise NotImplementedError

    def start(self, channel: int, law: int, why: int, run: Run) -> None:
        """Start a clock, or start it afresh. The arguments of its law have been read."""
        raise NotImplementedError

    def stop(self, channel: int, run: Run) -> None:
        """Stop a channel of any kind."""
        raise NotImplementedError

    def keep(self, channel: int, clock: Any) -> None:
        """Write a running clock into its record, of the type `states.CLOCK`. Few schedulers can."""

    def restore(self, channel: int, clock: Any, run: Run) -> None:
        """Start a clock from such a record."""

    def offer(self, channel: int, rates: Formulas, formula: int, x: Array, run: Run) -> float:
        """Give a channel a rate that varies in time. Returns 0 if it stays zero, and NaN if it is invalid.

        The channel is then drawn at times when it may fire. After each draw it must be offered again.
        """
        return 0.0

    def goes_first(self) -> bool:
        """Whether a draw comes before a contact that switches at the same time."""
        return False

    def accepts(self, channel: int, rate: float) -> bool:
        """Whether a drawn channel that was offered fires, given its rate now."""
        return False
