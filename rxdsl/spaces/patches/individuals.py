"""Lowers waiting times, delays and varying rates in a population or in patches.

A population is one patch. Hidden species turn the other forms into clocks of individuals: a delay is
the wait of a pending firing, and a clock with no reactant belongs to the system.
"""

import collections
import dataclasses
from typing import Any

import numpy as np

from rxdsl import limits
from rxdsl.arrays import Array
from rxdsl.errors import ModelError, SimulationError
from rxdsl.graphs.generators import path
from rxdsl.graphs.network import Network
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.samplers.groups import Groups
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.slots import ragged, slots_read
from rxdsl.lowering.tables import Overrides
from rxdsl.model import expressions, rule_names
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ENTERED, ZERO, Reads, apply, locals_in, reads_any, with_owners
from rxdsl.model.records.initials import Amount, Species
from rxdsl.model.records.rules import After, MassAction, Propensity, Rule, end_of_delay, split_by_delay
from rxdsl.model.values import Values
from rxdsl.spaces.patches.kernels.individuals import (
    AGED,
    CLOCK,
    FLOWING,
    STEADY,
    TIMING,
    TURNOVER,
    VARYING,
    Individuals,
)
from rxdsl.spaces.patches.kernels.rows import Patches
from rxdsl.spaces.patches.setup import PatchSetup
from rxdsl.spaces.patches.tables import PatchTables

SYSTEM = "the system"  # no name in a model has a space
MOST_INDIVIDUALS = 2**27


def _without_delays(definition: Definition) -> Definition:
    """The same model, with each delay as a hidden species that waits and then makes the products."""
    species = dict(definition.species)
    rules = []
    labels = {rule.label for rule in (*definition.rules, *definition.moves)}
    for rule in definition.rules:
        if rule.delay:
            pending = rule_names.pending(rule.label)
            label = end_of_delay(rule.label)
            species[pending] = Species(Amount(ZERO, False, rule.span))
            kept, made = split_by_delay(rule)
            while label in labels:
                label += "_"
            rules.append(rule._replace(products=(*kept, (pending, 1)), bursts=(), delay=None))
            rules.append(Rule(label, ((pending, 1),), made, rule.bursts, After(*rule.delay), rule.span))
        elif isinstance(rule.timing, After) and not rule.reactants:
            species[SYSTEM] = Species(Amount(ZERO, False, rule.span))
            rules.append(rule._replace(reactants=((SYSTEM, 1),), products=(*rule.products, (SYSTEM, 1))))
        else:
            rules.append(rule)
    return dataclasses.replace(definition, species=species, rules=tuple(rules))


def _leaving(definition: Definition, rule: Rule, by_name: bool) -> dict[str, int]:
    """For each species that a firing takes individuals from or gives some to, how many leave it.

    A species on both sides keeps its individuals, unless the rule's names say otherwise.
    """
    leaving = collections.Counter({burst.species: 0 for burst in rule.bursts})
    leaving.update({name: max(-change, 0) for name, change in definition.changes(rule).items()})
    if by_name and rule.members:
        changing = [member for member in rule.members if member.before != member.after]
        leaving = collections.Counter({member.after: 0 for member in changing})
        leaving.update(member.before for member in changing)
    return {name: count for name, count in leaving.items() if not definition.species[name].constant}


def _personal(definition: Definition, rule: Rule) -> tuple[Rule, str | None]:
    """The rule as the tables of a patch take it, and the species whose individuals have its channel."""
    expr = rule.timing.expr
    span = rule.timing.span
    if isinstance(rule.timing, After):
        if sum(count for _, count in rule.reactants) > 1:
            hint = "write `@ k delay LAW` for a wait after they meet, or put the model on a network"
            raise ModelError.of("in a well-mixed population `after` takes one reactant", hint, definition.source, span)
        return rule._replace(timing=MassAction(ZERO, span)), rule.reactants[0][0]
    aged = {local.owner for local in locals_in(expr) if local.name == ENTERED}
    if not aged:
        return rule, None
    if len(aged) > 1 or rule.orderings > 1 or not isinstance(rule.timing, MassAction):
        message = "in a well-mixed population an `@` rate can read one age, of a species that the rule consumes once"
        raise ModelError.of(message, "put the model on a network, such as `complete(n)`", definition.source, span)
    (member,) = (member for member in rule.members if member.name in aged)
    for other in rule.members:
        expr = expr if other is member else apply("*", expr, expressions.species(other.before))
    timing = Propensity(with_owners(expr, {member.name: "self"}), span)
    return rule._replace(timing=timing, members=()), member.before


class IndividualTables(PatchTables):
    """The tables of patches, and the rules for which each individual has a channel of its own."""

    has_clocks = True

    def __init__(self, original: Definition) -> None:
        definition = _without_delays(original)
        personal = [_personal(definition, rule) for rule in definition.rules]
        self._waits = {rule.label: rule.timing.expr for rule in definition.rules if isinstance(rule.timing, After)}
        self._read_by_laws = list(self._waits.values())
        super().__init__(dataclasses.replace(definition, rules=tuple(rule for rule, _ in personal)))
        self._original = original
        self.timed_rules = definition.rules  # with their own timings, which the tables replace
        slots = self.slots
        owned: list[list[int]] = [[] for _ in range(slots.counts)]
        moving = definition.moving
        rows = []
        delayed = {rule.label for rule in original.rules if rule.delay}
        leaving = [_leaving(definition, rule, rule.label not in delayed) for rule in definition.rules]
        owners = [owner for _, owner in personal] + [None] * len(definition.moves)
        for index, (rule, owner) in enumerate(zip((*definition.rules, *self.definition.moves), owners, strict=True)):
            expr = rule.timing.expr
            if owner is None:
                kind = FLOWING if reads_any(expr, moving) else VARYING if expr.reads & Reads.TIME else STEADY
                rows.append((kind, -1, -1, 0, False, False))
                continue
            if any(local.name == ENTERED for local in locals_in(expr)) and expr.op == "law":
                raise ModelError.of(
                    "only on a network can a law read `age(...)`", None, original.source, rule.timing.span
                )
            law = self.laws.add(expr.value, is_wait=True) if expr.op == "law" else -1
            place = len(owned[slots.species[owner]])
            restarts = law >= 0 and expr.value.restart
            leaves = leaving[index].get(owner, 0) > 0
            rows.append((CLOCK if law >= 0 else AGED, law, slots.species[owner], place, restarts, leaves))
            owned[slots.species[owner]].append(index)
        self.timings = np.array(rows, TIMING)
        self.personal = ragged(owned)
        self.stride = max([1, *map(len, owned)])
        self.tracked = np.array([bool(rules) for rules in owned], bool)
        turnovers = [
            [(slots.species[name], count) for name, count in counts.items() if self.tracked[slots.species[name]]]
            for counts in leaving
        ]
        self.first_turnover = np.cumsum([0, *map(len, turnovers), *[0] * len(definition.moves)])
        self.turnovers = np.array([turnover for of_rule in turnovers for turnover in of_rule], TURNOVER)
        self.entered = next((index for index, local in slots.locals.items() if local.name == ENTERED), 0)

    def _add_settings(self) -> None:
        super()._add_settings()
        slopes = self.definition.derivatives.items()
        self.derivatives = {self.slots.parameters[name]: self.slots.bind(slope.expr) for name, slope in slopes}

    def _slots_beside_the_rate(self, rule: Rule) -> list[int]:
        """A clock that restarts follows the arguments of its law."""
        law = self._waits.get(rule.label)
        if law is None or not law.value.restart:
            return []
        return slots_read(self.slots.bind(apply("+", ZERO, *law.args)))

    @property
    def original(self) -> Definition:
        return self._original


class IndividualSetup(PatchSetup):
    """Joins those tables to patches, or to one population as a single patch."""

    tables: IndividualTables

    def __init__(self, tables: IndividualTables, values: Values, initial: Overrides, network: Network | None) -> None:
        self._counts = None if network else values.counts(initial, values.population())
        super().__init__(tables, values, initial, network or path(1))
        self.is_placed = network is not None
        self._shared = self.channels
        counts = self.x[: tables.slots.counts]
        likely = counts[tables.tracked].sum() + min(counts.sum(), 10**5) + 1000
        self._make_room(int(likely) if tables.tracked.any() else 0)

    def _initial(self, name: str, given: dict[str, Any]) -> tuple[Array | float, float]:
        if name not in self.tables.original.species:
            return float(name == SYSTEM), 0
        return super()._initial(name, given) if self._counts is None else (self._counts[name], 0)

    def _make_room(self, individuals: int, needed: int = 0) -> None:
        """Set how many individuals can have records, or refuse if memory cannot hold those `needed`."""
        most = int(min(MOST_INDIVIDUALS, limits.memory() // (200 * self.tables.stride)))
        if max(needed, self.x[: self.tables.slots.counts][self.tables.tracked].sum()) > most:
            message = f"the run needs clocks for more than {most:,} individuals"
            definition = self.tables.definition
            tracked = self.tables.tracked
            growth = {
                rule: sum(n for name, n in definition.changes(rule).items() if tracked[self.tables.slots.species[name]])
                + len(rule.bursts)
                for rule in definition.rules
            }
            rule = max(growth, key=lambda rule: growth[rule])
            hint = f"look at `{rule.label}`, which adds to them" if needed else "start with fewer"
            raise SimulationError.of(message, hint, definition.source, rule.span)
        self.room = min(int(individuals), most)
        self.channels = self._shared + self.room * self.tables.stride

    def grow(self, needed: int) -> None:
        self._make_room(max(4 * self.room, 2 * needed), needed)

    def _records(self) -> Groups:
        return Groups.sized(self.room, 1 + (self.network.n_nodes + 1) * self.tables.slots.counts)

    def space(self, parts: Parts, local_state: Patches) -> Individuals:
        tables = self.tables
        return Individuals(
            **self.fields(parts, local_state),
            timings=tables.timings,
            first_personal=tables.personal[0],
            personal=tables.personal[1],
            first_turnover=tables.first_turnover,
            turnovers=tables.turnovers,
            stride=tables.stride,
            entered=tables.entered,
            is_single=not self.is_placed,
            groups=local_state.records,
            births=allocate(self.room),
            digests=allocate(self.channels, np.int64),
            free=allocate(self.room, np.int32),
        )

    def scene(self, run: Run) -> tuple[str, Array]:
        return super().scene(run) if self.is_placed else ("", run.x)
