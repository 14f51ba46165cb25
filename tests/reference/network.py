"""Nodes on a graph, whose edges may come and go."""

import collections
import functools
import math
from decimal import Decimal
from typing import NamedTuple

from reference.firing import Firing
from reference.simulator import NEVER, Match
from reference.values import decimal
from rxdsl.model.expressions import ANY, ENTERED
from rxdsl.model.records.initials import Amount, Listed, Rest
from rxdsl.model.records.rules import After, ByChance, MassAction, Member, OnClock


class Arc(NamedTuple):
    """One direction of an edge. For a rule of one node, both ends are that node."""

    tail: int
    head: int
    layer: str = ""

    @property
    def back(self):
        return Arc(self.head, self.tail, self.layer)


NOWHERE = Arc(-1, -1)


class Ends(NamedTuple):
    """What a rule does to the node that an edge points from, and to the one that it points to."""

    tail: Member
    head: Member
    either_way: bool  # it matches an undirected edge once, and either end may be the head
    size: int


@functools.cache
def ends_of(rule):
    members = rule.members or paired(*([name for name, n in side for _ in range(n)] for side in rule[1:3]))
    members = [member for member in members if member.before]
    if not members:
        return Ends(Member("", "", ""), Member("", "", ""), False, 0)
    changing = [member for member in members if member.before != member.after]
    changing = changing or [member for member in members if any(one.node == member.name for one in rule.assignments)]
    if len(members) == 2 and changing == [members[0]]:
        members = members[::-1]
    either_way = members[0].name.isdigit() and len(members) == 2 and members[0].before == members[1].before
    return Ends(members[0], members[-1], either_way, len(members))


def paired(before, after):
    """A state on both sides stays with its node, and the others pair up in order, or die."""
    staying = []
    for position, state in enumerate(before):
        if state in after:
            after.remove(state)
            staying.append(position)
    after += ["", ""]
    return [Member(str(i), state, state if i in staying else after.pop(0)) for i, state in enumerate(before)]


class Network:
    """A node keeps its number for life, and has no state once it is dead."""

    def __init__(self, place, simulation):
        self.place = place
        self.simulation = simulation
        self.definition = simulation.definition
        self.random = simulation.random
        self.arcs = {arc: row for row in place.rows for arc in self.ways(Arc(row.tail, row.head, row.layer))}
        self.spells = collections.Counter()  # a number that changes when an edge comes anew
        self.entries = collections.Counter()  # likewise, when a node enters a state
        self.states = self.first_states()
        self.variables = collections.defaultdict(dict)
        self.draw_variables(self.nodes)

    @property
    def nodes(self):
        return [node for node, state in enumerate(self.states) if state]

    def places(self):
        return self.nodes

    def draw_variables(self, nodes):
        self.variables[ENTERED] |= dict.fromkeys(nodes, float(self.simulation.now))
        for name, (expr, _) in self.definition.variables.items():
            self.variables[name] |= {node: self.simulation.value(expr, self.reader_of(node)) for node in nodes}

    def first_states(self):
        states = [None] * self.place.size
        for kind in Listed, Amount, Rest:
            for name, (initial, _) in self.definition.species.items():
                if not isinstance(initial, kind):
                    continue
                nodes = [node for node, state in enumerate(states) if state is None]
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
        given = self.states[: self.place.size]
        return [state == name for name in self.definition.declared_species for state in given]

    def enter(self, node, state):
        if state not in (ANY, self.states[node]):
            self.states[node] = state
            self.entries[node] += 1
            self.variables[ENTERED][node] = float(self.simulation.now)

    def members_in(self, state, nodes):
        return [node for node in nodes if self.states[node] == state]

    def transfer(self, action, count, among):
        nodes = self.members_in(action.source, among)
        for node in self.random.sample(nodes, min(count, len(nodes))):
            self.enter(node, action.target)

    def next_switch(self):
        return NEVER

    # Reading

    def reader_of(self, node):
        return self.reader(collections.defaultdict(lambda: node))

    def cast_of(self, rule, arc):
        """The nodes of a match by their names."""
        ends = ends_of(rule)
        return {ends.tail.name: arc.tail, ends.head.name: arc.head}

    def match_reader(self, rule, arc, edge=None):
        ends = ends_of(rule)
        return self.reader(self.cast_of(rule, arc), edge or self.arcs.get(arc), ends.size == 2 and ends.tail.name)

    def reader(self, cast, edge=None, tail=None):
        """The `degree` of the node named `tail` counts the edges that leave it."""

        def read(leaf):
            if leaf.op != "local":
                return self.simulation.read(leaf)
            kind, owner, name, text, labels, layer = leaf.value
            if owner == "edge":
                return edge.layer == text if kind == "is" else edge.weight
            node = cast[owner]
            arcs = [arc for arc in self.arcs if layer in ("", arc.layer)]
            if kind == "attribute":
                return (self.variables.get(name) or self.place.columns[name])[node]
            if kind == "position":
                return labels.index(self.place.columns[name][node])
            if kind == "neighbors":
                return sum(self.states[arc.tail] == name for arc in arcs if arc.head == node)
            is_outward = kind == "out_degree" or (kind == "degree" and owner == tail)
            return sum(arc[0 if is_outward else 1] == node for arc in arcs)

        return read

    def is_in(self, node, state):
        return self.states[node] == state or (state == ANY and bool(self.states[node]))

    def fits(self, rule, arc):
        ends = ends_of(rule)
        return not ends.size or (self.is_in(arc.tail, ends.tail.before) and self.is_in(arc.head, ends.head.before))

    def edges(self):
        return [arc for arc in self.arcs if self.place.directed or arc.tail < arc.head]

    def ways(self, arc):
        return [arc] if self.place.directed else [arc, arc.back]

    # Firing

    def fire(self, rule, arc, edge=None):
        ends = ends_of(rule)
        cast = self.cast_of(rule, arc)
        newborns = [member for member in rule.members if not member.before]
        for member in newborns:
            cast[member.name] = len(self.states)
            self.states.append("")
            self.draw_variables([cast[member.name]])
        firing = Firing(self, cast, arc, edge or self.arcs.get(arc), ends.size == 2 and ends.tail.name)
        firing.assign(rule.updates)
        changing = [member for member in (ends.tail, ends.head, *newborns) if member.before != member.after]
        for member in changing:
            self.enter(cast[member.name], member.after)
        firing.take_steps(rule.steps, [member.name for member in changing if not member.after])
        if newborns:
            return rule.label, cast[newborns[0].name], arc.head
        return rule.label, arc.head, arc.tail if arc.tail != arc.head else -1

    def fire_either_way(self, rule, arc):
        return self.fire(rule, self.random.choice([arc, arc.back]))

    def matches(self):
        of_nodes = [Arc(node, node) for node in self.nodes]
        for rule in self.definition.rules:
            if not isinstance(rule.timing, After | MassAction):
                continue
            ends = ends_of(rule)
            is_once = ends.either_way and not self.place.directed
            for arc in [[NOWHERE], of_nodes, self.edges() if is_once else self.arcs][ends.size]:
                if self.fits(rule, arc):
                    pairs = zip(arc[:2], ends[:2], strict=True)
                    entries = [self.entries[node] for node, member in pairs if member.before != ANY]
                    key = rule.label, arc, *entries, self.spells[arc]
                    read = self.match_reader(rule, arc)
                    fire = functools.partial(self.fire_either_way if is_once else self.fire, rule, arc)
                    if isinstance(rule.timing, After):
                        yield Match(key, read, fire, law=rule.timing.law.value)
                    else:
                        yield Match(key, read, fire, rate=rule.timing.rate)
        for name, clock in self.definition.clocks.items():
            for arc in self.edges() if clock.per_edge else of_nodes:
                read = self.reader({"node": arc.head}, self.arcs.get(arc))
                tick = functools.partial(self.tick, name, arc)
                yield Match((name, arc, self.spells[arc]), read, tick, law=clock.law.expr.value)

    def tick(self, clock, arc):
        """Of an edge, or of the node that is both its ends."""
        edges = [arc] if arc.tail != arc.head else [edge for edge in self.edges() if arc.head in edge[:2]]
        ways = self.ways(self.random.choice(edges)) if edges else []
        for rule in self.definition.rules:
            if isinstance(rule.timing, OnClock) and rule.timing.clock == clock:
                arcs = ways if ends_of(rule).size == 2 else [arc]
                if rule.timing.waker:
                    end = 0 if rule.timing.waker == ends_of(rule).tail.name else 1
                    arcs = [one for one in arcs if one[end] == arc.head]
                if chosen := self.attempt(rule, arcs):
                    return self.fire(rule, chosen)
        return None

    def attempt(self, rule, arcs, edge=None):
        """One of the arcs that fit, if it passes the rule's chance."""
        fitting = [arc for arc in arcs if self.fits(rule, arc)]
        if not fitting:
            return None
        arc = self.random.choice(fitting)
        chance = self.simulation.value(rule.timing.chance, self.match_reader(rule, arc, edge))
        return arc if self.random.random() < chance else None

    # Edges

    def count_edges(self, tally):
        def fits(arc):
            return self.is_in(arc.tail, tally.source) and self.is_in(arc.head, tally.target)

        return sum(tally.layer in ("", edge.layer) and any(map(fits, self.ways(edge))) for edge in self.edges())

    def link(self, tail, head, row):
        for arc in self.ways(Arc(tail, head, row.layer)):
            self.arcs[arc] = row
            self.spells[arc] += 1

    def unlink(self, edge):
        for arc in self.ways(edge):
            self.arcs.pop(arc, None)


class Contacts(Network):
    def __init__(self, place, simulation):
        super().__init__(place, simulation)
        times = (time for row in place.rows for time in (row.start, row.end) if time < math.inf)
        period = decimal(place.period or max(times))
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

    def ways_of(self, row):
        return self.ways(Arc(row.tail, row.head, row.layer))

    def look(self):
        before, self.arcs = self.arcs, {}
        for row in self.rows:
            if row.start <= self.simulation.now < row.end:
                self.arcs |= dict.fromkeys(self.ways_of(row), row)
        self.spells.update(self.arcs.keys() - before.keys())

    def next_switch(self):
        return self.switches[0] if self.switches else NEVER

    def switch(self):
        """Returns what the successes of this instant's trials will do."""
        self.switches.pop(0)
        self.look()
        starting = {tuple(sorted(self.ways_of(row))): row for row in self.rows if row.start == self.simulation.now}
        successes = []
        for ways, row in starting.items():
            for rule in self.definition.rules:
                if isinstance(rule.timing, ByChance) and (arc := self.attempt(rule, ways, row)):
                    successes.append(functools.partial(self.succeed, rule, arc, row, self.entries.copy()))
                    break
        return successes

    def succeed(self, rule, arc, row, entries):
        ends = ends_of(rule)
        needed = [arc.head] if ends.tail.before == ends.tail.after else arc[:2]
        if any(self.entries[node] != entries[node] for node in needed):
            return None
        return self.fire(rule, arc, row)
