"""Well-mixed individuals, in patches or in one population. Each is an object of its own."""

import collections
import functools
import itertools
from dataclasses import dataclass

from reference.simulator import NEVER, Match, TooLongError
from rxdsl.model.expressions import ENTERED
from rxdsl.model.records.initials import Placed
from rxdsl.model.records.rules import After, Propensity, end_of_delay

MOST_INDIVIDUALS = 60


@dataclass(eq=False)
class Individual:
    """One that changes its species is replaced by another."""

    species: object  # or the rule whose delay it stands for
    patch: int
    entered: float


class Patches:
    def __init__(self, place, simulation):
        self.place = place
        self.simulation = simulation
        self.definition = simulation.definition
        self.random = simulation.random
        self.individuals = []
        for name, (initial, _) in self.definition.species.items():
            count = int(simulation.value(initial.expr))
            if not isinstance(initial, Placed):
                patches = [self.random.randrange(place.size) for _ in range(count)]
            elif initial.patch is None:
                patches = [*range(place.size)] * count
            else:
                patches = [int(initial.patch.value)] * count
            for patch in patches:
                self.add(name, patch)
        self.variables = {}
        for name, (expr, _) in self.definition.patch_variables.items():
            self.variables[name] = [simulation.value(expr, self.reader_of(patch)) for patch in range(place.size)]

    def add(self, species, patch):
        self.individuals.append(Individual(species, patch, float(self.simulation.now)))
        if len(self.individuals) > MOST_INDIVIDUALS:
            raise TooLongError

    def members(self, species, patch=None):
        return [one for one in self.individuals if one.species == species and patch in (None, one.patch)]

    def places(self):
        return range(self.place.size)

    def count(self, species):
        return len(self.members(species))

    def members_in(self, species, patches):
        return [one for one in self.members(species) if one.patch in patches]

    def detail(self):
        patches = range(self.place.size)
        counts = [len(self.members(name, patch)) for name in self.definition.declared_species for patch in patches]
        return counts + [value for values in self.variables.values() for value in values]

    def transfer(self, action, count, patches):
        """One who stays in its species keeps its clocks."""
        members = self.members_in(action.source, patches)
        for one in self.random.sample(members, min(count, len(members))):
            one.patch = one.patch if action.destination is None else action.destination
            if action.target != action.source:
                self.individuals.remove(one)
            if action.target not in (action.source, None):
                self.add(action.target, one.patch)

    def replay(self, species, origin, destination, count):
        members = [one for name in species for one in self.members(name, origin)]
        for one in self.random.sample(members, min(count, len(members))):
            one.patch = destination

    def set_count(self, species, count, patch):
        while len(self.members(species, patch)) > count:
            self.individuals.remove(self.random.choice(self.members(species, patch)))
        while len(self.members(species, patch)) < count:
            self.add(species, patch)

    def next_switch(self):
        return NEVER

    def reader_of(self, patch):
        return functools.partial(self.read, patch, {})

    def read(self, patch, named, leaf):
        if leaf.op == "species":
            return self.simulation.count(leaf.value, patch)
        if leaf.op != "local":
            return self.simulation.read(leaf)
        kind, owner, name, _, labels, *_ = leaf.value
        if owner == "edge":
            return named["edge"]
        if name == ENTERED:
            return named[owner].entered
        value = (self.variables.get(name) or self.place.columns[name])[patch]
        return labels.index(value) if kind == "position" else value

    def groups(self, rule, patch):
        """Each way to pick the reactants. With names their order matters."""
        if rule.members:
            choices = itertools.product(*(self.members(member.before, patch) for member in rule.members))
            return [group for group in choices if len(set(group)) == len(group)]
        choices = [itertools.combinations(self.members(name, patch), count) for name, count in rule.reactants]
        return [sum(parts, ()) for parts in itertools.product(*choices)]

    def matches(self):
        for patch in range(self.place.size):
            for rule in self.definition.rules:
                groups = self.groups(rule, patch)
                if isinstance(rule.timing, Propensity) and groups:
                    groups = [self.random.choice(groups)]
                for group in groups:
                    named = {member.name: one for member, one in zip(rule.members, group, strict=False)}
                    read = functools.partial(self.read, patch, named)
                    fire = functools.partial(self.fire, rule, group, patch, read)
                    key = rule.label, group or patch
                    if isinstance(rule.timing, After):
                        yield Match(key, read, fire, law=rule.timing.law.value)
                    else:
                        yield Match(key, read, fire, rate=rule.timing.expr)
                for pending in self.members(rule, patch) if rule.delay else ():
                    read = functools.partial(self.read, patch, {})
                    yield Match(pending, read, functools.partial(self.finish, pending, read), law=rule.delay.expr.value)
            for move in self.definition.moves if self.exits(patch) else ():
                for one in self.members(move.reactants[0][0], patch):
                    for exits in [[way] for way in self.exits(patch)] if move.per_edge else [self.exits(patch)]:
                        read = functools.partial(self.read, patch, {"edge": exits[0][1]})
                        yield Match(None, read, functools.partial(self.move, move, one, exits), rate=move.timing.expr)

    def exits(self, patch):
        return [(head, edge.weight) for (tail, head), edge in self.place.arcs.items() if tail == patch]

    def move(self, move, one, exits):
        origin = one.patch
        (one.patch,) = self.random.choices(*zip(*exits, strict=True))
        return move.label, origin, one.patch

    def fire(self, rule, group, patch, read):
        """A species on both sides keeps its individuals, unless names say who becomes what."""
        if rule.members and not rule.delay:
            changing = [(one, to) for one, (_, before, to) in zip(group, rule.members, strict=True) if before != to]
            leaving = [one for one, _ in changing]
            coming = [species for _, species in changing]
        else:
            lost = collections.Counter(dict(rule.reactants)) - collections.Counter(dict(rule.products))
            leaving = []
            for name, count in lost.items():
                leaving += self.random.sample([one for one in group if one.species == name], count)
            coming = [rule] if rule.delay else self.products(rule, read)
        self.simulation.assigned |= {target.value: self.simulation.value(value.expr) for target, value in rule.sets}
        self.replace(leaving, coming, patch)
        return rule.label, patch, -1

    def finish(self, pending, read):
        self.replace([pending], self.products(pending.species, read), pending.patch)
        return end_of_delay(pending.species.label), pending.patch, -1

    def products(self, rule, read):
        made = collections.Counter(dict(rule.products)) - collections.Counter(dict(rule.reactants))
        for burst in rule.bursts:
            made[burst.species] += int(self.simulation.value(burst.size, read))
        return list(made.elements())

    def replace(self, leaving, coming, patch):
        constant = [name for name, species in self.definition.species.items() if species.constant]
        for one in leaving:
            if one.species not in constant:
                self.individuals.remove(one)
        for species in coming:
            if species not in constant:
                self.add(species, patch)
