"""Translates between the states that a kernel keeps and a snapshot, which knows them by the model's names."""

import collections
import functools
import warnings
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import ArgumentError, DataNotice
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.states import CLOCK, HEAD, NOT_BEGUN, States
from rxdsl.lowering.tables import Setup
from rxdsl.model.expressions import Expr
from rxdsl.model.printing import show, show_event, show_reaction
from rxdsl.model.records.rules import Rule
from rxdsl.model.rule_names import has_records
from rxdsl.results import snapshots
from rxdsl.results.snapshots import CONDITION, COUNT, PARAMETER, Key, Snapshot, StateNames, names_in, spans

KeptSetup = TypeVar("KeptSetup", bound=Setup[Any])

_OF_HEADS = {
    "time": snapshots.TIME,
    "last_change": snapshots.LAST_CHANGE,
    "offset": snapshots.OFFSET,
    "has_rung": snapshots.HAS_RUNG,
    "clocks": snapshots.CLOCKS,
}
_SHARED_FIELDS = [name for name in CLOCK.names or () if name != "place"]


class StateCodec(Generic[KeptSetup]):
    """That of a population with constant rates. Subclasses add the places and the clocks."""

    def __init__(self, setup: KeptSetup) -> None:
        self.setup = setup
        tables = setup.tables
        self.definition = definition = tables.original
        slots = tables.slots
        self.counts = {name: slot for name, slot in slots.species.items() if name not in definition.derived}
        self.truths = [(event, tables.events.truths + i) for i, event in enumerate(definition.triggered_events)]
        self._named: list[tuple[Key, int]] = [((COUNT, name), slot) for name, slot in self.counts.items()]
        self._named += [((CONDITION, show(one.condition.expr)), at) for one, at in self.truths if not one.in_each_patch]
        changing = [*slots.parameters.values(), *slots.pins.values(), *slots.notes.values()]
        derived = [slots.species[name] for name in definition.derived]
        self.kept = np.array([*(slot for _, slot in self._named), *changing, *derived], np.int64)
        self.places = {slot: place for place, slot in enumerate(self.kept.tolist())}
        self._lasting = len(self._named) + len(changing)

    # What subclasses add

    @property
    def most_clocks(self) -> int:
        """Of one run."""
        return 0

    @property
    def labels(self) -> Array:
        return np.empty(0, np.int64)

    def _local_arrays(self, rows: int) -> dict[str, Any]:
        return {
            "kept_locally": np.empty(0, np.int64),
            "nodes": np.empty((rows, 0), np.uint8),
            "values": np.empty((rows, 0)),
        }

    def _read_places(self, states: States, rows: Array) -> dict[Key, Array]:
        return {}

    def _write_places(self, states: States, snapshot: Snapshot) -> None:
        pass

    def _read_rows(self, states: States, rows: Array) -> dict[Key, Array]:
        return {}

    def room_for(self, snapshot: Snapshot) -> int:
        """How many records its runs take."""
        return len(snapshot.clocks)

    def _locate(self, clocks: Array, records: Array, states: States, rows: Array) -> None:
        """Give the clocks of a snapshot the places of the kernel's records, each of which belongs to a row."""
        clocks["node"] = records["place"]

    def _places_of(self, clocks: Array, owners: Array) -> Array:
        """The reverse, with -1 for an edge that is not there."""
        return clocks["node"]

    @property
    def _rules(self) -> tuple[Rule, ...]:
        """As the kernel numbers them, with their own timings."""
        return self.definition.rules

    # Clocks

    @functools.cached_property
    def timers(self) -> dict[str, int]:
        """The kernel's number for each rule that may have records. The end of a delay goes by its hidden species."""
        written = {rule.label for rule in self.definition.rules}
        timers = {
            rule.label if rule.label in written else rule.reactants[0][0]: number
            for number, rule in enumerate(self._rules)
            if has_records(rule)
        }
        return timers | {f"clock {name}": len(self._rules) + i for i, name in enumerate(self.definition.clocks)}

    def _timers_by_sides(self, snapshot: Snapshot) -> dict[str, int]:
        """For a state without names, which numbers the rules with the same sides."""
        alike = collections.defaultdict(list)
        for name, number in self.timers.items():
            alike[show_reaction(self._rules[number]) if number < len(self._rules) else name].append(number)
        timers: dict[str, int] = {}
        for sides, numbers in alike.items():
            names = [sides, *(f"{sides} ({rank})" for rank in range(2, len(numbers) + 1))]
            if sides in snapshot.timers and names[-1] not in snapshot.timers:
                words = f"a state before format 6 knows the rules `{sides}` only by their order, so the last is new"
                warnings.warn(words, DataNotice, stacklevel=1)
            timers |= dict(zip(names, numbers, strict=True))
        return timers

    @functools.cached_property
    def _names(self) -> StateNames:
        network = self.setup.network
        return names_in(self.definition, network.layers if network else ())

    @property
    def restarting(self) -> dict[int, Expr]:
        """By the kernel's numbers, the laws of the clocks that follow their arguments."""
        exprs = [
            *(rule.timing.expr for rule in self._rules),
            *(one.law.expr for one in self.definition.clocks.values()),
        ]
        return {number: expr for number, expr in enumerate(exprs) if expr.op == "law" and expr.value.restart}

    # The kernel's side

    def states(self, rows: int, clocks: int, sources: Array, first_target: int, with_parameters: bool) -> States:
        """Unless `with_parameters`, a run takes the values of its parameters from its case."""
        records = np.empty(clocks, CLOCK)
        return States(
            heads=np.zeros(rows, HEAD),
            kept=self.kept,
            restored=self._lasting if with_parameters else len(self._named),
            slots=np.zeros((rows, len(self.kept))),
            **self._local_arrays(rows),
            clocks=records,
            words=records.view(float),
            next_clock=allocate(1, np.int64),
            sources=sources,
            first_target=first_target,
            end_of_clocks=clocks,
        )

    def read(self, states: States, rows: Array, given: Mapping[str, Any], space: str) -> Snapshot:
        """`given` has the parameters that the call set."""
        heads = states.heads[rows]
        slots = states.slots[rows]
        columns = {key: heads[field] for field, key in _OF_HEADS.items()}
        columns |= {key: slots[:, place] for place, (key, _) in enumerate(self._named)}
        columns |= {(PARAMETER, name): np.full(len(rows), value) for name, value in given.items()}
        layout = self.setup.tables.slots
        for name, slot in (layout.pins | layout.notes).items():
            value = slots[:, self.places[layout.parameters[name]]]
            is_set = slots[:, self.places[slot]] != 0
            columns[PARAMETER, name] = np.where(is_set, value, given.get(name, np.nan))
        records = states.clocks[spans(heads["first_clock"], heads["clocks"].clip(0))]
        clocks = np.zeros(len(records), snapshots.CLOCK)
        clocks["partner"] = -1
        for field in _SHARED_FIELDS:
            clocks[field] = records[field]
        self._locate(clocks, records, states, rows.repeat(heads["clocks"].clip(0)))
        clocks["rule"] = np.searchsorted(list(self.timers.values()), records["rule"])
        return Snapshot(
            time=0.0,
            space=space,
            labels=self.labels,
            size=self.definition.size,
            species=tuple(layout.species),
            timers=tuple(self.timers),
            events=self._events,
            columns=columns | self._read_places(states, rows),
            clocks=clocks,
            rows=self._read_rows(states, rows),
            names=self._names,
        )

    @functools.cached_property
    def _events(self) -> tuple[str, ...]:
        return tuple(map(show_event, self.definition.timed_events))

    def write(self, states: States, snapshot: Snapshot, restarts: Mapping[int, Array]) -> None:
        """Fill the first rows. `restarts` says for some clocks in which runs they start anew."""
        rows = len(snapshot)
        heads = states.heads[:rows]
        for field, key in _OF_HEADS.items():
            heads[field] = snapshot.columns[key]
        for place, (key, slot) in enumerate(self._named):
            states.slots[:rows, place] = snapshot.columns.get(key, self.setup.x[slot])
        self._write_places(states, snapshot)
        if not self.setup.tables.has_clocks:
            heads["clocks"] = NOT_BEGUN
        clocks = snapshot.clocks.copy()
        clocks["rule"] = self._numbers_of(snapshot)[clocks["rule"]]
        owners = snapshot.owners
        for number, is_changed in restarts.items():
            clocks["due"][(clocks["rule"] == number) & is_changed[owners]] = np.nan
        places = self._places_of(clocks, owners)
        is_there = places >= 0
        first = int(states.next_clock[0])
        records = states.clocks[first : first + is_there.sum()]
        for field in _SHARED_FIELDS:
            records[field] = clocks[field][is_there]
        records["place"] = places[is_there]
        sizes = np.bincount(owners[is_there], minlength=rows)
        heads["first_clock"] = first + np.cumsum(sizes) - sizes
        heads["clocks"] = np.where(heads["clocks"] == NOT_BEGUN, NOT_BEGUN, sizes)
        states.next_clock[0] += len(records)

    def _numbers_of(self, snapshot: Snapshot) -> Array:
        """The kernel's number for each of its timers."""
        timers = self.timers if snapshot.names else self._timers_by_sides(snapshot)
        numbers = np.array([timers.get(name, -1) for name in snapshot.timers], np.int64)
        for place in np.flatnonzero(numbers < 0):
            if (snapshot.clocks["rule"] == place).any():
                message = (
                    f"the state has clocks of `{snapshot.timers[place]}`, and no rule of this model is clearly theirs"
                )
                raise ArgumentError.of(
                    message, "keep the sides of the rule, and its label or else the rest of its text"
                )
        return numbers
