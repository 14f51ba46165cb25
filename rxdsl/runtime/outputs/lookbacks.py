"""The moments that each `incidence` counts from. A run does not depend on its samples, so it takes hidden ones there.

A window may reach back across a pause. So a state keeps its tallies where later samples are likely to need them.
"""

import math
import warnings
from collections.abc import Iterable, Mapping

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import listed, number
from rxdsl.errors import ArgumentError, DataNotice
from rxdsl.model.expressions import Expr
from rxdsl.model.printing import show
from rxdsl.results import snapshots
from rxdsl.results.snapshots import Snapshot
from rxdsl.runtime.inputs.cases import Inputs
from rxdsl.solvers.solver import TimeGrid

MOST_KEPT = 1000  # moments of one window, at the spacing of the samples


def spacing_of(times: Array) -> float | None:
    """The usual time between them."""
    steps = np.diff(times[np.isfinite(times)])
    return float(f"{np.sort(steps)[len(steps) // 2]:.12g}") if len(steps) else None


def window_of(incidence: Expr, inputs: Inputs) -> float:
    """The value of its `over`."""
    if names := inputs.read_by(incidence.args[1:], inputs.changing):
        raise ArgumentError.of(f"the `over` of `{show(incidence)}` reads {listed(names)}, which differs between runs")
    window = inputs.values.of(incidence.args[1])
    if not 0 < window < math.inf:
        raise ArgumentError.of(f"the `over` of `{show(incidence)}` is {number(window)}, but it must be positive")
    return window


def since_of(incidence: Expr, grid: TimeGrid, inputs: Inputs) -> Array:
    """For each sample, and then for the final state, the time that an incidence counts from."""
    if len(incidence.args) > 1:
        return np.append(grid.times, grid.until) - window_of(incidence, inputs)
    since = np.append(grid.times[0], grid.times)
    if grid.times[-1] >= grid.until:  # the final state is that of the last sample
        since[-1] = since[-2]
    return since


def worth_keeping(inputs: Inputs, until: float, every: float | None) -> dict[str, Array]:
    """For each tally, where the windows start that end a whole number of samples, or a round time, after `until`."""
    kept: dict[str, Array] = {}
    for incidence in inputs.values.definition.windows if until < math.inf else ():
        window = window_of(incidence, inputs)
        name = incidence.args[0].value
        for step in every or window, 0.5 * 10.0 ** math.floor(math.log10(window / 5)):
            moments = until - window + step * np.arange(min(window / step, MOST_KEPT))
            kept[name] = np.union1d(kept.get(name, [until]), moments)
    return kept


def _snapped(moments: Array, anchors: Array) -> Array:
    """Each as the anchor or the decimal that it differs from only by rounding."""
    with np.errstate(invalid="ignore", over="ignore"):
        slack = 1e-11 * np.abs(anchors[np.isfinite(anchors)]).max()
        decimals = np.round(moments, 9)
        moments = np.where(np.abs(decimals - moments) <= 1e-4 * slack, decimals, moments)
        nearest = anchors[np.searchsorted(anchors, moments - slack).clip(max=len(anchors) - 1)]
        return np.where(np.abs(nearest - moments) <= min(slack, 1e-6), nearest, moments)


class Lookbacks:
    """`grid` has the hidden samples too, and `shown` the places of the others. `kept` is for the state."""

    def __init__(
        self, grid: TimeGrid, since: Mapping[Expr, Array], kept: Mapping[str, Array], source: Snapshot | None
    ) -> None:
        anchors = np.union1d(grid.times, [grid.start, grid.until])
        self.since = {incidence: _snapped(moments, anchors) for incidence, moments in since.items()}
        self.kept = {name: np.unique(_snapped(moments, anchors)) for name, moments in kept.items()}
        self._source = source
        wanted = np.concatenate([[grid.start] * bool(source), *self.since.values(), *self.kept.values()])
        earliest = min(source.columns[snapshots.TIME].min(), grid.start) if source else grid.start
        self.grid = grid._replace(times=np.union1d(grid.times, wanted[(wanted >= earliest) & (wanted < grid.until)]))
        self.has_hidden = len(self.grid.times) > len(grid.times)
        self.shown = np.searchsorted(self.grid.times, grid.times)
        if source:
            self._check_past(grid.times)

    def _check_past(self, times: Array) -> None:
        assert self._source is not None
        for incidence, since in self.since.items():
            name = incidence.args[0].value
            early = since[since < self.grid.start]
            if len(early) and not self._source.past_of(name):
                words = f"the state has no past of `{name}`, so `{show(incidence)}` counts from the state on"
                warnings.warn(words, DataNotice, stacklevel=7)
                continue
            for time, moment in zip(np.append(times, self.grid.until), early, strict=False):
                if self._before(name, moment) is None:
                    message = f"at t = {number(time)}, `{show(incidence)}` counts from {number(moment)}"
                    hint = "keep the `over` and the spacing of the samples of the run that made the state"
                    raise ArgumentError.of(f"{message}, and the state has no count for that moment", hint)

    def _before(self, name: str, moment: float) -> Array | None:
        """For each run of the state, a tally at an earlier moment. Between two equal counts it is known too."""
        assert self._source is not None
        past = self._source.past_of(name)
        times = np.array(sorted(past))
        moment = float(_snapped(np.array([moment]), times)[0])
        after = past[times[min(int(np.searchsorted(times, moment)), len(times) - 1)]]
        place = np.searchsorted(times, moment, "right") - 1
        before = past[times[place]] if place >= 0 else np.zeros_like(after)
        return after if np.array_equal(before, after) else None

    def counts_at(self, name: str, tally: Array, moments: Array, rows: Array) -> Array:
        """[run, moment] from [run, sample and then the end]. The runs go on from these `rows` of the state, if any."""
        counts = tally[:, np.searchsorted(self.grid.times, moments)]
        is_early = moments < self.grid.start
        if self._source is None:
            counts[:, is_early] = 0
        elif self._source.past_of(name):
            ended = self._source.columns[snapshots.TIME][rows]
            for place in np.flatnonzero(is_early):
                before = self._before(name, moments[place])
                assert before is not None
                counts[:, place] = np.where(moments[place] < ended, before[rows], counts[:, place])
        return counts

    def past(self, tallies: Mapping[str, Array], rows: Array) -> dict[snapshots.Key, Array]:
        """The columns for a state."""
        columns: dict[snapshots.Key, Array] = {}
        for name, moments in self.kept.items():
            if self._source and self._source.past_of(name):
                is_known = [one >= self.grid.start or self._before(name, one) is not None for one in moments]
                moments = moments[is_known]
            columns |= snapshots.past_columns(name, moments, self.counts_at(name, tallies[name], moments, rows))
        return columns


def lookbacks_of(incidences: Iterable[Expr], grid: TimeGrid, inputs: Inputs, keeps_state: bool) -> Lookbacks:
    since = {incidence: since_of(incidence, grid, inputs) for incidence in incidences}
    if grid.times[-1] == math.inf and any(len(incidence.args) > 1 for incidence in since):
        warnings.warn("with no end time, an `incidence` with `over` ends at 0; give `times`", DataNotice, stacklevel=6)
    kept = worth_keeping(inputs, grid.until, spacing_of(grid.times)) if keeps_state else {}
    return Lookbacks(grid, since, kept, inputs.snapshot)
