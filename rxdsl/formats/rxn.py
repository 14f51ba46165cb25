"""Writes a model that was imported as `.rxn` text."""

import re
from collections.abc import Iterable
from pathlib import Path

from rxdsl.diagnostics import printable
from rxdsl.formats.names import plain_names
from rxdsl.model.definition import Amount, Assignment, Definition, MassAction, Rule, Transfer
from rxdsl.model.expressions import Expr, fold
from rxdsl.model.names import RESERVED
from rxdsl.model.printing import show, show_reaction

# Where these are names, the grammar could take them for its own words.
_AWKWARD = ("rest", "inf", "where")


class _Writer:
    """Writes statements, with names that the language can read back."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self._renamed = dict[Expr, Expr]()
        names = (*definition.parameters, *definition.species, *definition.lets)
        self.names = plain_names(names, re.compile(r"[^\W\d]\w*").fullmatch, [*RESERVED, *_AWKWARD])

    def _rename(self, expr: Expr, args: list[Expr]) -> Expr:
        is_named = expr.op in ("parameter", "species", "let")
        return Expr(expr.op, tuple(args), self.names[expr.value] if is_named else expr.value)

    def show(self, expr: Expr) -> str:
        return show(fold(expr, self._rename, self._renamed))

    def declaration(self, keyword: str, name: str, expr: Expr) -> str:
        return f"{keyword} {self.names[name]} = {self.show(expr)}" + f"  # {printable(name)}" * (
            self.names[name] != name
        )

    def rules(self, rules: Iterable[Rule]) -> list[str]:
        """A line for each, with the labels and the rates aligned."""
        rows = []
        for rule in rules:
            left, right = (tuple((self.names[name], count) for name, count in side) for side in rule[1:3])
            rate = self.show(rule.timing.expr)
            rate = rate if isinstance(rule.timing, MassAction) else f"propensity({rate})"
            rows.append((f"{rule.label}:", show_reaction(rule._replace(reactants=left, products=right)), rate))
        labels, sides = (min(max((len(row[column]) for row in rows), default=0), 40) for column in (0, 1))
        return [f"{label:{labels}} {reaction:{sides}} @ {rate}" for label, reaction, rate in rows]

    def amounts(self) -> list[str]:
        """A recorded amount that is not whole has become a parameter, and a model records those only by name."""
        names = [self.names[name] for name in self.definition.recorded if name in self.definition.parameters]
        taken = self.names.values()
        return [f"observe {name}_amount{'_' * (f'{name}_amount' in taken)} = {name}" for name in names]

    def actions(self, actions: Iterable[Assignment | Transfer]) -> str:
        assignments = (action for action in actions if isinstance(action, Assignment))
        return ", ".join(f"{self.show(target)} = {self.show(value.expr)}" for target, value in assignments)


def as_rxn(definition: Definition) -> str:
    """A changed name has the original beside it in a comment."""
    writer = _Writer(definition)
    recorded = set(definition.recorded)
    species = [
        writer.declaration("constant " * constant + "species", name, initial.expr)
        for name, (initial, constant) in definition.species.items()
        if isinstance(initial, Amount)
    ]
    events = [
        f"at {writer.show(e.time.expr)}: {writer.actions(e.actions)}" for e in definition.timed_events if e.actions
    ]
    events += [
        f"when {writer.show(e.condition.expr)}: {writer.actions(e.actions)}"
        for e in definition.triggered_events
        if e.actions
    ]
    sections = [
        [f"# Converted from {printable(Path(definition.source.name).name)}"],
        [writer.declaration("param", name, value.expr) for name, value in definition.parameters.items()],
        species,
        [
            writer.declaration("observe" if name in recorded else "let", name, let.args[0])
            for name, let in definition.lets.items()
        ],
        writer.amounts(),
        writer.rules(definition.rules),
        events,
    ]
    return "\n".join("".join(f"{line}\n" for line in section) for section in sections if section)
