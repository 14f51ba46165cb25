"""Checks that a state fits the model and the space that are to go on from it."""

import warnings

import numpy as np

from rxdsl.diagnostics import listed
from rxdsl.errors import ArgumentError, DataNotice
from rxdsl.graphs.network import Network
from rxdsl.methods.method import Problem
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ENTERED, ZERO
from rxdsl.model.records.initials import Amount, Placed
from rxdsl.planning import Plan
from rxdsl.results.snapshots import COUNT, PARAMETER, PATCH_COUNT, Snapshot, default_seeds, line_of
from rxdsl.spaces.choice import SPACES


def check_state(snapshot: Snapshot, problem: Problem, plan: Plan) -> None:
    """The model may differ from the one that made the state, as long as nothing of the state is lost or lacking."""
    if SPACES[snapshot.space].where != problem.space.where:
        raise ArgumentError.of(
            f"the state is that of runs {SPACES[snapshot.space].where}, and these are {problem.space.where}"
        )
    if snapshot.rows and not any(_is_same(graph, problem.network) for graph in snapshot.graphs):
        raise ArgumentError.of(
            "the runs of the state have their own graphs, so they take no other", "leave `network` out"
        )
    definition = problem.definition
    if snapshot.size != definition.size:
        message = f"the state has {snapshot.size:.6g} molecules to a unit of amount, and this run {definition.size:.6g}"
        raise ArgumentError.of(message, "load the model with one `size` for both")
    _warn_of_lost_parameters(snapshot, definition)
    _check_species(snapshot, definition, set(plan.tables.slots.species))
    needed = [*definition.variables, *definition.patch_variables]
    if lacking := [name for name in needed if not snapshot.has_variable(name)]:
        raise ArgumentError.of(
            f"the state has no values for {listed(lacking)}", "declare them in the model that makes it"
        )
    if definition.has_ages and not problem.space.is_well_mixed and not snapshot.has_variable(ENTERED):
        raise ArgumentError.of("the state has no ages, since the model that made it reads none")
    counts = [*snapshot.of_kind(COUNT).items(), *snapshot.of_kind(PATCH_COUNT).items()]
    for name, values in counts if plan.is_stochastic else ():
        if (values != np.round(values)).any():
            raise ArgumentError.of(f"in the state, `{name}` is not a whole number", 'go on from it with `method="ode"`')


def warn_of_unread_line(snapshot: Snapshot, definition: Definition) -> None:
    """For a run that takes its graph from the state."""
    if definition.graph and snapshot.names and snapshot.names.line != line_of(definition):
        keyword = definition.graph.keyword
        words = f"the state holds its graph, so the model's new `{keyword}` line is passed over"
        warnings.warn(words + f"; `{keyword}=` gives another" * (not snapshot.rows), DataNotice, stacklevel=5)


def check_layer_seeds(snapshot: Snapshot, definition: Definition) -> None:
    """For a run that takes its graph from the model's line. A layer that has moved there would be another graph."""
    before = snapshot.names.seeds if snapshot.names else {}
    for name, seed in default_seeds(definition).items():
        if before.get(name, seed) != seed:
            message = f"the layer `{name}` takes its position for a seed, and it has another one than in the state"
            raise ArgumentError.of(message, f"give it `seed={before[name]:g}` to keep its graph")


def _warn_of_lost_parameters(snapshot: Snapshot, definition: Definition) -> None:
    columns = snapshot.of_kind(PARAMETER).items()
    if lost := [name for name, own in columns if name not in definition.parameters and not np.isnan(own).all()]:
        words = f"the state has values for {listed(lost)}, and this model has no such parameter"
        warnings.warn(words, DataNotice, stacklevel=6)


def _is_same(graph: Network, other: Network | None) -> bool:
    if other is None or (graph.directed, graph.layers) != (other.directed, other.layers):
        return False
    return np.array_equal(graph.labels, other.labels) and np.array_equal(graph.listed_ends, other.listed_ends)


def _check_species(snapshot: Snapshot, definition: Definition, known: set[str]) -> None:
    counts = snapshot.of_kind(COUNT)
    for name, values in counts.items():
        if name not in known and values.any() and not name.startswith("firings("):
            raise ArgumentError.of(f"the state has some `{name}`, and this model has no such species or delay")
    for name, (initial, _) in definition.species.items():
        if name in counts or name in definition.derived:
            continue
        if name in definition.tallies:
            warnings.warn(f"the state has no `{name}`, so that counts from 0", DataNotice, stacklevel=5)
        elif not (isinstance(initial, Amount | Placed) and initial.expr is ZERO):
            hint = "a species that is new to the model must start empty"
            raise ArgumentError.of(f"the state has no count of `{name}`", hint, definition.source, initial.span)
