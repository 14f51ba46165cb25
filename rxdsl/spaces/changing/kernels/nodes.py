"""The nodes and edges of one run, and all that is derived from them.

The *place* of a node is its index in the arrays, and its *number* stays with it for life: those of the given graph come
first, and then the newborns in their order. Two states come after the species. `dead` is that of a free place. The
next is that of one node that is nowhere, which the rules without a reactant match.
"""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core import changes
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.numerics.maths import NAN
from rxdsl.spaces.changing.kernels import storage
from rxdsl.spaces.changing.kernels.graph import GONE, GrowingGraph
from rxdsl.spaces.changing.kernels.history import HistoryLog
from rxdsl.spaces.changing.kernels.lists import NoMarks
from rxdsl.spaces.changing.kernels.pools import Pools
from rxdsl.spaces.changing.kernels.random_nodes import RandomNodeSampler
from rxdsl.spaces.changing.kernels.room import EDGES, NODES, SEATS, lack_room
from rxdsl.spaces.network.kernels.nodes import ANY_STATE, CANDIDATE, SOURCE, TARGET, Nodes

EDGE_COUNT = np.dtype([(name, "i8") for name in ("slot", "source", "target", "layer")], align=True)


class ChangingNodes(Nodes):
    """Every change goes through `move`, `set_variable`, `link`, `unlink` or `rewire`."""

    graph: GrowingGraph  # type: ignore[assignment]
    given_ends: Array  # [edge, end]
    given_columns: Array  # [edge, column]
    numbers: Array  # per place
    dead: int
    entered: int  # the variable that holds when a node entered its state, or -1
    is_drawn: Array  # per variable: a newborn gets its first value
    pools: Pools
    random_nodes: RandomNodeSampler
    edge_counts: Array
    history: HistoryLog
    keeps_edges: int  # they may differ from the given ones, so `per_node` needs them
    is_watched: int  # something more than the pools follows the states and the edges
    cast: Array  # the members of the rule that is firing
    moved: NoMarks  # since the channels of the matches last followed: the nodes that have left their state,
    touched: NoMarks  # those whose rates may differ,
    renewed: NoMarks  # and the edges that have come or gone
    rates_read_edges: int
    next_number: int = 0
    own_arc: int = GONE  # of the rule that is firing

    # The start and the end of a run

    def start(self, run: Run) -> None:
        if storage.lay_given_graph(self, run):
            self.draw_first_values(run)
            storage.add_nowhere(self)
            self._derive(False, run)

    def restore(self, states: States, row: int, run: Run) -> None:
        if storage.restore(self, states, row, run):
            self._derive(True, run)

    def keep(self, states: States, row: int, run: Run) -> None:
        storage.keep(self, states, run)

    def snapshot(self, run: Run, first: int, end: int) -> None:
        if len(self.samples):
            storage.sample(self, first, end, run)

    @cold
    def _derive(self, is_resumed: bool, run: Run) -> None:
        graph = self.graph
        self.moved.clear()
        self.touched.clear()
        self.renewed.clear()
        self.random_nodes.forget(True)
        self.pools.clear()
        for node in range(graph.nodes):
            if self.states[node] != self.dead:
                self.pools.add_node(node, widen(self.states[node]))
        for index in range(len(self.edge_counts)):
            run.x[self.edge_counts[index].slot] = 0.0
        for edge in range(graph.arcs >> 1):
            if graph.has_edge(edge):
                self.pools.add_arc(2 * edge, self._class_of(2 * edge))
                if len(self.edge_counts):
                    self._count_edge(edge, 1.0, run)
        self.count_neighbours()
        self._count_afresh(run)
        if self.history.has_changes:
            storage.log_start(self, is_resumed, run)

    def recount(self, run: Run) -> None:
        self.take_censuses(run)
        self.random_nodes.forget(False)

    # What formulas and matches ask

    def has_node(self, node: int) -> bool:
        return self.states[node] < self.dead

    def is_in(self, node: int, state: int) -> bool:
        return self.states[node] == state or (state == ANY_STATE and self.has_node(node))

    def place_of(self, number: int) -> int:
        """GONE if it has died."""
        if number < self.graph.nodes and self.numbers[number] == number and self.has_node(number):
            return number
        for node in range(self.graph.nodes):
            if self.numbers[node] == number and self.has_node(node):
                return node
        return GONE

    def member(self, end: int, source: int, target: int) -> int:
        if end > TARGET:
            return self.cast[end]
        return target if end == TARGET else source

    def node_value(self, column: int, node: int) -> float:
        return self.columns[column * len(self.template) + self.numbers[node]]

    @cold
    def of_candidate(self, test: int, node: int, run: Run) -> float:
        self.cast[CANDIDATE] = node
        self.load(widen(self.tests[test].program), self.cast[SOURCE], self.cast[TARGET], self.own_arc, run)
        return self.settings.value(widen(self.tests[test].formula), run.x, run.time, run.random)

    def tell_neighbours(self, node: int, state: int, change: int) -> None:
        if self.tallies[state] >= 0:
            first, end = self.graph.out_range(node)
            for index in range(first, end):
                self.tally(self.graph.tail(node, index), state, change * self.edges.has(self.graph.out_arc(index)))

    # Nodes

    def change_state(self, node: int, before: int, after: int, with_neighbours: bool, run: Run) -> None:
        self.reach(node, after, run)

    def reach(self, node: int, state: int, run: Run) -> None:
        before = widen(self.states[node])
        if state != ANY_STATE and state != before:
            self.move(node, state, run)
            if before < self.dead:
                run.x[before] -= 1.0
            if state < self.dead:
                run.x[state] += 1.0

    @cold
    def move(self, node: int, state: int, run: Run) -> None:
        before = widen(self.states[node])
        if before != self.dead:
            self.pools.remove_node(node, before)
        if state != self.dead:
            self.pools.add_node(node, state)
        self.pools.sort_edges(node, before, state, self.graph, self.states)
        self.moved.add(node)
        self.touched.add(node)
        if self.is_watched:
            self._follow_move(node, before, state, run)
        self.states[node] = state

    @cold
    def _follow_move(self, node: int, before: int, after: int, run: Run) -> None:
        self._count_edges_of(node, -1.0, run)
        self.tell_neighbours(node, before, -1)
        self.states[node] = after
        self.tell_neighbours(node, after, 1)
        self._count_edges_of(node, 1.0, run)
        if self.entered >= 0:
            self.variables[self.entered * len(self.states) + node] = run.time
        self._review(node, run)
        if self.history.has_changes:
            kind = changes.BIRTH if before == self.dead else changes.STATE
            self.history.add(changes.DEATH if after == self.dead else kind, self.numbers[node], -1, after, run)

    def set_variable(self, variable: int, node: int, value: float, run: Run) -> None:
        self.variables[variable * len(self.states) + node] = value
        self.touched.add(node)
        self._review(node, run)

    def _review(self, node: int, run: Run) -> None:
        self.random_nodes.review(node)
        if len(self.censuses):
            self.recount_node(node, run)

    @cold
    def conceive(self, run: Run) -> int:
        """A place for a newborn, with its variables. It is still `dead`. GONE if there is no room."""
        node = self.graph.add_node()
        if node == GONE:
            lack_room(NODES, run)
            return GONE
        self.states[node] = self.dead
        self.numbers[node] = self.next_number
        self.next_number += 1
        for column in range(self.tallied):
            self.neighbours[node * self.tallied + column] = 0
        for variable in range(len(self.is_drawn)):
            value = NAN
            if self.is_drawn[variable] and run.status == RUNNING:
                self.load(variable, node, node, 0, run)
                value = self.setting(variable, run)
            self.variables[variable * len(self.states) + node] = value
        return node

    # Edges

    def _class_of(self, arc: int) -> int:
        graph = self.graph
        return self.pools.class_of(
            arc, widen(self.states[graph.source_of(arc)]), widen(self.states[graph.head(0, arc)])
        )

    def _count_edges_of(self, node: int, change: float, run: Run) -> None:
        if len(self.edge_counts):
            first, end = self.graph.out_range(node)
            for index in range(first, end):
                self._count_edge(self.graph.out_arc(index) >> 1, change, run)

    @cold
    def _count_edge(self, edge: int, change: float, run: Run) -> None:
        one = self.states[self.graph.source_of(2 * edge)]
        other = self.states[self.graph.head(0, 2 * edge)]
        for index in range(len(self.edge_counts)):
            count = self.edge_counts[index]
            fits = count.source in (ANY_STATE, widen(one)) and count.target in (ANY_STATE, widen(other))
            if not (fits or self.graph.directed):
                fits = count.source in (ANY_STATE, widen(other)) and count.target in (ANY_STATE, widen(one))
            if fits and (count.layer < 0 or self.edges.value(count.layer, 2 * edge) != 0.0):
                run.x[count.slot] += change

    @cold
    def _follow_edge(self, edge: int, source: int, target: int, change: int, run: Run) -> None:
        """It has just come, or is about to go."""
        self._count_edge(edge, float(change), run)
        self.tally(target, widen(self.states[source]), change)
        if not self.graph.directed:
            self.tally(source, widen(self.states[target]), change)
        if self.history.has_changes:
            storage.log_edge(self, changes.LINK if change > 0 else changes.UNLINK, edge, run)

    @cold
    def _follow_degree(self, node: int, run: Run) -> None:
        self._review(node, run)
        if self.rates_read_edges:
            self.touched.add(node)

    def _enter_edge(self, arc: int, run: Run) -> None:
        self.pools.add_arc(arc, self._class_of(arc))
        if self.is_watched:
            self._follow_edge(arc >> 1, self.graph.source_of(arc & -2), self.graph.head(0, arc & -2), 1, run)

    def _leave_edge(self, arc: int, run: Run) -> None:
        self.pools.remove_arc(arc, self._class_of(arc))
        if self.is_watched:
            self._follow_edge(arc >> 1, self.graph.source_of(arc & -2), self.graph.head(0, arc & -2), -1, run)

    def link(self, source: int, target: int, values: Array, run: Run) -> None:
        """They are not joined yet."""
        graph = self.graph
        if not (graph.seats.make_room(source) and graph.seats.make_room(target)):
            lack_room(SEATS, run)
            return
        edge = graph.new_edge()
        if edge == GONE:
            lack_room(EDGES, run)
            return
        for column in range(graph.width):
            graph.values[edge * graph.width + column] = values[column]
        graph.attach(2 * edge, source, target)
        graph.attach(2 * edge + 1, target, source)
        self._enter_edge(2 * edge, run)
        self.renewed.add(edge)
        if self.is_watched:
            self._follow_degree(source, run)
            self._follow_degree(target, run)

    @cold
    def unlink(self, edge: int, run: Run) -> None:
        """The rule's own edge keeps its columns until the firing is over."""
        graph = self.graph
        source = graph.source_of(2 * edge)
        target = graph.head(source, 2 * edge)
        self._leave_edge(2 * edge, run)
        graph.detach(2 * edge, source)
        graph.detach(2 * edge + 1, target)
        graph.erase(edge)
        if edge != self.own_arc >> 1:
            graph.release_edge(edge)
        self.renewed.add(edge)
        if self.is_watched:
            self._follow_degree(source, run)
            self._follow_degree(target, run)

    def rewire(self, arc: int, target: int, run: Run) -> None:
        """Let an arc point to a node that its source is not joined to."""
        graph = self.graph
        if not graph.seats.make_room(target):
            lack_room(SEATS, run)
            return
        former = graph.head(0, arc)
        self._leave_edge(arc, run)
        graph.turn(arc, target)
        self._enter_edge(arc, run)
        self.renewed.add(arc >> 1)
        if self.is_watched:
            self._follow_degree(graph.source_of(arc), run)
            self._follow_degree(former, run)
            self._follow_degree(target, run)
