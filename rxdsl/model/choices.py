"""Checks the condition after `where`, which picks some nodes or patches."""

from rxdsl.model.expressions import ENTERED, PLACE, Reads, locals_in, with_owners
from rxdsl.model.names import Context, Names
from rxdsl.model.records.initials import Value
from rxdsl.syntax import tree


def choice(scope: Names, node: tree.Node, what: str, reads: Reads) -> Value:
    """`reads` is what it may read beside the columns and variables of a place."""
    context = Context(what, reads | Reads.LOCAL, owners=(PLACE, "node", "patch"), bare_columns=True)
    expr = scope.meaning(node, context, 0)
    if not expr.reads & (Reads.LOCAL | Reads.COUNTS):
        hint = "if a column has the name of a parameter or an index, write `node.age` or `patch.age`"
        raise scope.report.fault(node.span, "this condition is the same for all nodes or patches", hint)
    for local in locals_in(expr):
        if local.kind == "neighbors" or local.name == ENTERED:
            hint = "a rule can keep it in a node variable, with `then`"
            raise scope.report.fault(node.span, f"{what} cannot depend on `{local}`", hint)
    return Value(with_owners(expr, {"node": PLACE, "patch": PLACE}), node.span)
