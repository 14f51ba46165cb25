"""Checks how the variables of a run change without events: by derivatives, and by the `then` of rules."""

from collections.abc import Iterable, Sequence

from rxdsl.diagnostics import Span
from rxdsl.errors import Report
from rxdsl.model.assignments import warn_of_old_values
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ENTERED, Reads, locals_in, parameter, reads_any
from rxdsl.model.names import STATE, Context
from rxdsl.model.records.events import Assignment
from rxdsl.model.records.initials import Value
from rxdsl.model.records.rules import After
from rxdsl.model.scope import Scope
from rxdsl.syntax import tree

_DERIVATIVE = Context("a derivative", STATE)
_UPDATE = Context("an update", STATE | Reads.CHANCE, laws=True)


def _values_of(scope: Scope, bindings: Iterable[tree.Binding], context: Context) -> dict[str, Value]:
    """Each name must be that of a variable, and stand once."""
    values: dict[str, Value] = {}
    for name, node in bindings:
        with scope.report.recovering():
            if name.text in values:
                raise scope.report.fault(name.span, f"`{name.text}` has {context.what} already")
            if name.text in scope.run_variables:
                values[name.text] = scope.value(node, context)
            elif name.text not in scope.doubtful:
                message = f"only a variable can have {context.what}, and `{name.text}` is none"
                raise scope.report.fault(name.span, message, _way_out(scope, name.text))
    return values


def _way_out(scope: Scope, name: str) -> str:
    if name in scope.variables:
        return f"name the node, as in `i.{name}`"
    if scope.kinds.get(name) == "species":
        return "a count changes by rules and events; for a real number, declare it with `variable`"
    return f"declare it with `variable {name} = 0`"


def build_derivatives(scope: Scope, lines: Sequence[tuple[tree.Derivative, Span]]) -> dict[str, Value]:
    return _values_of(scope, (line.binding for line, _ in lines), _DERIVATIVE)


def build_sets(scope: Scope, effects: Sequence[tree.Effect]) -> tuple[Assignment, ...]:
    values = _values_of(scope, (effect for effect in effects if isinstance(effect, tree.Binding)), _UPDATE)
    sets = tuple(Assignment(parameter(name), value) for name, value in values.items())
    warn_of_old_values(sets, scope.report, "write its formula out")
    return sets


def check_clocks(definition: Definition, report: Report) -> None:
    """Individuals have no equations of their own, so they cannot follow a variable between firings."""
    moving = definition.moving
    for rule in definition.rules if moving else ():
        expr = rule.timing.expr
        if not reads_any(expr, moving):
            continue
        if isinstance(rule.timing, After) and expr.value.restart:
            hint = "without `restart`, a clock reads the variable when it starts"
            report.error(rule.timing.span, "a clock cannot restart with a variable that has a derivative", hint)
        elif any(local.name == ENTERED for local in locals_in(expr)):
            hint = "divide the stay into stages, each with a rate of its own"
            report.error(rule.timing.span, "a rate cannot read both an age and a variable that has a derivative", hint)
