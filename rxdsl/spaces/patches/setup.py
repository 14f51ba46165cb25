"""Puts a model in some patches: a row of slots for each, and the ways between them."""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Span
from rxdsl.graphs.network import Network
from rxdsl.jit.memory import allocate
from rxdsl.kernels.core.run import EmptyAgenda, Run
from rxdsl.kernels.samplers.groups import Groups
from rxdsl.lowering.graph_data import GraphData
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Overrides, Setup
from rxdsl.model.expressions import Reads
from rxdsl.model.records.events import Transfer
from rxdsl.model.records.initials import Amount, Listed, Placed, Where
from rxdsl.model.values import Values
from rxdsl.spaces.patches.kernels.agenda import CHOICE, MOVEMENT, PatchAgenda
from rxdsl.spaces.patches.kernels.metapopulation import Metapopulation
from rxdsl.spaces.patches.kernels.rows import Patches
from rxdsl.spaces.patches.routes import Routes
from rxdsl.spaces.patches.tables import OUTFLOW, PatchTables


class PatchSetup(Setup[Patches]):
    """The slots of each patch at the start, and the ways out of it."""

    tables: PatchTables
    network: Network
    is_placed = True  # on that graph; a population borrows one of a single patch

    def __init__(self, tables: PatchTables, values: Values, initial: Overrides, network: Network) -> None:
        self.tables = tables
        self.network = network
        self.data = GraphData(network, values, "patch")
        definition = tables.definition
        slots = tables.slots
        self.channels = network.n_nodes * len(tables.rules)
        placed = np.zeros((network.n_nodes, slots.counts))
        self.scattered = np.zeros(slots.counts)
        given = values.overrides_of(initial, "species")
        for name, index in slots.species.items():
            placed[:, index], self.scattered[index] = self._initial(name, given)
        totals = zip(slots.species, placed.sum(axis=0) + self.scattered, strict=True)
        self.x = slots.initial(values, {name: values.count(f"the total of `{name}`", n, None) for name, n in totals})
        self.template = np.tile(self.x, (network.n_nodes, 1))
        self.template[:, : slots.counts] = placed
        for name in definition.patch_variables.keys() & network.node_columns.keys():
            message = f"`{name}` is both a patch variable and a column of {network.name}"
            raise values.fault(definition.patch_variables[name].span, message, "rename the variable")
        self.data.check_texts(tables.reading_columns())
        self.routes = Routes(tables, self.data)
        for index, local in slots.locals.items():
            if local.kind == OUTFLOW:
                self.template[:, index] = self.routes.outflows[int(local.name)]
            elif local.owner == "patch" and not self.data.is_variable(local):
                self.template[:, index] = self.data.read(local)
        tallies = definition.in_patches.items()
        located = [
            (slots.species[name], self.data.locate(one.patch), slots.species[one.species]) for name, one in tallies
        ]
        self.located = np.array(located, np.int64)
        self._list_choices()
        self._list_movements()

    def _initial(self, name: str, given: dict[str, Any]) -> tuple[Array | float, float]:
        """The counts that are placed, and how many are scattered. An override keeps the placement."""
        values = self.data.values
        initial = self.tables.definition.species[name].initial
        counts = np.zeros(self.network.n_nodes)
        value = given.get(name)
        if hasattr(value, "items"):
            for label, count in value.items():  # type: ignore[union-attr]
                counts[self.data.find(label, None)] = values.given_count(name, count)
            return counts, 0
        count = values.given_count(name, value) if name in given else None
        if isinstance(initial, Placed):
            chosen = slice(None) if initial.patch is None else self.data.locate(initial.patch)
            counts[chosen] = self.data.evaluate(values.as_count(initial.expr))[chosen] if count is None else count
            return self._checked(name, counts, initial.span), 0
        if count is not None or (isinstance(initial, Amount) and not initial.percent):
            return 0, values.amount(name, initial) if count is None else count  # type: ignore[arg-type]
        what = "`nodes(...)`" if isinstance(initial, Listed | Where) else "a share of the population"
        hint = f'write `{name} = 100 each`, `{name} = 5 at "Lyon"`, or `{name} = 5` to scatter them'
        raise values.fault(initial.span, f"{what} has no meaning in patches", hint)

    def _checked(self, name: str, counts: Array, span: Span) -> Array:
        for patch in np.flatnonzero(~((counts == np.round(counts)) & (counts >= 0))):
            self.data.values.count(f"`{name}` in {self.data.name(int(patch))}", counts[patch], span)
        return np.round(counts)

    def _list_choices(self) -> None:
        """The patches that each action of an event takes from, and the one that it brings to."""
        events = self.tables.events
        choices: list[tuple[int, ...]] = []
        for step, row in zip(events.steps, events.rows, strict=True):
            action = step.action
            if not isinstance(action, Transfer):
                choices.append((-1, -1, -1, -1))
                continue
            test = self.tables.test_numbers[action.condition.expr] if action.condition else -1
            ends = (
                self.tables.events.reference_to(label, self.data) if label else -1
                for label in (action.origin, action.destination)
            )
            choices.append((row, test, *ends))
        self.choices = np.array(choices, CHOICE)

    def _list_movements(self) -> None:
        """The rows of all files, in the order of time."""
        movers: list[int] = []
        tables = [np.array([(np.inf, 0, 0, 0, 0, 0)], MOVEMENT)]
        for species, recorded, span in self.tables.definition.recorded_moves:
            for name in species:
                if self.tables.definition.species[name].constant:
                    raise self.data.values.fault(span, f"`{name}` is constant, so it cannot move")
            rows = np.empty(len(recorded.times), MOVEMENT)
            rows["time"] = recorded.times
            rows["number"] = recorded.numbers
            patches = np.array([self.data.find(label, span) for label in recorded.labels])
            rows["origin"], rows["destination"] = patches[recorded.ends].T
            rows["first"] = len(movers)
            movers += [self.tables.slots.species[name] for name in species]
            rows["end"] = len(movers)
            tables.append(rows[rows["origin"] != rows["destination"]])
        movements = np.concatenate(tables, dtype=MOVEMENT)
        self.movements = movements[np.argsort(movements["time"], kind="stable")]
        self.movers = np.array(movers, np.int32)

    def agenda(self, parts: Parts, local_state: Patches) -> EmptyAgenda:
        events = self.tables.events
        definition = events.definition
        if not (definition.acts_locally or (definition.censuses and definition.varying)):
            return events.agenda(parts)
        return self.patch_agenda(parts, local_state)

    def patch_agenda(self, parts: Parts, local_state: Patches) -> PatchAgenda:
        events = self.tables.events
        definition = events.definition
        conditions = len(events.conditions.formulas)
        thresholds = (moment for event in definition.triggered_events for moment in event.condition.thresholds)
        return PatchAgenda(
            **events.fields(parts),
            patches=local_state,
            choices=self.choices,
            labels=events.labels(self.network),
            destinations=allocate(len(self.choices), np.int64),
            marks=events.marks(self.network.n_nodes),
            is_local=np.array([one.in_each_patch for one in definition.events] + [0] * len(definition.stops), np.int8),
            has_local_thresholds=any(moment.reads & Reads.LOCAL for moment in thresholds),
            turned_in=allocate((conditions, self.network.n_nodes), np.int8),
            seen=allocate(conditions, np.int64),
            movements=self.movements,
            movers=self.movers,
        )

    def _records(self) -> Groups:
        """Where only counts are kept, there are none."""
        return Groups.sized(0, 1)

    def local_state(self, parts: Parts) -> Patches:
        slots = self.tables.slots
        return Patches(
            count=self.network.n_nodes,
            species=self.tables.slots.counts,
            slots=allocate(self.template.shape),
            template=self.template,
            constants=np.array(
                [i for i, content in enumerate(slots.contents) if content and i >= slots.counts]
                + [*slots.pins.values()],
                np.int32,
            ),
            scattered=self.scattered,
            stayers=allocate((self.network.n_nodes, self.tables.slots.counts)),
            variables=self.tables.variables,
            settings=parts.formulas("Variables", self.tables.values),
            censuses=self.tables.censuses,
            located=self.located,
            available=allocate(max(self.network.n_nodes, slots.counts)),
            chosen=allocate(max(self.network.n_nodes, slots.counts)),
            records=self._records(),
            samples=parts.detail,
            variable_samples=parts.variables,
            samples_a_run=parts.detail.shape[1],
        )

    def space(self, parts: Parts, local_state: Patches) -> Metapopulation:
        return Metapopulation(**self.fields(parts, local_state))

    def fields(self, parts: Parts, local_state: Patches) -> dict[str, Any]:
        return {
            "reactions": self.tables.reactions(parts),
            "patches": local_state,
            "graph": self.network.kernel(),
            "weights": self.routes.weights,
            "first_weight": self.routes.first_weight,
            "is_open": self.routes.is_open,
            "moved": self.tables.moved,
        }

    def scene(self, run: Run) -> tuple[str, Array]:
        assert isinstance(run.local_state, Patches)
        return f" in {self.data.name(run.node)}", run.local_state.slots[run.node]

    def counts_by_patch(self, run: Run) -> Array:
        if not self.is_placed:
            return super().counts_by_patch(run)
        assert isinstance(run.local_state, Patches)
        return np.array(run.local_state.slots.T[: self.tables.slots.counts])
