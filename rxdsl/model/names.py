"""The names that a model has declared, and what may be read where."""

import abc
import itertools
from collections.abc import Iterable
from typing import NamedTuple

from rxdsl.diagnostics import Span, nearest
from rxdsl.errors import Report
from rxdsl.model.definition import Census, EdgeCount, InPatch
from rxdsl.model.evaluation import FUNCTIONS
from rxdsl.model.expressions import PLACE, ZERO, Expr, Local, Reads, in_layer
from rxdsl.model.records.data import Curve
from rxdsl.model.records.initials import Value
from rxdsl.model.sources import Sources
from rxdsl.syntax import tree

RESERVED = {
    "t": "the time",
    "pi": "the constant 3.14159...",
    "time": "a column of results",
    "run": "a column of results",
    **dict.fromkeys(("and", "or", "not"), "an operator"),
}
CAUSES = {
    Reads.NOISE: "drawn with `~`",
    Reads.SAMPLES: "an `incidence`",
    Reads.LOCAL: "something of one node, edge or patch",
    Reads.TIME: "the time",
    Reads.COUNTS: "a count",
}
OF_RULES = ("firings", "incidence")  # functions whose arguments are the labels of rules


class Context(NamedTuple):
    """Where an expression stands, and what it may read there."""

    what: str
    reads: Reads
    hint: str | None = None
    owners: tuple[str, ...] | None = None  # whose attributes it may read; None for anyone's
    bare_columns: bool = False  # an undeclared name is an attribute of the node
    bare_degrees: bool = False  # so are `in_degree` and `out_degree`
    bare_age: bool = False  # `age` is the age of a clock
    laws: bool = False  # it may draw from the laws of waiting times
    has_dates: bool = True  # `2000-10-10` is one, and no subtraction


STATE = Reads.PARAMETERS | Reads.COUNTS | Reads.TIME


def described(kind: str) -> str:
    return {"let": "a named expression", "observable": "an observable"}.get(kind, f"a {kind}")


class Names(abc.ABC):
    """What the readers of calls and laws need of a `Scope`."""

    def __init__(self, report: Report, doubtful: Iterable[str] = (), sources: Sources | None = None) -> None:
        self.report = report
        self._sources = sources
        self.doubtful = set(doubtful)  # names whose faults have been reported
        self.kinds: dict[str, str] = {}
        self.parameters: dict[str, Value] = {}
        self.priors: dict[str, Value] = {}
        self.lets: dict[str, Expr] = {}
        self.draws = itertools.count()  # so that two draws with the same arguments stay two
        self.member = ""  # of a family of rules, while it is being read
        self.series: list[Curve] = []
        self.variables: list[str] = []  # of nodes, whose names are apart from all others
        self.patch_variables: list[str] = []
        # The labels of rules are checked later.
        self.tallies: dict[str, Census | EdgeCount | InPatch | tuple[tree.Name, ...]] = {}
        self.mentions: dict[Local, Span] = {}
        self.calendar_line = sources.calendar_line if sources else None  # a published model has no dates
        self.dates: dict[Expr, Span] = {}

    @abc.abstractmethod
    def meaning(self, node: tree.Node, context: Context, depth: int) -> Expr:
        """`resolve`, but raising its errors."""

    @property
    def sources(self) -> Sources:
        assert self._sources is not None
        return self._sources

    def is_any(self, name: tree.Name) -> bool:
        return name.text == "any" and "any" not in self.kinds

    def layer(self, node: tree.Node) -> str:
        """The name after `layer=`."""
        if not (isinstance(node, tree.String | tree.Number) and node.value != ""):
            raise self.report.fault(node.span, "expected the name of a layer in quotes", 'as in `layer="home"`')
        name = node.value if isinstance(node, tree.String) else f"{node.value:.15g}"
        self.mentions.setdefault(in_layer(name), node.span)
        return name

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
        elif name.text in RESERVED:
            hint = f"it is {RESERVED[name.text]}, which a model can neither read nor declare"
        elif name.text in ("degree", "in_degree", "out_degree"):
            hint = f"name the node, as in `S[i] -> I[i] @ {name.text}(i)`"
        elif name.text == "rest":
            hint = "`rest` stands alone, as in `species S = rest`"
        elif name.text in self.variables and not kind:
            hint = f"a node variable is read through a node, as in `i.{name.text}`"
        elif name.text in self.patch_variables and not kind:
            hint = f"a patch variable is read as `patch.{name.text}`"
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
        known = [owner for owner in context.owners if owner not in ("edge", "patch", PLACE)]
        hint = f"the node here is `{known[0]}`" if len(known) == 1 else f"name it in the rule, as in `S[{local.owner}]`"
        raise self.report.fault(span, f"`{local}` needs a node named `{local.owner}`", hint)
