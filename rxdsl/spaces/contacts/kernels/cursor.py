"""Walks through the starts and ends of all contacts in the order of time, lap after lap."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import prefetch, widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import INF
from rxdsl.spaces.contacts.kernels.edges import OFF, SwitchingEdges
from rxdsl.spaces.contacts.kernels.recording import Playback, SpellTable
from rxdsl.spaces.network.kernels.nodes import Nodes

# `row` is the row that the edge is there for from now on, or OFF; below that, -2 - row is the row of a trial.
SWITCH = np.dtype([("moment", "f8"), ("edge", "u4"), ("row", "i4")], align=True)
LONGEST_SKIP = 128  # switches in one step of the loop, so that slices stay short


class Cursor(Struct):
    """At one moment, trials come after the other switches."""

    calendar: Playback
    nodes: Nodes
    edges: SwitchingEdges
    spells: SpellTable
    rows: Array  # per spell
    switches: Array
    states: int
    reacts: Array  # [state, state]: a switch of such a pair may change a rate
    matters: Array  # likewise, now or in any state that the two can reach
    kept: Array  # what pruning has left of `switches`; empty if there is to be none
    is_needed: Array  # scratch, per edge
    is_pruned: int = 0
    size: int = 0
    position: int = 0
    lap: float = 0.0
    pruned_at: int = 0  # the number of changes to the state by then

    def begin(self, run: Run) -> None:
        """The calendar has its offset. A run that goes on has had the trials of its first instant."""
        self.is_pruned = 0
        self.size = len(self.switches)
        self.pruned_at = -1
        self.seek(not run.is_resumed, run)

    def index(self, position: int) -> int:
        return widen(self.kept[position]) if self.is_pruned else position

    def time_at(self, position: int) -> float:
        return self.calendar.time_of(self.lap, self.switches[self.index(position)].moment)

    def pair(self, edge: int) -> int:
        states = self.nodes.states
        return states[self.edges.ends[2 * edge]] * self.states + states[self.edges.ends[2 * edge + 1]]

    @cold
    def seek(self, includes_now: bool, run: Run) -> None:
        """Jump to the time of the run. The trials of this very instant are still to come if `includes_now`."""
        self.lap = self.calendar.lap_at(run.time)
        passed = 0
        end = self.size
        while passed < end:
            middle = (passed + end) >> 1
            if self.calendar.has_passed(self.time_at(middle), run.time):
                passed = middle + 1
            else:
                end = middle
        if passed:
            moment = self.switches[self.index(passed - 1)].moment
        elif self.calendar.loops:
            moment = 0.0
        else:
            moment = -INF
        while includes_now and passed and self.calendar.has_passed(run.time, self.time_at(passed - 1)):
            passed -= 1
        edges = self.edges
        spells = self.spells
        for index in range(len(edges.degrees)):
            edges.degrees[index] = 0
        for edge in range(len(edges.present)):
            spell = spells.next_after(edge, moment)
            edges.present[edge] = OFF
            if spell < spells.first[edge + 1] and spells.starts[spell] <= moment:
                edges.switch(edge, widen(self.rows[spell]), self.nodes)
        self.move_to(passed, run)

    @cold
    def last_trial(self, edge: int) -> int:
        """The row of the latest trial of an edge, or OFF."""
        position = self.position if self.position else self.size
        while position > 0:
            position -= 1
            switch = self.switches[self.index(position)]
            if switch.edge == edge and switch.row < OFF:
                return -2 - switch.row
        return OFF

    def skip(self, limit: float) -> int:
        """Pass switches that change no rate, up to a time. Returns how many."""
        first = position = self.position
        while position < min(self.size - 1, first + LONGEST_SKIP):
            switch = self.switches[self.index(position)]
            prefetch(self.edges.ends, 2 * widen(self.switches[self.index(min(position + 16, self.size - 1))].edge))
            is_later = self.calendar.rough_time_of(self.lap, switch.moment) > limit
            if is_later or self.reacts[self.pair(widen(switch.edge))]:
                break
            if switch.row >= OFF:
                self.edges.present[switch.edge] = switch.row
            position += 1
        self.position = position
        return position - first

    def move_to(self, position: int, run: Run) -> None:
        self.position = position
        if position == self.size and self.calendar.loops:
            self.position = 0
            self.lap = self.lap + 1.0
            if len(self.kept) and self.pruned_at != run.firings + run.revision:
                self._prune(run)

    @cold
    def _prune(self, run: Run) -> None:
        """A pair that can never matter again stays as it is, on or off."""
        for edge in range(len(self.is_needed)):
            self.is_needed[edge] = self.matters[self.pair(edge)]
        size = 0
        for position in range(self.size):
            index = self.index(position)
            self.kept[size] = index
            size += self.is_needed[self.switches[index].edge]
        self.is_pruned = 1
        self.size = size
        self.pruned_at = run.firings + run.revision
