"""The nodes of a rule, and what becomes of each."""

import operator

from rxdsl.model.expressions import ANY
from rxdsl.model.names import Names
from rxdsl.model.records.rules import Member, Side
from rxdsl.syntax import tree

_NODE = operator.attrgetter("node")


def build_members(scope: Names, rule: tree.Rule) -> tuple[Member, ...]:
    """Empty for a rule that could act on counts alone."""
    terms = rule.reactants + rule.products
    if any(map(_NODE, terms)):
        members = _named(scope, rule)
    elif "any" not in scope.kinds and any(term.species.text == "any" for term in terms):
        members = _unnamed(scope, rule)
    else:
        return ()
    for member in members:
        if member.after == ANY and member.before != ANY:
            span = next(term.species.span for term in rule.products if scope.is_any(term.species))
            hint = "`any` on the right keeps the state of a node that is `any` on the left"
            raise scope.report.fault(span, "this node needs a state", hint)
    return members


def _state(scope: Names, name: tree.Name) -> str:
    return ANY if scope.is_any(name) else name.text


def _named(scope: Names, rule: tree.Rule) -> tuple[Member, ...]:
    """A new name on the right is a birth, and a name that is missing there a death."""
    fault = scope.report.fault
    before: dict[str, str] = {}
    later: dict[str, str] = {}
    for position, (coefficient, species, node) in enumerate(rule.reactants + rule.products):
        side = before if position < len(rule.reactants) else later
        if node is None or coefficient:
            hint = "write it as in `S[i] + I[j] -> I[i] + I[j]`"
            raise fault(species.span, "a rule that names its nodes names each one, with no coefficient", hint)
        if node.text in side or node.text in ("edge", "patch"):
            raise fault(node.span, f"the name `{node.text}` is already taken")
        if side is before and len(side) == 2:
            raise fault(species.span, "a rule can name one node, or the two ends of an edge")
        side[node.text] = _state(scope, species)
    born = [term.node for term in rule.products if term.node and term.node.text not in before]
    dead = [name for name in before if name not in later]
    if born and dead and not rule.effects:
        message = f"`{dead[0]}` dies and loses its edges, and `{born[0].text}` is born without any"
        scope.report.warn(born[0].span, message, "a node that only changes its state keeps its name")
    return tuple(Member(name, before.get(name, ""), later.get(name, "")) for name in before | later)


def _unnamed(scope: Names, rule: tree.Rule) -> tuple[Member, ...]:
    sides = []
    for terms in rule.reactants, rule.products:
        states = []
        for coefficient, species, _ in terms:
            if coefficient and not (isinstance(coefficient, tree.Number) and coefficient.value in (1, 2)):
                raise scope.report.fault(coefficient.span, "a rule with `any` acts on one node or two")
            states += [_state(scope, species)] * (int(coefficient.value) if coefficient else 1)
        sides.append(states)
    members = paired(*sides)
    if members is None or len(members) > 2:
        hint = "name them, as in `any[i] -> any[i] + S[k]`; a rule acts on one node, or on the two ends of an edge"
        raise scope.report.fault((rule.reactants or rule.products)[0].species.span, "which node is which?", hint)
    return members


def each_of(side: Side) -> list[str]:
    """The state of each individual, or of three if there are more of one."""
    return [name for name, count in side for _ in range(min(count, 3))]


def paired(before: list[str], after: list[str]) -> tuple[Member, ...] | None:
    """A state on both sides stays with its node, and the others pair up in order, or else all die.

    None if a node would be born, or if it is unclear which one dies.
    """
    left = list(after)
    stays = []
    for state in before:
        stays.append(state in left)
        if stays[-1]:
            left.remove(state)
    if left and len(after) != len(before):
        return None
    others = iter(left)
    return tuple(Member(str(i), state, state if stays[i] else next(others, "")) for i, state in enumerate(before))
