"""Writes `.rxn` text for a model that was imported, or whose families are to be written out."""

import re
from collections.abc import Iterable
from pathlib import Path

from rxdsl.diagnostics import printable
from rxdsl.formats.names import plain_names
from rxdsl.model.definition import Default, Definition
from rxdsl.model.expressions import Expr, apply, fold, number
from rxdsl.model.names import RESERVED
from rxdsl.model.printing import show, show_reaction
from rxdsl.model.records.events import Action, Assignment, Transfer
from rxdsl.model.records.initials import Amount, Species
from rxdsl.model.records.rules import Burst, MassAction, Rule

# Where these are names, the grammar could take them for its own words.
_AWKWARD = ("rest", "inf", "where")


class _Writer:
    """Writes statements, with names that the language can read back."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self._renamed = dict[Expr, Expr]()
        names = (*definition.parameters, *definition.species, *definition.lets)
        self.labels = plain_names([rule.label for rule in definition.rules], str.isidentifier)
        self.names = plain_names(names, re.compile(r"[^\W\d]\w*").fullmatch, [*RESERVED, *_AWKWARD])

    def _rename(self, expr: Expr, args: list[Expr]) -> Expr:
        is_named = expr.op in ("parameter", "species", "let")
        return Expr(expr.op, tuple(args), self.names[expr.value] if is_named else expr.value)

    def show(self, expr: Expr) -> str:
        return show(fold(expr, self._rename, self._renamed))

    def declaration(self, keyword: str, name: str, value: Expr | str) -> str:
        remark = f"  # {printable(name)}" * (self.names[name] != name)
        return f"{keyword} {self.names[name]} = {value if isinstance(value, str) else self.show(value)}{remark}"

    def rules(self, rules: Iterable[Rule]) -> list[str]:
        """A line for each, with the labels and the rates aligned."""
        rows = []
        for rule in rules:
            left, right = (tuple((self.names[name], count) for name, count in side) for side in rule[1:3])
            is_doubled = rule.orderings > 1 and isinstance(rule.timing, MassAction)
            rate = self.show(apply("*", number(2), rule.timing.expr) if is_doubled else rule.timing.expr)
            rate = rate if isinstance(rule.timing, MassAction) else f"propensity({rate})"
            bursts = tuple(
                Burst(self.names[name], fold(size, self._rename, self._renamed), span)
                for name, size, span in rule.bursts
            )
            reaction = show_reaction(rule._replace(reactants=left, products=right, bursts=bursts))
            rows.append((f"{self.labels[rule.label]}:", reaction, rate))
        labels, sides = (min(max((len(row[column]) for row in rows), default=0), 40) for column in (0, 1))
        return [f"{label:{labels}} {reaction:{sides}} @ {rate}" for label, reaction, rate in rows]

    def amounts(self) -> list[str]:
        """A recorded amount that is not whole has become a parameter, and a model records those only by name."""
        plain = self.definition.parameters.keys() - self.definition.run_variables
        names = [self.names[name] for name in self.definition.recorded if name in plain]
        taken = self.names.values()
        return [f"observe {name}_amount{'_' * (f'{name}_amount' in taken)} = {name}" for name in names]

    def actions(self, actions: Iterable[Action]) -> str:
        return ", ".join(map(self._action, actions))

    def _action(self, action: Action) -> str:
        if isinstance(action, Assignment):
            return f"{self.show(action.target)} = {self.show(action.value.expr)}"
        assert isinstance(action, Transfer)
        target = self.names[action.target] if action.target else 0
        return f"{self.amount(action.amount)} of {self.names[action.source]} -> {target}"

    def amount(self, amount: Amount) -> str:
        return f"({self.show(amount.expr)})%" if amount.percent else self.show(amount.expr)

    def species(self, name: str, species: Species) -> str:
        value = self.amount(species.initial) if isinstance(species.initial, Amount) else "rest"
        return self.declaration("constant " * species.constant + "species", name, value)

    def setting(self, name: str, default: Default) -> str:
        return f"{name} = {self.show(default.value) if isinstance(default.value, Expr) else default.value}"


def as_rxn(definition: Definition) -> str:
    """A changed name has the original beside it in a comment."""
    writer = _Writer(definition)
    recorded = set(definition.recorded)
    species = [writer.species(name, one) for name, one in definition.species.items()]
    species += [f"population {writer.show(size.expr)}" for size in filter(None, [definition.population])]
    events = []
    for time, every, actions, *_ in definition.timed_events:
        period = f" every {writer.show(every.expr)}" if every else ""
        if actions:
            events.append(f"at {writer.show(time.expr)}{period}: {writer.actions(actions)}")
    events += [
        f"when {writer.show(e.condition.expr)}: {writer.actions(e.actions)}"
        for e in definition.triggered_events
        if e.actions
    ]
    events += [f"stop when {writer.show(stop.expr)}" for stop in definition.stops]
    settings = ", ".join(writer.setting(name, default) for name, default in definition.defaults.items())
    sections = [
        [f"# Converted from {printable(Path(definition.source.name).name)}"],
        [
            writer.declaration("variable" if name in definition.run_variables else "param", name, value.expr)
            for name, value in definition.parameters.items()
        ],
        species,
        [
            writer.declaration("observe" if name in recorded else "let", name, let.args[0])
            for name, let in definition.lets.items()
        ],
        writer.amounts(),
        writer.rules(definition.rules),
        [f"{writer.names[name]}' = {writer.show(slope.expr)}" for name, slope in definition.derivatives.items()],
        events,
        [f"simulate {settings}"] if settings else [],
    ]
    return "\n".join("".join(f"{line}\n" for line in section) for section in sections if section)
