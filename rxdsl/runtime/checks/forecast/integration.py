"""Integrates the mean-field equations from one event to the next."""

import math
from collections.abc import Callable, Mapping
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
from rxdsl.solvers.solver import Solution, TimeGrid
from rxdsl.spaces.patches.individuals import IndividualSetup
from rxdsl.spaces.patches.tables import variable

LEAST_STEPS = 1000  # over a run in which a rate reads the time, so that few pulses are stepped over
MOST_STEPS = 100_000  # towards a steady state
PROBES = 4  # of the conditions in each step
FAR = 1e100
TINY = 1e-20  # the scale of the amounts, while there are none at all


class Integrator:
    """Events follow the order of `kernels.core.loop`. Amounts are not rounded."""

    def __init__(
        self, values: Values, setup: IndividualSetup, grid: TimeGrid, meanings: Mapping[str, Expr], tolerance: float
    ) -> None:
        self.definition = values.definition
        self.field = MeanField(setup)
        self._grid = grid
        self._tolerance = tolerance
        self.until = grid.until
        species, patches = self.field.shape
        self.t = grid.start
        self.x = (setup.template[:, :species] + setup.scattered / patches).T.copy()
        self.patch_variables = [variable(name) for name in self.definition.patch_variables]
        for name, value in self.definition.patch_variables.items():
            first = np.broadcast_to(evaluate(value.expr, values.known | self.field.locals), patches)
            if not np.isfinite(first).all():
                raise self._fault(f"the variable `{name}` is not finite", value.span)
            self.field.locals[variable(name)] = first
        own = {name: values.of(self.definition.symbols[name]) for name in self.definition.run_variables}
        self.use(Values(self.definition, values.overrides | own) if own else values)
        self.actions = MeanActions(self.field, setup, grid.start, self._fault)
        self._timers = setup.tables.events.timers(values, grid.start, grid.until).tolist()
        self._firings = [
            max(math.floor((self.t * scale - first) / step) - 1, 0) if step else 0
            for first, step, scale, *_ in self._timers
        ]
        self.is_past = [False] * len(self._timers)  # per timer: a state has seen its firing at the start
        self._conditions = timed_conditions(self.definition)
        is_local = [event.in_each_patch for event in self.definition.triggered_events]
        is_local += [False] * len(self.definition.stops)
        self.first_truth = np.cumsum([0, *(patches if local else 1 for local in is_local)])  # per condition
        self.truths = [False] * self.first_truth[-1]
        self.watches_counts = any(condition.expr.reads & Reads.COUNTS for condition in self._conditions)
        self._steps = 0
        self._first_sizes: Array | None = None
        self.is_over = False
        sizes = (burst.size for rule in self.field.rules for burst in rule.bursts)
        rates = list(walk([*(rule.timing.expr for rule in self.field.rules), *sizes]))
        self._varies = any(part.reads & Reads.TIME for part in rates)
        wholes = [(condition.expr, local) for condition, local in zip(self._conditions, is_local, strict=True)]
        parts = ((part, local) for whole, local in wholes for part in walk([whole]) if part.op in COMPARISONS)
        self._tests = [*wholes, *(test for test in dict.fromkeys(parts) if test not in wholes)]
        self._thresholds = [
            *filter(None, map(threshold_of, rates)),
            *(one for c in self._conditions for one in c.thresholds),
        ]
        self._knots = np.unique(np.concatenate([[math.inf], *(curve.times for curve in self.definition.series)]))
        self._meanings = meanings
        self.sampled = 0
        times = len(grid.times) + 1  # the last is the final state
        self.samples = {name: np.empty(times) for name in self._meanings}
        self.variables = np.empty((times * grid.per_node, len(self.patch_variables), patches))
        self.detail = np.empty((times * grid.per_node, patches, species))

    def use(self, values: Values) -> None:
        self.values = values
        self.field.use(values)

    def _fault(self, message: str, span: Span | None = None, hint: str | None = None) -> Error:
        return SimulationError.of(f"{message} at t = {number(self.t)}", hint, self.definition.source, span)

    def _known(self, t: Any, x: Array) -> dict[Expr, Any]:
        return self.values.known | self.field.totals(x) | {TIME: t}

    def _passed(self, t: float, y: Array) -> list[bool]:
        """The truth of each condition, and then of each comparison within them. A local one has one for each patch."""
        x = y.reshape(self.x.shape)
        known = self._known(t, x) if self._conditions else {}
        by_patch = self.values.known | self.field.by_patch(x) | {TIME: t} if self.definition.acts_locally else {}
        passed: list[bool] = []
        for test, is_local in self._tests:
            if is_local:
                passed += np.broadcast_to(evaluate(test, by_patch) != 0, x.shape[1]).tolist()
            else:
                passed.append(bool(evaluate(test, known) != 0))
        return passed

    def take_conditions_as_they_are(self) -> None:
        """For going on from a state in which the `when` events that hold have fired already."""
        self.truths = self._passed(self.t, self.x)[: len(self.truths)]

    def sides(self, y: Array) -> list[float]:
        """For each comparison in the conditions, which of its sides is the larger; and each condition's truth."""
        known = self._known(self.t, y.reshape(self.x.shape))
        comparisons = (test.args for test, _ in self._tests if test.op in COMPARISONS)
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

    def _record(self, end: int, times: Array, states: Array) -> None:
        """`states` has a column for each time."""
        states = np.maximum(states, self.field.least).reshape(*self.x.shape, -1)
        rows = slice(self.sampled, end)
        known = self._known(times, states)
        for name, meaning in self._meanings.items():
            self.samples[name][rows] = evaluate(meaning, known)
        self.detail[rows] = states.T if len(self.detail) else 0
        for index, local in enumerate(self.patch_variables):
            self.variables[rows, index] = self.field.locals[local]
        self.sampled = end

    def _fire(self, event: TimedEvent | TriggeredEvent, patches: Array) -> None:
        """`patches` says where it fires, if it is one `in each patch`."""
        if event.in_each_patch:
            self.actions.fire_in(patches, event.actions, self.x, self.t, self.values.known)
            self.use(self.values)
        elif changed := self.actions.fire(event.actions, self.x, self.t, self.values.known):
            self.use(Values(self.definition, self.values.overrides | changed))

    def _due(self, timer: int) -> float:
        first, step, scale, *_ = self._timers[timer]
        firing = self._firings[timer]
        return (first + firing * step) / scale if step or not firing else math.inf

    def _ring(self) -> None:
        """The movements and timed events that are due, and then the triggered events, round after round."""
        self.actions.replay(self.x, self.t)
        for timer, event in enumerate(self.definition.timed_events):
            while (due := self._due(timer)) <= self.t:
                self._firings[timer] += 1
                if due == self.t and not (due == self._grid.start and self.is_past[timer]):
                    self._fire(event, np.ones(self.x.shape[1], bool))
        triggered = self.definition.triggered_events
        for _ in range(MOST_ROUNDS):
            before = self.truths
            self.truths = self._passed(self.t, self.x)[: len(self.truths)]
            turns = np.split(np.greater(self.truths, before), self.first_truth[1:])
            turned = [(one, patches) for one, patches in zip(triggered, turns, strict=False) if patches.any()]
            if not turned:
                self.is_over |= any(self.truths[self.first_truth[len(triggered)] :])
                return
            for one, patches in turned:
                self._fire(one, patches)
        raise self._fault("events keep setting each other off", turned[0][0].span)

    def _alarm(self) -> float:
        """When something next happens, or a rate may jump."""
        known = self.values.known | self.field.locals
        moments = [moment for one in self._thresholds for moment in np.ravel(evaluate(one, known)).tolist()]
        if self.t in moments:
            moments.append(math.nextafter(self.t, math.inf))
        moments += [
            self.actions.next_record,
            *map(self._due, range(len(self._timers))),
            self._knots[np.searchsorted(self._knots, self.t, "right")],
        ]
        return float(min(moment for moment in moments if moment > self.t))

    def _scales(self) -> Array | float:
        """What is a small amount of each species: one individual, or else what it has or gains at first."""
        if not self.definition.has_continuous_amounts:
            return 1.0
        if self._first_sizes is None or not self._first_sizes.any():
            self._first_sizes = self._present_sizes()
        return self._first_sizes if self._first_sizes.any() else TINY

    def _present_sizes(self) -> Array:
        """A species that is not there takes the size of the rarest other, or its own gain if that is less."""
        amounts = np.abs(self.x.ravel())
        gains = np.nan_to_num(np.abs(self.field.change(self.t, self.x.ravel()))) * min(self.until - self.t, 1.0)
        sizes = amounts if amounts.any() else gains
        if not sizes.any():
            return sizes
        sizes = np.maximum(sizes, max(sizes[sizes > 0].min(), 1e-12 * sizes.max()))
        return np.where((amounts == 0) & (gains > 1e-20 * sizes), np.minimum(sizes, gains), sizes)

    def _solver(self, end: float) -> Any:
        """SciPy's solver up to `end`: LSODA for a dense Jacobian, and BDF for a sparse one."""
        field = self.field
        span = self._grid.until - self._grid.start
        y = self.x.ravel()
        last = math.nextafter(end, -math.inf)  # a rate must not see beyond a jump
        most = span / LEAST_STEPS if self._varies else math.inf
        how = {"rtol": self._tolerance, "atol": 1e-4 * self._tolerance * self._scales(), "max_step": most}

        def change(t: float, y: Array) -> Array:
            return field.change(min(t, last), y)

        solver = LSODA if field.is_dense else BDF
        return solver(change, self.t, y, end, jac=field.jacobian, **how)

    def _check(self, y: Array) -> None:
        """Raise if a rate is negative or not finite, or an amount has exploded."""
        least = self.field.least
        fluxes = self.field.fluxes(self.t, np.maximum(y, least))
        if fluxes.min(initial=0) >= least and np.abs(fluxes).max(initial=0) < math.inf and y.max() <= FAR:
            return
        faulty = np.argwhere(~(np.isfinite(fluxes) & (fluxes >= least - 1e-6 * (1 + np.nanmax(fluxes, initial=0)))))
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
        if self._varies or self._alarm() < math.inf or self.sampled < np.isfinite(self._grid.times).sum():
            return False
        reach = np.abs(self.field.change(self.t, y)) * (self.t - self._grid.start)
        if self._steps <= 20 or not (reach <= self._tolerance * (np.abs(y) + self._scales())).all():
            return False
        # One implicit step of a far greater length shows any slower process.
        step = 1e8 * (self.t - self._grid.start)
        jacobian = sparse.csc_array(self.field.jacobian(self.t, y))
        noise = 1e-14 * step * self.field.fluxes(self.t, np.maximum(y, 0)).max(initial=0)
        try:
            reach = splu(sparse.identity(len(y), format="csc") / step - jacobian).solve(self.field.change(self.t, y))
        except RuntimeError:  # singular: the step is beyond what floats can tell from infinity
            return True
        return bool((np.abs(reach) <= 1e3 * self._tolerance * (np.abs(y) + self._scales()) + noise).all())

    def _advance(self, end: float, go_on: Callable[[], bool]) -> None:
        """To `end`, or to where a condition changes."""
        self._check(self.x.ravel())
        if end - self.t < 100 * math.ulp(end):
            self._sample_before(end, lambda times: np.repeat(self.x.reshape(-1, 1), len(times), axis=1))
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
            self._sample_before(high, curve)
            self.t = high
            self.x = (curve(high) if self._conditions else solver.y).reshape(self.x.shape).copy()
            self._check(self.x.ravel())
            self.is_over = self._grid.until == math.inf and not has_changed and self._is_steady(solver.y)
            if has_changed:
                return

    def _sample_before(self, t: float, curve: Callable[[Array], Array]) -> None:
        if (end := int(np.searchsorted(self._grid.times, t))) > self.sampled:
            times = self._grid.times[self.sampled : end]
            self._record(end, times, curve(times))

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
        if self._grid.until < math.inf:
            self._run_to(min(self._grid.until, FAR), go_on)
        else:
            self._settle(go_on)
        times = np.append(self._grid.times[self.sampled :], self.t)
        self._record(
            len(self._grid.times) + 1,
            np.where(np.isinf(times), self.t, times),
            np.repeat(self.x.reshape(-1, 1), len(times), axis=1),
        )

    def _settle(self, go_on: Callable[[], bool]) -> None:
        """Where no steady state shows on the way, the amounts must be the same at two times that are far apart."""
        self._run_to(math.sqrt(FAR), go_on)
        before = self.x.copy()
        self._run_to(FAR, go_on)
        moving = ~np.isclose(self.x, before, rtol=1e3 * self._tolerance, atol=self._tolerance).all(axis=1)
        if moving.any() and not self.is_over:
            name = list(self.field.index)[moving.argmax()]
            raise self._fault(f"`{name}` has not settled", hint="give a finite `until`")

    def _run_to(self, until: float, go_on: Callable[[], bool]) -> None:
        hasty = 0
        while self.t < until and not self.is_over:
            before = self.t
            self._advance(min(self._alarm(), until), go_on)
            self._ring()
            hasty = hasty + 1 if self.t - before < 1e-9 * (self.t - self._grid.start) else 0
            if hasty > 1000:
                raise self._fault("events keep setting each other off", hint="an event holds a count at its threshold")

    def solution(self) -> Solution:
        return Solution(self.samples, self.t, self.detail, self.variables)
