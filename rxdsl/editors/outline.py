"""What an editor may ask of a `.rxn` text, also of one that has errors."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rxdsl.diagnostics import Diagnostic, Source, Span, joined
from rxdsl.errors import Error, Report
from rxdsl.formats.models.reader import read_rxn
from rxdsl.graphs.generators import CONTACT_GENERATORS, GENERATORS
from rxdsl.laws import LAWS
from rxdsl.model.definition import Definition
from rxdsl.model.evaluation import FUNCTIONS
from rxdsl.model.expressions import ONE, Expr, apply, number, species
from rxdsl.model.printing import show, show_reaction
from rxdsl.model.records.rules import After, MassAction, Propensity, Rule
from rxdsl.syntax import tree
from rxdsl.syntax.parser import parse_file, reserved_words

MOST_RULES = 6  # of one statement, in a hover
_WORD = re.compile(r"[^\W\d][\w\u0300-\u036f]*")
_GENERATORS = GENERATORS | CONTACT_GENERATORS
_OTHER_CALLS = (
    *("count", "degree", "edges", "firings", "incidence", "link", "neighbors", "nodes", "propensity", "random_node"),
    *("rewire", "sum", "unlink"),
)


class Declaration(NamedTuple):
    """Where a name gets its meaning."""

    kind: str  # the keyword, or "rule"
    span: Span
    statement: Span


class Suggestion(NamedTuple):
    """A word that may be typed next."""

    text: str
    kind: str  # "name", "function", "argument" or "keyword"
    detail: str = ""


def _declared(body: object) -> Iterator[tuple[str, tree.Name]]:
    if isinstance(body, tree.Bindings) and body.keyword != "simulate":
        yield from ((body.keyword, binding.name) for binding in body.bindings)
    elif isinstance(body, tree.Species):
        yield from (("species", initial.name) for initial in body.initials)
    elif isinstance(body, tree.Indices):
        yield from (("index", name) for name, _ in body.clauses)
    elif isinstance(body, tree.Clock):
        yield "clock", body.name
    elif isinstance(body, tree.Rule) and body.label:
        yield "rule", body.label


def _forms(function: str) -> list[list[str]]:
    """The ways to name the arguments of a law or a generator."""
    if function in _GENERATORS:
        return [list(_GENERATORS[function].arguments)]
    return [list(form.ARGUMENTS) for form in LAWS.get(function, ())]


def _signature(function: str) -> str:
    return joined([f"{function}({', '.join(f'{name}=' for name in form)})" for form in _forms(function)], "or")


def _whole_rate(rule: Rule) -> Expr:
    """Of mass action: the constant, times the ways to pick the reactants."""
    factors = [rule.timing.expr, *[number(rule.orderings)] * (rule.orderings > 1)]
    for name, count in rule.reactants:
        factors.append(species(name))
        for taken in range(1, min(count, 10)):
            rest = apply("+", species(name), apply("neg", number(taken)))
            factors.append(apply("/", rest, number(taken + 1)))
    rate = factors[0]
    for factor in factors[1:]:
        rate = factor if rate is ONE else apply("*", rate, factor)
    return rate


def _timing(rule: Rule, definition: Definition) -> str:
    timing = rule.timing
    if isinstance(timing, Propensity):
        return f"rate: {show(timing.expr)}"
    if isinstance(timing, After):
        return f"each match waits {definition.source.quote(timing.expr.value.span)}"
    if not isinstance(timing, MassAction):
        return f"chance: {show(timing.expr)}"
    is_on_nodes = rule.names_nodes or (definition.graph and not definition.graph.kind.holds_populations)
    if is_on_nodes or any(count > 10 for _, count in rule.reactants):
        return f"rate for each match: {show(timing.expr)}"
    return f"rate: {show(_whole_rate(rule))}"


class Outline:
    """Places are offsets into the text."""

    def __init__(self, source: Source, folder: Path) -> None:
        self.source = source
        self._definition: Definition | None = None
        try:
            self._definition = read_rxn(source, folder)
            self.diagnostics: tuple[Diagnostic, ...] = self._definition.warnings
        except Error as error:
            self.diagnostics = error.diagnostics
        self._declarations: dict[str, Declaration] = {}
        with contextlib.suppress(Error):  # it stops after too many
            for body, span, _ in parse_file(Report(source)).statements:
                for kind, name in _declared(body):
                    self._declarations.setdefault(name.text, Declaration(kind, name.span, span))

    def _line_before(self, offset: int) -> str:
        return self.source.text[self.source.text.rfind("\n", 0, offset) + 1 : offset]

    def _is_in_prose(self, offset: int) -> bool:
        """In a comment, or between quotes."""
        return re.search("[#\"']", re.sub("\"[^\"]*\"|'[^']*'", "", self._line_before(offset))) is not None

    def _word_at(self, offset: int) -> str:
        first = offset - len(self._line_before(offset))
        for word in _WORD.finditer(self.source.text, first):
            if word.end() >= offset:
                return word[0] if word.start() <= offset and not self._is_in_prose(offset) else ""
        return ""

    def declaration_at(self, offset: int) -> Declaration | None:
        return self._declarations.get(self._word_at(offset))

    def hover(self, offset: int) -> list[str]:
        """The declaration of the name there, and the rate of the rule there."""
        lines = []
        declaration = self.declaration_at(offset)
        if declaration and not declaration.statement.start <= offset <= declaration.statement.end:
            lines.append(self.source.quote(declaration.statement))
        elif any(_forms(word := self._word_at(offset))):
            lines.append(_signature(word))
        if definition := self._definition:
            rules = [rule for rule in definition.rules if rule.span.start <= offset <= rule.span.end]
            with contextlib.suppress(Error):  # a rate may be too long to show
                for rule in rules[:MOST_RULES]:
                    lines += [f"{rule.label}: {show_reaction(rule)}", f"  {_timing(rule, definition)}"]
            if len(rules) > MOST_RULES:
                lines.append(f"# and {len(rules) - MOST_RULES:,} more")
        return lines

    def _open_call(self, offset: int) -> tuple[str, str]:
        """The function whose brackets are open there, and its arguments so far without their own brackets."""
        text = re.sub('#.*|"[^"\n]*"', "", self.source.text[max(offset - 2000, 0) : offset])
        while (shorter := re.sub(r"\([^()]*\)", "", text)) != text:
            text = shorter
        text = re.split(r"\n(?=\w)", text)[-1]  # a line that is not indented most likely opens a statement
        call = re.search(r"(\w+)\s*\(([^()]*)$", text)
        return (call[1], call[2]) if call else ("", "")

    def suggestions(self, offset: int) -> list[Suggestion]:
        """Where the name of an argument must stand, only those that go with the ones given."""
        if self._is_in_prose(offset):
            return []
        function, arguments = self._open_call(offset)
        if any(_forms(function)) and "=" not in arguments.rpartition(",")[2]:
            given = set(re.findall(r"(\w+)\s*=(?!=)", arguments))
            names = [name for form in _forms(function) if given <= set(form) for name in form if name not in given]
            if names:
                return [Suggestion(f"{name}=", "argument", _signature(function)) for name in dict.fromkeys(names)]
        found = [Suggestion(name, "name", declaration.kind) for name, declaration in self._declarations.items()]
        found += [Suggestion(name, "function", _signature(name)) for name in (*LAWS, *_GENERATORS)]
        found += [Suggestion(name, "function") for name in (*FUNCTIONS, *_OTHER_CALLS)]
        return found + [Suggestion(word, "keyword") for word in reserved_words()]
