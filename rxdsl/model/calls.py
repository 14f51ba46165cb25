"""The meaning of a call in an expression: a function, a draw, or something of a node."""

import functools
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from rxdsl.diagnostics import joined, listed, suggest
from rxdsl.errors import Error, Report
from rxdsl.laws import LAWS
from rxdsl.model.definition import LawCall
from rxdsl.model.evaluation import FUNCTIONS
from rxdsl.model.expressions import DRAWS, Expr, Local, Reads, apply, number
from rxdsl.syntax import tree

if TYPE_CHECKING:
    from rxdsl.model.scope import Context, Scope

OF_NODES = {
    "degree": "degree(i)",
    "in_degree": "in_degree(i)",
    "out_degree": "out_degree(i)",
    "neighbors": "neighbors(i, I)",
}
_OTHER_SPELLINGS = {"ln": "log(x)", "pow": "x^y", "round": "floor(x + 0.5)", "log2": "log(x) / log(2)"}


def described(kind: str) -> str:
    return {"let": "a named expression", "observable": "an observable"}.get(kind, f"a {kind}")


def meaning(scope: "Scope", call: tree.Call, context: "Context", depth: int) -> Expr:
    name, fault = call.function.text, functools.partial(scope.report.fault, call.function.span)
    if name in FUNCTIONS:
        return _function(scope, call, context, depth)
    if name in OF_NODES:
        return _of_node(scope, call, context)
    if name in DRAWS:
        if not context.reads & Reads.CHANCE:
            hint = f"a draw belongs in a product's coefficient: `0 -> ({name}(...)) P @ k`"
            raise fault(f"{context.what} cannot be random", hint)
        given = named_arguments(scope.report, call, DRAWS[name])
        return Expr(name, tuple(scope.meaning(given[title], context, depth) for title in DRAWS[name]), call.span.start)
    if name in LAWS and (context.laws or name not in scope.kinds):
        if not context.laws:
            hint = "a law gives values to node variables; a coefficient may draw from " + listed(DRAWS, "or")
            raise fault(f"{context.what} cannot be drawn from `{name}`", hint)
        return law(scope, call, context, depth)
    raise _not_a_function(scope, call.function)


def _function(scope: "Scope", call: tree.Call, context: "Context", depth: int) -> Expr:
    name, count = call.function.text, FUNCTIONS[call.function.text][0]
    if named := next((argument.name for argument in call.arguments if argument.name), None):
        raise scope.report.fault(named.span, f"the arguments of `{name}` have no names", "compare with `==`")
    args = [scope.meaning(argument.value, context, depth) for argument in call.arguments]
    if name in ("min", "max") and len(args) >= count:
        return functools.reduce(functools.partial(apply, name), args)
    if len(args) != count:
        usage = {"if": "if(condition, a, b)", "hill": "hill(x, k, n)"}.get(name)
        wanted = f"{count} argument{'s' * (count > 1)}{' or more' * (name in ('min', 'max'))}"
        message = f"`{name}` takes {wanted}, not {len(args)}"
        raise scope.report.fault(call.function.span, message, usage and f"write `{usage}`")
    return apply(name, *args)


def _of_node(scope: "Scope", call: tree.Call, context: "Context") -> Expr:
    kind = call.function.text
    names = [value for title, value in call.arguments if isinstance(value, tree.Name) and not title]
    if not len(names) == len(call.arguments) == OF_NODES[kind].count(",") + 1 or names[0].text in ("edge", "patch"):
        raise scope.report.fault(
            call.span, f"`{kind}` is written `{OF_NODES[kind]}`", "`i` is a node that the rule names"
        )
    if len(names) > 1 and not scope.is_species(names[1]):
        return number(0)
    return scope.local(Local(kind, *(name.text for name in names)), call.span, context)


def law(scope: "Scope", call: tree.Call, context: "Context", depth: int) -> Expr:
    """Of the ways to write a law, the one that has most of the arguments given."""
    forms = LAWS[call.function.text]
    titles = {name.text for name, _ in call.arguments if name}
    form = max(forms, key=lambda form: len(titles & form.ARGUMENTS.keys()))
    usage = "write " + joined([_usage(form.NAME, form.ARGUMENTS) for form in forms], "or")
    unnamed = int(len(forms) == len(form.ARGUMENTS) == 1)
    given = named_arguments(scope.report, call, tuple(form.ARGUMENTS), form.DEFAULTS, unnamed, usage)
    inner = context._replace(what=f"an argument of `{form.NAME}`", reads=context.reads & ~Reads.CHANCE, laws=False)
    args = [
        scope.meaning(given[title], inner, depth) if title in given else number(form.DEFAULTS[title])
        for title in form.ARGUMENTS
    ]
    spans = tuple(given.get(title, call).span for title in form.ARGUMENTS)
    return Expr("law", tuple(args), LawCall(form, call.span, spans))


def _not_a_function(scope: "Scope", function: tree.Name) -> Error:
    name, fault = function.text, functools.partial(scope.report.fault, function.span)
    if name == "propensity":
        hint = "write `@ propensity(2 * f)`, not `@ 2 * propensity(f)`"
        return fault("`propensity(...)` must be the whole rate", hint)
    if name in scope.kinds:
        hint = f"to multiply, write `{name} * (...)`"
        return fault(f"`{name}` is {described(scope.kinds[name])}, not a function", hint)
    if name == "nodes":
        return fault("`nodes(...)` must be the whole initial state of a species")
    if name == "age":
        return fault("ages are not supported yet")
    known = [*FUNCTIONS, *DRAWS, *OF_NODES, *LAWS, "propensity"]
    hint = f"write `{_OTHER_SPELLINGS[name]}`" if name in _OTHER_SPELLINGS else suggest(name, known, "functions")
    return fault(f"there is no function `{name}`", hint)


def _usage(function: str, titles: Collection[str]) -> str:
    return f"`{function}({', '.join(f'{title}=...' for title in titles)})`"


def named_arguments(
    report: Report,
    call: tree.Call,
    titles: Sequence[str],
    optional: Collection[str] = (),
    unnamed: int | None = None,
    usage: str | None = None,
) -> dict[str, tree.Node]:
    """The arguments by title. The first `unnamed` may go without theirs; by default, only a sole one may."""
    function, unnamed = call.function.text, int(len(titles) == 1) if unnamed is None else unnamed
    usage = usage or f"write {_usage(function, titles)}"
    given: dict[str, tree.Node] = {}
    for position, (name, value) in enumerate(call.arguments):
        if name is None and (position >= unnamed or list(given) != list(titles[:position])):
            problem = (
                f"`{function}` has too many arguments"
                if position >= len(titles)
                else f"this argument of `{function}` needs a name"
            )
            raise report.fault(value.span, problem, usage)
        if name is not None and (name.text not in titles or name.text in given):
            problem = "is given twice" if name.text in given else f"is not an argument of `{function}`"
            raise report.fault(name.span, f"`{name.text}` {problem}", usage)
        given[name.text if name else titles[position]] = value
    if missing := [title for title in titles if title not in given and title not in optional]:
        raise report.fault(call.span, f"`{function}` needs {listed(missing)}", usage)
    return given
