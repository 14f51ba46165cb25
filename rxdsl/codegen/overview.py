"""The model as comments at the top of its module: the tables that the kernel reads, in the model's words."""

import collections
from collections.abc import Sequence

from rxdsl.diagnostics import Span, printable
from rxdsl.lowering.tables import Tables
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import leaves
from rxdsl.model.printing import show, show_event, show_members, show_reaction
from rxdsl.model.records.rules import After, MassAction, OnClock, Propensity, Rule
from rxdsl.model.records.steps import Update

MOST_ROWS = 100
WIDEST_CELL = 70


def overview(tables: Tables) -> list[str]:
    """Comment lines for the counts, the rules and what they depend on, the laws, clocks and events."""
    definition = tables.definition
    written = {rule.label: rule for rule in tables.original.rules}
    delays = {rule.span: rule.delay for rule in tables.original.rules if rule.delay}
    rules = []
    for number, rule in enumerate(tables.rules[:MOST_ROWS]):
        shown = written.get(rule.label, rule)
        if rule.label not in written and rule.span in delays:  # the end of a delay
            shown = rule._replace(timing=After(*delays[rule.span]))
        sides = f"move {rule.reactants[0][0]}" if rule in definition.moves else _sides(shown)
        rules.append((str(number), rule.label, sides, _timing(definition, shown), _changes(tables, rule)))
    counts = [(f"x[{index}]", name) for name, index in list(tables.slots.species.items())[:MOST_ROWS]]
    lines = _table("The counts", counts, tables.slots.counts)
    lines += _table("The rules, by the numbers that the kernel knows, and what each changes", rules, len(tables.rules))
    if len(tables.rules) > 1:
        lines += _table("The rules whose rates or clocks each one affects", _dependencies(tables), len(tables.rules))
    laws = [
        (_quoted(definition, call.span), f"{call.form.__module__}.{call.form.__name__}") for call in tables.laws.numbers
    ]
    lines += _table("The laws, and the classes that draw from them", laws[:MOST_ROWS], len(laws))
    clocks = [(_quoted(definition, clock.span),) for clock in definition.clocks.values()]
    lines += _table("The named clocks", clocks[:MOST_ROWS], len(clocks))
    events = [(show_event(event),) for event in definition.events[:MOST_ROWS]]
    events += [(f"stop when {show(stop.expr)}",) for stop in definition.stops]
    lines += _table("The events", events[:MOST_ROWS], len(definition.events) + len(definition.stops))
    return lines[:-1]


def _dependencies(tables: Tables) -> list[tuple[str, str]]:
    """Through the counts. A rule that reads a variable or a neighbour also follows those."""
    written = {rule.label: rule for rule in tables.original.rules}
    readers = collections.defaultdict(list)
    for number, rule in enumerate(tables.rules):
        read = (leaf.value for leaf in leaves(written.get(rule.label, rule).timing.expr, "species"))
        for name in {*dict(rule.reactants), *read}:
            readers[name].append(number)
    rows = []
    for rule in tables.rules[:MOST_ROWS]:
        changed = [*tables.definition.changes(rule), *(burst.species for burst in tables.definition.bursts(rule))]
        changed += dict(rule.reactants) if rule in tables.definition.moves else ()
        affected = sorted({number for name in changed for number in readers[name]})
        rows.append((rule.label, ", ".join(dict.fromkeys(tables.rules[number].label for number in affected)) or "none"))
    return rows


def _quoted(definition: Definition, span: Span) -> str:
    return " ".join(definition.source.quote(span).split())


def _sides(rule: Rule) -> str:
    return show_members(rule, with_names=True) if rule.names_nodes else show_reaction(rule)


def _timing(definition: Definition, rule: Rule) -> str:
    timing = rule.timing
    delay = f" delay {_quoted(definition, rule.delay.span)}" if rule.delay else ""
    match timing:
        case MassAction():
            return f"@ {show(timing.rate)}{delay}"
        case Propensity():
            return f"@ propensity({show(timing.rate)}){delay}"
        case After():
            return f"after {_quoted(definition, timing.span)}"
        case OnClock():
            return f"on {timing.clock} chance {show(timing.chance)}"
    return f"chance {show(timing.chance)}"


def _changes(tables: Tables, rule: Rule) -> str:
    if rule in tables.definition.moves:
        return "to another patch"
    changes = [f"{name} {change:+}" for name, change in tables.definition.changes(rule).items()]
    changes += [f"{burst.species} +{show(burst.size)}" for burst in tables.definition.bursts(rule)]
    for step in *rule.updates, *rule.steps:
        if isinstance(step, Update):
            changes.append(f"{step.node}.{step.variable} = {show(step.value.expr)}")
        else:
            changes.append(_quoted(tables.definition, step.span))
    return ", ".join(changes)


def _table(title: str, rows: Sequence[Sequence[str]], total: int) -> list[str]:
    """Comment lines with aligned columns. `total` counts the rows that are left out too."""
    if not rows:
        return []
    widest = 3 * WIDEST_CELL // min(len(rows[0]), 3)
    cells = [[_cell(text, widest) for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in cells]
    if total > len(rows):
        lines.append(f"and {total - len(rows):,} more")
    return [f"# {title}:", *(f"#   {line}".rstrip() for line in lines), "#"]


def _cell(text: str, widest: int) -> str:
    return printable(text if len(text) <= widest else text[: widest - 3] + "...")
