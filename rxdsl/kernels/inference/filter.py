"""The bootstrap particle filter, with systematic resampling.

A *stage* takes all particles to the next observation. It is one job of an ordinary engine, whose runs go on from
one half of the states and are kept in the other. So the filter serves every engine that can go on, and calls it by
its address. A particle's random numbers follow from its stage and its number alone, whichever thread moves it.
"""

import math

from rxdsl.arrays import Array
from rxdsl.jit.linking import call_for_truth
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.run import Job
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.inference.law_kernel import LawKernel
from rxdsl.kernels.inference.pasts import Pasts
from rxdsl.kernels.numerics.maths import INF, NAN
from rxdsl.kernels.numerics.random import Random

UNBEGUN = -1


class ObservationInputs(Struct):
    """Computes the inputs of the measured laws from a kept state. It has slots of its own."""

    formulas: Formulas  # per input
    x: Array
    copies: Array  # pairs: a place among the kept slots, and the slot that gets its value
    increments: Array  # likewise, for each incidence
    pasts: Pasts

    def read(self, states: States, row: int, stage: int, time: float, law_kernel: LawKernel) -> None:
        width = len(states.kept)
        for pair in range(0, len(self.copies), 2):
            self.x[self.copies[pair + 1]] = states.slots[row * width + self.copies[pair]]
        for pair in range(0, len(self.increments), 2):
            place = self.increments[pair]
            earlier = self.pasts.earlier(stage, pair // 2, row)
            self.x[self.increments[pair + 1]] = states.slots[row * width + place] - earlier
        for index in range(len(self.formulas.shapes)):
            law_kernel.run.x[index] = self.formulas.value(index, self.x, time, law_kernel.run.random)


class Filter(Struct):
    """Python sets `stage` to UNBEGUN for each estimate. With `engine_code` at 0, it also moves the particles."""

    job: Job
    states: States
    observation_inputs: ObservationInputs
    law_kernel: LawKernel
    random: Random
    times: Array  # per stage
    observed: Array  # [stage, law]; NaN where nothing was measured
    weights: Array  # per particle
    ancestors: Array  # [stage, particle], or empty
    history: Array  # [stage, particle, input], or empty
    engine: int = 0
    engine_code: int = 0
    stage: int = UNBEGUN
    log_likelihood: float = 0.0
    chosen: int = 0  # a particle of the last stage, in proportion to its weight

    def advance(self, steps: int) -> bool:
        """Returns False after the last stage, at one that no particle survives, or after a fault."""
        if self.stage == UNBEGUN:
            self._begin()
            if not self.engine_code:
                return True
        while True:
            if self.engine_code and call_for_truth(self.engine_code, self.engine, (steps,)):
                return True
            if not (self._weigh() and self._resample()):
                return False
            self.stage += 1
            if self.stage == len(self.times):
                return False
            self._prepare_stage()
            if not self.engine_code:
                return True

    def _begin(self) -> None:
        self.stage = 0
        self.log_likelihood = 0.0
        self.random.seed(self.job.key, -1)
        for particle in range(len(self.weights)):
            self.states.sources[particle] = -1
        self._prepare_stage()

    def _prepare_stage(self) -> None:
        job = self.job
        states = self.states
        half = self.stage % 2
        states.first_target = half * job.runs
        states.next_clock[0] = half * (len(states.clocks) // 2)
        states.end_of_clocks = states.next_clock[0] + len(states.clocks) // 2
        job.until = self.times[self.stage]
        job.first_run = self.stage * job.runs
        job.tickets[0] = 0
        self.observation_inputs.pasts.schedule(self.stage, job.recorder)
        for particle in range(job.runs):
            job.recorder.stop_times[particle] = NAN

    def _weigh(self) -> bool:
        """Give each particle the logarithm of its weight. Returns False after a fault."""
        states = self.states
        law_kernel = self.law_kernel
        laws = len(law_kernel.first_input) - 1
        inputs = law_kernel.first_input[laws]
        for particle in range(len(self.weights)):
            if math.isnan(self.job.recorder.stop_times[particle]):
                return False
            row = states.first_target + particle
            self.observation_inputs.pasts.extend(self.stage, particle, row, states.sources[particle], self.job.recorder)
            self.observation_inputs.read(states, row, self.stage, self.times[self.stage], law_kernel)
            if len(self.history):
                for index in range(inputs):
                    self.history[(self.stage * len(self.weights) + particle) * inputs + index] = law_kernel.run.x[index]
            total = 0.0
            for law in range(laws):
                value = self.observed[self.stage * laws + law]
                if value == value:
                    total += law_kernel.log_density(law, value)
            if law_kernel.run.status != RUNNING:
                return False
            self.weights[particle] = total
        return True

    def _resample(self) -> bool:
        """Returns whether any particle has a weight."""
        weights = self.weights
        count = len(weights)
        highest = -INF
        for particle in range(count):
            highest = max(highest, weights[particle])
        if highest == -INF:
            self.log_likelihood = -INF
            return False
        total = 0.0
        last = 0
        for particle in range(count):
            weight = math.exp(weights[particle] - highest)
            total += weight
            weights[particle] = total
            if weight > 0.0:
                last = particle
        self.log_likelihood += highest + math.log(total / count)
        offset = self.random.uniform()
        spacing = total / count
        parent = 0
        for particle in range(count):
            while parent < last and weights[parent] <= (particle + offset) * spacing:
                parent += 1
            self.states.sources[particle] = self.states.first_target + parent
            if len(self.ancestors):
                self.ancestors[self.stage * count + particle] = parent
        self.chosen = self.states.sources[self.random.below(count)] - self.states.first_target
        return True
