"""The inner loop of the temporal Gillespie algorithm, for edge rules whose rates are the same on every edge.

Most contacts start and end between two firings. So a *glide* passes many switches with nothing but the total rate,
and uses up the dose. Only then does the scheduler learn of the edges that are no longer as they were.
"""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.jit.simd import where
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.schedulers.temporal import Temporal
from rxdsl.spaces.contacts.kernels.edges import OFF
from rxdsl.spaces.contacts.kernels.switching import SWITCHES, Switching

GLIDED = SWITCHES + 1  # what is drawn in place of a channel
LONGEST_GLIDE = 1024  # switches in one step of the loop, so that slices stay short


class Gliding(Switching):
    """It needs a model without trials or clocks, in which no rate reads a degree or `neighbors`."""

    scheduler: Temporal
    pair_rates: Array  # [state, state]: of all rules on an edge between two such nodes
    stirred: Array  # the edges with a rate that switched in this glide
    is_flipped: Array  # per edge: it switched an odd number of times
    stirs: int = 0
    dose: float = 0.0  # what the glide has left

    def draw(self, run: Run) -> tuple[float, int]:
        cursor = self.cursor
        first = cursor.position
        if self.edges.is_stirring and first < cursor.size:
            time = self._glide(run)
            if cursor.position > first:
                return run.wait_until(time), GLIDED
        return self.draw_next(run)

    def fire(self, channel: int, run: Run, _: Switching) -> int:
        if channel != GLIDED:
            return self.fire_drawn(channel, run)
        self._land(run)
        return -1

    def _price_pairs(self, run: Run) -> None:
        """Events may have changed the constants."""
        matches = self.matches
        states = self.cursor.states
        for index in range(len(matches.edge_rules)):
            rule = matches.rules.table[matches.edge_rules[index]]
            self.pair_rates[rule.source * states + rule.target] = 0.0
            self.pair_rates[rule.target * states + rule.source] = 0.0
        for index in range(len(matches.edge_rules)):
            rule = matches.rules.table[matches.edge_rules[index]]
            self.pair_rates[rule.source * states + rule.target] += run.x[rule.constant]
            if not (self.edges.directed or matches.timings[matches.edge_rules[index]].symmetric):
                self.pair_rates[rule.target * states + rule.source] += run.x[rule.constant]

    @cold
    def _glide(self, run: Run) -> float:
        """Pass the switches before the next firing, alarm or end, but for a lap's last. Returns the time reached."""
        self._price_pairs(run)
        cursor = self.cursor
        present = self.edges.present
        total = self.scheduler.tree.total()
        dose = self.scheduler.dose_now(run)
        limit = min(run.alarm, run.job.until)
        now = run.time
        stirs = 0
        position = cursor.position
        quiet_from = position - self.quiet
        end = min(cursor.size - 1, position + LONGEST_GLIDE)
        while position < end:
            switch = cursor.switches[cursor.index(position)]
            time = cursor.calendar.rough_time_of(cursor.lap, switch.moment)
            time = time if time > run.time else run.time
            left = dose - abs(total) * (time - now)  # rounding may leave the total just below zero
            if time > limit or not left > 0.0:
                break
            dose = left
            now = time
            position += 1
            edge = widen(switch.edge)
            rate = self.pair_rates[cursor.pair(edge)]
            has_rate = int(rate > 0.0)  # a branch on it would often be mispredicted
            change = int(switch.row != OFF) - int(present[edge] != OFF)
            total += change * rate
            self.is_flipped[edge] ^= change & has_rate
            self.stirred[stirs] = edge
            stirs += has_rate
            quiet_from = where(rate > 0.0, position, quiet_from)
            present[edge] = switch.row
        cursor.position = position
        self.quiet = position - quiet_from
        self.stirs = stirs
        self.dose = dose
        return now

    @cold
    def _land(self, run: Run) -> None:
        """The run has come to the end of a glide."""
        for index in range(self.stirs):
            edge = widen(self.stirred[index])
            if self.is_flipped[edge]:
                self.is_flipped[edge] = 0
                self.follow_edge(edge, run)
        self.scheduler.leave_dose(self.dose, run)
