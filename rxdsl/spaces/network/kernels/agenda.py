"""The agenda of a model whose events choose among the nodes, by name or by a condition."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.agenda import CONVERT, Agenda
from rxdsl.kernels.core.labels import UNKNOWN, LabelIndex
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.numerics.maths import NAN
from rxdsl.spaces.network.kernels.nodes import Nodes

# An action that chooses has a `row` of marks, and a `test` or else the nodes from `first` to `end`. -1 is for none.
CHOICE = np.dtype([(name, "i8") for name in ("row", "test", "first", "end")], align=True)


class NodeAgenda(Agenda):
    """Conditions are read with the amounts, before the event changes anything."""

    nodes: Nodes
    choices: Array  # per action
    listed: Array  # references to nodes
    labels: LabelIndex
    marks: Array  # [row, node]

    @cold
    def _select(self, index: int, run: Run) -> float:
        choice = self.choices[index]
        if choice.row < 0:
            return run.x[self.actions[index].source]
        size = len(self.nodes.states)
        for node in range(self.nodes.graph.nodes):
            is_tested = choice.test >= 0 and self.nodes.has_node(node)
            self.marks[choice.row * size + node] = is_tested and self.nodes.passes(choice.test, node, run)
        for place in range(choice.first, choice.end):
            number = self.labels.find(self.listed[place], self.amounts, run)
            if number == UNKNOWN:
                return NAN
            node = self.nodes.place_of(number)
            if node >= 0:
                self.marks[choice.row * size + node] = 1
        return self._count_open(index)

    def _is_open(self, index: int, node: int) -> bool:
        """Whether the action may take this node."""
        action = self.actions[index]
        state = self.nodes.states[node]
        fits = state != action.target if action.kind == CONVERT else state == action.source
        return fits and self.marks[self.choices[index].row * len(self.nodes.states) + node] != 0

    @cold
    def _count_open(self, index: int) -> float:
        count = 0.0
        for node in range(self.nodes.graph.nodes):
            count += self._is_open(index, node)
        return count

    @cold
    def _act(self, index: int, run: Run) -> None:
        if self.choices[index].row < 0:
            self.act_on_totals(index, run)
            return
        nodes = self.nodes
        action = self.actions[index]
        among = self._count_open(index)
        left = among if action.kind == CONVERT else min(self.read[index], among)
        if left > 0.0:
            self.note_change(True, run)
        for node in range(nodes.graph.nodes):
            if left > 0.0 and self._is_open(index, node):
                if run.random.uniform() * among < left:
                    nodes.change_state(node, widen(nodes.states[node]), widen(action.target), False, run)
                    nodes.mark_moved(node, run)
                    left -= 1.0
                among -= 1.0
