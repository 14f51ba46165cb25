"""Checks the rules of a model."""

import itertools
from collections.abc import Mapping, Sequence

from rxdsl.diagnostics import Span
from rxdsl.model.expressions import ANY, ONE, Reads
from rxdsl.model.members import build_members
from rxdsl.model.names import STATE, Context
from rxdsl.model.records.rules import Burst, Member, NamedClock, Rule, Side
from rxdsl.model.scope import Scope
from rxdsl.model.steps import build_steps
from rxdsl.model.timing import rate, wait, without_rate
from rxdsl.model.variables import build_sets
from rxdsl.syntax import tree

MOST_REACTANTS = 1000  # of one species; the number of ways to pick more overflows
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
    if not (rule.has_arrow or rule.effects):
        raise report.fault(span, "this rule has no arrow and no `then`", "write it as in `S + I -> 2 I @ beta`")
    members = build_members(scope, rule)
    if len(rule.reactants) == len(rule.products) == 2:
        _warn_of_swap(scope, rule, span)
    matched = [member.name for member in members if member.before]
    is_pair = (len(matched) if members else sum(count for _, count in reactants)) == 2
    places = ("patch", "edge") if is_pair else ("patch",)
    owners = (*itertools.filterfalse(str.isdigit, matched), *places)
    effects = [effect for effect in rule.effects if not isinstance(effect, tree.Binding)]
    updates, steps = build_steps(scope, effects, members, places) if effects else ((), ())
    sets = build_sets(scope, rule.effects) if rule.effects else ()
    if not isinstance(timing, tree.AtRate):
        if rule.reversible:
            raise report.fault(span, "only a rule with `@` can be reversible", "write two rules")
        when = without_rate(scope, timing, clocks, owners)
        if when is None:
            return []
        return [Rule(forward, reactants, products, bursts, when, span, members, updates, steps=steps, sets=sets)]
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
    rules = [Rule(forward, reactants, products, bursts, forth, span, members, updates, delay, steps=steps, sets=sets)]
    if timing.reverse:
        if rule.effects:
            raise report.fault(span, "a rule with `then` cannot be reversible", "write two rules")
        if not all(before and later and (before == later or before != ANY) for _, before, later in members):
            raise report.fault(span, "a birth, a death or a change from `any` cannot be reversible", "write two rules")
        undone = tuple(Member(name, later, before) for name, before, later in members)
        rules.append(
            Rule(backward, products, reactants, (), rate(scope, timing.reverse, products, owners), span, undone)
        )
    return rules


def _warn_of_swap(scope: Scope, rule: tree.Rule, span: Span) -> None:
    """As in `P + E -> E + P`."""
    one, other, *after = (term.species.text for term in rule.reactants + rule.products)
    if one == other or after != [other, one] or rule.effects:
        return
    if not any(term.node or term.coefficient for term in rule.reactants + rule.products):
        hint = f"to let two nodes swap their states, name them: `{one}[i] + {other}[j] -> {other}[i] + {one}[j]`"
        scope.report.warn_once(span, "this rule changes nothing, since a state on both sides stays where it is", hint)


def _side(scope: Scope, terms: Sequence[tree.Term], consumed: bool) -> tuple[Side, tuple[Burst, ...]]:
    """The fixed coefficients of one side of a rule, and those that are expressions."""
    counts: dict[str, int] = {}
    bursts = []
    for coefficient, name, _ in terms:
        if scope.is_any(name) or not scope.is_species(name):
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
