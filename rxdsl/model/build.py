"""From a syntax tree to a definition, reporting every fault on the way."""

import collections
import dataclasses
from collections.abc import Sequence
from typing import Any, TypeVar

from rxdsl import limits
from rxdsl.diagnostics import Span, suggest
from rxdsl.errors import Report
from rxdsl.model import dates, events, moves, places, tallies, timing, variables
from rxdsl.model.definition import Default, Definition, GraphLine
from rxdsl.model.expansion.statements import expand
from rxdsl.model.expressions import ZERO, Reads
from rxdsl.model.names import Context
from rxdsl.model.records.initials import Amount, Rest, Species, Value
from rxdsl.model.rules import build_rules
from rxdsl.model.scope import Scope
from rxdsl.model.sources import Sources
from rxdsl.model.values import checked
from rxdsl.syntax import tree

SETTINGS = (
    "until",
    "every",
    "start",
    "runs",
    "seed",
    "threads",
    "method",
    "events",
    "per_node",
    "keep_state",
    "summary",
    "max_events",
    "progress",
    "origin",
    "unit",
)
_KINDS = {"param": "parameter", "variable": "parameter", "let": "let", "observe": "observable"}
_SETTING = Context("a setting", Reads.PARAMETERS)
Body = TypeVar("Body")


def build(written: tree.File, report: Report, sources: Sources) -> Definition:
    """Raises a `ModelError` with all that `report` holds, if it holds any error."""
    lines = (body for body, _, _ in written.statements if isinstance(body, tree.Bindings))
    settings = [one for line in lines if line.keyword == "simulate" for one in line.bindings]
    sources.calendar_line = dates.calendar_line(report, settings)
    file, indices, families = expand(written, report, sources)
    by_kind: dict[type, list[Any]] = collections.defaultdict(list)
    for body, span, _ in file.statements:
        by_kind[type(body)].append((body, span))

    def all_of(kind: type[Body]) -> list[tuple[Body, Span]]:
        return by_kind[kind]

    def bindings(keyword: str) -> list[tree.Binding]:
        return [one for body, _ in all_of(tree.Bindings) if body.keyword == keyword for one in body.bindings]

    scope = Scope(report, file.doubtful, sources=sources)
    scope.variables = [name.text for name, _ in bindings("node")]
    scope.patch_variables = [name.text for name, _ in bindings("patch")]
    scope.run_variables = [name.text for name, _ in bindings("variable")]
    initials = _declare(scope, file)
    species = {
        initial.name.text: Species(places.build_initial(scope, initial), constant) for initial, constant in initials
    }
    observables = [name for name, kind in scope.kinds.items() if kind == "observable"]
    run_variables = tuple(name for name in scope.run_variables if name in scope.parameters)
    space = places.build_space(scope, all_of(tree.SpaceLine))
    clocks = timing.build_clocks(scope, all_of(tree.Clock))
    rules = build_rules(scope, all_of(tree.Rule), clocks)
    definition = Definition(
        source=report.source,
        parameters=scope.parameters,
        species=species,
        rules=rules,
        lets=scope.lets,
        recorded=(*species, *run_variables, *observables),
        run_variables=run_variables,
        derivatives=variables.build_derivatives(scope, all_of(tree.Derivative)),
        timed_events=tuple(events.build_timed(scope, *event) for event in all_of(tree.TimedEvent)),
        triggered_events=tuple(events.build_triggered(scope, *event) for event in all_of(tree.TriggeredEvent)),
        stops=tuple(events.build_condition(scope, stop.condition) for stop, _ in all_of(tree.Stop)),
        population=space if isinstance(space, Value) else None,
        graph=space if isinstance(space, GraphLine) else None,
        variables=places.build_variables(scope, bindings("node")),
        moves=moves.build_moves(scope, all_of(tree.Move), {rule.label for rule in rules}),
        clocks=clocks,
        series=tuple(scope.series),
        mentions=scope.mentions,
        defaults=_defaults(scope, bindings("simulate")),
        priors=scope.priors,
        labels=frozenset(rule.label.text for rule, _ in all_of(tree.Rule) if rule.label),
        indices=indices,
        calendar_line=sources.calendar_line,
        families=families,
        patch_variables=places.build_patch_variables(scope, bindings("patch")),
        recorded_moves=moves.build_recorded(scope, all_of(tree.RecordedMove)),
    )
    counted = tallies.checked(scope, rules, definition.moves)
    hidden = {name: Species(Amount(ZERO, False, tally.span)) for name, tally in counted.items()}
    definition = dataclasses.replace(definition, species=species | hidden, tallies=counted, dates=scope.dates)
    rests = [entry.initial for entry in species.values() if isinstance(entry.initial, Rest)]
    for rest in rests[1:]:
        report.error(rest.span, "only one species can be the `rest`")
    if not (species or definition.derivatives or report.errors):
        report.error(Span(0, 0), "the model has no species", "declare one, as in `species X = 100`")
    excess = (*definition.waits, *definition.draws, *definition.measurements.values())[limits.LAWS :]
    if excess:
        law = excess[0]
        report.error(law.span, f"a model can have at most {limits.LAWS:,} laws of waits and node variables")
    events.check_what_is_read_once(definition, report)
    events.warn_of_cascades(definition, report)
    moves.check_rates(definition, report)
    variables.check_clocks(definition, report)
    return checked(definition, report)


def _declare(scope: Scope, file: tree.File) -> list[tuple[tree.Initial, bool]]:
    """Declare every name. Returns each species with whether it is constant."""
    initials = []
    for body, _, _ in file.statements:
        if isinstance(body, tree.Rule):
            continue
        with scope.report.recovering():
            match body:
                case tree.Species(written, constant):
                    initials += [(one, constant) for one in written if scope.declare(one.name, "species")]
                case tree.Bindings(keyword, bindings) if keyword in _KINDS:
                    for name, value in bindings:
                        scope.declare(name, _KINDS[keyword], value)
                case tree.Bindings("series", bindings):
                    for name, value in bindings:
                        scope.declare_series(name, value)
    scope.define_all()
    return initials


def _defaults(scope: Scope, bindings: Sequence[tree.Binding]) -> dict[str, Default]:
    """The settings of the `simulate` lines."""
    defaults: dict[str, Default] = {}
    for name, node in bindings:
        text = scope.report.source.quote(node.span)
        if name.text not in SETTINGS:
            scope.report.error(
                name.span, f"`simulate` has no setting `{name.text}`", suggest(name.text, SETTINGS, "settings")
            )
        elif name.text in defaults:
            scope.report.error(name.span, f"`{name.text}` is set twice")
        elif name.text in ("method", "origin", "unit"):  # the quotes are optional
            defaults[name.text] = Default(node.value if isinstance(node, tree.String) else text, node.span)
        elif text.isascii() and text.isdigit() and len(text) < 300:  # a seed may have more digits than a float
            defaults[name.text] = Default(int(text), node.span)
        else:
            context = _SETTING._replace(has_dates=name.text in ("start", "until"))
            defaults[name.text] = Default(scope.resolve(node, context), node.span)
    return defaults
