"""Nodes on a graph, whose edges may come and go."""

import functools
import math
from decimal import Decimal
from typing import NamedTuple

from reference.simulator import NEVER, Match
from reference.values import decimal
from rxdsl.model.expressions import ENTERED
from rxdsl.model.records.initials import Amount, Listed, Rest
from rxdsl.model.records.rules import After, ByChance, MassAction, Member, OnClock


class Ends(NamedTuple):
    """What a rule does to the node that an edge points from, and to the one that it points to."""

    tail: Member
    head: Member
    either_way: bool  # it matches an undirected edge once, and either end may be the head


@functools.cache
def ends_of(rule):
    members = rule.members or paired(*([name for name, n in side for _ in range(n)] for side in rule[1:3]))
    changing = [member for member in members if member.before != member.after]
    changing = changing or [member for member in members if any(one.node == member.name for one in rule.updates)]
    if len(members) == 2 and changing == [members[0]]:
        members = members[::-1]
    return Ends(members[0], members[-1], not rule.members and len(members) == 2 and len(rule.reactants) == 1)


def paired(before, after):
    """A state on both sides stays with its node, and the others pair up in order."""
    staying = []
    for position, state in enumerate(before):
        if state in after:
            after.remove(state)
            staying.append(position)
    return [Member(str(i), state, state if i in staying else after.pop(0)) for i, state in enumerate(before)]


def is_pair(rule):
    return sum(count for _, count in rule.reactants) == 2


class Network:
    def __init__(self, place, simulation):
        self.place = place
        self.simulation = simulation
        self.definition = simulation.definition
        self.random = simulation.random
        self.nodes = range(place.size)
        self.arcs = place.arcs
        self.spells = dict.fromkeys(place.arcs, 0)  # a number that changes when an edge comes anew
        self.entries = [0] * place.size  # likewise, when a node enters a state
        self.states = self.first_states()
        self.variables = {ENTERED: [float(simulation.now)] * place.size}
        for name, (expr, _) in self.definition.variables.items():
            self.variables[name] = [simulation.value(expr, self.reader(None, node, node)) for node in self.nodes]

    def first_states(self):
        states = [None] * self.place.size
        for kind in Listed, Amount, Rest:
            for name, (initial, _) in self.definition.species.items():
                if not isinstance(initial, kind):
                    continue
                nodes = [node for node in self.nodes if states[node] is None]
                if kind is Listed:
                    nodes = [int(label.value) for label in initial.labels]
                elif kind is Amount:
                    nodes = self.random.sample(nodes, int(self.simulation.value(initial.expr)))
                for node in nodes:
                    states[node] = name
        return states

    def count(self, state):
        return self.states.count(state)

    def detail(self):
        return [state == name for name in self.definition.declared_species for state in self.states]

    def enter(self, node, state):
        if state != self.states[node]:
            self.states[node] = state
            self.entries[node] += 1
            self.variables[ENTERED][node] = float(self.simulation.now)

    def members_in(self, state, nodes):
        return [node for node in nodes if self.states[node] == state]

    def transfer(self, action, count, among):
        nodes = self.members_in(action.source, among)
        for node in self.random.sample(nodes, min(count, len(nodes))):
            self.enter(node, action.target)

    def reader_of(self, node):
        return self.reader(None, node, node)

    def next_switch(self):
        return NEVER

    def reader(self, rule, tail, head, edge=None):
        """For a match. Without a rule, any name stands for the head."""
        edge = edge or self.arcs.get((tail, head))

        def read(leaf):
            if leaf.op != "local":
                return self.simulation.read(leaf)
            kind, owner, name, _, labels = leaf.value
            if owner == "edge":
                return edge.weight
            is_tail = rule is not None and tail != head and owner == ends_of(rule).tail.name
            node = tail if is_tail else head
            if kind == "attribute":
                return (self.variables.get(name) or self.place.columns[name])[node]
            if kind == "position":
                return labels.index(self.place.columns[name][node])
            if kind == "neighbors":
                return sum(self.states[one] == name for one, other in self.arcs if other == node)
            is_outward = kind == "out_degree" or (kind == "degree" and is_tail)
            return sum(arc[0 if is_outward else 1] == node for arc in self.arcs)

        return read

    def fits(self, rule, tail, head):
        ends = ends_of(rule)
        return self.states[tail] == ends.tail.before and self.states[head] == ends.head.before

    def fire(self, rule, tail, head, edge=None):
        ends = ends_of(rule)
        read = self.reader(rule, tail, head, edge)
        values = [self.simulation.value(update.value.expr, read) for update in rule.updates]
        for update, value in zip(rule.updates, values, strict=True):
            self.variables[update.variable][head if update.node == ends.head.name else tail] = value
        if ends.tail.before != ends.tail.after:
            self.enter(tail, ends.tail.after)
        self.enter(head, ends.head.after)
        return rule.label, head, tail if tail != head else -1

    def fire_either_way(self, rule, tail, head):
        return self.fire(rule, *self.random.sample([tail, head], 2))

    def edges(self):
        return [(tail, head) for tail, head in self.arcs if self.place.directed or tail < head]

    def matches(self):
        for rule in self.definition.rules:
            if not isinstance(rule.timing, After | MassAction):
                continue
            is_once = ends_of(rule).either_way and not self.place.directed
            pairs = [(node, node) for node in self.nodes]
            if is_pair(rule):
                pairs = self.edges() if is_once else self.arcs
            for tail, head in pairs:
                if self.fits(rule, tail, head):
                    key = rule.label, tail, head, self.entries[tail], self.entries[head], self.spells.get((tail, head))
                    read = self.reader(rule, tail, head)
                    fire = functools.partial(self.fire_either_way if is_once else self.fire, rule, tail, head)
                    if isinstance(rule.timing, After):
                        yield Match(key, read, fire, law=rule.timing.law.value)
                    else:
                        yield Match(key, read, fire, rate=rule.timing.rate)
        for name, clock in self.definition.clocks.items():
            for tail, head in self.edges() if clock.per_edge else [(node, node) for node in self.nodes]:
                key = name, tail, head, self.spells.get((tail, head))
                tick = functools.partial(self.tick, name, tail, head)
                yield Match(key, self.reader(None, tail, head), tick, law=clock.law.expr.value)

    def ways(self, edge):
        return [edge] if self.place.directed else [edge, edge[::-1]]

    def tick(self, clock, tail, head):
        """Of an edge, or of the node that is both its ends."""
        edges = [(tail, head)] if tail != head else [edge for edge in self.edges() if head in edge]
        ways = self.ways(self.random.choice(edges)) if edges else []
        for rule in self.definition.rules:
            if isinstance(rule.timing, OnClock) and rule.timing.clock == clock:
                pairs = ways if is_pair(rule) else [(head, head)]
                if rule.timing.waker:
                    end = 0 if rule.timing.waker == ends_of(rule).tail.name else 1
                    pairs = [pair for pair in pairs if pair[end] == head]
                if pair := self.attempt(rule, pairs):
                    return self.fire(rule, *pair)
        return None

    def attempt(self, rule, pairs, edge=None):
        """One of the pairs that fit, if it passes the rule's chance."""
        fitting = [pair for pair in pairs if self.fits(rule, *pair)]
        if not fitting:
            return None
        pair = self.random.choice(fitting)
        chance = self.simulation.value(rule.timing.chance, self.reader(rule, *pair, edge))
        return pair if self.random.random() < chance else None


class Contacts(Network):
    def __init__(self, place, simulation):
        super().__init__(place, simulation)
        period = decimal(place.period or max(time for row in place.rows for time in row[-2:] if time < math.inf))
        rows = [row._replace(end=min(row.end, place.period)) for row in place.rows] if place.period else place.rows
        offset = period * Decimal(self.random.random()) if place.offset == "random" else decimal(place.offset)
        offset = round(offset, 18)
        laps = int((simulation.sample_times[-1] + offset) / period) + 1 if place.loop else 1
        self.rows = [
            row._replace(start=decimal(row.start) + lap * period - offset, end=decimal(row.end) + lap * period - offset)
            for lap in range(laps)
            for row in rows
        ]
        self.switches = sorted({time for row in self.rows for time in (row.start, row.end) if time >= simulation.now})
        self.look()

    def look(self):
        before, self.arcs = self.arcs, {}
        for row in self.rows:
            if row.start <= self.simulation.now < row.end:
                self.arcs |= dict.fromkeys(self.ways((row.tail, row.head)), row)
        for arc in self.arcs.keys() - before.keys():
            self.spells[arc] += 1

    def next_switch(self):
        return self.switches[0] if self.switches else NEVER

    def switch(self):
        """Returns what the successes of this instant's trials will do."""
        self.switches.pop(0)
        self.look()
        starting = {tuple(sorted(self.ways(row[:2]))): row for row in self.rows if row.start == self.simulation.now}
        successes = []
        for ways, row in starting.items():
            for rule in self.definition.rules:
                if isinstance(rule.timing, ByChance) and (pair := self.attempt(rule, ways, row)):
                    successes.append(functools.partial(self.succeed, rule, *pair, row, list(self.entries)))
                    break
        return successes

    def succeed(self, rule, tail, head, row, entries):
        ends = ends_of(rule)
        needed = [head] if ends.tail.before == ends.tail.after else [head, tail]
        if any(self.entries[node] != entries[node] for node in needed):
            return None
        return self.fire(rule, tail, head, row)
