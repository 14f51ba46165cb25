"""BioNetGen's expressions and rate laws, with the meanings that its `Expression.pm` and `network.cpp` give them."""

import functools
import math
import re
from collections.abc import Callable, Iterator

from rxdsl.formats.models import sizes
from rxdsl.formats.models.functions import OPERATIONS
from rxdsl.model.expressions import TIME, ZERO, Expr, Reads, apply, number
from rxdsl.model.names import Context
from rxdsl.model.scope import Scope
from rxdsl.syntax import tree

RATE_LAW = re.compile(r"(?:(?P<factor>\S+)\*)?(?P<law>Sat|MM|Hill|Ele)\s+(?P<arguments>[^(\s].*)")
_CONSTANTS = {"_pi": number(math.pi), "_e": number(math.e)}
_UNARY: dict[str, Callable[..., Expr]] = {
    **{f"a{name}": OPERATIONS[f"arc{name}"] for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: OPERATIONS[name] for name in ("ln", "sinh", "cosh")},
    "log2": functools.partial(OPERATIONS["log"], number(2)),
    "rint": sizes.rounded,
}
_SHARED = ("exp", "log10", "abs", "sqrt", "sin", "cos", "tan", "tanh", "if", "min", "max", "floor", "ceil")


def with_our_operators(text: str) -> str:
    return text.replace("&&", " and ").replace("||", " or ").replace("~=", "!=")


class NetScope(Scope):
    """The names of a `.net` file. A function or a group may be read with empty brackets, or without."""

    def give(self, name: str, meaning: Expr) -> None:
        self._meanings[name] = meaning

    def _names_read(self, node: tree.Node) -> Iterator[tree.Name]:
        parts = (part.function if isinstance(part, tree.Call) else part for part in tree.walk(node))
        return (part for part in parts if isinstance(part, tree.Name))

    def meaning(self, node: tree.Node, context: Context, depth: int) -> Expr:
        match node:
            case tree.Name(name, _, ()) | tree.Call(tree.Name(name, _, _), (), _) if name not in self.kinds:
                if name in _CONSTANTS:
                    return _CONSTANTS[name]
                if name == "time" and context.reads & Reads.TIME:
                    return TIME
            case tree.Prefix("-", tree.Chain(_, ("^",), _), _) | tree.Chain((_, tree.Chain(_, ("^",), _)), ("^",), _):
                # BioNetGen's own parser and that of its simulator differ here, which is why it writes brackets.
                raise self.report.fault(node.span, "programs differ on the order of these operations", "add brackets")
        if isinstance(node, tree.Call) and node.function.text not in _SHARED:
            return self._call(node, context, depth + 1)
        return super().meaning(node, context, depth)

    def _call(self, call: tree.Call, context: Context, depth: int) -> Expr:
        name, span, _ = call.function
        if name in self.kinds and not call.arguments:
            return super().meaning(call.function, context, depth)
        if name == "log":
            raise self.report.fault(span, "the base of `log` is ambiguous", "write `ln` or `log10`")
        if not ((name in _UNARY and len(call.arguments) == 1) or (name in ("sum", "avg") and call.arguments)):
            raise self.report.fault(span, f"BioNetGen's `{name}` is not supported here")
        args = [self.meaning(argument.value, context, depth) for argument in call.arguments]
        if name in _UNARY:
            return _UNARY[name](*args)
        total = OPERATIONS["plus"](*args)
        return total if name == "sum" else apply("/", total, number(len(args)))


def saturating(law: str, values: list[Expr], amounts: list[Expr]) -> tuple[Expr, bool] | None:
    """The rate of a law, and whether the reactants still multiply it. None if it has the wrong number of values."""
    rate, *constants = values
    if law == "Ele" and not constants:
        return rate, True
    if law == "Sat" and len(constants) <= len(amounts):
        for constant, amount in zip(constants, amounts, strict=False):
            rate = apply("/", rate, apply("+", constant, amount))
        return rate, bool(constants)
    if law == "Hill" and len(constants) == 2 and amounts:
        each = apply("/", apply("*", rate, apply("hill", amounts[0], *constants)), amounts[0])
        return apply("if", apply(">", amounts[0], ZERO), each, ZERO), True
    if law == "MM" and len(constants) == 1 and len(amounts) > 1:
        enzyme = OPERATIONS["plus"](*amounts[1:])
        free = _free_substrate(amounts[0], enzyme, constants[0])
        return apply("/", apply("*", apply("*", rate, enzyme), free), apply("+", constants[0], free)), False
    return None


def _free_substrate(total: Expr, enzyme: Expr, constant: Expr) -> Expr:
    """The positive root of a quadratic, in the form that does not cancel."""
    excess = apply("+", total, apply("neg", constant), apply("neg", enzyme))
    product = apply("*", total, constant)
    root = apply("sqrt", apply("+", apply("*", excess, excess), apply("*", number(4), product)))
    if_short = apply("/", apply("*", number(2), product), apply("+", root, apply("neg", excess)))
    return apply("if", apply("<", excess, ZERO), if_short, apply("/", apply("+", excess, root), number(2)))
