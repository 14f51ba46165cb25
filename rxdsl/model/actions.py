"""Checks the actions of an event."""

from rxdsl.diagnostics import Span, nearest
from rxdsl.model import places
from rxdsl.model.assignments import warn_of_old_values
from rxdsl.model.choices import choice
from rxdsl.model.expressions import Expr, Local, Reads
from rxdsl.model.names import STATE, Context, described
from rxdsl.model.printing import show
from rxdsl.model.records.events import Action, Assignment, Conversion, Transfer
from rxdsl.model.records.initials import Amount, Listed, Where
from rxdsl.model.scope import Scope
from rxdsl.syntax import tree

_ACTION = Context("an event", STATE | Reads.CHANCE, laws=True)
_LOCAL_ACTION = Context("an event", STATE | Reads.CHANCE | Reads.LOCAL, owners=("patch",), laws=True)
_CHOICE = "the condition of an action"


def build_actions(scope: Scope, event: tree.TimedEvent | tree.TriggeredEvent) -> tuple[Action, ...]:
    """No two may decide the same count, parameter or variable."""
    actions: list[Action] = []
    assigned: dict[Expr, Span] = {}
    for written in event.actions:
        with scope.report.recovering():
            action = _action(scope, written, event.in_each_patch)
            if isinstance(action, Assignment):
                if action.target in assigned:
                    message = f"this event sets `{show(action.target)}` twice"
                    raise scope.report.fault(written[0].span, message, "right sides are all read first")
                assigned[action.target] = written[0].span
            if action:
                actions.append(action)
    moved = {name for action in actions if isinstance(action, Transfer) for name in (action.source, action.target)}
    for target, span in assigned.items():
        if target.op == "species" and target.value in moved:
            message = f"this event both sets `{target.value}` and moves individuals of it"
            scope.report.error(span, message, "use two events")
    warn_of_old_values([one for one in actions if isinstance(one, Assignment)], scope.report, "use a second event")
    return tuple(actions)


def _action(scope: Scope, written: tree.Action, is_local: bool) -> Action | None:
    """None if a fault has been reported."""
    match written:
        case tree.Transfer():
            return _transfer(scope, written, is_local)
        case tree.Conversion():
            return _conversion(scope, written)
        case tree.Update():
            return _update(scope, written, is_local)
    return _assignment(scope, written, is_local)


def _assignment(scope: Scope, written: tree.Binding, is_local: bool) -> Assignment | None:
    name = written.name
    kind = scope.kinds.get(name.text)
    value = scope.value(written.value, _LOCAL_ACTION if is_local else _ACTION)
    if kind is None:
        scope.undeclared(name)
        return None
    if kind not in ("species", "parameter"):
        hint = "an event can set a species, a variable or a parameter"
        raise scope.report.fault(name.span, f"`{name.text}` is {described(kind)}, which cannot be set", hint)
    if kind == "parameter" and is_local:
        hint = f"declare `patch {name.text} = ...` in its place, and set `patch.{name.text}`"
        raise scope.report.fault(name.span, f"all patches share `{name.text}`", hint)
    return Assignment(Expr(kind, (), name.text), value)


def _update(scope: Scope, written: tree.Update, is_local: bool) -> Assignment:
    owner, field, span = written.target
    if owner.text != "patch":
        raise scope.report.fault(span, "an event can set variables only of patches", "a rule sets those of nodes")
    if field.text not in scope.patch_variables:
        match = nearest(field.text, scope.patch_variables)
        hint = f"did you mean `{match}`?" if match else f"declare it with `patch {field.text} = 0`"
        raise scope.report.fault(span, f"`patch.{field.text}` is no patch variable", hint)
    if not is_local:
        raise scope.report.fault(span, "this event is in no one patch", "write `in each patch` before the colon")
    target = scope.local(Local("attribute", "patch", field.text), span, _LOCAL_ACTION)
    return Assignment(target, scope.value(written.value, _LOCAL_ACTION))


def _transfer(scope: Scope, written: tree.Transfer, is_local: bool) -> Transfer | None:
    given, source, origin, condition, target, destination = written
    amount = Amount(scope.resolve(given.value, _LOCAL_ACTION if is_local else _ACTION), given.percent, given.span)
    if not all([scope.is_species(name) for name in (source, target) if name]):  # noqa: C419, to report both
        return None
    if is_local and (place := origin or condition or destination):
        hint = "put the condition in the amount, as in `if(patch.size > 100, 5, 0) of S -> V`" if condition else None
        raise scope.report.fault(place.span, "an event `in each patch` acts within each patch", hint)
    leaving, arriving = (node and places.build_label(scope, node) for node in (origin, destination))
    if target and source.text == target.text and (not arriving or (leaving and leaving.value == arriving.value)):
        raise scope.report.fault(target.span, f"this moves `{source.text}` to itself")
    where = choice(scope, condition, _CHOICE, STATE) if condition else None
    return Transfer(amount, source.text, target.text if target else None, leaving, arriving, where)


def _conversion(scope: Scope, written: tree.Conversion) -> Conversion | None:
    call, percent, span = written.amount
    if percent or not (isinstance(call, tree.Call) and call.function.text == "nodes"):
        hint = 'write `5 of S -> I`, `100% of S -> I` or `nodes(3, "bob") -> I`'
        raise scope.report.fault(span, "this action does not say who changes", hint)
    nodes: Listed | Where
    match call.arguments:
        case (tree.Argument(tree.Name("where", _), condition),):
            nodes = Where(choice(scope, condition, _CHOICE, STATE).expr, call.span)
        case _:
            nodes = places.build_list(scope, call)
    return Conversion(nodes, written.target.text) if scope.is_species(written.target) else None
