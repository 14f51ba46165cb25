"""The names that a model has declared, and what may be read where."""

import abc
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from rxdsl.diagnostics import Span, nearest
from rxdsl.errors import DataError, Report
from rxdsl.graphs.columns import as_number
from rxdsl.model.arguments import named_arguments
from rxdsl.model.definition import Curve, Numbers, Value
from rxdsl.model.evaluation import FUNCTIONS
from rxdsl.model.expressions import ZERO, Expr, Local, Reads
from rxdsl.paths import containing_file
from rxdsl.syntax import tree

RESERVED = {
    "t": "the time",
    "pi": "the constant 3.14159...",
    "time": "a column of results",
    "run": "a column of results",
    **dict.fromkeys(("and", "or", "not"), "an operator"),
}
_OF_A_TABLE = ("column", "sheet", "member", "encoding", "decimal")
_OF_A_SERIES = ("time", "origin", "unit", "date_format")
CAUSES = {Reads.LOCAL: "something of one node, edge or patch", Reads.TIME: "the time", Reads.COUNTS: "a count"}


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


def described(kind: str) -> str:
    return {"let": "a named expression", "observable": "an observable"}.get(kind, f"a {kind}")


class Names(abc.ABC):
    """What the readers of calls and laws need of a `Scope`."""

    def __init__(self, report: Report, doubtful: Iterable[str] = ()) -> None:
        self.report = report
        self.doubtful = set(doubtful)  # names whose faults have been reported
        self.kinds: dict[str, str] = {}
        self.parameters: dict[str, Value] = {}
        self.lets: dict[str, Expr] = {}
        self.folder = Path()  # that paths are relative to
        self.read_numbers: Callable[..., Numbers] | None = None
        self.series: list[Curve] = []
        self.variables: list[str] = []  # of nodes, whose names are apart from all others
        self.mentions: dict[Local, Span] = {}

    @abc.abstractmethod
    def meaning(self, node: tree.Node, context: Context, depth: int) -> Expr:
        """`resolve`, but raising its errors."""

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
        optional = (*_OF_A_TABLE, *(_OF_A_SERIES if "time" in titles else ()))
        given = named_arguments(self.report, call, ("path", *optional), optional, unnamed=1)
        node = given.pop("path")
        options = {title: self._option(title, value) for title, value in given.items()}
        path = self.path(node)
        if containing_file(path) is None:
            hint = "a path is relative to the model's file"
            raise DataError.of(f"there is no file {path}", hint, self.report.source, node.span)
        return self.read_numbers(path, titles, **options)

    def _option(self, title: str, node: tree.Node) -> str | float:
        """The file is read when the model is loaded, so no parameter can be part of one."""
        value = as_number(self.report.source.quote(node.span)) if title in ("origin", "sheet") else None
        return self.text(node) if value is None else value

    def is_species(self, name: tree.Name) -> bool:
        """Reports the name if it is not."""
        kind = self.kinds.get(name.text)
        if kind is None:
            self.undeclared(name, "species")
        elif kind != "species":
            self.report.error(name.span, f"`{name.text}` is {described(kind)}, not a species")
        return kind == "species"

    def undeclared(self, name: tree.Name, kind: str = "") -> None:
        """Report a name once, with the likeliest cure."""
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

    def local(self, local: Local, span: Span, context: Context) -> Expr:
        if not context.reads & Reads.LOCAL:
            raise self.report.fault(span, f"{context.what} cannot depend on {CAUSES[Reads.LOCAL]}", context.hint)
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
