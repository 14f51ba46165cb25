"""The states and variables of the nodes, and what formulas read of them."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.graph import Graph
from rxdsl.kernels.core.laws import NEW, Laws
from rxdsl.kernels.core.recorder import AT_FIRST, EVERY_NODE
from rxdsl.kernels.core.run import LocalState, Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import BAD_VARIABLE, RUNNING
from rxdsl.kernels.numerics.maths import INF
from rxdsl.spaces.network.kernels.edges import FixedEdges

SOURCE, TARGET = range(2)  # the ends of an arc; for a rule of one node, both are that node
CANDIDATE = 2  # on a network that changes, the member that `random_node` is looking at
FIRST_NEWBORN = 3
COLUMN, VARIABLE, NEIGHBOURS, EDGE_COLUMN, DEGREE, DRAW, NEIGHBOURS_IN_LAYER, DEGREE_IN_LAYER = range(8)
ANY_STATE = 2**16 - 1
# A formula reads only slots. Before it is evaluated, its *program* copies local values into them.
# A `layer` is the edge column that has 1 for its edges.
OPERAND = np.dtype([("kind", "u2"), ("end", "u2"), ("column", "u4"), ("layer", "u4"), ("slot", "u4")], align=True)
# The condition of a `where` is a formula among the settings.
TEST = np.dtype([("formula", "u4"), ("program", "u4")], align=True)
CENSUS = np.dtype([("slot", "u4"), ("state", "u4"), ("test", "u4")], align=True)


class Nodes(LocalState):
    """The local state of a run on a network."""

    graph: Graph
    edges: FixedEdges
    states: Array
    is_moved: Array  # per node: it has left its state since clocks last followed, and may have come back
    variables: Array  # [variable, node]
    neighbours: Array  # [node, tally]: how many arcs come from nodes in some state
    tallies: Array  # per state: its column in `neighbours`, or -1
    tallied: int
    columns: Array  # [column, node]
    first_operand: Array  # per program
    operands: Array
    laws: Laws
    settings: Formulas  # the first value of each variable, whose program has its number; then the updates and tests
    tests: Array
    censuses: Array
    is_counted: Array  # [census, node]
    template: Array  # states at the start, where unnamed nodes are in the most common one
    unnamed: Array
    scattered: Array  # per state: how many unnamed nodes are then drawn for it
    samples: Array  # [run, sample, node], or empty
    variable_samples: Array  # [run, sample, variable, node], or empty
    declared: int  # variables, which come before any hidden one
    samples_a_run: int

    def start(self, run: Run) -> None:
        self.draw_first_values(run)
        self._count_afresh(run)
        self._log_first_states(run)

    @cold
    def _log_first_states(self, run: Run) -> None:
        """The state of the majority takes one row. It is found by the vote of Boyer and Moore."""
        if not len(run.log.placings):
            return
        usual = lead = 0
        for node in range(len(self.states)):
            if lead == 0:
                usual = widen(self.states[node])
            lead += 1 if self.states[node] == usual else -1
        run.log.place(run.number, run.time, AT_FIRST, EVERY_NODE, usual)
        for node in range(len(self.states)):
            if self.states[node] != usual:
                run.log.place(run.number, run.time, AT_FIRST, node, widen(self.states[node]))

    def mark_moved(self, node: int, run: Run) -> None:
        """An event or an action has given it another state."""
        self.is_moved[node] = 1
        run.log.place(run.number, run.time, run.firings, node, widen(self.states[node]))

    def draw_first_values(self, run: Run) -> None:
        """The states, and then the variables."""
        for node in range(len(self.template)):
            self.states[node] = self.template[node]
        for state in range(len(self.scattered)):
            left = self.scattered[state]
            while left > 0:
                node = self.unnamed[run.random.below(len(self.unnamed))]
                if self.states[node] == self.template[node]:
                    self.states[node] = state
                    left -= 1
        for variable in range(len(self.variables) // len(self.states)):
            for node in range(len(self.template)):
                if run.status == RUNNING:
                    run.node = node
                    run.partner = -1
                    self.load(variable, node, node, 0, run)
                    self.variables[variable * len(self.states) + node] = self.setting(variable, run)

    def restore(self, states: States, row: int, run: Run) -> None:
        for node in range(len(self.states)):
            self.states[node] = states.nodes[row * len(self.states) + node]
        for index in range(len(self.variables)):
            self.variables[index] = states.values[row * len(self.variables) + index]
        self._count_afresh(run)
        self._log_first_states(run)

    def keep(self, states: States, row: int, run: Run) -> None:
        for node in range(len(self.states)):
            states.nodes[row * len(self.states) + node] = self.states[node]
        for index in range(len(self.variables)):
            states.values[row * len(self.variables) + index] = self.variables[index]

    def _count_afresh(self, run: Run) -> None:
        for index in range(len(self.is_counted)):
            self.is_counted[index] = 0
        self.recount(run)

    @cold
    def passes(self, test: int, node: int, run: Run) -> bool:
        self.load(widen(self.tests[test].program), node, node, 0, run)
        return self.settings.value(widen(self.tests[test].formula), run.x, run.time, run.random) != 0.0

    def recount(self, run: Run) -> None:
        self.take_censuses(run)

    def take_censuses(self, run: Run) -> None:
        if len(self.censuses):
            for node in range(self.graph.nodes):
                self.recount_node(node, run)

    @cold
    def recount_node(self, node: int, run: Run) -> None:
        for index in range(len(self.censuses)):
            census = self.censuses[index]
            entry = index * len(self.states) + node
            run.x[census.slot] -= self.is_counted[entry]
            self.is_counted[entry] = self.states[node] == census.state and self.passes(widen(census.test), node, run)
            run.x[census.slot] += self.is_counted[entry]

    def setting(self, formula: int, run: Run) -> float:
        value = self.settings.value(formula, run.x, run.time, run.random)
        if not abs(value) < INF:
            run.fail(BAD_VARIABLE, formula, value)
        return value

    @cold
    def transfer(self, source: int, target: int, count: float, run: Run) -> None:
        among = run.x[source]
        if count > 0.0:
            for node in range(self.graph.nodes):
                if self.states[node] == source:
                    if run.random.uniform() * among < count:
                        self.move(node, target, run)
                        self.mark_moved(node, run)
                        count -= 1.0
                    among -= 1.0

    def snapshot(self, run: Run, first: int, end: int) -> None:
        if len(self.samples):
            for sample in range(first, end):
                row = (run.number * self.samples_a_run + sample) * len(self.states)
                for node in range(len(self.states)):
                    self.samples[row + node] = self.states[node]
                for index in range(self.declared * len(self.states)):
                    self.variable_samples[row * self.declared + index] = self.variables[index]

    def has_node(self, node: int) -> bool:
        return True

    def is_in(self, node: int, state: int) -> bool:
        return self.states[node] == state

    def place_of(self, number: int) -> int:
        """Of a node of the given graph."""
        return number

    def member(self, end: int, source: int, target: int) -> int:
        return target if end == TARGET else source

    def node_value(self, column: int, node: int) -> float:
        return self.columns[column * len(self.states) + node]

    def set_variable(self, variable: int, node: int, value: float, run: Run) -> None:
        self.variables[variable * len(self.states) + node] = value

    def move(self, node: int, state: int, run: Run) -> None:
        """Give a node another state. The caller keeps up the counts."""
        self.states[node] = state

    def neighbours_in(self, node: int, state: int, run: Run) -> float:
        if self.graph.complete:
            return run.x[state] - (self.states[node] == state)
        return float(self.neighbours[node * self.tallied + self.tallies[state]])

    @cold
    def count_in_layer(self, node: int, outward: bool, state: int, layer: int) -> float:
        """The arcs of a node in a layer, whose other end is in some state."""
        graph = self.graph
        first, end = graph.out_range(node) if outward else graph.in_range(node)
        count = 0.0
        for index in range(first, end):
            arc = graph.out_arc(index) if outward else graph.in_arc(node, index)
            if self.edges.has(arc) and (state == ANY_STATE or self.states[graph.tail(node, index)] == state):
                count += self.edges.value(layer, arc)
        return count

    def tally(self, node: int, state: int, change: int) -> None:
        """A node has gained or lost a neighbour in some state."""
        column = self.tallies[state]
        if column >= 0:
            self.neighbours[node * self.tallied + column] += change

    def tell_neighbours(self, node: int, state: int, change: int) -> None:
        """Keep `neighbours` true when a node enters a state or leaves it."""
        graph = self.graph
        if self.tallies[state] >= 0 and not graph.complete:
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                self.tally(widen(graph.heads[arc]), state, change * self.edges.has(arc))

    def change_state(self, node: int, before: int, after: int, with_neighbours: bool, run: Run) -> None:
        """`with_neighbours` is false for a method that does not read `neighbours`."""
        self.states[node] = after
        run.x[before] -= 1.0
        run.x[after] += 1.0
        if with_neighbours and before != after:
            self.tell_neighbours(node, before, -1)
            self.tell_neighbours(node, after, 1)

    def reach(self, node: int, state: int, run: Run) -> None:
        """An action gives a node another state. That is followed like an event: all matches are looked at again."""
        self.change_state(node, widen(self.states[node]), state, True, run)
        self.recount_node(node, run)
        self.mark_moved(node, run)
        run.revision += 1

    def count_neighbours(self) -> None:
        for index in range(self.graph.nodes * self.tallied):
            self.neighbours[index] = 0
        for node in range(self.graph.nodes):
            self.tell_neighbours(node, widen(self.states[node]), 1)

    @cold
    def _draw(self, law: int, run: Run) -> float:
        self.laws.read_arguments(law, run.x, run)
        return self.laws.choices.wait(law, 0, NEW, run) if run.status == RUNNING else 0.0

    def load(self, program: int, source: int, target: int, arc: int, run: Run) -> None:
        """Copy what a formula reads of a match into the slots of the run."""
        for index in range(self.first_operand[program], self.first_operand[program + 1]):
            operand = self.operands[index]
            node = self.member(widen(operand.end), source, target)
            if operand.kind == COLUMN:
                value = self.node_value(widen(operand.column), node)
            elif operand.kind == VARIABLE:
                value = self.variables[operand.column * len(self.states) + node]
            elif operand.kind == EDGE_COLUMN:
                value = self.edges.value(widen(operand.column), arc)
            elif operand.kind == DEGREE:
                value = self.edges.degree(node, widen(operand.column))
            elif operand.kind == NEIGHBOURS:
                value = self.neighbours_in(node, widen(operand.column), run)
            elif operand.kind == DRAW:
                value = self._draw(widen(operand.column), run)
            else:
                is_degree = operand.kind == DEGREE_IN_LAYER
                state = ANY_STATE if is_degree else widen(operand.column)
                value = self.count_in_layer(node, is_degree and operand.column != 0, state, widen(operand.layer))
            run.x[operand.slot] = value
