"""What a model must be for `rxdsl convert` to write it: well mixed, with `@` rates and events."""

from rxdsl.diagnostics import Span
from rxdsl.model.expressions import Reads
from rxdsl.model.records.events import amount_of, chooses_places
from rxdsl.model.records.initials import Amount, Rest
from rxdsl.model.records.rules import MassAction, Propensity
from rxdsl.model.values import Values


def refuse_all_but_reactions(values: Values, words: str) -> None:
    """`words` have a place for the part that cannot be written."""
    definition = values.definition
    lacks: list[tuple[str, Span | None]] = []
    if definition.graph:
        lacks.append((f"`{definition.graph.keyword}`", definition.graph.span))
    lacks += [("`move`", move.span) for move in definition.moves]
    lacks += [("`move`", move.span) for move in definition.recorded_moves]
    lacks += [(f"`{local}`", span) for local, span in definition.mentions.items()]
    lacks += [(f"the node variable `{name}`", value.span) for name, value in definition.variables.items()]
    lacks += [(f"the clock `{name}`", clock.span) for name, clock in definition.clocks.items()]
    lacks += [(f"`{name}`", tally.span) for name, tally in definition.tallies.items()]
    lacks += [(f"the law of `{name}`", prior.span) for name, prior in definition.priors.items()]
    lacks += [(f"the law of `{name}`", law.span) for name, law in definition.measurements.items()]
    for event in definition.events:
        if event.in_each_patch or any(map(chooses_places, event.actions)):
            lacks.append(("an event that tells places apart", event.span))
        if any(amount_of(action).expr.reads & Reads.CHANCE for action in event.actions):
            lacks.append(("an event that draws", event.span))
    for rule in definition.rules:
        if rule.steps or rule.has_any or not all(member.before and member.after for member in rule.members):
            lacks.append((f"what `{rule.label}` does to a network", rule.span))
        if rule.sets:
            lacks.append((f"what `{rule.label}` sets", rule.span))
        if rule.delay or not isinstance(rule.timing, MassAction | Propensity):
            lacks.append((f"the timing of `{rule.label}`", (rule.delay or rule.timing).span))
    lacks += [(f"the series `{curve.name}`", None) for curve in definition.series]
    for name, (initial, _) in definition.species.items():
        if not isinstance(initial, Amount | Rest):
            lacks.append((f"this initial state of `{name}`", initial.span))
    if lacks:
        what, span = lacks[0]
        raise values.fault(
            span, words.format(what), "only well-mixed models with `@` rates and no `then` can be written"
        )
