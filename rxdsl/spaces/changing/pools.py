"""Sorts the pooled rules by the states, or the pairs of kinds, that they match."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from rxdsl.model.expressions import ANY, Reads
from rxdsl.spaces.changing.kernels.pools import NO_POOL, POOL, SHARE
from rxdsl.spaces.network.rules import Oriented
from rxdsl.spaces.network.tables import NetworkTables

MOST_KINDS = 256  # beyond that, each match of an edge rule gets a channel


def named_states(rules: Sequence[Oriented]) -> list[str]:
    """Those that some edge rules tell apart."""
    states = (member.before for rule in rules if rule.is_edge for member in (rule.source, rule.target))
    return [state for state in dict.fromkeys(states) if state != ANY]


class PoolTables:
    """The arrays of `spaces.changing.kernels.pools.Pools`. Kind 0 is that of the states that no rule names."""

    def __init__(self, tables: NetworkTables, pooled: Collection[int], directed: bool) -> None:
        rules = {number: tables.oriented[number] for number in sorted(pooled)}
        kinds = {state: kind for kind, state in enumerate(named_states(list(rules.values())), 1)}
        self.states = tables.slots.counts + 2
        self.kinds = np.zeros(self.states, np.int32)
        self.kinds[[tables.states[state] for state in kinds]] = list(kinds.values())
        self.kind_count = len(kinds) + 1
        pools: list[list[tuple[int, bool]]] = [[] for _ in range(self.states)]
        of_edges: dict[tuple[int, int], list[tuple[int, bool]]] = {}
        for number, rule in rules.items():
            if not rule.is_edge:
                for state in tables.definition.declared_species if rule.target.before == ANY else [rule.target.before]:
                    pools[tables.states[state]].append((number, False))
                continue
            ends = (range(self.kind_count) if one.before == ANY else [kinds[one.before]] for one in rule[:2])
            for source, target in itertools.product(*ends):
                if directed or source <= target:
                    of_edges.setdefault((source, target), []).append((number, False))
                if not directed and source >= target:
                    of_edges.setdefault((target, source), []).append((number, True))
        self.classes = np.full((2, self.kind_count, self.kind_count), NO_POOL, np.int32)
        for (source, target), shares in of_edges.items():
            self.classes[1 if directed else slice(None), target, source] = 2 * len(pools) + 1
            self.classes[0 if directed else slice(None), source, target] = 2 * len(pools)
            pools.append(shares)
        first = np.cumsum([0, *map(len, pools)])
        self.table = np.zeros(len(pools), POOL)
        self.table["first"] = first[:-1]
        self.table["end"] = first[1:]
        self.shares = np.array([(number, is_turned, 0.0) for shares in pools for number, is_turned in shares], SHARE)
        reads_counts = [any(rules[number].rate.reads & Reads.COUNTS for number, _ in shares) for shares in pools]
        self.counting = np.flatnonzero(reads_counts)
