"""Checks the rules of a model."""

from collections.abc import Sequence

from rxdsl.diagnostics import Span
from rxdsl.model.definition import Burst, MassAction, Propensity, Rule, Side
from rxdsl.model.expressions import Reads, factors, number
from rxdsl.model.scope import STATE, Context, Scope, not_yet
from rxdsl.syntax import tree

MOST_REACTANTS = 1000  # of one species; the number of ways to pick more overflows
_RATE = Context("a rate", STATE)
_COEFFICIENT = Context("a coefficient", STATE | Reads.CHANCE)


def build_rules(scope: Scope, written: Sequence[tuple[tree.Rule, Span]]) -> tuple[Rule, ...]:
    """A rule without a label is named by its position. The way back of `bind` is `bind_reverse`."""
    taken: dict[str, Span] = {}
    for rule, _ in written:
        if rule.label and taken.setdefault(rule.label.text, rule.label.span) != rule.label.span:
            line = scope.report.source.line_of(taken[rule.label.text])
            scope.report.error(
                rule.label.span, f"the label `{rule.label.text}` is already used on line {line}"
            )

    def unused(label: str) -> str:
        while label in taken:
            label += "_"
        return label

    rules: list[Rule] = []
    for rule, span in written:
        forward = rule.label.text if rule.label else unused(f"r{len(rules) + 1}")
        backward = unused(f"{forward}_reverse" if rule.label else f"r{len(rules) + 2}")
        with scope.report.recovering():
            rules += _build(scope, rule, span, forward, backward)
    return tuple(rules)


def _build(scope: Scope, rule: tree.Rule, span: Span, forward: str, backward: str) -> list[Rule]:
    report, timing = scope.report, rule.timing
    if named := next((term.node for term in (*rule.reactants, *rule.products) if term.node), None):
        raise not_yet(report, named.span, "networks, and so named nodes,")
    reactants, _ = _side(scope, rule.reactants, consumed=True)
    products, bursts = _side(scope, rule.products, consumed=rule.reversible)
    if isinstance(timing, tree.After):
        raise not_yet(report, timing.law.span, "waiting times (`after`)")
    if not isinstance(timing, tree.AtRate):
        raise not_yet(report, timing[0].span, "clocks and contacts (`on`, `chance`)")
    if timing.delay:
        raise not_yet(report, timing.delay.span, "delays")
    if rule.updates:
        raise not_yet(report, rule.updates[0].target.span, "node variables (`then`)")
    if timing.reverse and not rule.reversible:
        hint = "write `<->` for a reversible rule; the decimal mark is a point"
        raise report.fault(timing.reverse.span, "a one-way rule has one rate", hint)
    if rule.reversible and not timing.reverse:
        raise report.fault(
            timing.rate.span, "a reversible rule needs two rates", "write `@ forward, backward`"
        )
    rules = [Rule(forward, reactants, products, bursts, _timing(scope, timing.rate, reactants), span)]
    if timing.reverse:
        rules.append(Rule(backward, products, reactants, (), _timing(scope, timing.reverse, products), span))
    return rules


def _side(scope: Scope, terms: Sequence[tree.Term], consumed: bool) -> tuple[Side, tuple[Burst, ...]]:
    counts: dict[str, int] = {}
    bursts = []
    for coefficient, name, _ in terms:
        if not scope.is_species(name):
            continue
        size = scope.resolve(coefficient, _COEFFICIENT) if coefficient else number(1)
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


def _timing(scope: Scope, node: tree.Node, reactants: Side) -> MassAction | Propensity:
    whole = isinstance(node, tree.Call) and node.function.text == "propensity"
    if isinstance(node, tree.Call) and whole:
        if len(node.arguments) != 1 or node.arguments[0].name:
            raise scope.report.fault(node.span, "`propensity` takes one argument, the whole rate")
        node = node.arguments[0].value
    expr = scope.resolve(node, _RATE)
    if expr.reads & Reads.TIME:
        raise not_yet(scope.report, node.span, "rates that depend on the time")
    if whole:
        return Propensity(expr, node.span)
    if expr.reads & Reads.COUNTS:
        repeated = [f.value for f in factors(expr) if f.op == "species" and f.value in dict(reactants)]
        if repeated:
            text = " ".join(scope.report.source.quote(node.span).split())
            scope.report.warn(
                node.span,
                f"`@` already multiplies by the reactant `{repeated[-1]}`, so it counts twice here",
                f"if this is the whole rate, write `@ propensity({text})`",
            )
    return MassAction(expr, node.span)
