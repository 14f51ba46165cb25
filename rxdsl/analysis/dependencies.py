"""Which firings can change which rates, by the free symbols of the propensities."""

import collections
from typing import Any

import networkx
import sympy

from rxdsl.analysis.algebra import Algebra
from rxdsl.errors import ModelError
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ANY, Expr, locals_in
from rxdsl.model.members import each_of
from rxdsl.model.records.rules import Rule
from rxdsl.model.records.steps import Link, Rewire, Spread, Unlink

MOST_EDGES = 10_000_000  # NetworkX needs about 200 bytes for each
EDGES = "the edges"  # among the names that are read and changed


class _Unevaluated(Algebra):
    """Nothing cancels: `Y / Y` reads `Y`, since a kernel evaluates it as written."""

    def operation(self, expr: Expr, args: list[Any]) -> Any:
        return sympy.Function(expr.op)(*args, evaluate=False)

    def guarded(self, rate: Any, rule: Rule) -> Any:
        return sympy.Function("guarded")(rate, *(self.count(name) for name, _ in rule.reactants), evaluate=False)


class _Reader:
    """What rates read: the names of species, and those of node variables with a point before them."""

    def __init__(self, definition: Definition) -> None:
        self._algebra = _Unevaluated(definition)
        self._of_lets: dict[str, set[str]] = {}

    def names_in(self, rule: Rule) -> list[str]:
        propensity = self._algebra.guarded(self._algebra.convert(rule.timing.expr), rule)
        if len(self._of_lets) < len(self._algebra.lets):
            for name, value in list(self._algebra.lets.items())[len(self._of_lets) :]:
                self._of_lets[name] = self._names(value)
        names = self._names(propensity)
        if rule.has_any:
            names.update(self._algebra.definition.declared_species)
        is_pair = sum(bool(member.before) for member in rule.members) == 2 or len(each_of(rule.reactants)) == 2
        if is_pair or any(local.kind.endswith(("degree", "neighbors")) for local in locals_in(rule.timing.expr)):
            names.add(EDGES)
        return sorted(names)

    def _names(self, expr: Any) -> set[str]:
        """What an expression reads, through its `let`s too."""
        names = set()
        for symbol in expr.free_symbols:
            meaning = self._algebra.meanings[symbol]
            if meaning.op == "let":
                names |= self._of_lets[meaning.value]
            elif meaning.op == "species":
                names.add(meaning.value)
            elif meaning.op == "local":
                names.add(meaning.value.name if meaning.value.kind == "neighbors" else f".{meaning.value.name}")
        return names


def _names_changed(definition: Definition, rule: Rule) -> list[str]:
    """A state counts even if its count stays as it is while its nodes differ."""
    names = [*definition.changes(rule), *(burst.species for burst in definition.bursts(rule))]
    moves = [(member.before, member.after) for member in rule.members]
    moves += [(step.before, step.after) for step in rule.steps if isinstance(step, Spread)]
    for before, after in moves:
        if before != after:
            names += definition.declared_species if before == ANY else filter(None, [before, after])
    if any(isinstance(step, Link | Rewire | Unlink) for step in rule.steps) or not all(
        one.after for one in rule.members
    ):
        names.append(EDGES)
    names += [f".{update.variable}" for update in rule.assignments]
    names += definition.edge_counts if names else ()
    for name, (species, condition, _) in definition.censuses.items():
        if not {species, *(f".{local.name}" for local in locals_in(condition.expr))}.isdisjoint(names):
            names.append(name)
    return list(dict.fromkeys(names))


def dependency_graph(definition: Definition) -> networkx.DiGraph:
    """An edge leads from a rule to each rule whose rate it can change, itself included."""
    rules = (*definition.rules, *definition.moves)
    reader = _Reader(definition)
    readers: dict[str, list[str]] = collections.defaultdict(list)
    for rule in rules:
        for name in reader.names_in(rule):
            readers[name].append(rule.label)
    changes = {rule.label: _names_changed(definition, rule) for rule in rules}
    edges = sum(max((len(readers[name]) for name in names), default=0) for names in changes.values())
    if edges > MOST_EDGES:
        message = f"the dependency graph has at least {edges:,} edges, and the limit is {MOST_EDGES:,}"
        raise ModelError.of(message, "simulating the model does not need the graph", definition.source)
    graph = networkx.DiGraph()
    graph.add_nodes_from(changes)
    for label, names in changes.items():
        graph.add_edges_from((label, other) for name in names for other in readers[name])
    return graph
