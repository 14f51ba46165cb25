"""Decides which two columns of a table are the ends of its edges.

Titles decide if they can. Otherwise the ends are the columns that share their labels, though seldom within one row.
The first two are favoured, and another pair is taken only if the evidence is plain.
"""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.formats.columns.titles import HINTED, is_measure, is_trait, named_pairs
from rxdsl.formats.tables.grids import Grid, Sample
from rxdsl.formats.tables.labels import Labels, number_nodes
from rxdsl.formats.tables.times import CLOCK, DATE
from rxdsl.graphs.columns import as_number

SAMPLE = 20_000  # rows, from all over the table
MOST_COLUMNS = 20  # that are tried as ends
MUCH = 0.2  # of the labels of two columns, to be in both
MANY = 10  # labels in both, which is unlikely to be chance
_FRACTION = re.compile(r"[+-]?[0-9]*[.,][0-9]*[1-9][0-9]*")
Columns = tuple[int, int]


class Ends(NamedTuple):
    """The positions of the two columns."""

    i: int
    j: int
    is_inferred: bool = False  # neither their titles nor their places say so


class UnclearEndsError(Exception):
    """Holds why the ends cannot be told, and the pairs of columns that could be meant."""

    def __init__(self, cause: str, *readings: Columns) -> None:
        super().__init__(cause)
        self.readings = readings


class Evidence:
    """What the cells of some columns say of each pair of them."""

    def __init__(self, columns: dict[int, Labels]) -> None:
        labels, codes = number_nodes(list(columns.values()))
        self._codes = dict(zip(columns, codes, strict=True))
        self.rows = len(codes[0])
        self._counts = {index: np.bincount(own, minlength=len(labels)) for index, own in self._codes.items()}
        self._values = labels.astype(float) if labels.dtype != object else self._numbers(labels)
        for counts in self._counts.values():
            counts[labels == ""] = 0

    @staticmethod
    def _numbers(labels: Array) -> Array:
        return np.array([as_number(str(label)) for label in labels], float)

    @staticmethod
    def of_sample(sample: Sample, indices: Sequence[int]) -> "Evidence":
        import pandas

        factors = {index: pandas.factorize(np.array(sample[index], object)) for index in indices}
        return Evidence({index: Labels(codes, list(distinct)) for index, (codes, distinct) in factors.items()})

    def distinct(self, *columns: int) -> int:
        return int(np.count_nonzero(sum(self._counts[index] for index in columns)))

    def shared(self, pair: Columns) -> int:
        return sum(map(self.distinct, pair)) - self.distinct(*pair)

    def pairs(self, pair: Columns) -> int:
        """How many different rows they have."""
        return len(np.unique(self._codes[pair[0]].astype(np.int64) << 32 | self._codes[pair[1]]))

    def overlap(self, pair: Columns) -> float:
        return self.shared(pair) / max(self.distinct(*pair), 1)

    def loops(self, pair: Columns) -> int:
        return int((self._codes[pair[0]] == self._codes[pair[1]]).sum())

    def _loops_by_chance(self, pair: Columns) -> float:
        """How many rows would hold one label twice if the columns had nothing to do with each other."""
        return float(self._counts[pair[0]] @ self._counts[pair[1]]) / max(self.rows, 1)

    def avoids_loops(self, pair: Columns) -> bool:
        return self._loops_by_chance(pair) >= max(5, 10 * self.loops(pair))

    def meets_by_chance(self, pair: Columns) -> bool:
        return 3 <= self._loops_by_chance(pair) <= 4 * self.loops(pair)

    def values(self, index: int) -> Array:
        """NaN where a cell is no number."""
        return self._values[self._codes[index]]

    def is_text(self, pair: Columns) -> bool:
        return all(np.isnan(self.values(index)).mean() > 0.5 for index in pair)

    def is_interval(self, pair: Columns) -> bool:
        """Whether they could be a start and an end."""
        return bool((self.values(pair[0]) <= self.values(pair[1])).all())

    def are_of_one_range(self, pair: Columns) -> bool:
        one, other = map(self.values, pair)
        return bool(one.min() <= other.max() and other.min() <= one.max())

    def follows(self, pair: Columns, nodes: Columns) -> bool:
        """Whether a pair holds something of the nodes in another, as `age1` and `age2` do."""
        if not set(pair).isdisjoint(nodes):
            return False
        keys = np.concatenate([self._codes[index] for index in nodes]).astype(np.int64)
        traits = np.concatenate([self._codes[index] for index in pair])
        return len(np.unique(keys << 32 | traits)) <= 1.02 * len(np.unique(keys))

    def finest(self, pairs: Sequence[Columns]) -> list[Columns]:
        """Without those that follow another. Of two that follow each other, the earlier stays."""
        return [
            pair
            for rank, pair in enumerate(pairs)
            if not any(
                self.follows(pair, other) and (other in pairs[:rank] or not self.follows(other, pair))
                for other in pairs
            )
        ]


def holds_labels(cells: Sequence[str]) -> bool:
    """Fractions, dates and times of day are no labels."""
    some = set(cells[:: len(cells) // 200 + 1])
    odd = [cell for cell in some if _FRACTION.fullmatch(cell) or DATE.fullmatch(cell) or CLOCK.fullmatch(cell)]
    return len(odd) <= 0.1 * len(some) and some != {""}


def find_ends(grid: Grid, titles: Sequence[str], usable: Sequence[int]) -> Ends:
    """`titles` are empty where there are none, and only the `usable` columns may be ends."""
    pairs = [pair for pair in named_pairs(titles) if pair.i in usable and pair.j in usable]
    named = [pair[1:] for pair in pairs if pair.rank == pairs[0].rank < HINTED]
    if len(named) == 1:
        return Ends(*named[0])
    if len(usable) == 2:
        return Ends(*(pairs[0][1:] if pairs else (usable[0], usable[1])))
    some = [list(cells) for cells in zip(*grid.top_rows, strict=True)]
    if not some:
        return Ends(usable[0], usable[1])
    if named:
        return _choose_named(named, grid.sample(SAMPLE))
    fit = [index for index in usable if not is_measure(titles[index]) and holds_labels(some[index])][:MOST_COLUMNS]
    hinted = [pair[1:] for pair in pairs if {pair.i, pair.j} <= set(fit)]
    no_traits = [index for index in fit if not is_trait(titles[index]) or any(index in pair for pair in hinted)]
    fit = no_traits if len(no_traits) > 1 else fit
    if fit == list(usable[:2]):
        return Ends(*(hinted[0] if hinted else (fit[0], fit[1])))
    return _infer(grid, fit, (usable[0], usable[1]), hinted)


def _choose_named(named: list[Columns], sample: Sample) -> Ends:
    named = [pair for pair in named if all(holds_labels(sample[index]) for index in pair)] or named
    finest = Evidence.of_sample(sample, sorted({index for pair in named for index in pair})).finest(named)
    if len(finest) != 1:
        raise UnclearEndsError("the header names several pairs", *(finest or named))
    return Ends(*finest[0])


def _infer(grid: Grid, fit: list[int], leading: Columns, hinted: list[Columns]) -> Ends:
    """From the cells. `fit` are the columns that could hold labels."""
    tried = sorted({*fit, *leading})
    evidence = Evidence.of_sample(grid.sample(SAMPLE), tried)
    if len(fit) < 2:
        if evidence.overlap(leading) < MUCH:
            raise UnclearEndsError("no two columns look like nodes", leading)
        return Ends(*leading)
    finest = evidence.finest([pair for pair in hinted if evidence.shared(pair)])
    if len(finest) > 1 and any(
        evidence.shared(pair) and not evidence.follows(pair, (fit[0], fit[1])) for pair in finest[1:]
    ):
        raise UnclearEndsError("the header names several pairs", *finest)
    favourite = _favourite(evidence, (fit[0], fit[1]), finest or hinted)
    rivals = _rivals(evidence, fit, favourite)
    is_sparse = any(min(map(evidence.distinct, pair)) > evidence.rows / 2 for pair in (favourite, *rivals))
    if (rivals or _counts_rows(grid, evidence, favourite[0])) and is_sparse and evidence.rows > 0.9 * SAMPLE:
        grid.load(tried)  # a sample of a large graph hardly shows any node twice
        evidence = Evidence({index: grid.labels(index) for index in tried})
        rivals = _rivals(evidence, fit, favourite)
    if len(rivals) == 1 and _is_plain(evidence, rivals[0], favourite):
        return Ends(*rivals[0], is_inferred=True)
    if (
        len(fit) > 2
        and favourite == (fit[0], fit[1])
        and favourite not in hinted
        and _counts_rows(grid, evidence, fit[0])
    ):
        after = fit[1], fit[2]
        if evidence.shared(after) > 1 and evidence.overlap(after) > 0.25 and not _is_worse(evidence, after, favourite):
            raise UnclearEndsError("the first column could be the row numbers or the nodes", after, favourite)
    if rivals:
        raise UnclearEndsError("several pairs could be meant", *rivals, favourite)
    if len(fit) > 3 and favourite not in hinted and _is_poor(evidence, favourite, favourite == leading):
        others = [pair for pair in itertools.combinations(fit, 2) if pair != favourite]
        others.sort(key=lambda pair: (-evidence.shared(pair), not evidence.is_text(pair)))
        raise UnclearEndsError("no pair looks much like them", *others[:2], favourite)
    if favourite not in (leading, *hinted) and evidence.overlap(favourite) < min(MUCH, evidence.overlap(leading)):
        raise UnclearEndsError("several pairs could be meant", leading, favourite)
    return Ends(*favourite, is_inferred=favourite not in (leading, *hinted))


def _is_poor(evidence: Evidence, pair: Columns, is_leading: bool) -> bool:
    """Whether a pair in a wide table would make no graph worth the name."""
    if evidence.loops(pair) > 0.6 * evidence.rows:
        return True
    if not is_leading and evidence.shared(pair) < MANY and not evidence.is_text(pair):
        return evidence.rows > 2 * evidence.distinct(*pair)
    is_one_to_one = evidence.pairs(pair) == evidence.distinct(pair[0]) == evidence.distinct(pair[1])
    return is_one_to_one and not evidence.shared(pair) and evidence.rows > 1.5 * evidence.pairs(pair)


def _favourite(evidence: Evidence, first: Columns, hinted: list[Columns]) -> Columns:
    """A pair such as `gene1` and `gene2`, unless it only describes the nodes in the first columns."""
    if not hinted or set(hinted[0]) == set(first):
        return hinted[0] if hinted else first
    pair = hinted[0]
    first_shares = evidence.overlap(first) >= MUCH
    if evidence.shared(pair) >= MANY > evidence.distinct(*first):
        return pair
    if evidence.follows(pair, first):
        if not first_shares:
            raise UnclearEndsError("several pairs could be meant", pair, first)
        return first
    if first_shares and set(pair).isdisjoint(first) and not evidence.follows(first, pair):
        raise UnclearEndsError("several pairs could be meant", first, pair)
    return pair


def _rivals(evidence: Evidence, fit: list[int], favourite: Columns) -> list[Columns]:
    """The pairs that look more like ends than the favourite does, the likeliest first."""
    pairs = (pair for pair in itertools.combinations(fit, 2) if set(pair) != set(favourite))
    rivals = [pair for pair in pairs if _could_be_ends(evidence, pair, favourite) and _beats(evidence, pair, favourite)]
    best = max(map(evidence.overlap, rivals), default=0.0)
    rivals = [pair for pair in evidence.finest(rivals) if evidence.overlap(pair) >= best / 4] or rivals
    return sorted(rivals, key=lambda pair: -evidence.overlap(pair))


def _could_be_ends(evidence: Evidence, pair: Columns, favourite: Columns) -> bool:
    shared = evidence.shared(pair)
    if (evidence.overlap(pair) < MUCH and shared < 2 * MANY) or evidence.loops(pair) > 0.6 * evidence.rows:
        return False
    nodes_recur = evidence.shared(favourite) > 0 or evidence.distinct(*favourite) < evidence.rows
    if nodes_recur and evidence.follows(pair, favourite):
        return False
    if evidence.meets_by_chance(pair) and evidence.shared(favourite) and not evidence.loops(favourite):
        return evidence.follows(favourite, pair)
    if shared >= MANY or evidence.is_text(pair):
        return True
    # A few small numbers are as likely to be weights.
    is_hub = (
        evidence.distinct(favourite[0]) == 1 and set(pair) & set(favourite) and evidence.values(favourite[0])[0] < 1900
    )
    is_toy = evidence.are_of_one_range(favourite) and evidence.loops(favourite) < evidence.rows / 4
    return pair[1] == pair[0] + 1 and not (is_hub or (is_toy and not evidence.meets_by_chance(favourite)))


def _beats(evidence: Evidence, pair: Columns, favourite: Columns) -> bool:
    ratio = evidence.overlap(pair) / max(evidence.overlap(favourite), 1e-9)
    is_apart = set(pair).isdisjoint(favourite)
    if ratio >= 4 or (ratio >= 2 and evidence.shared(pair) >= MANY and not is_apart):
        return True
    if evidence.avoids_loops(pair) and evidence.overlap(pair) >= 0.5:
        return ratio >= 1.3 or evidence.meets_by_chance(favourite) or (is_apart and not evidence.is_interval(pair))
    return evidence.shared(pair) >= 3 and evidence.follows(favourite, pair) and not evidence.follows(pair, favourite)


def _is_plain(evidence: Evidence, pair: Columns, favourite: Columns) -> bool:
    """Whether a rival is sure enough to be taken without asking."""
    if evidence.overlap(pair) < 4 * evidence.overlap(favourite):
        return False
    if evidence.is_text(pair):
        return evidence.shared(pair) > 1 and evidence.loops(pair) < evidence.rows / 4
    could_be_times = set(pair).isdisjoint(favourite) and evidence.is_interval(pair)
    return evidence.shared(pair) >= MANY and evidence.avoids_loops(pair) and not could_be_times


def _is_worse(evidence: Evidence, pair: Columns, favourite: Columns) -> bool:
    """Row numbers would now and then meet the label beside them, and the ends of edges do not."""
    return not evidence.loops(favourite) and (
        evidence.loops(pair) > 0 or evidence.overlap(pair) < evidence.overlap(favourite)
    )


def _counts_rows(grid: Grid, evidence: Evidence, index: int) -> bool:
    """Whether a column has each number from 0 or 1 on once, as far as the evidence goes."""
    if evidence.rows < (3 if grid.has_header else 5) or evidence.distinct(index) < 0.9 * evidence.rows:
        return False
    rows = grid.count_rows() - bool(grid.has_header)
    values = np.sort(evidence.values(index))
    if evidence.rows != rows:
        return bool(values[0] >= 0 and 0.99 * rows <= values[-1] <= rows)
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(rows))
