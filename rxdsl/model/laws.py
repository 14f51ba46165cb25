"""Checks the call of a law, such as `gamma(mean=2, sd=1, equilibrium=true)`."""

import functools

from rxdsl import limits
from rxdsl.diagnostics import joined, suggest
from rxdsl.laws import LAWS
from rxdsl.model.arguments import named_arguments, usage
from rxdsl.model.expressions import TIME, ZERO, Expr, Reads, apply, number, walk
from rxdsl.model.names import Context, Names
from rxdsl.model.records.initials import Value
from rxdsl.model.records.rules import LawCall
from rxdsl.syntax import tree

OPTIONS = ("equilibrium", "memory", "restart")
# The arguments that are not numbers.
_SPECIAL = {
    "random_rate": ("law",),
    "residual": ("law",),
    "first_of": ("first", "second"),
    "mixture": ("weights", "laws"),
    "hazard": ("expression",),
    "survival": ("expression",),
    "empirical": ("path",),
}


def law_expression(scope: Names, node: tree.Node, context: Context, is_clock: bool, depth: int = 0) -> Expr:
    """Its arguments are all that the law reads."""
    call = _Reader(scope, context._replace(reads=context.reads & ~Reads.CHANCE, laws=False), depth).law(node, is_clock)
    call = call._replace(member=scope.member, draw=0 if is_clock else next(scope.draws))
    read = [value.expr for part in call.walk() for value in (*part.arguments, *filter(None, [part.memory]))]
    curves = walk(part.curve.expr for part in call.walk() if part.curve)
    read += [expr for expr in curves if not expr.args and expr is not TIME]
    if call.restart and any(expr.reads & Reads.TIME for expr in read):
        raise scope.report.fault(node.span, "a clock cannot restart whenever the time changes")
    return Expr("law", tuple(read), call)


class _Reader:
    """Reads one call, and the laws among its arguments."""

    def __init__(self, scope: Names, context: Context, depth: int) -> None:
        self.scope = scope
        self.context = context
        self.depth = depth
        self.fault = scope.report.fault

    def _value(self, node: tree.Node, name: str) -> Value:
        context = self.context._replace(what=f"an argument of `{name}`")
        return Value(self.scope.meaning(node, context, self.depth), node.span)

    def law(self, node: tree.Node, takes_options: bool = False) -> LawCall:
        """Only the outermost law of a clock `takes_options`, such as `restart`."""
        if not isinstance(node, tree.Call):
            raise self.fault(node.span, "expected a law", "as in `fixed(5)` or `gamma(mean=5, sd=2)`")
        name = node.function.text
        if name not in LAWS:
            raise self.fault(node.function.span, f"there is no law `{name}`", suggest(name, LAWS, "laws"))
        self.depth += 1
        if self.depth > limits.NESTING:
            raise self.fault(node.span, "a law is made of too many others")
        options = [argument for argument in node.arguments if argument.name and argument.name.text in OPTIONS]
        if not (takes_options):
            for title, _ in options:
                assert title is not None
                raise self.fault(title.span, f"`{title.text}` belongs to the outermost law of a clock")
        bare = node._replace(arguments=tuple(argument for argument in node.arguments if argument not in options))
        call = self._special(bare) if name in _SPECIAL else self._plain(bare)
        given = named_arguments(self.scope.report, node._replace(arguments=tuple(options)), OPTIONS, OPTIONS)
        switches = {title: self._switch(value, title) for title, value in given.items() if title != "memory"}
        memory = self._value(given["memory"], name) if "memory" in given else None
        return call._replace(memory=memory, **switches)  # type: ignore[arg-type]

    def _switch(self, node: tree.Node, title: str) -> bool:
        expr = self._value(node, title).expr
        if expr.op != "number" or expr.value not in (0, 1):
            raise self.fault(node.span, f"`{title}` must be `true` or `false`")
        return bool(expr.value)

    def _plain(self, call: tree.Call) -> LawCall:
        """Of the ways to write a law, the one that has most of the arguments given."""
        forms = LAWS[call.function.text]
        titles = {name.text for name, _ in call.arguments if name}
        form = max(forms, key=lambda form: len(titles & form.ARGUMENTS.keys()))
        hint = "write " + joined([usage(form.NAME, form.ARGUMENTS) for form in forms], "or")
        unnamed = int(len(forms) == len(form.ARGUMENTS) == 1)
        given = named_arguments(self.scope.report, call, tuple(form.ARGUMENTS), form.DEFAULTS, unnamed, hint)
        values = {title: Value(number(default), call.span) for title, default in form.DEFAULTS.items()}
        values |= {title: self._value(node, form.NAME) for title, node in given.items()}
        return LawCall(form, call.span, tuple(values[title] for title in form.ARGUMENTS))

    def _special(self, call: tree.Call) -> LawCall:
        """A law whose arguments are other laws, data or a curve."""
        name = call.function.text
        made = LawCall(LAWS[name][0], call.span)
        if name == "first_of" and len(call.arguments) > 2 and not any(title for title, _ in call.arguments):
            parts = [self.law(value) for _, value in call.arguments]
            return functools.reduce(lambda one, other: made._replace(parts=(one, other)), parts)
        if name == "empirical":
            return made._replace(data=self.scope.sources.numbers(call, ("duration",)))
        titles = _SPECIAL[name]
        given = named_arguments(self.scope.report, call, titles, unnamed=len(titles) * (name != "mixture"))
        if name == "mixture":
            return self._mixture(made, *(self._listing(given[title]) for title in titles))
        if "expression" in given:
            context = self.context._replace(what=f"`{name}`", reads=self.context.reads & ~Reads.TIME, bare_age=True)
            curve = self.scope.meaning(given["expression"], context._replace(hint="use `age`, or a rate"), self.depth)
            return made._replace(curve=Value(curve, given["expression"].span))
        return made._replace(parts=tuple(self.law(given[title]) for title in titles))

    def _listing(self, node: tree.Node) -> list[tree.Node]:
        if not isinstance(node, tree.Listing) or not node.arguments or any(title for title, _ in node.arguments):
            raise self.fault(node.span, "expected a list", "write `mixture(weights=[1, 3], laws=[fixed(1), fixed(2)])`")
        return [value for _, value in node.arguments]

    def _mixture(self, made: LawCall, weights: list[tree.Node], laws: list[tree.Node]) -> LawCall:
        """A chain of choices between one law and all that follow it."""
        if len(weights) != len(laws):
            raise self.fault(made.span, f"this mixture has {len(weights)} weights and {len(laws)} laws")
        parts = [self.law(law) for law in laws]
        result = parts[-1]
        rest = Value(ZERO, made.span)
        for position, node in reversed(list(enumerate(weights))):
            weight = self._value(node, "mixture")
            if position < len(parts) - 1 or len(parts) == 1:
                result = made._replace(arguments=(weight, rest), parts=(parts[position], result))
            rest = weight if rest.expr is ZERO else Value(apply("+", weight.expr, rest.expr), made.span)
        return result
