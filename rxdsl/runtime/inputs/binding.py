"""Joins the arguments of a call of `run` to a model: its inputs, and its settings."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed, number
from rxdsl.errors import ArgumentError, DataNotice
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Reads
from rxdsl.model.families import members_of
from rxdsl.model.records.data import Calendar
from rxdsl.model.tallies import counts_from_samples
from rxdsl.model.values import Values
from rxdsl.results.snapshots import PARAMETER, Snapshot
from rxdsl.runtime.inputs import settings
from rxdsl.runtime.inputs.cases import Inputs
from rxdsl.runtime.inputs.overrides import by_member
from rxdsl.runtime.inputs.seeds import Seeds
from rxdsl.runtime.inputs.sweeps import Sweep
from rxdsl.runtime.states.translating import for_model

MANY_POINTS = 50  # of a sweep with one run at each


class Request(NamedTuple):
    """The arguments of one call of `run`, unchecked. None means not given."""

    settings: Mapping[str, Any]
    graphs: Mapping[str, Any]  # by the name of the space
    params: Any = None
    initial: Mapping[str, Any] | None = None
    sweep: Mapping[str, Iterable[float]] | None = None
    method: str | None = None
    options: Mapping[str, Any] | None = None
    record: Iterable[str] | None = None
    executor: Any = None
    resume: Snapshot | None = None
    calendar: Calendar | None = None  # of the data that is fitted

    @property
    def has_own_space(self) -> bool:
        """Whether no argument gives a graph."""
        return all(graph is None for graph in self.graphs.values())

    @property
    def inherited_calendar(self) -> Calendar | None:
        return self.resume.calendar if self.resume else self.calendar

    @property
    def has_table(self) -> bool:
        return isinstance(self.params, str) or hasattr(self.params, "columns") or hasattr(self.params, "__fspath__")


def bind(own: Values, request: Request) -> tuple[Inputs, dict[str, Any]]:
    """Also returns the settings that were given, which cannot be resolved before the calendar is known."""
    definition = own.definition
    families = definition.families
    snapshot = None if request.resume is None else for_model(request.resume, definition)
    swept = members_of(map(str, request.sweep), families) if isinstance(request.sweep, Mapping) else []
    rows, table = _table(definition, request) if request.has_table else (None, {})
    columns = {name: column for name, column in table.items() if name in definition.parameters}
    counts = {name: column for name, column in table.items() if name not in columns}
    params = None if request.has_table else by_member(request.params, families, request.sweep)
    values = own if params is None else Values(definition, params)
    initial = by_member(request.initial, families, request.sweep)
    if definition.run_variables and isinstance(initial, Mapping):
        first = {name: value for name, value in initial.items() if name in definition.run_variables}
        values = Values(definition, values.overrides | first)
        initial = {name: value for name, value in initial.items() if name not in first}
    initial = values.overrides_of(initial, "species")
    if twice := [name for name in table if name in swept or name in initial]:
        raise ArgumentError.of(f"{listed(twice)} is in the table of runs, and is given in another way too")
    given = dict(request.settings)
    if snapshot is not None:
        _refuse_a_new_start(given, [*initial, *counts, *(name for name in swept if name in definition.species)])
        shared, by_run = _carried(snapshot, definition, {*values.overrides, *swept, *columns})
        values = Values(definition, shared | values.overrides) if shared else values
        columns |= by_run
        given |= _going_on(snapshot, definition, given)
    given["runs"] = _number_of_runs(given.get("runs"), rows, snapshot)
    inputs = Inputs(values, initial, Sweep(request.sweep, values, initial), columns, counts, snapshot)
    seed = given.get("seed")
    if type(seed) is not int or seed < 0:
        seed = arguments_of({"seed": seed}, inputs, None).whole("seed", least=0)
    inputs.seeds = Seeds(settings.new_seed() if seed is None else seed, snapshot.legs if snapshot else 0)
    return inputs, given


def arguments_of(given: Mapping[str, Any], inputs: Inputs, calendar: Calendar | None) -> settings.Arguments:
    return settings.Arguments(given, inputs.values, lambda expr: inputs.read_by([expr], inputs.changing), calendar)


def _table(definition: Definition, request: Request) -> tuple[int, dict[str, Array]]:
    from rxdsl.formats.data.runs import read_runs

    return read_runs(request.params, definition)


def _refuse_a_new_start(given: Mapping[str, Any], counts: list[str]) -> None:
    if given.get("start") is not None:
        raise ArgumentError.of("a run that goes on starts at the time of its state, so it takes no `start`")
    if counts:
        message = f"a run that goes on has the counts of its state, so it takes no initial {listed(counts)}"
        raise ArgumentError.of(message, "let an event change them, as in `at 50: 5 of S -> I`")


def _carried(
    snapshot: Snapshot, definition: Definition, replaced: set[str]
) -> tuple[dict[str, float], dict[str, Array]]:
    """The parameters that a state sets: those that all its runs share, and the others."""
    shared = {}
    own = {}
    for name, column in snapshot.of_kind(PARAMETER).items():
        if name in replaced or name not in definition.parameters or np.isnan(column).all():
            continue
        if (column == column[0]).all():
            shared[name] = float(column[0])
        else:
            own[name] = column
    return shared, own


def _going_on(snapshot: Snapshot, definition: Definition, given: Mapping[str, Any]) -> dict[str, Any]:
    """An incidence keeps its meaning only if the samples keep their spacing."""
    until = given.get("until")
    if isinstance(until, int | float) and until < snapshot.time:
        message = f"`until` is {number(until)}, and the state is at t = {number(snapshot.time)}"
        raise ArgumentError.of(message, "`until` is a time, not a duration")
    has_spacing = given.get("every") is not None or given.get("times") is not None
    has_incidence = any(meaning.reads & Reads.SAMPLES for meaning in definition.lets.values())
    if snapshot.unsampled and counts_from_samples(definition.lets.values()):
        words = f"the state is {number(snapshot.unsampled)} past its last sample, and no `incidence` counts that time"
        warnings.warn(f"{words}; let `until` fall on a sample", DataNotice, stacklevel=6)
    if has_incidence and not has_spacing and until != math.inf:
        return {"start": snapshot.time, "every": snapshot.every}
    return {"start": snapshot.time}


def _number_of_runs(given: Any, rows: int | None, snapshot: Snapshot | None) -> Any:
    """A state of one run serves any number."""
    sizes = {"the table": rows} if rows else {}
    if snapshot is not None and len(snapshot) > 1:
        sizes["the state"] = len(snapshot)
    if len(set(sizes.values())) > 1:
        message = f"the table has {counted(sizes['the table'], 'row')}, and the state has {sizes['the state']:,} runs"
        raise ArgumentError.of(message, "choose a run of the state for each row, as in `state[[0, 0, 1]]`")
    for owner, size in sizes.items():
        if given is not None and given != size:
            hint = "leave `runs` out" if rows else "leave `runs` out, or choose runs, as in `state[[3, 3, 7]]`"
            raise ArgumentError.of(f"`runs` is {given!r}, and {owner} has {counted(size, 'run')}", hint)
        return size
    return 1 if given is None and snapshot is not None else given


def warn_of_shared_numbers(inputs: Inputs, chosen: settings.Settings) -> None:
    if chosen.runs == 1 and inputs.sweep.size >= MANY_POINTS:
        words = f"the {inputs.sweep.size:,} points of this sweep have one run each, and all share its random numbers"
        words += "; for independent runs, pass a table with a row for each as `params=` (`--params`)"
        warnings.warn(words, DataNotice, stacklevel=4)
