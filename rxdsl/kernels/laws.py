"""The laws that a model draws from, behind one interface. Each is defined in `rxdsl.laws`."""

import numpy as np

from rxdsl.kernels.formulas import Formulas
from rxdsl.kernels.jit import cold
from rxdsl.kernels.maths import NAN
from rxdsl.kernels.run import Run
from rxdsl.kernels.status import BAD_ARGUMENT
from rxdsl.kernels.structs import Struct
from rxdsl.kernels.views import Array

# An argument is valid from `least`, or from the value in the slot `floor` if that is not -1, to `most`.
ARGUMENT = np.dtype([("slot", "i4"), ("floor", "i4"), ("least", "f8"), ("most", "f8")], align=True)


class NoLaw(Struct):
    """The end of a chain of `Choice`s."""

    def sample(self, index: int, run: Run) -> float:
        return NAN


class Choice(NoLaw):
    """A list of laws of different types: number 0, and the rest."""

    first: Struct
    rest: NoLaw

    def sample(self, index: int, run: Run) -> float:
        return self.first.sample(run) if index == 0 else self.rest.sample(index - 1, run)  # type: ignore[attr-defined]


class Laws(Struct):
    """A law reads its arguments from slots. Those that vary during a run are computed and checked here."""

    choices: NoLaw
    first_argument: Array  # per law
    arguments: Array
    formulas: Formulas  # per argument

    def read_arguments(self, law: int, run: Run) -> bool:
        for index in range(self.first_argument[law], self.first_argument[law + 1]):
            argument = self.arguments[index]
            run.x[argument.slot] = value = self.formulas.value(index, run.x, run.time, run.random)
            least = argument.least if argument.floor < 0 else run.x[argument.floor]
            if not least <= value <= argument.most:
                run.fail(BAD_ARGUMENT, index, value)
                return False
        return True

    @cold
    def sample(self, law: int, run: Run) -> float:
        return self.choices.sample(law, run) if self.read_arguments(law, run) else 0.0
