"""Takes steps of a chosen accuracy: explicit ones from each restart on, until their length is bound by stability."""

from typing import Self

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import allocate
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.integrators.explicit import DormandPrince
from rxdsl.kernels.integrators.implicit import BackwardDifferences
from rxdsl.kernels.integrators.sparse import FillPattern
from rxdsl.kernels.integrators.system import ROWS, Accuracy, StepCurve, System
from rxdsl.kernels.numerics.maths import INF

STIFF = 1.0  # the stiffness of a step that counts as a sign of it
MOST_GROWTH = 30.0  # from one step to the next
ENOUGH_SIGNS = 15
MOST_FAILURES = 8  # in a row, before implicit steps are given up


class Stepper(Struct):
    """`y` is the solution at `time`, where the `curve` ends."""

    system: System
    accuracy: Accuracy
    curve: StepCurve
    explicit: DormandPrince
    implicit: BackwardDifferences
    y: Array
    time: float = 0.0
    proposal: float = 0.0  # the length of the next step; 0 before the first of a run
    error: float = 0.0  # of the last attempt
    is_stiff: int = 0
    signs: int = 0
    failures: int = 0

    @classmethod
    def of(cls, system: System, pattern: FillPattern, sizes: Array, tolerance: float) -> Self:
        size = pattern.size
        return cls(
            system=system,
            accuracy=Accuracy(tolerance=tolerance, sizes=sizes, floors=allocate(size), ceilings=allocate(size)),
            curve=StepCurve(rows=allocate((ROWS, size)), shifts=allocate(ROWS), scales=allocate(ROWS), size=size),
            explicit=DormandPrince.sized(size),
            implicit=BackwardDifferences.on(pattern),
            y=allocate(size),
        )

    def restart(self, run: Run) -> None:
        """From `y`, which is then at the time 0."""
        self.time = 0.0
        self.curve.hold(self.y)
        self._go_explicit(run)
        slopes = self.explicit.slopes_of(0)
        if self.proposal == 0.0:
            self.accuracy.measure(self.y, slopes)
            steepness = self.accuracy.norm(slopes, self.y) * self.accuracy.tolerance
            self.proposal = min(0.01 / steepness, 1.0) if 0.0 < steepness < INF else 1e-6
        self.accuracy.follow(self.y)

    @cold
    def _go_explicit(self, run: Run) -> None:
        self.is_stiff = self.signs = self.failures = 0
        self.system.change(self.time, self.y, self.explicit.slopes_of(0), run)

    def attempt(self, step: float, run: Run) -> bool:
        """Returns whether the step was taken. If not, the curve may be spoilt."""
        if self.is_stiff:
            self._attempt_implicit(step, run)
        elif self.signs >= ENOUGH_SIGNS:
            self.implicit.start(self.curve, self.y, self.explicit.slopes_of(0), step)
            self.is_stiff = 1
            self._attempt_implicit(step, run)
        else:
            self._attempt_explicit(step, run)
        if self.error > 1.0:
            self.failures += 1
            if self.is_stiff and self.failures >= MOST_FAILURES:
                self._go_explicit(run)
            return False
        self.failures = 0
        self.curve.begin = self.time
        self.curve.end = self.time = self.time + step
        self.accuracy.follow(self.y)
        return True

    def _attempt_explicit(self, step: float, run: Run) -> None:
        self.error = self.explicit.attempt(self.system, self.accuracy, self.y, self.time, step, run)
        growth = max(0.9 * (self.error + 1e-10) ** -0.2, 0.1)
        self.proposal = step * min(growth, 1.0 if self.failures else MOST_GROWTH)
        if self.error <= 1.0:
            self.explicit.accept(self.curve, self.y, self.time, step)
            self.signs = self.signs + 1 if self.explicit.stiffness > STIFF else max(self.signs - 1, 0)

    @cold
    def _attempt_implicit(self, step: float, run: Run) -> None:
        implicit = self.implicit
        self.error = implicit.attempt(self.system, self.accuracy, self.curve, self.time, step, run)
        if self.error <= 1.0:
            implicit.accept(self.curve, self.y, self.time)
            self.proposal = step * implicit.growth(self.accuracy, self.curve, self.y)
        else:
            self.proposal = step * max((4.0 * self.error) ** (-1.0 / (implicit.order + 1)), 0.2)
