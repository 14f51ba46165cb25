"""The parts of the language that only some spaces support."""

import enum
from collections.abc import Iterator
from typing import NamedTuple

from rxdsl.diagnostics import Span
from rxdsl.graphs import kinds
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ANY, ENTERED, PLACE, Local, locals_in
from rxdsl.model.records.events import Action, Conversion, Transfer, labels_in
from rxdsl.model.records.steps import Spread, Update


class Feature(enum.Enum):
    """Each space lists those that it has."""

    TRIALS = enum.auto()
    NODES = enum.auto()  # their clocks, variables, columns and neighbours, and those of edges
    PATCHES = enum.auto()  # their columns, and moves
    PLACES = enum.auto()  # nodes or patches, among which a `where` can choose
    SETTING_COUNTS = enum.auto()  # by an event that is in no one patch
    REMOVAL = enum.auto()  # by an event
    HYBRIDS = enum.auto()  # derivatives, and rules that set variables of the run
    SPREADS = enum.auto()  # `neighbors(i): ...`
    CHANGES = enum.auto()  # births, deaths, actions on edges, `any` and `edges`


# The line that a model needs for a feature.
HOMES = {
    Feature.TRIALS: kinds.CONTACTS,
    Feature.NODES: kinds.NETWORK,
    Feature.PATCHES: kinds.PATCHES,
    Feature.PLACES: kinds.NETWORK,
    Feature.SPREADS: kinds.NETWORK,
    Feature.CHANGES: kinds.NETWORK,
}
_OF_OWNERS = {"patch": Feature.PATCHES, PLACE: Feature.PLACES}


class Usage(NamedTuple):
    """One place where a model uses a feature."""

    feature: Feature
    span: Span
    what: str


def usages(definition: Definition) -> Iterator[Usage]:
    """Each use of a feature, with its place and the words for an error."""
    yield from of_changes(definition)
    for name, slope in definition.derivatives.items():
        yield Usage(Feature.HYBRIDS, slope.span, f"the derivative of `{name}`")
    for target, value in definition.assignments:
        yield Usage(Feature.HYBRIDS, value.span, f"a rule that sets the variable `{target.value}`")
    for rule in definition.trials:
        yield Usage(Feature.TRIALS, rule.timing.span, "`chance` without a clock")
    for name, clock in definition.clocks.items():
        yield Usage(Feature.NODES, clock.span, f"the clock `{name}`")
    for name, variable in definition.variables.items():
        yield Usage(Feature.NODES, variable.span, f"the node variable `{name}`")
    of_moves = _read_by_moves_alone(definition)
    for local, span in definition.mentions.items():
        if local.name != ENTERED and local not in of_moves:
            yield Usage(_OF_OWNERS.get(local.owner, Feature.NODES), span, f"`{local}`")
    yield from (Usage(Feature.PATCHES, move.span, "`move`") for move in definition.moves)
    yield from (Usage(Feature.PATCHES, move.span, "`move`") for move in definition.recorded_moves)
    yield from (Usage(Feature.PATCHES, tally.span, "`at`") for tally in definition.in_patches.values())
    for event in definition.events:
        if event.in_each_patch:
            yield Usage(Feature.PATCHES, event.span, "`in each patch`")
        else:
            yield from (usage for action in event.actions for usage in _of_action(action))


def of_changes(definition: Definition) -> Iterator[Usage]:
    """What a run on a network needs a graph of its own for."""
    for rule in definition.rules:
        for name, before, after in rule.members:
            if before == ANY:
                yield Usage(Feature.CHANGES, rule.span, "`any`")
            elif not (before and after):
                yield Usage(Feature.CHANGES, rule.span, f"the {'death' if before else 'birth'} of the node `{name}`")
    for step in definition.steps:
        if isinstance(step, Spread):
            yield Usage(Feature.SPREADS, step.span, "an action on `neighbors`")
        elif not isinstance(step, Update):
            yield Usage(Feature.CHANGES, step.span, f"`{type(step).__name__.lower()}`")
    for name, count in definition.edge_counts.items():
        yield Usage(Feature.CHANGES, count.span, f"`{name}`")


def _read_by_moves_alone(definition: Definition) -> set[Local]:
    """The columns of the edges between patches."""
    read = {local for move in definition.moves if move.per_edge for local in locals_in(move.timing.expr)}
    return read and read.difference(*(locals_in(rule.timing.expr) for rule in definition.rules))


def _of_action(action: Action) -> Iterator[Usage]:
    if isinstance(action, Conversion):
        yield Usage(Feature.NODES, action.nodes.span, "`nodes(...)`")
    elif isinstance(action, Transfer):
        yield from (Usage(Feature.PATCHES, label.span, "`at`") for label in labels_in(action))
        if action.condition:
            yield Usage(Feature.PLACES, action.condition.span, "`where`")
        if action.target is None:
            yield Usage(Feature.REMOVAL, action.amount.span, f"remove individuals of `{action.source}`")
    elif action.target.op == "species":
        yield Usage(Feature.SETTING_COUNTS, action.value.span, f"set the count of `{action.target.value}`")
