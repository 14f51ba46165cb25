"""Drives the particle filter. Its machines last from one estimate to the next, unless the setup changes."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from rxdsl import limits
from rxdsl.arrays import Array
from rxdsl.codegen.formulas import formulas_class
from rxdsl.errors import ArgumentError
from rxdsl.inference.estimates import Estimate, Estimator, HiddenPath, case_of
from rxdsl.inference.likelihoods.marks import PastLayout
from rxdsl.inference.target import Target
from rxdsl.jit.memory import allocate
from rxdsl.kernels.inference.filter import UNBEGUN, Filter, ObservationInputs
from rxdsl.kernels.numerics.random import Random
from rxdsl.lowering.slots import FormulaTable, Slots
from rxdsl.lowering.state_codec import StateCodec
from rxdsl.model.expressions import Expr
from rxdsl.runtime.batches import Batch
from rxdsl.runtime.law_sampler import LawSampler
from rxdsl.runtime.parallel.control import Control, StoppedError
from rxdsl.runtime.parallel.workers import NoRoomError, run_all
from rxdsl.runtime.runner import Runner
from rxdsl.runtime.states.buffers import ClockRoom, with_graph

WORTH_THREADS = 1e-3  # seconds of work in a stage


class ParticleFilter(Estimator):
    """With `has_paths`, it remembers the ancestry of the particles."""

    IS_NOISY = True

    def __init__(self, target: Target, particles: int, threads: int, has_paths: bool) -> None:
        if particles > (most := self.most_particles(target, 1)):
            raise ArgumentError.of(f"memory can hold about {most:,} particles of this model, not {particles:,}")
        super().__init__(target, particles, threads, has_paths)
        self._study = target.study
        self._slots = Slots(target.study.definition)
        self._marks = PastLayout(target)
        self._increments = [(part.args[0].value, self._slots.hold(part)) for part in self._marks.incidences]
        self._inputs = FormulaTable.of(map(self._slots.bind, self.inputs_of(target)))
        self._law_sampler = LawSampler(target.laws, True, [formulas_class("Inputs", self._inputs, self._slots)])
        self._no_counts = dict.fromkeys(self._slots.species, 0)
        self._room = ClockRoom()
        self._individuals: list[int] = []  # for which runs have needed room
        self._key: Any = None  # of the setup that the machines were made for
        self._seconds = math.inf  # that a stage took, on one thread

    @staticmethod
    def inputs_of(target: Target) -> list[Expr]:
        return target.laws.inputs

    @staticmethod
    def suits(target: Target) -> bool:
        return target.study.plan.is_stochastic

    @staticmethod
    def most_particles(target: Target, estimators: int) -> int:
        """Clocks apart."""
        study = target.study
        places = study.problem.network.n_nodes if study.problem.network else 1
        each = 8 * study.plan.tables.slots.counts if study.problem.space.is_well_mixed else 2
        state = 200 + places * (each + 8 * len(study.variables) + 8)
        history = len(target.measured.times) * (8 * len(target.laws.inputs) + 4)
        return int(
            min(
                0.5 * limits.memory() / estimators / (2 * state + history + PastLayout(target).bytes_a_particle),
                2**31 - 1,
            )
        )

    def _observation_inputs(self, codec: StateCodec[Any]) -> ObservationInputs:
        """Its slots have the same names as those of a run, but other places."""
        own = self._slots
        theirs = self._study.plan.tables.slots
        kinds = (own.species, theirs.species), (own.parameters, theirs.parameters), (own.pins, theirs.pins)
        copies = [(codec.places[other[name]], slot) for mine, other in kinds for name, slot in mine.items()]
        read = set(self._inputs.arrays["slots"].tolist())
        increments = [(codec.places[theirs.species[name]], slot) for name, slot in self._increments]
        return ObservationInputs(
            formulas=self._law_sampler.code.formulas("Inputs", self._inputs),
            x=allocate(len(own.contents)),
            copies=np.array([pair for pair in copies if pair[1] in read], np.int64),
            increments=np.array(increments, np.int64),
            pasts=self._marks.pasts(self.particles),
        )

    def _assemble(self, batch: Batch) -> None:
        study = self._study
        count = self.particles
        measured = self.target.measured
        batch.own_the_setup()
        for needed in self._individuals:
            batch.setup.grow(needed)
        self._codec = codec = study.plan.lowering.codec(batch.setup)
        clocks = 2 * self._room.for_runs(count, codec)
        states = codec.states(2 * count, clocks, np.full(count, -1), 0, with_parameters=True)
        self._runner = Runner(study, batch, 1, count, np.empty(self._marks.most_a_stage), self.threads, states)
        stages = len(measured.times) * self.has_paths
        self._filter = Filter(
            job=self._runner.job,
            states=states,
            observation_inputs=self._observation_inputs(codec),
            law_kernel=self._law_sampler.law_kernel,
            random=Random(),
            times=measured.times,
            observed=np.ascontiguousarray(np.column_stack(list(measured.columns.values()))),
            weights=allocate(count),
            ancestors=np.empty((stages, count), np.int32),
            history=np.empty((stages, count, len(self.target.laws.inputs))),
        )
        engine = self._runner.machines[0].engine
        self._filter.engine = self._filter.adopt(engine)
        self._engine_code = study.kernel.address_of_engine(engine)
        self._move = study.kernel.compiled_for(engine)
        self._advance = self._law_sampler.kernel.compiled_for(self._filter)

    def estimate(self, values: Mapping[str, float], seed: int, control: Control) -> Estimate:
        """If a particle lacks room, all start again with more. No estimate depends on how much there is."""
        cases = case_of(self.target, values, seed)
        while True:
            self._batch = batch = self._study.batch_of(cases)
            if batch.setup_key != self._key:
                self._assemble(batch)
            self._key = None  # until the machines are known to be idle again
            try:
                self._filter_with(batch, control)
                break
            except NoRoomError as error:
                if self._filter.states.is_full:
                    self._room.grow()
                else:
                    self._individuals += error.args
        self._key = batch.setup_key
        return Estimate(self._filter.log_likelihood, self._filter.stage)

    def _filter_with(self, batch: Batch, control: Control) -> None:
        kernel = self._filter
        self._runner.reset(batch, batch.cases.inputs.seeds.of_particles())
        kernel.observation_inputs.x[:] = self._slots.initial(batch.cases.at(0)[0], self._no_counts)
        kernel.stage = UNBEGUN
        threads = len(self._runner.machines) if self._seconds > WORTH_THREADS else 1
        began = time.perf_counter()
        if threads > 1:
            self._in_threads(batch, control)
        else:
            self._alone(batch, control)
        self._seconds = threads * (time.perf_counter() - began) / max(kernel.stage, 1)
        if control.is_stopped:
            raise StoppedError
        if self._law_sampler.has_failed:
            raise batch.cases.blamed(self._law_sampler.fault(f"for {self.target.describe_row(kernel.stage)}"), 0)

    def _alone(self, batch: Batch, control: Control) -> None:
        """Wholly inside the kernel."""
        assert self._advance is not None
        self._filter.engine_code = self._engine_code
        worker = self._runner.worker(self._study, batch, self._runner.machines[0]._replace(engine=self._filter))
        worker.work(self._advance, control.go_on)
        self._runner.steps = worker.steps

    def _in_threads(self, batch: Batch, control: Control) -> None:
        """The threads meet after each stage, where one weighs and resamples."""
        assert self._advance is not None and self._move is not None
        self._filter.engine_code = 0
        workers = [self._runner.worker(self._study, batch, machine) for machine in self._runner.machines]
        while self._advance(self._filter, 0) and control.go_on():
            run_all(workers, self._move, control)

    def path(self) -> HiddenPath:
        kernel = self._filter
        batch = self._batch
        study = self._study
        particles = np.empty(len(kernel.times), np.int64)
        particles[-1] = kernel.chosen
        for stage in range(len(particles) - 1, 0, -1):
            particles[stage - 1] = kernel.ancestors[stage - 1, particles[stage]]
        row: Array = np.array([kernel.states.first_target + kernel.chosen])
        given = study.inputs.values.overrides | batch.cases.given
        state = self._codec.read(kernel.states, row, given, study.problem.space.name)
        state = state.with_columns(self._marks.columns(kernel.observation_inputs.pasts, row))
        return HiddenPath(kernel.history[np.arange(len(particles)), particles], with_graph(state, study, batch))
