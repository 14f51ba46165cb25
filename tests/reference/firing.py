"""What follows `then`, on a network."""

import itertools

from reference.generator import Row
from rxdsl.model.expressions import PLACE
from rxdsl.model.records.steps import Link, Rewire, Spread, Unlink, Update, ends_in


class Firing:
    def __init__(self, network, cast, arc, edge, tail):
        self.network = network
        self.random = network.random
        self.cast = cast
        self.arc = arc
        self.edge = edge
        self.tail = tail
        self.spell = network.spells[arc]

    def value(self, given, candidate=None):
        read = self.network.reader(self.cast | {PLACE: candidate}, self.edge, self.tail)
        return self.network.simulation.value(given.expr, read)

    def assign(self, updates):
        for update, value in [(update, self.value(update.value)) for update in updates]:
            self.network.variables[update.variable][self.cast[update.node]] = value

    def take_steps(self, steps, dead):
        """The dead lose their edges once no step names them any more."""
        steps = list(steps)
        while True:
            for name in dead:
                if not any(name in ends_in(step) for step in steps):
                    self.isolate(self.cast[name], "")
            if not steps:
                return
            updates = list(itertools.takewhile(lambda step: isinstance(step, Update), steps))
            if updates:
                self.assign(updates)
            else:
                {Link: self.link, Rewire: self.rewire, Unlink: self.unlink, Spread: self.spread}[type(steps[0])](
                    steps[0]
                )
            del steps[: len(updates) or 1]

    def isolate(self, node, layer):
        for edge in self.network.edges():
            if node in edge[:2] and layer in ("", edge.layer):
                self.network.unlink(edge)

    def has_own_edge(self):
        return self.arc in self.network.arcs and self.network.spells[self.arc] == self.spell

    def unlink(self, step):
        if step.node:
            self.isolate(self.cast[step.node], step.layer)
        elif self.has_own_edge():
            self.network.unlink(self.arc)

    def spread(self, step):
        network = self.network
        chance = self.value(step.chance)
        node = self.cast[step.node]
        for other in {arc.tail for arc in network.arcs if arc.head == node and step.layer in ("", arc.layer)}:
            if network.is_in(other, step.before) and self.random.random() < chance:
                network.enter(other, step.after)

    def choose(self, end, is_free):
        network = self.network
        if isinstance(end, str):
            return self.cast[end] if is_free(self.cast[end]) else None
        nodes = [
            node for node in network.nodes if is_free(node) and (not end.states or network.states[node] in end.states)
        ]
        nodes = [node for node in nodes if not end.condition or self.value(end.condition, node)]
        weights = [self.value(end.weight, node) if end.weight else 1 for node in nodes]
        return self.random.choices(nodes, weights)[0] if sum(weights) else None

    def is_new(self, tail, head, layer):
        return tail != head and (tail, head, layer) not in self.network.arcs

    def link(self, step):
        columns = dict(step.columns)
        layer = columns.get("layer", "")
        if isinstance(step.target, str) and not isinstance(step.source, str):
            head = self.cast[step.target]
            tail = self.choose(step.source, lambda node: self.is_new(node, head, layer))
        else:
            tail = self.choose(step.source, lambda node: True)
            head = None if tail is None else self.choose(step.target, lambda node: self.is_new(tail, node, layer))
        if None not in (tail, head):
            self.network.link(tail, head, Row(tail, head, self.value(columns["weight"]), layer=layer))

    def rewire(self, step):
        kept = self.cast[step.kept]

        def ends(node):
            return (kept, node) if kept == self.arc.tail else (node, kept)

        if self.has_own_edge():
            node = self.choose(step.target, lambda node: self.is_new(*ends(node), self.arc.layer))
            if node is not None:
                self.network.unlink(self.arc)
                self.network.link(*ends(node), self.edge)
