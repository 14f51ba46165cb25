"""Runs any model of matches, with any scheduler, on edges that come and go.

To the loop this is both the space and the sampler. The next switch competes with the scheduler's draw,
and wins a tie, except against the end of a fixed step.

A *stir* is a switch that starts or stops a channel, or a trial that could succeed. If a whole lap
passes without a stir or a change of state, no later lap can have one. Then the run stops following the
contacts until something else fires, and is absorbed if nothing can.
"""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.laws import NEW
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.kernels.core.run import NO_END, Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.numerics.maths import INF
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.schedulers.scheduler import Scheduler
from rxdsl.spaces.contacts.kernels.cursor import Cursor
from rxdsl.spaces.contacts.kernels.edges import OFF, SwitchingEdges
from rxdsl.spaces.contacts.kernels.trials import PENDING, Trials
from rxdsl.spaces.network.kernels.matches import CLOCK, TRIAL, Matches
from rxdsl.spaces.network.kernels.nodes import Nodes
from rxdsl.spaces.network.kernels.rules import is_turned

SWITCHES = PENDING + 1  # the channel that stands for all switches of the next moment


class Switching(Sampler, SpaceKernel["Switching"]):
    """To the loop this is both the space and the sampler: it puts the switches between the scheduler's draws."""

    matches: Matches
    scheduler: Scheduler
    nodes: Nodes
    edges: SwitchingEdges
    cursor: Cursor
    arcs: Array  # [edge, forth and back]; a directed edge has one
    trials: Trials
    trial_rules: Array
    nodes_react: int  # something reads `degree` or `neighbors`
    arcs_react: int  # the rate of an edge rule does
    has_ticks: int  # named clocks need the edges at all times
    quiet: int = 0  # switches since the last stir or change of state
    is_stirred: int = 0

    def clear(self) -> None:
        self.scheduler.clear()

    def start(self, run: Run, _: "Switching") -> int:
        if not run.is_resumed:
            self.cursor.calendar.begin(run)
            self._find_place(run)
        cost = self.matches.start(run, self.scheduler)
        self._note_change(run)
        return cost

    def _find_place(self, run: Run) -> None:
        self.trials.count = 0
        self.edges.is_stirring = 1
        self.edges.end_trial()
        self.cursor.begin(run)

    def keep(self, states: States, run: Run, _: "Switching") -> None:
        """A run that was stopped may have successes of trials left, which are kept as clocks that are due."""
        if run.is_at_end and len(self.edges.longest):
            time = run.time
            run.time = run.job.until
            self._catch_up(run)
            run.time = time
        hopeless = self._list_hopeless(states, False, run)
        if states.reserve_clocks(self.matches.most_clocks() + hopeless + self.trials.count, run):
            states.heads[states.target(run)].offset = self.cursor.calendar.offset
            self.matches.keep_clocks(states, run, self.scheduler)
            self._list_hopeless(states, True, run)
            for index in range(self.trials.count):
                success = self.trials.successes[index]
                states.add_clock(success.rule, success.arc, 0, run).due = run.time

    @cold
    def _list_hopeless(self, states: States, adds_them: bool, run: Run) -> int:
        """A clock that cannot fire within its contact is never started, and must not start when the run goes on.

        Its record is due at infinity, and has the longest contact of its edge in `beyond`. Returns their number.
        """
        matches = self.matches
        count = 0
        for channel in range(matches.first_channel, len(matches.running) if len(self.edges.longest) else 0):
            rule, source, target, arc = matches.locate(channel)
            timing = matches.timings[rule]
            if timing.kind != CLOCK or source == target or matches.running[channel]:
                continue
            if self.edges.is_settled[timing.law] and self.edges.has(arc) and matches.has_channel(rule, source, target):
                count += 1
                if adds_them:
                    clock = states.add_clock(rule, arc, 0, run)
                    clock.due = INF
                    clock.beyond = self.edges.longest[self.edges.edge_of_arc[arc]]
        return count

    def restore(self, states: States, run: Run, _: "Switching") -> None:
        calendar = self.cursor.calendar
        offset = states.heads[states.source(run)].offset
        calendar.begin(run)
        if calendar.is_random and offset == offset:
            calendar.offset = offset
        self._find_place(run)
        self.matches.restore(states, run, self.scheduler)
        graph = self.nodes.graph
        first, end = states.clocks_of_source(run)
        for record in range(first, end):
            clock = states.clocks[record]
            if clock.rule < len(self.matches.timings) and self.matches.timings[clock.rule].kind == TRIAL:
                source = graph.source_of(clock.place)
                row = self.cursor.last_trial(widen(self.edges.edge_of_arc[clock.place]))
                if row != OFF:
                    self.trials.add(clock.rule, source, graph.head(source, clock.place), clock.place, row)

    def _is_asleep(self) -> bool:
        return not (self.edges.is_stirring or self.has_ticks)

    def draw(self, run: Run) -> tuple[float, int]:
        return self.draw_next(run)

    def draw_next(self, run: Run) -> tuple[float, int]:
        if self.trials.count:
            return run.wait_until(run.time), PENDING
        wait, channel = self.scheduler.draw(run)
        cursor = self.cursor
        due = run.time_after(wait)
        if self.scheduler.goes_first() and due < INF:
            due -= 2.0 * cursor.calendar.slack(due) + 1e-300
        if self._is_asleep() or cursor.position == cursor.size:
            return wait, channel
        self.quiet += cursor.skip(min(due, min(run.alarm, run.job.until)))
        time = cursor.time_at(cursor.position)
        return (run.wait_until(time), SWITCHES) if cursor.calendar.has_passed(time, due) else (wait, channel)

    def fire(self, channel: int, run: Run, _: "Switching") -> int:
        return self.fire_drawn(channel, run)

    def fire_drawn(self, channel: int, run: Run) -> int:
        if channel == SWITCHES:
            self.cursor.calendar.anchor(run)
            self._switch(run)
            if not self.edges.is_stirring and self.has_ticks and self.cursor.position == 0 and run.may_end_early():
                self._end_if_absorbed(run)
            return -1
        if channel == PENDING:
            return self.trials.apply_one(self.matches, run)
        channel = self.scheduler.chosen(channel, run)
        return self.matches.fire(channel, run, self.scheduler) if channel >= 0 else -1

    @cold
    def _end_if_absorbed(self, run: Run) -> None:
        if run.status == RUNNING and self.is_exhausted(run, 0.0) and not run.agenda.can_change(run):
            run.finish(run.last_change)

    def spent(self, channel: int, run: Run) -> None:
        if channel < PENDING:
            self.scheduler.spent(channel, run)

    @cold
    def _switch(self, run: Run) -> None:
        """All edges of a moment switch before any rate is computed, so none sees a state that never was."""
        cursor = self.cursor
        first = self.cursor.position
        moment = cursor.switches[cursor.index(first)].moment
        end = first
        while end < cursor.size and cursor.switches[cursor.index(end)].moment == moment:
            switch = cursor.switches[cursor.index(end)]
            end = end + 1
            if switch.row >= OFF:
                self.edges.switch(widen(switch.edge), widen(switch.row), self.nodes)
        self.quiet += end - first
        for position in range(first, end):
            switch = cursor.switches[cursor.index(position)]
            edge = widen(switch.edge)
            if cursor.reacts[cursor.pair(edge)] and run.status == RUNNING:
                stirs = self.follow_edge(edge, run) if switch.row >= OFF else self._try(edge, -2 - switch.row, run)
                if stirs:
                    self.quiet = 0
                    self.is_stirred = 1
        size = cursor.size
        cursor.move_to(end, run)
        self.quiet *= cursor.size == size
        if cursor.position == cursor.size or self.quiet >= (1 + self.has_ticks) * cursor.size:
            self.edges.is_stirring = 0

    def follow_edge(self, edge: int, run: Run) -> bool:
        """Update the matches and clocks of an edge that has switched."""
        matches = self.matches
        scheduler = self.scheduler
        edges = self.edges
        one = widen(edges.ends[2 * edge])
        other = widen(edges.ends[2 * edge + 1])
        stirs = matches.active > 0 and (self.nodes_react or self.has_ticks) != 0
        for side in range(2):
            source, target = (other, one) if side else (one, other)
            if not (side and edges.directed):
                stirs |= matches.follow_arc(source, target, widen(self.arcs[2 * edge + side]), run, scheduler)
            if self.nodes_react:
                matches.refresh_node(source, self.arcs_react != 0, self.arcs_react != 0, NEW, run, scheduler)
                matches.named.follow(False, source, matches, run, scheduler)
                stirs |= matches.active > 0
            if self.has_ticks and self.quiet >= self.cursor.size:  # costly, so only from the second quiet lap
                stirs |= matches.named.is_listening(source, run)
        return stirs

    @cold
    def _try(self, edge: int, row: int, run: Run) -> bool:
        """The first rule that fits and passes its chance succeeds. Returns whether any could have."""
        matches = self.matches
        edges = self.edges
        could = False
        one = widen(edges.ends[2 * edge])
        other = widen(edges.ends[2 * edge + 1])
        edges.begin_trial(widen(self.arcs[2 * edge]), row)
        for index in range(len(self.trial_rules)):
            rule = widen(self.trial_rules[index])
            forth = matches.rules.fits(rule, one, other)
            back = not edges.directed and matches.rules.fits(rule, other, one)
            if forth or back:
                goes_forth = is_turned(back, forth, run)
                source, target = (one, other) if goes_forth else (other, one)
                arc = widen(self.arcs[2 * edge + (not goes_forth)])
                chance = matches.rules.chance(rule, source, target, arc, run)
                could |= chance > 0.0 or matches.rules.may_succeed(rule, source, target, arc, run)
                if forth and back and not could:
                    could = matches.rules.may_succeed(rule, target, source, arc, run)
                if run.random.uniform() < chance and self.trials.count < len(self.trials.successes):
                    self.trials.add(rule, source, target, arc, row)
                    break
        edges.end_trial()
        return could

    def after_firing(self, channel: int, run: Run, _: "Switching") -> None:
        if self._is_asleep() and self.cursor.position < self.cursor.size:
            self._wake(run)
        else:
            self.matches.after_firing(channel, run, self.scheduler)
            self._note_change(run)

    def update_clocks(self, run: Run, _: "Switching") -> None:
        self._catch_up(run)
        self.matches.update_clocks(run, self.scheduler)

    def after_events(self, run: Run, _: "Switching") -> None:
        self._wake(run)

    @cold
    def _catch_up(self, run: Run) -> None:
        self.trials.drop_moved(self.matches)
        if self._is_asleep() and self.cursor.position < self.cursor.size:
            self.cursor.seek(False, run)

    @cold
    def _wake(self, run: Run) -> None:
        self._catch_up(run)
        self.matches.after_events(run, self.scheduler)
        self._note_change(run)

    def _note_change(self, run: Run) -> None:
        """There is no need to watch a lap pass if every rule lacks a reactant."""
        rules = self.matches.rules
        is_alive = self.matches.active > 0
        if not is_alive:
            for rule in range(len(rules.table)):
                is_alive |= rules.has_reactants(rule, run)
        self.quiet = 0
        self.edges.is_stirring = is_alive and self.cursor.position < self.cursor.size

    @cold
    def is_exhausted(self, run: Run, wait: float) -> bool:
        """At the end of a run, the contacts are played on to see whether anything could still happen."""
        if self.matches.active or self.matches.named.has_listener(run):
            return False
        self.is_stirred = 0
        if run.alarm > run.job.until and run.status == RUNNING:
            run.is_at_end = run.job.until < NO_END
            run.job.states.keep_space(self, self, run)  # before the clocks are disturbed
            if run.status != RUNNING:
                return False
            self.quiet = max(self.quiet, self.has_ticks * self.cursor.size)
            while self.edges.is_stirring and not self.is_stirred and run.status == RUNNING:
                self._switch(run)
            self.is_stirred |= run.status != RUNNING
            run.status = RUNNING
        return not (self.edges.is_stirring or self.is_stirred)
