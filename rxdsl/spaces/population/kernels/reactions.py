"""A well-mixed population as tables: each rule is one channel."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import BAD_BURST, BAD_RATE, COUNT_LIMIT, OVERFLOW, RATE_LIMIT, RUNNING, as_count
from rxdsl.kernels.samplers.sampler import Sampler

# An elementary rate is x[k] * x[a] * x[b], or x[k] * x[a] * (x[a] - 1) if a == b. A missing reactant
# is a slot that holds 1. Any other rate is formula number `k`, marked by `a == FORMULA`.
RATE = np.dtype([("k", "u4"), ("a", "u4"), ("b", "u4")], align=True)
FORMULA = 2**32 - 1
# Applying four changes, some of them zero, is quicker than a loop of unpredictable length.
INLINE = 4
EFFECT = np.dtype(
    [(f"slot{i}", "u4") for i in range(INLINE)]
    + [(f"by{i}", "i2") for i in range(INLINE)]
    + [("extras", "u4"), ("end", "u4")],
    align=True,
)
LARGEST_INLINE = 2**15 - 1
BURST = np.dtype([(name, "i8") for name in ("rule", "extra", "slot", "is_random")], align=True)
NET_CHANGE = np.dtype([("slot", "i8"), ("amount", "f8")], align=True)


class Reactions(Struct):
    """The rate and the effect of each rule."""

    rates: Array
    formulas: Formulas
    effects: Array
    extra_slots: Array  # bursts and other changes that are not inline, from `effect.extras` to `effect.end`
    extra_amounts: Formulas
    extra_signs: Array
    drawn: Array  # scratch, per extra
    first_change: Array  # per channel, into `changed`
    changed: Array  # slots
    first_reader: Array  # per slot, into `readers`
    readers: Array  # channels whose rates read the slot
    assigned: Array  # slots that events may change

    def rate(self, channel: int, x: Array, run: Run) -> float:
        entry = self.rates[channel]
        if entry.a == FORMULA:
            return self.formulas.value(entry.k, x, run.time, run.random)
        return x[entry.k] * x[entry.a] * (x[entry.b] - (1.0 if entry.a == entry.b else 0.0))

    def checked_rate(self, channel: int, x: Array, run: Run) -> float:
        rate = self.rate(channel, x, run)
        if 0.0 <= rate <= RATE_LIMIT:
            return rate
        run.fail(BAD_RATE, channel, rate)
        return 0.0

    def apply(self, channel: int, x: Array, run: Run) -> None:
        """Change the counts `x` by one firing."""
        effect = self.effects[channel]
        if effect.extras < effect.end:
            self._apply_extras(channel, x, run)
            if run.status != RUNNING:
                return
        x[effect.slot0] += effect.by0
        x[effect.slot1] += effect.by1
        x[effect.slot2] += effect.by2
        x[effect.slot3] += effect.by3
        if max(max(x[effect.slot0], x[effect.slot1]), max(x[effect.slot2], x[effect.slot3])) >= COUNT_LIMIT:
            run.fail(OVERFLOW, channel, 0.0)

    @cold
    def _apply_extras(self, channel: int, x: Array, run: Run) -> None:
        """All bursts are drawn before any count changes."""
        effect = self.effects[channel]
        for extra in range(effect.extras, effect.end):
            amount = self.extra_amounts.value(extra, x, run.time, run.random)
            self.drawn[extra] = as_count(amount)
            if self.drawn[extra] != self.drawn[extra]:
                run.fail(BAD_BURST, extra, amount)
                return
        for extra in range(effect.extras, effect.end):
            x[self.extra_slots[extra]] += self.extra_signs[extra] * self.drawn[extra]
            if x[self.extra_slots[extra]] >= COUNT_LIMIT:
                run.fail(OVERFLOW, channel, 0.0)

    @cold
    def burst_total(self, burst: int, is_random: bool, firings: float, x: Array, run: Run) -> float:
        """What so many firings make, all in the state `x`."""
        total = 0.0
        for _ in range(int(firings if is_random else min(firings, 1.0))):
            amount = self.extra_amounts.value(burst, x, run.time, run.random)
            if as_count(amount) != as_count(amount):
                run.fail(BAD_BURST, burst, amount)
                return 0.0
            total += as_count(amount)
        return total if is_random else total * firings


class Population(SpaceKernel[Sampler]):
    """The space that gives a sampler the exact rate of every reaction."""

    reactions: Reactions

    def start(self, run: Run, sampler: Sampler) -> int:
        for channel in range(len(self.reactions.rates)):
            sampler.set(channel, self.reactions.checked_rate(channel, run.x, run), run)
        return len(self.reactions.rates)

    def fire(self, channel: int, run: Run, sampler: Sampler) -> int:
        self.reactions.apply(channel, run.x, run)
        return channel

    def _refresh(self, slot: int, run: Run, sampler: Sampler) -> None:
        reactions = self.reactions
        for index in range(reactions.first_reader[slot], reactions.first_reader[slot + 1]):
            reader = widen(reactions.readers[index])
            sampler.set(reader, reactions.checked_rate(reader, run.x, run), run)

    def after_firing(self, channel: int, run: Run, sampler: Sampler) -> None:
        reactions = self.reactions
        for index in range(reactions.first_change[channel], reactions.first_change[channel + 1]):
            self._refresh(reactions.changed[index], run, sampler)

    @cold
    def after_events(self, run: Run, sampler: Sampler) -> None:
        for index in range(len(self.reactions.assigned)):
            self._refresh(self.reactions.assigned[index], run, sampler)
