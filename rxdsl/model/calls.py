"""The meaning of a call in an expression: a function, a draw, or something of a node."""

import functools

from rxdsl import limits
from rxdsl.diagnostics import listed, suggest
from rxdsl.errors import Error
from rxdsl.laws import LAWS
from rxdsl.model import tallies
from rxdsl.model.arguments import named_arguments
from rxdsl.model.evaluation import FUNCTIONS
from rxdsl.model.expressions import DRAWS, ENTERED, TIME, Expr, Local, Reads, apply, number
from rxdsl.model.laws import law_expression
from rxdsl.model.names import OF_RULES, Context, Names, described
from rxdsl.syntax import tree

OF_NODES = {
    "age": "age(i)",
    "degree": "degree(i)",
    "in_degree": "in_degree(i)",
    "out_degree": "out_degree(i)",
    "neighbors": "neighbors(i, I)",
}
_OTHER_SPELLINGS = {"ln": "log(x)", "pow": "x^y", "round": "floor(x + 0.5)", "log2": "log(x) / log(2)"}


def meaning(scope: Names, call: tree.Call, context: Context, depth: int) -> Expr:
    name = call.function.text
    fault = functools.partial(scope.report.fault, call.function.span)
    if name in FUNCTIONS:
        return _function(scope, call, context, depth)
    if name in OF_NODES:
        return _of_node(scope, call, context)
    if name in OF_RULES:
        return tallies.firings(scope, call, context)
    if name == "count" and (name not in scope.kinds or len(call.arguments) > 1):
        return tallies.census(scope, call, context)
    if name == "at":
        return tallies.located(scope, call, context, depth)
    if name == "edges":
        return tallies.edges(scope, call, context)
    if name in DRAWS:
        if not context.reads & Reads.CHANCE:
            hint = (
                f"a draw belongs in the action of an event, or in a product's coefficient: `0 -> ({name}(...)) P @ k`"
            )
            raise fault(f"{context.what} cannot be random", _with_a_tilde(name, context) or hint)
        given = named_arguments(scope.report, call, DRAWS[name])
        return Expr(
            name, tuple(scope.meaning(given[title], context, depth) for title in DRAWS[name]), next(scope.draws)
        )
    if name in LAWS and (context.laws or name not in scope.kinds):
        if not context.laws:
            hint = (
                "a law follows `after` or `delay`, or gives a value in an event or to a node variable; "
                "a coefficient may draw from " + listed(DRAWS, "or")
            )
            raise fault(f"{context.what} cannot be drawn from `{name}`", _with_a_tilde(name, context) or hint)
        return law_expression(scope, call, context, is_clock=False, depth=depth)
    raise _not_a_function(scope, call.function)


def _with_a_tilde(law: str, context: Context) -> str | None:
    if context.what not in ("a parameter", "an observable"):
        return None
    return f"write `~` in place of `=`, and the law alone after it, as in `x ~ {law}(...)`"


def _function(scope: Names, call: tree.Call, context: Context, depth: int) -> Expr:
    """A call of a mathematical function. `min` and `max` of many become nested pairs."""
    name = call.function.text
    count = FUNCTIONS[call.function.text][0]
    if named := next((argument.name for argument in call.arguments if argument.name), None):
        raise scope.report.fault(named.span, f"the arguments of `{name}` have no names", "compare with `==`")
    args = [scope.meaning(argument.value, context, depth) for argument in call.arguments]
    if name in ("min", "max") and count <= len(args) <= limits.FACTORS:
        return functools.reduce(functools.partial(apply, name), args)
    if len(args) != count:
        usage = {"if": "if(condition, a, b)", "hill": "hill(x, k, n)"}.get(name)
        wanted = (
            f"{count} argument{'s' * (count > 1)}{f' or more, up to {limits.FACTORS:,}' * (name in ('min', 'max'))}"
        )
        message = f"`{name}` takes {wanted}, not {len(args)}"
        raise scope.report.fault(call.function.span, message, usage and f"write `{usage}`")
    return apply(name, *args)


def _of_node(scope: Names, call: tree.Call, context: Context) -> Expr:
    """A degree, a count of neighbours, or an age."""
    kind = call.function.text
    arguments, layer = tallies.without_layer(scope, call) if kind != "age" else (call.arguments, "")
    if context.bare_columns and kind.endswith("degree") and not arguments:
        return scope.local(Local(kind, (context.owners or ["node"])[0], layer=layer), call.span, context)
    names = [value for title, value in arguments if isinstance(value, tree.Name) and not title]
    if not len(names) == len(arguments) == OF_NODES[kind].count(",") + 1 or names[0].text in ("edge", "patch"):
        raise scope.report.fault(
            call.span, f"`{kind}` is written `{OF_NODES[kind]}`", "`i` is a node that the rule names"
        )
    if len(names) > 1 and not scope.is_species(names[1]):
        return number(0)
    if kind == "age":
        if not context.reads & Reads.TIME:
            raise scope.report.fault(call.span, f"{context.what} cannot depend on the age of a node", context.hint)
        entered = scope.local(Local("attribute", names[0].text, ENTERED), call.span, context)
        return Expr("let", (apply("+", TIME, apply("neg", entered)),), f"age({names[0].text})")
    state = names[1].text if len(names) > 1 else ""
    return scope.local(Local(kind, names[0].text, state, layer=layer), call.span, context)


def _not_a_function(scope: Names, function: tree.Name) -> Error:
    """The error for a call of something else, with the likeliest cure."""
    name = function.text
    fault = functools.partial(scope.report.fault, function.span)
    if name == "propensity":
        hint = "write `@ propensity(2 * f)`, not `@ 2 * propensity(f)`"
        return fault("`propensity(...)` must be the whole rate", hint)
    if name in scope.kinds and name not in ("sum", "product"):
        hint = f"to multiply, write `{name} * (...)`"
        return fault(f"`{name}` is {described(scope.kinds[name])}, not a function", hint)
    if name in ("sum", "product"):
        return fault(
            f"this `{name}` has nothing to run over", f"write `{name}(I)` for a family, or `{name}(I[a] for a in age)`"
        )
    if name in ("table", "labels"):
        return fault(f"`{name}(...)` must be the whole value of {'a family' if name == 'table' else 'an index'}")
    if name == "random_node":
        return fault("`random_node(...)` is an end of a new edge, in `link` or `rewire`")
    if name == "nodes":
        return fault("`nodes(...)` must be the whole initial state of a species, or the left side of an action")
    known = [*FUNCTIONS, *DRAWS, *OF_NODES, *LAWS, *OF_RULES, "count", "edges", "propensity"]
    hint = f"write `{_OTHER_SPELLINGS[name]}`" if name in _OTHER_SPELLINGS else suggest(name, known, "functions")
    return fault(f"there is no function `{name}`", hint)
