"""The life of one run, whatever the method: its start, its clock, its samples and its end."""

import math
import sys
from typing import Any

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import take_tickets
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.recorder import Log, Recorder
from rxdsl.kernels.core.status import IDLE, RUNNING
from rxdsl.kernels.numerics.maths import INF, NAN
from rxdsl.kernels.numerics.random import Random

NO_END = sys.float_info.max


class NoStates(Struct):
    """For runs that start afresh and are not kept. It compiles to nothing; `kernels.core.states` has the other kind."""

    def restore(self, run: "Run") -> bool:
        """Put a run in the state that it goes on from. Returns False if it has none."""
        return False

    def restore_space(self, space: Any, sampler: Any, run: "Run") -> bool:
        """Likewise for the clocks."""
        return False

    def keep(self, run: "Run") -> None:
        """Store the state in which a run has ended."""

    def keep_space(self, space: Any, sampler: Any, run: "Run") -> None:
        """Likewise for the clocks."""

    def needs_the_end(self, run: "Run") -> bool:
        """Whether an absorbed run must go on to its end time, since events and clocks still change its state."""
        return False


class Job(Struct):
    """What all threads share. Each takes the next run from `tickets` when it has room for one."""

    key: Array
    runs: int  # at all points of a sweep together
    first_run: int
    streams: int  # the runs at one point of a sweep
    runs_a_case: int  # that start from the same slots: as many, or else one
    tickets: Array
    most_firings: int
    start: float
    until: float  # finite: NO_END stands for infinity
    initial: Array  # [case, slot]
    recorder: Recorder
    states: NoStates
    edition: int = 0  # goes up whenever the one case of a kept machine gets new values


class LocalState(Struct):
    """The individuals behind the counts. In a well-mixed population there is nothing more to know."""

    def start(self, run: "Run") -> None:
        """Place the individuals that `run.x` counts."""

    def restore(self, states: Any, row: int, run: "Run") -> None:
        """In place of `start`, for a run that goes on."""

    def keep(self, states: Any, row: int, run: "Run") -> None:
        """Store what `restore` needs."""

    def transfer(self, source: int, target: int, count: float, run: "Run") -> None:
        """Change the species of individuals chosen at random. `run.x` is updated afterwards."""

    def recount(self, run: "Run") -> None:
        """Bring each `count(... where ...)` up to date."""

    def locate(self, run: "Run") -> None:
        """Bring each count of one patch up to date. Only samples read them."""

    def snapshot(self, run: "Run", first: int, end: int) -> None:
        """Record some samples in detail. The one after the last is the final state."""


class EmptyAgenda(Struct):
    """The agenda of a model without events. It compiles to nothing."""

    def start(self, run: "Run") -> None:
        """Prepare for a new run, and ring."""

    def resume(self, has_rung: bool, run: "Run") -> None:
        """Prepare for a run that goes on."""

    def has_rung(self, run: "Run") -> bool:
        """Whether the timed events of the present time have had their turn."""
        return True

    def ring(self, run: "Run") -> None:
        """The run has come to its alarm, so the events of this time are due."""

    def find_next(self, run: "Run") -> bool:
        """Whether another event is due at this instant."""
        return False

    def fire_next(self, run: "Run") -> None:
        """Fire the event that was found."""

    def conclude(self, run: "Run") -> None:
        """Once no event is due: test `stop when`, and set the next alarm."""

    def is_tripped(self, run: "Run") -> bool:
        """Whether a condition has changed since `conclude`."""
        return False

    def can_change(self, run: "Run") -> bool:
        """Whether anything scheduled could change the present state."""
        return False

    def is_frozen(self, run: "Run") -> bool:
        """Whether no count can change any more, whatever events do to parameters."""
        return False

    def only_repeats(self, run: "Run") -> bool:
        """Whether all that is still scheduled is periodic."""
        return False


class Run(Struct):
    """The state of the run that a thread, or one of its lanes, is working on."""

    job: Job
    x: Array  # the slots: counts, then whatever else expressions read
    random: Random
    agenda: EmptyAgenda
    local_state: LocalState
    log: Log
    status: int = IDLE
    number: int = 0  # within the job
    case: int = 0
    stream: int = 0  # its number at its point of a sweep, which alone decides its random numbers
    time: float = 0.0
    carry: float = 0.0  # what rounding took from `time`, so that very short waits still add up
    not_before: float = -INF  # the time of the draw that is under way, if `wait_until` made it
    # While the time is `anchored_at`, it is a decimal number of units, `beyond`, after `anchor`.
    anchor: float = 0.0
    beyond: float = 0.0
    anchored_at: float = NAN
    last_change: float = 0.0
    alarm: float = INF  # when the agenda next needs attention
    horizon: float = 0.0  # up to here there is no sample, alarm or end
    next_sample: int = 0
    firings: int = 0
    revision: int = 0  # goes up whenever the agenda changes something
    rule: int = -1  # the last that scalar code fired
    node: int = -1  # where the last firing or fault was
    partner: int = -1
    is_resumed: int = 0  # it goes on with the clocks of a state
    is_at_end: int = 0  # it has lasted to its end time
    next_look: int = 0  # the number of firings at which it next asks whether leaps would pay
    patience: int = 0  # the firings between two such looks
    leap: float = 0.0  # the longest that its next leap may be; 0 while it takes single steps
    spared: int = 0  # how much less its leaps have cost than their firings, counted in firings
    culprit: int = 0
    offence: float = 0.0  # the value that caused a fault

    @cold
    def begin(self) -> bool:
        """Take the next run, if one is left. An event may end it at once."""
        job = self.job
        self.number = take_tickets(job.tickets, 1)
        if self.number >= job.runs:
            return False
        self.case = self.number // job.runs_a_case
        self.stream = job.first_run + self.number % job.streams
        self.random.seed(job.key, self.stream)
        for slot in range(len(self.x)):
            self.x[slot] = job.initial[self.case * len(self.x) + slot]
        self.status = RUNNING
        self.time = self.last_change = job.start
        self.carry = 0.0
        self.not_before = -INF
        self.anchored_at = NAN
        self.next_sample = self.firings = self.is_resumed = self.is_at_end = 0
        self.next_look = self.patience = self.spared = 0
        self.leap = 0.0
        if not job.states.restore(self):
            self.local_state.start(self)
            self.agenda.start(self)
        if self.status == RUNNING and not self.is_resumed:  # or else the loop fires them, once the clocks are back
            self.fire_events()
        self.look_ahead()
        return True

    def look_ahead(self) -> None:
        self.horizon = min(self.job.recorder.times[self.next_sample], min(self.alarm, self.job.until))

    def time_after(self, wait: float) -> float:
        due = self.time + (wait + self.carry)
        earliest = self.not_before if self.not_before > self.time else self.time
        return due if due > earliest else earliest

    def elapse(self, wait: float) -> bool:
        """Let `wait` pass, unless an alarm or the end comes first: then call `interrupt`."""
        due = self.time_after(wait)
        if due > self.horizon and not self.sample_before(due):
            return False
        self.carry = wait + self.carry - (due - self.time)
        self.time = due
        return True

    def wait_until(self, due: float) -> float:
        """The wait that `elapse` will end at exactly this time, which a sum of floats alone may miss."""
        self.carry = 0.0
        self.not_before = due
        wait = max(due - self.time, 0.0)
        return wait if self.time + wait <= due else wait * (1.0 - 2.0**-52)

    def set_anchor(self, anchor: float, beyond: float) -> None:
        """Say how the present time came about, so that fixed waits from now add up as decimals."""
        self.anchor = anchor
        self.beyond = beyond
        self.anchored_at = self.time

    @cold
    def sample_before(self, due: float) -> bool:
        """Record the samples that precede `due`. Returns whether no alarm or end does."""
        self._sample(min(due, self.alarm))
        self.look_ahead()
        return due <= self.horizon

    def sample_through(self, time: float) -> None:
        self._sample(math.nextafter(time, INF))
        self.look_ahead()

    def _sample(self, before: float) -> None:
        first = self.next_sample
        self.local_state.locate(self)
        self.next_sample = self.job.recorder.sample(self.number, self.x, first, before)
        self.local_state.snapshot(self, first, self.next_sample + (self.status == IDLE))

    @cold
    def interrupt(self, exhausted: bool) -> bool:
        """Go to the alarm or the end. `exhausted` says that every rate is zero. Returns whether events are due."""
        if self.status != RUNNING:
            return False
        self.not_before = -INF
        over = self.alarm > self.job.until
        endless = self.job.until == NO_END and self.job.recorder.times[self.next_sample] == INF
        self.is_at_end = over and self.job.until < NO_END
        if (
            exhausted
            and (over or self.may_end_early())
            and (
                not self.agenda.can_change(self)
                or ((over or (endless and self.agenda.only_repeats(self))) and self.agenda.is_frozen(self))
            )
        ):
            self.finish(self.last_change)
            return False
        if over:
            self.finish(self.job.until)
            return False
        self.time = self.alarm
        self.carry = 0.0
        self.agenda.ring(self)
        return True

    def may_end_early(self) -> bool:
        return not self.job.states.needs_the_end(self)

    def fired(self, rule: int) -> None:
        """Account for a firing."""
        self.firings += 1
        self.rule = rule
        self.last_change = self.time
        if self.log.is_on():
            self.log.add(self.number, self.time, rule, self.node, self.partner)

    def fired_in_bulk(self, firings: float) -> None:
        if firings > 0.0:
            self.firings = min(self.firings + int(min(firings, 2.0**61)), 2**62)
            self.last_change = self.time

    def check_cap(self) -> None:
        if self.firings >= self.job.most_firings and self.status == RUNNING:
            self.finish(self.time)

    def is_tripped(self) -> bool:
        """Whether a condition has changed, so that events may be due."""
        return self.status == RUNNING and self.agenda.is_tripped(self)

    @cold
    def fire_events(self) -> None:
        """All that are due, where there are no clocks to follow them."""
        while self.agenda.find_next(self):
            self.agenda.fire_next(self)
        self.agenda.conclude(self)

    def check_conditions(self) -> None:
        if self.is_tripped():
            self.fire_events()

    @cold
    def finish(self, stop_time: float) -> None:
        self.status = IDLE
        self._sample(INF)
        self.job.recorder.close(self.number, self.x, stop_time, self.firings)
        self.job.states.keep(self)

    def fail(self, status: int, culprit: int, offence: float) -> None:
        if self.status == RUNNING:  # the first fault is the cause of any others
            self.status = status
            self.culprit = culprit
            self.offence = offence
