"""The Runge-Kutta pair of orders 5 and 4 by Dormand and Prince (1980), with Shampine's curve (1986)."""

from typing import Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.memory import allocate, section
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.integrators.system import Accuracy, StepCurve, System

STAGES = 7
ERROR, BULGE = STAGES, STAGES + 1  # the last rows of the weights
_WEIGHTS = [
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    [
        *(-12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072),
        *(701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423),
    ],
]


class DormandPrince(Struct):
    """The first row of `slopes` is that at the start of the step."""

    weights: Array  # [row, stage]
    nodes: Array  # per stage
    slopes: Array  # [stage, unknown]
    trial: Array
    scratch: Array
    stiffness: float = 0.0  # of the last attempt: about its length times the largest eigenvalue

    @classmethod
    def sized(cls, size: int) -> Self:
        return cls(
            weights=np.array([[*row, *[0.0] * (STAGES - len(row))] for row in _WEIGHTS]),
            nodes=np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1]),
            slopes=allocate((STAGES, size)),
            trial=allocate(size),
            scratch=allocate(size),
        )

    def slopes_of(self, stage: int) -> Array:
        return section(self.slopes, stage * len(self.trial), len(self.trial))

    def _combine(self, row: int, step: float, into: Array) -> None:
        size = len(into)
        for index in range(size):
            total = 0.0
            for stage in range(min(row, STAGES)):
                total += self.weights[row * STAGES + stage] * self.slopes[stage * size + index]
            into[index] = step * total

    def attempt(self, system: System, accuracy: Accuracy, y: Array, time: float, step: float, run: Run) -> float:
        """Returns the norm of the error."""
        size = len(y)
        for stage in range(1, STAGES):
            point = self.trial if stage == STAGES - 1 else self.scratch
            self._combine(stage, step, point)
            for index in range(size):
                point[index] += y[index]
            system.change(time + self.nodes[stage] * step, point, self.slopes_of(stage), run)
        rise = distance = 0.0
        for index in range(size):
            weight = 1.0 / (accuracy.floors[index] + accuracy.tolerance * abs(self.trial[index]))
            rise = max(rise, weight * abs(self.slopes[6 * size + index] - self.slopes[5 * size + index]))
            distance = max(distance, weight * abs(self.trial[index] - self.scratch[index]))
        self.stiffness = step * rise / distance if distance > 0.0 else 0.0
        self._combine(ERROR, step, self.scratch)
        return accuracy.norm(self.scratch, self.trial)

    def accept(self, curve: StepCurve, y: Array, time: float, step: float) -> None:
        size = len(y)
        rows = curve.rows
        self._combine(BULGE, step, section(rows, 4 * size, size))
        for index in range(size):
            rows[index] = y[index]
            rise = rows[size + index] = self.trial[index] - y[index]
            lead = rows[2 * size + index] = step * self.slopes[index] - rise
            self.slopes[index] = self.slopes[6 * size + index]
            rows[3 * size + index] = rise - step * self.slopes[index] - lead
            y[index] = self.trial[index]
        curve.order = 4
        for row in range(4):
            curve.shifts[row] = time + step if row & 1 else time
            curve.scales[row] = (-1.0 if row & 1 else 1.0) / step
