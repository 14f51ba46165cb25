"""Rules, and what makes them fire."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from rxdsl.diagnostics import Span
from rxdsl.laws.law import Law
from rxdsl.model.expressions import ANY, Expr
from rxdsl.model.records.data import Movements, Numbers
from rxdsl.model.records.events import Assignment
from rxdsl.model.records.initials import Value
from rxdsl.model.records.steps import Step, Update

Side = tuple[tuple[str, int], ...]  # each species once, with its coefficient


class Burst(NamedTuple):
    """A product whose coefficient is evaluated, or drawn, at each firing."""

    species: str
    size: Expr
    span: Span


class MassAction(NamedTuple):
    """`@ rate`, which is for each way to pick the reactants."""

    rate: Expr
    span: Span

    @property
    def expr(self) -> Expr:
        return self.rate


class Propensity(NamedTuple):
    """`@ propensity(rate)`, which is the whole rate."""

    rate: Expr
    span: Span

    @property
    def expr(self) -> Expr:
        return self.rate


class Member(NamedTuple):
    """A node of a rule, with its state before and after. A newborn has none before, and one that dies none after.

    One that the rule does not name has a number for its name.
    """

    name: str
    before: str
    after: str


class LawCall(NamedTuple):
    """The value of a "law" expression."""

    form: type[Law]
    span: Span
    arguments: tuple[Value, ...] = ()  # in the order of `form.ARGUMENTS`
    parts: tuple["LawCall", ...] = ()
    curve: Value | None = None  # an expression in which the time stands for the age
    data: Numbers | None = None
    equilibrium: bool = False
    restart: bool = False
    memory: Value | None = None
    member: str = ""  # the rule that it belongs to, if that is one of a family
    draw: int = 0  # tells apart the draws that one text makes, as in a sum

    def walk(self) -> Iterator["LawCall"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    def with_expressions(self, change: Callable[[Expr], Expr]) -> "LawCall":
        def changed(value: Any) -> Any:
            return value and Value(change(value.expr), value.span)

        parts = (part.with_expressions(change) for part in self.parts)
        arguments = map(changed, self.arguments)
        return self._replace(
            arguments=(*arguments,), parts=(*parts,), curve=changed(self.curve), memory=changed(self.memory)
        )


class After(NamedTuple):
    """`after law`: each match has a clock."""

    law: Expr
    span: Span

    @property
    def expr(self) -> Expr:
        return self.law


class OnClock(NamedTuple):
    """`on clock(waker) chance p`."""

    chance: Expr
    span: Span
    clock: str
    waker: str | None

    @property
    def expr(self) -> Expr:
        return self.chance


class ByChance(NamedTuple):
    """One trial at the start of each contact."""

    chance: Expr
    span: Span

    @property
    def expr(self) -> Expr:
        return self.chance


class NamedClock(NamedTuple):
    """A renewal process on each node, or on each edge."""

    per_edge: bool
    law: Value
    span: Span


class Rule(NamedTuple):
    """One direction of a reaction, with what makes it fire."""

    label: str
    reactants: Side
    products: Side
    bursts: tuple[Burst, ...]
    timing: MassAction | Propensity | After | OnClock | ByChance  # `expr` is its rate, its law or its chance
    span: Span
    members: tuple[Member, ...] = ()
    updates: tuple[Update, ...] = ()  # those that come straight after `then`
    delay: Value | None = None
    per_edge: bool = False  # a move whose rate is that along each edge
    steps: tuple[Step, ...] = ()  # all that follows `then` from the first action on
    sets: tuple[Assignment, ...] = ()  # the variables of the run that `then` sets

    @property
    def names_nodes(self) -> bool:
        return bool(self.members) and not self.members[0].name.isdigit()

    @property
    def assignments(self) -> list[Update]:
        return [step for step in (*self.updates, *self.steps) if isinstance(step, Update)]

    @property
    def has_any(self) -> bool:
        return any(member.before == ANY for member in self.members)

    @property
    def orderings(self) -> int:
        """How many matches a set of reactants is: a rule that names its nodes matches ordered pairs."""
        return 2 if self.names_nodes and len(self.members) == 2 and len(self.reactants) == 1 else 1


def end_of_delay(label: str) -> str:
    """The label of the firing that makes the products of a delayed rule."""
    stem, bracket, member = label.partition("[")
    return f"{stem}_end{bracket}{member}"


def split_by_delay(rule: Rule) -> tuple[Side, Side]:
    """The products that were reactants and stay, and those that appear after the delay."""
    net = dict(rule.products)
    kept = tuple((name, min(count, net[name])) for name, count in rule.reactants if name in net)
    made = tuple((name, more) for name, count in net.items() if (more := count - dict(kept).get(name, 0)))
    return kept, made


class RecordedMove(NamedTuple):
    """A `move ... by` line."""

    species: tuple[str, ...]
    movements: Movements
    span: Span
