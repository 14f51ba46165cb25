"""The laws after `~`. Their arguments are computed elsewhere, and handed to them as *inputs*."""

from rxdsl.arrays import Array
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.laws import NEW, Laws
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_WAIT, RUNNING
from rxdsl.kernels.numerics.maths import INF, NAN


class LawKernel(Struct):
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


class Draws(Struct):
    """A table of draws from one law, with a random stream for each row; or else the densities of such a table."""

    law_kernel: LawKernel
    law: int
    inputs: Array  # [row, column, input]
    values: Array  # [row, column]; their densities replace them
    columns: int
    key: Array  # empty for densities
    streams: Array  # per row
    done: int = 0

    def advance(self, steps: int) -> bool:
        """Returns False at the end, or after a fault."""
        law_kernel = self.law_kernel
        first = law_kernel.first_input[self.law]
        count = law_kernel.first_input[self.law + 1] - first
        for cell in range(self.done, min(self.done + steps, len(self.values))):
            for index in range(count):
                law_kernel.run.x[first + index] = self.inputs[cell * count + index]
            if len(self.key) == 0:
                self.values[cell] = law_kernel.log_density(self.law, self.values[cell])
            else:
                if cell % self.columns == 0:
                    law_kernel.run.random.seed(self.key, self.streams[cell // self.columns])
                self.values[cell] = law_kernel.draw(self.law)
            if law_kernel.run.status != RUNNING:
                return False
            self.done += 1
        return self.done < len(self.values)
