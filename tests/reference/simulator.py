"""One run, in the order that docs/language.md gives. After each change it looks at every match afresh."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from reference.values import arguments, decimal, draw, evaluate, residual
from rxdsl.model.definition import Transfer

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
    def __init__(self, definition, make_space, random, start, times):
        self.definition = definition
        self.random = random
        self.now = decimal(start)
        self.sample_times = [decimal(time) for time in times]
        self.assigned = {}  # the parameters that events have set
        self.clocks = None  # until the events at the start are over
        self.truths = dict.fromkeys(definition.triggered_events, False)
        self.timers = [self.first_time(event) for event in definition.timed_events]
        self.rung_at = None
        self.is_stopped = False
        self.changes = 0
        self.log = []
        self.samples = []
        self.space = make_space(self)

    def value(self, expr, read=None):
        return evaluate(expr, read or self.read, self.random)

    def read(self, leaf):
        if leaf.op == "time":
            return float(self.now)
        if leaf.op == "species":
            return self.space.count(leaf.value)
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
            soonest = min(switch, clock, alarm, sample)
            if self.fire_by_rate(before=soonest):
                continue
            self.now = soonest
            if switch == soonest:
                self.switch()
            elif clock == soonest:
                self.fire_clock()
            elif alarm == soonest:
                self.ring()
            else:
                self.sample()
                self.is_stopped = len(self.samples) == len(self.sample_times)
        while len(self.samples) < len(self.sample_times):
            self.sample()
        return self

    def sample(self):
        counts = {name: self.space.count(name) for name in self.definition.species}
        parameters = {name: self.assigned.get(name, self.value(given.expr)) for name, given in self.parameters()}
        self.samples.append(counts | parameters)

    def parameters(self):
        return self.definition.parameters.items()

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
                self.now = time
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
        conditions = [*(event.condition for event in self.definition.triggered_events), *self.definition.stops]
        moments = [decimal(self.value(moment)) for condition in conditions for moment in condition.thresholds]
        to_come = [moment for moment in moments if moment >= self.now and moment != self.rung_at]
        return min([*self.timers, *to_come], default=NEVER)

    def ring(self):
        self.rung_at = self.now
        for index, event in enumerate(self.definition.timed_events):
            if self.timers[index] == self.now:
                self.timers[index] += self.period(event)
                self.carry_out(event)
        self.react()

    def holds(self, condition):
        """Before the timed events of an instant, a condition must also have held just before it."""
        now = float(self.now)
        times = [now] if self.rung_at == self.now else [math.nextafter(now, -math.inf), now]
        return all(self.holds_at(condition, time) for time in times)

    def holds_at(self, condition, time):
        def read(leaf):
            return time if leaf.op == "time" else float(decimal(self.read(leaf)))

        return bool(self.value(condition.expr, read))

    def react(self):
        while True:
            before, self.truths = self.truths, {event: self.holds(event.condition) for event in self.truths}
            turned = [event for event, holds in self.truths.items() if holds and not before[event]]
            if not turned:
                break
            for event in turned:
                self.carry_out(event)
        self.is_stopped = any(map(self.holds, self.definition.stops))

    def carry_out(self, event):
        amounts = [self.amount(action) for action in event.actions]
        for action, amount in zip(event.actions, amounts, strict=True):
            if isinstance(action, Transfer):
                self.space.transfer(action.source, action.target, int(amount))
            elif action.target.op == "species":
                self.space.set_count(action.target.value, int(amount))
            else:
                self.assigned[action.target.value] = amount
        self.count_change()
        self.follow()

    def amount(self, action):
        if not isinstance(action, Transfer):
            return self.value(action.value.expr)
        amount = self.value(action.amount.expr)
        return math.floor(amount * self.space.count(action.source) / 100 + 0.5) if action.amount.percent else amount
