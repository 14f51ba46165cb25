"""An engine is the way that a method runs one model: what it generates, and how its parts are joined."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

from rxdsl.codegen.formulas import formulas_class
from rxdsl.kernels.contacts.switching import Switching
from rxdsl.kernels.core.laws import Service
from rxdsl.kernels.core.loop import Loop
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.jit.structs import Struct
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.schedulers.scheduler import Scheduler
from rxdsl.lowering.tables import Parts, Tables


class Machine(NamedTuple):
    """What one thread works on."""

    engine: Struct
    runs: list[Run]


class Notice(NamedTuple):
    gravity: float  # of several, only the gravest is shown
    text: str


class Engine(abc.ABC):
    description: str
    needs_bounds = False  # on the rates
    services: tuple[Service, ...] = ()  # what it asks of laws, beside their waits

    def classes(self, tables: Tables) -> dict[str, list[str]]:
        """The source of each generated class."""
        return {
            name: formulas_class(name, table, bounds=name == "Curves" or (self.needs_bounds and name == "Rates"))
            for name, table in tables.formulas().items()
        }

    @abc.abstractmethod
    def assemble(self, parts: Parts) -> Machine: ...

    def notice(self, machines: Sequence[Machine]) -> Notice | None:
        """What the user must be told once the runs are done."""
        return None


class LoopEngine(Engine):
    """The general loop, with one sampler."""

    def __init__(self, sampler: type[Sampler]) -> None:
        self.sampler = sampler
        self.description = (
            f"The general loop ({Loop.__module__}) reads the rules from tables, and draws with the sampler "
            f"{sampler.__module__}.{sampler.__name__}."
        )

    def space(self, parts: Parts, run: Run, sampler: Any) -> Any:
        return parts.setup.space(parts, run.local_state)

    def make_sampler(self, parts: Parts, run: Run) -> Sampler:
        return self.sampler.sized(parts.setup.channels)

    def assemble(self, parts: Parts) -> Machine:
        run = parts.run()
        sampler = self.make_sampler(parts, run)
        return Machine(Loop(run=run, space=self.space(parts, run, sampler), sampler=sampler), [run])


class ClockEngine(LoopEngine):
    """The general loop, with a sampler that also keeps clocks."""

    sampler: type[Scheduler]
    needs_bounds = True

    def __init__(self, sampler: type[Scheduler]) -> None:
        super().__init__(sampler)
        self.services = sampler.SERVICES

    def make_sampler(self, parts: Parts, run: Run) -> Sampler:
        return self.sampler.for_laws(parts.setup.channels, parts.setup.laws(parts, run.local_state))


class SwitchingEngine(ClockEngine):
    """The general loop on contacts."""

    def __init__(self, sampler: type[Scheduler], prune: bool = True) -> None:
        super().__init__(sampler)
        self._prune = prune
        self.description += f" The contacts are followed by {Switching.__module__}."

    def assemble(self, parts: Parts) -> Machine:
        run = parts.run()
        matches, scheduler = parts.setup.space(parts, run.local_state), self.make_sampler(parts, run)
        switching = parts.setup.switching(matches, run.local_state, scheduler, self._prune)
        return Machine(Loop(run=run, space=switching, sampler=switching), [run])
