"""From a syntax tree to a definition, reporting every fault on the way."""

from collections.abc import Sequence
from typing import TypeVar

from rxdsl.diagnostics import Span, suggest
from rxdsl.errors import Report
from rxdsl.model import events
from rxdsl.model.definition import Amount, Default, Definition, Rest, Species, Value
from rxdsl.model.expressions import ZERO, Reads
from rxdsl.model.rules import build_rules
from rxdsl.model.scope import Context, Scope, not_yet
from rxdsl.model.values import check_values
from rxdsl.syntax import tree

SETTINGS = ("until", "every", "start", "runs", "seed", "threads", "method", "events", "summary", "progress")
_KINDS = {"param": "parameter", "let": "let", "observe": "observable"}
_INITIAL = Context("an initial count", Reads.PARAMETERS, "put the value in a parameter, or use `rest`")
_POPULATION = Context("the size of the population", Reads.PARAMETERS)
_SETTING = Context("a setting", Reads.PARAMETERS)
Body = TypeVar("Body")


def build(file: tree.File, report: Report) -> Definition:
    """Raises a `ModelError` with all that `report` holds, if it holds any error."""

    def all_of(kind: type[Body]) -> list[tuple[Body, Span]]:
        return [(body, span) for body, span in file.statements if isinstance(body, kind)]

    scope = Scope(report, file.doubtful)
    initials = _declare(scope, file)
    species = {
        initial.name.text: Species(_initial(scope, initial), constant) for initial, constant in initials
    }
    observables = [name for name, kind in scope.kinds.items() if kind == "observable"]
    definition = Definition(
        source=report.source,
        parameters=scope.parameters,
        species=species,
        rules=build_rules(scope, all_of(tree.Rule)),
        lets=scope.lets,
        recorded=(*species, *observables),
        timed_events=tuple(events.build_timed(scope, *event) for event in all_of(tree.TimedEvent)),
        triggered_events=tuple(
            events.build_triggered(scope, *event) for event in all_of(tree.TriggeredEvent)
        ),
        stops=tuple(events.build_condition(scope, stop.condition) for stop, _ in all_of(tree.Stop)),
        population=_population(scope, all_of(tree.Space)),
        defaults=_defaults(scope, [body for body, _ in all_of(tree.Bindings) if body.keyword == "simulate"]),
        warnings=tuple(report.warnings),
    )
    rests = [entry.initial for entry in species.values() if isinstance(entry.initial, Rest)]
    for rest in rests[1:]:
        report.error(rest.span, "only one species can be the `rest`")
    if not species and not report.errors:
        report.error(Span(0, 0), "the model has no species", "declare one, as in `species X = 100`")
    events.check_schedules(definition, report)
    check_values(definition, report)
    report.check()
    return definition


def _declare(scope: Scope, file: tree.File) -> list[tuple[tree.Initial, bool]]:
    """Declare every name. Returns each species with whether it is constant."""
    initials = []
    for body, span in file.statements:
        with scope.report.recovering():
            match body:
                case tree.Species(written, constant):
                    initials += [(one, constant) for one in written if scope.declare(one.name, "species")]
                case tree.Bindings(keyword, bindings) if keyword in _KINDS:
                    for name, value in bindings:
                        scope.declare(name, _KINDS[keyword], value)
                case tree.Bindings("series" | "node" as keyword, bindings):
                    scope.doubtful.update(binding.name.text for binding in bindings)
                    raise not_yet(scope.report, span, "series" if keyword == "series" else "node variables")
                case tree.Clock() | tree.Move():
                    raise not_yet(
                        scope.report, span, "clocks" if isinstance(body, tree.Clock) else "patches (`move`)"
                    )
    scope.define_all()
    return initials


def _initial(scope: Scope, initial: tree.Initial) -> Amount | Rest:
    amount = initial.amount
    if amount is None:
        return Amount(ZERO, False, initial.name.span)
    if place := initial.each or (initial.at and initial.at.span):
        with scope.report.recovering():
            raise not_yet(scope.report, place, "patches")
    value = amount.value
    if (
        isinstance(value, tree.Name)
        and value.text == "rest"
        and "rest" not in scope.kinds
        and not amount.percent
    ):
        return Rest(amount.span)
    return Amount(scope.resolve(value, _INITIAL), amount.percent, amount.span)


def _population(scope: Scope, spaces: Sequence[tuple[tree.Space, Span]]) -> Value | None:
    for _, span in spaces[1:]:
        line = scope.report.source.line_of(spaces[0][1])
        scope.report.error(span, f"a model has one space, and line {line} already gives it")
    for (keyword, value), _ in spaces[:1]:
        with scope.report.recovering():
            if keyword.text != "population":
                raise not_yet(
                    scope.report, keyword.span, {"network": "networks"}.get(keyword.text, keyword.text)
                )
            return scope.value(value, _POPULATION)
    return None


def _defaults(scope: Scope, lines: Sequence[tree.Bindings]) -> dict[str, Default]:
    defaults: dict[str, Default] = {}
    for name, node in (binding for line in lines for binding in line.bindings):
        text = scope.report.source.quote(node.span)
        if name.text not in SETTINGS:
            scope.report.error(
                name.span,
                f"`simulate` has no setting `{name.text}`",
                suggest(name.text, SETTINGS, "settings"),
            )
        elif name.text in defaults:
            scope.report.error(name.span, f"`{name.text}` is set twice")
        elif name.text == "method":  # the quotes are optional
            defaults[name.text] = Default(node.value if isinstance(node, tree.String) else text, node.span)
        elif text.isascii() and text.isdigit():  # a seed may have more digits than a float
            defaults[name.text] = Default(int(text), node.span)
        else:
            defaults[name.text] = Default(scope.resolve(node, _SETTING), node.span)
    return defaults
