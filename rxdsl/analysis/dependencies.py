"""Which firings can change which rates."""

import collections
from typing import TYPE_CHECKING

from rxdsl.errors import ModelError
from rxdsl.model.definition import Definition, Rule
from rxdsl.model.expressions import Reads, leaves, locals_in

if TYPE_CHECKING:
    import networkx

MOST_EDGES = 10_000_000  # NetworkX needs about 200 bytes for each


def species_read(rule: Rule) -> list[str]:
    """The reactants, and the species that the rate names."""
    expr = rule.timing[0]
    named = [leaf.value for leaf in leaves(expr, "species")] if expr.reads & Reads.COUNTS else []
    counted = [local.name for local in locals_in(expr) if local.kind == "neighbors"]
    return list(dict.fromkeys([name for name, _ in rule.reactants] + named + counted))


def species_changed(definition: Definition, rule: Rule) -> list[str]:
    return list(dict.fromkeys([*definition.changes(rule), *(burst.species for burst in definition.bursts(rule))]))


def _changed_locally(rule: Rule) -> list[str]:
    """Node variables, and states whose counts may stay as they are while their nodes differ."""
    states = [state for member in rule.members if member.before != member.after for state in member[1:]]
    return states + [f".{update.variable}" for update in rule.updates]


def dependency_graph(definition: Definition) -> "networkx.DiGraph":
    """An edge leads from a rule to each rule whose rate it can change, itself included."""
    import networkx

    rules = (*definition.rules, *definition.moves)
    readers: dict[str, list[str]] = collections.defaultdict(list)
    for rule in rules:
        for name in species_read(rule) + [f".{local.name}" for local in locals_in(rule.timing[0])]:
            readers[name].append(rule.label)
    changes = {rule.label: species_changed(definition, rule) + _changed_locally(rule) for rule in rules}
    edges = sum(max((len(readers[name]) for name in names), default=0) for names in changes.values())
    if edges > MOST_EDGES:
        message = f"the dependency graph has at least {edges:,} edges, and the limit is {MOST_EDGES:,}"
        raise ModelError.of(message, "simulating the model does not need the graph", definition.source)
    graph = networkx.DiGraph()
    graph.add_nodes_from(changes)
    for label, names in changes.items():
        graph.add_edges_from((label, reader) for name in names for reader in readers[name])
    return graph
