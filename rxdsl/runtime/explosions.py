"""Notices a population that will outgrow any exact simulation before its run ends.

Growth alone proves nothing, since a limit or an event may end it. So the mean-field equations are asked.
"""

import copy
import dataclasses
import math
from typing import Any

import numpy as np

from rxdsl.analysis.bursts import mean_of
from rxdsl.errors import Error
from rxdsl.kernels.run import Run
from rxdsl.kernels.status import RUNNING
from rxdsl.model.values import Values
from rxdsl.runtime.faults import Cause
from rxdsl.runtime.study import Study

FIRST_LOOK = 2**22  # events of one run
MOST_EVENTS = 1e12  # which take hours


class Forecaster:
    """Looks at one run of a machine each time that its events have grown eightfold."""

    def __init__(self, study: Study, points: Any, slots: Any, setup: Any) -> None:
        self._study, self._points, self._slots, self._setup = study, points, slots, setup
        definition = study.definition
        self._applies = study.plan.method.exact and study.problem.kind in ("population", "patches")
        self._applies &= study.settings.max_events is None and not (definition.waits or definition.has_ages)
        self._due = FIRST_LOOK

    def check(self, run: Run) -> Cause | None:
        if not self._applies or run.events < self._due or run.status != RUNNING:
            return None
        self._due, counts = 8 * run.events, self._study.plan.tables.slots.counts
        now = run.x[:counts].sum()
        gain = (now - self._slots[run.point, :counts].sum()) / run.events
        bursts = (burst for rule in self._study.definition.rules for burst in rule.bursts)
        if gain < 0.001 or any(mean_of(burst.size) is None for burst in bursts):
            return None
        try:
            return self._forecast(run, min(now + gain * MOST_EVENTS, 2.0**53))
        except Error:  # the equations fail in ways that the run need not
            return None

    def _forecast(self, run: Run, limit: float) -> Cause | None:
        from rxdsl.runtime.integration import Integrator

        study, slots = self._study, self._study.plan.tables.slots
        values, initial = study.sweep.at(int(self._points[run.point]))
        changed = {
            name: float(run.x[i])
            for name, i in slots.parameters.items()
            if name not in slots.pins or run.x[slots.pins[name]]
        }
        setup: Any = copy.copy(self._setup)
        if study.problem.kind == "population":
            setup = study.problem.spaces.tables("population", True).prepare(values, initial, None)
        settings = dataclasses.replace(study.settings, start=run.time, times=np.array([math.inf]), per_node=False)
        work = Integrator(Values(study.definition, values.overrides | changed), setup, settings, {}, 1e-5)
        work.x = np.array(run.crowd.slots.T if setup.is_placed else run.x[:, None])[: slots.counts]  # type: ignore[attr-defined]
        steps = iter(range(20_000))
        with np.errstate(all="ignore"):
            work.run(lambda: work.x.sum() < limit and next(steps, None) is not None)
        if work.x.sum() < limit:
            return None
        name, rule = work.fastest_growth()
        words = f"`{name}` explodes through `{rule.label}`, and would pass {limit:.0e} near t = {work.t:.3g}"
        hint = "end the run sooner, add a `stop when`, set `max_events`, or use `tau-leap`"
        return Cause(f"{words}; this was seen", rule.span, hint, rule, False)
