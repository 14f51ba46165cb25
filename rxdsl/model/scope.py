"""The names of a model, and the meaning of expressions that use them."""

import functools
import graphlib
import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from rxdsl import limits
from rxdsl.arrays import Array
from rxdsl.diagnostics import Span, nearest
from rxdsl.errors import DataError, Report
from rxdsl.model import calls, expressions
from rxdsl.model.arguments import named_arguments
from rxdsl.model.definition import Curve, Numbers, Value
from rxdsl.model.evaluation import FUNCTIONS, evaluate
from rxdsl.model.expressions import COMPARISONS, ZERO, Expr, Local, Reads, apply, locals_in, number
from rxdsl.syntax import tree

RESERVED = {
    "t": "the time",
    "pi": "the constant 3.14159...",
    "time": "a column of results",
    "run": "a column of results",
    **dict.fromkeys(("and", "or", "not"), "an operator"),
}
_UNLESS_DECLARED = {"inf": math.inf, "true": 1.0, "false": 0.0}
_CAUSES = {Reads.LOCAL: "something of one node, edge or patch", Reads.TIME: "the time", Reads.COUNTS: "a count"}


class Context(NamedTuple):
    """Where an expression stands, and what it may read there."""

    what: str
    reads: Reads
    hint: str | None = None
    owners: tuple[str, ...] | None = None  # whose attributes it may read; None for anyone's
    bare_columns: bool = False  # an undeclared name is an attribute of the node
    bare_age: bool = False  # `age` is the age of a clock
    laws: bool = False  # it may draw from the laws of waiting times


STATE = Reads.PARAMETERS | Reads.COUNTS | Reads.TIME
_CONTEXTS = {
    "parameter": Context("a parameter", Reads.PARAMETERS, "use `let` for a value that changes during a run"),
    "let": Context("a named expression", STATE | Reads.LOCAL),
    "observable": Context("an observable", STATE),
}


class Scope:
    def __init__(self, report: Report, doubtful: Iterable[str] = (), reserved: Iterable[str] = RESERVED) -> None:
        self.report, self.doubtful, self.reserved = report, set(doubtful), set(reserved)
        self.kinds: dict[str, str] = {}
        self.parameters: dict[str, Value] = {}
        self.lets: dict[str, Expr] = {}
        self.folder = Path()  # that paths are relative to
        self.read_numbers: Callable[..., Array] | None = None
        self.series: list[Curve] = []
        self.variables: list[str] = []  # of nodes, whose names are apart from all others
        self.mentions: dict[Local, Span] = {}
        self._places: dict[str, Span] = {}
        built_in = {"t": expressions.TIME, "pi": number(math.pi)}
        self._meanings = {name: meaning for name, meaning in built_in.items() if name in self.reserved}
        self._pending: dict[str, tree.Node] = {}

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
        self.kinds[name.text], self._places[name.text] = kind, name.span
        if kind in ("species", "parameter"):
            self._meanings[name.text] = Expr(kind, (), name.text)
        if value is not None:
            self._pending[name.text] = value
        return True

    def define_all(self) -> None:
        """Resolve the parameters and named expressions, each after those it reads."""
        needs = {
            name: [read.text for read in tree.names_in(node) if read.text in self._pending]
            for name, node in self._pending.items()
        }
        while True:
            try:
                order = list(graphlib.TopologicalSorter(needs).static_order())
                break
            except graphlib.CycleError as error:
                cycle = error.args[1][::-1]
                chain = " needs ".join(f"`{name}`" for name in cycle[:12])
                self.report.error(self._places[cycle[0]], f"`{cycle[0]}` is defined in terms of itself", chain)
                needs.update({name: [] for name in cycle})
        for name in order:
            if self.kinds[name] == "parameter":
                self.parameters[name] = self.value(self._pending[name], _CONTEXTS["parameter"])
            else:
                body = self.resolve(self._pending[name], _CONTEXTS[self.kinds[name]])
                self._meanings[name] = self.lets[name] = Expr("let", (body,), name)

    def text(self, node: tree.Node) -> str:
        if not isinstance(node, tree.String):
            raise self.report.fault(node.span, "expected a text in quotes")
        return node.value

    def path(self, node: tree.Node) -> Path:
        if not isinstance(node, tree.String):
            raise self.report.fault(node.span, "expected the path of a file in quotes")
        return self.folder / node.value

    def numbers(self, call: tree.Call, titles: tuple[str, ...]) -> Numbers:
        assert self.read_numbers is not None
        given = named_arguments(self.report, call, ("path", "column", "encoding"), ("column", "encoding"), unnamed=1)
        node, options = given.pop("path"), {title: self.text(value) for title, value in given.items()}
        if not os.path.exists(path := self.path(node)):
            raise DataError.of(
                f"there is no file {path}", "a path is relative to the model's file", self.report.source, node.span
            )
        return Numbers(self.read_numbers(path, titles, **options))

    def declare_series(self, name: tree.Name, node: tree.Node) -> None:
        if not self.declare(name, "series"):
            return
        if not (isinstance(node, tree.Call) and node.function.text in ("steps", "linear")):
            raise self.report.fault(node.span, "expected a series", 'write `steps("rain.csv")` or `linear("rain.csv")`')
        times, values = self.numbers(node, ("time", "value")).columns
        self.series.append(Curve(name.text, len(self.series), node.function.text == "linear", times, values))
        self._meanings[name.text] = self.lets[name.text] = Expr("series", (expressions.TIME,), self.series[-1])

    def is_species(self, name: tree.Name) -> bool:
        """Reports the name if it is not."""
        kind = self.kinds.get(name.text)
        if kind is None:
            self.undeclared(name, "species")
        elif kind != "species":
            self.report.error(name.span, f"`{name.text}` is {calls.described(kind)}, not a species")
        return kind == "species"

    def undeclared(self, name: tree.Name, kind: str = "") -> None:
        if name.text in self.doubtful:
            return
        self.doubtful.add(name.text)  # once is enough
        if name.text == "time":
            hint = "the time is `t`"
        elif name.text == "age":
            hint = "a rate reads `age(i)` of a named node; plain `age` belongs in `hazard(...)` and `survival(...)`"
        elif name.text == "rest":
            hint = "`rest` stands alone, as in `species S = rest`"
        elif name.text in self.variables and not kind:
            hint = f"a node variable is read through a node, as in `i.{name.text}`"
        elif match := nearest(name.text, (known for known, its in self.kinds.items() if kind in ("", its))):
            hint = f"did you mean `{match}`?"
        elif name.text in FUNCTIONS and not kind:
            hint = f"the function needs brackets: `{name.text}(...)`"
        else:
            hint = f"declare it with `species {name.text}`" if kind else f"declare it with `param {name.text} = ...`"
        self.report.error(name.span, f"`{name.text}` is not declared", hint)

    def value(self, node: tree.Node, context: Context) -> Value:
        return Value(self.resolve(node, context), node.span)

    def resolve(self, node: tree.Node, context: Context) -> Expr:
        """The meaning of an expression. After reporting an error, returns a stand-in."""
        with self.report.recovering():
            return self.meaning(node, context, 0)
        return ZERO

    def meaning(self, node: tree.Node, context: Context, depth: int) -> Expr:
        """`resolve`, but raising its errors."""
        fault = functools.partial(self.report.fault, node.span)
        if depth > limits.NESTING:
            raise fault(f"this expression is nested over {limits.NESTING} deep", "name its parts")
        match node:
            case tree.Number(value, _):
                if value == math.inf:
                    raise fault("this number is too large", "the largest is about 1.8e308")
                return number(value)
            case tree.Name():
                return self._look_up(node, context)
            case tree.Attribute(owner, field, span):
                return self.local(Local("attribute", owner.text, field.text), span, context)
            case tree.Group(inner, _):
                return self.meaning(inner, context, depth + 1)
            case tree.Prefix(operator, operand, _):
                expr = self.meaning(operand, context, depth + 1)
                return expr if operator == "+" else apply("neg" if operator == "-" else "not", expr)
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
        raise fault(f"expected a number, found {'text' if isinstance(node, tree.String) else 'a list'}")

    def local(self, local: Local, span: Span, context: Context) -> Expr:
        if not context.reads & Reads.LOCAL:
            raise self.report.fault(span, f"{context.what} cannot depend on {_CAUSES[Reads.LOCAL]}", context.hint)
        self._check_owner(local, span, context)
        self.mentions.setdefault(local, span)
        return Expr("local", (), local)

    def _check_owner(self, local: Local, span: Span, context: Context) -> None:
        if context.owners is None or local.owner in context.owners:
            return
        if local.owner == "edge":
            raise self.report.fault(span, f"`{local}` needs an edge, and {context.what} here has none")
        known = [owner for owner in context.owners if owner not in ("edge", "patch")]
        hint = f"the node here is `{known[0]}`" if len(known) == 1 else f"name it in the rule, as in `S[{local.owner}]`"
        raise self.report.fault(span, f"`{local}` needs a node named `{local.owner}`", hint)

    def _look_up(self, name: tree.Name, context: Context) -> Expr:
        if context.bare_age and name.text == "age":
            return expressions.TIME
        meaning = self._meanings.get(name.text)
        if meaning is None:
            if name.text in self.kinds:  # part of a cycle, which has been reported
                return ZERO
            if name.text in _UNLESS_DECLARED:
                return number(_UNLESS_DECLARED[name.text])
            if context.bare_columns:
                local = Local("degree", "node") if name.text == "degree" else Local("attribute", "node", name.text)
                return self.local(local, name.span, context)
            self.undeclared(name)
            return ZERO
        for reads, cause in _CAUSES.items() if meaning.reads & ~context.reads.value else ():
            if meaning.reads & reads & ~context.reads:
                subject = f"`{name.text}`, which {'reads' if meaning.args else 'is'} {cause}"
                raise self.report.fault(name.span, f"{context.what} cannot depend on {subject}", context.hint)
        for local in locals_in(meaning) if context.owners is not None else ():
            self._check_owner(local, name.span, context)
        return meaning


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
