"""Checks the rules of a model."""

import itertools
import operator
from collections.abc import Mapping, Sequence

from rxdsl.diagnostics import Span
from rxdsl.model.expressions import ONE, Local, Reads
from rxdsl.model.names import STATE, Context
from rxdsl.model.records.rules import Burst, Member, NamedClock, Rule, Side, Update
from rxdsl.model.scope import Scope
from rxdsl.model.timing import rate, wait, without_rate
from rxdsl.syntax import tree

MOST_REACTANTS = 1000  # of one species; the number of ways to pick more overflows
_NODE = operator.attrgetter("node")
_UPDATE = Context("an update", STATE | Reads.LOCAL | Reads.CHANCE, laws=True)
_COEFFICIENT = Context("a coefficient", STATE | Reads.CHANCE | Reads.LOCAL, owners=("patch",))


def build_rules(
    scope: Scope, written: Sequence[tuple[tree.Rule, Span]], clocks: Mapping[str, NamedClock]
) -> tuple[Rule, ...]:
    """A rule without a label is named by its position. The way back of `bind` is `bind_reverse`."""
    taken: dict[str, Span] = {}
    for rule, _ in written:
        if rule.label and taken.setdefault(rule.label.text, rule.label.span) != rule.label.span:
            line = scope.report.source.line_of(taken[rule.label.text])
            scope.report.error(rule.label.span, f"the label `{rule.label.text}` is already used on line {line}")

    def unused(label: str) -> str:
        while label in taken:
            label += "_"
        return label

    rules: list[Rule] = []
    position = 1  # a family counts as one rule
    for span, family in itertools.groupby(written, key=lambda pair: pair[1]):
        first, *others = (rule for rule, _ in family)
        forward = first.label.text if first.label else unused(f"r{position}")
        backward = unused(f"{forward}_reverse" if first.label else f"r{position + 1}")
        with scope.report.recovering():
            for rule in (first, *others):
                scope.member = rule.member and forward + rule.member
                rules += _build(scope, rule, span, forward + rule.member, backward + rule.member, clocks)
            position += 1 + first.reversible
    scope.member = ""
    return tuple(rules)


def _build(
    scope: Scope, rule: tree.Rule, span: Span, forward: str, backward: str, clocks: Mapping[str, NamedClock]
) -> list[Rule]:
    """The rules of one statement: two if it is reversible."""
    report = scope.report
    timing = rule.timing
    reactants, _ = _side(scope, rule.reactants, consumed=True)
    products, bursts = _side(scope, rule.products, consumed=rule.reversible)
    members = _members(scope, rule)
    is_pair = sum(count for _, count in reactants) == 2
    places = ("patch", "edge") if is_pair else ("patch",)
    owners = (*(member.name for member in members), *places) if members else places
    updates = _updates(scope, rule.updates, _UPDATE._replace(owners=owners)) if rule.updates else ()
    if not isinstance(timing, tree.AtRate):
        if rule.reversible:
            raise report.fault(span, "only a rule with `@` can be reversible", "write two rules")
        when = without_rate(scope, timing, clocks, owners)
        return [Rule(forward, reactants, products, bursts, when, span, members, updates)] if when else []
    if timing.delay and rule.reversible:
        raise report.fault(timing.delay.span, "a rule with a delay cannot be reversible", "write two rules")
    if timing.reverse and not rule.reversible:
        hint = "write `<->` for a reversible rule; the decimal mark is a point"
        raise report.fault(timing.reverse.span, "a one-way rule has one rate", hint)
    if rule.reversible and not timing.reverse:
        raise report.fault(timing.rate.span, "a reversible rule needs two rates", "write `@ forward, backward`")
    delay = wait(scope, timing.delay, ("patch",)) if timing.delay else None
    if delay and (delay.expr.value.equilibrium or delay.expr.value.memory):
        raise report.fault(delay.span, "a delay happens once, so it has no `equilibrium` or `memory`")
    forth = rate(scope, timing.rate, reactants, owners)
    rules = [Rule(forward, reactants, products, bursts, forth, span, members, updates, delay)]
    if timing.reverse:
        if rule.updates:
            raise report.fault(
                rule.updates[0].target.span, "a rule with `then` cannot be reversible", "write two rules"
            )
        undone = tuple(Member(name, later, before) for name, before, later in members)
        rules.append(
            Rule(backward, products, reactants, (), rate(scope, timing.reverse, products, owners), span, undone)
        )
    return rules


def _members(scope: Scope, rule: tree.Rule) -> tuple[Member, ...]:
    """The nodes that a rule names, each with its state before and after."""
    terms = rule.reactants + rule.products
    if not any(map(_NODE, terms)):
        return ()
    fault = scope.report.fault
    before: dict[str, str] = {}
    later: dict[str, str] = {}
    for position, (coefficient, species, node) in enumerate(terms):
        side = before if position < len(rule.reactants) else later
        if node is None or coefficient:
            hint = "write it as in `S[i] + I[j] -> I[i] + I[j]`"
            raise fault(species.span, "a rule that names its nodes names each one, with no coefficient", hint)
        if node.text in side or node.text in ("edge", "patch"):
            raise fault(node.span, f"the name `{node.text}` is already taken")
        if side is later and node.text not in before:
            raise fault(node.span, f"there is no node `{node.text}` on the left side")
        if len(side) == 2:
            raise fault(species.span, "a rule can name one node, or the two ends of an edge")
        side[node.text] = species.text
    for term in rule.reactants:
        if term.node and term.node.text not in later:
            raise fault(
                term.node.span, f"the node `{term.node.text}` is missing from the right side", "a node keeps a state"
            )
    return tuple(Member(name, state, later[name]) for name, state in before.items())


def _updates(scope: Scope, written: Sequence[tree.Update], context: Context) -> tuple[Update, ...]:
    """The assignments after `then`."""
    updates: dict[tuple[str, str], Update] = {}
    for (owner, field, span), node in written:
        if owner.text in ("edge", "patch") or field.text not in scope.variables:
            hint = f"declare it with `node {field.text} = 0`" if owner.text not in ("edge", "patch") else None
            raise scope.report.fault(
                span, f"`then` can set only node variables, and `{owner.text}.{field.text}` is none", hint
            )
        if (owner.text, field.text) in updates:
            raise scope.report.fault(span, f"this rule sets `{owner.text}.{field.text}` twice")
        scope.local(Local("attribute", owner.text, field.text), span, context)
        updates[owner.text, field.text] = Update(owner.text, field.text, scope.value(node, context))
    return tuple(updates.values())


def _side(scope: Scope, terms: Sequence[tree.Term], consumed: bool) -> tuple[Side, tuple[Burst, ...]]:
    """The fixed coefficients of one side of a rule, and those that are expressions."""
    counts: dict[str, int] = {}
    bursts = []
    for coefficient, name, _ in terms:
        if not scope.is_species(name):
            continue
        if coefficient is None and name.text not in counts:  # by far the most common
            counts[name.text] = 1
            continue
        size = scope.resolve(coefficient, _COEFFICIENT) if coefficient else ONE
        span = coefficient.span if coefficient else name.span
        if size.op != "number":
            if consumed:
                hint = "only a product of a one-way rule may have an expression there"
                raise scope.report.fault(span, "the coefficient of a reactant must be a whole number", hint)
            bursts.append(Burst(name.text, size, span))
        elif not (size.value.is_integer() and size.value < 2**53):
            raise scope.report.fault(span, "a coefficient must be a whole number below 2^53")
        elif size.value:
            counts[name.text] = counts.get(name.text, 0) + int(size.value)
            if consumed and counts[name.text] > MOST_REACTANTS:
                raise scope.report.fault(span, f"a rule may consume at most {MOST_REACTANTS} of a species")
    return tuple(counts.items()), tuple(bursts)
