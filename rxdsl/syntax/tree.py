"""The syntax tree: what the text says, before any name is looked up."""

from collections.abc import Iterator
from typing import NamedTuple

from rxdsl.diagnostics import Span


class Number(NamedTuple):
    value: float
    span: Span


class String(NamedTuple):
    value: str
    span: Span


class Name(NamedTuple):
    text: str
    span: Span


class Attribute(NamedTuple):
    owner: Name
    field: Name
    span: Span


class Argument(NamedTuple):
    """`where x` is the argument `x` with the name `where`."""

    name: Name | None
    value: "Node"


class Call(NamedTuple):
    function: Name
    arguments: tuple[Argument, ...]
    span: Span


class Listing(NamedTuple):
    arguments: tuple[Argument, ...]
    span: Span


class Group(NamedTuple):
    inner: "Node"
    span: Span


class Prefix(NamedTuple):
    operator: str
    operand: "Node"
    span: Span


class Chain(NamedTuple):
    """Operands of one precedence, with an operator between each two."""

    operands: tuple["Node", ...]
    operators: tuple[str, ...]
    span: Span


Node = Number | String | Name | Attribute | Call | Listing | Group | Prefix | Chain


def names_in(node: Node) -> Iterator[Name]:
    """The names that an expression reads as values."""
    stack = [node]
    while stack:
        match stack.pop():
            case Name() as name:
                yield name
            case Group(inner, _) | Prefix(_, inner, _):
                stack.append(inner)
            case Chain(operands, _, _):
                stack.extend(reversed(operands))
            case Call(_, arguments, _) | Listing(arguments, _):
                stack.extend(argument.value for argument in reversed(arguments))


class Binding(NamedTuple):
    name: Name
    value: Node


class Amount(NamedTuple):
    value: Node
    percent: bool
    span: Span


class Initial(NamedTuple):
    name: Name
    amount: Amount | None
    each: Span | None
    at: Node | None


class Transfer(NamedTuple):
    amount: Amount
    source: Name
    target: Name


class Term(NamedTuple):
    coefficient: Number | Group | None
    species: Name
    node: Name | None


class AtRate(NamedTuple):
    rate: Node
    reverse: Node | None
    delay: Node | None


class After(NamedTuple):
    law: Node


class OnClock(NamedTuple):
    clock: Name
    node: Name | None
    chance: Node | None


class ByChance(NamedTuple):
    chance: Node


class Update(NamedTuple):
    target: Attribute
    value: Node


class Rule(NamedTuple):
    label: Name | None
    reactants: tuple[Term, ...]
    reversible: bool
    products: tuple[Term, ...]
    timing: AtRate | After | OnClock | ByChance
    updates: tuple[Update, ...]


class Bindings(NamedTuple):
    keyword: str  # param, let, observe, series, simulate or node
    bindings: tuple[Binding, ...]


class Species(NamedTuple):
    initials: tuple[Initial, ...]
    constant: bool


class Space(NamedTuple):
    keyword: Name
    value: Node


class Clock(NamedTuple):
    name: Name
    per: str
    law: Node


class Move(NamedTuple):
    species: tuple[Name, ...]
    rate: Node


class TimedEvent(NamedTuple):
    time: Node
    every: Node | None
    actions: tuple[Binding | Transfer, ...]


class TriggeredEvent(NamedTuple):
    condition: Node
    actions: tuple[Binding | Transfer, ...]


class Stop(NamedTuple):
    condition: Node


class Statement(NamedTuple):
    body: Rule | Bindings | Species | Space | Clock | Move | TimedEvent | TriggeredEvent | Stop
    span: Span


class File(NamedTuple):
    statements: tuple[Statement, ...]
    doubtful: frozenset[str]  # names that a statement with a syntax error may have meant to declare
