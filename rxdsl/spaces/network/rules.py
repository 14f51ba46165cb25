"""Says who becomes what when a rule acts on a node or an edge."""

import itertools
from typing import NamedTuple

from rxdsl.errors import Error, ModelError
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ANY, PLACE, Expr, apply, locals_in, substitute, with_owners
from rxdsl.model.members import each_of, paired
from rxdsl.model.records.initials import Value
from rxdsl.model.records.rules import MassAction, Member, Propensity, Rule
from rxdsl.model.records.steps import Spread, Step, Update, renamed_step

NOWHERE = "no node"  # the state of the stand-in that a rule without a reactant acts on
CANDIDATE = "candidate"  # the node that `random_node` is looking at

# An undirected edge is two arcs, so `2 I -> ...` gets half its rate on each.
SHARE_OF_AN_ARC = Expr("given", (), "the share of an arc")


class Oriented(NamedTuple):
    """A rule whose nodes are named "source" and "target". A rule of one node has the same member twice."""

    source: Member
    target: Member
    is_edge: bool
    rate: Expr  # or the law, or the chance
    effects: tuple[Update, ...]  # beside the changes of state, in order
    symmetric: bool  # it matches an edge once, and either end may change
    names: dict[str, str]  # from the rule's own names of its nodes
    newborns: tuple[Member, ...]
    steps: tuple[Step, ...]

    def touches(self, member: Member) -> bool:
        updates = (step for step in (*self.effects, *self.steps) if isinstance(step, Update))
        return member.before != member.after or any(update.node == member.name for update in updates)


def has_unnamed_death(rule: Rule) -> bool:
    """Or no node at all, as in `0 -> 0`."""
    return not rule.members and len(each_of(rule.products)) < max(len(each_of(rule.reactants)), 1)


def newborn_name(number: int) -> str:
    return f"newborn {number}"


def orient(definition: Definition, rule: Rule) -> Oriented:
    """The arc points to the end that changes, or else from the first to the second."""
    everyone = _members(definition, rule)
    members = [member for member in everyone if member.before] or [Member("", NOWHERE, NOWHERE)]
    newborns = [member for member in everyone if not member.before]
    changes = [member.before != member.after for member in members]
    if not any(changes):
        changes = [any(update.node == member.name for update in rule.assignments) for member in members]
    source, target = members[::-1] if changes == [True, False] else (members[0], members[-1])
    is_edge = len(members) == 2
    owners = {source.name: "source", target.name: "target"}
    owners |= {member.name: newborn_name(number) for number, member in enumerate(newborns)}

    def renamed(expr: Expr) -> Expr:
        """`degree` counts the edges on which a node has the role that it has here."""
        expr = with_owners(expr, owners | {PLACE: CANDIDATE})
        roles = {}
        for local in locals_in(expr):
            if local.kind == "degree":
                kind = "out_degree" if local.owner == "source" else "in_degree"
                roles[Expr("local", (), local)] = Expr("local", (), local._replace(kind=kind))
        return substitute(expr, roles)

    def changed(value: Value) -> Value:
        return value._replace(expr=renamed(value.expr))

    rate = renamed(rule.timing.expr)
    symmetric = is_edge and not rule.names_nodes and source.before == target.before
    if symmetric and isinstance(rule.timing, MassAction):
        rate = apply("*", rate, SHARE_OF_AN_ARC)
    return Oriented(
        source=source._replace(name=owners[source.name]),
        target=target._replace(name="target"),
        is_edge=is_edge,
        rate=rate,
        effects=tuple(Update(owners[node], name, changed(value)) for node, name, value in rule.updates),
        symmetric=symmetric,
        names=owners,
        newborns=tuple(member._replace(name=owners[member.name]) for member in newborns),
        steps=tuple(renamed_step(step, owners, changed) for step in rule.steps),
    )


def _members(definition: Definition, rule: Rule) -> tuple[Member, ...]:
    """The nodes of a rule, each with its state before and after. Refuses a rule that has no meaning on a network."""

    def fault(message: str, hint: str) -> Error:
        return ModelError.of(message, hint, definition.source, rule.span)

    if rule.delay:
        hint = "give the wait a state of its own, as in `S + I -> E + I @ beta` and `E -> I after ...`"
        raise ModelError.of("`delay` has no meaning on a network", hint, definition.source, rule.delay.span)
    if isinstance(rule.timing, Propensity):
        hint = "write the rate for one node or one edge, as in `S + I -> 2 I @ beta`"
        raise ModelError.of("`propensity` has no meaning on a network", hint, definition.source, rule.timing.span)
    if (consumed := sum(count for _, count in rule.reactants)) > 2:
        hint = "a rule acts on one node, or on the two ends of an edge; `neighbors(i, I)` counts more"
        raise fault(f"on a network a rule needs one reactant or two, and this one has {consumed}", hint)
    members = rule.members or paired(each_of(rule.reactants), each_of(rule.products))
    if members is None or rule.bursts:
        hint = "a new name is a birth and a missing one a death, as in `S[i] -> S[i] + S[k] @ b then link(i, k)`"
        raise fault("on a network a rule has as many products as reactants, or else names its nodes", hint)
    spreads = ((step.before, step.after) for step in rule.steps if isinstance(step, Spread))
    for before, after in itertools.chain((member[1:] for member in members), spreads):
        for state in definition.species if before == ANY else (before, after):
            if before != after and state and definition.species[state].constant:
                raise fault(f"`{state}` is constant, and this rule would change its number", "it can be a catalyst")
    return members
