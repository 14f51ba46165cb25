"""The numerical differentiation formulas of orders 1 to 5 (Shampine and Reichelt 1997), for stiff systems.

The rows of the curve are backward differences on a grid of equal steps. One factoring serves many steps.
"""

from typing import Any, Self

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import allocate, section
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.integrators.sparse import FillPattern, SparseFactors
from rxdsl.kernels.integrators.system import ROWS, Accuracy, StepCurve, System
from rxdsl.kernels.numerics.maths import INF

HIGHEST = 5
ORDER = np.dtype([("harmonic", "f8"), ("lead", "f8"), ("error", "f8")], align=True)
_KAPPAS = np.array([0, -0.185, -1 / 9, -0.0823, -0.0415, 0, 0])
ITERATIONS = 4
LIFE_OF_FACTORS = 30  # steps


class BackwardDifferences(Struct):
    """`step` is the spacing of the grid."""

    orders: Array
    factors: SparseFactors
    table: Array  # scratch, to change the spacing
    trial: Array
    history: Array  # what the past adds to the equation of a step
    correction: Array  # of the prediction
    scratch: Array
    order: int = 1
    step: float = 0.0
    equal_steps: int = 0  # since the order or the spacing changed
    factored_for: float = 0.0  # the weight of the Jacobian
    age: int = 0  # of the factors
    contraction: float = 1.0  # of Newton's iteration

    @classmethod
    def on(cls, pattern: FillPattern) -> Self:
        ranks = np.arange(len(_KAPPAS))
        harmonics = np.cumsum([0, *(1 / ranks[1:])])
        rows = zip(harmonics, (1 - _KAPPAS) * harmonics, _KAPPAS * harmonics + 1 / (ranks + 1), strict=True)
        vectors: Any = {name: allocate(pattern.size) for name in ("trial", "history", "correction", "scratch")}
        factors = SparseFactors.on(pattern)
        return cls(orders=np.array(list(rows), ORDER), factors=factors, table=allocate((ROWS, ROWS)), **vectors)

    @cold
    def start(self, curve: StepCurve, y: Array, slopes: Array, step: float) -> None:
        for index in range(len(curve.rows)):
            curve.rows[index] = 0.0
        for index in range(len(y)):
            curve.rows[index] = y[index]
            curve.rows[len(y) + index] = step * slopes[index]
        self.order = 1
        self.step = step
        self.equal_steps = 0
        self.age = LIFE_OF_FACTORS

    @cold
    def _respace(self, curve: StepCurve, step: float) -> None:
        """Take the differences of the same polynomial on a new grid. Each needs only the old ones from its own up."""
        table = self.table
        count = self.order + 1
        for point in range(count):
            weight = 1.0
            for row in range(count):
                table[point * ROWS + row] = weight
                weight *= (row - point * step / self.step) / (row + 1)
        for level in range(1, count):
            for point in range(count - level):
                for row in range(level, count):
                    table[point * ROWS + row] -= table[(point + 1) * ROWS + row]
            for index in range(curve.size):
                total = 0.0
                for row in range(level, count):
                    total += table[row] * curve.rows[row * curve.size + index]
                curve.rows[level * curve.size + index] = total
        self.step = step
        self.equal_steps = 0

    def _predict(self, curve: StepCurve) -> None:
        lead = self.orders[self.order].lead
        for index in range(curve.size):
            value = curve.rows[index]
            history = 0.0
            for row in range(1, self.order + 1):
                value += curve.rows[row * curve.size + index]
                history += self.orders[row].harmonic * curve.rows[row * curve.size + index]
            self.trial[index] = value
            self.history[index] = history / lead
            self.correction[index] = 0.0

    @cold
    def _factor(self, system: System, accuracy: Accuracy, weight: float, run: Run) -> None:
        self.factors.set_identity()
        system.add_jacobian(-weight, accuracy.floors, self.factors.values, run)
        self.factors.factor()
        self.factored_for = weight
        self.age = 0
        self.contraction = 1.0

    def _correct(self, system: System, accuracy: Accuracy, time: float, run: Run) -> bool:
        """Returns whether Newton's iteration has converged."""
        scratch = self.scratch
        weight = self.step / self.orders[self.order].lead
        before = INF
        for iteration in range(ITERATIONS):
            system.change(time, self.trial, scratch, run)
            if iteration == 0 and (self.age >= LIFE_OF_FACTORS or not 0.7 < weight / self.factored_for < 1.4):
                self._factor(system, accuracy, weight, run)
            damping = 2.0 / (1.0 + weight / self.factored_for)
            for index in range(len(scratch)):
                scratch[index] = damping * (weight * scratch[index] - self.history[index] - self.correction[index])
            self.factors.solve(scratch)
            for index in range(len(scratch)):
                self.trial[index] += scratch[index]
                self.correction[index] += scratch[index]
            norm = accuracy.norm(scratch, self.trial)
            if iteration > 0:
                self.contraction = max(0.3 * self.contraction, norm / before)
            if norm * min(self.contraction + abs(damping - 1.0), 1.0) <= 0.1:
                return True
            if not norm < 2.0 * before:
                return False
            before = norm
        return False

    def attempt(
        self, system: System, accuracy: Accuracy, curve: StepCurve, time: float, step: float, run: Run
    ) -> float:
        """Returns the norm of the error, which is infinite if even fresh factors find no solution."""
        if step != self.step:
            self._respace(curve, step)
        while True:
            self._predict(curve)
            if self._correct(system, accuracy, time + step, run):
                return self.orders[self.order].error * accuracy.norm(self.correction, self.trial)
            if self.age == 0:
                self.age = LIFE_OF_FACTORS
                return INF
            self.age = LIFE_OF_FACTORS

    def accept(self, curve: StepCurve, y: Array, time: float) -> None:
        size = curve.size
        rows = curve.rows
        for index in range(size):
            value = self.correction[index]
            rows[(self.order + 2) * size + index] = value - rows[(self.order + 1) * size + index]
            rows[(self.order + 1) * size + index] = value
            for back in range(self.order + 1):
                place = (self.order - back) * size + index
                value = rows[place] = rows[place] + value
            y[index] = value
        curve.order = self.order
        for row in range(self.order):
            curve.shifts[row] = time + (1 - row) * self.step
            curve.scales[row] = 1.0 / ((row + 1) * self.step)
        self.equal_steps += 1
        self.age += 1

    def growth(self, accuracy: Accuracy, curve: StepCurve, y: Array) -> float:
        """Choose the order of the next step. Returns how much longer that may be."""
        if self.equal_steps <= self.order:
            return 1.0
        best = 0.0
        chosen = self.order
        for order in range(max(self.order - 1, 1), min(self.order + 1, HIGHEST) + 1):
            difference = section(curve.rows, (order + 1) * curve.size, curve.size)
            error = self.orders[order].error * accuracy.norm(difference, y)
            growth = (4.0 * error + 1e-10) ** (-1.0 / (order + 1))
            if growth > best:
                best = growth
                chosen = order
        if 0.9 < best < 1.3:  # which is not worth new factors
            return 1.0
        self.order = chosen
        return min(best, 10.0)
