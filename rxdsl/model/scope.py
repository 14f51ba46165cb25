"""The names of a model, and the meaning of expressions that use them."""

import functools
import graphlib
import math
from collections.abc import Iterable
from typing import NamedTuple

from rxdsl.diagnostics import Span, listed, nearest, suggest
from rxdsl.errors import Error, Report
from rxdsl.model import expressions
from rxdsl.model.definition import Value
from rxdsl.model.evaluation import FUNCTIONS
from rxdsl.model.expressions import COMPARISONS, DRAWS, ZERO, Expr, Reads, apply, number
from rxdsl.syntax import tree

RESERVED = {
    "t": "the time",
    "pi": "the constant 3.14159...",
    "time": "a column of results",
    "run": "a column of results",
    **dict.fromkeys(("and", "or", "not"), "an operator"),
}
_UNLESS_DECLARED = {"inf": math.inf, "true": 1.0, "false": 0.0}
_NEEDS_NETWORK = ("degree", "neighbors", "age", "nodes")
_OTHER_SPELLINGS = {"ln": "log(x)", "pow": "x^y", "round": "floor(x + 0.5)", "log2": "log(x) / log(2)"}
DEEPEST = 100


class Context(NamedTuple):
    """Where an expression stands, and what it may read there."""

    what: str
    reads: Reads
    hint: str | None = None


STATE = Reads.PARAMETERS | Reads.COUNTS | Reads.TIME
_PARAMETER = Context("a parameter", Reads.PARAMETERS, "use `let` for a value that changes during a run")
_LET = Context("a named expression", STATE)


class Scope:
    def __init__(
        self, report: Report, doubtful: Iterable[str] = (), reserved: Iterable[str] = RESERVED
    ) -> None:
        self.report, self.doubtful, self.reserved = report, set(doubtful), set(reserved)
        self.kinds: dict[str, str] = {}
        self.parameters: dict[str, Value] = {}
        self.lets: dict[str, Expr] = {}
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
                self.report.error(
                    self._places[cycle[0]], f"`{cycle[0]}` is defined in terms of itself", chain
                )
                needs.update({name: [] for name in cycle})
        for name in order:
            if self.kinds[name] == "parameter":
                self.parameters[name] = self.value(self._pending[name], _PARAMETER)
            else:
                body = self.resolve(self._pending[name], _LET)
                self._meanings[name] = self.lets[name] = Expr("let", (body,), name)

    def is_species(self, name: tree.Name) -> bool:
        """Reports the name if it is not."""
        kind = self.kinds.get(name.text)
        if kind is None:
            self.undeclared(name, "species")
        elif kind != "species":
            self.report.error(name.span, f"`{name.text}` is {described(kind)}, not a species")
        return kind == "species"

    def undeclared(self, name: tree.Name, kind: str = "") -> None:
        if name.text in self.doubtful:
            return
        self.doubtful.add(name.text)  # once is enough
        if name.text == "time":
            hint = "the time is `t`"
        elif match := nearest(name.text, (known for known, its in self.kinds.items() if kind in ("", its))):
            hint = f"did you mean `{match}`?"
        elif name.text in FUNCTIONS and not kind:
            hint = f"the function needs brackets: `{name.text}(...)`"
        else:
            hint = (
                f"declare it with `species {name.text}`"
                if kind
                else f"declare it with `param {name.text} = ...`"
            )
        self.report.error(name.span, f"`{name.text}` is not declared", hint)

    def value(self, node: tree.Node, context: Context) -> Value:
        return Value(self.resolve(node, context), node.span)

    def resolve(self, node: tree.Node, context: Context) -> Expr:
        """The meaning of an expression. After reporting an error, returns a stand-in."""
        with self.report.recovering():
            return self._resolve(node, context, 0)
        return ZERO

    def _resolve(self, node: tree.Node, context: Context, depth: int) -> Expr:
        if depth > DEEPEST:
            raise self.report.fault(
                node.span, f"this expression is nested over {DEEPEST} deep", "name its parts"
            )
        match node:
            case tree.Number(value, span):
                if value == math.inf:
                    raise self.report.fault(span, "this number is too large", "the largest is about 1.8e308")
                return number(value)
            case tree.Name():
                return self._look_up(node, context)
            case tree.Group(inner, _):
                return self._resolve(inner, context, depth + 1)
            case tree.Prefix(operator, operand, _):
                expr = self._resolve(operand, context, depth + 1)
                return expr if operator == "+" else apply("neg" if operator == "-" else "not", expr)
            case tree.Chain(operands, operators, _):
                return _chain([self._resolve(operand, context, depth + 1) for operand in operands], operators)
            case tree.Call():
                return self._call(node, context, depth + 1)
            case tree.Attribute():
                raise not_yet(self.report, node.span, "attributes of nodes, edges and patches")
        raise self.report.fault(
            node.span, f"expected a number, found {'text' if isinstance(node, tree.String) else 'a list'}"
        )

    def _look_up(self, name: tree.Name, context: Context) -> Expr:
        meaning = self._meanings.get(name.text)
        if meaning is None:
            if name.text in self.kinds:  # part of a cycle, which has been reported
                return ZERO
            if name.text in _UNLESS_DECLARED:
                return number(_UNLESS_DECLARED[name.text])
            self.undeclared(name)
            return ZERO
        if forbidden := meaning.reads & ~context.reads:
            cause = "the time" if forbidden & Reads.TIME else "a count"
            subject = (
                f"`{name.text}`, which reads {cause}"
                if meaning.op == "let"
                else f"`{name.text}`, which is {cause}"
            )
            raise self.report.fault(name.span, f"{context.what} cannot depend on {subject}", context.hint)
        return meaning

    def _call(self, call: tree.Call, context: Context, depth: int) -> Expr:
        name, fault = call.function.text, functools.partial(self.report.fault, call.function.span)
        if name in DRAWS:
            if not context.reads & Reads.CHANCE:
                hint = f"a draw belongs in a product's coefficient: `0 -> ({name}(...)) P @ k`"
                raise fault(f"{context.what} cannot be random", hint)
            arguments = self.named_arguments(call, DRAWS[name])
            return Expr(
                name, tuple(self._resolve(node, context, depth) for node in arguments), call.span.start
            )
        if name not in FUNCTIONS:
            raise self._not_a_function(call.function)
        count = FUNCTIONS[name][0]
        if named := next((argument.name for argument in call.arguments if argument.name), None):
            raise self.report.fault(
                named.span, f"the arguments of `{name}` have no names", "compare with `==`"
            )
        args = [self._resolve(argument.value, context, depth) for argument in call.arguments]
        if name in ("min", "max") and len(args) >= count:
            return functools.reduce(functools.partial(apply, name), args)
        if len(args) != count:
            usage = {"if": "if(condition, a, b)", "hill": "hill(x, k, n)"}.get(name)
            wanted = f"{count} argument{'s' * (count > 1)}{' or more' * (name in ('min', 'max'))}"
            raise fault(f"`{name}` takes {wanted}, not {len(args)}", usage and f"write `{usage}`")
        return apply(name, *args)

    def _not_a_function(self, function: tree.Name) -> Error:
        name, fault = function.text, functools.partial(self.report.fault, function.span)
        if name == "propensity":
            return fault(
                "`propensity(...)` must be the whole rate",
                "write `@ propensity(2 * f)`, not `@ 2 * propensity(f)`",
            )
        if name in self.kinds:
            return fault(
                f"`{name}` is {described(self.kinds[name])}, not a function",
                f"to multiply, write `{name} * (...)`",
            )
        if name in _NEEDS_NETWORK:
            return not_yet(self.report, function.span, f"networks, and so `{name}(...)`,")
        hint = f"write `{_OTHER_SPELLINGS[name]}`" if name in _OTHER_SPELLINGS else None
        return fault(
            f"there is no function `{name}`",
            hint or suggest(name, [*FUNCTIONS, *DRAWS, "propensity"], "functions"),
        )

    def named_arguments(self, call: tree.Call, names: tuple[str, ...]) -> list[tree.Node]:
        """The arguments in the order of `names`. Only a sole argument may go without its name."""
        function = call.function.text
        given: dict[str, tree.Node] = {}
        usage = f"write `{function}({', '.join(f'{name}=...' for name in names)})`"
        for name, value in call.arguments:
            if name is None and (len(names) > 1 or given):
                raise self.report.fault(value.span, f"this argument of `{function}` needs a name", usage)
            if name is not None and (name.text not in names or name.text in given):
                problem = "is given twice" if name.text in given else f"is not an argument of `{function}`"
                raise self.report.fault(name.span, f"`{name.text}` {problem}", usage)
            given[name.text if name else names[0]] = value
        if missing := [name for name in names if name not in given]:
            raise self.report.fault(call.span, f"`{function}` needs {listed(missing)}", usage)
        return [given[name] for name in names]


def described(kind: str) -> str:
    return {"let": "a named expression", "observable": "an observable"}.get(kind, f"a {kind}")


def not_yet(report: Report, span: Span, plural: str) -> Error:
    return report.fault(span, f"{plural} are not supported yet")


def _chain(operands: list[Expr], operators: tuple[str, ...]) -> Expr:
    pairs = list(zip(operators, operands[1:], strict=True))
    if operators[0] in ("+", "-"):
        return apply("+", operands[0], *(term if sign == "+" else apply("neg", term) for sign, term in pairs))
    if operators[0] in COMPARISONS:  # a < b < c
        tests = [
            apply(operator, left, right) for left, (operator, right) in zip(operands, pairs, strict=False)
        ]
        return functools.reduce(functools.partial(apply, "and"), tests)
    return functools.reduce(lambda left, pair: apply(pair[0], left, pair[1]), pairs, operands[0])
