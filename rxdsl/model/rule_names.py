"""Knows a rule again in an edited model. Its position is no name, and so neither is a label such as `r2`."""

import collections
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ENTERED, locals_in
from rxdsl.model.families import family_of
from rxdsl.model.printing import show_products, show_reaction
from rxdsl.model.records.rules import After, ByChance, Rule, split_by_delay

_LABEL = re.compile(r"[^\s\[:]+\s*(\[[^\]]*\])?\s*:")
TALLY = re.compile(r"firings\([^)]*\)")  # whose labels change with the order of the rules
_KINDS: dict[type, str] = {After: "after", ByChance: "chance"}


class RuleName(NamedTuple):
    """Two rules can be the same only if they agree in `effect`."""

    sides: str  # with the kind of its timing
    text: str  # its statement without the label, and its member
    is_labelled: bool
    effect: str  # its sides, or what a delayed rule makes. A trial is nothing like a clock


RuleNames = Mapping[str, RuleName]  # by label
Key = Callable[[str, RuleName], Any]
Group = tuple[list[str], list[str]]  # old labels, and new ones


def pending(label: str) -> str:
    """The hidden species of the firings of a rule whose delay is not over. No name in a model has a space."""
    return f"pending {label}"


def has_records(rule: Rule) -> bool:
    """Whether a state keeps a clock, a trial or an age for its matches."""
    is_aged = any(local.name == ENTERED for local in locals_in(rule.timing.expr))
    return is_aged or isinstance(rule.timing, After | ByChance)


def names_of_rules(definition: Definition) -> RuleNames:
    """All of them, or none if a state has nothing of any."""
    rules = definition.rules
    if not any(rule.delay or rule.label in definition.counters or has_records(rule) for rule in rules):
        return {}
    return {rule.label: _name_of(rule, definition) for rule in rules}


def _name_of(rule: Rule, definition: Definition) -> RuleName:
    stem = family_of(rule.label)
    is_labelled = stem in definition.labels
    text = _LABEL.sub("", definition.source.quote(rule.span), 1) if is_labelled else definition.source.quote(rule.span)
    text = " ".join([*text.split(), rule.label.removeprefix(stem)]).strip()
    kind = "delay" if rule.delay else _KINDS.get(type(rule.timing), "@")
    sides = f"{kind} {show_reaction(rule)}"
    if rule.delay:
        effect = f"delay {show_products(rule._replace(products=split_by_delay(rule)[1]))}"
    else:
        effect = sides if isinstance(rule.timing, ByChance) else show_reaction(rule)
    return RuleName(sides, text, is_labelled, effect)


def _wording(name: RuleName) -> str:
    return "".join(name.text.split())


class Matching:
    """The new `labels` of the old rules that are still there: by label, else by text, else as edits of each other."""

    def __init__(self, old: RuleNames, new: RuleNames) -> None:
        self._old = dict(old)
        self._new = dict(new)
        self.labels: dict[str, str] = {}
        self.guessed: list[str] = []  # the old labels of several edited rules that only their order pairs
        self._pair(self._groups(lambda label, name: name.is_labelled and (name.effect, label)))
        self._pair(self._groups(lambda _, name: (name.sides, _wording(name))))
        for label in old.keys() & new.keys():
            if old[label].is_labelled and new[label].is_labelled:  # its label has gone to another rule
                self._old.pop(label, None)
        self._pair_edits(lambda _, name: (name.sides, TALLY.sub("", _wording(name))))
        self._pair_edits(lambda _, name: name.sides)
        self._pair_edits(lambda _, name: name.effect)

    def _groups(self, key_of: Key) -> list[Group]:
        """Of the old and the new rules that have no partner yet, those with the same key. A false key is none."""
        groups: dict[Any, Group] = collections.defaultdict(lambda: ([], []))
        for side, names in enumerate((self._old, self._new)):
            for label, name in names.items():
                groups[key_of(label, name)][side].append(label)
        return [group for key, group in groups.items() if key]

    def _pair_edits(self, key_of: Key) -> None:
        """Only where there are as many as before. Two rules with different labels are two rules."""
        for before, after in self._groups(key_of):
            pairs = zip(before, after, strict=False)
            is_relabelled = any(self._old[one].is_labelled and self._new[other].is_labelled for one, other in pairs)
            if len(before) == len(after) and not is_relabelled:
                self.guessed += before if len(before) > 1 else []
                self._pair([(before, after)])

    def _pair(self, groups: Iterable[Group]) -> None:
        for before, after in groups:
            for one, other in zip(before, after, strict=False):
                self.labels[one] = other
                del self._old[one], self._new[other]
