"""Events, and their actions."""

from typing import NamedTuple

from rxdsl.diagnostics import Span
from rxdsl.model.expressions import Expr, number
from rxdsl.model.records.initials import Amount, Label, Listed, Value, Where


class Assignment(NamedTuple):
    """An action that sets a count, a parameter or a patch variable."""

    target: Expr  # a "species", a "parameter" or a "local"
    value: Value


class Transfer(NamedTuple):
    """An action that moves individuals to another species or patch, or removes them."""

    amount: Amount
    source: str
    target: str | None
    origin: Label | None = None
    destination: Label | None = None
    condition: Value | None = None  # on the node or patch that they are taken from


class Conversion(NamedTuple):
    """An action that puts some nodes in a state, whichever they were in."""

    nodes: Listed | Where
    target: str


Action = Assignment | Transfer | Conversion


def amount_of(action: Action) -> Amount:
    """What an action assigns or moves."""
    if isinstance(action, Assignment):
        return Amount(action.value.expr, False, action.value.span)
    return action.amount if isinstance(action, Transfer) else Amount(number(100), True, action.nodes.span)


def condition_in(action: Action) -> Value | None:
    """What follows its `where`."""
    if isinstance(action, Conversion):
        return Value(*action.nodes) if isinstance(action.nodes, Where) else None
    return action.condition if isinstance(action, Transfer) else None


def labels_in(action: Action) -> tuple[Label, ...]:
    """The nodes or patches that it names."""
    if isinstance(action, Conversion):
        return action.nodes.labels if isinstance(action.nodes, Listed) else ()
    return tuple(filter(None, (action.origin, action.destination))) if isinstance(action, Transfer) else ()


def chooses_places(action: Action) -> bool:
    return isinstance(action, Conversion) or bool(condition_in(action) or labels_in(action))


class Condition(NamedTuple):
    """What `when` or `stop when` waits for."""

    expr: Expr
    thresholds: tuple[Expr, ...]  # what the condition compares `t` with
    span: Span


class TimedEvent(NamedTuple):
    """An `at` line."""

    time: Value
    every: Value | None
    actions: tuple[Action, ...]
    span: Span
    in_each_patch: bool = False


class TriggeredEvent(NamedTuple):
    """A `when` line."""

    condition: Condition
    actions: tuple[Action, ...]
    span: Span
    in_each_patch: bool = False
