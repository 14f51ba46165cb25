"""Picks a member of a pool, and fetches from memory what the next picks are likely to need.

On a large graph a firing is a chain of waits for the memory. So the random numbers are drawn some picks ahead, and each
names a place whatever the exact size of the pool: its low bits, if they are below the size.
"""

from rxdsl.arrays import Array
from rxdsl.jit.memory import prefetch
from rxdsl.jit.simd import as_int
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.spaces.changing.kernels.graph import GrowingGraph
from rxdsl.spaces.changing.kernels.pools import Pools

AHEAD = 8
WORTH_FETCHING = 2048  # members of a pool


class Picker(Struct):
    """It guesses that the same pool will fire again. A wrong guess costs only time."""

    numbers: Array  # a ring
    turn: int = 0

    def start(self, run: Run) -> None:
        self.turn = 0
        for index in range(AHEAD):
            self.numbers[index] = as_int(run.random.bits() >> 1)

    def pick(self, pool: int, pools: Pools, graph: GrowingGraph, run: Run) -> int:
        """The place of a member, each as likely."""
        size = pools.lists.size(pool)
        mask = size - 1
        for shift in (1, 2, 4, 8, 16):
            mask |= mask >> shift
        while True:
            place = self.numbers[self.turn] & mask
            self.numbers[self.turn] = as_int(run.random.bits() >> 1)
            self.turn = (self.turn + 1) & (AHEAD - 1)
            if size > WORTH_FETCHING and pool >= pools.states:
                self._fetch_edges(pool, mask, pools, graph)
            if place < size:
                return place

    def _coming(self, ahead: int, mask: int, size: int) -> int:
        """A number that will be refused stands for the first place."""
        place = self.numbers[(self.turn + ahead) & (AHEAD - 1)] & mask
        return place if place < size else 0

    def _fetch_edges(self, pool: int, mask: int, pools: Pools, graph: GrowingGraph) -> None:
        """Each stage reads what an earlier one fetched."""
        lists = pools.lists
        size = lists.size(pool)
        prefetch(lists.items, lists.heads[pool].first + self._coming(7, mask, size))
        arc = lists.item(pool, self._coming(5, mask, size))
        prefetch(graph.ends, arc)
        prefetch(pools.edge_places, arc >> 1)
        arc = lists.item(pool, self._coming(3, mask, size))
        prefetch(graph.seats.heads, graph.source_of(arc))
        prefetch(graph.seats.heads, graph.head(0, arc))
        arc = lists.item(pool, self._coming(1, mask, size))
        graph.fetch_seats(arc)
        graph.fetch_seats(arc ^ 1)
