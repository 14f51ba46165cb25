"""Answers a short call of `run` with the machine of an earlier one that differed only in its numbers.

Checking, planning and assembling take many times as long as a short run. A `Repeat` does none of them again. It leaves
all that is unusual to the ordinary way: a bad value, a fault, a capped run, and a run that lasts. Notices about the
columns of a graph come from its setup, so they are not given again.
"""

import dataclasses
import math
import time
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from rxdsl.errors import Error
from rxdsl.graphs.network import Network
from rxdsl.kernels.core.run import NoStates
from rxdsl.kernels.core.status import IDLE, NO_ROOM, RUNNING
from rxdsl.model.expressions import Expr, walk
from rxdsl.model.values import Values
from rxdsl.planning import choose
from rxdsl.results.data import ResultData
from rxdsl.results.result import Interrupted, Result
from rxdsl.runtime.checks import faults
from rxdsl.runtime.checks.resets import warn_of_resets
from rxdsl.runtime.inputs import calendars, settings
from rxdsl.runtime.inputs.binding import Request
from rxdsl.runtime.inputs.overrides import by_member
from rxdsl.runtime.inputs.seeds import Seeds
from rxdsl.runtime.simulation import job_for, machines_for
from rxdsl.runtime.study import Chunk, Study

SHORT = 0.002  # seconds of simulating, up to which a call is worth repeating
PATIENCE = 0.01  # seconds, after which a repeat is given up
STEPS = 2**13  # between two looks at the clock
MOST_KEPT = 8
MOST_PLACES = 10**5  # nodes and arcs, since a kept machine holds memory for each
_SCALARS = {int, float, bool, str, type(None), np.int64, np.float64}


class Repeats:
    """The machines that one model keeps. A thread takes the one that it uses, so no two share one."""

    def __init__(self) -> None:
        self._idle: dict[Hashable, Repeat] = {}

    def answer(self, form: Hashable, request: Request) -> Result | None:
        repeat = self._idle.pop(form, None)
        data = repeat.data_for(request) if repeat else None
        if repeat is None or data is None:
            return None
        self._idle[form] = repeat
        return Result(data)

    def keep(self, form: Hashable, request: Request, study: Study, data: ResultData) -> None:
        if data.origin.seconds < SHORT and _is_repeatable(request, study):
            if len(self._idle) >= MOST_KEPT:
                self._idle.clear()
            self._idle[form] = Repeat(request, study, data)


def form_of(request: Request) -> Hashable | None:
    """All of a call but the values of `seed`, `params` and `initial`; None if it is not a simple one."""
    if not (request.sweep is None and request.executor is None and request.resume is None):
        return None
    if not all(graph is None or isinstance(graph, Network) for graph in request.graphs.values()):
        return None  # the same path or object may hold another graph by the next call
    given = {**request.settings, "seed": request.settings["seed"] is None}
    parts: list[Any] = [*given.values(), *request.graphs.values(), request.method, request.record]
    for mapping in request.params, request.initial, request.options:
        if mapping is not None and type(mapping) is not dict:
            return None
        parts.append(list(mapping or ()))
    parts += (request.options or {}).values()
    kinds = tuple(map(type, parts))  # `runs=True` equals `runs=1`, and is an error
    for index, kind in enumerate(kinds):
        if kind not in _SCALARS:
            parts[index] = _frozen(parts[index])
            if parts[index] is None:
                return None
    return kinds, tuple(parts)


def _frozen(argument: Any) -> Hashable | None:
    if isinstance(argument, Network):
        return argument
    if type(argument) is np.ndarray and argument.dtype.kind in "if":
        return argument.dtype, argument.shape, argument.tobytes()
    if type(argument) in (list, tuple, range) and _SCALARS.issuperset(map(type, argument)):
        return tuple(argument)
    return None


def _is_repeatable(request: Request, study: Study) -> bool:
    """Whether the call is one job, that keeps only samples."""
    chosen = study.settings
    network = study.problem.network
    if chosen.events or chosen.per_node or chosen.keep_state or chosen.summary or chosen.progress:
        return False
    if chosen.until == math.inf and request.settings["every"] is not None:  # which gets a notice
        return False
    if study.inputs.changing or study.columns.measuring or study.has_random_graph:
        return False
    if network and network.n_nodes + network.n_arcs > MOST_PLACES:
        return False
    return study.plan.is_stochastic and study.plan.method.is_exact(study.definition)


class Repeat:
    """One machine, and the study and the result of the call that it repeats."""

    def __init__(self, request: Request, study: Study, first: ResultData) -> None:
        self._study = study
        self._first = dataclasses.replace(first, samples={}, final={})
        self._has_own_line = bool(study.definition.graph) and all(one is None for one in request.graphs.values())
        defaults = (default.value for default in study.definition.defaults.values())
        read = walk([*study.of_setup, *(value for value in defaults if isinstance(value, Expr))])
        self._fixed = {part: study.problem.values.known[part] for part in read if part.op == "parameter"}
        self._is_assembled = False

    def _assemble(self) -> None:
        study = self._study
        runs = range(study.settings.runs)
        if not self._is_assembled:
            self._batch = study.batch(Chunk(np.zeros(1, int), runs))
        self._job = job_for(
            study, self._batch, runs, study.columns.recorder(len(runs), study.settings.times), NoStates()
        )
        shape, dtype = study.detail
        (self._machine,) = machines_for(
            study, self._batch, self._job, (np.empty((0, 1, *shape), dtype), np.empty(0)), 1
        )
        self._advance = study.kernel.compiled_for(self._machine.engine)
        self._previous = study.grid.previous
        self._is_assembled = True

    def data_for(self, request: Request) -> ResultData | None:
        """None if the call must go the ordinary way. The machine is then of no further use."""
        study = self._study
        definition = study.definition
        seed = self._seed_of(request)
        if seed is None:
            return None
        try:
            values = Values(definition, by_member(request.params, definition.families))
            initial = values.overrides_of(by_member(request.initial, definition.families), "species")
            if not self._suits(request, values, initial):
                return None
            began = time.perf_counter()
            if not self._simulate(values, initial, seed, began + PATIENCE):
                return None
        except Error:
            return None
        except KeyboardInterrupt:
            raise Interrupted(None) from None
        data = self._gathered(values, initial, seed, time.perf_counter() - began)
        if study.settings.max_events and data.capped.any():
            return None
        calendars.warn_of_missed_data(definition, study.problem.network, study.settings.start, study.settings.until)
        warn_of_resets(values, study.settings.times, study.columns.variables.values())
        return data

    def _seed_of(self, request: Request) -> int | None:
        seed = request.settings["seed"]
        if seed is None:
            return self._study.settings.seed if "seed" in self._study.definition.defaults else settings.new_seed()
        return int(seed) if type(seed) in (int, np.int64) and seed >= 0 else None

    def _suits(self, request: Request, values: Values, initial: Mapping[str, Any]) -> bool:
        """Whether these numbers lead to the same settings, graph, setup and method."""
        study = self._study
        problem = study.problem
        if values.undrawn or any(values.known[parameter] != value for parameter, value in self._fixed.items()):
            return False
        if not (study.is_plain or _are_the_same_counts(initial, study.inputs.initial)):
            return False
        if self._has_own_line and problem.spaces.choose(values)[1] is not problem.network:
            return False
        if study.definition.waits and request.params:
            default = study.definition.defaults.get("method")
            name = request.method or (default.value if default else "auto")
            return choose(problem._replace(values=values), name, request.options)[0] is study.plan.method
        return True

    def _simulate(self, values: Values, initial: Mapping[str, Any], seed: int, deadline: float) -> bool:
        """Returns whether all runs came to their end in time."""
        if not self._is_assembled:
            self._assemble()
        study = self._study
        chosen = study.settings
        tables = study.plan.tables
        slots = study.slots_for(self._batch.setup, values, initial)
        faults.check_start(study.plan, values, slots, chosen.start, chosen.until)
        job = self._job
        job.initial[0] = slots
        job.key[:] = Seeds(seed).of_runs()
        job.tickets[0] = 0
        job.edition += 1
        if self._batch.timers.size:
            self._batch.timers[0] = tables.events.timers(values, chosen.start, chosen.until)
        assert self._advance is not None
        while is_busy := self._advance(self._machine.engine, STEPS):
            if time.perf_counter() > deadline or any(run.status > RUNNING for run in self._machine.runs):
                break
        for run in self._machine.runs:
            if run.status == NO_ROOM and time.perf_counter() < deadline:
                self._batch.setup.grow(int(min(run.offence, 2**53)))
                self._assemble()
                return self._simulate(values, initial, seed, deadline)
        return not is_busy and all(run.status == IDLE for run in self._machine.runs)

    def _gathered(self, values: Values, initial: Mapping[str, Any], seed: int, seconds: float) -> ResultData:
        """The result, in arrays of its own."""
        study = self._study
        recorder = self._job.recorder
        stop_times = recorder.stop_times.copy()
        stored = recorder.samples.copy(), recorder.final.copy(), stop_times
        samples, final = study.columns.read(*stored, study.settings.times, self._previous, values.known)
        origin = self._first.origin._replace(parameters=values.by_name, initial=initial, seed=seed, seconds=seconds)
        own = {"samples": samples, "final": final, "stop_times": stop_times, "origin": origin}
        return self._first.with_other(event_counts=recorder.event_counts.copy(), **own)


def _are_the_same_counts(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """A list of nodes is not compared, since it may have been changed in place."""
    return _SCALARS.issuperset(map(type, [*one.values(), *other.values()])) and one == other
