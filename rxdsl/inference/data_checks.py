"""Holds measurements against the model that is to explain them."""

import warnings

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, number
from rxdsl.errors import DataError, DataNotice
from rxdsl.formats.data.courses import SKIP
from rxdsl.formats.data.measurements import Measured
from rxdsl.formats.tables.grids import Grid
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Expr, leaves
from rxdsl.model.families import family_of
from rxdsl.model.law_checks import facts
from rxdsl.model.records.data import as_date
from rxdsl.model.tallies import counts_from_samples
from rxdsl.model.values import Values

MOST_LEAD = 10  # from the start to the first row, over the span of the data
MOST_RISES = 12  # in a row, that new counts are likely to show
ALIKE = 1.11  # the ratio of two spans that count as equal, as months do


def incidences_of(definition: Definition, name: str) -> list[Expr]:
    return leaves(definition.lets[name], "incidence")


def windows_of(values: Values, name: str) -> list[float]:
    """Each `over` of an observable."""
    return [values.of(incidence.args[1]) for incidence in incidences_of(values.definition, name) if incidence.args[1:]]


def checked_data(measured: Measured, grid: Grid, values: Values, start: float, skips: bool) -> Measured:
    """If it `skips`, a value that its law cannot give is left out, and is no error."""
    _check_start(measured, grid, values.definition, start)
    columns = {name: _possible(measured, grid, values, name, skips) for name in measured.columns}
    if all(np.isnan(column).all() for column in columns.values()):
        raise grid.fault("all cells of the data are empty")
    doubts = {family_of(name): doubt for name in reversed(columns) if (doubt := _doubt(measured, values, name, start))}
    lead = measured.times[0] - start
    if len(measured.times) > 2 and lead > MOST_LEAD * (measured.times[-1] - measured.times[0]):
        words = f"the data begins at t = {number(measured.times[0])}, long after the start of the run, {number(start)}"
        doubts[""] = f"{words}; `start` changes that"
    for words in doubts.values():
        warnings.warn(words, DataNotice, stacklevel=5)
    return measured._replace(columns=columns)


def _check_start(measured: Measured, grid: Grid, definition: Definition, start: float) -> None:
    def shown(time: float) -> str:
        calendar = measured.calendar
        return as_date(calendar.origin + time * calendar.unit) if calendar and measured.has_dates else number(time)

    earlier = "give an earlier `start`" + ', as in `start="{}"`' * measured.has_dates
    for name, column in measured.columns.items():
        if measured.times[0] < start:
            message = f"the time {shown(measured.times[0])} comes before the start of the run, {shown(start)}"
            raise DataError(grid.blame(int(measured.rows[name][0]), message, "give an earlier `start`"))
        if name in measured.since and incidences_of(definition, name):
            for row in np.flatnonzero((measured.since[name] < start) & ~np.isnan(column))[:1]:
                since = shown(measured.since[name][row])
                message = f"this row counts from {since}, before the start of the run, {shown(start)}"
                raise DataError(grid.blame(int(measured.rows[name][row]), message, earlier.format(since)))


def _possible(measured: Measured, grid: Grid, values: Values, name: str, skips: bool) -> Array:
    """A column, without the values that its law cannot give in any state."""
    column = measured.columns[name]
    call = values.definition.measurements[name]
    known = facts(values, call, is_wait=False)
    if not (known.has_density or known.has_mass):
        hint = "a mixture needs laws that all have densities, or that all give separate values"
        raise values.fault(call.span, f"this law of `{name}` has no density, so it gives the data no likelihood", hint)
    is_fraction = known.is_whole & (column != np.floor(column)) & ~np.isnan(column)
    problems = {
        "gives only whole numbers": is_fraction,
        f"gives nothing below {number(known.low)}": column < known.low,
        f"gives nothing above {number(known.high)}": column > known.high,
    }
    for problem, is_faulty in problems.items():
        if is_faulty.any() and not skips:
            row = int(is_faulty.argmax())
            message = f"`{name}` is {number(column[row])} here, but its `{call.form.NAME}` {problem}"
            hint = f"to leave out {counted(int(is_faulty.sum()), 'such value')}, pass {SKIP}"
            hint += "; an average or a rate needs a law such as `normal`" * (is_faulty is is_fraction)
            raise DataError(grid.blame(int(measured.rows[name][row]), message, hint))
    is_bad = np.any(list(problems.values()), axis=0)
    if is_bad.any():
        words = f"left out {counted(int(is_bad.sum()), 'value')} of `{name}` that its `{call.form.NAME}` cannot give"
        warnings.warn(f"{grid.name}: {words}", DataNotice, stacklevel=6)
    return np.where(is_bad, np.nan, column)


def _doubt(measured: Measured, values: Values, name: str, start: float) -> str | None:
    """Why the time that an incidence covers is likely not the time that its column covers."""
    column = measured.columns[name]
    is_filled = ~np.isnan(column)
    if not is_filled.any():
        return None
    counts_firings = bool(incidences_of(values.definition, name))
    if name in measured.differenced and not counts_firings:
        return f"the data has the differences of `{name}`, and its law reads no `incidence`; is `cumulative` meant?"
    steps = np.diff(column[is_filled])
    if (
        counts_firings
        and name not in measured.differenced
        and len(steps) >= MOST_RISES
        and steps.min() >= 0 < steps.max()
    ):
        return f"`{name}` never falls; if it is a running total, pass `cumulative=True`"
    if name in measured.since:
        spans = (measured.times - measured.since[name])[is_filled]
        for window in windows_of(values, name):
            if odd := [span for span in spans.tolist() if not 1 / ALIKE <= span / window <= ALIKE]:
                words = f"a row of `{name}` covers {number(odd[0])} units of time, and the model says {number(window)}"
                return f"{words}; without `over`, an incidence covers what its row does"
        return None
    if not counts_from_samples([values.definition.lets[name]]):
        return None
    spans = np.diff(measured.times, prepend=start)
    spans = spans[is_filled & ((spans > 0) | (column != 0))]
    usual = np.median(np.diff(measured.times[is_filled])) if is_filled.sum() > 1 else 7
    cure = f"if each covers {number(usual)}, write `over={number(usual)}` in the incidence"
    if 2 * (is_filled[1:] & ~is_filled[:-1]).sum() > max(is_filled.sum(), 2):
        return f"`{name}` is filled only in every few rows, and its incidence counts from the row before; {cure}"
    if len(spans) and spans.max() > ALIKE * spans.min():
        words = f"the values of `{name}` count from the row before, or from the start"
        return f"{words}, over spans from {number(spans.min())} to {number(spans.max())}; {cure}"
    return None
