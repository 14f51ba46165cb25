"""The parts of the language that only some spaces support."""

import enum
from collections.abc import Iterator
from typing import NamedTuple

from rxdsl.diagnostics import Span
from rxdsl.graphs import kinds
from rxdsl.model.definition import Assignment, Definition
from rxdsl.model.expressions import ENTERED


class Feature(enum.Enum):
    """Each space lists those that it has."""

    TRIALS = enum.auto()
    NODES = enum.auto()  # their clocks, variables, columns and neighbours, and those of edges
    PATCHES = enum.auto()  # their columns, and moves
    SETTING_COUNTS = enum.auto()  # by an event


# The line that a model needs for a feature.
HOMES = {Feature.TRIALS: kinds.CONTACTS, Feature.NODES: kinds.NETWORK, Feature.PATCHES: kinds.PATCHES}


class Usage(NamedTuple):
    """One place where a model uses a feature."""

    feature: Feature
    span: Span
    what: str


def usages(definition: Definition) -> Iterator[Usage]:
    """Each use of a feature, with its place and the words for an error."""
    for rule in definition.trials:
        yield Usage(Feature.TRIALS, rule.timing.span, "`chance` without a clock")
    for name, clock in definition.clocks.items():
        yield Usage(Feature.NODES, clock.span, f"the clock `{name}`")
    for name, variable in definition.variables.items():
        yield Usage(Feature.NODES, variable.span, f"the node variable `{name}`")
    for local, span in definition.mentions.items():
        if local.name != ENTERED:
            yield Usage(Feature.PATCHES if local.owner == "patch" else Feature.NODES, span, f"`{local}`")
    for move in definition.moves:
        yield Usage(Feature.PATCHES, move.span, "`move`")
    for event in definition.events:
        for action in event.actions:
            if isinstance(action, Assignment) and action.target.op == "species":
                yield Usage(Feature.SETTING_COUNTS, action.value.span, f"`{action.target.value}`")
