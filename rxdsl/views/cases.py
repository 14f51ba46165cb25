"""Who infected whom: the cases of each run, from its log."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed, suggest
from rxdsl.errors import ArgumentError, DataNotice
from rxdsl.kernels.core import changes
from rxdsl.kernels.core.recorder import AT_FIRST, EVERY_NODE
from rxdsl.model.families import family_of
from rxdsl.results.data import EventLog, ResultData
from rxdsl.views.contagion import Contagion

if TYPE_CHECKING:
    import pandas

CAUSES = SEED, IMPORT, TRANSMISSION = "seed", "import", "transmission"
NONE = -1  # no rule, node or case


class Change(NamedTuple):
    """A node enters a state."""

    time: float
    node: int
    state: int
    rule: int = NONE
    source: int = NONE
    is_first: bool = False
    is_spread: bool = False  # an action of a rule gave it to a neighbour


@dataclass
class Case:
    """One infection of one node. `parent` is the place of the source's case among those of the run."""

    time: float
    node: int
    cause: str
    rule: int
    source: int = NONE
    parent: int = NONE
    generation: int = 0
    interval: float = math.nan
    offspring: int = 0


def chosen_rules(log: EventLog, rules: str | Iterable[str] | None) -> list[int]:
    """The numbers of some rules or families of rules; by default of all."""
    if rules is None:
        return list(range(len(log.labels)))
    if not isinstance(rules, Iterable):
        raise ArgumentError.of(f"`rules` must be the labels of rules, not {rules!r}")
    chosen = {rules} if isinstance(rules, str) else set(map(str, rules))
    for label in chosen.difference(log.labels, map(family_of, log.labels)):
        raise ArgumentError.of(f"there is no rule `{label}`", suggest(str(label), log.labels, "rules"))
    return [number for number, label in enumerate(log.labels) if label in chosen or family_of(label) in chosen]


def _rows_of(points: Array, runs: Array, point: int, run: int) -> slice:
    """In a table that is sorted by both."""
    of_point = _equal_to(points, point)
    of_run = _equal_to(runs[of_point], run)
    return slice(of_point.start + of_run.start, of_point.start + of_run.stop)


def _equal_to(column: Array, number: int) -> slice:
    key = column.dtype.type(number)  # or NumPy would convert the whole column for each search
    return slice(column.searchsorted(key), column.searchsorted(key, "right"))


class Tracer:
    """Follows the runs of one result."""

    def __init__(self, data: ResultData, rules: str | Iterable[str] | None) -> None:
        if not data.places or data.places.layout.has_counts:
            raise ArgumentError.of("transmissions need a network or contacts")
        self._log = data.kept_log()
        if data.node_states is None:
            raise ArgumentError.of("this result was saved without the first states of its nodes", "run the model again")
        self._data = data
        self._nodes = len(data.places.labels)
        self._rules: list[list[int]] = data.node_states.rules.tolist()
        self._placings = np.asfortranarray(data.node_states.placings)
        chosen = chosen_rules(self._log, rules)
        self.contagion = Contagion(self._rules, self._log.labels, chosen, len(data.places.species))
        self._passages = self.contagion.passages
        self._infected = self.contagion.infected
        self._are_named = rules is not None
        self._spreads = 0  # the cases so far that came from `neighbors(...)`

    def _is_turned(self, rule: int) -> bool:
        return rule in self._passages and self._passages[rule].is_turned

    def warn(self) -> None:
        """Of what may make the cases so far mislead."""
        if not self._are_named and (doubtful := self.contagion.doubtful):
            words = (
                f"{listed(self._log.labels[rule] for rule in doubtful)} acts on the infected, and is taken to transmit"
            )
            warnings.warn(f"{words}; name the rules that do with `rules=`", DataNotice, stacklevel=4)
        if self._spreads:
            words = f"{counted(self._spreads, 'case')} came from `neighbors(...)`, and the log has no source for those"
            warnings.warn(f"{words}; they count as imports, so `offspring` is too low", DataNotice, stacklevel=4)

    def _firings(self, point: int, run: int) -> list[tuple[float, int, int, int]]:
        log = self._log
        rows = _rows_of(log.points, log.runs, point, run)
        columns = log.times, log.rules, log.nodes, log.partners
        return list(zip(*(column[rows].tolist() for column in columns), strict=True))

    def _on_a_fixed_graph(self, point: int, run: int) -> Iterator[Change]:
        """The firings, with the placings between them."""
        placings = self._placings[_rows_of(self._placings[:, 0], self._placings[:, 1], point, run), 2:].tolist()
        firings = self._firings(point, run)
        named = {node for _, before, node, _ in placings if before == AT_FIRST}
        done = 0
        for time, before, node, state in placings:
            yield from self._fired(firings[done : max(int(before), 0)])
            done = max(int(before), 0)
            if node != EVERY_NODE:
                is_spread = 0 <= before < len(firings) and firings[done][0] == time  # it comes before its firing
                yield Change(time, int(node), int(state), is_first=before == AT_FIRST, is_spread=is_spread)
            elif state in self._infected:
                others = (other for other in range(self._nodes) if other not in named)
                yield from (Change(time, other, int(state), is_first=True) for other in others)
        yield from self._fired(firings[done:])

    def _fired(self, firings: Iterable[tuple[float, int, int, int]]) -> Iterator[Change]:
        for time, rule, node, partner in firings:
            _, source, target, new_source, new_target = self._rules[rule]
            is_turned = self._is_turned(rule)
            if new_target != target:
                yield Change(time, node, new_target, rule, NONE if is_turned else partner)
            if new_source != source:
                yield Change(time, partner, new_source, rule, node if is_turned else NONE)

    def _on_a_changing_graph(self, columns: dict[str, Array], point: int, run: int) -> Iterator[Change]:
        sources = {}  # for the ends of each firing
        for time, rule, node, partner in self._firings(point, run):
            sources[time, rule, node] = NONE if self._is_turned(rule) else partner
            sources.setdefault((time, rule, partner), node if self._is_turned(rule) else NONE)
        rows = _rows_of(columns["point"], columns["run"], point, run)
        own = (columns[name][rows].tolist() for name in ("kind", "time", "rule", "node", "state"))
        for kind, time, rule, node, state in zip(*own, strict=True):
            if kind == changes.STATE:
                source = sources.get((time, rule, node))
                is_spread = source is None and rule != NONE
                yield Change(time, node, state, rule, NONE if source is None else source, is_spread=is_spread)
            elif kind in (changes.BIRTH, changes.FIRST_NODE):
                yield Change(time, node, state, rule, is_first=kind == changes.FIRST_NODE)

    def cases(self, point: int, run: int) -> list[Case]:
        """In the order of time."""
        if self._data.history and (rows := self._data.history.rows):
            changes = self._on_a_changing_graph(dict(rows.columns), point, run)
        else:
            changes = self._on_a_fixed_graph(point, run)
        cases: list[Case] = []
        latest: dict[int, int] = {}  # the last case of each node
        is_infected: dict[int, bool] = {}
        for change in changes:
            case = None
            if change.rule in self._passages and change.source != NONE:
                case = _transmitted(change, cases, latest.get(change.source, NONE))
            elif change.state in self._infected and not is_infected.get(change.node):
                self._spreads += change.is_spread
                cause = SEED if change.is_first else IMPORT
                case = Case(change.time, change.node, cause, NONE if change.is_first else change.rule)
            if case:
                latest[change.node] = len(cases)
                cases.append(case)
            is_infected[change.node] = change.state in self._infected
        return cases


def _transmitted(change: Change, cases: Sequence[Case], parent: int) -> Case:
    case = Case(change.time, change.node, TRANSMISSION, change.rule, change.source, parent, generation=1)
    if parent != NONE:
        cases[parent].offspring += 1
        case.generation += cases[parent].generation
        case.interval = change.time - cases[parent].time
    return case


def case_table(data: ResultData, rules: str | Iterable[str] | None) -> "pandas.DataFrame":
    """Of all runs."""
    import pandas

    tracer = Tracer(data, rules)
    points = range(math.prod(map(len, data.axes.values())))
    found = [(point, run, case) for point in points for run in data.runs.tolist() for case in tracer.cases(point, run)]
    tracer.warn()

    def column(name: str, dtype: type = int) -> Array:
        return np.array([getattr(case, name) for _, _, case in found], dtype)

    ends = {"node": column("node"), "source": column("source")}
    own = {
        "run": np.array([run for _, run, _ in found], int),
        "time": column("time", float),
        **dict.fromkeys(ends),  # their place among the columns
        "cause": pandas.Categorical(column("cause", object), CAUSES),
        "rule": pandas.Categorical.from_codes(column("rule"), data.kept_log().labels),
        "generation": column("generation"),
        "generation_interval": column("interval", float),
        "offspring": column("offspring"),
    }
    return pandas.DataFrame(data.logged(own, np.array([point for point, _, _ in found], int), ends))
