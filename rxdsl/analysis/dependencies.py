"""Which firings can change which rates."""

from typing import TYPE_CHECKING

from rxdsl.errors import ModelError
from rxdsl.model.definition import Definition, Rule
from rxdsl.model.expressions import Reads, leaves

if TYPE_CHECKING:
    import networkx

MOST_EDGES = 10_000_000  # NetworkX needs about 200 bytes for each


def species_read(rule: Rule) -> list[str]:
    """The reactants, and the species that the rate names."""
    expr = rule.timing[0]
    named = [leaf.value for leaf in leaves(expr, "species")] if expr.reads & Reads.COUNTS else []
    return list(dict.fromkeys([name for name, _ in rule.reactants] + named))


def species_changed(definition: Definition, rule: Rule) -> list[str]:
    return list(
        dict.fromkeys([*definition.changes(rule), *(burst.species for burst in definition.bursts(rule))])
    )


def dependency_graph(definition: Definition) -> "networkx.DiGraph":
    """An edge leads from a rule to each rule whose rate it can change, itself included."""
    import networkx

    readers: dict[str, list[str]] = {name: [] for name in definition.species}
    for rule in definition.rules:
        for name in species_read(rule):
            readers[name].append(rule.label)
    changes = {rule.label: species_changed(definition, rule) for rule in definition.rules}
    edges = sum(max((len(readers[name]) for name in names), default=0) for names in changes.values())
    if edges > MOST_EDGES:
        message = f"the dependency graph has at least {edges:,} edges, and the limit is {MOST_EDGES:,}"
        raise ModelError.of(message, "simulating the model does not need the graph", definition.source)
    graph = networkx.DiGraph()
    graph.add_nodes_from(changes)
    for label, names in changes.items():
        graph.add_edges_from((label, reader) for name in names for reader in readers[name])
    return graph
