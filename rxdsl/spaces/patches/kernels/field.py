"""The right side of a model's differential equations, as tables.

A *flux* is a rate in one patch. It has *effects* on the unknowns, which are some slots of each patch.
"""

import math

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.integrators.system import System
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.numerics.search import bisect
from rxdsl.spaces.patches.kernels.rows import Patches
from rxdsl.spaces.population.kernels.reactions import FORMULA

# It is x[k] * x[a] * x[b], or formula number `k` if `a` is FORMULA. A derivative has -1 for its `rule`.
FLUX = np.dtype([("k", "u4"), ("a", "u4"), ("b", "u4"), ("rule", "i4")], align=True)
NUDGE = 1.5e-8  # of an unknown, for a difference


class Field(System):
    """Unknown `patch * len(moving) + i` is the slot `moving[i]`. Any after the last patch has no slot."""

    patches: Patches
    moving: Array
    fluxes: Array
    formulas: Formulas
    first_effect: Array  # per patch and flux, into `targets` and `amounts`
    targets: Array
    amounts: Array
    first_operand: Array  # per flux, into `operands`
    operands: Array  # among the moving slots
    places: Array  # among the values of the Jacobian: per patch, flux, operand and effect
    rates: Array  # per patch and flux, as last computed
    spare: Array  # a row
    pulses: Formulas  # the largest parts of the fluxes that read the time and nothing that moves
    jumps: Formulas  # the moments that fluxes compare the time with
    knots: Array  # the rows of all series, in order, and then infinity
    timed_patches: int  # in how many those may differ
    has_dose: int  # which never falls, though a step may go beyond where a rate is valid
    origin: float = 0.0  # the run's time at the last restart
    earliest: float = 0.0  # formulas see no time beyond these, so that they see no jump
    latest: float = 0.0
    time: float = 0.0  # that they saw last

    def put(self, y: Array, least: float, run: Run) -> None:
        """Into the rows, where no count is to be below `least`."""
        patches = self.patches
        moving = self.moving
        for patch in range(patches.count):
            x = patches.of(patch, run)
            for index in range(len(moving)):
                value = y[patch * len(moving) + index]
                x[moving[index]] = least if value < least and moving[index] < patches.species else value
        if len(patches.censuses):
            self.recount(run)

    @cold
    def recount(self, run: Run) -> None:
        """The totals that flow are no change that others must follow."""
        revision = run.revision
        self.patches.recount(run)
        run.revision = revision

    def _rate(self, flux: int, x: Array, run: Run) -> float:
        entry = self.fluxes[flux]
        if entry.a != FORMULA:
            return x[entry.k] * x[entry.a] * x[entry.b]
        rate = self.formulas.value(entry.k, x, self.time, run.random)
        return rate if rate == rate else self._without_negatives(flux, x, run)

    @cold
    def _without_negatives(self, flux: int, x: Array, run: Run) -> float:
        """A step may try a count just below zero, where a root has no value."""
        for slot in range(len(x)):
            self.spare[slot] = max(x[slot], 0.0) if slot < self.patches.species else x[slot]
        return self.formulas.value(self.fluxes[flux].k, self.spare, self.time, run.random)

    def compute(self, time: float, run: Run) -> None:
        """The rates of the rows as they are, at a time of the run."""
        self.time = min(max(time, self.earliest), self.latest)
        count = len(self.fluxes)
        for patch in range(self.patches.count):
            x = self.patches.of(patch, run)
            for flux in range(count):
                self.rates[patch * count + flux] = self._rate(flux, x, run)

    @cold
    def change(self, time: float, y: Array, slopes: Array, run: Run) -> None:
        self.put(y, -INF, run)
        self.compute(self.origin + time, run)
        for index in range(len(slopes)):
            slopes[index] = 0.0
        for flux in range(len(self.rates)):
            rate = self.rates[flux]
            if self.has_dose and rate < 0.0 and self.fluxes[flux].rule >= 0:
                continue
            for effect in range(self.first_effect[flux], self.first_effect[flux + 1]):
                slopes[self.targets[effect]] += self.amounts[effect] * rate

    def add_jacobian(self, weight: float, nudges: Array, values: Array, run: Run) -> None:
        """Each flux is differenced in what it reads, so sums that the effects conserve stay exact."""
        place = 0
        for patch in range(self.patches.count):
            x = self.patches.of(patch, run)
            for flux in range(len(self.fluxes)):
                own = patch * len(self.fluxes) + flux
                for operand in range(self.first_operand[flux], self.first_operand[flux + 1]):
                    slot = self.moving[self.operands[operand]]
                    value = x[slot]
                    x[slot] += NUDGE * abs(value) + nudges[patch * len(self.moving) + self.operands[operand]]
                    slope = (self._rate(flux, x, run) - self.rates[own]) / (x[slot] - value)
                    slope = weight * slope if abs(slope) < INF else 0.0
                    x[slot] = value
                    for effect in range(self.first_effect[own], self.first_effect[own + 1]):
                        values[self.places[place]] += slope * self.amounts[effect]
                        place += 1

    def main_source(self, unknown: int) -> int:
        """The rule that adds most to it, or -1."""
        rule = -1
        most = 0.0
        for flux in range(len(self.rates)):
            for effect in range(self.first_effect[flux], self.first_effect[flux + 1]):
                if self.targets[effect] == unknown and self.amounts[effect] * self.rates[flux] > most:
                    most = self.amounts[effect] * self.rates[flux]
                    rule = self.fluxes[flux % len(self.fluxes)].rule
        return rule

    def begin_at(self, time: float, run: Run) -> float:
        """Returns the next time at which a flux is known to jump or to bend."""
        end = self.knots[bisect(self.knots, 0, len(self.knots), time)]
        for patch in range(self.timed_patches):
            for jump in range(len(self.jumps.shapes)):
                moment = self.jumps.value(jump, self.patches.of(patch, run), time, run.random)
                end = moment if time < moment < end else end
        self.origin = time
        self.earliest = math.nextafter(time, INF)
        self.latest = math.nextafter(end, -INF)
        return end

    @cold
    def hides_a_pulse(self, begin: float, end: float, run: Run) -> bool:
        """Whether something that reads the time may go far beyond its values at both these times."""
        begin = min(max(begin, self.earliest), self.latest)
        end = min(max(end, self.earliest), self.latest)
        for patch in range(self.timed_patches):
            x = self.patches.of(patch, run)
            for pulse in range(len(self.pulses.shapes)):
                low, high = self.pulses.bounds(pulse, x, x, (begin, end))
                first = self.pulses.value(pulse, x, begin, run.random)
                last = self.pulses.value(pulse, x, end, run.random)
                slack = abs(last - first) + 0.05 * max(abs(first), abs(last))
                if low < min(first, last) - slack or high > max(first, last) + slack:
                    return True
        return False
