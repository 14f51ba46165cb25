"""What the integrators share: the system that they solve, the measure of errors, and the curve of the last step."""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF

ROWS = 8  # of a curve
SMALL = 1e-4  # of the size of an unknown: below it, the error is absolute
TINY = 1e-20  # the size of the unknowns, while all are 0


class System(Struct):
    """Its time counts from the last restart, so that steps may be far shorter than the run's clock can tell."""

    def change(self, time: float, y: Array, slopes: Array, run: Run) -> None:
        raise NotImplementedError

    def add_jacobian(self, weight: float, nudges: Array, values: Array, run: Run) -> None:
        """At the point of the last `change`. `nudges` are the least for differences."""
        raise NotImplementedError


class Accuracy(Struct):
    """An error may be `tolerance` of its unknown, and `floors` more."""

    tolerance: float
    sizes: Array  # per unknown: what is a small amount of it, or 0 if its course must tell
    floors: Array
    ceilings: Array  # of the floors
    worst: int = 0  # the unknown that decided the last norm

    @cold
    def measure(self, y: Array, slopes: Array) -> None:
        """At the start. An unknown that is 0 grows into the size of the smallest other, or else of the largest."""
        unit = SMALL * self.tolerance
        smallest = INF
        largest = steepest = 0.0
        for index in range(len(y)):
            if self.sizes[index] == 0.0:
                smallest = min(smallest, abs(y[index])) if y[index] != 0.0 else smallest
                largest = max(largest, abs(y[index]))
                steepest = max(steepest, abs(slopes[index]))
        smallest = max(smallest, 1e-12 * largest)
        for index in range(len(y)):
            size = self.sizes[index] if self.sizes[index] > 0.0 else abs(y[index])
            guess = smallest if smallest < INF else max(1e-3 * steepest, TINY)
            gain = abs(slopes[index])
            guess = gain if 1e-13 * guess < gain < guess else guess
            self.floors[index] = unit * (size if size > 0.0 else 1e-2 * guess)
            self.ceilings[index] = unit * (size if size > 0.0 else smallest)

    def follow(self, y: Array) -> None:
        largest = 0.0
        for index in range(len(y)):
            largest = max(largest, abs(y[index])) if self.ceilings[index] == INF else largest
        for index in range(len(y)):
            floor = SMALL * self.tolerance * max(abs(y[index]), 1e-2 * largest)
            self.floors[index] = max(self.floors[index], min(floor, self.ceilings[index]))

    @cold
    def relax(self) -> None:
        """An unknown that has yet to grow may hold nothing but rounding errors, which no step can follow."""
        for index in range(len(self.floors)):
            if self.ceilings[index] < INF:
                self.floors[index] = min(1000.0 * self.floors[index], self.ceilings[index])

    def norm(self, errors: Array, y: Array) -> float:
        """The largest error, in units of what is allowed. It is infinite if any is NaN."""
        norm = 0.0
        for index in range(len(y)):
            size = abs(errors[index]) / (self.floors[index] + self.tolerance * abs(y[index]))
            if not size <= norm and norm < INF:
                norm = size if size == size else INF
                self.worst = index
        return norm


class StepCurve(Struct):
    """A polynomial in Newton's form: row `k` is multiplied by (time - shifts[j]) * scales[j] for each `j` below `k`."""

    rows: Array  # [row, unknown]
    shifts: Array
    scales: Array
    size: int
    order: int = 0
    begin: float = 0.0
    end: float = 0.0

    def hold(self, y: Array) -> None:
        """For the time 0."""
        self.order = 0
        self.begin = self.end = 0.0
        for index in range(self.size):
            self.rows[index] = y[index]

    def fill(self, time: float, y: Array) -> None:
        time = min(max(time, self.begin), self.end)
        for index in range(self.size):
            y[index] = self.rows[self.order * self.size + index]
        for back in range(self.order):
            row = self.order - 1 - back
            factor = (time - self.shifts[row]) * self.scales[row]
            for index in range(self.size):
                y[index] = self.rows[row * self.size + index] + factor * y[index]

    def value(self, time: float, index: int) -> float:
        time = min(max(time, self.begin), self.end)
        value = self.rows[self.order * self.size + index]
        for back in range(self.order):
            row = self.order - 1 - back
            value = self.rows[row * self.size + index] + (time - self.shifts[row]) * self.scales[row] * value
        return value
