"""Checks what makes a rule fire: a rate, a waiting time, or the tick of a named clock."""

import functools
import math
from collections.abc import Mapping, Sequence

from rxdsl.diagnostics import Span, suggest
from rxdsl.model.expressions import ONE, Reads, factors, locals_in, number, with_owners
from rxdsl.model.laws import law_expression
from rxdsl.model.names import STATE, Context
from rxdsl.model.records.initials import Value
from rxdsl.model.records.rules import After, ByChance, MassAction, NamedClock, OnClock, Propensity, Side
from rxdsl.model.scope import Scope
from rxdsl.syntax import tree

_RATE = Context("a rate", STATE | Reads.LOCAL)
_CHANCE = _RATE._replace(what="a chance")


@functools.lru_cache(64)
def _rate_of(owners: tuple[str, ...]) -> Context:
    return _RATE._replace(owners=owners)


def rate(scope: Scope, node: tree.Node, reactants: Side, owners: tuple[str, ...]) -> MassAction | Propensity:
    """What follows `@`. A rate that multiplies by its own reactant again is reported."""
    if isinstance(node, tree.Number) and node.value < math.inf:  # as in a large family, and with nothing to check
        return MassAction(number(node.value), node.span)
    whole = isinstance(node, tree.Call) and node.function.text == "propensity"
    if isinstance(node, tree.Call) and whole:
        if len(node.arguments) != 1 or node.arguments[0].name:
            raise scope.report.fault(node.span, "`propensity` takes one argument, the whole rate")
        node = node.arguments[0].value
    expr = scope.resolve(node, _rate_of(owners))
    if whole:
        return Propensity(expr, node.span)
    if expr.reads & Reads.COUNTS.value:
        for factor in factors(expr):
            if factor.op == "species" and factor.value in dict(reactants):
                text = " ".join(scope.report.source.quote(node.span).split())
                message = f"`@` already multiplies by the reactant `{factor.value}`, so it counts twice here"
                scope.report.warn(
                    node.span, message, f"drop that factor; or in a well-mixed rule, write `@ propensity({text})`"
                )
                break
    return MassAction(expr, node.span)


def wait(scope: Scope, node: tree.Node, owners: tuple[str, ...] | None) -> Value:
    return Value(law_expression(scope, node, _RATE._replace(owners=owners), is_clock=True), node.span)


def without_rate(
    scope: Scope,
    timing: tree.After | tree.OnClock | tree.ByChance,
    clocks: Mapping[str, NamedClock],
    owners: tuple[str, ...],
) -> After | OnClock | ByChance | None:
    """The timing of a rule with `after`, `on` or `chance`; None if its clock is unknown."""
    if isinstance(timing, tree.After):
        return After(*wait(scope, timing.law, owners))
    if isinstance(timing, tree.OnClock):
        return _on_clock(scope, timing, clocks, owners)
    if "edge" not in owners:
        hint = "give a rule of one node a rate with `@`, or a clock with `on`"
        raise scope.report.fault(timing.chance.span, "`chance` alone is a trial on a contact, of two nodes", hint)
    return ByChance(*scope.value(timing.chance, _CHANCE._replace(owners=owners)))


def _on_clock(
    scope: Scope, timing: tree.OnClock, clocks: Mapping[str, NamedClock], owners: tuple[str, ...]
) -> OnClock | None:
    (name, span, _), node, chance = timing
    if name not in clocks:
        if name not in scope.doubtful:
            hint = suggest(name, clocks, "clocks") if clocks else f"declare it with `clock {name} per node after ...`"
            scope.report.error(span, f"there is no clock `{name}`", hint)
        return None
    if clocks[name].per_edge and (node or "edge" not in owners):
        raise scope.report.fault(span, f"`{name}` ticks on edges, so it wakes no single node")
    if node and (node.text not in owners or node.text in ("edge", "patch")):
        raise scope.report.fault(node.span, f"the rule names no node `{node.text}`")
    value = scope.value(chance, _CHANCE._replace(owners=owners)) if chance else Value(ONE, span)
    return OnClock(*value, name, node and node.text)


def build_clocks(scope: Scope, written: Sequence[tuple[tree.Clock, Span]]) -> dict[str, NamedClock]:
    """The law of a node's clock may read the node under any name, and that of an edge's may read `edge`."""
    clocks: dict[str, NamedClock] = {}
    for (name, per, node), span in written:
        scope.doubtful.add(name.text)
        with scope.report.recovering():
            if name.text in clocks:
                raise scope.report.fault(name.span, f"the clock `{name.text}` is declared twice")
            law = wait(scope, node, ("edge",) if per == "edge" else None)
            owners = {local.owner for local in locals_in(law.expr)} if per == "node" else set()
            if owners & {"edge", "patch"}:
                raise scope.report.fault(node.span, "the clock of a node can read only that node")
            renamed = with_owners(law.expr, dict.fromkeys(owners, "node"))
            clocks[name.text] = NamedClock(per == "edge", law._replace(expr=renamed), span)
            scope.doubtful.discard(name.text)
    return clocks
