"""Who infected whom: the cases of each run, from its log."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import suggest
from rxdsl.errors import ArgumentError
from rxdsl.formats.results import Data, EventLog
from rxdsl.kernels.changing import history
from rxdsl.kernels.core.recorder import AT_FIRST, EVERY_NODE
from rxdsl.model.families import family_of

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
    chosen = {rules} if isinstance(rules, str) else set(rules)
    for label in chosen.difference(log.labels, map(family_of, log.labels)):
        raise ArgumentError.of(f"there is no rule `{label}`", suggest(str(label), log.labels, "rules"))
    return [number for number, label in enumerate(log.labels) if label in chosen or family_of(label) in chosen]


def _rows_of(points: Array, runs: Array, point: int, run: int) -> slice:
    """In a table that is sorted by both."""
    first = np.searchsorted(points, point)
    own = runs[first : np.searchsorted(points, point, "right")]
    return slice(first + np.searchsorted(own, run), first + np.searchsorted(own, run, "right"))


class Tracer:
    """Follows the runs of one result."""

    def __init__(self, data: Data, rules: str | Iterable[str] | None) -> None:
        if not data.places or data.places.layout.has_counts:
            raise ArgumentError.of("transmissions need a network or contacts")
        if data.log is None:
            raise ArgumentError.of("the events were not kept", "run the model with `events=True`")
        if data.trail is None:
            raise ArgumentError.of("this result was saved without the first states of its nodes", "run the model again")
        self._data = data
        self._log = data.log
        self._nodes = len(data.places.labels)
        self._rules: list[list[int]] = data.trail.rules.tolist()
        self._placings = np.asfortranarray(data.trail.placings)
        self._transmitting = {number for number in chosen_rules(data.log, rules) if self._transmits(number)}
        self._infected = self._infected_states()

    def _transmits(self, rule: int) -> bool:
        assert self._data.places is not None
        has_edge, _, target, _, new_target = self._rules[rule]
        return bool(has_edge) and target != new_target < len(self._data.places.species)

    def _infected_states(self) -> set[int]:
        """Those that the rules infect with and lead to, and all from which a node becomes infectious on its own."""
        own = [self._rules[rule] for rule in self._transmitting]
        susceptible = {target for _, _, target, _, _ in own}
        infected = {source for _, source, _, _, _ in own}
        steps = [(target, new) for has_edge, _, target, _, new in self._rules if not has_edge]
        reached = {new_target for *_, new_target in own}
        while later := {new for old, new in steps if old in reached} - reached - susceptible:
            reached |= later
        while earlier := {old for old, new in steps if new in infected} & (reached - infected):
            infected |= earlier
        return infected | {new_target for *_, new_target in own}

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
                yield Change(time, int(node), int(state), is_first=before == AT_FIRST)
            elif state in self._infected:
                others = (other for other in range(self._nodes) if other not in named)
                yield from (Change(time, other, int(state), is_first=True) for other in others)
        yield from self._fired(firings[done:])

    def _fired(self, firings: Iterable[tuple[float, int, int, int]]) -> Iterator[Change]:
        for time, rule, node, partner in firings:
            _, source, target, new_source, new_target = self._rules[rule]
            if new_target != target:
                yield Change(time, node, new_target, rule, partner)
            if new_source != source:
                yield Change(time, partner, new_source, rule)

    def _on_a_changing_graph(self, columns: dict[str, Array], point: int, run: int) -> Iterator[Change]:
        partners = {(time, rule, node): partner for time, rule, node, partner in self._firings(point, run)}
        rows = _rows_of(columns["point"], columns["run"], point, run)
        own = (columns[name][rows].tolist() for name in ("kind", "time", "rule", "node", "state"))
        for kind, time, rule, node, state in zip(*own, strict=True):
            if kind == history.STATE:
                yield Change(time, node, state, rule, partners.get((time, rule, node), NONE))
            elif kind in (history.BIRTH, history.FIRST_NODE):
                yield Change(time, node, state, rule, is_first=kind == history.FIRST_NODE)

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
            if change.rule in self._transmitting and change.source != NONE:
                case = _transmitted(change, cases, latest.get(change.source, NONE))
            elif change.state in self._infected and not is_infected.get(change.node):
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


def case_table(data: Data, rules: str | Iterable[str] | None) -> "pandas.DataFrame":
    """Of all runs."""
    import pandas

    tracer = Tracer(data, rules)
    assert data.log is not None
    points = range(math.prod(map(len, data.axes.values())))
    found = [(point, run, case) for point in points for run in data.runs.tolist() for case in tracer.cases(point, run)]

    def column(name: str, dtype: type = int) -> Array:
        return np.array([getattr(case, name) for _, _, case in found], dtype)

    ends = {"node": column("node"), "source": column("source")}
    own = {
        "run": np.array([run for _, run, _ in found], int),
        "time": column("time", float),
        **dict.fromkeys(ends),  # their place among the columns
        "cause": pandas.Categorical(column("cause", object), CAUSES),
        "rule": pandas.Categorical.from_codes(column("rule"), data.log.labels),
        "generation": column("generation"),
        "generation_interval": column("interval", float),
        "offspring": column("offspring"),
    }
    return pandas.DataFrame(data.logged(own, np.array([point for point, _, _ in found], int), ends))
