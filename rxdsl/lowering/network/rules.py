"""Says who becomes what when a rule acts on a node or an edge."""

from typing import NamedTuple

from rxdsl.errors import Error, ModelError
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Expr, apply, locals_in, substitute, with_owners
from rxdsl.model.records.rules import MassAction, Member, Propensity, Rule, Update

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

    def touches(self, member: Member) -> bool:
        return member.before != member.after or any(update.node == member.name for update in self.effects)


def orient(definition: Definition, rule: Rule) -> Oriented:
    """The arc points to the end that changes, or else from the first to the second."""
    members = _members(definition, rule)
    changes = [member.before != member.after for member in members]
    changes = changes if any(changes) else [any(u.node == member.name for u in rule.updates) for member in members]
    source, target = members[::-1] if changes == [True, False] else (members[0], members[-1])
    is_edge = len(members) == 2
    owners = {source.name: "source", target.name: "target"}

    def renamed(expr: Expr) -> Expr:
        """`degree` counts the edges on which a node has the role that it has here."""
        expr = with_owners(expr, owners)
        kinds = {"source": "out_degree", "target": "in_degree"}
        degrees = [local for local in locals_in(expr) if local.kind == "degree"]
        return substitute(
            expr, {Expr("local", (), d): Expr("local", (), d._replace(kind=kinds[d.owner])) for d in degrees}
        )

    rate = renamed(rule.timing.expr)
    symmetric = is_edge and not rule.members and source.before == target.before
    if symmetric and isinstance(rule.timing, MassAction):
        rate = apply("*", rate, SHARE_OF_AN_ARC)
    updates = tuple(
        Update(owners[node], name, value._replace(expr=renamed(value.expr))) for node, name, value in rule.updates
    )
    source = source._replace(name=owners[source.name])
    target = target._replace(name="target")
    return Oriented(source, target, is_edge, rate, updates, symmetric, owners)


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
    consumed, made = (sum(count for _, count in side) for side in (rule.reactants, rule.products))
    if consumed not in (1, 2):
        hint = "a rule acts on one node, or on the two ends of an edge; `neighbors(i, I)` counts more"
        raise fault(f"on a network a rule needs one reactant or two, and this one has {consumed or 'none'}", hint)
    if made != consumed or rule.bursts:
        hint = "nodes are neither born nor removed; give the dead a state of their own"
        raise fault("on a network a rule has as many products as reactants", hint)
    members = rule.members or _paired(*([name for name, count in side for _ in range(count)] for side in rule[1:3]))
    for _, before, after in members:
        if before != after:
            for state in (before, after):
                if definition.species[state].constant:
                    raise fault(f"`{state}` is constant, and this rule would change its number", "it can be a catalyst")
    return members


def _paired(before: list[str], after: list[str]) -> tuple[Member, ...]:
    """A state on both sides stays with its node, and the others pair up in order."""
    stays = []
    for state in before:
        stays.append(state in after)
        after = after[: after.index(state)] + after[after.index(state) + 1 :] if stays[-1] else after
    return tuple(Member(str(i), state, state if stays[i] else after.pop(0)) for i, state in enumerate(before))
