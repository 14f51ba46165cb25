"""Checks the events of a model."""

from rxdsl.diagnostics import Span
from rxdsl.errors import Report
from rxdsl.model.actions import build_actions
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import TIME, Expr, Reads, species, walk
from rxdsl.model.moments import threshold_of
from rxdsl.model.names import STATE, Context
from rxdsl.model.printing import show
from rxdsl.model.records.events import Assignment, Condition, TimedEvent, Transfer, TriggeredEvent, amount_of
from rxdsl.model.scope import Scope
from rxdsl.syntax import tree

_SCHEDULE = Context("the time of an event", Reads.PARAMETERS, "use `when` for an event that waits for a condition")
_CONDITION = Context("a condition", STATE)
_LOCAL_CONDITION = Context("a condition", STATE | Reads.LOCAL, owners=("patch",))


def build_timed(scope: Scope, event: tree.TimedEvent, span: Span) -> TimedEvent:
    every = scope.value(event.every, _SCHEDULE) if event.every else None
    time = scope.value(event.time, _SCHEDULE)
    return TimedEvent(time, every, build_actions(scope, event), span, event.in_each_patch)


def check_what_is_read_once(definition: Definition, report: Report) -> None:
    """The times of events, an `over`, the graph and the settings cannot follow a parameter that events change."""
    for event in definition.timed_events:
        for expr, span in filter(None, (event.time, event.every)):
            if name := definition.varying_in([expr]):
                message = f"the time of an event cannot depend on `{name}`, which events change"
                report.error(span, message, f"write `when t >= {name}: ...`")
    for window in definition.windows:
        if name := definition.varying_in(window.args[1:]):
            span = definition.tallies[window.args[0].value].span
            report.error(span, f"the `over` of this incidence cannot depend on `{name}`, which events change")
    once = [("the graph is made", definition.graph.reads(), definition.graph.span)] if definition.graph else []
    for title, (value, span) in definition.defaults.items():
        once.append((f"`{title}` is read", [value] if isinstance(value, Expr) else [], span))
    for what, exprs, span in once:
        if name := definition.varying_in(exprs):
            message = f"{what} before the run, so it does not follow when an event changes `{name}`"
            report.warn(span, message, "give it a parameter of its own")


def warn_of_cascades(definition: Definition, report: Report) -> None:
    """The members of a family of events fire one after another, so each sees what those before it did."""
    changed: dict[tuple[Span, Expr], set[Expr]] = {}
    earlier = [warning.span.start for warning in report.warnings if warning.span]
    spans = {event.span for event in definition.events}
    warned = {span for span in spans if any(span.start <= start < span.end for start in earlier)}  # once is enough
    for event in definition.events:
        moment = event.time.expr if isinstance(event, TimedEvent) else event.condition.expr
        before = changed.setdefault((event.span, moment), set())
        if before and event.span not in warned:
            read = set(walk(amount_of(action).expr for action in event.actions))
            read.update(species(action.source) for action in event.actions if isinstance(action, Transfer))
            if seen := sorted(map(show, read & before)):
                warned.add(event.span)
                message = f"these events fire one after another, and one reads `{seen[0]}` after another has changed it"
                hint = "to read all first, list the actions in one event; to let groups age, begin with the oldest"
                report.warn(event.span, message, hint)
        for action in event.actions:
            if isinstance(action, Assignment):
                before.add(action.target)
            elif action.target:
                before.add(species(action.target))


def build_triggered(scope: Scope, event: tree.TriggeredEvent, span: Span) -> TriggeredEvent:
    condition = build_condition(scope, event.condition, _LOCAL_CONDITION if event.in_each_patch else _CONDITION)
    return TriggeredEvent(condition, build_actions(scope, event), span, event.in_each_patch)


def build_condition(scope: Scope, node: tree.Node, context: Context = _CONDITION) -> Condition:
    return condition_of(scope.resolve(node, context), node.span, scope.report)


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
