"""Integrates the mean-field equations from one event to the next."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, LSODA
from scipy.sparse.linalg import splu

from rxdsl.arrays import Array
from rxdsl.diagnostics import Span, number
from rxdsl.errors import Error, SimulationError
from rxdsl.kernels.core.agenda import MOST_ROUNDS
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import COMPARISONS, TIME, Expr, Reads, walk
from rxdsl.model.moments import threshold_of, timed_conditions
from rxdsl.model.records.events import TimedEvent, TriggeredEvent
from rxdsl.model.records.rules import Rule
from rxdsl.model.values import Values
from rxdsl.runtime.checks.forecast.actions import MeanActions
from rxdsl.runtime.checks.forecast.mean_field import MeanField
from rxdsl.spaces.patches.individuals import IndividualSetup
from rxdsl.spaces.patches.tables import variable

LEAST_STEPS = 1000  # over a run in which a rate reads the time, so that few pulses are stepped over
MOST_STEPS = 100_000  # towards a steady state
PROBES = 4  # of the conditions in each step
FAR = 1e100
TOLERANCE = 1e-5


class Integrator:
    """Events follow the order of `kernels.core.loop`. Amounts are not rounded."""

    def __init__(self, values: Values, setup: IndividualSetup, start: float, until: float) -> None:
        self.definition = values.definition
        self.field = MeanField(setup)
        self._start = start
        self.until = until
        species, patches = self.field.shape
        self.t = start
        self.x = (setup.template[:, :species] + setup.scattered / patches).T.copy()
        for name, value in self.definition.patch_variables.items():
            first = evaluate(value.expr, values.known | self.field.locals)
            self.field.locals[variable(name)] = np.broadcast_to(first, patches)
        own = {name: values.of(self.definition.symbols[name]) for name in self.definition.run_variables}
        self.use(Values(self.definition, values.overrides | own) if own else values)
        self.actions = MeanActions(self.field, self.definition, self._fault)
        self._timers = setup.tables.events.timers(values, start, until).tolist()
        self._firings = [
            max(math.floor((self.t * scale - first) / step) - 1, 0) if step else 0
            for first, step, scale, *_ in self._timers
        ]
        self._conditions = timed_conditions(self.definition)
        self.truths = [False] * len(self._conditions)
        self.watches_counts = any(condition.expr.reads & Reads.COUNTS for condition in self._conditions)
        self._steps = 0
        self.is_over = False
        sizes = (burst.size for rule in self.field.rules for burst in rule.bursts)
        rates = list(walk([*(rule.timing.expr for rule in self.field.rules), *sizes]))
        self._varies = any(part.reads & Reads.TIME for part in rates)
        wholes = [condition.expr for condition in self._conditions]
        self._tests = [*wholes, *(part for part in walk(wholes) if part.op in COMPARISONS and part not in wholes)]
        self._thresholds = [
            *filter(None, map(threshold_of, rates)),
            *(one for c in self._conditions for one in c.thresholds),
        ]
        self._knots = np.unique(np.concatenate([[math.inf], *(curve.times for curve in self.definition.series)]))

    def use(self, values: Values) -> None:
        self.values = values
        self.field.use(values)

    def _fault(self, message: str, span: Span | None = None, hint: str | None = None) -> Error:
        return SimulationError.of(f"{message} at t = {number(self.t)}", hint, self.definition.source, span)

    def _known(self, t: Any, x: Array) -> dict[Expr, Any]:
        return self.values.known | self.field.totals(x) | {TIME: t}

    def _passed(self, t: float, y: Array) -> list[bool]:
        """The truth of each condition, and then of each comparison within them."""
        known = self._known(t, y.reshape(self.x.shape)) if self._conditions else {}
        return [bool(evaluate(test, known) != 0) for test in self._tests]

    def take_conditions_as_they_are(self) -> None:
        """For going on from a state in which the `when` events that hold have fired already."""
        self.truths = self._passed(self.t, self.x)[: len(self.truths)]

    def sides(self, y: Array) -> list[float]:
        """For each comparison in the conditions, which of its sides is the larger; and each condition's truth."""
        known = self._known(self.t, y.reshape(self.x.shape))
        comparisons = (test.args for test in self._tests if test.op in COMPARISONS)
        signs = [float(np.sign(evaluate(one, known) - evaluate(other, known))) for one, other in comparisons]
        return signs + self._passed(self.t, y)

    def _first_change(self, end: float, curve: Callable[[Any], Array]) -> float | None:
        """Of a condition within a step. One such as `a < X < b` may hold only between two of its comparisons."""
        low = self.t
        passed = self._passed(self.t, self.x)
        if self._conditions:
            for probe in np.linspace(low, end, PROBES + 1)[1:].tolist():
                while low < probe and self._passed(high := probe, curve(probe)) != passed:
                    while low < (middle := 0.5 * (low + high)) < high:
                        low, high = (middle, high) if self._passed(middle, curve(middle)) == passed else (low, middle)
                    low = high
                    passed = self._passed(high, curve(high))
                    if passed[: len(self.truths)] != self.truths:
                        return high
                low = probe
        return None

    def _fire(self, event: TimedEvent | TriggeredEvent) -> None:
        if changed := self.actions.fire(event.actions, self.x, self.t, self.values.known):
            self.use(Values(self.definition, self.values.overrides | changed))

    def _due(self, timer: int) -> float:
        first, step, scale, *_ = self._timers[timer]
        firing = self._firings[timer]
        return (first + firing * step) / scale if step or not firing else math.inf

    def _ring(self) -> None:
        """The timed events that are due, and then the triggered events, round after round."""
        for timer, event in enumerate(self.definition.timed_events):
            while (due := self._due(timer)) <= self.t:
                self._firings[timer] += 1
                if due == self.t:
                    self._fire(event)
        triggered = self.definition.triggered_events
        for _ in range(MOST_ROUNDS):
            before = self.truths
            self.truths = self._passed(self.t, self.x)[: len(self.truths)]
            turned = [one for one, now, then in zip(triggered, self.truths, before, strict=False) if now > then]
            if not turned:
                self.is_over |= any(self.truths[len(triggered) :])
                return
            for one in turned:
                self._fire(one)
        raise self._fault("events keep setting each other off", turned[0].span)

    def _alarm(self) -> float:
        """When something next happens, or a rate may jump."""
        known = self.values.known | self.field.locals
        moments = [moment for one in self._thresholds for moment in np.ravel(evaluate(one, known)).tolist()]
        if self.t in moments:
            moments.append(math.nextafter(self.t, math.inf))
        moments += [
            *map(self._due, range(len(self._timers))),
            self._knots[np.searchsorted(self._knots, self.t, "right")],
        ]
        return float(min(moment for moment in moments if moment > self.t))

    def _solver(self, end: float) -> Any:
        """SciPy's solver up to `end`: LSODA for a dense Jacobian, and BDF for a sparse one."""
        field = self.field
        span = self.until - self._start
        y = self.x.ravel()
        last = math.nextafter(end, -math.inf)  # a rate must not see beyond a jump
        most = span / LEAST_STEPS if self._varies else math.inf
        how = {"rtol": TOLERANCE, "atol": 1e-4 * TOLERANCE, "max_step": most}

        def change(t: float, y: Array) -> Array:
            return field.change(min(t, last), y)

        solver = LSODA if field.is_dense else BDF
        return solver(change, self.t, y, end, jac=field.jacobian, **how)

    def _check(self, y: Array) -> None:
        """Raise if a rate is negative or not finite, or an amount has exploded."""
        fluxes = self.field.fluxes(self.t, np.maximum(y, 0))
        if fluxes.min(initial=0) >= 0 and np.abs(fluxes).max(initial=0) < math.inf and y.max() <= FAR:
            return
        faulty = np.argwhere(~(np.isfinite(fluxes) & (fluxes >= -1e-6 * (1 + np.nanmax(fluxes, initial=0)))))
        if len(faulty):
            row, patch = faulty[0]
            rule = self.field.rules[row]
            raise self._fault(f"the rate of `{rule.label}` is {number(fluxes[row, patch])}", rule.timing.span)
        if y.max() > FAR:
            name, rule = self.fastest_growth()
            raise self._fault(f"`{name}` grows beyond all bounds through `{rule.label}`", rule.span)

    def _is_steady(self, y: Array) -> bool:
        """Whether a run without an end time has settled for good."""
        self._steps += 1
        if self._steps > MOST_STEPS:
            raise self._fault("the equations have not settled", hint="give a finite `until`")
        if self._varies or self._alarm() < math.inf:
            return False
        reach = np.abs(self.field.change(self.t, y)) * (self.t - self._start)
        if self._steps <= 20 or not (reach <= TOLERANCE * (np.abs(y) + 1)).all():
            return False
        # One implicit step of a far greater length shows any slower process.
        step = 1e8 * (self.t - self._start)
        jacobian = sparse.csc_array(self.field.jacobian(self.t, y))
        noise = 1e-14 * step * self.field.fluxes(self.t, np.maximum(y, 0)).max(initial=0)
        try:
            reach = splu(sparse.identity(len(y), format="csc") / step - jacobian).solve(self.field.change(self.t, y))
        except RuntimeError:  # singular: the step is beyond what floats can tell from infinity
            return True
        return bool((np.abs(reach) <= 1e3 * TOLERANCE * (np.abs(y) + 1) + noise).all())

    def _advance(self, end: float, go_on: Callable[[], bool]) -> None:
        """To `end`, or to where a condition changes."""
        self._check(self.x.ravel())
        if end - self.t < 100 * math.ulp(end):
            self.t = end
            return
        solver = self._solver(end)
        while solver.status == "running" and not self.is_over:
            if not go_on():
                self.is_over = True
                return
            if message := solver.step():
                raise self._fault(
                    f"the solver failed ({message.rstrip('.')})", hint="look for a rate that jumps or explodes"
                )
            curve = solver.dense_output()
            change = self._first_change(solver.t, curve)
            has_changed = change is not None
            high = solver.t if change is None else change
            self.t = high
            self.x = (curve(high) if self._conditions else solver.y).reshape(self.x.shape).copy()
            self._check(self.x.ravel())
            self.is_over = self.until == math.inf and not has_changed and self._is_steady(solver.y)
            if has_changed:
                return

    def fastest_growth(self) -> tuple[str, Rule]:
        """The most numerous species, and the rule that makes most of it."""
        name = list(self.field.index)[self.x.sum(axis=1).argmax()]
        made = [
            self.definition.changes(rule).get(name, 0) + any(b.species == name for b in rule.bursts)
            for rule in self.field.rules
        ]
        return name, self.field.rules[np.argmax(self.field.fluxes(self.t, self.x.ravel()).sum(axis=1) * made)]

    def run(self, go_on: Callable[[], bool]) -> None:
        self._ring()
        if self.until < math.inf:
            self._run_to(min(self.until, FAR), go_on)
        else:
            self._settle(go_on)

    def _settle(self, go_on: Callable[[], bool]) -> None:
        """Where no steady state shows on the way, the amounts must be the same at two times that are far apart."""
        self._run_to(math.sqrt(FAR), go_on)
        before = self.x.copy()
        self._run_to(FAR, go_on)
        moving = ~np.isclose(self.x, before, rtol=1e3 * TOLERANCE, atol=TOLERANCE).all(axis=1)
        if moving.any() and not self.is_over:
            name = list(self.field.index)[moving.argmax()]
            raise self._fault(f"`{name}` has not settled", hint="give a finite `until`")

    def _run_to(self, until: float, go_on: Callable[[], bool]) -> None:
        hasty = 0
        while self.t < until and not self.is_over:
            before = self.t
            self._advance(min(self._alarm(), until), go_on)
            self._ring()
            hasty = hasty + 1 if self.t - before < 1e-9 * (self.t - self._start) else 0
            if hasty > 1000:
                raise self._fault("events keep setting each other off", hint="an event holds a count at its threshold")
