"""Decides where a model runs, and gets the graph."""

import dataclasses
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rxdsl.diagnostics import number
from rxdsl.errors import ArgumentError, DataError
from rxdsl.formats.contacts import read_contacts, with_offset
from rxdsl.formats.graphs import read_network
from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.generators import CONTACT_GENERATORS, GENERATORS, InvalidArgumentError
from rxdsl.graphs.network import Network
from rxdsl.lowering.contacts.tables import ContactTables
from rxdsl.lowering.network.matches import MatchTables
from rxdsl.lowering.network.tables import NetworkTables
from rxdsl.lowering.patches.individuals import IndividualTables, PopulationOfIndividuals
from rxdsl.lowering.patches.tables import PatchTables
from rxdsl.lowering.population.tables import PopulationTables
from rxdsl.lowering.tables import Tables
from rxdsl.model.definition import After, Definition, GraphLine, Listed, Placed, Value, Where
from rxdsl.model.expressions import ENTERED
from rxdsl.model.values import Values

# For each kind of space, its tables without clocks and with them.
_TABLES: dict[str, tuple[Callable[[Definition], Tables], ...]] = {
    "population": (PopulationTables, PopulationOfIndividuals),
    "network": (NetworkTables, MatchTables),
    "contacts": (ContactTables, ContactTables),
    "patches": (PatchTables, IndividualTables),
}


class Spaces:
    """The tables of a definition in each space, and the graph of its own line, made when first needed."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._tables: dict[tuple[str, bool], Tables] = {}
        self._graph: tuple[Any, Network] | None = None

    def tables(self, kind: str, clocks: bool = False) -> Tables:
        clocks |= kind == "contacts"
        if (kind, clocks) not in self._tables:
            self._tables[kind, clocks] = _TABLES[kind][clocks](self._definition)
        return self._tables[kind, clocks]

    def implied(self) -> str:
        """The model's own space; or without one, the kind that it is written for."""
        definition = self._definition
        if definition.graph or definition.population:
            return definition.graph.keyword if definition.graph else "population"
        if definition.trials:
            return "contacts"
        initials = {type(species.initial) for species in definition.species.values()}
        if definition.moves or Placed in initials or any(local.owner == "patch" for local in definition.mentions):
            return "patches"
        local = definition.variables or definition.clocks or any(one.name != ENTERED for one in definition.mentions)
        pairs = any(
            isinstance(rule.timing, After) and sum(dict(rule.reactants).values()) == 2 for rule in definition.rules
        )
        return "network" if local or pairs or initials & {Listed, Where} else "population"

    def choose(self, values: Values, **given: Any) -> tuple[str, Network | None]:
        """The kind of space and its graph, from the arguments of a call or else from the model."""
        given = {kind: source for kind, source in given.items() if source is not None}
        if len(given) > 1:
            raise ArgumentError.of(f"a run has one space, so give only one of {' and '.join(given)}")
        for kind, source in given.items():
            if kind == "contacts":
                return kind, source if isinstance(source, Contacts) else read_contacts(source)
            return kind, read_network(source)
        line = self._definition.graph
        return (line.keyword, self._own_graph(line, values)) if line else ("population", None)

    def _own_graph(self, line: GraphLine, values: Values) -> Network:
        arguments = {
            name: values.of(given.expr) if isinstance(given, Value) else given for name, given in line.arguments.items()
        }
        for path in arguments.values():
            if isinstance(path, Path) and not os.path.exists(path):
                hint = "a path is relative to the model's file"
                raise DataError.of(f"there is no file {path}", hint, self._definition.source, line.span)
        key = arguments, [path.stat().st_mtime_ns for path in arguments.values() if isinstance(path, Path)]
        kept = self._graph
        if kept is None or kept[0] != key:
            kept = self._graph = key, (_read if line.function == "file" else _generate)(line, arguments, values)
        return kept[1]


def _invalid(line: GraphLine, values: Values, name: str, wanted: str) -> Exception:
    given = line.arguments[name]
    assert isinstance(given, Value)
    return values.fault(given.span, f"`{name}` is {number(values.of(given.expr))}, but it must be {wanted}")


def _read(line: GraphLine, arguments: dict[str, Any], values: Values) -> Network:
    given = dict(arguments)
    for name in given.keys() & {"directed", "header", "loop"}:
        if given[name] not in (0, 1):
            raise _invalid(line, values, name, "true or false")
        given[name] = bool(given[name])
    if not 0 < given.get("resolution", 1) < math.inf:
        raise _invalid(line, values, "resolution", "a positive number")
    return (read_contacts if line.keyword == "contacts" else read_network)(given.pop("path"), **given)


def _generate(line: GraphLine, arguments: dict[str, Any], values: Values) -> Network:
    given = {name: value for name, value in arguments.items() if name != "offset"}
    try:
        made = dataclasses.replace(
            (GENERATORS | CONTACT_GENERATORS)[line.function].make(**given), name=f"`{line.function}`"
        )
    except InvalidArgumentError as error:
        raise _invalid(line, values, *error.args) from None
    return with_offset(made, arguments.get("offset", 0)) if isinstance(made, Contacts) else made
