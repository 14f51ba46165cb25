"""An engine is the way that a method runs one model: what it generates, and how its parts are joined."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from rxdsl.arrays import Array
from rxdsl.codegen.classes import GeneratedClass
from rxdsl.codegen.formulas import formulas_class
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.laws import Laws, Service
from rxdsl.kernels.core.loop import Loop, SpaceKernel
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.schedulers.compact import Compact, CompactClocks
from rxdsl.kernels.schedulers.scheduler import Scheduler
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Setup, Tables
from rxdsl.spaces.changing.setup import ChangingSetup
from rxdsl.spaces.contacts.kernels.switching import Switching
from rxdsl.spaces.contacts.tables import ContactSetup

TakenSetup = TypeVar("TakenSetup", bound=Setup[Any], contravariant=True)


class Machine(NamedTuple):
    """What one thread works on."""

    engine: Struct
    runs: list[Run]
    sampler: Sampler | None = None
    attend: Callable[[], None] | None = None  # what Python must do between two slices


class Notice(NamedTuple):
    """Something that the user must be told."""

    gravity: float  # of several, only the gravest is shown
    text: str


class Algorithm(Generic[TakenSetup]):
    """What carries a method out for one model: an `Engine` of kernels, or a `solvers.solver.Solver`."""

    description: str

    def warn_of_times(self, start: float, times: Array) -> None:
        """If it cannot serve these, at which firings are counted or data are compared."""


class Engine(Algorithm[TakenSetup], abc.ABC):
    """Unless it says otherwise, it runs on the general loop."""

    needs_bounds = False  # on the rates
    without_leaps: str | None = None  # the method whose very runs it makes, unless it `has_leapt`
    services: tuple[Service, ...] = ()  # what it asks of laws, beside their waits

    def classes(self, tables: Tables) -> dict[str, GeneratedClass | None]:
        """The classes to generate, by name."""
        classes: dict[str, GeneratedClass | None] = {}
        for name, table in tables.formulas().items():
            with_bounds = name == "Curves" or (name == "Rates" and self.needs_bounds)
            classes[name] = formulas_class(name, table, tables.slots, with_bounds)
        return classes

    @abc.abstractmethod
    def assemble(self, setup: TakenSetup, parts: Parts) -> Machine: ...

    def notice(self, machines: Sequence[Machine]) -> Notice | None:
        """What the user must be told once the runs are done."""
        return None

    def has_leapt(self, machines: Sequence[Machine]) -> bool:
        """Since this was last asked."""
        return False


def looping(run: Run, space: SpaceKernel[Any], sampler: Sampler) -> Machine:
    """The general loop."""
    return Machine(Loop(run=run, space=space, sampler=sampler), [run], sampler)


def loop_description(sampler: type[Sampler]) -> str:
    return (
        f"The general loop ({Loop.__module__}) reads the rules from tables, and draws with the sampler "
        f"{sampler.__module__}.{sampler.__name__}."
    )


class LoopEngine(Engine[Setup[Any]]):
    """The general loop, with exact rates and one sampler."""

    def __init__(self, sampler: type[Sampler]) -> None:
        self._sampler = sampler
        self.description = loop_description(sampler)

    def assemble(self, setup: Setup[Any], parts: Parts) -> Machine:
        local_state = setup.local_state(parts)
        space = setup.space(parts, local_state)
        return looping(setup.run(parts, local_state), space, self._sampler.sized(setup.channels))


class ClockEngine(Engine[Setup[Any]]):
    """The general loop, with a sampler that also keeps clocks."""

    needs_bounds = True

    def __init__(self, scheduler: type[Scheduler]) -> None:
        self._scheduler = scheduler
        self.services = scheduler.SERVICES
        self.description = loop_description(scheduler)

    def assemble(self, setup: Setup[Any], parts: Parts) -> Machine:
        local_state = setup.local_state(parts)
        scheduler = self._scheduler.for_laws(setup.channels, setup.laws(parts, local_state))
        return looping(setup.run(parts, local_state), setup.space(parts, local_state), scheduler)


class ChangingEngine(Engine[ChangingSetup]):
    """The general loop on a network that changes, with a sampler of rates or a scheduler whose clocks are rates."""

    def __init__(self, sampler: type[Sampler]) -> None:
        self._sampler = sampler
        self.services = sampler.SERVICES if issubclass(sampler, Scheduler) else ()
        self.description = loop_description(sampler)

    def _sampler_for(self, setup: ChangingSetup, laws: Laws) -> Sampler:
        channels = setup.channels
        if issubclass(self._sampler, Scheduler):
            return CompactClocks.around(self._sampler.for_laws(channels, laws), channels, laws)
        sampler = self._sampler.sized(channels)
        return Compact.around(sampler, channels, laws) if setup.tables.has_matches else sampler

    def assemble(self, setup: ChangingSetup, parts: Parts) -> Machine:
        nodes = setup.local_state(parts)
        return looping(setup.run(parts, nodes), setup.space(parts, nodes), self._sampler_for(setup, nodes.laws))


class SwitchingEngine(Engine[ContactSetup]):
    """The general loop on contacts."""

    needs_bounds = True

    def __init__(self, scheduler: type[Scheduler], prune: bool = True) -> None:
        self._scheduler = scheduler
        self._prune = prune
        self.services = scheduler.SERVICES
        self.description = f"{loop_description(scheduler)} The contacts are followed by {Switching.__module__}."

    def make_scheduler(self, setup: ContactSetup, laws: Laws) -> Scheduler:
        return self._scheduler.for_laws(setup.channels, laws)

    def make_space(self, setup: ContactSetup, switching: Switching) -> Switching:
        return switching

    def assemble(self, setup: ContactSetup, parts: Parts) -> Machine:
        nodes = setup.local_state(parts)
        scheduler = self.make_scheduler(setup, nodes.laws)
        switching = setup.switching(setup.matches(parts, nodes), nodes, scheduler, self._prune)
        space = self.make_space(setup, switching)
        return looping(setup.run(parts, nodes), space, space)
