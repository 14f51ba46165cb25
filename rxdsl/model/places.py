"""Checks where a model runs, and where its individuals start."""

from collections.abc import Mapping, Sequence
from typing import Any

from rxdsl.diagnostics import Span, listed, suggest
from rxdsl.graphs.columns import LAYER
from rxdsl.graphs.kinds import GRAPH_KINDS, NETWORK, GraphKind
from rxdsl.model.arguments import named_arguments
from rxdsl.model.definition import GraphLine
from rxdsl.model.expressions import ZERO, Local, Reads, locals_in, number, with_owners
from rxdsl.model.names import Context
from rxdsl.model.records.initials import Amount, Initial, Label, Listed, Placed, Rest, Value, Where
from rxdsl.model.scope import Scope
from rxdsl.syntax import tree

_INITIAL = Context("an initial count", Reads.PARAMETERS, "put the value in a parameter, or use `rest`", has_dates=False)
_EACH = _INITIAL._replace(reads=Reads.PARAMETERS | Reads.LOCAL, owners=("patch",))
_WHERE = Context("a choice of nodes", Reads.PARAMETERS | Reads.LOCAL, owners=("node",), bare_columns=True)
_VARIABLE = Context("the first value of a node variable", Reads.PARAMETERS | Reads.LOCAL | Reads.CHANCE, laws=True)
_PATCH_VARIABLE = Context("the first value of a patch variable", Reads.PARAMETERS | Reads.LOCAL, owners=("patch",))
_SPACE = Context("the space", Reads.PARAMETERS, has_dates=False)


def build_initial(scope: Scope, initial: tree.Initial) -> Initial:
    """Where the individuals of a species start."""
    amount = initial.amount
    if amount is None:
        return Amount(ZERO, False, initial.name.span)
    value = amount.value
    if initial.each or initial.at:
        if amount.percent:
            scope.report.error(amount.span, "a patch has no size to take a percentage of")
        span = Span(amount.span.start, initial.each.end if initial.each else initial.at.span.end)  # type: ignore[union-attr]
        count = scope.resolve(value, _EACH)
        for local in locals_in(count):
            if local.name in scope.patch_variables:
                scope.report.error(span, f"`{local}` has no value before the patches have their counts")
        return Placed(count, initial.at and build_label(scope, initial.at), span)
    if isinstance(value, tree.Name) and value.text == "rest" and "rest" not in scope.kinds and not amount.percent:
        return Rest(amount.span)
    if isinstance(value, tree.Call) and value.function.text == "nodes" and not amount.percent:
        return _nodes(scope, value)
    return Amount(scope.resolve(value, _INITIAL), amount.percent, amount.span)


def _nodes(scope: Scope, call: tree.Call) -> Listed | Where:
    """The meaning of `nodes(...)`: a list of labels, or a condition."""
    match call.arguments:
        case (tree.Argument(tree.Name("where", _), condition),):
            expr = scope.resolve(condition, _WHERE)
            for local in locals_in(expr):
                if local.kind == "neighbors" or local.name in scope.variables:
                    scope.report.error(condition.span, f"`{local}` has no value before the nodes have their states")
            return Where(expr, call.span)
    return build_list(scope, call)


def build_list(scope: Scope, call: tree.Call) -> Listed:
    for name, _ in call.arguments:
        if name:
            hint = 'write `nodes(3, "bob")` or `nodes(where role == "nurse")`'
            scope.report.error(name.span, "`nodes` takes a list of labels, or one condition", hint)
    return Listed(tuple(build_label(scope, value) for name, value in call.arguments if not name), call.span)


def build_label(scope: Scope, node: tree.Node) -> Label:
    text = scope.report.source.quote(node.span)
    if isinstance(node, tree.String) or text.isdecimal():  # all its digits, and any zeros before them
        return Label(node.value if isinstance(node, tree.String) else text, node.span)
    if isinstance(node, tree.Name) and text not in scope.kinds:
        scope.report.error(node.span, f"`{text}` is not declared", f'if it is a label, write `"{text}"`')
        return Label(text, node.span)
    return Label(scope.resolve(node, _INITIAL), node.span)


def build_variables(scope: Scope, bindings: Sequence[tree.Binding]) -> dict[str, Value]:
    """In the first value of a variable, any name for a node means the node itself."""
    variables: dict[str, Value] = {}
    for name, node in bindings:
        expr, span = scope.value(node, _VARIABLE)
        for local in locals_in(expr):
            if local.owner in ("edge", "patch") or local.kind == "neighbors":
                scope.report.error(span, f"the first value of a node variable cannot depend on `{local}`")
            elif local.name in scope.variables and local.name not in variables:
                scope.report.error(span, f"`{local}` has no value yet", "declare it before this variable")
        if name.text in variables:
            scope.report.error(name.span, f"the node variable `{name.text}` is declared twice")
        variables[name.text] = Value(with_owners(expr, {local.owner: "node" for local in locals_in(expr)}), span)
    return variables


def build_patch_variables(scope: Scope, bindings: Sequence[tree.Binding]) -> dict[str, Value]:
    variables: dict[str, Value] = {}
    for name, node in bindings:
        value = scope.value(node, _PATCH_VARIABLE)
        for local in locals_in(value.expr):
            if local.name in scope.patch_variables and local.name not in variables:
                scope.report.error(value.span, f"`{local}` has no value yet", "declare it before this variable")
        if name.text in variables:
            scope.report.error(name.span, f"the patch variable `{name.text}` is declared twice")
        variables[name.text] = value
        scope.local(Local("attribute", "patch", name.text), name.span, _PATCH_VARIABLE)
    return variables


def build_space(scope: Scope, spaces: Sequence[tuple[tree.SpaceLine, Span]]) -> Value | GraphLine | None:
    """The size of the population or the line of the graph, if the model gives one."""
    for _, span in spaces[1:]:
        line = scope.report.source.line_of(spaces[0][1])
        scope.report.error(span, f"a model has one space, and line {line} already gives it")
    if spaces:
        (keyword, node), span = spaces[0]
        with scope.report.recovering():
            if keyword.text not in GRAPH_KINDS:
                return scope.value(node, _SPACE)
            return GraphLine(keyword.text, *_graph(scope, node, GRAPH_KINDS[keyword.text]), span)
    return None


def _graph(scope: Scope, node: tree.Node, kind: GraphKind) -> tuple[str, dict[str, Any]]:
    """The function that makes the graph, and its arguments."""
    if isinstance(node, tree.String):
        return "file", {"path": scope.sources.path(node)}
    if not isinstance(node, tree.Call):
        message = "expected a path in quotes, or a graph generator"
        raise scope.report.fault(node.span, message, f"as in {kind.example_files}")
    name = node.function.text
    defaults: Mapping[str, float] = {}
    if name == "layers" and kind is NETWORK:
        return name, _layers(scope, node)
    if name == "file":
        hint = f"after the path, `file` takes {listed(kind.file_arguments[1:], most=20)}"
        given = named_arguments(scope.report, node, kind.file_arguments, kind.file_arguments[1:], unnamed=1, hint=hint)
    elif name in kind.generators:
        _, titles, defaults = kind.generators[name]
        extras = kind.generator_extras
        given = named_arguments(scope.report, node, (*titles, *extras), (*defaults, *extras), unnamed=len(titles))
    else:
        owners = [other.keyword for other in GRAPH_KINDS.values() if name in other.generators]
        owners += [NETWORK.keyword] * (name == "layers")
        hint = f"it goes with `{owners[0]}`" if owners else suggest(name, ["file", *kind.generators], "choices")
        raise scope.report.fault(node.function.span, f"there is no {kind.generator_noun} `{name}`", hint)
    arguments = {title: Value(number(value), node.span) for title, value in defaults.items()}
    return name, arguments | {title: _argument(scope, title, value) for title, value in given.items()}


def _layers(scope: Scope, call: tree.Call) -> dict[str, Any]:
    """A line for each layer, and the table of nodes. Generators differ in their seeds unless these are given."""
    hint = 'write `layers(home="homes.csv", work=erdos_renyi(n=500, degree=6))`'
    arguments: dict[str, Any] = {}
    for position, (name, node) in enumerate(call.arguments):
        if name is None or name.text in arguments:
            raise scope.report.fault((name or node).span, "each layer needs a name of its own", hint)
        if name.text == "nodes":
            arguments[name.text] = scope.sources.path(node)
            continue
        function, given = _graph(scope, node, NETWORK)
        if function == "layers" or LAYER in given:
            raise scope.report.fault(node.span, "a layer cannot have layers")
        if isinstance(seed := given.get("seed"), Value) and seed.span == node.span:
            given["seed"] = Value(number(position), node.span)
        arguments[name.text] = GraphLine(NETWORK.keyword, function, given, node.span)
    if not arguments.keys() - {"nodes"}:
        raise scope.report.fault(call.span, "`layers` needs a layer", hint)
    return arguments


def _argument(scope: Scope, title: str, node: tree.Node) -> Any:
    """An argument of a file or a generator: a path, a text, a list of names or a number."""
    if title in ("path", "nodes"):
        return scope.sources.path(node)
    if (
        title in ("offset", "seed")
        and isinstance(node, tree.Name)
        and node.text == "random"
        and "random" not in scope.kinds
    ):
        return node.text
    if title in ("columns", "node_columns", "skip", "origin", "offset", "sheet", "network") and isinstance(
        node, tree.String
    ):
        return node.value
    if title == "weight" and isinstance(node, tree.Name):
        return {"true": True, "false": False}.get(node.text, node.text)
    if title in ("date_format", "encoding", "decimal", "member", "weight", "repeats", "bad_rows", "node_key", LAYER):
        return scope.sources.text(node)
    if title in ("columns", "node_columns", "skip") and isinstance(node, tree.Listing):
        return tuple(scope.report.source.quote(value.span).strip("\"'") for _, value in node.arguments)
    return scope.value(node, _SPACE)
