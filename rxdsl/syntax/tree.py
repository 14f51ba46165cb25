"""The syntax tree: what the text says, before any name is looked up."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from rxdsl.diagnostics import Span


class Number(NamedTuple):
    """`2.5`"""

    value: float
    span: Span


class String(NamedTuple):
    """A text in quotes."""

    value: str
    span: Span


class Date(NamedTuple):
    """`2024-02-16`"""

    year: int
    month: int
    day: int
    span: Span


class Name(NamedTuple):
    """`beta`, or `I[age]`"""

    text: str
    span: Span
    subscripts: tuple["Node", ...] = ()


class Attribute(NamedTuple):
    """`i.age`"""

    owner: Name
    field: Name
    span: Span


class Argument(NamedTuple):
    """`where x` is the argument `x` with the name `where`."""

    name: Name | None
    value: "Node"


class Call(NamedTuple):
    """`gamma(mean=2, sd=1)`. `I at "Lyon"` is a call of `at`."""

    function: Name
    arguments: tuple[Argument, ...]
    span: Span


class Listing(NamedTuple):
    """`[1, 2, 3]`, or with names `{"state": "Utah"}`"""

    arguments: tuple[Argument, ...]
    span: Span


class Group(NamedTuple):
    """An expression in brackets."""

    inner: "Node"
    span: Span


class Prefix(NamedTuple):
    """`-x` or `not x`; or in a declaration, `~ law`"""

    operator: str
    operand: "Node"
    span: Span


class Chain(NamedTuple):
    """Operands of one precedence, with an operator between each two."""

    operands: tuple["Node", ...]
    operators: tuple[str, ...]
    span: Span


class Domain(NamedTuple):
    """`1 to 50`; or without `last`, an index or a list."""

    first: "Node"
    last: "Node | None"
    span: Span


class Repeat(NamedTuple):
    """`for a in size, b in size where a <= b`"""

    clauses: tuple[tuple[Name, Domain], ...]
    condition: "Node | None"


class Comprehension(NamedTuple):
    """`sum(I[a] for a in age)`"""

    function: Name
    body: "Node"
    repeat: Repeat
    span: Span


class Lookup(NamedTuple):
    """What `C[i.group, j.group]` is expanded to: each column with its labels, and the member for each combination."""

    columns: tuple[tuple[Attribute, tuple[int | str, ...]], ...]
    members: tuple[Name, ...]
    span: Span


Node = Number | Date | String | Name | Attribute | Call | Listing | Group | Prefix | Chain | Comprehension | Lookup


def walk(node: Node, is_leaf: Callable[[Node], bool] | None = None) -> Iterator[Node]:
    """An expression and all within it, from left to right."""
    stack = [node]
    while stack:
        node = stack.pop()
        yield node
        if is_leaf and is_leaf(node):
            continue
        match node:
            case Group(inner, _) | Prefix(_, inner, _):
                stack.append(inner)
            case Chain(parts, _, _) | Name(_, _, parts) | Lookup(_, parts, _):
                stack.extend(reversed(parts))
            case Call(_, arguments, _) | Listing(arguments, _):
                stack.extend(argument.value for argument in reversed(arguments))
            case Comprehension(_, body, (clauses, condition), _):
                ends = (end for _, domain in clauses for end in domain[:2])
                stack.extend(part for part in (condition, *ends, body) if isinstance(part, Node))


def names_in(node: Node) -> Iterator[Name]:
    """The names that an expression reads as values."""
    return (part for part in walk(node) if isinstance(part, Name))


class Binding(NamedTuple):
    """`name = value`"""

    name: Name
    value: Node


class Amount(NamedTuple):
    """`10` or `10%`"""

    value: Node
    percent: bool
    span: Span


class Initial(NamedTuple):
    """One species of a declaration, such as `I = 5 each`."""

    name: Name
    amount: Amount | None
    each: Span | None
    at: Node | None


class Transfer(NamedTuple):
    """`10% of S at "A" where age > 65 -> V at "B"`"""

    amount: Amount
    source: Name
    origin: Node | None
    condition: Node | None
    target: Name | None
    destination: Node | None


class Conversion(NamedTuple):
    """`nodes(3, "bob") -> I`"""

    amount: Amount
    target: Name


class Term(NamedTuple):
    """`2 A` or `S[i]`, on one side of a rule."""

    coefficient: Number | Group | None
    species: Name
    node: Name | None


class AtRate(NamedTuple):
    """`@ rate`, with a reverse rate or a delay."""

    rate: Node
    reverse: Node | None
    delay: Node | None


class After(NamedTuple):
    """`after law`"""

    law: Node


class OnClock(NamedTuple):
    """`on clock(i) chance p`"""

    clock: Name
    node: Name | None
    chance: Node | None


class ByChance(NamedTuple):
    """`chance p`"""

    chance: Node


class Update(NamedTuple):
    """`i.x = value` after `then`, or `patch.x = value` in an event."""

    target: Attribute
    value: Node


class Spread(NamedTuple):
    """`neighbors(i): S -> Q chance p` after `then`."""

    call: Call
    before: Name
    after: Name
    chance: Node | None


Effect = Binding | Update | Call | Spread
Action = Binding | Update | Transfer | Conversion


class Rule(NamedTuple):
    """A statement that fires. One without an arrow has its reactants as its products."""

    label: Name | None
    reactants: tuple[Term, ...]
    reversible: bool
    products: tuple[Term, ...]
    timing: AtRate | After | OnClock | ByChance
    effects: tuple[Effect, ...]
    member: str = ""  # such as `[adult]`, once a family is written out
    has_arrow: bool = True


class Bindings(NamedTuple):
    """A statement that gives names their values."""

    keyword: str  # param, variable, let, observe, series, simulate, node or patch
    bindings: tuple[Binding, ...]


class Species(NamedTuple):
    """A `species` statement."""

    initials: tuple[Initial, ...]
    constant: bool


class Indices(NamedTuple):
    """An `index` statement."""

    clauses: tuple[tuple[Name, Domain], ...]


class SpaceLine(NamedTuple):
    """A statement such as `population 1000` or `network ring(50)`."""

    keyword: Name
    value: Node


class Clock(NamedTuple):
    """`clock wake per node after law`"""

    name: Name
    per: str
    law: Node


class Move(NamedTuple):
    """`move S, I @ rate`"""

    species: tuple[Name, ...]
    rate: Node
    per_edge: bool


class RecordedMove(NamedTuple):
    """`move S, I by "movements.csv"`"""

    species: tuple[Name, ...]
    file: Node


class TimedEvent(NamedTuple):
    """`at time every period: actions`"""

    time: Node
    every: Node | None
    actions: tuple[Action, ...]
    in_each_patch: bool


class TriggeredEvent(NamedTuple):
    """`when condition: actions`"""

    condition: Node
    actions: tuple[Action, ...]
    in_each_patch: bool


class Derivative(NamedTuple):
    """`name' = value`"""

    binding: Binding


class Stop(NamedTuple):
    """`stop when condition`"""

    condition: Node


class Statement(NamedTuple):
    """Any statement, with its place."""

    body: (
        Rule
        | Bindings
        | Species
        | SpaceLine
        | Clock
        | Move
        | RecordedMove
        | TimedEvent
        | TriggeredEvent
        | Stop
        | Derivative
        | Indices
    )
    span: Span
    repeat: Repeat | None = None


class File(NamedTuple):
    """The statements that could be parsed."""

    statements: tuple[Statement, ...]
    doubtful: frozenset[str]  # names that a statement with a syntax error may have meant to declare
    may_have_families: bool = False
