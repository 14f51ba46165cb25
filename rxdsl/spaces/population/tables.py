"""Lowers the rules of a well-mixed population: each is one channel."""

import functools

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.run import LocalState
from rxdsl.lowering.events import EventTables
from rxdsl.lowering.laws import LawTables
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.slots import FormulaTable, Slots, guarded, ragged, slot, slots_read
from rxdsl.lowering.tables import Overrides, Setup, Tables
from rxdsl.model.definition import Definition
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import ONE, Expr, apply, number
from rxdsl.model.records.rules import Burst, MassAction, Rule
from rxdsl.model.values import Values
from rxdsl.spaces.population.kernels import reactions

# Up to here each rule has a slot of its own for its constant, even if another has the same value.
# Code that names the slots then survives any edit of the numbers.
FEW_RULES = 256


class PopulationTables(Tables):
    """The arrays of `spaces.population.kernels.reactions.Reactions`, and what is needed to generate the rest."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.rules = (*definition.rules, *definition.moves)
        self.slots = slots = Slots(definition)
        self.laws = LawTables(slots)
        self.settings = ()
        self._ones = slots.fresh(ONE), slots.fresh(ONE)
        self._formulas: list[Expr] = []
        self._extras: list[tuple[int, float, Expr]] = []
        self.bursts: dict[int, Burst] = {}  # by the number of the extra
        rows = [self._rate(rule) for rule in self.rules]
        effects = [self._effect(rule) for rule in self.rules]
        labels = [rule.label for rule, (_, a, _) in zip(self.rules, rows, strict=True) if a == reactions.FORMULA]
        beside = [self._slots_beside_the_rate(rule) for rule in self.rules]
        self.rates = FormulaTable.of(self._formulas, labels)
        self.extra_amounts = FormulaTable.of(amount for _, _, amount in self._extras)
        self._add_settings()
        self.events = EventTables(definition, slots, self.laws)

        readers: list[list[int]] = [[] for _ in slots.contents]
        for channel, (k, a, b) in enumerate(rows):
            read = slots_read(self._formulas[k]) if a == reactions.FORMULA else {a, b}.difference(self._ones)
            for index in dict.fromkeys([*read, *beside[channel]]):
                readers[index].append(channel)
        first_reader, all_readers = ragged(readers)
        first_change, changed = ragged([changed for _, changed in effects])
        self.arrays = {
            "rates": np.array(rows, reactions.RATE),
            "effects": np.array([row for row, _ in effects], reactions.EFFECT),
            "extra_slots": np.array([target for target, _, _ in self._extras], np.uint32),
            "extra_signs": np.array([sign for _, sign, _ in self._extras], float),
            "first_change": first_change,
            "changed": changed,
            "first_reader": first_reader,
            "readers": all_readers,
            "assigned": self.events.assigned,
        }
        self.constants = np.array([-1 if a == reactions.FORMULA else k for k, a, _ in rows], np.int64)

    def _add_settings(self) -> None:
        """For the tables of patches, which have variables and conditions."""

    def _slots_beside_the_rate(self, rule: Rule) -> list[int]:
        """Those after whose change its channel must be told too."""
        return []

    def formulas(self) -> dict[str, FormulaTable]:
        return {"Rates": self.rates, "Bursts": self.extra_amounts} | self.laws.formulas | super().formulas()

    def reactions(self, parts: Parts, rates: str = "Rates") -> reactions.Reactions:
        return reactions.Reactions(
            formulas=parts.formulas(rates, self.rates),
            extra_amounts=parts.formulas("Bursts", self.extra_amounts),
            drawn=allocate(len(self.extra_amounts.formulas)),
            **self.arrays,
        )

    @functools.cached_property
    def changes(self) -> tuple[Array, Array]:
        """Where those of each rule start, and its net changes, bursts apart."""
        species = self.slots.species
        rows = [[(species[name], by) for name, by in self.definition.changes(rule).items()] for rule in self.rules]
        return np.cumsum([0, *map(len, rows)]), np.array([one for row in rows for one in row], reactions.NET_CHANGE)

    def _rate(self, rule: Rule) -> tuple[int, int, int]:
        """The slots k, a and b of an elementary rate, or else the number of a formula."""
        slots = self.slots
        expr = rule.timing.expr
        expr = apply("*", number(2), expr) if rule.orderings > 1 and isinstance(rule.timing, MassAction) else expr
        order = sum(count for _, count in rule.reactants)
        if order <= (2 if isinstance(rule.timing, MassAction) else 0) and not slots.varies(expr):
            picked = [slots.species[name] for name, count in rule.reactants for _ in range(count)]
            a, b = (*picked, *self._ones)[:2]
            expr = apply("/", expr, number(2)) if a == b else expr
            return (slots.fresh(expr) if len(self.rules) <= FEW_RULES else slots.constant(expr), a, b)
        rate = slots.bind(expr)
        reactants = [(slot(slots.species[name]), count) for name, count in rule.reactants]
        if isinstance(rule.timing, MassAction):
            for count, picked_count in reactants:
                rate = apply("*", rate, count if picked_count == 1 else apply("ways", count, number(picked_count)))
        self._formulas.append(guarded(rate, reactants))
        return len(self._formulas) - 1, reactions.FORMULA, 0

    def _effect(self, rule: Rule) -> tuple[tuple[int, ...], list[int]]:
        """A row of the table of effects, and the slots that change."""
        species = self.slots.species
        first = len(self._extras)
        targets: list[int] = []
        amounts: list[int] = []
        for name, change in self.definition.changes(rule).items():
            if len(targets) < reactions.INLINE and abs(change) <= reactions.LARGEST_INLINE:
                targets.append(species[name])
                amounts.append(change)
            else:
                self._extras.append((species[name], np.sign(change), self.slots.bind(number(abs(change)))))
        for burst in self.definition.bursts(rule):
            self.bursts[len(self._extras)] = burst
            self._extras.append((species[burst.species], 1.0, self.slots.bind_count(burst.size)))
        changed = targets
        if len(self._extras) > first:
            changed = list(dict.fromkeys(targets + [target for target, _, _ in self._extras[first:]]))
        spare = reactions.INLINE - len(targets)
        return (*targets, *self._ones[:1] * spare, *amounts, *(0,) * spare, first, len(self._extras)), changed

    def is_elementary(self, channel: int) -> bool:
        return bool(self.arrays["rates"][channel]["a"] != reactions.FORMULA)

    def rate(self, channel: int) -> Expr:
        """The rate of a channel, as an expression of slots."""
        k, a, b = self.arrays["rates"][channel].tolist()
        if a == reactions.FORMULA:
            return self._formulas[k]
        second = apply("+", slot(b), apply("neg", ONE)) if a == b else slot(b)
        factors = [slot(k), slot(a), second][: 3 - (a in self._ones) - (b in self._ones)]
        return functools.reduce(functools.partial(apply, "*"), factors)

    def worst_rate(self, x: Array) -> tuple[int, float] | None:
        known = {slot(index): value for index, value in enumerate(x.tolist())}
        rates = np.array([evaluate(self.rate(channel), known) for channel in range(len(self.rules))])
        channel = int(np.argmax(np.where(rates >= 0, rates, np.inf)))
        return channel, rates[channel]


class PopulationSetup(Setup[LocalState]):
    """The counts are all that there is to a population."""

    tables: PopulationTables

    def __init__(self, tables: PopulationTables, values: Values, initial: Overrides, network: None) -> None:
        self.tables = tables
        self.x = tables.slots.initial(values, values.counts(initial, values.population()))
        self.channels = len(tables.rules)

    def local_state(self, parts: Parts) -> LocalState:
        return LocalState()

    def space(self, parts: Parts, local_state: LocalState) -> reactions.Population:
        return reactions.Population(reactions=self.tables.reactions(parts))
