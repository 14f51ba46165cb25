"""Decides where a model runs, and gets the graph."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rxdsl.diagnostics import number
from rxdsl.errors import ArgumentError, DataError, DataNotice
from rxdsl.formats.tables.times import as_offset
from rxdsl.garbage import without_collection
from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.generators import InvalidArgumentError
from rxdsl.graphs.layers import joined_layers
from rxdsl.graphs.network import Network
from rxdsl.model.definition import Definition, GraphLine
from rxdsl.model.records.data import DAY, UNSAID
from rxdsl.model.records.initials import Listed, Placed, Value, Where
from rxdsl.model.records.rules import After
from rxdsl.model.values import Values
from rxdsl.paths import Stamp, containing_file
from rxdsl.spaces.changing.space import CHANGING, needs_own_graph
from rxdsl.spaces.contacts.space import CONTACTS
from rxdsl.spaces.features import Feature, usages
from rxdsl.spaces.network.space import NETWORK
from rxdsl.spaces.patches.space import PATCHES
from rxdsl.spaces.population.space import POPULATION
from rxdsl.spaces.space import AnySpace, AnyTables, Lowering

SPACES: dict[str, AnySpace] = {space.name: space for space in (POPULATION, NETWORK, CONTACTS, PATCHES)}
ALL_SPACES: tuple[AnySpace, ...] = (*SPACES.values(), CHANGING)


def with_own_graphs(space: AnySpace) -> AnySpace:
    """The form of a space in which each run owns its graph, if it has one."""
    return next((other for other in ALL_SPACES if other.name == space.name and other.owns_graphs), space)


class Spaces:
    """The tables of a definition in each space, and the graph of its own line, made when first needed."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._tables: dict[Lowering[Any, Any, Any], Any] = {}
        self._graph: tuple[dict[str, Any], list[Stamp], Network] | None = None
        self._dated: tuple[Network, Network] | None = None  # contacts as they were read, and on the model's calendar

    def of_sibling(self, definition: Definition) -> "Spaces":
        """For a definition with the same graph, which need not be read again."""
        sibling = Spaces(definition)
        sibling._graph = self._graph
        return sibling

    def tables(self, space: AnySpace, lowering: Lowering[AnyTables, Any, Any]) -> AnyTables:
        if lowering not in self._tables:
            space.check(self._definition)
            with without_collection():
                self._tables[lowering] = lowering.tables(self._definition)
        return self._tables[lowering]

    def _special(self, space: AnySpace) -> AnySpace:
        return with_own_graphs(space) if space.read and self._needs_own_graph else space

    @functools.cached_property
    def _needs_own_graph(self) -> bool:
        return needs_own_graph(self._definition)

    def implied(self) -> AnySpace:
        """The model's own space; or without one, the kind that it is written for."""
        definition = self._definition
        if definition.graph:
            return self._special(SPACES[definition.graph.keyword])
        if definition.population:
            return POPULATION
        features = {usage.feature for usage in usages(definition)}
        initials = {type(species.initial) for species in definition.species.values()}
        if Feature.TRIALS in features:
            return CONTACTS
        if Feature.PATCHES in features or Placed in initials:
            return PATCHES
        waits = (rule for rule in definition.rules if isinstance(rule.timing, After))
        pairs_wait = any(sum(dict(rule.reactants).values()) == 2 for rule in waits)
        has_nodes = features & {Feature.NODES, Feature.PLACES, Feature.SPREADS, Feature.CHANGES}
        return self._special(NETWORK) if has_nodes or pairs_wait or initials & {Listed, Where} else POPULATION

    def choose(self, values: Values, seed: int = 0, **given: Any) -> tuple[AnySpace, Network | None]:
        """The space and its graph, from the arguments of a call or else from the model. `seed` stands for `random`."""
        given = {name: source for name, source in given.items() if source is not None}
        if len(given) > 1:
            raise ArgumentError.of(f"a run has one space, so give only one of {' and '.join(given)}")
        if given:
            name, source = given.popitem()
            graph = reader_of(name)(source)
            if graph.is_layered and SPACES[name].is_well_mixed:
                raise DataError.of(f"{graph.name} has layers, and patches cannot", "read it without `layer`")
            return self._special(SPACES[name]), self._on_calendar(graph)
        if line := self._definition.graph:
            return self._special(SPACES[line.keyword]), self._on_calendar(self._own_graph(line, values, seed))
        return POPULATION, None

    def _on_calendar(self, graph: Network) -> Network:
        """Contacts with dates follow the `origin` and the `unit` of the model, if it names either."""
        origin, unit = line = self._definition.calendar_line
        if line == UNSAID or not (isinstance(graph, Contacts) and graph.has_dates):
            return graph
        if self._dated is None or self._dated[0] is not graph:
            self._dated = graph, graph.on_clock(origin, unit or DAY)
        return self._dated[1]

    def _own_graph(self, line: GraphLine, values: Values, seed: int) -> Network:
        """The graph of the model's own line. It is kept until an argument or a file changes."""
        arguments = _arguments(line, values, seed)
        kept = self._graph
        if kept is None or kept[0] != arguments or not all(stamp.is_current() for stamp in kept[1]):
            kept = self._graph = arguments, list(self._stamps(line)), _make(line, arguments, values)
        return kept[2]

    def _stamps(self, line: GraphLine) -> Iterator[Stamp]:
        for value in line.arguments.values():
            if isinstance(value, GraphLine):
                yield from self._stamps(value)
            elif isinstance(value, Path):
                file = containing_file(value)
                if file is None:
                    hint = "a path is relative to the model's file"
                    raise DataError.of(f"there is no file {value}", hint, self._definition.source, line.span)
                yield Stamp(file)


def _arguments(line: GraphLine, values: Values, seed: int) -> dict[str, Any]:
    """Their values. Each random layer has a seed of its own."""
    arguments: dict[str, Any] = {}
    for position, (name, given) in enumerate(line.arguments.items()):
        if isinstance(given, GraphLine):
            arguments[name] = _arguments(given, values, (seed + position * 2**40) % 2**53)
        elif isinstance(given, Value):
            arguments[name] = values.of(given.expr)
        else:
            arguments[name] = seed if (name, given) == ("seed", "random") else given
    return arguments


def _make(line: GraphLine, arguments: dict[str, Any], values: Values) -> Network:
    if not line.layers:
        return (_read if line.function == "file" else _generate)(line, arguments, values)
    graph = joined_layers({name: _make(layer, arguments[name], values) for name, layer in line.layers.items()})
    if graph.notice:
        warnings.warn(f"{graph.name}: {graph.notice}", DataNotice, stacklevel=1)
    return reader_of(line.keyword)(graph, nodes=arguments.get("nodes"))


def reader_of(name: str) -> Callable[..., Network]:
    read = SPACES[name].read
    assert read is not None
    return read


def _invalid(line: GraphLine, values: Values, name: str, wanted: str) -> Exception:
    given = line.arguments[name]
    assert isinstance(given, Value)
    return values.fault(given.span, f"`{name}` is {number(values.of(given.expr))}, but it must be {wanted}")


def _read(line: GraphLine, arguments: dict[str, Any], values: Values) -> Network:
    """The graph of a `file(...)`."""
    given = dict(arguments)
    for name in given.keys() & {"directed", "header", "loop", "matrix"}:
        if given[name] not in (0, 1):
            raise _invalid(line, values, name, "true or false")
        given[name] = bool(given[name])
    for name in given.keys() & {"resolution", "period"}:
        if not 0 < given[name] < math.inf:
            raise _invalid(line, values, name, "a positive number")
    return reader_of(line.keyword)(given.pop("path"), **given)


def _generate(line: GraphLine, arguments: dict[str, Any], values: Values) -> Network:
    given = {name: value for name, value in arguments.items() if name != "offset"}
    try:
        made = dataclasses.replace(line.kind.generators[line.function].make(**given), name=f"`{line.function}`")
    except InvalidArgumentError as error:
        raise _invalid(line, values, *error.args) from None
    if isinstance(made, Contacts):
        return dataclasses.replace(made, offset=as_offset(arguments.get("offset", 0)))
    return made
