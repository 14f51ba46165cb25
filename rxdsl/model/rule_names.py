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
_KINDS: dict[type, str] = {After: "after", ByChance: "chance"}


class RuleName(NamedTuple):
    """Two rules can be the same only if they agree in `sides`."""

    sides: str  # with the kind of its timing. Of a delayed rule, only what it makes
    text: str  # its statement without the label, and its member
    is_labelled: bool


RuleNames = Mapping[str, RuleName]  # by label


def pending(label: str) -> str:
    """The hidden species of the firings of a rule whose delay is not over. No name in a model has a space."""
    return f"pending {label}"


def has_records(rule: Rule) -> bool:
    """Whether a state keeps a clock, a trial or an age for its matches."""
    is_aged = any(local.name == ENTERED for local in locals_in(rule.timing.expr))
    return is_aged or isinstance(rule.timing, After | ByChance)


def names_of_rules(definition: Definition) -> RuleNames:
    """Those that a state has something of."""
    return {
        rule.label: _name_of(rule, definition)
        for rule in definition.rules
        if rule.delay or rule.label in definition.counters or has_records(rule)
    }


def _name_of(rule: Rule, definition: Definition) -> RuleName:
    stem = family_of(rule.label)
    is_labelled = stem in definition.labels
    text = _LABEL.sub("", definition.source.quote(rule.span), 1) if is_labelled else definition.source.quote(rule.span)
    if rule.delay:
        sides = f"delay {show_products(rule._replace(products=split_by_delay(rule)[1]))}"
    else:
        sides = f"{_KINDS.get(type(rule.timing), '@')} {show_reaction(rule)}"
    return RuleName(sides, " ".join([*text.split(), rule.label.removeprefix(stem)]).strip(), is_labelled)


class Matching:
    """The new `labels` of the old rules that are still there: by label, else by text, else as edits of each other."""

    def __init__(self, old: RuleNames, new: RuleNames) -> None:
        self._old = dict(old)
        self._new = dict(new)
        self.labels: dict[str, str] = {}
        self.guessed: list[str] = []  # the new labels of several edited rules that only their order pairs
        self._pair(self._groups(lambda label, name: name.is_labelled and (name.sides, label)))
        self._pair(self._groups(lambda _, name: (name.sides, "".join(name.text.split()))))
        for before, after in self._groups(lambda _, name: name.sides):
            pairs = zip(before, after, strict=False)
            if len(before) == len(after) and not any(
                old[one].is_labelled and new[two].is_labelled for one, two in pairs
            ):
                self.guessed += after if len(after) > 1 else []
                self._pair([(before, after)])

    def _groups(self, key_of: Callable[[str, RuleName], Any]) -> list[tuple[list[str], list[str]]]:
        """Of the old and the new rules that have no partner yet, those with the same key. A false key is none."""
        groups: dict[Any, tuple[list[str], list[str]]] = collections.defaultdict(lambda: ([], []))
        for side, names in enumerate((self._old, self._new)):
            for label, name in names.items():
                groups[key_of(label, name)][side].append(label)
        return [group for key, group in groups.items() if key]

    def _pair(self, groups: Iterable[tuple[list[str], list[str]]]) -> None:
        for before, after in groups:
            for one, other in zip(before, after, strict=False):
                self.labels[one] = other
                del self._old[one], self._new[other]
