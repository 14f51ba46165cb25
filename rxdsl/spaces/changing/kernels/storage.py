"""Copies a run's graph from the given one, from and into a kept state, and into the samples.

In a state it is a header, a row for each place and a row for each edge, dead or alive.
So its clocks keep their places.
"""

from typing import Any

from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.memory import widen
from rxdsl.kernels.core import changes
from rxdsl.kernels.core.changes import FIRST_VALUE
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import IDLE
from rxdsl.kernels.numerics.maths import NAN
from rxdsl.spaces.changing.kernels.room import EDGES, NODES, SEATS, lack_room

HEADER = 3  # the places, the edges and the next number
NODE_FIELDS = 2  # the number and the state, before the variables
EDGE_FIELDS = 2  # the source and the target, before the columns
NOWHERE = -1  # the number of the node that is nowhere


@routine
def _begin(nodes: Any, places: int, edges: int, run: Run) -> bool:
    graph = nodes.graph
    graph.clear()
    if places > len(nodes.states) or 2 * edges > len(graph.ends):
        lack_room(NODES if places > len(nodes.states) else EDGES, run)
        return False
    for _ in range(places):
        graph.add_node()
    graph.arcs = 2 * edges
    return True


@routine
@cold
def _seat_all(nodes: Any, run: Run) -> bool:
    has_room = nodes.graph.seat_all()
    if not has_room:
        lack_room(SEATS, run)
    return has_room


@routine
@cold
def lay_given_graph(nodes: Any, run: Run) -> bool:
    """Returns whether there was room."""
    graph = nodes.graph
    if not _begin(nodes, len(nodes.template), len(nodes.given_ends) // 2, run):
        return False
    for node in range(graph.nodes):
        nodes.numbers[node] = node
    nodes.next_number = graph.nodes
    for arc in range(graph.arcs):
        graph.ends[arc].head = nodes.given_ends[arc ^ 1]
    for index in range(len(nodes.given_columns)):
        graph.values[index] = nodes.given_columns[index]
    return _seat_all(nodes, run)


@routine
def add_nowhere(nodes: Any) -> None:
    node = nodes.graph.add_node()
    nodes.states[node] = nodes.dead + 1
    nodes.numbers[node] = NOWHERE


@routine
@cold
def keep(nodes: Any, states: States, run: Run) -> None:
    graph = nodes.graph
    words = states.words
    variables = len(nodes.is_drawn)
    edges = graph.arcs >> 1
    at = states.reserve_words(
        HEADER + graph.nodes * (NODE_FIELDS + variables) + edges * (EDGE_FIELDS + graph.width), run
    )
    if at < 0:
        return
    words[at] = graph.nodes
    words[at + 1] = edges
    words[at + 2] = nodes.next_number
    at += HEADER
    for node in range(graph.nodes):
        words[at] = nodes.numbers[node]
        words[at + 1] = nodes.states[node]
        for variable in range(variables):
            words[at + NODE_FIELDS + variable] = nodes.variables[variable * len(nodes.states) + node]
        at += NODE_FIELDS + variables
    for edge in range(edges):
        words[at] = graph.source_of(2 * edge)
        words[at + 1] = graph.head(0, 2 * edge)
        for column in range(graph.width):
            words[at + EDGE_FIELDS + column] = graph.values[edge * graph.width + column]
        at += EDGE_FIELDS + graph.width


@routine
@cold
def restore(nodes: Any, states: States, row: int, run: Run) -> bool:
    """Returns whether there was room."""
    graph = nodes.graph
    words = states.words
    variables = len(nodes.is_drawn)
    at = states.heads[row].first_word
    if not _begin(nodes, int(words[at]), int(words[at + 1]), run):
        return False
    nodes.next_number = int(words[at + 2])
    at += HEADER
    for node in range(graph.nodes):
        nodes.numbers[node] = int(words[at])
        nodes.states[node] = int(words[at + 1])
        for variable in range(variables):
            nodes.variables[variable * len(nodes.states) + node] = words[at + NODE_FIELDS + variable]
        if nodes.states[node] == nodes.dead:
            graph.release_node(node)
        at += NODE_FIELDS + variables
    for edge in range(graph.arcs >> 1):
        graph.ends[2 * edge + 1].head = int(words[at])
        graph.ends[2 * edge].head = int(words[at + 1])
        for column in range(graph.width):
            graph.values[edge * graph.width + column] = words[at + EDGE_FIELDS + column]
        at += EDGE_FIELDS + graph.width
    return _seat_all(nodes, run)


@routine
@cold
def log_edge(nodes: Any, kind: int, edge: int, run: Run) -> None:
    graph = nodes.graph
    source = nodes.numbers[graph.source_of(2 * edge)]
    row = nodes.history.add(kind, nodes.numbers[graph.head(0, 2 * edge)], source, -1, run)
    for column in range(graph.width):
        row[FIRST_VALUE + column] = graph.values[edge * graph.width + column]


@routine
def _log_edges(nodes: Any, kind: int, run: Run) -> None:
    for edge in range(nodes.graph.arcs >> 1):
        if nodes.graph.has_edge(edge):
            log_edge(nodes, kind, edge, run)


@routine
@cold
def log_start(nodes: Any, is_resumed: bool, run: Run) -> None:
    """A run that starts afresh has the given edges."""
    for node in range(nodes.graph.nodes):
        if nodes.has_node(node):
            nodes.history.add(changes.FIRST_NODE, nodes.numbers[node], -1, widen(nodes.states[node]), run)
    if is_resumed:
        _log_edges(nodes, changes.FIRST_EDGE, run)


@routine
@cold
def sample(nodes: Any, first: int, end: int, run: Run) -> None:
    """The arrays have a column for each node of the given graph, and the newborns go into the history."""
    if run.status == IDLE and nodes.keeps_edges:
        _log_edges(nodes, changes.LAST_EDGE, run)
    given = len(nodes.template)
    for moment in range(first, end):
        at = (run.number * nodes.samples_a_run + moment) * given
        for number in range(given):
            nodes.samples[at + number] = nodes.dead
        for index in range(nodes.declared * given):
            nodes.variable_samples[at * nodes.declared + index] = NAN
        for node in range(nodes.graph.nodes):
            if nodes.has_node(node):
                _sample_node(nodes, node, moment, at, run)


@routine
def _sample_node(nodes: Any, node: int, moment: int, at: int, run: Run) -> None:
    given = len(nodes.template)
    number = nodes.numbers[node]
    if number < given:
        nodes.samples[at + number] = nodes.states[node]
        for variable in range(nodes.declared):
            value = nodes.variables[variable * len(nodes.states) + node]
            nodes.variable_samples[at * nodes.declared + variable * given + number] = value
    else:
        row = nodes.history.add(changes.SAMPLE, number, moment, widen(nodes.states[node]), run)
        for variable in range(nodes.declared):
            row[FIRST_VALUE + variable] = nodes.variables[variable * len(nodes.states) + node]
