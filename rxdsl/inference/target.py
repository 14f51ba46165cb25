"""A model joined to its data."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rxdsl.diagnostics import listed, number
from rxdsl.errors import ArgumentError, DataError, DataNotice, ModelError
from rxdsl.formats.data.measurements import DataArguments, Measured, Wanted, read_measured
from rxdsl.formats.tables import times
from rxdsl.formats.tables.grids import Grid
from rxdsl.graphs.kinds import GRAPH_KINDS
from rxdsl.lowering.drawn_laws import DrawnLaws
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Expr, Reads, reads_any
from rxdsl.model.law_checks import facts
from rxdsl.model.values import Values
from rxdsl.pipeline import Pipeline
from rxdsl.runtime.inputs import calendars, settings
from rxdsl.runtime.inputs.binding import Request
from rxdsl.runtime.inputs.overrides import by_member
from rxdsl.runtime.study import Study

MOST_LEAD = 10  # from the start to the first row, over the span of the data
FIXED_START = "start early, and let an event bring the first cases, as in `at t0: 1 of S -> I`"


@dataclass(frozen=True, eq=False)
class Target:
    """It can be pickled. The study samples at the start and at the times of the data, and keeps its states."""

    study: Study
    measured: Measured
    laws: DrawnLaws  # of the columns of the data
    of_start: frozenset[str]  # the parameters that it follows, which therefore cannot change

    def describe_row(self, row: int) -> str:
        """For a message."""
        moment = self.measured.times[row]
        calendar = self.measured.calendar
        when = (
            f"on {times.as_date(calendar.origin + moment * calendar.unit)}" if calendar else f"at t = {number(moment)}"
        )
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
    values = Values(definition, by_member(request.params, definition.families))
    if drawn := definition.following(definition.priors, values.overrides) & _setting_the_start(definition, request):
        raise ArgumentError.of(f"`start` follows {listed(sorted(drawn))}, and a likelihood has one start", FIXED_START)
    start = settings.Arguments(request.settings, values).real("start", 0.0, "a finite number", math.isfinite)
    measured, grid = read_measured(data, _wanted(pipeline, request, start), how)
    if measured.times[0] < start:
        message = f"the time {number(measured.times[0])} comes before the start of the run, {number(start)}"
        raise DataError(grid.blame(0, message, "give an earlier `start`"))
    if all(np.isnan(column).all() for column in measured.columns.values()):
        raise grid.fault("all cells of the data are empty")
    _warn_of_a_long_lead(measured, start)
    for name, column in measured.columns.items():
        _check_column(values, grid, name, column)
    given = {**request.settings, "start": start, "times": np.union1d([start], measured.times), "keep_state": True}
    given |= {"events": False, "per_node": False, "summary": False, "runs": 1}
    study = pipeline.study(
        Request(given, request.graphs, request.params, request.initial, None, request.method, request.options, ())
    )
    if study.settings.max_events:
        raise ModelError.of(
            "`max_events` would cut runs short, and so bias the likelihood", "take it out of `simulate`"
        )
    laws = {name: study.definition.measurements[name] for name in measured.columns}
    return Target(study, measured, DrawnLaws(study.definition, laws), _setting_the_start(definition, request))


def _setting_the_start(definition: Definition, request: Request) -> frozenset[str]:
    default = definition.defaults.get("start")
    if request.settings.get("start") is not None or default is None or not isinstance(default.value, Expr):
        return frozenset()
    start = default.value
    return frozenset(name for name in definition.parameters if reads_any(start, definition.following([name])))


def _warn_of_a_long_lead(measured: Measured, start: float) -> None:
    """As when the times are years, or weeks such as 202051."""
    lead = measured.times[0] - start
    if len(measured.times) > 2 and lead > MOST_LEAD * (measured.times[-1] - measured.times[0]):
        words = f"the data begins at t = {number(measured.times[0])}, long after the start of the run, {number(start)}"
        warnings.warn(f"{words}; `start` changes that", DataNotice, stacklevel=5)


def _wanted(pipeline: Pipeline, request: Request, start: float) -> Wanted:
    definition = pipeline.definition
    names = definition.measurements
    increments = [name for name in names if definition.lets[name].reads & Reads.SAMPLES]
    line = definition.graph
    kinds = [GRAPH_KINDS[name] for name, graph in request.graphs.items() if graph is not None]
    may_have_dates = any(kind.may_have_dates for kind in kinds or ([line.kind] if line else []))
    network = pipeline.place(pipeline.example_values(), request.graphs).network if may_have_dates else None
    calendar = calendars.calendar_of(definition, network)
    return Wanted(names, definition.families, increments, start, calendar, _unfit_names(definition))


def _unfit_names(definition: Definition) -> Mapping[str, str]:
    """Why each other name of the model can be no column."""
    plain = (*definition.declared_species, *definition.lets)
    hints = {
        name: f"declare how it is measured, as in `observe seen ~ poisson(mean={name})`, and name the column `seen`"
        for name in plain
    }
    return hints | {
        name: f"`{name}` is a family; give each member a column, such as `{family.names[0]}`"
        for name, family in definition.families.items()
    }


def _check_column(values: Values, grid: Grid, name: str, column: Any) -> None:
    """Refuse a value that its law cannot give in any state."""
    call = values.definition.measurements[name]
    known = facts(values, call, is_wait=False)
    if not (known.has_density or known.has_mass):
        hint = "a mixture needs laws that all have densities, or that all give separate values"
        raise values.fault(call.span, f"this law of `{name}` has no density, so it gives the data no likelihood", hint)
    problems = {
        "gives only whole numbers": known.is_whole & (column != np.floor(column)) & ~np.isnan(column),
        f"gives nothing below {number(known.low)}": column < known.low,
        f"gives nothing above {number(known.high)}": column > known.high,
    }
    for problem, is_faulty in problems.items():
        if is_faulty.any():
            row = int(is_faulty.argmax())
            message = f"`{name}` is {number(column[row])} here, but its `{call.form.NAME}` {problem}"
            raise DataError(grid.blame(row, message, "leave the cell empty if nothing was measured"))
