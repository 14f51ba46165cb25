"""When each pair is in contact, by the clock of a run."""

from rxdsl.arrays import Array
from rxdsl.jit.memory import widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.decimals import ROUNDING, decimal_sum
from rxdsl.kernels.numerics.maths import INF, floor
from rxdsl.kernels.numerics.search import bisect


class Playback(Struct):
    """A *moment* is a time of the recording. A looped run passes it once in each *lap*."""

    period: float
    loops: int
    is_random: int
    offset: float  # the moment at which the run's clock shows 0

    def begin(self, run: Run) -> None:
        if self.is_random:
            self.offset = run.random.uniform() * self.period

    def slack(self, time: float) -> float:
        """What rounding may add to a time. A wait of 20 from the start of a row of 20 must tie with its end."""
        return ROUNDING * (abs(time) + abs(self.offset))

    def has_passed(self, time: float, now: float) -> bool:
        """A switch wins a tie, and rounding does not break one."""
        return time - self.slack(time) <= now

    def lap_at(self, time: float) -> float:
        if not self.loops:
            return 0.0
        lap = floor((time + self.offset) / self.period)
        return lap + 1.0 if self.has_passed(self.rough_time_of(lap + 1.0, 0.0), time) else lap

    def rough_time_of(self, lap: float, moment: float) -> float:
        return lap * self.period + moment - self.offset

    def time_of(self, lap: float, moment: float) -> float:
        """As a decimal, so that it meets samples, events and fixed waits."""
        return decimal_sum(decimal_sum(lap * self.period, moment), -self.offset)

    def anchor(self, run: Run) -> None:
        """The run has come to a moment of the recording, which is a decimal even if the offset is random."""
        run.set_anchor(-self.offset, decimal_sum(run.time, self.offset))


class SpellTable(Struct):
    """Stretches of contact, by edge and then by moment. For trials they are instants, and `sums` is empty."""

    calendar: Playback
    first: Array  # per edge
    starts: Array
    stops: Array
    sums: Array  # the contact time of the edge up to the stop of each

    def next_after(self, edge: int, moment: float) -> int:
        """The first spell of an edge that stops after a moment, or else the end of its spells."""
        return bisect(self.stops, widen(self.first[edge]), self.first[edge + 1] + 1, moment)

    def outlasts(self, edge: int, time: float) -> bool:
        first = self.first[edge]
        end = self.first[edge + 1]
        return first < end and (self.calendar.loops != 0 or self.calendar.time_of(0.0, self.stops[end - 1]) > time)

    def exposure(self, edge: int, length: float, run: Run) -> tuple[float, float]:
        """When an edge will have been in contact for so long: a time, and a wait from then."""
        calendar = self.calendar
        first = widen(self.first[edge])
        end = widen(self.first[edge + 1])
        lap = calendar.lap_at(run.time)
        moment = run.time + calendar.offset - lap * calendar.period
        spell = self.next_after(edge, moment)
        if spell == end:
            if not calendar.loops:
                return INF, 0.0
            spell = first
            lap = lap + 1.0
            moment = 0.0
        left = self.stops[spell] - max(self.starts[spell], moment)
        if length < left:
            return max(calendar.rough_time_of(lap, self.starts[spell]), run.time), length
        total = self.sums[end - 1]
        level = self.sums[spell] + (length - left)
        if level >= total:
            laps = floor(level / total)
            if not (calendar.loops and laps < INF):
                return INF, 0.0
            spell = first
            lap = lap + laps
            level = max(level - laps * total, 0.0)
        spell = bisect(self.sums, spell, end, level)
        before = self.sums[spell - 1] if spell > first else 0.0
        return calendar.rough_time_of(lap, self.starts[spell]), min(level, total) - before

    def _instant(self, edge: int, number: float) -> float:
        """The time of a trial. They are numbered from the first of lap 0."""
        count = self.first[edge + 1] - self.first[edge]
        lap = floor(number / count)
        if lap != 0.0 and not self.calendar.loops:
            return lap * INF
        place = int(min(max(number - lap * count, 0.0), count - 1.0)) if lap < INF else 0
        return self.calendar.time_of(lap, self.starts[self.first[edge] + place])

    def trial(self, edge: int, failures: float, includes_now: bool, run: Run) -> float:
        """The time of the trial that comes after so many others."""
        calendar = self.calendar
        first = self.first[edge]
        lap = calendar.lap_at(run.time)
        spell = self.next_after(edge, run.time + calendar.offset - lap * calendar.period)
        number = lap * (self.first[edge + 1] - first) + (spell - first) - 1.0
        for _ in range(3):  # the moment was rounded, so only times can say which trials are over
            ahead = self._instant(edge, number) - run.time
            if ahead > calendar.slack(run.time) or (includes_now and ahead >= -calendar.slack(run.time)):
                break
            number += 1.0
        return self._instant(edge, number + failures)
