"""A model joined to its data."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import listed, number
from rxdsl.errors import ArgumentError, ModelError
from rxdsl.formats.data.measurements import DataArguments, Measured, Wanted, read_measured
from rxdsl.formats.tables.times import as_time, is_date
from rxdsl.inference.data_checks import checked_data, incidences_of, windows_of
from rxdsl.lowering.drawn_laws import DrawnLaws
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Expr, reads_any, substitute, walk
from rxdsl.model.records.data import DAY, Calendar, as_date
from rxdsl.model.tallies import counts_from_samples
from rxdsl.model.values import Values
from rxdsl.pipeline import Pipeline
from rxdsl.runtime.inputs import settings
from rxdsl.runtime.inputs.binding import Request
from rxdsl.runtime.inputs.overrides import by_member
from rxdsl.runtime.outputs.lookbacks import Lookbacks, spacing_of, window_of, worth_keeping
from rxdsl.runtime.study import Study

FIXED_START = "start early, and let an event bring the first cases, as in `at t0: 1 of S -> I`"


@dataclass(frozen=True, eq=False)
class Target:
    """It can be pickled. The study samples at the times of the data, and keeps its states."""

    study: Study
    measured: Measured
    laws: DrawnLaws  # of the columns of the data
    lookbacks: Lookbacks  # of their incidences
    every: float | None  # the spacing of the rows
    of_start: frozenset[str]  # the parameters that it follows, which therefore cannot change
    of_windows: frozenset[str]  # likewise

    def describe_row(self, row: int) -> str:
        """For a message."""
        moment = self.measured.times[row]
        calendar = self.measured.calendar
        when = f"on {as_date(calendar.origin + moment * calendar.unit)}" if calendar else f"at t = {number(moment)}"
        seen = [
            f"{name} = {number(column[row])}"
            for name, column in self.measured.columns.items()
            if column[row] == column[row]
        ]
        return f"the observation {when} ({', '.join(seen[:6])}{', ...' * (len(seen) > 6)})"


def target_of(pipeline: Pipeline, data: Any, how: DataArguments, request: Request) -> Target:
    definition = pipeline.definition
    if not definition.measurements:
        hint = "say how the data comes about, as in `observe cases ~ poisson(mean=I)`"
        raise ModelError.of("the model has no observable with `~`, so it gives the data no likelihood", hint)
    if request.has_table:
        raise ArgumentError.of("here `params` gives one value for each parameter, and cannot be a table")
    known = pipeline.dating(request).calendar
    rough = _values(definition, request, known or Calendar(0.0, DAY))
    of_start = _followed_by(definition, _start_of(definition, request))
    of_windows = _followed_by(definition, [window.args[1] for window in definition.windows])
    refuse_moving(
        of_start, of_windows, definition.following(definition.priors, rough.overrides) - rough.overrides.keys()
    )
    measured, grid = read_measured(data, _wanted(rough, request, known), how)
    request = request._replace(calendar=measured.calendar if measured.has_dates else None)
    dating = pipeline.dating(request)
    values = _values(pipeline.dated(dating).definition, request, dating.calendar)
    start = _start(request, values, dating.calendar)
    measured = checked_data(measured, grid, values, start, how.rows.skips_bad_rows)
    given = {**request.settings, "start": start, "times": measured.times, "keep_state": True}
    given |= {"events": False, "per_node": False, "summary": False, "runs": 1}
    tallies = [incidence.args[0].value for name in measured.columns for incidence in incidences_of(definition, name)]
    study = pipeline.study(request._replace(settings=given, record=list(dict.fromkeys(tallies))))
    if study.settings.max_events:
        hint = "take it out of `simulate`"
        raise ModelError.of("`max_events` would cut runs short, and so bias the likelihood", hint)
    study.plan.engine.warn_of_times(start, measured.times)
    laws = DrawnLaws(study.definition, {name: study.definition.measurements[name] for name in measured.columns})
    every = spacing_of(measured.times) or spacing_of(np.union1d([start], measured.times))
    kept = worth_keeping(study.inputs, study.settings.until, every)
    lookbacks = Lookbacks(study.shown, _tie_to_rows(laws, measured, study), kept, None)
    return Target(study, measured, laws, lookbacks, every, of_start, of_windows)


def _values(definition: Definition, request: Request, calendar: Calendar | None) -> Values:
    return Values(definition, by_member(as_time("", request.params, lambda: calendar), definition.families))


def _start(request: Request, values: Values, calendar: Calendar | None) -> float:
    arguments = settings.Arguments(request.settings, values, calendar=calendar)
    return float(arguments.real("start", 0.0, "a finite number", math.isfinite))


def _start_of(definition: Definition, request: Request) -> list[Expr]:
    """What the `simulate` line says of it, unless an argument does."""
    default = definition.defaults.get("start")
    is_own = request.settings.get("start") is None
    return [default.value] if default and is_own and isinstance(default.value, Expr) else []


def _followed_by(definition: Definition, exprs: list[Expr]) -> frozenset[str]:
    """The parameters that they read, directly or through others."""
    names = definition.parameters if exprs else ()
    return frozenset(name for name in names if any(reads_any(expr, definition.following([name])) for expr in exprs))


def refuse_moving(of_start: frozenset[str], of_windows: frozenset[str], names: Iterable[str]) -> None:
    """For parameters that differ from one estimate to the next."""
    if moved := of_start.intersection(names):
        raise ArgumentError.of(f"`start` follows {listed(sorted(moved))}, and a likelihood has one start", FIXED_START)
    if moved := of_windows.intersection(names):
        message = f"an `over` follows {listed(sorted(moved))}, and the data covers the same times in every estimate"
        raise ArgumentError.of(message, "give it one value in `params`")


def _tie_to_rows(laws: DrawnLaws, measured: Measured, study: Study) -> dict[Expr, Array]:
    """For each incidence, the times that it counts from. A column that says what it covers gets its own."""
    before = np.append(study.settings.start, measured.times[:-1])
    since = {}
    for name in measured.columns:
        own = {}
        for incidence in incidences_of(study.definition, name):
            times = before if len(incidence.args) == 1 else measured.times - window_of(incidence, study.inputs)
            if len(incidence.args) == 1 and name in measured.since:
                own[incidence] = Expr("incidence", incidence.args, name)
                times = np.where(np.isnan(measured.columns[name]), before, measured.since[name])
            since[own.get(incidence, incidence)] = np.append(times, times[-1])
        for place in laws.inputs_of(name) if own else ():
            laws.inputs[place] = substitute(laws.inputs[place], dict(own))
    return since


def _wanted(values: Values, request: Request, calendar: Calendar | None) -> Wanted:
    """Until the data has given the origin, a start that is a date counts as 0."""
    definition = values.definition
    names = definition.measurements
    starts = _start_of(definition, request)
    starts += [definition.parameters[name].expr for name in _followed_by(definition, starts)]
    is_dated = is_date(request.settings.get("start")) or any(part in definition.dates for part in walk(starts))
    windows = {name: windows_of(values, name) for name in names}
    plain = (*definition.declared_species, *definition.lets)
    hint = "declare how it is measured, as in `observe seen ~ poisson(mean={})`, and name the column `seen`"
    return Wanted(
        names=names,
        families=definition.families,
        increments=[name for name in names if counts_from_samples([definition.lets[name]])],
        start=0.0 if is_dated else _start(request, values, calendar),
        calendar=calendar,
        unit=definition.calendar_line.unit,
        windows={name: max(own) for name, own in windows.items() if own},
        others={name: hint.format(name) for name in plain if name not in names},
    )
