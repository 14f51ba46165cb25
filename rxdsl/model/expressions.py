"""Expressions, kept exactly as written.

Nothing is simplified or reordered: algebra would turn `floor((X + 1) / 3)` into a sum that rounds
differently, and `X / X` into 1. Equal expressions are one object, so a chain of `let`s that would
expand exponentially stays small, and every walk is a loop rather than a recursion.
"""

import enum
import threading
import weakref
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, ClassVar, NamedTuple, TypeVar

from rxdsl.graphs.columns import LAYER

T = TypeVar("T")


class Reads(enum.IntFlag):
    """What the value of an expression depends on."""

    NOTHING = 0
    PARAMETERS = enum.auto()
    COUNTS = enum.auto()
    TIME = enum.auto()
    CHANCE = enum.auto()
    LOCAL = enum.auto()  # something of a node, an edge or a patch
    SAMPLES = enum.auto()  # when the last one was taken
    NOISE = enum.auto()  # of a measurement


PLACE = "this place"  # the owner of what a `where` reads: a node or a patch, whichever the space has
ANY = "any state"  # in place of the name of one
ENTERED = "time of entry"  # a hidden variable behind `age(i)`: no name in a model has a space


class Local(NamedTuple):
    """The value of a "local" expression."""

    kind: str  # "attribute", "is" (an attribute equals `text`), "position", "neighbors", or a kind of degree
    owner: str  # the name of a node, or "edge" or "patch"
    name: str = ""  # of the attribute or the state
    text: str = ""
    labels: tuple[int | str, ...] = ()  # a "position" is that of the attribute among these
    layer: str = ""  # that a degree or a count of neighbours is limited to

    def __str__(self) -> str:
        if self.name == ENTERED:
            return f"age({self.owner})"
        column = self.name if self.owner == PLACE else f"{self.owner}.{self.name}"
        if self.kind in ("attribute", "position"):
            return column
        if self.kind == "is":
            return f'({column} == "{self.text}")'
        arguments = [self.owner * (self.owner != PLACE), self.name, self.layer and f'layer="{self.layer}"']
        return f"{self.kind}({', '.join(filter(None, arguments))})" if any(arguments) else self.kind


def in_layer(layer: str) -> Local:
    """Whether an edge is in a layer."""
    return Local("is", "edge", LAYER, layer)


DRAWS = {"geometric": ("mean",), "poisson": ("mean",), "binomial": ("n", "p")}
COMPARISONS = {"<", "<=", ">", ">=", "==", "!="}
_OWN_READS = {"parameter": Reads.PARAMETERS, "given": Reads.PARAMETERS, "species": Reads.COUNTS, "time": Reads.TIME}
_OWN_READS |= dict.fromkeys([*DRAWS, "law"], Reads.CHANCE) | {"local": Reads.LOCAL, "incidence": Reads.SAMPLES}
_OWN_READS |= {"measurement": Reads.NOISE}


class Expr:
    """An operation on `args`.

    `value` is the float of a "number", the name of a "parameter", a "species" or a "let" (whose one
    argument is its definition), and for a draw whatever tells it from other draws; a "law" has
    a `LawCall`, and a "local" a `Local`, and a "series" of the time a `Curve`.
    An "incidence" is the growth of a tally of firings since the last sample, or over its second argument.
    A "measurement" is the draw of an observable from its law, and has the observable's name.
    A "given" is a constant that a space supplies, and has its description. "+" takes any
    number of arguments and adds from the left; subtraction is the addition of a "neg".
    """

    __slots__ = ("__weakref__", "args", "op", "reads", "value")
    _known: ClassVar["weakref.WeakValueDictionary[Any, Expr]"] = weakref.WeakValueDictionary()
    _adding: ClassVar[Any] = threading.RLock()  # so that two threads get one object
    op: str
    args: tuple["Expr", ...]
    value: Any
    reads: int

    def __new__(cls, op: str, args: tuple["Expr", ...] = (), value: Any = None) -> "Expr":
        key = (op, value, *map(id, args))
        expr = cls._known.get(key)
        if expr is None:
            expr = super().__new__(cls)
            expr.op = op
            expr.args = args
            expr.value = value
            expr.reads = int(_OWN_READS.get(op, 0))
            for arg in args:
                expr.reads |= arg.reads
            with cls._adding:
                expr = cls._known.setdefault(key, expr)
        return expr

    def __reduce__(self) -> tuple[Any, ...]:
        return Expr, (self.op, self.args, self.value)

    def __repr__(self) -> str:
        return f"Expr({self.op!r}, {self.value!r})" if self.value is not None else f"Expr({self.op!r}, ...)"


def apply(op: str, *args: Expr) -> Expr:
    return Expr(op, args)


def number(value: float) -> Expr:
    return Expr("number", (), float(value) + 0.0)


def parameter(name: str) -> Expr:
    return Expr("parameter", (), name)


def species(name: str) -> Expr:
    return Expr("species", (), name)


TIME = Expr("time")
ZERO = number(0)
ONE = number(1)
UNDRAWN = number(float("nan"))  # stands in for the value of a parameter that has a law


def unwrapped(expr: Expr) -> Expr:
    """The definition behind a `let`."""
    while expr.op == "let":
        expr = expr.args[0]
    return expr


def walk(roots: Iterable[Expr], is_leaf: Callable[[Expr], bool] = lambda _: False) -> Iterator[Expr]:
    """Each distinct subexpression once, arguments first, without looking inside a leaf."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        expr, ready = stack.pop()
        if ready:
            yield expr
        elif expr not in seen:
            seen.add(expr)
            stack.append((expr, True))
            if not is_leaf(expr):
                stack.extend((arg, False) for arg in reversed(expr.args))


def fold(root: Expr, combine: Callable[[Expr, list[T]], T], known: dict[Expr, T] | None = None) -> T:
    """Combine the results for the arguments of each subexpression. `known` holds results, and gains them."""
    results = {} if known is None else known
    if root not in results and all(map(results.__contains__, root.args)):
        results[root] = combine(root, [results[arg] for arg in root.args])
    elif root not in results:
        for expr in walk([root], results.__contains__):
            if expr not in results:
                results[expr] = combine(expr, [results[arg] for arg in expr.args])
    return results[root]


def substitute(root: Expr, known: dict[Expr, Expr]) -> Expr:
    def rebuilt(expr: Expr, args: list[Expr]) -> Expr:
        value = expr.value.with_expressions(lambda inner: substitute(inner, known)) if expr.op == "law" else expr.value
        return Expr(expr.op, tuple(args), value)

    return fold(root, rebuilt, known)


def leaves(root: Expr, op: str) -> list[Expr]:
    return [expr for expr in walk([root]) if expr.op == op]


def reads_any(root: Expr, parameters: Collection[str]) -> bool:
    if not (parameters and root.reads & Reads.PARAMETERS.value):
        return False
    return any(part.op == "parameter" and part.value in parameters for part in walk([root]))


def locals_in(root: Expr) -> list[Local]:
    return [leaf.value for leaf in leaves(root, "local")] if root.reads & Reads.LOCAL.value else []


def with_owners(root: Expr, owners: dict[str, str]) -> Expr:
    """`root` with other names for its nodes."""
    renamed = {
        Expr("local", (), local): Expr("local", (), local._replace(owner=owners.get(local.owner, local.owner)))
        for local in locals_in(root)
    }
    return substitute(root, renamed) if renamed else root


def factors(root: Expr) -> list[Expr]:
    """The distinct factors above the line of a product or a quotient, without whole powers."""
    found: dict[Expr, None] = {}
    stack = [root]
    while stack:
        expr = unwrapped(stack.pop())
        if expr not in found:
            found[expr] = None
            if expr.op == "*":
                stack.extend(expr.args)
            elif expr.op in ("/", "^"):
                stack.append(expr.args[0])
    return [expr for expr in found if expr.op not in ("*", "/", "^")]
