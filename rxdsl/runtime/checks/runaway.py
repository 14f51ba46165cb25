"""Notices a run that needs more firings than anyone will wait for.

A fast pace proves nothing, since a limit, an event or chance may end it. So the mean-field equations are asked,
and a run is refused only where they leave no doubt.
"""

import math
import warnings
from typing import TYPE_CHECKING

from rxdsl.analysis.bursts import mean_of
from rxdsl.errors import DataNotice, Error
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import COUNT_LIMIT, PARKED, RUNNING
from rxdsl.model.expressions import Reads
from rxdsl.model.records.events import amount_of
from rxdsl.model.values import Values
from rxdsl.planning import accepting
from rxdsl.runtime.batches import Batch
from rxdsl.runtime.checks.faults import Cause
from rxdsl.runtime.study import Study

if TYPE_CHECKING:
    from rxdsl.runtime.checks.forecast.integration import Integrator

FIRST_LOOK = 2**22  # firings of one run
WORTH_A_LOOK = 1e9  # firings, at the pace so far
LONG_WITHOUT_END = 2**28  # firings, after which a run without an end time is worth a look at any pace
MANY = 1e11  # about an hour
MOST_WHILE_GROWING = 1e12
TOO_MANY = 1e14  # over a month


class RunawayCheck:
    """Looks at one run of a machine each time that its work, counted in single firings, has grown eightfold."""

    def __init__(self, study: Study, batch: Batch) -> None:
        self._study = study
        self._cases = batch.cases
        self._slots = batch.slots
        self._setup = batch.setup
        is_on = study.plan.method.exact and study.settings.max_events is None
        self._due = FIRST_LOOK if is_on else math.inf
        self._worth = 1.0  # how many firings the run takes for the work of one

    @property
    def _quicker(self) -> str:
        """The methods that take many firings at once."""
        could_leap = self._study.plan.method.name != "exact-leap" and "exact-leap" in accepting(self._study.problem)
        return "`exact-leap`, or the approximate `tau-leap`" if could_leap else "`tau-leap`"

    def check(self, run: Run) -> Cause | None:
        """Warns of a long run, and returns why one cannot end."""
        work = run.firings - run.spared
        if work < self._due or run.status not in (RUNNING, PARKED):
            return None
        is_first_look = self._due == FIRST_LOOK
        self._due = 8 * work
        self._worth = run.firings / work
        counts = self._study.plan.tables.slots.counts
        gain = (run.x[:counts].sum() - self._first_total(run)) / run.firings
        if not self._has_equations():
            has_deadline = any(stop.thresholds for stop in self._study.definition.stops)
            if not (is_first_look or has_deadline):
                self._warn(self._at_this_pace(run), "at its pace so far", "set `max_events` or end it sooner")
            return None
        is_unbounded = self._study.settings.until == math.inf and work >= LONG_WITHOUT_END
        if gain < 0.001 and self._at_this_pace(run) < WORTH_A_LOOK * self._worth and not is_unbounded:
            return None
        growth = gain * MOST_WHILE_GROWING * self._worth**2  # leaps lengthen with the root of the counts
        limit = min(run.x[:counts].sum() + growth, COUNT_LIMIT) if gain >= 0.001 else math.inf
        try:
            return self._extrapolate(run, limit)
        except Error:  # the equations fail in ways that the run need not
            return None

    def _first_total(self, run: Run) -> float:
        """Of all counts, when the run began."""
        counts = self._study.plan.tables.slots.counts
        states = run.job.states
        if isinstance(states, States) and states.sources[run.number] >= 0:
            return float(states.slots[states.sources[run.number], states.kept < counts].sum())
        return float(self._slots[run.case, :counts].sum())

    def _has_equations(self) -> bool:
        definition = self._study.definition
        if not self._study.problem.space.is_well_mixed or definition.waits or definition.has_ages:
            return False
        if definition.is_hybrid:
            return False
        if definition.tallies or definition.acts_locally:  # a tally grows harmlessly, and a patch has more than counts
            return False
        if any(amount_of(action).expr.reads & Reads.CHANCE for action in definition.actions):
            return False
        return all(mean_of(burst.size) for rule in definition.rules for burst in rule.bursts)

    def _at_this_pace(self, run: Run) -> float:
        """The firings of the whole run. With no end time, as if each individual had to fire once."""
        settings = self._study.settings
        if settings.until == math.inf:
            return run.firings + float(run.x[: self._study.plan.tables.slots.counts].sum())
        return run.firings * (settings.until - settings.start) / max(run.time - settings.start, 1e-290)

    def _warn(self, firings: float, basis: str, advice: str) -> None:
        if firings > MANY * self._worth and self._study.first_warning.acquire(blocking=False):
            words = f"{basis}, a run needs about {firings:.0e} firings, which takes hours or more; {advice}"
            warnings.warn(words, DataNotice, stacklevel=1)

    def _extrapolate(self, run: Run, limit: float) -> Cause | None:
        """`limit` is the population at which a growing run has exploded."""
        from rxdsl.runtime.checks.forecast.firing_estimate import FiringEstimate

        estimate = FiringEstimate(self._equations_from(run), run.firings, limit, TOO_MANY * self._worth)
        hint = "end the run sooner, add a `stop when`, or set `max_events`"
        if estimate.has_exploded:
            name, rule = estimate.work.fastest_growth()
            words = (
                f"`{name}` explodes through `{rule.label}`, and would pass {limit:.0e} near t = {estimate.work.t:.3g}"
            )
            return Cause(f"{words}; this was seen", rule.span, hint, rule, False)
        if estimate.certain_firings > TOO_MANY * self._worth:
            rule = estimate.busiest
            words = f"the run needs about {estimate.firings:.0e} firings, mostly of `{rule.label}`, which takes months"
            return Cause(f"{words} or more; this was seen", rule.span, f"{hint}; or use {self._quicker}", rule, False)
        self._warn(estimate.firings, "by the mean-field equations", f"{self._quicker} takes many at once")
        return None

    def _equations_from(self, run: Run) -> "Integrator":
        """An integrator that goes on from the present state of a run."""
        from rxdsl.runtime.checks.forecast.integration import Integrator

        study = self._study
        slots = study.plan.tables.slots
        values, _ = self._cases.at(run.case)
        changed = {
            name: float(run.x[index])
            for name, index in slots.parameters.items()
            if name not in slots.pins or run.x[slots.pins[name]]
        }
        lowering = study.problem.space.clocks
        network = self._setup.network if study.problem.network else None
        initial = dict.fromkeys(study.definition.declared_species, 0)
        setup = lowering.setup(study.problem.tables(lowering), values, initial, network)
        values = Values(study.definition, values.overrides | changed)
        work = Integrator(values, setup, run.time, study.settings.until)
        work.x = self._setup.counts_by_patch(run)
        work.take_conditions_as_they_are()
        return work
