"""Patches, or one well-mixed population, in which some individuals have clocks or ages.

Individuals are kept only for the species that need them. At each firing or event, those who leave a species
are chosen uniformly and lose their clocks, and those who enter it start theirs.
"""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.laws import AGAIN, AT_START, NEW
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import BAD_RATE, NO_ROOM, RUNNING
from rxdsl.kernels.samplers.groups import NO_GROUP, Groups
from rxdsl.kernels.schedulers.scheduler import Scheduler
from rxdsl.spaces.patches.kernels.metapopulation import Metapopulation

# A rule is a channel of its patch, or of each individual of the species that owns it.
# One that is FLOWING reads a variable with a derivative, and `hybrid` draws it.
STEADY, VARYING, CLOCK, AGED, FLOWING = range(5)
TIMING = np.dtype([(name, "i4") for name in ("kind", "law", "owner", "place", "restarts", "leaves")], align=True)
# A species that a rule takes individuals from or gives some to, and how many leave it.
TURNOVER = np.dtype([("species", "i8"), ("leaving", "f8")], align=True)


class Individuals(Metapopulation):
    """Beside the counts, keeps a record of each individual whose species has a rule with a clock or an age."""

    timings: Array  # per rule
    first_personal: Array  # per species, into `personal`
    personal: Array  # rules
    first_turnover: Array  # per rule, into `turnovers`
    turnovers: Array
    stride: int  # channels for each individual
    entered: int  # the slot for the time at which an individual entered its species
    is_single: int  # one population rather than patches
    groups: Groups  # the records of the patches
    births: Array
    digests: Array  # per personal channel: of the arguments that its clock started with
    free: Array
    freed: int = 0
    issued: int = 0
    is_between: int = 0  # two changes of one instant, where only clocks are kept up

    def _channel(self, individual: int, rule: int) -> int:
        return self.patches.count * len(self.moved) + individual * self.stride + self.timings[rule].place

    def start(self, run: Run, sampler: Scheduler) -> int:  # type: ignore[override]
        if not run.is_resumed:
            self._forget_all()
        self._follow_events(NEW if run.is_resumed else AT_START, run, sampler)
        return self.patches.count * len(self.moved) + self.issued

    def _forget_all(self) -> None:
        self.groups.clear()
        self.freed = self.issued = 0

    def keep(self, states: States, run: Run, sampler: Scheduler) -> None:  # type: ignore[override]
        """Each individual gets a record for each of its rules, one after another."""
        if not states.reserve_clocks((self.issued - self.freed) * self.stride, run):
            return
        for individual in range(self.issued):
            group = widen(self.groups.seats[individual].group)
            if group == NO_GROUP:
                continue
            patch, species = divmod(group - 1, self.patches.species)
            for index in range(self.first_personal[species], self.first_personal[species + 1]):
                rule = widen(self.personal[index])
                clock = states.add_clock(rule, patch, individual, run)
                clock.entered = self.births[individual]
                if self.timings[rule].kind == CLOCK:
                    sampler.keep(self._channel(individual, rule), clock)

    def restore(self, states: States, run: Run, sampler: Scheduler) -> None:  # type: ignore[override]
        self._forget_all()
        self._copy_totals(run)
        self.is_between = 1
        first, end = states.clocks_of_source(run)
        while first < end and run.status == RUNNING:
            after = first + 1
            while after < end and states.clocks[after].individual == states.clocks[first].individual:
                after += 1
            if self.issued == len(self.births):
                run.fail(NO_ROOM, 0, self.issued + end - first)
            else:
                self._restore_individual(states, first, after, run, sampler)
            first = after
        self.is_between = 0

    def _restore_individual(self, states: States, first: int, end: int, run: Run, sampler: Scheduler) -> None:
        """From its records. A rule that has none starts anew."""
        patch = states.clocks[first].place
        species = widen(self.timings[states.clocks[first].rule].owner)
        group = self.patches.group(patch, species)
        individual = self.issued
        self.issued += 1
        self.groups.add(individual, group)
        self.patches.stayers[group - 1] += 1.0
        self.births[individual] = states.clocks[first].entered
        for index in range(self.first_personal[species], self.first_personal[species + 1]):
            rule = widen(self.personal[index])
            timing = self.timings[rule]
            record = first
            while record < end and states.clocks[record].rule != rule:
                record += 1
            if record == end or timing.kind != CLOCK or states.clocks[record].due != states.clocks[record].due:
                self._wind(individual, rule, patch, NEW, run, sampler)
                continue
            channel = self._channel(individual, rule)
            sampler.restore(channel, states.clocks[record], run)
            if timing.restarts:
                self.digests[channel] = sampler.laws.read_arguments(widen(timing.law), self.patches.of(patch, run), run)
                sampler.laws.excuse(run)

    def _copy_totals(self, run: Run) -> None:
        """Bring the rows up to date with what events change in `run.x` alone."""
        if self.is_single:
            for species in range(self.patches.species):
                self.patches.slots[species] = run.x[species]
        self.copy_parameters(run)

    def update_clocks(self, run: Run, sampler: Scheduler) -> None:  # type: ignore[override]
        self.is_between = 1
        self._follow_events(NEW, run, sampler)
        self.is_between = 0

    def after_events(self, run: Run, sampler: Scheduler) -> None:  # type: ignore[override]
        self._follow_events(NEW, run, sampler)

    @cold
    def _follow_events(self, why: int, run: Run, sampler: Scheduler) -> None:
        """Events may have changed any count, so match the records to the counts, and look at all rules again."""
        self._copy_totals(run)
        for species in range(self.patches.species):
            dropped = self.patches.group(self.patches.count, species)
            while self.groups.groups[dropped].size:
                self._remove(self.groups.member(dropped, 0), run, sampler)
        for patch in range(self.patches.count):
            for species in range(self.patches.species):
                self._reconcile(patch, species, why, run, sampler)
            for rule in range(len(self.moved)):
                self._refresh(patch, rule, run, sampler)

    @cold
    def _reconcile(self, patch: int, species: int, why: int, run: Run, sampler: Scheduler) -> None:
        """Drop the records of those who left a species, chosen at random, and start those of the newcomers."""
        if self.first_personal[species] == self.first_personal[species + 1]:
            return
        group = self.patches.group(patch, species)
        count = self.patches.of(patch, run)[species]
        entry = self.groups.groups[group]
        staying = min(self.patches.stayers[group - 1], count)
        self.patches.stayers[group - 1] = count
        while entry.size > staying:
            self._remove(self.groups.member(group, run.random.below(entry.size)), run, sampler)
        while entry.size < count and run.status == RUNNING:
            if self.freed == 0 and self.issued == len(self.births):
                run.fail(NO_ROOM, species, self.issued + count - entry.size)
                return
            if self.freed:
                self.freed -= 1
                individual = widen(self.free[self.freed])
            else:
                individual = self.issued
                self.issued = self.issued + 1
            self.groups.add(individual, group)
            self.births[individual] = run.time
            for index in range(self.first_personal[species], self.first_personal[species + 1]):
                self._wind(individual, widen(self.personal[index]), patch, why, run, sampler)

    def _take_out(self, individual: int) -> int:
        group = widen(self.groups.seats[individual].group)
        self.groups.remove(individual)
        self.groups.weigh(group, 0.0)
        return (group - 1) % self.patches.species

    @cold
    def _remove(self, individual: int, run: Run, sampler: Scheduler) -> None:
        species = self._take_out(individual)
        for index in range(self.first_personal[species], self.first_personal[species + 1]):
            sampler.stop(self._channel(individual, widen(self.personal[index])), run)
        self.free[self.freed] = individual
        self.freed += 1

    @cold
    def _wind(self, individual: int, rule: int, patch: int, why: int, run: Run, sampler: Scheduler) -> None:
        """Start an individual's channel. If `why` is -1, a clock goes on unless it must restart."""
        timing = self.timings[rule]
        channel = self._channel(individual, rule)
        x = self.patches.of(patch, run)
        if timing.kind == AGED:
            x[self.entered] = self.births[individual]
            self._offer(channel, rule, patch, run, sampler)
        elif run.status == RUNNING and (why >= 0 or timing.restarts):
            digest = sampler.laws.read_arguments(widen(timing.law), x, run)
            if self.is_between and timing.restarts and sampler.laws.excuse(run):
                sampler.stop(channel, run)
            elif run.status == RUNNING and (why >= 0 or digest != self.digests[channel]):
                sampler.start(channel, widen(timing.law), why if why >= 0 else NEW, run)
            if timing.restarts:
                self.digests[channel] = digest
            if run.status != RUNNING:
                run.node = patch
                run.partner = -1

    @cold
    def _offer(self, channel: int, rule: int, patch: int, run: Run, sampler: Scheduler) -> None:
        """Give the scheduler a rate that varies with time, for it to bound."""
        formulas = self.reactions.formulas
        formula = widen(self.reactions.rates[rule].k)
        x = self.patches.of(patch, run)
        if run.status != RUNNING or self.is_between:
            return
        if not sampler.offer(channel, formulas, formula, x, run) >= 0.0:
            run.node = patch
            run.partner = -1
            run.fail(BAD_RATE, rule, self.reactions.rate(rule, x, run))

    @cold
    def _refresh(self, patch: int, rule: int, run: Run, sampler: Scheduler) -> None:  # type: ignore[override]
        """Update the channels of a rule in one patch."""
        timing = self.timings[rule]
        if timing.kind == STEADY:
            if not self.is_between:
                self.set_rate(patch, rule, run, sampler)
        elif timing.kind == VARYING:
            if self.is_open[patch * len(self.moved) + rule]:
                self._offer(patch * len(self.moved) + rule, rule, patch, run, sampler)
        elif timing.kind == AGED or timing.restarts:
            group = self.patches.group(patch, widen(timing.owner))
            for place in range(self.groups.groups[group].size):
                self._wind(self.groups.member(group, place), rule, patch, -1, run, sampler)

    def locate(self, channel: int) -> tuple[int, int, int]:
        """The patch, the rule, and the individual or -1."""
        shared = self.patches.count * len(self.moved)
        if channel < shared:
            return channel // len(self.moved), channel % len(self.moved), -1
        individual, place = divmod(channel - shared, self.stride)
        patch, species = divmod(widen(self.groups.seats[individual].group) - 1, self.patches.species)
        return patch, widen(self.personal[self.first_personal[species] + place]), individual

    def fire(self, channel: int, run: Run, sampler: Scheduler) -> int:  # type: ignore[override]
        patch, rule, individual = self.locate(channel)
        timing = self.timings[rule]
        x = self.patches.of(patch, run)
        if timing.kind == AGED:
            x[self.entered] = self.births[individual]
        if timing.kind in (AGED, VARYING):
            run.node = patch
            if not sampler.accepts(channel, self.reactions.checked_rate(rule, x, run)):
                self._offer(channel, rule, patch, run, sampler)
                return -1
        self.change(patch, rule, run)
        if timing.leaves:
            self._remove(individual, run, sampler)
        elif individual >= 0:
            self._wind(individual, rule, patch, AGAIN, run, sampler)
        if run.partner >= 0:
            self._carry(widen(self.moved[rule]), patch, run.partner, run, sampler)
        for index in range(self.first_turnover[rule], self.first_turnover[rule + 1]):
            turnover = self.turnovers[index]
            self.patches.stayers[self.patches.group(patch, turnover.species) - 1] -= turnover.leaving
            self._reconcile(patch, turnover.species, NEW, run, sampler)
        return rule

    def change(self, patch: int, rule: int, run: Run) -> None:
        self.apply(patch, rule, run)

    @cold
    def _carry(self, species: int, origin: int, destination: int, run: Run, sampler: Scheduler) -> None:
        """Move the record of a random individual to another patch, with its clocks."""
        group = self.patches.group(origin, species)
        if self.groups.groups[group].size:
            individual = self.groups.member(group, run.random.below(self.groups.groups[group].size))
            self._take_out(individual)
            self.groups.add(individual, self.patches.group(destination, species))
            self.patches.stayers[group - 1] -= 1.0
            self.patches.stayers[self.patches.group(destination, species) - 1] += 1.0
            for index in range(self.first_personal[species], self.first_personal[species + 1]):
                self._wind(individual, widen(self.personal[index]), destination, -1, run, sampler)

    def after_firing(self, channel: int, run: Run, sampler: Scheduler) -> None:  # type: ignore[override]
        if run.revision == self.revision:  # or else `after_events` follows
            self.refresh_readers(run, sampler)
            if self.timings[run.rule].kind == VARYING:
                self._refresh(run.node, run.rule, run, sampler)
