"""One run, in the order that docs/language.md gives. After each change it looks at every match afresh."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from reference.values import arguments, decimal, draw, evaluate, residual
from rxdsl.model.definition import Census, EdgeCount, InPatch
from rxdsl.model.records.events import Assignment, Conversion, condition_in

NEVER = Decimal("inf")
MOST_CHANGES = 400


class TooLongError(Exception):
    """The model keeps firing, as one with waits of zero may."""


class Match(NamedTuple):
    """Something that can fire. `key` stays the same for as long as the match lasts, and never comes back."""

    key: Any
    read: Callable  # the values that its expressions see
    fire: Callable  # makes the change, and returns the entry of the log or None
    rate: Any = None  # an expression that is monotone in the time
    law: Any = None


@dataclass
class Clock:
    due: Decimal
    arguments: list
    rate: float | None  # of its present wait, if it has `memory`


class Simulation:
    def __init__(self, definition, make_space, random, start, times, given):
        self.definition = definition
        self.random = random
        self.now = decimal(start)
        self.sample_times = [decimal(time) for time in times]
        self.assigned = dict(given)  # the parameters that were given or drawn, or that events have set
        for name, prior in definition.priors.items():
            self.assigned.setdefault(name, self.value(prior.expr))
        for name in definition.run_variables:
            self.assigned.setdefault(name, self.value(definition.parameters[name].expr))
        self.clocks = None  # until the events at the start are over
        self.timers = [self.first_time(event) for event in definition.timed_events]
        self.rung_at = None
        self.is_stopped = False
        self.changes = 0
        self.log = []
        self.samples = []
        self.space = make_space(self)
        self.truths = {(event, patch): False for event in definition.triggered_events for patch in self.scenes(event)}
        rows = [
            (decimal(time), move.species, *(int(move.movements.labels[end]) for end in ends), int(number))
            for move in definition.recorded_moves
            for time, ends, number in zip(
                *(getattr(move.movements, n) for n in ("times", "ends", "numbers")), strict=True
            )
        ]
        self.movements = sorted((row for row in rows if row[0] >= self.now), key=lambda row: row[0])

    def scenes(self, event):
        """The patches that an event may fire in, or None if it is in none."""
        return range(self.space.place.size) if event.in_each_patch else [None]

    def reader(self, patch):
        return self.read if patch is None else self.space.reader_of(patch)

    def count(self, name, patch=None):
        """Of a species or a tally."""
        tally = self.definition.tallies.get(name)
        if tally is None:
            return self.space.count(name) if patch is None else len(self.space.members(name, patch))
        if isinstance(tally, EdgeCount):
            return self.space.count_edges(tally)
        if isinstance(tally, InPatch):
            return self.count(tally.species, self.place_of(tally.patch))
        if isinstance(tally, Census):
            return len(self.space.members_in(tally.species, self.fitting(tally.condition)))
        return sum(label in tally.labels and patch in (None, place) for _, label, place, _ in self.log)

    def firings_after(self, since, tally, patch=None):
        if isinstance(tally, InPatch):
            return self.firings_after(since, self.definition.tallies[tally.species], self.place_of(tally.patch))
        later = (entry for entry in self.log if decimal(entry[0]) > since)
        return sum(label in tally.labels and patch in (None, place) for _, label, place, _ in later)

    def fitting(self, condition):
        """The nodes or patches for which it holds."""
        places = self.space.places()
        return [place for place in places if not condition or self.value(condition.expr, self.space.reader_of(place))]

    def value(self, expr, read=None):
        return evaluate(expr, read or self.read, self.random)

    def read(self, leaf):
        if leaf.op == "time":
            return float(self.now)
        if leaf.op == "species":
            return self.count(leaf.value)
        if leaf.op == "incidence" and leaf.args[1:]:
            since = self.sample_times[len(self.samples)] - decimal(self.value(leaf.args[1]))
            return self.firings_after(since, self.definition.tallies[leaf.args[0].value])
        if leaf.op == "incidence":
            tally = leaf.args[0].value
            return self.count(tally) - self.samples[-1][tally] if self.samples else 0
        if leaf.value in self.assigned:
            return self.assigned[leaf.value]
        return self.value(self.definition.parameters[leaf.value].expr)

    def run(self):
        self.ring()
        self.clocks = {}
        self.follow(is_start=True)
        while not self.is_stopped:
            clock = min((clock.due for clock in self.clocks.values()), default=NEVER)
            alarm = self.next_alarm()
            switch = self.space.next_switch()
            sample = self.sample_times[len(self.samples)]
            soonest = self.next_crossing(min(switch, clock, alarm, sample))
            if self.fire_by_rate(before=soonest):
                continue
            self.pass_to(soonest)
            if switch == soonest:
                self.switch()
            elif clock == soonest:
                self.fire_clock()
            elif alarm == soonest:
                self.ring()
            elif sample > soonest:
                self.react()
            else:
                self.sample()
                self.is_stopped = len(self.samples) == len(self.sample_times)
        while len(self.samples) < len(self.sample_times):
            self.sample()
        return self

    def sample(self):
        counts = {name: self.count(name) for name in self.definition.species}
        parameters = {name: self.assigned.get(name, self.value(given.expr)) for name, given in self.parameters()}
        lets = self.definition.lets
        observables = {name: self.value(lets[name]) for name in self.definition.recorded if name in lets}
        self.samples.append(counts | parameters | observables)

    def parameters(self):
        return self.definition.parameters.items()

    # Derivatives. Each variable must be monotone between two changes.

    def drift(self, time):
        """By the classical Runge-Kutta method. The derivatives do not read the time."""
        slopes = self.definition.derivatives
        steps = math.ceil((time - self.now) * 10) if slopes else 0
        for _ in range(steps):
            step = float(time - self.now) / steps
            first = {name: self.assigned[name] for name in slopes}
            last = dict(first)
            for weight, reach in (1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1), (1 / 6, 0):
                for name, slope in [(name, self.value(slope.expr)) for name, slope in slopes.items()]:
                    last[name] += weight * step * slope
                    self.assigned[name] = first[name] + reach * step * slope
            self.assigned |= last

    def pass_to(self, time):
        self.drift(time)
        self.now = time

    @contextlib.contextmanager
    def looking_ahead(self, time):
        present = dict(self.assigned)
        self.drift(time)
        yield
        self.assigned = present

    def next_crossing(self, limit):
        """Just after the variables change a condition, or else `limit`."""

        def has_changed(time):
            with self.looking_ahead(time):
                turned = (self.holds(event.condition) != held for (event, _), held in self.truths.items())
                return any(turned) or any(map(self.holds, self.definition.stops))

        if not (self.definition.derivatives and has_changed(limit)):
            return limit
        early, late = self.now, limit
        for _ in range(25):
            middle = (early + late) / 2
            early, late = (early, middle) if has_changed(middle) else (middle, late)
        return late

    # Firings

    def fire(self, change):
        entry = change()
        if entry:
            self.log.append((float(self.now), *entry))
        self.count_change()
        return entry

    def count_change(self):
        self.changes += 1
        if self.changes > MOST_CHANGES:
            raise TooLongError

    def rate_at(self, match, time):
        with self.looking_ahead(time):
            return self.value(match.rate, lambda leaf: float(time) if leaf.op == "time" else match.read(leaf))

    def fire_by_rate(self, before):
        """By thinning: a rate that is monotone is highest at one end of the stretch."""
        matches = [match for match in self.matches if match.rate]
        if before == self.now or not matches:
            return False
        bounds = [max(self.rate_at(match, self.now), self.rate_at(match, before)) for match in matches]
        time = self.now
        while sum(bounds) > 0:
            time += Decimal(self.random.expovariate(sum(bounds)))
            if time >= before:
                break
            (index,) = self.random.choices(range(len(matches)), bounds)
            if self.random.random() * bounds[index] < self.rate_at(matches[index], time):
                self.pass_to(time)
                self.fire(matches[index].fire)
                self.follow()
                self.react()
                return True
        return False

    def fire_clock(self):
        key = self.random.choice([key for key, clock in self.clocks.items() if clock.due == self.now])
        (match,) = (match for match in self.matches if match.key == key)
        has_fired = self.fire(match.fire)
        self.follow(spent=key)
        if has_fired:
            self.react()

    def switch(self):
        """Contacts end and start. Their trials are all decided before any takes effect."""
        successes = self.space.switch()
        self.follow()
        self.random.shuffle(successes)
        for success in successes:
            if not self.is_stopped and self.fire(success):
                self.follow()
                self.react()

    # Clocks

    def follow(self, spent=None, is_start=False):
        """Drop the clocks of matches that have ended, and start those of new ones."""
        if self.clocks is None:
            return
        self.matches = list(self.space.matches())
        before, self.clocks = self.clocks, {}
        for match in self.matches:
            if not match.law:
                continue
            old = before.get(match.key)
            if old is None:
                self.clocks[match.key] = self.start_clock(match, is_start)
            elif match.key == spent:
                self.clocks[match.key] = self.start_clock(match, False, old.rate)
            elif match.law.restart and old.arguments != arguments(match.law, match.read, self.random):
                self.clocks[match.key] = self.start_clock(match, False)
            else:
                self.clocks[match.key] = old

    def start_clock(self, match, is_start, rate=None):
        law = match.law
        if law.memory:
            if rate is None or self.random.random() >= self.value(law.memory.expr, match.read):
                rate = draw(law.parts[0], match.read, self.random)
            wait = self.random.expovariate(rate)
        elif law.equilibrium and is_start:
            wait = residual(law, match.read, self.random)
        else:
            wait = draw(law, match.read, self.random)
        return Clock(self.now + decimal(wait), arguments(law, match.read, self.random), rate)

    # Events

    def first_time(self, event):
        time = decimal(self.value(event.time.expr))
        while time < self.now:
            time += self.period(event)
        return time

    def period(self, event):
        return decimal(self.value(event.every.expr)) if event.every else NEVER

    def next_alarm(self):
        conditions = [(event.condition, patch) for event, patch in self.truths]
        conditions += [(stop, None) for stop in self.definition.stops]
        moments = [
            decimal(self.value(moment, self.reader(patch)))
            for condition, patch in conditions
            for moment in condition.thresholds
        ]
        to_come = [moment for moment in moments if moment >= self.now and moment != self.rung_at]
        return min([*self.timers, *to_come, *(row[0] for row in self.movements[:1])], default=NEVER)

    def ring(self):
        self.rung_at = self.now
        if self.movements and self.movements[0][0] == self.now:
            while self.movements and self.movements[0][0] == self.now:
                self.space.replay(*self.movements.pop(0)[1:])
            self.follow()
        for index, event in enumerate(self.definition.timed_events):
            if self.timers[index] == self.now:
                self.timers[index] += self.period(event)
                self.carry_out(event, self.scenes(event))
        self.react()

    def holds(self, condition, patch=None):
        """Before the timed events of an instant, a condition must also have held just before it."""
        now = float(self.now)
        times = [now] if self.rung_at == self.now else [math.nextafter(now, -math.inf), now]
        return all(self.holds_at(condition, patch, time) for time in times)

    def holds_at(self, condition, patch, time):
        def read(leaf):
            return time if leaf.op == "time" else float(decimal(self.reader(patch)(leaf)))

        return bool(self.value(condition.expr, read))

    def react(self):
        while True:
            before = self.truths
            self.truths = {(event, patch): self.holds(event.condition, patch) for event, patch in before}
            turned = [key for key, holds in self.truths.items() if holds and not before[key]]
            if not turned:
                break
            for event in dict.fromkeys(event for event, _ in turned):
                self.carry_out(event, [patch for one, patch in turned if one == event])
        self.is_stopped = any(map(self.holds, self.definition.stops))

    def carry_out(self, event, patches):
        """All is read before anything changes."""
        for change in [self.prepare(action, patch) for patch in patches for action in event.actions]:
            change()
        self.count_change()
        self.follow()

    def prepare(self, action, patch):
        """Returns what carries the action out."""
        space = self.space
        if isinstance(action, Assignment):
            value = self.value(action.value.expr, self.reader(patch))
            if action.target.op == "species":
                return functools.partial(space.set_count, action.target.value, int(value), patch or 0)
            if action.target.op == "local":
                return functools.partial(space.variables[action.target.value.name].__setitem__, patch, value)
            return functools.partial(self.assigned.__setitem__, action.target.value, value)
        places = self.fitting(condition_in(action)) if patch is None else [patch]
        if isinstance(action, Conversion):
            nodes = places if condition_in(action) else list(map(self.place_of, action.nodes.labels))
            return lambda: [space.enter(node, action.target) for node in nodes if space.states[node]]
        if action.origin:
            places = [place for place in places if place == self.place_of(action.origin)]
        amount = self.value(action.amount.expr, self.reader(patch))
        if action.amount.percent:
            amount = math.floor(amount * len(space.members_in(action.source, places)) / 100 + 0.5)
        destination = action.destination and self.place_of(action.destination)
        return functools.partial(space.transfer, action._replace(destination=destination), int(amount), places)

    def place_of(self, label):
        return int(label.value if isinstance(label.value, str) else self.value(label.value))
