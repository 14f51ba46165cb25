"""The laws that a model draws from, behind one interface. Each is defined in `rxdsl.laws`."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit import kinds
from rxdsl.jit.compiler import cold
from rxdsl.jit.linking import Linker, call_for_number
from rxdsl.jit.memory import widen
from rxdsl.jit.simd import as_bits, as_int
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_ARGUMENT, RUNNING, as_count
from rxdsl.kernels.numerics.maths import NAN
from rxdsl.kernels.numerics.random import GOLDEN, Random

# An argument is valid from `least`, or from the value in the slot `floor` if that is not -1, to `most`.
ARGUMENT = np.dtype([("slot", "i4"), ("floor", "i4"), ("least", "f8"), ("most", "f8"), ("is_whole", "i8")], align=True)
# Why a clock starts: with the run, for a new match, or because it has just fired.
AT_START, NEW, AGAIN = range(3)


class Clock(Struct):
    """A law as a clock. Subclasses add the options, so that a kernel holds only what it uses."""

    law: Any

    def wait(self, channel: int, why: int, run: Run) -> float:
        return self.law.sample(run)

    def dose_within(self, limit: float, why: int, run: Run) -> float:
        """A wait is below `limit` only if its dose is below this. NaN if `law.at_dose` does not give this wait."""
        return self.law.dose_within(limit, run)

    def at_dose(self, dose: float, run: Run) -> float:
        return self.law.at_dose(dose, run)

    def rate(self, channel: int, why: int, run: Run) -> float:
        """For a mixture of exponentials, the rate of this one wait."""
        return self.law.rate(run)

    def first_age(self, why: int, run: Run) -> float:
        return 0.0

    def least(self, run: Run) -> float:
        return self.law.least(run)


class EquilibriumClock(Clock):
    """At the start of a run it is already under way, so its first wait is a residual one."""

    def wait(self, channel: int, why: int, run: Run) -> float:
        return self.law.residual(run) if why == AT_START else self.law.sample(run)

    def dose_within(self, limit: float, why: int, run: Run) -> float:
        return NAN if why == AT_START else self.law.dose_within(limit, run)

    def rate(self, channel: int, why: int, run: Run) -> float:
        return self.law.residual_rate(run) if why == AT_START else self.law.rate(run)

    def first_age(self, why: int, run: Run) -> float:
        """In equilibrium the time since the last firing has the law of the time until the next."""
        return self.law.residual(run) if why == AT_START else 0.0


class ClockWithMemory(Clock):
    """Here `law` is a clock without memory."""

    memory: int  # the slot of the probability of keeping the rate
    kept: Array  # per channel

    def wait(self, channel: int, why: int, run: Run) -> float:
        return run.random.exponential() / self.rate(channel, why, run)

    def dose_within(self, limit: float, why: int, run: Run) -> float:
        return NAN

    def rate(self, channel: int, why: int, run: Run) -> float:
        if why != AGAIN or run.random.uniform() >= run.x[self.memory]:
            self.kept[channel] = self.law.rate(channel, why, run)
        return self.kept[channel]


# What a kernel may ask of a clock. Each function below answers some, and is compiled only if a method needs it.
WAIT, LEAST, FIRST_AGE, HAZARD, CUMULATIVE, DOSE_WITHIN, AT_DOSE = range(7)
Service = Callable[[Clock, int, int, int, float, Run], float]
LINK = np.dtype([(name, "i8") for name in ("clock", "waits", "rates", "hazards", "densities")], align=True)


def waits(clock: Clock, request: int, channel: int, why: int, given: float, run: Run) -> float:
    if request == DOSE_WITHIN:
        return float(clock.dose_within(given, why, run))
    if request == AT_DOSE:
        return float(clock.at_dose(given, run))
    return float(clock.wait(channel, why, run) if request == WAIT else clock.least(run))


def rates(clock: Clock, request: int, channel: int, why: int, age: float, run: Run) -> float:
    return float(clock.rate(channel, why, run))


def hazards(clock: Clock, request: int, channel: int, why: int, age: float, run: Run) -> float:
    if request == HAZARD:
        return float(clock.law.hazard(age, run))
    return float(clock.law.cumulative(age, run) if request == CUMULATIVE else clock.first_age(why, run))


def densities(clock: Clock, request: int, channel: int, why: int, value: float, run: Run) -> float:
    return float(clock.law.log_density(value, run))


class Choices(Struct):
    """The clocks of a model by number, whatever their types. A law may use only the slots and the stream of a run."""

    links: Array

    @classmethod
    def of(cls, clocks: Sequence[Clock], services: Collection[Service], linker: Linker, stride: int) -> Self:
        any_run = Run.kind_with(x=kinds.view(kinds.FLOAT, stride), random=Random.kind_with())
        choices = cls(links=np.zeros(len(clocks), LINK))
        for link, clock in zip(choices.links, clocks, strict=True):
            link["clock"] = choices.adopt(clock)
            for service in services:
                arguments = kinds.INT, kinds.INT, kinds.INT, kinds.FLOAT, any_run
                link[service.__name__] = linker.address(service, clock, *arguments)
        return choices

    def _ask(self, code: int, law: int, request: int, channel: int, why: int, age: float, run: Run) -> float:
        arguments = widen(request), widen(channel), widen(why), float(age), run
        return call_for_number(code, self.links[law].clock, arguments) if code else NAN

    def wait(self, law: int, channel: int, why: int, run: Run) -> float:
        return self._ask(self.links[law].waits, law, WAIT, channel, why, 0.0, run)

    def dose_within(self, law: int, limit: float, why: int, run: Run) -> float:
        return self._ask(self.links[law].waits, law, DOSE_WITHIN, 0, why, limit, run)

    def at_dose(self, law: int, dose: float, run: Run) -> float:
        return self._ask(self.links[law].waits, law, AT_DOSE, 0, 0, dose, run)

    def least(self, law: int, run: Run) -> float:
        return self._ask(self.links[law].waits, law, LEAST, 0, 0, 0.0, run)

    def rate(self, law: int, channel: int, why: int, run: Run) -> float:
        return self._ask(self.links[law].rates, law, 0, channel, why, 0.0, run)

    def first_age(self, law: int, why: int, run: Run) -> float:
        return self._ask(self.links[law].hazards, law, FIRST_AGE, 0, why, 0.0, run)

    def hazard(self, law: int, age: float, run: Run) -> float:
        return self._ask(self.links[law].hazards, law, HAZARD, 0, 0, age, run)

    def cumulative(self, law: int, age: float, run: Run) -> float:
        return self._ask(self.links[law].hazards, law, CUMULATIVE, 0, 0, age, run)

    def log_density(self, law: int, value: float, run: Run) -> float:
        return self._ask(self.links[law].densities, law, 0, 0, 0, value, run)


class Laws(Struct):
    """A law reads its arguments from slots. Those that vary during a run are computed and checked here."""

    choices: Choices
    first_argument: Array  # per law
    arguments: Array
    formulas: Formulas  # per argument
    can_tie: Array  # per law: two of its waits may be equal
    kept: Array  # per channel, if any law has `memory`: the rate of its present wait

    def read_arguments(self, law: int, x: Array, run: Run) -> int:
        """Evaluate them in the state `x`. Returns a number that differs if they do."""
        return self._compute(law, x, run) if self.varies(law) else 0

    def varies(self, law: int) -> bool:
        return widen(self.first_argument[law]) < widen(self.first_argument[law + 1])

    def excuse(self, run: Run) -> bool:
        """Take back the fault of an argument, and say whether there was one.

        A clock that restarts follows its arguments as a rate would, so they need not be valid between changes.
        """
        if run.status != BAD_ARGUMENT:
            return False
        run.status = RUNNING
        return True

    @cold
    def _compute(self, law: int, x: Array, run: Run) -> int:
        """Evaluate and check the arguments of a law. Returns a hash of them, which shows when they change."""
        digest = GOLDEN
        for index in range(self.first_argument[law], self.first_argument[law + 1]):
            argument = self.arguments[index]
            run.x[argument.slot] = value = self.formulas.value(index, x, run.time, run.random)
            least = argument.least if argument.floor < 0 else run.x[argument.floor]
            if not least <= value <= argument.most or (argument.is_whole and not as_count(value) >= 0.0):
                run.fail(BAD_ARGUMENT, index, value)
            digest = (digest ^ (digest >> 29) ^ as_bits(value)) * GOLDEN
        return as_int(digest)
