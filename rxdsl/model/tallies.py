"""`firings`, `incidence`, `count`, `edges` and `at`.

A *tally* is a hidden species, named as it is written, that a space keeps up. So it may stand wherever a count may.
"""

import collections
import math
from collections.abc import Iterable, Mapping, Sequence

from rxdsl.diagnostics import suggest
from rxdsl.graphs.columns import LAYER
from rxdsl.model import expressions
from rxdsl.model.choices import choice
from rxdsl.model.definition import Census, EdgeCount, Firings, InPatch, Tally
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import ANY, ZERO, Expr, Reads, apply
from rxdsl.model.families import family_of, spelling
from rxdsl.model.names import Context, Names
from rxdsl.model.printing import show
from rxdsl.model.records.initials import Label
from rxdsl.model.records.rules import Rule, end_of_delay
from rxdsl.syntax import tree

_WINDOW = Context("`over`", Reads.PARAMETERS)


def firings(scope: Names, call: tree.Call, context: Context) -> Expr:
    """The meaning of `firings(...)` or `incidence(...)`."""
    function = call.function.text
    arguments = call.arguments
    windows = []
    if function == "incidence" and arguments and arguments[-1].name and arguments[-1].name.text == "over":
        windows.append(_window(scope, arguments[-1].value))
        arguments = arguments[:-1]
    pairs = [_with_patch(value) for title, value in arguments if not title]
    labels = tuple(label for label, _ in pairs if isinstance(label, tree.Name))
    if not labels or len(labels) < len(arguments):
        hint = f"label a rule as in `infection: S -> I @ 1`, and write `{function}(infection)`"
        hint += ", or `incidence(infection, over=7)`" * (function == "incidence")
        raise scope.report.fault(call.span, f"`{function}` takes the labels of rules", hint)
    if function == "incidence" and not context.reads & Reads.SAMPLES:
        hint = "a run must not depend on when it is sampled; `firings(...)` may stand wherever a count may"
        raise scope.report.fault(call.span, "`incidence` can stand only in `observe`", hint)
    _check_context(scope, call, context)
    patches = [patch for _, patch in pairs]
    if len(patches) > 1 and any(patches):
        hint = f'write `{function}({", ".join(label.text for label in labels)}) at "A"`, or add up several'
        raise scope.report.fault(call.span, "`at` after one of several rules leaves the others unclear", hint)
    name = f"firings({', '.join(label.text for label in labels)})"
    scope.tallies.setdefault(name, labels)
    tally = expressions.species(name)
    tally = _in_patch(scope, tally, patches[0], call, context) if patches[0] else tally
    return apply("incidence", tally, *windows) if function == "incidence" else tally


def counts_from_samples(exprs: Iterable[Expr]) -> bool:
    """Whether they read an `incidence` without `over`."""
    parts = expressions.walk(expr for expr in exprs if expr.reads & Reads.SAMPLES)
    return any(part.op == "incidence" and len(part.args) == 1 for part in parts)


def _window(scope: Names, node: tree.Node) -> Expr:
    window = scope.meaning(node, _WINDOW, 0)
    if not window.reads and not 0 < evaluate(window, {}) < math.inf:
        raise scope.report.fault(node.span, "`over` must be a positive length of time")
    return window


def _with_patch(node: tree.Node) -> tuple[tree.Node, tree.Node | None]:
    """The two sides of an `at`, if there is one."""
    match node:
        case tree.Call(tree.Name("at"), (tree.Argument(None, value), tree.Argument(None, patch))):
            return value, patch
    return node, None


def located(scope: Names, call: tree.Call, context: Context, depth: int) -> Expr:
    """The meaning of `I at "Lyon"`."""
    value, patch = _with_patch(call)
    if patch is None:
        raise scope.report.fault(call.span, '`at` is written as in `I at "Lyon"`')
    return _in_patch(scope, scope.meaning(value, context, depth), patch, call, context)


def _in_patch(scope: Names, expr: Expr, patch: tree.Node, call: tree.Call, context: Context) -> Expr:
    """`expr`, with the counts of one patch for the totals."""
    fault = scope.report.fault
    if not context.reads & Reads.SAMPLES:
        hint = 'elsewhere write `count(I where name == "Lyon")`, with a column of the patches'
        raise fault(call.span, "the count of one patch can stand only in `observe`", hint)
    if not isinstance(patch, tree.String | tree.Number):
        raise fault(patch.span, "expected the label of a patch", 'write it in quotes, as in `I at "Lyon"`, or an index')
    written = scope.report.source.quote(patch.span)
    label = patch.value if isinstance(patch, tree.String) else written if written.isdecimal() else spelling(patch.value)
    totals = expressions.leaves(expr, "species")
    if not totals or expr.reads & Reads.NOISE:
        raise fault(call.span, "`at` must follow a count", 'as in `I at "Lyon"`, or `(E + I) at "Lyon"`')
    own = {}
    for total in totals:
        if not isinstance(scope.tallies.get(total.value, ()), tuple):
            raise fault(call.span, f"`{total.value}` has no value in one patch")
        name = f'({total.value} at "{label}")'
        scope.tallies.setdefault(name, InPatch(total.value, Label(label, patch.span), call.span))
        own[total] = expressions.species(name)
    return expressions.substitute(expr, own)


def census(scope: Names, call: tree.Call, context: Context) -> Expr:
    """The meaning of `count(I where ...)`."""
    match call.arguments:
        case (tree.Argument(None, tree.Name() as species), tree.Argument(tree.Name("where"), node)):
            _check_context(scope, call, context)
            condition = choice(scope, node, "the condition of a `count`", Reads.PARAMETERS)
            if not scope.is_species(species):
                return ZERO
            name = f"count({species.text} where {show(condition.expr)})"
            scope.tallies.setdefault(name, Census(species.text, condition, call.span))
            return expressions.species(name)
    hint = "the name of a species alone is its whole count"
    raise scope.report.fault(call.span, "`count` is written as in `count(I where age > 65)`", hint)


def without_layer(scope: Names, call: tree.Call) -> tuple[tuple[tree.Argument, ...], str]:
    """The other arguments, and the name after a last `layer=`."""
    if call.arguments and (title := call.arguments[-1].name) and title.text == LAYER:
        return call.arguments[:-1], scope.layer(call.arguments[-1].value)
    return call.arguments, ""


def edges(scope: Names, call: tree.Call, context: Context) -> Expr:
    """The meaning of `edges()` or `edges(S, I)`."""
    arguments, layer = without_layer(scope, call)
    names = [value for title, value in arguments if isinstance(value, tree.Name) and not title]
    if len(names) != len(arguments) or len(names) not in (0, 2):
        hint = "`edges(S, any)` counts those with an end in `S`"
        raise scope.report.fault(
            call.span, '`edges` is written `edges()`, `edges(S, I)` or `edges(layer="home")`', hint
        )
    _check_context(scope, call, context)
    if not all(scope.is_any(name) or scope.is_species(name) for name in names):
        return ZERO
    source, target = [ANY if scope.is_any(name) else name.text for name in names] or [ANY, ANY]
    shown = [name.text for name in names] + [f'layer="{layer}"'] * bool(layer)
    name = f"edges({', '.join(shown)})"
    scope.tallies.setdefault(name, EdgeCount(source, target, layer, call.span))
    return expressions.species(name)


def _check_context(scope: Names, call: tree.Call, context: Context) -> None:
    if not context.reads & Reads.COUNTS:
        raise scope.report.fault(call.span, f"{context.what} cannot depend on a count", context.hint)


def checked(scope: Names, rules: Sequence[Rule], moves: Sequence[Rule]) -> Mapping[str, Tally]:
    """Once the rules are known. The label of a family stands for all its members, and `move_S` for all moves of `S`."""
    if not scope.tallies:
        return {}
    known = collections.defaultdict(list)
    for label in (*(rule.label for rule in rules), *(end_of_delay(rule.label) for rule in rules if rule.delay)):
        for name in {label, family_of(label)}:
            known[name].append(label)
    taken = set(known)
    for move in moves:
        plain = f"move_{move.reactants[0][0]}"
        for name in {move.label, family_of(move.label), plain, family_of(plain)} - taken:
            known[name].append(move.label)
    is_whole = not scope.report.errors  # or else a rule may be missing for a fault of its own
    tallies: dict[str, Tally] = {}
    for name, tally in scope.tallies.items():
        if isinstance(tally, Census | EdgeCount | InPatch):
            tallies[name] = tally
            continue
        for text, span, _ in tally:
            if text not in known and is_whole:
                scope.report.error(span, f"there is no rule `{text}`", suggest(text, known, "rules"))
        counted = dict.fromkeys(one for label in tally for one in known.get(label.text, ()))
        tallies[name] = Firings(tuple(counted), tally[0].span)
    return tallies
