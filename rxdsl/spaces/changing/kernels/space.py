"""The spaces of a network that changes: a channel for each pool, and one for each match of the other rules."""

from typing import Any

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import widen
from rxdsl.kernels.core.laws import NEW
from rxdsl.kernels.core.loop import SpaceKernel
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.states import States
from rxdsl.kernels.core.status import RATE_LIMIT
from rxdsl.kernels.numerics.maths import NAN
from rxdsl.kernels.samplers.sampler import Sampler
from rxdsl.kernels.schedulers.scheduler import Scheduler
from rxdsl.spaces.changing.kernels.lists import Marks
from rxdsl.spaces.changing.kernels.nodes import ChangingNodes
from rxdsl.spaces.changing.kernels.picker import Picker
from rxdsl.spaces.network.kernels.matches import Matches
from rxdsl.spaces.network.kernels.rules import NetworkRules


class Pooled(SpaceKernel[Any]):
    """For a model whose rules are all pooled."""

    rules: NetworkRules
    nodes: ChangingNodes  # those of the rules
    picker: Picker
    counting: Array  # the pools whose weight reads a count
    revision: int = 0  # of the run, when the channels last followed events

    def start(self, run: Run, sampler: Sampler) -> int:
        self.picker.start(run)
        self.renew_pools(run, sampler)
        return self.nodes.graph.nodes

    def fire(self, channel: int, run: Run, sampler: Sampler) -> int:
        return self.fire_pool(channel, run)

    def after_firing(self, channel: int, run: Run, sampler: Sampler) -> None:
        if run.revision == self.revision:
            self.follow_pools(run, sampler)

    def after_events(self, run: Run, sampler: Sampler) -> None:
        self.renew_pools(run, sampler)

    @cold
    def renew_pools(self, run: Run, sampler: Sampler) -> None:
        pools = self.nodes.pools
        self.revision = run.revision
        pools.changed.clear()
        for pool in range(len(pools.table)):
            pools.table[pool].weight = NAN
            pools.changed.add(pool)
        self.follow_pools(run, sampler)

    def follow_pools(self, run: Run, sampler: Sampler) -> None:
        """The rate of a rule without a match is not computed, since it may be nonsense."""
        pools = self.nodes.pools
        for index in range(len(self.counting)):
            pools.table[self.counting[index]].weight = NAN
            pools.changed.add(self.counting[index])
        for index in range(pools.changed.size):
            number = pools.changed.at(index)
            pool = pools.table[number]
            if pool.first < pool.end:
                size = pools.lists.size(number)
                if size and pool.weight != pool.weight:
                    self._weigh(number, run)
                pool.rate = min(size * pool.weight, RATE_LIMIT) if size else 0.0
                sampler.set(number, pool.rate, run)
        pools.changed.clear()

    @cold
    def _weigh(self, number: int, run: Run) -> None:
        pools = self.nodes.pools
        pool = pools.table[number]
        pool.weight = 0.0
        for index in range(pool.first, pool.end):
            share = pools.shares[index]
            source, target, arc = self._match(number, 0, widen(share.is_turned))
            share.rate = self.rules.rate(widen(share.rule), source, target, arc, run)
            pool.weight += share.rate

    def _match(self, pool: int, place: int, is_turned: int) -> tuple[int, int, int]:
        """The source, the target and the arc."""
        nodes = self.nodes
        item = nodes.pools.lists.item(pool, place)
        if pool < nodes.pools.states:
            return item, item, 0
        arc = item ^ is_turned
        return nodes.graph.source_of(arc), nodes.graph.head(0, arc), arc

    def fire_pool(self, number: int, run: Run) -> int:
        pools = self.nodes.pools
        pool = pools.table[number]
        place = self.picker.pick(number, pools, self.nodes.graph, run)
        index = widen(pool.first)
        if index + 1 < pool.end:
            level = run.random.uniform() * pool.weight
            total = pools.shares[index].rate
            while level >= total and index + 1 < pool.end:
                index += 1
                total += pools.shares[index].rate
        rule = widen(pools.shares[index].rule)
        source, target, arc = self._match(number, place, widen(pools.shares[index].is_turned))
        self.rules.apply(rule, source, target, arc, True, run)
        return rule


class PooledWithMatches(Pooled):
    """The channels of the matches come after those of the pools. They follow once a whole firing is over."""

    matches: Matches
    moved: Marks  # those of the nodes
    touched: Marks
    renewed: Marks

    def start(self, run: Run, sampler: Scheduler) -> int:  # type: ignore[override]
        if run.is_resumed:
            self._end_matches(run, sampler)
        self._forget()
        self.picker.start(run)
        self.renew_pools(run, sampler)
        return self.matches.start(run, sampler)

    def restore(self, states: States, run: Run, sampler: Scheduler) -> None:
        self.matches.restore(states, run, sampler)

    def keep(self, states: States, run: Run, sampler: Scheduler) -> None:
        self.matches.keep(states, run, sampler)

    def fire(self, channel: int, run: Run, sampler: Scheduler) -> int:  # type: ignore[override]
        if channel < len(self.nodes.pools.table):
            return self.fire_pool(channel, run)
        return self.matches.fire(channel, run, sampler)

    def after_firing(self, channel: int, run: Run, sampler: Scheduler) -> None:  # type: ignore[override]
        if run.revision != self.revision:
            return
        self.follow_pools(run, sampler)
        self._end_matches(run, sampler)
        if self.matches.reads_counts:
            self.matches.refresh_all(NEW, run, sampler)
        else:
            self._refresh_matches(run, sampler)
        self._wind_clocks(run, sampler)
        self.matches.named.follow_restarts(self.matches, run, sampler)

    def update_clocks(self, run: Run, sampler: Scheduler) -> None:
        self.matches.is_between = 1
        self._follow_events(run, sampler)
        self.matches.is_between = 0

    def after_events(self, run: Run, sampler: Scheduler) -> None:  # type: ignore[override]
        self.renew_pools(run, sampler)
        self._follow_events(run, sampler)

    def is_exhausted(self, run: Run, wait: float) -> bool:
        return self.matches.is_exhausted(run, wait)

    @cold
    def _follow_events(self, run: Run, sampler: Scheduler) -> None:
        self._end_matches(run, sampler)
        self.matches.after_events(run, sampler)
        self._wind_clocks(run, sampler)

    @cold
    def _end_matches(self, run: Run, sampler: Scheduler) -> None:
        for index in range(self.moved.size):
            self.matches.end_matches(self.moved.at(index), run, sampler)
        for index in range(2 * self.renewed.size):
            self.matches.end_arc(2 * self.renewed.at(index >> 1) + (index & 1), run, sampler)

    def _refresh_matches(self, run: Run, sampler: Scheduler) -> None:
        nodes = self.nodes
        graph = nodes.graph
        for index in range(self.touched.size):
            node = self.touched.at(index)
            if self.moved.is_in[node]:
                self.matches.refresh_around(node, run, sampler)
            else:
                self.matches.refresh_node(node, True, True, NEW, run, sampler)
        for index in range(2 * self.renewed.size):
            arc = 2 * self.renewed.at(index >> 1) + (index & 1)
            if nodes.edges.has(arc):
                self.matches.follow_arc(graph.source_of(arc), graph.head(0, arc), arc, run, sampler)

    @cold
    def _wind_clocks(self, run: Run, sampler: Scheduler) -> None:
        """The named ones, of the nodes and edges that have come or gone."""
        for index in range(self.moved.size):
            self.matches.named.wind_at(False, self.moved.at(index), self.matches, run, sampler)
        for index in range(2 * self.renewed.size):
            self.matches.named.wind_at(True, 2 * self.renewed.at(index >> 1) + (index & 1), self.matches, run, sampler)
        self._forget()

    def _forget(self) -> None:
        self.moved.clear()
        self.touched.clear()
        self.renewed.clear()
