"""Checks the events of a model."""

from collections.abc import Sequence

from rxdsl.diagnostics import Span
from rxdsl.errors import Report
from rxdsl.model.definition import Amount, Assignment, Condition, Definition, TimedEvent, Transfer, TriggeredEvent
from rxdsl.model.expressions import COMPARISONS, TIME, Expr, Reads, leaves, unwrapped, walk
from rxdsl.model.names import STATE, Context, described
from rxdsl.model.scope import Scope
from rxdsl.syntax import tree

_SCHEDULE = Context("the time of an event", Reads.PARAMETERS, "use `when` for an event that waits for a condition")
_ACTION = Context("an event", STATE)
_CONDITION = Context("a condition", STATE)


def build_timed(scope: Scope, event: tree.TimedEvent, span: Span) -> TimedEvent:
    every = scope.value(event.every, _SCHEDULE) if event.every else None
    return TimedEvent(scope.value(event.time, _SCHEDULE), every, _actions(scope, event.actions), span)


def check_schedules(definition: Definition, report: Report) -> None:
    for event in definition.timed_events:
        for expr, span in filter(None, (event.time, event.every)):
            if moving := [read.value for read in leaves(expr, "parameter") if read.value in definition.varying]:
                message = f"the time of an event cannot depend on `{moving[0]}`, which events change"
                report.error(span, message, f"write `when t >= {moving[0]}: ...`")


def build_triggered(scope: Scope, event: tree.TriggeredEvent, span: Span) -> TriggeredEvent:
    return TriggeredEvent(build_condition(scope, event.condition), _actions(scope, event.actions), span)


def build_condition(scope: Scope, node: tree.Node) -> Condition:
    return condition_of(scope.resolve(node, _CONDITION), node.span, scope.report)


def condition_of(expr: Expr, span: Span, report: Report) -> Condition:
    """A condition may change with time only at moments that can be put on the agenda."""
    thresholds = []
    for part in walk([expr], lambda part: threshold_of(part) is not None):
        if threshold := threshold_of(part):
            thresholds.append(threshold)
        elif part is TIME:
            hint = "write it as in `t >= start + 5`, where the other side reads only parameters"
            report.error(span, "a condition can use `t` only to compare it with a moment", hint)
    return Condition(expr, tuple(thresholds), span)


def threshold_of(expr: Expr) -> Expr | None:
    """The moment that a comparison holds the time against."""
    if expr.op in COMPARISONS:
        for one, other in (expr.args, expr.args[::-1]):
            if unwrapped(one) is TIME and not other.reads & ~Reads.PARAMETERS:
                return other
    return None


def _actions(scope: Scope, written: Sequence[tree.Binding | tree.Transfer]) -> tuple[Assignment | Transfer, ...]:
    """The actions of one event, of which no two may decide the same count or parameter."""
    actions: list[Assignment | Transfer] = []
    assigned: set[str] = set()
    for action in written:
        if isinstance(action, tree.Transfer):
            amount = Amount(scope.resolve(action.amount.value, _ACTION), action.amount.percent, action.amount.span)
            if scope.is_species(action.source) & scope.is_species(action.target):
                actions.append(Transfer(amount, action.source.text, action.target.text))
            if action.source.text == action.target.text:
                scope.report.error(action.target.span, f"this moves `{action.source.text}` to itself")
            continue
        name = action.name
        kind = scope.kinds.get(action.name.text)
        value = scope.value(action.value, _ACTION)
        if kind is None:
            scope.undeclared(name)
        elif kind not in ("species", "parameter"):
            hint = "an event can set a species or a parameter"
            scope.report.error(name.span, f"`{name.text}` is {described(kind)}, which cannot be set", hint)
        elif name.text in assigned:
            scope.report.error(name.span, f"this event sets `{name.text}` twice", "right sides are all read first")
        else:
            assigned.add(name.text)
            actions.append(Assignment(Expr(kind, (), name.text), value))
    moved = {name for action in actions if isinstance(action, Transfer) for name in (action.source, action.target)}
    for name, _ in (action for action in written if isinstance(action, tree.Binding) and action.name.text in moved):
        scope.report.error(
            name.span, f"this event both sets `{name.text}` and moves individuals of it", "use two events"
        )
    return tuple(actions)
