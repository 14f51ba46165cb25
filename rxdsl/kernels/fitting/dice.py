"""The laws after `~`. Their arguments are computed elsewhere, and handed to them as *inputs*."""

from rxdsl.arrays import Array
from rxdsl.kernels.core.laws import NEW, Laws
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_WAIT, RUNNING
from rxdsl.kernels.jit.structs import Struct
from rxdsl.kernels.numerics.maths import INF, NAN


class Dice(Struct):
    """Input `i` belongs in slot `i` of a run that serves only the laws."""

    laws: Laws
    run: Run
    first_input: Array  # per law

    def draw(self, law: int) -> float:
        run = self.run
        self.laws.read_arguments(law, run.x, run)
        value = self.laws.choices.wait(law, 0, NEW, run) if run.status == RUNNING else NAN
        if value != value:
            run.fail(BAD_WAIT, law, value)
        return value

    def log_density(self, law: int, value: float) -> float:
        run = self.run
        self.laws.read_arguments(law, run.x, run)
        logarithm = self.laws.choices.log_density(law, value, run) if run.status == RUNNING else NAN
        if not logarithm < INF:
            run.fail(BAD_WAIT, law, value)
        return logarithm


class Throws(Struct):
    """A table of draws from one law, with a random stream for each row; or else the densities of such a table."""

    dice: Dice
    law: int
    inputs: Array  # [row, column, input]
    values: Array  # [row, column]; their densities replace them
    columns: int
    key: Array  # empty for densities
    streams: Array  # per row
    done: int = 0

    def advance(self, steps: int) -> bool:
        """Returns False at the end, or after a fault."""
        dice = self.dice
        first = dice.first_input[self.law]
        count = dice.first_input[self.law + 1] - first
        for cell in range(self.done, min(self.done + steps, len(self.values))):
            for index in range(count):
                dice.run.x[first + index] = self.inputs[cell * count + index]
            if len(self.key) == 0:
                self.values[cell] = dice.log_density(self.law, self.values[cell])
            else:
                if cell % self.columns == 0:
                    dice.run.random.seed(self.key, self.streams[cell // self.columns])
                self.values[cell] = dice.draw(self.law)
            if dice.run.status != RUNNING:
                return False
            self.done += 1
        return self.done < len(self.values)
