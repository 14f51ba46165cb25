"""The names of a model, and the meaning of expressions that use them."""

import functools
import graphlib
import math
from collections.abc import Iterable, Iterator

from rxdsl import limits
from rxdsl.diagnostics import Span
from rxdsl.errors import Report
from rxdsl.model import calls, dates, expressions
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import COMPARISONS, ZERO, Expr, Local, Reads, apply, locals_in, number
from rxdsl.model.laws import law_expression
from rxdsl.model.names import CAUSES, OF_RULES, RESERVED, STATE, Context, Names
from rxdsl.model.records.data import Curve
from rxdsl.model.records.initials import Value
from rxdsl.model.sources import Sources
from rxdsl.syntax import tree

_UNLESS_DECLARED = {"inf": math.inf, "true": 1.0, "false": 0.0}


_CONTEXTS = {
    "parameter": Context("a parameter", Reads.PARAMETERS, "use `let` for a value that changes during a run"),
    "variable": Context("the first value of a variable", Reads.PARAMETERS, "let an event set it, as in `at 0: w = X`"),
    "let": Context("a named expression", STATE | Reads.LOCAL),
    "observable": Context("an observable", STATE | Reads.SAMPLES | Reads.NOISE),
}
_MEASUREMENT = Context("a law", STATE | Reads.SAMPLES, "give it what the other law reads")


class Scope(Names):
    """Declares the names, and gives expressions their meaning."""

    def __init__(
        self,
        report: Report,
        doubtful: Iterable[str] = (),
        reserved: Iterable[str] = RESERVED,
        sources: Sources | None = None,
    ) -> None:
        super().__init__(report, doubtful, sources)
        self.reserved = set(reserved)
        self._places: dict[str, Span] = {}
        built_in = {"t": expressions.TIME, "pi": number(math.pi)}
        self._meanings = {name: meaning for name, meaning in built_in.items() if name in self.reserved}
        self._pending: dict[str, tree.Node] = {}
        self.run_variables: list[str] = []  # whose kind is "parameter"

    def declare(self, name: tree.Name, kind: str, value: tree.Node | None = None) -> bool:
        """`kind` is "species", "parameter", "let" or "observable". Returns whether the name was free."""
        if name.text in self.reserved:
            message = f"`{name.text}` is reserved for {RESERVED[name.text]}"
            self.report.error(name.span, message, "choose another name")
            self.doubtful.add(name.text)
            return False
        if name.text in self.kinds:
            line = self.report.source.line_of(self._places[name.text])
            self.report.error(name.span, f"`{name.text}` is already declared on line {line}")
            return False
        self.kinds[name.text] = kind
        self._places[name.text] = name.span
        if kind in ("species", "parameter"):
            self._meanings[name.text] = Expr(kind, (), name.text)
        if value is not None:
            self._pending[name.text] = value
        return True

    def define_all(self) -> None:
        """Resolve the parameters and named expressions, each after those it reads."""
        needs = {
            name: [read.text for read in self._names_read(node) if read.text in self._pending]
            for name, node in self._pending.items()
        }
        order = list(needs)
        while any(needs.values()):
            try:
                order = list(graphlib.TopologicalSorter(needs).static_order())
                break
            except graphlib.CycleError as error:
                cycle = error.args[1][::-1]
                chain = " needs ".join(f"`{name}`" for name in cycle[:12])
                self.report.error(self._places[cycle[0]], f"`{cycle[0]}` is defined in terms of itself", chain)
                needs.update({name: [] for name in cycle})
        for name in order:
            self._define(name, self._pending[name])

    def _names_read(self, node: tree.Node) -> Iterator[tree.Name]:
        """Without the labels of rules, one of which may be the name of an observable too."""

        if isinstance(node, tree.Number):
            return

        def counts_firings(part: tree.Node) -> bool:
            return isinstance(part, tree.Call) and part.function.text in OF_RULES

        for part in tree.walk(node, counts_firings):
            if isinstance(part, tree.Name):
                yield part
            elif isinstance(part, tree.Call) and counts_firings(part):
                yield from (name for title, value in part.arguments if title for name in tree.names_in(value))

    def _define(self, name: str, node: tree.Node) -> None:
        kind = self.kinds[name]
        law = node.operand if isinstance(node, tree.Prefix) and node.operator == "~" else None
        if kind == "parameter" and law:
            self.parameters[name] = Value(expressions.UNDRAWN, law.span)
            with self.report.recovering():
                self.priors[name] = Value(law_expression(self, law, _CONTEXTS[kind], is_clock=False), law.span)
        elif kind == "parameter":
            self.parameters[name] = self.value(node, _CONTEXTS["variable" if name in self.run_variables else kind])
        else:
            body = self._measurement(name, law) if law else self.resolve(node, _CONTEXTS[kind])
            self._meanings[name] = self.lets[name] = Expr("let", (body,), name)

    def _measurement(self, name: str, law: tree.Node) -> Expr:
        with self.report.recovering():
            return Expr("measurement", (law_expression(self, law, _MEASUREMENT, is_clock=False),), name)
        return ZERO

    def declare_series(self, name: tree.Name, node: tree.Node) -> None:
        if not self.declare(name, "series"):
            return
        if not (isinstance(node, tree.Call) and node.function.text in ("steps", "linear")):
            raise self.report.fault(node.span, "expected a series", 'write `steps("rain.csv")` or `linear("rain.csv")`')
        numbers = self.sources.numbers(node, ("time", "value"))
        times, values = numbers.columns
        is_linear = node.function.text == "linear"
        self.series.append(Curve(name.text, len(self.series), is_linear, times, values, numbers.dates))
        self._meanings[name.text] = self.lets[name.text] = Expr("series", (expressions.TIME,), self.series[-1])

    def meaning(self, node: tree.Node, context: Context, depth: int) -> Expr:
        """The expression that a node of the syntax tree stands for."""
        if type(node) is tree.Name and not node.subscripts and depth <= limits.NESTING:  # by far the most common
            return self._look_up(node, context)
        fault = functools.partial(self.report.fault, node.span)
        if depth > limits.NESTING:
            raise fault(f"this expression is nested over {limits.NESTING} deep", "name its parts")
        match node:
            case tree.Number(value, _):
                if value == math.inf:
                    raise fault("this number is too large", "the largest is about 1.8e308")
                return number(value)
            case tree.Date():
                return dates.meaning(self, node, context)
            case tree.Attribute(owner, field, span):
                return self.local(Local("attribute", owner.text, field.text), span, context)
            case tree.Group(inner, _):
                return self.meaning(inner, context, depth + 1)
            case tree.Prefix(operator, operand, _):
                expr = self.meaning(operand, context, depth + 1)
                if operator == "+":
                    return expr
                return apply("neg" if operator == "-" else "not", expr)
            case tree.Chain(
                (other, tree.String(text, _)) | (tree.String(text, _), other), ("==" | "!=" as operator,), span
            ):
                expr = self.meaning(other, context, depth + 1)
                if expr.op != "local" or expr.value.kind != "attribute":
                    raise fault("text can be compared only with a column", 'as in `i.role == "nurse"`')
                expr = self.local(expr.value._replace(kind="is", text=text), span, context)
                return expr if operator == "==" else apply("not", expr)
            case tree.Chain(operands, operators, _):
                if len(operands) > limits.FACTORS and operators[0] not in ("+", "-"):
                    raise fault(f"this chain has over {limits.FACTORS:,} operands", "name its parts")
                expr = _chain([self.meaning(operand, context, depth + 1) for operand in operands], operators)
                if expr.op == "^" and not expr.reads and _overflows(expr):
                    raise fault("this number is too large", "the largest is about 1.8e308")
                return expr
            case tree.Call():
                return calls.meaning(self, node, context, depth + 1)
            case tree.Lookup():
                return self._looked_up(node, context)
            case tree.Name() | tree.Comprehension():
                raise fault("there are no families here")
            case tree.String(_, span) if not self.report.source.quote(span).startswith(("'", '"')):
                raise fault("expected a number, found a label that is text", "look a number up, as in `mu[age]`")
        raise fault(f"expected a number, found {'text' if isinstance(node, tree.String) else 'a list'}")

    def _looked_up(self, lookup: tree.Lookup, context: Context) -> Expr:
        """A choice among the members, by the position of each column's value among the labels."""
        choices = [self._look_up(member, context) for member in lookup.members]
        for (owner, field, span), labels in reversed(lookup.columns):
            if owner.text != "edge" and field.text in (
                self.patch_variables if owner.text == "patch" else self.variables
            ):
                raise self.report.fault(
                    span, "a family can be looked up by a column of the data, but not by a variable"
                )
            position = self.local(Local("position", owner.text, field.text, labels=labels), span, context)
            rows = range(0, len(choices), len(labels))
            choices = [_chosen(position, choices[first : first + len(labels)], 0) for first in rows]
        return choices[0]

    def _look_up(self, name: tree.Name, context: Context) -> Expr:
        """What a name stands for. One that is unknown is reported, and 0 stands in for it."""
        if context.bare_age and name.text == "age":
            return expressions.TIME
        meaning = self._meanings.get(name.text)
        if meaning is None:
            if name.text in self.kinds:  # part of a cycle, which has been reported
                return ZERO
            if name.text in _UNLESS_DECLARED:
                return number(_UNLESS_DECLARED[name.text])
            if context.bare_columns:
                owner = context.owners[0] if context.owners else "node"
                is_degree = name.text == "degree" or (context.bare_degrees and name.text in ("in_degree", "out_degree"))
                local = Local(name.text, owner) if is_degree else Local("attribute", owner, name.text)
                return self.local(local, name.span, context)
            self.undeclared(name)
            return ZERO
        if meaning.reads & ~context.reads.value:
            for reads, cause in CAUSES.items():
                if meaning.reads & reads & ~context.reads:
                    subject = (
                        f"`{name.text}`, which {'reads' if meaning.args and reads != Reads.NOISE else 'is'} {cause}"
                    )
                    raise self.report.fault(name.span, f"{context.what} cannot depend on {subject}", context.hint)
        if context.owners is not None:
            for local in locals_in(meaning):
                self._check_owner(local, name.span, context)
        return meaning


def _chosen(position: Expr, choices: list[Expr], first: int) -> Expr:
    """By bisection. `choices` are for the positions from `first` on."""
    if len(choices) == 1:
        return choices[0]
    half = len(choices) // 2
    is_low = apply("<", position, number(first + half))
    return apply(
        "if", is_low, _chosen(position, choices[:half], first), _chosen(position, choices[half:], first + half)
    )


def _overflows(power: Expr) -> bool:
    base, exponent = (evaluate(arg, {}) for arg in power.args)
    return 0 < abs(base) < math.inf and math.isfinite(exponent) and math.isinf(evaluate(power, {}))


def _chain(operands: list[Expr], operators: tuple[str, ...]) -> Expr:
    pairs = list(zip(operators, operands[1:], strict=True))
    if operators[0] in ("+", "-"):
        return apply("+", operands[0], *(term if sign == "+" else apply("neg", term) for sign, term in pairs))
    if operators[0] in COMPARISONS:  # a < b < c
        tests = [apply(operator, left, right) for left, (operator, right) in zip(operands, pairs, strict=False)]
        return functools.reduce(functools.partial(apply, "and"), tests)
    return functools.reduce(lambda left, pair: apply(pair[0], left, pair[1]), pairs, operands[0])
