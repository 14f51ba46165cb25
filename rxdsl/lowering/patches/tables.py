"""Lowers a model in patches: the tables of one population, and a row of slots for each patch."""

from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Span, number
from rxdsl.errors import DataError
from rxdsl.graphs.network import Network
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.jit.memory import allocate
from rxdsl.kernels.patches.metapopulation import Metapopulation, Patches
from rxdsl.lowering.data import Data
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.patches.flows import flow_column
from rxdsl.lowering.population.tables import PopulationTables
from rxdsl.lowering.tables import Overrides, Setup
from rxdsl.model.definition import Amount, Definition, Listed, Placed, Where
from rxdsl.model.values import Values


class PatchTables(PopulationTables):
    """The rules of one patch, and then its moves."""

    starts_from_slots = False

    def __init__(self, definition: Definition) -> None:
        super().__init__(definition)
        for move in definition.moves:
            if not definition.changes(move):
                raise Values(definition).fault(move.span, f"`{move.reactants[0][0]}` is constant, so it cannot move")
        moved = [self.slots.species[move.reactants[0][0]] for move in definition.moves]
        self.moved = np.array([-1] * len(definition.rules) + moved, np.int32)

    def worst_rate(self, x: Array) -> None:
        return None


class PatchSetup(Setup[Patches]):
    """The slots of each patch at the start, and the ways out of it."""

    tables: PatchTables
    network: Network
    is_placed = True  # on that graph; a population borrows one of a single patch

    def __init__(self, tables: PatchTables, values: Values, initial: Overrides, network: Network) -> None:
        self.tables = tables
        self.network = network
        self.data = Data(network, values, "patch")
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
        self.data.check_texts(
            expr for rule in tables.rules for expr in (rule.timing.expr, *(b.size for b in rule.bursts))
        )
        for index, local in slots.locals.items():
            self.template[:, index] = self.data.read(local) if local.owner == "patch" else 0.0
        self.flows = np.empty(0)  # of each arc; none if moves choose all neighbours alike
        self.weights = np.empty(0)  # the running sums of the flows out of each patch
        self.has_exit = (network.degrees(inward=False) > 0).astype(np.int8)
        if definition.moves and (title := flow_column(network)):
            self._weigh_moves(title)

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

    def _weigh_moves(self, title: str) -> None:
        """Check the weights, and sum them along the arcs that leave each patch."""
        import pandas

        network = self.network
        column = self.network.edge_columns[title]
        weights = self.data.complete(title, column, of_edges=True)
        faulty = np.flatnonzero(~((weights >= 0) & (weights < 1e300)) | (column.texts is not None))
        if len(faulty):
            row = faulty[0]
            message = f"in {network.name}, {self.data.describe(row, True)} has the weight {column.show(row)}"
            raise DataError.of(message, f"moves need weights from 0 to {number(1e300)}")
        sources = network.sources
        self.flows = network.on_arcs(weights)
        self.weights = np.array(pandas.Series(self.flows).groupby(sources).cumsum(), float)
        self.has_exit = (np.bincount(sources, self.flows, network.n_nodes) > 0).astype(np.int8)

    def local_state(self, parts: Parts) -> Patches:
        slots = self.tables.slots
        return Patches(
            count=self.network.n_nodes,
            species=self.tables.slots.counts,
            slots=allocate(self.template.shape),
            template=self.template,
            constants=np.array(
                [i for i, content in enumerate(slots.contents) if content and i >= slots.counts], np.int32
            ),
            scattered=self.scattered,
            stayers=allocate((self.network.n_nodes, self.tables.slots.counts)),
            chosen=allocate(self.network.n_nodes),
            samples=parts.detail,
            samples_a_run=parts.detail.shape[1],
        )

    def space(self, parts: Parts, local_state: Patches) -> Metapopulation:
        return Metapopulation(**self.fields(parts, local_state))

    def fields(self, parts: Parts, local_state: Patches) -> dict[str, Any]:
        shared = {"graph": self.network.kernel(), "weights": self.weights, "has_exit": self.has_exit}
        return {"reactions": self.tables.reactions(parts), "patches": local_state, "moved": self.tables.moved, **shared}

    def scene(self, run: Run) -> tuple[str, Array]:
        assert isinstance(run.local_state, Patches)
        return f" in {self.data.name(run.node)}", run.local_state.slots[run.node]

    def counts_by_patch(self, run: Run) -> Array:
        if not self.is_placed:
            return super().counts_by_patch(run)
        assert isinstance(run.local_state, Patches)
        return np.array(run.local_state.slots.T[: self.tables.slots.counts])
