"""The calendar queue gives its bookings in the order of a plain heap, whatever their times."""

import functools
import heapq

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from kernel_calls import compiled

from rxdsl.arrays import Array
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.graph import Graph
from rxdsl.kernels.samplers.queue import Queue
from rxdsl.spaces.network.kernels.calendar_queue import CalendarQueue, room_for

WAITS = {
    "exponential": lambda chance, size: chance.exponential(size=size),
    "heavy": lambda chance, size: chance.pareto(0.2, size),
    "ties": lambda chance, size: chance.integers(0, 3, size).astype(float),
    "two scales": lambda chance, size: chance.exponential(size=size) * chance.choice([1e-9, 1e6], size),
    "extreme": lambda chance, size: chance.choice([0.0, 1e-320, 1e-200, 1.0, 1e300], size),
}


class Script(Struct):
    """Each step books a node anew, which voids its last booking, or else takes the first booking."""

    queue: CalendarQueue
    nodes: Array  # or -1
    waits: Array
    taken: Array
    start: float


def play(script, steps):
    queue = script.queue
    queue.clear()
    now = script.start
    for step in range(steps):
        node = script.nodes[step]
        if node >= 0:
            queue.void_all_at(node)
            queue.add(now + script.waits[step], float(step), step, 0, node, node, node)
            continue
        queue.find_first()
        if queue.near.size:
            booking = queue.present[queue.near.item_at(0)]
            now = booking.time
            script.taken[step] = booking.channel
            queue.drop_first()


def expected(nodes, waits, now):
    heap, last, taken = [], {}, np.full(len(nodes), -1)
    for step, node in enumerate(nodes.tolist()):
        if node >= 0:
            last[node] = step
            heapq.heappush(heap, (now + waits[step], step, node))
            continue
        while heap and last[heap[0][2]] != heap[0][1]:
            heapq.heappop(heap)
        if heap:
            now, taken[step], _ = heapq.heappop(heap)
    return taken


def script_for(size, nodes, waits, start):
    empty = np.zeros(0, np.uint32)
    arrays = dict.fromkeys(["first_out", "heads", "first_in", "tails", "in_arcs", "sources"], empty)
    graph = Graph(nodes=size, arcs=0, complete=1, **arrays)
    queue = CalendarQueue.around(Queue.sized(room_for(size)), graph, np.zeros(size))
    return Script(queue=queue, nodes=nodes, waits=waits, taken=np.full(len(nodes), -1), start=start)


@functools.cache
def player():
    return compiled(play, script_for(1, np.zeros(1, int), np.zeros(1), 0.0))


PHASES = st.tuples(
    st.sampled_from(list(WAITS)), st.sampled_from([0.1, 0.5, 0.6, 0.95]), st.sampled_from([9, 700, 9000])
)


@settings(max_examples=80)
@given(
    st.lists(PHASES, min_size=1, max_size=4),
    st.sampled_from([3, 50, 1000, 20_000]),
    st.sampled_from([0.0, -50.0, 1.7e9]),
    st.integers(0, 99),
)
def test_the_order_is_that_of_a_heap(phases, size, start, seed):
    chance = np.random.default_rng(seed)
    waits = np.concatenate([WAITS[law](chance, steps) for law, _, steps in phases] + [np.zeros(size)])
    books = np.concatenate([chance.random(steps) < share for _, share, steps in phases] + [np.zeros(size, bool)])
    nodes = np.where(books, chance.integers(0, size, len(books)), -1)
    script = script_for(size, nodes, waits, start)
    player()(script, len(nodes) // 2)  # a run leaves nothing to the next
    player()(script, len(nodes))
    np.testing.assert_array_equal(script.taken, expected(nodes, waits.tolist(), start))
